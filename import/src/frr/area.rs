//! The `area` lines of an OSPF router.

use std::collections::BTreeMap;

use net_types::{Prefix, RouteType};
use ospf_wire::{AreaId, Protocol};
use toml::Value;

use super::lists::Kind;
use super::{Reader, keys, read_numbers};
use crate::cases::Cases;
use crate::draft::{Line, Section, area_value, inline, number, prefix, router_id};
use crate::selection::Selection;

/// What takes several lines, and so is put together at the end.
#[derive(Default)]
pub(super) struct Area<'a> {
    /// By our key and the prefix.
    ranges: BTreeMap<(&'static str, Prefix), Section>,
    /// By our key and the kind of list. A route has to pass both kinds.
    filters: BTreeMap<(&'static str, Kind), (Line, &'a str)>,
    virtual_links: BTreeMap<String, VirtualLink<'a>>,
}

#[derive(Default)]
struct VirtualLink<'a> {
    section: Section,
    secrets: keys::Secrets<'a>,
}

impl<'a> Reader<'a> {
    pub(super) fn read_area(
        &mut self,
        (protocol, id): (Protocol, AreaId),
        area: &mut Area<'a>,
        words: &[&'a str],
        line: Line,
    ) -> Option<()> {
        let section = self.draft.area(id, protocol);
        let mut filter = |key, kind, name| _ = area.filters.insert((key, kind), (line, name));
        match *words {
            ["range", network, ref options @ ..] => read_range(
                area.ranges.entry(("ranges", prefix(network)?)).or_default(),
                options,
                line,
            )?,
            ["nssa", "range", network, ref options @ ..] => read_range(
                area.ranges.entry(("nssa-ranges", prefix(network)?)).or_default(),
                options,
                line,
            )?,
            [kind @ ("stub" | "nssa"), ref options @ ..] => {
                read_type(section, protocol, kind, options, line)?
            }
            ["default-cost", cost] => section.set("default-cost", number(cost)?, line),
            ["authentication"] | ["authentication", "message-digest"] => {
                self.area_authentication.insert(id, (line, words.len() == 2));
            }
            ["filter-list", "prefix", name, "in"] => {
                filter("summary-filter", Kind::PrefixList, name)
            }
            ["filter-list", "prefix", name, "out"] => {
                filter("export-filter", Kind::PrefixList, name)
            }
            ["import-list", name] => filter("summary-filter", Kind::AccessList, name),
            ["export-list", name] => filter("export-filter", Kind::AccessList, name),
            ["shortcut", "default" | "disable"] => {}
            ["virtual-link", neighbor, ref options @ ..] => {
                let link = area.virtual_links.entry(router_id(neighbor)?).or_default();
                link.section.set("transit-area", area_value(id), line);
                let timers =
                    ["hello-interval", "dead-interval", "retransmit-interval", "transmit-delay"];
                let mut rest = &read_numbers(options, &timers, &mut link.section, line)[..];
                while !rest.is_empty() {
                    rest = link.secrets.read(rest, line)?;
                }
            }
            _ => return None,
        }
        Some(())
    }

    pub(super) fn finish_areas(&mut self, protocol: Protocol, areas: BTreeMap<AreaId, Area<'a>>) {
        let has_ranges = |other: AreaId| {
            areas.iter().any(|(&id, it)| id == other && it.ranges.keys().any(|it| it.0 == "ranges"))
        };
        let with_ranges = Vec::from_iter(areas.keys().copied().filter(|&id| has_ranges(id)));
        for (id, area) in areas {
            for ((key, prefix), range) in &area.ranges {
                let [advertise, cost] = ["advertise", "cost"].map(|it| range.get(it).cloned());
                let value = inline([
                    ("prefix", Some(prefix.to_string().into())),
                    ("advertise", advertise.filter(|it| *it == Value::from(false))),
                    ("cost", cost),
                ]);
                self.draft.area(id, protocol).push(
                    key,
                    value,
                    range.lines().next().unwrap_or_default(),
                );
            }
            for key in ["summary-filter", "export-filter"] {
                let meets_ranges =
                    with_ranges.iter().any(|&other| (other == id) == (key == "export-filter"));
                self.add_filter_list((protocol, id), key, &area, meets_ranges);
            }
            for (neighbor, VirtualLink { mut section, secrets }) in area.virtual_links {
                let line = section.lines().next().unwrap_or_default();
                section.set("neighbor", neighbor.as_str(), line);
                section.set("protocols", vec!["ospfv2"], line);
                let of_backbone = self.area_authentication.get(&AreaId::BACKBONE).map(|it| it.1);
                secrets.apply(
                    of_backbone,
                    &format!("virtual-{neighbor}"),
                    &mut section,
                    &mut self.draft,
                );
                self.draft.add(&["virtual-link"], section);
            }
        }
    }

    fn add_filter_list(
        &mut self,
        (protocol, id): (Protocol, AreaId),
        key: &'static str,
        area: &Area,
        meets_ranges: bool,
    ) {
        let (mut all, mut last) = (Cases::always(true), None);
        for (&(_, kind), &(line, name)) in area.filters.iter().filter(|it| it.0.0 == key) {
            let test = self.policies.lists.test(kind, protocol.family(), name);
            all = test.and_then(|test| Ok(all.and(&test)?)).unwrap_or_else(|obstacle| {
                self.refuse(line, obstacle);
                Cases::always(false)
            });
            if meets_ranges {
                self.draft.omit(
                    line,
                    "ospfd tests a range's own prefix, where FRR tests the networks inside it",
                );
            }
            last = Some(line);
        }
        let Some(line) = last else { return };
        // What only passes through the backbone does not come from there.
        if key == "export-filter" && id == AreaId::BACKBONE {
            all = Cases::always(true)
                .within(Selection::of_types([RouteType::InterArea]), &all)
                .unwrap_or(all);
        }
        self.draft.area(id, protocol).set_filter(key, &all, line);
    }
}

fn read_range(range: &mut Section, options: &[&str], line: Line) -> Option<()> {
    let advertise = match read_numbers(options, &["cost"], range, line)[..] {
        [] | ["advertise"] => true,
        ["not-advertise"] => false,
        _ => {
            range.set("advertise", false, line);
            return None;
        }
    };
    range.set("advertise", advertise, line);
    Some(())
}

fn read_type(
    section: &mut Section,
    protocol: Protocol,
    kind: &str,
    options: &[&str],
    line: Line,
) -> Option<()> {
    section.set("type", kind, line);
    if options.is_empty() {
        section.take("summaries");
    }
    let mut numbers = Section::default();
    let options = read_numbers(options, &["metric", "metric-type"], &mut numbers, line);
    let mut outcome = Some(());
    for &option in &options {
        match option {
            "no-summary" => section.set("summaries", false, line),
            "translate-always" => section.set("translator", "always", line),
            "translate-candidate" => _ = section.take("translator"),
            "suppress-fa" => section.set("suppress-forwarding-address", true, line),
            "default-information-originate" => section.set("default-route", "usual", line),
            _ => outcome = None,
        }
    }
    for (key, value, source) in numbers.0 {
        section.set(
            if key == "metric" { "default-cost" } else { "default-metric-type" },
            value,
            source,
        );
    }
    // Unasked, OSPFv2 sends an NSSA a summary of the default route, and OSPFv3 only in place of others.
    if kind == "nssa" && section.text("default-route") != Some("usual") {
        let has_one = protocol == Protocol::Ospfv2 || section.get("summaries").is_some();
        section.take("default-route");
        section.set_default("default-route", if has_one { "summary" } else { "none" });
    }
    outcome
}
