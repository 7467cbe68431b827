//! From a draft to tables. What all protocols have alike is written once.

use std::collections::BTreeMap;

use net_types::Prefix;
use ospf_config::{ProtocolName, is_glob, quoted};
use ospf_wire::{AreaId, Protocol};
use toml::Value;

use super::draft::{Draft, Section, Source, area_name};

/// RIP reads these from its own table only, as OSPFv2 does the first.
const OWN_KEYS: [&str; 8] = [
    "instance-id",
    "listen",
    "metric",
    "networks",
    "split-horizon",
    "accept-ripv1",
    "import-filter",
    "export-filter",
];
/// An area has each of these once, and a protocol takes the items of its family.
const LISTS: [&str; 3] = ["ranges", "nssa-ranges", "stub-networks"];

pub(super) struct Table {
    pub(super) heading: String,
    pub(super) section: Section,
}

#[derive(Default)]
struct Tables(Vec<Table>);

impl Tables {
    fn add(&mut self, path: &str, section: Section) {
        if !section.0.is_empty() {
            self.0.push(Table { heading: format!("[{path}]"), section });
        }
    }
}

pub(super) fn lay_out(draft: &mut Draft) -> Vec<Table> {
    let mut tables = Tables::default();
    let mut routers = BTreeMap::from_iter(draft.ospf_versions().map(|it| (it, Section::default())));
    routers.append(&mut draft.routers);
    let mut top = draft.tables.remove(&Vec::new()).unwrap_or_default();
    let is_compatible =
        |key: &str, value: &Value| top.get(key).is_none_or(|general| general == value);
    let shared = hoist(&mut routers, is_compatible);
    top.extend(&shared);
    let has_networks = top.get("networks").is_some();
    top.set("protocols", names(draft.protocols.iter()), Source::Default);
    tables.0.push(Table { heading: String::new(), section: top });
    for (protocol, section) in routers {
        tables.add(protocol.name(), section);
    }
    add_interfaces(draft, has_networks, &mut tables);
    for (id, sections) in std::mem::take(&mut draft.areas) {
        add_area(id, sections, draft, &mut tables);
    }
    add_default_routes(draft, &mut tables);
    let dotted = |path: &[String]| Vec::from_iter(path.iter().map(|part| quoted(part))).join(".");
    for (path, section) in std::mem::take(&mut draft.tables) {
        tables.add(&dotted(&path), section);
    }
    // Between OSPFv2 and OSPFv3, a rule's prefixes say whom it is for.
    let needs_into = draft.routing_protocols().count() > 1
        && draft
            .routing_protocols()
            .any(|it| !matches!(it, ProtocolName::Ospf(Protocol::Ospfv2 | Protocol::Ospfv3)));
    for (path, mut section) in std::mem::take(&mut draft.lists) {
        if !needs_into {
            section.take("into");
        }
        tables.add(&format!("[{}]", dotted(&path)), section);
    }
    tables.0
}

/// States what the other daemon does where ospfd's defaults are stricter. With `is_limited`,
/// `networks` would keep every protocol off the interfaces that it does not select.
fn state_laxer_defaults(protocol: ProtocolName, section: &mut Section, is_limited: bool) {
    match protocol {
        ProtocolName::Rip(version) => {
            if section.is_on("passive") {
                section.set_default("listen", true);
            }
            if is_limited {
                section.set_default(
                    "networks",
                    vec![Prefix::default_route(version.family()).to_string()],
                );
            }
        }
        ProtocolName::Ospf(Protocol::Ospfv2) | ProtocolName::Static(_) | ProtocolName::Ldp => {}
        ProtocolName::Ospf(_) if is_limited => section.set_default("area", 0),
        ProtocolName::Ospf(_) => {}
    }
}

fn add_interfaces(draft: &mut Draft, has_networks: bool, tables: &mut Tables) {
    for (name, mut sections) in std::mem::take(&mut draft.interfaces) {
        let ospfv2 = sections.get(&Protocol::Ospfv2.into());
        let is_limited =
            has_networks && is_glob(&name) && ospfv2.is_some_and(|it| it.get("area").is_none());
        for (&protocol, section) in &mut sections {
            state_laxer_defaults(protocol, section, is_limited);
        }
        let heading = format!("interface.{}", quoted(&name));
        let mut shared = hoist(&mut sections, |key, _| !OWN_KEYS.contains(&key));
        if !sections.keys().eq(&draft.protocols) {
            shared.0.insert(0, ("protocols", names(sections.keys()), Source::Default));
        }
        tables.0.push(Table { heading: format!("[{heading}]"), section: shared });
        for (protocol, section) in sections {
            tables.add(&format!("{heading}.{protocol}"), section);
        }
    }
}

fn add_area(
    id: AreaId,
    mut sections: BTreeMap<Protocol, Section>,
    draft: &mut Draft,
    tables: &mut Tables,
) {
    let mut lists = Section::default();
    for key in LISTS {
        let [one, other] = [Protocol::Ospfv2, Protocol::Ospfv3Ipv4]
            .map(|it| sections.get(&it).map(|it| it.get(key).cloned()));
        let would_mix = one.zip(other).is_some_and(|(one, other)| one != other);
        for (protocol, section) in &mut sections {
            let Some((Value::Array(items), Source::Line(line))) = section.take(key) else {
                continue;
            };
            if would_mix && *protocol != Protocol::Ospfv3 {
                draft.omit(line, format!("both protocols for IPv4 now have the area's `{key}`"));
            }
            for item in items {
                lists.push(key, item, line);
            }
        }
    }
    let (heading, mut shared) =
        (format!("area.{}", quoted(&area_name(id))), hoist(&mut sections, |_, _| true));
    shared.extend(&lists);
    tables.add(&heading, shared);
    for (protocol, section) in sections {
        tables.add(&format!("{heading}.{protocol}"), section);
    }
}

fn add_default_routes(draft: &mut Draft, tables: &mut Tables) {
    let sections = std::mem::take(&mut draft.default_routes);
    let Some(mut first) = sections.values().next().cloned() else { return };
    if sections.values().any(|other| *other != first) {
        for (protocol, section) in sections {
            tables.add(&format!("{protocol}.default-route"), section);
        }
        return;
    }
    let line = first.lines().next();
    if let Some(line) = line.filter(|_| sections.len() < draft.routing_protocols().count()) {
        first.set("into", Vec::from_iter(sections.keys().map(|it| it.name())), line);
    }
    tables.add("default-route", first);
}

fn names<'a>(protocols: impl Iterator<Item = &'a ProtocolName>) -> Value {
    protocols.map(|it| it.name()).collect::<Vec<_>>().into()
}

/// Takes out what all sections have alike, of those values that `may_be_shared`.
fn hoist<K>(
    sections: &mut BTreeMap<K, Section>,
    may_be_shared: impl Fn(&str, &Value) -> bool,
) -> Section {
    let mut shared = sections.values().next().cloned().unwrap_or_default();
    shared.0.retain(|(key, value, _)| {
        may_be_shared(key, value) && sections.values().all(|other| other.get(key) == Some(value))
    });
    for section in sections.values_mut() {
        section.0.retain(|it| shared.get(it.0).is_none());
    }
    shared
}
