//! BIRD's `bird.conf`, of version 1, 2 or 3.

mod area;
mod bfd;
mod export;
mod flow;
mod include;
mod interface;
mod kernel;
mod language;
mod machine;
mod origin;
mod patterns;
mod protocol;
mod rip;
mod state;
mod syntax;
mod tokens;
mod value;

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::path::Path;

use net_types::{Family, Prefix};
use ospf_config::{ConfigError, ProtocolName, RipVersion};
use ospf_wire::Protocol as Version;

use self::include::Splice;
use self::machine::Library;
use self::protocol::{Protocol, Protocols};
use self::state::{BfdEntry, Entry};
use self::syntax::{Statement, switch};
use self::tokens::{Error, Token, string};
use super::ImportOptions;
use super::draft::{Draft, Line, area_id, cite, number, router_id};
use super::text::Text;

const NO_COUNTERPART: &str = "ospfd has no such setting";
const NO_PREFERENCES: &str =
    "ospfd has no preferences: OSPF beats RIP, and the kernel's metrics decide the rest";

#[derive(Default)]
struct Reader<'a> {
    draft: Draft,
    library: Library<'a>,
    protocols: Vec<Protocol<'a>>,
    /// Those that ospfd takes over, each with our name for it.
    carried: Vec<(ProtocolName, Protocol<'a>)>,
    /// That of a file for BIRD 1.
    only_family: Option<Family>,
    vrf: Option<&'a str>,
    /// The kernel's table that routes go to.
    table: i64,
    /// The `interface` blocks of OSPF and RIP, in order.
    entries: Vec<Entry<'a>>,
    /// That of the OSPF protocol which is being read.
    instance_id: Option<(Line, i64)>,
    has_bfd: bool,
    bfd: Vec<BfdEntry<'a>>,
    bfd_names: Vec<(&'a str, Line)>,
    /// The prefixes of all areas' ranges.
    ranges: BTreeSet<Prefix>,
    /// The static routes that a rule now stands for.
    announced: BTreeSet<(Line, Prefix)>,
}

pub(super) fn read(
    name: &str,
    contents: &str,
    options: &ImportOptions,
) -> Result<(Text, Draft), ConfigError> {
    let Splice { text, failures, .. } = Splice::of(name, contents, options.follows_includes);
    let outcome = tokens::tokens(&text.body).and_then(|tokens| {
        let (library, words) = syntax::separate(&tokens)?;
        let mut reader = Reader { library, table: 254, ..Reader::default() };
        reader.draft.omissions = failures;
        let statements = syntax::parse(&words)?;
        reader.only_family = only_family(name, &statements, &tokens);
        reader.read(&statements, options)
    });
    match outcome {
        Ok(draft) => Ok((text, draft)),
        Err((line, cause)) => {
            let origin = text.origin(line);
            let (file, line) =
                origin.included.map_or((name.into(), origin.line), |it| (it.file, it.line));
            Err(ConfigError::whole_file(
                name,
                format!("{file}:{line}: {cause}"),
                "check the file with `bird -p`",
            ))
        }
    }
}

/// BIRD 1 has no channels, and a daemon for each family. Only a file's name and its addresses tell
/// which of them it is for.
fn only_family(name: &str, statements: &[Statement], tokens: &[Token]) -> Option<Family> {
    let blocks =
        || statements.iter().filter(|it| matches!(it.words[..], ["protocol" | "template", ..]));
    let inner = || blocks().flat_map(|it| &it.body);
    let has_version =
        blocks().flat_map(|it| &it.words).any(|word| ["v2", "v3", "ng"].contains(word));
    let has_channel = inner().any(|it| matches!(it.words[..], ["ipv4" | "ipv6"]));
    if has_version || has_channel {
        return None;
    }
    let prefixes = tokens.windows(3).filter(|it| it[1].1 == "/");
    let addresses = prefixes.filter_map(|it| it[0].1.parse::<IpAddr>().ok());
    let families = BTreeSet::from_iter(addresses.map(|it| Prefix::host(it).family()));
    let is_named_so =
        Path::new(name).file_name().is_some_and(|it| it.to_string_lossy().contains("bird6"));
    Some(if is_named_so || families == [Family::Ipv6].into() { Family::Ipv6 } else { Family::Ipv4 })
}

impl<'a> Reader<'a> {
    fn read(
        mut self,
        statements: &[Statement<'a>],
        options: &'a ImportOptions,
    ) -> Result<Draft, Error> {
        let mut protocols = Protocols::default();
        protocols.only_family = self.only_family;
        self.each(statements, |reader, statement| match statement.words[..] {
            ["protocol" | "template", ..] => protocols.add(statement),
            _ => reader.read_top(statement),
        });
        if let Some(error) = protocols.error {
            return Err(error);
        }
        self.protocols = protocols.all;
        self.choose(options);
        self.read_bfd();
        for (name, protocol) in self.carried.clone() {
            match name {
                ProtocolName::Ospf(version) => self.read_ospf(version, &protocol),
                ProtocolName::Rip(version) => self.read_rip(version, &protocol),
                _ => {}
            }
        }
        self.add_interfaces();
        self.add_kernel();
        self.add_path_limit();
        for (name, protocol) in self.carried.clone() {
            self.add_exports(name, &protocol);
        }
        self.list_statics();
        self.list_preferences();
        Ok(self.draft)
    }

    /// Lists each `preference` that changes which of two protocols' routes wins.
    fn list_preferences(&mut self) {
        let ranked = self.protocols.iter().filter(|it| !it.is_disabled).filter_map(|it| {
            let usual = it.usual_preference()?;
            Some((it, usual, it.preference.map_or(usual, |own| own.1)))
        });
        let is_carried = |it: &Protocol| self.carried.iter().any(|own| own.1.name == it.name);
        for (protocol, usual, actual) in ranked.clone() {
            let is_reordered = ranked.clone().any(|other| {
                (is_carried(protocol) || is_carried(other.0))
                    && usual != other.1
                    && usual.cmp(&other.1) != actual.cmp(&other.2)
            });
            if let Some((line, _)) = protocol.preference.filter(|_| is_reordered) {
                self.draft.omit(line, NO_PREFERENCES);
            }
        }
    }

    fn omit(&mut self, statement: &Statement, reason: &str) {
        let extent = (statement.last_line > statement.line)
            .then(|| format!(", up to {}", cite(statement.last_line)));
        self.draft.omit(statement.line, format!("{reason}{}", extent.unwrap_or_default()));
    }

    /// Lists those statements for which `read` gives `None`.
    fn each(
        &mut self,
        body: &[Statement<'a>],
        mut read: impl FnMut(&mut Self, &Statement<'a>) -> Option<()>,
    ) {
        for statement in body {
            if read(self, statement).is_none() {
                self.omit(statement, NO_COUNTERPART);
            }
        }
    }

    fn running(&self, kind: &str) -> Vec<Protocol<'a>> {
        self.protocols.iter().filter(|it| it.kind == kind && !it.is_disabled).cloned().collect()
    }

    fn read_top(&mut self, statement: &Statement<'a>) -> Option<()> {
        let (top, line) = (self.draft.table(&[]), statement.line);
        match statement.words[..] {
            ["router", "id", id] => top.set("router-id", router_id(id)?, line),
            ["router", "id", "from", ..] => self.omit(
                statement,
                "ospfd prefers a loopback's address; set router-id to have another",
            ),
            ["hostname", name] => top.set("hostname", string(name)?, line),
            // These are about BIRD's own log and memory.
            [
                "log" | "debug" | "timeformat" | "watchdog" | "mrtdump" | "attribute" | "eval"
                | "listen" | "threads" | "cli" | "table",
                ..,
            ] => {}
            ["graceful", "restart", "wait", _]
            | [_, "table", ..]
            | [_, _, "table", _]
            | ["mpls", "domain", ..] => {}
            _ => return None,
        }
        Some(())
    }

    /// One daemon runs one VRF, and one instance of each protocol. The others are listed.
    fn choose(&mut self, options: &'a ImportOptions) {
        let mut protocols = self.protocols.clone();
        protocols.sort_by_key(|it| options.process.as_ref() != Some(&it.name));
        let is_routing = |it: &&Protocol| ["ospf", "rip"].contains(&it.kind) && !it.is_disabled;
        let named = protocols.first().filter(|it| options.process.as_ref() == Some(&it.name));
        if options.process.is_some() && named.is_none() {
            return;
        }
        let usual = named
            .or(protocols.iter().filter(is_routing).min_by_key(|it| it.vrf.is_some()))
            .and_then(|it| it.vrf);
        self.vrf = options.vrf.as_deref().or(usual).filter(|&name| name != "default");
        for protocol in protocols {
            let reason = match (our_name(&protocol), protocol.kind) {
                (Some(_), _) if protocol.is_disabled => "it is disabled".into(),
                (Some(_), _) if protocol.vrf != self.vrf => {
                    format!(
                        "it takes a daemon of its own; import it with --vrf {}",
                        protocol.vrf.unwrap_or("default")
                    )
                }
                (Some(name), _) if self.draft.protocols.insert(name) => {
                    if let Some(vrf) = self.vrf {
                        self.draft.table(&[]).set("vrf", vrf, protocol.head.line);
                    }
                    self.carried.push((name, protocol));
                    continue;
                }
                (Some(_), _) => format!(
                    "it takes a daemon of its own; import it with --process {}",
                    protocol.name
                ),
                (None, "device" | "direct" | "kernel" | "static" | "pipe" | "bfd") => continue,
                (None, _) if protocol.is_disabled => continue,
                (None, _) => "it is another protocol, which BIRD can go on running".into(),
            };
            self.omit(&protocol.head, &reason);
        }
    }

    fn read_ospf(&mut self, version: Version, protocol: &Protocol<'a>) {
        self.instance_id = protocol
            .option(&["instance", "id"])
            .and_then(|(line, words)| Some((line, number(words.first()?)?)));
        self.each(&protocol.options, |reader, statement| reader.read_option(version, statement));
    }

    fn read_option(&mut self, version: Version, statement: &Statement<'a>) -> Option<()> {
        let line = statement.line;
        match statement.words[..] {
            ["instance", "id", id] => _ = number(id)?,
            // ospfd paces itself, and merges external routes unasked.
            ["ecmp" | "tick", ..] => {}
            ["merge", "external", ref rest @ ..] => _ = switch(rest)?,
            ["rfc5838", ref rest @ ..] => switch(rest)?.then_some(())?,
            ["router", "id", id] => {
                self.draft.router(version).set("router-id", router_id(id)?, line)
            }
            ["stub", "router", ref rest @ ..] => {
                self.draft.router(version).set("stub-router", switch(rest)?, line)
            }
            ["rfc1583compat", ..] if version != Version::Ospfv2 => {}
            ["rfc1583compat", ref rest @ ..] => {
                self.draft.table(&[]).set("rfc1583-compatibility", switch(rest)?, line)
            }
            ["graceful", "restart", "time", time] => {
                self.draft.share(&["graceful-restart"], "grace-period", number(time)?, line)
            }
            ["graceful", "restart", ref rest @ ..] => self.draft.share(
                &["graceful-restart"],
                "helper",
                rest == ["aware"] || switch(rest)?,
                line,
            ),
            ["area", id] => self.read_area(version, area_id(id)?, &statement.body),
            _ => return None,
        }
        Some(())
    }
}

fn our_name(protocol: &Protocol) -> Option<ProtocolName> {
    let family = *protocol.channels.keys().next()?;
    match (protocol.kind, family) {
        ("ospf", Family::Ipv6) => Some(Version::Ospfv3.into()),
        ("ospf", _) if protocol.head.words.contains(&"v3") => Some(Version::Ospfv3Ipv4.into()),
        ("ospf", _) => Some(Version::Ospfv2.into()),
        ("rip", _) => Some(RipVersion::of(family).into()),
        _ => None,
    }
}
