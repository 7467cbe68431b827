//! `router rip` and `router ripng` sections, and RIP's lines in `interface` sections.

use std::collections::BTreeSet;

use ospf_config::RipVersion;

use super::lists::Kind;
use super::redistribute::Exports;
use super::state::RipRouter;
use super::syntax::{Block, Statement};
use super::{NO_COUNTERPART, Reader, keys};
use crate::cases::Cases;
use crate::draft::{Line, Section, Source, number, prefix};

const SENDS_RIPV2: &str = "ospfd sends version 2 only";

/// RIP's lines about authentication on one interface.
#[derive(Default)]
struct Secrets<'a> {
    uses_digests: Option<bool>,
    string: Option<(Line, &'a str)>,
    chain: Option<(Line, &'a str)>,
}

impl<'a> Reader<'a> {
    pub(super) fn read_rip(&mut self, version: RipVersion, block: &Block<'a>) {
        let (mut router, mut exports) = (RipRouter::default(), Exports::default());
        for Statement { line, words } in &block.body {
            let outcome = self.read_rip_statement(version, &mut router, words, *line);
            if outcome.or_else(|| exports.read(words, *line)).is_none() {
                self.draft.omit(*line, NO_COUNTERPART);
            }
        }
        self.add_exports(version.into(), &exports, block.head.line);
        self.rip.insert(version, router);
    }

    fn read_rip_statement(
        &mut self,
        version: RipVersion,
        router: &mut RipRouter<'a>,
        words: &[&'a str],
        line: Line,
    ) -> Option<()> {
        let mut set =
            |name, key, value: bool| router.settings.entry(name).or_default().set(key, value, line);
        match *words {
            ["network", word] => match prefix(word) {
                Some(network) => router.networks.push((line, network)),
                None => _ = router.named.insert(word),
            },
            ["neighbor", address] => router.neighbors.push((line, address.parse().ok()?)),
            ["passive-interface", "default"] => set("*", "passive", true),
            ["passive-interface", name] => set(name, "passive", true),
            ["no", "passive-interface", name] => set(name, "passive", false),
            ["version", "2"] => set("*", "accept-ripv1", false),
            ["version", "1"] => self.draft.omit(line, SENDS_RIPV2),
            ["allow-ecmp"] => router.has_equal_cost_paths = true,
            ["timers", "basic", update, timeout, garbage] => {
                for (key, value) in [
                    ("update-interval", update),
                    ("timeout", timeout),
                    ("garbage-collection", garbage),
                ] {
                    self.draft.share(&["rip"], key, number(value)?, line);
                }
            }
            ["distance", distance] => {
                self.zebra
                    .distances
                    .insert(version.into(), (line, number(distance).filter(|&it| it < 255)?));
            }
            ["distribute-list", ref rest @ ..] | ["ipv6", "distribute-list", ref rest @ ..] => {
                let (kind, rest) = match rest {
                    ["prefix", rest @ ..] => (Kind::PrefixList, rest),
                    rest => (Kind::AccessList, rest),
                };
                let (list, direction, name) = match *rest {
                    [list, direction @ ("in" | "out")] => (list, direction, "*"),
                    [list, direction @ ("in" | "out"), name] => (list, direction, name),
                    _ => return None,
                };
                let key = if direction == "in" { "import-filter" } else { "export-filter" };
                router.lists.insert((name, key, kind), (line, list));
                router.settings.entry(name).or_default();
            }
            _ => return None,
        }
        Some(())
    }

    /// A list that is not understood lets nothing pass, since half of it could leak routes.
    fn add_distribute_lists(
        &mut self,
        name: &str,
        version: RipVersion,
        router: &RipRouter,
        section: &mut Section,
    ) {
        for key in ["import-filter", "export-filter"] {
            let mut all = Cases::always(true);
            for (&(.., kind), &(line, list)) in
                router.lists.iter().filter(|(it, _)| ["*", name].contains(&it.0) && it.1 == key)
            {
                let test = self.policies.lists.test(kind, version.family(), list);
                all = test.and_then(|test| Ok(all.and(&test)?)).unwrap_or_else(|obstacle| {
                    self.refuse(line, obstacle);
                    Cases::always(false)
                });
                section.set_filter(key, &all, line);
            }
        }
    }

    /// Gives RIP a table on each interface that it may run on.
    pub(super) fn finish_rip(&mut self) {
        for router in self.rip.values() {
            let all = (!router.networks.is_empty()).then_some("*");
            for name in router
                .named
                .iter()
                .chain(router.settings.keys().filter(|&&it| it != "*"))
                .copied()
                .chain(all)
            {
                self.interfaces.entry(name).or_default();
            }
        }
        let routers = std::mem::take(&mut self.rip);
        let mut unplaced: BTreeSet<_> =
            routers.values().flat_map(|it| &it.neighbors).map(|it| it.0).collect();
        for (name, version) in Vec::from_iter(
            self.interfaces.keys().flat_map(|&name| RipVersion::ALL.map(|it| (name, it))),
        ) {
            let word = if version == RipVersion::Ripv2 { "rip" } else { "ripng" };
            let own: Vec<_> = self.interfaces[name]
                .rip
                .iter()
                .filter(|it| it.words[1..3].contains(&word))
                .cloned()
                .collect();
            if let Some(router) = routers
                .get(&version)
                .filter(|it| it.named.contains(name) || !it.networks.is_empty())
            {
                let section = self.rip_section(name, version, router, &own, &mut unplaced);
                *self.draft.interface(name, version) = section;
            }
        }
        for line in unplaced {
            self.draft.omit(line, "no RIP interface is on its subnet");
        }
        let is_alone = !self.draft.has_ospf();
        if is_alone
            && routers.values().all(|router| !router.has_equal_cost_paths)
            && !routers.is_empty()
        {
            self.draft.table(&["kernel"]).set_default("max-paths", 1);
        }
    }

    fn rip_section(
        &mut self,
        name: &str,
        version: RipVersion,
        router: &RipRouter,
        own: &[Statement<'a>],
        unplaced: &mut BTreeSet<Line>,
    ) -> Section {
        let mut section = Section::default();
        for (key, value, source) in
            ["*", name].iter().filter_map(|it| router.settings.get(it)).flat_map(|it| &it.0)
        {
            section.set(key, value.clone(), *source);
        }
        for (line, network) in router.networks.iter().filter(|_| !router.named.contains(name)) {
            section.push("networks", network.to_string(), *line);
        }
        let subnets: Vec<_> = self.interfaces[name]
            .addresses
            .iter()
            .map(|it| it.1)
            .filter(|it| it.address().is_ipv4())
            .collect();
        for (line, address) in &router.neighbors {
            if name != "lo"
                && (subnets.is_empty() || subnets.iter().any(|subnet| subnet.contains(*address)))
            {
                section.push("neighbors", address.to_string(), *line);
                // FRR's list adds to multicast on every kind of link.
                section.set("multicast", true, *line);
                unplaced.remove(line);
            }
        }
        self.add_distribute_lists(name, version, router, &mut section);
        let mut secrets = Secrets::default();
        for Statement { line, words } in own {
            if self.read_rip_option(words, *line, &mut section, &mut secrets).is_none() {
                self.draft.omit(*line, NO_COUNTERPART);
            }
        }
        section.set_default("split-horizon", "simple");
        if version == RipVersion::Ripv2 {
            self.add_rip_authentication(name, secrets, &mut section);
        }
        section
    }

    fn read_rip_option(
        &mut self,
        words: &[&'a str],
        line: Line,
        section: &mut Section,
        secrets: &mut Secrets<'a>,
    ) -> Option<()> {
        match *words {
            ["no", _, _, "split-horizon"] => section.set("split-horizon", "none", line),
            [_, _, "split-horizon"] => section.set("split-horizon", "simple", line),
            [_, _, "split-horizon", "poisoned-reverse"] => {
                section.set("split-horizon", "poisoned-reverse", line)
            }
            ["ip", _, "receive", "version", "2"] => section.set("accept-ripv1", false, line),
            ["ip", _, "receive", "version", "1", "2"] => section.set("accept-ripv1", true, line),
            ["ip", _, "receive", "version", "1"] => {
                section.set("accept-ripv1", true, line);
                self.draft.omit(line, "ospfd accepts version 2 as well");
            }
            ["ip", _, "send", "version", "2"] => {}
            ["ip", _, "send", "version", "1", ..] => self.draft.omit(line, SENDS_RIPV2),
            ["ip", _, "bfd"] => section.set("bfd", toml::toml! { interval = "300ms" }, line),
            ["ip", _, "authentication", "mode", "text"] => secrets.uses_digests = Some(false),
            ["ip", _, "authentication", "mode", "md5", ..] => secrets.uses_digests = Some(true),
            ["ip", _, "authentication", "string", secret] => {
                secrets.string = Some((line, keys::intact(secret)?))
            }
            ["ip", _, "authentication", "key-chain", name] => secrets.chain = Some((line, name)),
            _ => return None,
        }
        Some(())
    }

    /// FRR's RIP uses keyed MD5, whichever algorithm a key names.
    fn add_rip_authentication(&mut self, name: &str, secrets: Secrets, section: &mut Section) {
        let Some((line, word)) = secrets.chain.or(secrets.string) else {
            return section.set_default("accept-ripv1", true);
        };
        let mut keys = match secrets.chain {
            Some(_) => Vec::from_iter(
                self.draft
                    .lists
                    .iter()
                    .filter(|it| it.0 == ["key-chain", word])
                    .map(|it| it.1.clone()),
            ),
            None => Vec::from_iter(keys::key("1", "md5", word, line)),
        };
        match (secrets.uses_digests, keys.first().and_then(|key| key.get("secret"))) {
            (None, _) => {
                self.draft.omit(line, "the interface has no authentication mode");
                section.set_default("accept-ripv1", true);
            }
            (Some(false), Some(secret)) => section.set("password", secret.clone(), line),
            _ => {
                let chain = format!("{}-rip", if secrets.chain.is_some() { word } else { name });
                if self.draft.lists.iter().any(|it| it.0 == ["key-chain", &chain]) {
                    keys.clear();
                }
                for mut key in keys {
                    key.set("algorithm", "md5", Source::Default);
                    self.draft.add(&["key-chain", &chain], key);
                }
                section.set("key-chain", chain, line);
            }
        }
    }
}
