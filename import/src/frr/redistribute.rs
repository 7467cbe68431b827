//! `redistribute`, `default-information` and their like, for OSPF and RIP.

use std::collections::BTreeMap;

use net_types::{Prefix, RouteType};
use ospf_config::{ProtocolName, RipVersion, SourceKind, SourceMatch};
use ospf_wire::Protocol;
use routing_policy::RouteAttributes;

use super::lists::{Kind, Obstacle};
use super::route_map::MapDaemon;
use super::syntax::Statement;
use super::{Reader, read_numbers};
use crate::cases::Cases;
use crate::draft::{Line, Section, Source, number, prefix};
use crate::rules::{Action, FLOATING, Sources};
use crate::selection::{CONNECTED, Selection, numbered};

/// The kernel's protocol number for the routes of FRR's staticd.
const STATICD: SourceMatch = numbered(196);
/// zebra calls every route `kernel` but these.
const NOT_KERNEL: [SourceMatch; 5] = [
    CONNECTED,
    numbered(2),
    SourceMatch::Only(SourceKind::OSPF),
    SourceMatch::Only(SourceKind::RIP),
    SourceMatch::Frr,
];

/// What one router section says about routes from elsewhere. A later line replaces an earlier one.
#[derive(Default)]
pub(super) struct Exports<'a> {
    /// By source and table; each with its options.
    sources: BTreeMap<(&'a str, Option<i64>), Statement<'a>>,
    /// The access list of each source.
    lists: BTreeMap<&'a str, (Line, &'a str)>,
    default_metric: Option<(Line, i64)>,
    default_route: Option<Statement<'a>>,
    ranges: BTreeMap<Prefix, Statement<'a>>,
    /// RIP's own static routes.
    routes: Vec<(Line, Prefix)>,
}

impl<'a> Exports<'a> {
    /// `None` for a line of another kind.
    pub(super) fn read(&mut self, words: &[&'a str], line: Line) -> Option<()> {
        let options = |rest: &[&'a str]| Statement { line, words: rest.into() };
        match *words {
            ["redistribute", source @ ("table" | "table-direct"), table, ref rest @ ..] => {
                self.sources.insert((source, Some(number(table)?)), options(rest));
            }
            ["redistribute", source, ref rest @ ..] => {
                _ = self.sources.insert((source, None), options(rest))
            }
            ["distribute-list", name, "out", source] => _ = self.lists.insert(source, (line, name)),
            ["default-metric", metric] => self.default_metric = Some((line, number(metric)?)),
            ["default-information", "originate", ref rest @ ..] => {
                self.default_route = Some(options(rest))
            }
            ["summary-address", network, ref rest @ ..] => {
                _ = self.ranges.insert(prefix(network)?, options(rest))
            }
            ["route", network] => self.routes.push((line, prefix(network)?)),
            _ => return None,
        }
        Some(())
    }
}

impl<'a> Reader<'a> {
    pub(super) fn add_exports(
        &mut self,
        protocol: ProtocolName,
        exports: &Exports<'a>,
        line: Line,
    ) {
        let (mut sources, mut kernel) = (no_sources(protocol, line), None);
        let is_ospf = matches!(protocol, ProtocolName::Ospf(_));
        // OSPF redistributes no default route, whatever a list permits.
        let domain = Selection::of_family(protocol.family(), is_ospf.into());
        self.add_default_route(protocol, exports);
        for &(line, prefix) in &exports.routes {
            self.announce(protocol, prefix, Section::default(), line);
        }
        for (&(source, table), options) in &exports.sources {
            let cases = match self.cases_of(protocol, (source, table), options, exports) {
                Ok(cases) => cases,
                Err(obstacle) => {
                    self.refuse(options.line, obstacle);
                    continue;
                }
            };
            match source {
                "kernel" => kernel = Some(cases),
                "static" => self.add_statics(protocol, &cases, &mut sources),
                _ if table.is_some() => {
                    let mut own = no_sources(protocol, options.line);
                    own.add_kernel([numbered(2)], cases);
                    self.draft.redistribute((protocol, table), own, domain.clone(), options.line);
                }
                name => match source_of(name, protocol) {
                    // To FRR, the subnets of a protocol's own interfaces are not its routes.
                    Some(source) if ["ospf", "ospf6", "rip", "ripng"].contains(&name) => {
                        let denied = Cases::always(Action::deny(options.line));
                        let learned = Selection::of_gateways(protocol.family());
                        sources.add([source], cases.within(learned, &denied).unwrap_or(denied))
                    }
                    Some(source) => sources.add([source], cases),
                    None => {
                        self.draft.omit(options.line, "ospfd cannot tell the routes of this source")
                    }
                },
            }
        }
        if let Some(cases) = kernel {
            // Once the network manager has them, FRR's static routes look like any other.
            for route in
                self.zebra.statics.iter().filter(|it| it.facts.prefix.family() == protocol.family())
            {
                sources.add_static(
                    [SourceMatch::Static],
                    route.facts.prefix,
                    Action::deny(route.line),
                );
            }
            sources.add_kernel(NOT_KERNEL, cases);
        }
        self.draft.redistribute((protocol, None), sources, domain, line);
        for (&prefix, options) in &exports.ranges {
            self.add_range(protocol, prefix, options, exports);
        }
    }

    fn cases_of(
        &self,
        protocol: ProtocolName,
        (source, table): (&str, Option<i64>),
        Statement { line, words }: &Statement,
        exports: &Exports,
    ) -> Result<Cases<Action>, Obstacle> {
        let (mut settings, line) = (Section::default(), *line);
        let is_rip = matches!(protocol, ProtocolName::Rip(_));
        if let Some((line, metric)) =
            exports.default_metric.filter(|_| !(is_rip && source == "connected"))
        {
            settings.set("metric", metric, line);
        }
        let mut cases = match read_numbers(words, &["metric", "metric-type"], &mut settings, line)[..]
        {
            [] => Cases::always(Action { line, settings: Some(settings) }),
            ["route-map", name] => {
                self.policies.apply(name, MapDaemon::Protocol(protocol), &settings, line)?
            }
            _ => {
                return Err(Obstacle(
                    None,
                    "its options are not understood, so nothing is redistributed",
                ));
            }
        };
        if let Some(&(line, name)) = exports.lists.get(source) {
            cases = self
                .policies
                .lists
                .test(Kind::AccessList, protocol.family(), name)?
                .choose(&cases, Action::deny(line))?;
        }
        let imported =
            table.filter(|_| source == "table").map(|table| self.zebra.tables.get(&table));
        match imported {
            Some(None) => {
                return Err(Obstacle(
                    None,
                    "the file has no `ip import-table` for it, so FRR has none of its routes",
                ));
            }
            Some(Some(Some(name))) => {
                let copied = self.policies.apply(
                    name,
                    MapDaemon::Zebra(protocol),
                    &Section::default(),
                    line,
                )?;
                cases =
                    copied.map(|it| it.settings.is_some()).choose(&cases, Action::deny(line))?;
            }
            _ => {}
        }
        let tests_tags = cases.listed().iter().any(|case| case.0.conditions.tags.is_some());
        if tests_tags && ["bgp", "isis", "eigrp", "babel"].contains(&source) {
            return Err(Obstacle(
                None,
                "the kernel does not keep the tags that its map tests, so nothing is redistributed",
            ));
        }
        Ok(cases)
    }

    /// To FRR, static routes are those of its own file, and none that another program has added.
    fn add_statics(
        &mut self,
        protocol: ProtocolName,
        cases: &Cases<Action>,
        sources: &mut Sources,
    ) {
        let (mut seen, is_ospf) = (Vec::new(), matches!(protocol, ProtocolName::Ospf(_)));
        for route in &self.zebra.statics {
            let (facts, line) = (route.facts, route.line);
            if facts.prefix.family() != protocol.family()
                || seen.contains(&facts.prefix)
                || (is_ospf && facts.prefix.is_default())
            {
                continue;
            }
            seen.push(facts.prefix);
            let Action { line: rule, settings: Some(mut settings) } = cases.outcome(&facts).clone()
            else {
                continue;
            };
            if facts.tag != 0 && settings.get("tag").is_none() {
                settings.set("tag", i64::from(facts.tag), line);
            }
            let mut own = vec![SourceMatch::Static];
            if facts.route_type == RouteType::Discard
                && self.zebra.statics.iter().filter(|it| it.facts.prefix == facts.prefix).count()
                    == 1
            {
                settings.set("always", true, line);
                settings.set("discard", true, line);
                self.zebra.announced.insert(line);
                if route.distance > if is_ospf { 110 } else { 120 } {
                    self.draft.omit(line, FLOATING);
                }
            } else {
                own.push(STATICD);
            }
            sources.add_static(own, facts.prefix, Action { line: rule, settings: Some(settings) });
        }
        if self.zebra.statics.is_empty() && !self.is_whole {
            sources.add([STATICD], cases.clone());
            let reason = "FRR's static routes are in another file; for any that the network manager takes over, add a rule with source = \"static\"";
            self.draft.omit(cases.otherwise().line, reason);
        }
    }

    fn announce(&mut self, protocol: ProtocolName, prefix: Prefix, settings: Section, line: Line) {
        let mut rule = Section::default();
        // The same settings hold while the host has such a route.
        rule.set(
            "source",
            if settings.get("if-present").is_none() { "any" } else { "static" },
            line,
        );
        rule.set("into", vec![protocol.name()], line);
        rule.set("prefixes", vec![prefix.to_string()], line);
        if settings.get("if-present").is_none() {
            rule.set("always", true, line);
        }
        rule.extend(&settings);
        self.draft.add(&["redistribute"], rule);
    }

    fn add_default_route(&mut self, protocol: ProtocolName, exports: &Exports) {
        let Some(&Statement { line, ref words }) = exports.default_route.as_ref() else { return };
        let (default, mut settings) =
            (Prefix::default_route(protocol.family()), Section::default());
        let ProtocolName::Ospf(version) = protocol else {
            return self.announce(protocol, default, settings, line);
        };
        let mut others = read_numbers(words, &["metric", "metric-type"], &mut settings, line);
        let is_always = others
            .iter()
            .position(|&it| it == "always")
            .map(|index| others.remove(index))
            .is_some();
        settings.set_default("metric", if is_always { 1 } else { 10 });
        self.set_stub_cost(version, &settings);
        let cases = match others[..] {
            [] => Ok(Cases::always(Action { line, settings: Some(settings) })),
            ["route-map", name] => {
                self.policies.apply(name, MapDaemon::Protocol(protocol), &settings, line)
            }
            _ => Err(Obstacle(
                None,
                "its options are not understood, so no default route is advertised",
            )),
        };
        let cases = match cases {
            Ok(cases) if cases.listed().iter().all(|case| case.0.conditions.is_by_prefix()) => {
                cases
            }
            Ok(_) => {
                return self.draft.omit(
                    line,
                    "its map tests more than prefixes, so no default route is advertised",
                );
            }
            Err(obstacle) => return self.refuse(line, obstacle),
        };
        if let Some(settings) =
            &cases.outcome(&RouteAttributes::new(default, RouteType::Kernel)).settings
        {
            let route = self.draft.default_routes.entry(version).or_default();
            route.set("originate", if is_always { "always" } else { "if-present" }, line);
            return route.extend(settings);
        }
        // OSPFv2 also looks for any route that it redistributes and the map permits.
        match watched(&cases).filter(|_| version == Protocol::Ospfv2 && is_always) {
            Some((prefixes, mut settings)) => {
                settings.set("if-present", prefixes, line);
                self.announce(protocol, default, settings, line);
                self.draft.omit(
                    line,
                    "any route to the map's prefixes now counts, not only a redistributed one",
                );
            }
            None => {
                self.draft.omit(line, "its map denies the default route, so none is advertised")
            }
        }
    }

    /// OSPFv3 has no `default-cost`, and takes the metric of `default-information`.
    fn set_stub_cost(&mut self, protocol: Protocol, default_route: &Section) {
        let Some((_, metric, source)) =
            default_route.0.iter().find(|it| it.0 == "metric" && protocol == Protocol::Ospfv3)
        else {
            return;
        };
        for area in self.draft.areas.values_mut().filter_map(|it| it.get_mut(&protocol)) {
            if area.text("type") == Some("stub") || area.get("summaries").is_some() {
                area.set("default-cost", metric.clone(), *source);
            }
        }
    }

    fn add_range(
        &mut self,
        protocol: ProtocolName,
        prefix: Prefix,
        Statement { line, words }: &Statement,
        exports: &Exports,
    ) {
        let mut range = Section::default();
        range.set("prefix", prefix.to_string(), *line);
        range.set("into", vec![protocol.name()], *line);
        if let Some((line, metric)) = exports.default_metric {
            range.set("metric", metric, line);
        }
        match read_numbers(words, &["tag", "metric", "metric-type"], &mut range, *line)[..] {
            [] => {}
            ["no-advertise"] => range.set("advertise", false, *line),
            _ => self.draft.omit(*line, "some of its options are not understood"),
        }
        range.set_default("metric", 20);
        range.set_default("metric-type", 2);
        range.set("discard", protocol == Protocol::Ospfv3.into(), Source::Default);
        self.draft.add(&["external-range"], range);
    }
}

/// zebra hands no protocol a route into IPv4's link-local range.
fn no_sources(protocol: ProtocolName, line: Line) -> Sources {
    let mut sources = Sources::default();
    if let Some(range) = prefix("169.254.0.0/16").filter(|it| it.family() == protocol.family()) {
        sources.add_denial(range, line);
    }
    sources
}

/// The prefixes of a map that permits some exact ones and no others, and what it sets for them.
fn watched(cases: &Cases<Action>) -> Option<(Vec<String>, Section)> {
    let [(selection, action)] = cases.listed() else { return None };
    let patterns = selection.conditions.prefixes.as_ref()?.iter();
    Some((
        patterns.map(|it| Some(it.only()?.to_string())).collect::<Option<_>>()?,
        action.settings.clone()?,
    ))
}

fn source_of(name: &str, into: ProtocolName) -> Option<SourceMatch> {
    Some(match name {
        "connected" => CONNECTED,
        "babel" => numbered(42),
        "bgp" => numbered(186),
        "isis" => numbered(187),
        "nhrp" => numbered(191),
        "eigrp" => numbered(192),
        "sharp" => numbered(194),
        "rip" | "ripng" => SourceMatch::Only(ProtocolName::from(RipVersion::Ripv2).into()),
        "ospf" | "ospf6" if matches!(into, ProtocolName::Rip(_)) => {
            SourceMatch::Only(SourceKind::OSPF)
        }
        _ => return None,
    })
}
