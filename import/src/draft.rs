//! A configuration in the making.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use net_types::Prefix;
use ospf_config::{Forms, ProtocolName};
use ospf_wire::{AreaId, Protocol};
use toml::Value;

pub(super) use super::text::{Line, cite};

/// Why a value is in the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    Line(Line),
    /// The other daemon's default, which is not ours.
    Default,
}

impl From<Line> for Source {
    fn from(line: Line) -> Self {
        Self::Line(line)
    }
}

/// Keys in the order in which they were first set.
#[derive(Clone, Debug, Default)]
pub(super) struct Section(pub(super) Vec<(&'static str, Value, Source)>);

/// Wherever their values came from.
impl PartialEq for Section {
    fn eq(&self, other: &Self) -> bool {
        self.0.len() == other.0.len()
            && self.0.iter().all(|(key, value, _)| other.get(key) == Some(value))
    }
}

impl Section {
    /// Sets all that `other` has.
    pub(super) fn extend(&mut self, other: &Self) {
        for (key, value, source) in &other.0 {
            self.set(key, value.clone(), *source);
        }
    }

    pub(super) fn text(&self, key: &str) -> Option<&str> {
        self.get(key)?.as_str()
    }

    pub(super) fn is_on(&self, key: &str) -> bool {
        self.get(key) == Some(&true.into())
    }

    pub(super) fn line_of(&self, key: &str) -> Option<Line> {
        self.0.iter().find_map(|it| match it.2 {
            Source::Line(line) if it.0 == key => Some(line),
            _ => None,
        })
    }

    /// Those that its values came from.
    pub(super) fn lines(&self) -> impl Iterator<Item = Line> {
        self.0.iter().filter_map(|it| if let Source::Line(line) = it.2 { Some(line) } else { None })
    }

    pub(super) fn get(&self, key: &str) -> Option<&Value> {
        self.0.iter().find(|it| it.0 == key).map(|it| &it.1)
    }

    pub(super) fn set(
        &mut self,
        key: &'static str,
        value: impl Into<Value>,
        source: impl Into<Source>,
    ) {
        match self.0.iter_mut().find(|it| it.0 == key) {
            Some(entry) => *entry = (key, value.into(), source.into()),
            None => self.0.push((key, value.into(), source.into())),
        }
    }

    pub(super) fn set_default(&mut self, key: &'static str, value: impl Into<Value>) {
        if self.get(key).is_none() {
            self.set(key, value, Source::Default);
        }
    }

    /// Adds to a list, unless the item is there.
    pub(super) fn push(&mut self, key: &'static str, item: impl Into<Value>, line: Line) {
        let (mut items, item) =
            (self.get(key).and_then(Value::as_array).cloned().unwrap_or_default(), item.into());
        if !items.contains(&item) {
            items.push(item);
        }
        self.set(key, items, line);
    }

    pub(super) fn take(&mut self, key: &str) -> Option<(Value, Source)> {
        self.0
            .iter()
            .position(|it| it.0 == key)
            .map(|index| self.0.remove(index))
            .map(|it| (it.1, it.2))
    }
}

#[derive(Debug, Default)]
pub(super) struct Draft {
    pub(super) protocols: BTreeSet<ProtocolName>,
    /// Tables that serve every protocol, by path; the top level's is empty.
    pub(super) tables: BTreeMap<Vec<String>, Section>,
    /// The top-level keys that each version of OSPF may have for itself.
    pub(super) routers: BTreeMap<Protocol, Section>,
    pub(super) default_routes: BTreeMap<Protocol, Section>,
    pub(super) areas: BTreeMap<AreaId, BTreeMap<Protocol, Section>>,
    /// A name with no protocol is kept out of routing.
    pub(super) interfaces: BTreeMap<String, BTreeMap<ProtocolName, Section>>,
    /// The items of arrays of tables, in order.
    pub(super) lists: Vec<(Vec<String>, Section)>,
    pub(super) omissions: Vec<(Line, String)>,
}

impl Draft {
    pub(super) fn omit(&mut self, line: Line, reason: impl Into<String>) {
        self.omissions.push((line, reason.into()));
    }

    pub(super) fn table(&mut self, path: &[&str]) -> &mut Section {
        self.tables.entry(path.iter().map(|&part| part.into()).collect()).or_default()
    }

    pub(super) fn router(&mut self, protocol: Protocol) -> &mut Section {
        self.routers.entry(protocol).or_default()
    }

    /// Also says that `protocol` has the area.
    pub(super) fn area(&mut self, id: AreaId, protocol: Protocol) -> &mut Section {
        self.areas.entry(id).or_default().entry(protocol).or_default()
    }

    pub(super) fn routing_protocols(&self) -> impl Iterator<Item = ProtocolName> {
        self.protocols.iter().copied().filter(|&it| it != ProtocolName::Ldp)
    }

    pub(super) fn ospf_versions(&self) -> impl Iterator<Item = Protocol> {
        Protocol::ALL.into_iter().filter(|&it| self.protocols.contains(&it.into()))
    }

    pub(super) fn has_ospf(&self) -> bool {
        self.ospf_versions().next().is_some()
    }

    pub(super) fn interface(
        &mut self,
        name: &str,
        protocol: impl Into<ProtocolName>,
    ) -> &mut Section {
        self.interfaces.entry(name.into()).or_default().entry(protocol.into()).or_default()
    }

    pub(super) fn add(&mut self, path: &[&str], item: Section) {
        self.lists.push((path.iter().map(|&part| part.into()).collect(), item));
    }

    /// Sets a key that the other daemon has once for each protocol, and we have once in all.
    pub(super) fn share(
        &mut self,
        path: &[&str],
        key: &'static str,
        value: impl Into<Value>,
        line: Line,
    ) {
        let value = value.into();
        match self.table(path).0.iter().find(|it| it.0 == key && it.1 != value) {
            Some(&(_, _, Source::Line(first))) => self.omit(
                line,
                format!("all protocols share `{key}`, and {} has set it otherwise", cite(first)),
            ),
            _ => self.table(path).set(key, value, line),
        }
    }
}

pub(super) fn area_name(id: AreaId) -> String {
    if id.0 <= u16::MAX.into() { id.0.to_string() } else { id.to_string() }
}

pub(super) fn area_value(id: AreaId) -> Value {
    u16::try_from(id.0).map_or_else(|_| id.to_string().into(), |id| i64::from(id).into())
}

pub(super) fn area_id(word: &str) -> Option<AreaId> {
    AreaId::from_text(word).ok()
}

pub(super) fn number(word: &str) -> Option<i64> {
    word.strip_prefix("0x")
        .map_or_else(|| word.parse::<u32>(), |digits| u32::from_str_radix(digits, 16))
        .ok()
        .map(i64::from)
}

/// Written as an address or as a number.
pub(super) fn router_id(word: &str) -> Option<String> {
    area_id(word).map(|id| Ipv4Addr::from(id.0).to_string())
}

/// Host bits are allowed, and dropped.
pub(super) fn prefix(word: &str) -> Option<Prefix> {
    let (address, length) = word.split_once('/')?;
    Prefix::new(address.parse().ok()?, length.parse().ok()?)
}

pub(super) fn inline<const N: usize>(pairs: [(&str, Option<Value>); N]) -> Value {
    Value::Table(pairs.into_iter().filter_map(|(key, value)| Some((key.into(), value?))).collect())
}
