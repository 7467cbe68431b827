//! Questions about all the rules of a configuration together.

use std::collections::BTreeSet;

use net_types::{Prefix, TrackStates};
use ospf_wire::Protocol;
use routing_policy::Verdict;

use crate::policy::Filter;
use crate::protocol::{ProtocolName, RipVersion};
use crate::{Config, DefaultRoute, ExternalRange, Redistribute};

/// The verdict of a rule, with its position in the file.
#[derive(Clone, Debug, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
pub struct RuleMatch {
    /// The list that the rule is in, such as `kernel.filter`.
    pub filter: String,
    pub file: String,
    pub permits: bool,
    pub line: Option<usize>,
}

impl Config {
    /// The `[[redistribute]]` rules that are for `protocol`, in order.
    pub fn rules_into(&self, protocol: ProtocolName) -> impl Iterator<Item = &Redistribute> {
        self.redistribute.iter().filter(move |rule| rule.is_into(protocol))
    }

    /// `[default-route]`, if that is for `protocol`.
    pub fn default_route_into(&self, protocol: ProtocolName) -> Option<&DefaultRoute> {
        let own = match protocol {
            ProtocolName::Ospf(protocol) => {
                self.overrides(protocol).and_then(|it| it.default_route.as_ref())
            }
            _ => None,
        };
        own.or(self.default_route.as_ref()).filter(|default| default.is_into(protocol))
    }

    /// The kernel table that a rule reads, unless that is the daemon's own.
    pub fn table_of(&self, rule: &Redistribute) -> Option<u32> {
        rule.table.filter(|&table| table != self.kernel.table)
    }

    /// The `[[external-range]]` tables that are for `protocol`.
    pub fn ranges_into(&self, protocol: ProtocolName) -> impl Iterator<Item = &ExternalRange> {
        self.external_ranges.iter().filter(move |range| range.is_into(protocol))
    }

    /// Returns every range that is advertised in place of its components, each with the key of its
    /// area, or with `None` if it is an external range.
    pub fn list_advertised_ranges(&self) -> BTreeSet<(Prefix, Option<&str>)> {
        let external_ranges = self.external_ranges.iter().filter(|range| range.advertise);
        let mut ranges = Vec::from_iter(external_ranges.map(|range| (range.prefix, None)));
        for (name, area) in &self.area {
            let area_ranges = area.ranges.iter().map(|range| (range.prefix, range.advertise));
            let nssa_ranges = area.nssa_ranges.iter().map(|range| (range.prefix, range.advertise));
            let advertised = area_ranges.chain(nssa_ranges).filter(|&(_, advertise)| advertise);
            ranges.extend(advertised.map(|(prefix, _)| (prefix, Some(name.as_str()))));
        }
        ranges.into_iter().collect()
    }

    /// The prefixes on whose presence something that `protocol` advertises depends.
    pub fn watched_by(&self, protocol: ProtocolName) -> impl Iterator<Item = Prefix> {
        let of_default =
            self.default_route_into(protocol).into_iter().flat_map(DefaultRoute::prefixes);
        let of_rules = self.rules_into(protocol).flat_map(|rule| &rule.if_present).copied();
        of_default.chain(of_rules).filter(move |prefix| prefix.family() == protocol.family())
    }

    /// Whether `protocol` advertises `prefix` only while some other prefix has a route.
    pub fn is_conditional(&self, prefix: Prefix, protocol: ProtocolName) -> bool {
        if prefix.is_default()
            && self.default_route_into(protocol).is_some_and(DefaultRoute::names_prefixes)
        {
            return true;
        }
        self.conditional_prefixes.contains(&prefix)
    }

    /// Whether any rule may judge a route of `protocol` otherwise when it merely takes another path.
    pub fn judges_paths_of(&self, protocol: ProtocolName) -> bool {
        self.kernel.filter.depends_on_path()
            || self
                .redistribute
                .iter()
                .any(|it| it.covers_protocol(protocol) && it.depends_on_path())
    }

    /// A verdict of a rule in the list called `filter`, with the file's name.
    pub fn describe_verdict(&self, filter: impl Into<String>, verdict: Verdict) -> RuleMatch {
        let (file, line) = self.places.sources.find_line(verdict.line);
        RuleMatch { filter: filter.into(), file: file.into(), permits: verdict.permits, line }
    }

    /// Returns what follows if the tracks in `up_tracks` are up, and all others are down.
    pub fn make_track_states(&self, up_tracks: &BTreeSet<String>) -> TrackStates {
        let mut states = TrackStates::default();
        for (name, track) in self.tracks.iter().filter(|it| !up_tracks.contains(it.0)) {
            states.down_tracks.insert(name.clone());
            states.withdrawn_prefixes.extend(track.prefixes.iter().map(|&it| (it, name.clone())));
        }
        states
    }

    /// Returns how many routes to process in one turn, so that testing them against the longest
    /// list of rules takes about as long as `usual_size` routes do with a short one.
    pub fn scale_batch_size(&self, usual_size: usize) -> usize {
        const RULES_PER_ROUTE: usize = 128;
        (usual_size / (1 + self.max_rule_count / RULES_PER_ROUTE)).max(1)
    }

    /// Returns each filter with the keys that lead to it.
    pub(crate) fn list_filters(&self) -> Vec<(Vec<&str>, &Filter)> {
        let mut filters = vec![
            (vec!["kernel", "filter"], &self.kernel.filter),
            (vec!["ldp", "filter"], &self.ldp.filter),
        ];
        for (name, area) in &self.area {
            filters.push((vec!["area", name, "summary-filter"], &area.summary_filter));
            filters.push((vec!["area", name, "export-filter"], &area.export_filter));
            for protocol in Protocol::ALL {
                let Some(own) = area.overrides(protocol) else { continue };
                for (key, filter) in
                    [("summary-filter", &own.summary_filter), ("export-filter", &own.export_filter)]
                {
                    filters.extend(
                        filter.iter().map(|it| (vec!["area", name, protocol.name(), key], it)),
                    );
                }
            }
        }
        for (name, section) in &self.interface {
            for version in RipVersion::ALL {
                let Some(own) = section.rip_overrides(version) else { continue };
                for (key, filter) in
                    [("import-filter", &own.import_filter), ("export-filter", &own.export_filter)]
                {
                    filters.push((vec!["interface", name, version.name(), key], filter));
                }
            }
        }
        filters
    }

    /// Gives each rule its line.
    pub(crate) fn locate_rules(&mut self) {
        let filter_lengths = self.list_filters().into_iter().map(|(_, filter)| filter.rules.len());
        let range_counts = self.area.values().map(|it| it.ranges.len() + it.nssa_ranges.len());
        let redistribution_count = self.redistribute.len() + self.external_ranges.len();
        self.max_rule_count =
            filter_lengths.chain(range_counts).fold(redistribution_count, usize::max);
        let conditional_rules = self.redistribute.iter().filter(|rule| !rule.if_present.is_empty());
        self.conditional_prefixes = conditional_rules.flat_map(Redistribute::announced).collect();
        let places = &self.places;
        let locate = |filter: &mut Filter, path: &[&str]| {
            for (index, rule) in filter.0.rules.iter_mut().enumerate() {
                rule.line = places.of_item(path, index);
            }
        };
        locate(&mut self.kernel.filter, &["kernel", "filter"]);
        locate(&mut self.ldp.filter, &["ldp", "filter"]);
        for (name, area) in &mut self.area {
            locate(&mut area.summary_filter, &["area", name, "summary-filter"]);
            locate(&mut area.export_filter, &["area", name, "export-filter"]);
            let all = [&mut area.ospfv2, &mut area.ospfv3, &mut area.ospfv3_ipv4];
            for (protocol, own) in Protocol::ALL.into_iter().zip(all) {
                let Some(own) = own else { continue };
                for (key, filter) in [
                    ("summary-filter", &mut own.summary_filter),
                    ("export-filter", &mut own.export_filter),
                ] {
                    if let Some(filter) = filter {
                        locate(filter, &["area", name, protocol.name(), key]);
                    }
                }
            }
        }
        for (name, section) in &mut self.interface {
            for version in RipVersion::ALL {
                let Some(own) = section.rip_overrides_mut(version) else { continue };
                locate(
                    &mut own.import_filter,
                    &["interface", name, version.name(), "import-filter"],
                );
                locate(
                    &mut own.export_filter,
                    &["interface", name, version.name(), "export-filter"],
                );
            }
        }
        for (index, rule) in self.redistribute.iter_mut().enumerate() {
            rule.line = places.of_item(&["redistribute"], index);
        }
        for (index, range) in self.external_ranges.iter_mut().enumerate() {
            range.line = places.of_item(&["external-range"], index);
        }
    }
}
