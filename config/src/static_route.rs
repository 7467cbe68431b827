//! `[[static]]`.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use net_types::{Family, Prefix};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};

use crate::keyword::keywords;
use crate::value::{Any, Forms, any_form, bounded};

keywords! {
    /// What a static route does with a packet.
    #[derive(Default, PartialOrd, Ord)]
    pub enum StaticType {
        #[default]
        Unicast = "unicast",
        /// Drops it silently.
        Blackhole = "blackhole",
        /// Drops it with an ICMP error.
        Unreachable = "unreachable",
    }
}

/// One `[[static]]` route.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a [[static]] table")]
pub(crate) struct StaticSection {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Prefix>")]
    prefix: Prefix,
    /// The gateway, or several for ECMP.
    via: Option<Any<Vec<Gateway>>>,
    /// The interface of the gateways, or without one, that on which the prefix lies.
    interface: Option<String>,
    #[serde(default, rename = "type")]
    route_type: StaticType,
    /// The administrative distance. OSPF has 110, and RIP 120.
    #[serde(default = "get_default_distance", deserialize_with = "bounded::<_, _, 1, 255>")]
    #[schemars(range(min = 1, max = 255))]
    distance: u8,
    #[serde(default, deserialize_with = "bounded::<_, _, 0, 0xffff_ffff>")]
    #[schemars(range(min = 0, max = 0xffff_ffff_u64))]
    tag: u32,
    /// The route exists only while this track is up.
    track: Option<String>,
}

fn get_default_distance() -> u8 {
    1
}

/// A next hop of a static route.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gateway {
    pub address: IpAddr,
    /// Replaces the route's `interface`.
    pub interface: Option<String>,
}

/// Where a static route leads. Routes with the same target share one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct StaticTarget {
    #[serde(rename = "type")]
    pub route_type: StaticType,
    pub via: Vec<Gateway>,
    pub interface: Option<String>,
    pub track: Option<String>,
}

/// One static route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct StaticEntry {
    pub prefix: Prefix,
    pub distance: u8,
    pub tag: u32,
    /// Into [`StaticRoutes::get_targets`].
    #[serde(skip)]
    pub target_index: u32,
    /// Among the `[[static]]` tables.
    #[serde(skip)]
    pub(crate) position: u32,
}

/// All static routes. A clone shares them.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(from = "Vec<StaticSection>")]
#[schemars(with = "Vec<StaticSection>")]
pub struct StaticRoutes {
    /// By prefix, and then by distance.
    entries: Arc<[StaticEntry]>,
    targets: Arc<[StaticTarget]>,
}

/// A route as `check --json` prints it.
#[derive(Serialize)]
pub(crate) struct EffectiveStaticRoute<'a> {
    #[serde(flatten)]
    entry: &'a StaticEntry,
    #[serde(flatten)]
    target: &'a StaticTarget,
}

impl From<Vec<StaticSection>> for StaticRoutes {
    fn from(sections: Vec<StaticSection>) -> Self {
        let (mut entries, mut targets) = (Vec::with_capacity(sections.len()), Vec::new());
        let mut indices = BTreeMap::new();
        for (position, section) in (0..).zip(sections) {
            let StaticSection { prefix, via, interface, route_type, distance, tag, track } =
                section;
            let target = StaticTarget {
                route_type,
                via: via.map(|it| it.0).unwrap_or_default(),
                interface,
                track,
            };
            let target_index = *indices.entry(target).or_insert_with_key(|target| {
                targets.push(target.clone());
                targets.len() as u32 - 1
            });
            entries.push(StaticEntry { prefix, distance, tag, target_index, position });
        }
        entries.sort_unstable_by_key(|entry| (entry.prefix, entry.distance, entry.position));
        Self { entries: entries.into(), targets: targets.into() }
    }
}

impl StaticRoutes {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Returns every route, by prefix and then by distance.
    pub fn get_entries(&self) -> &[StaticEntry] {
        &self.entries
    }

    /// Returns those of [`Self::get_entries`] whose prefix is of `family`.
    pub fn get_family_entries(&self, family: Family) -> &[StaticEntry] {
        let ipv4_count = self.entries.partition_point(|it| it.prefix.family() == Family::Ipv4);
        if family == Family::Ipv4 {
            &self.entries[..ipv4_count]
        } else {
            &self.entries[ipv4_count..]
        }
    }

    /// Returns the routes to exactly `prefix`, the lowest distance first.
    pub fn find_entries(&self, prefix: Prefix) -> &[StaticEntry] {
        let rest = &self.entries[self.entries.partition_point(|it| it.prefix < prefix)..];
        &rest[..rest.iter().take_while(|it| it.prefix == prefix).count()]
    }

    pub fn get_targets(&self) -> &[StaticTarget] {
        &self.targets
    }

    pub fn get_target(&self, entry: &StaticEntry) -> &StaticTarget {
        &self.targets[entry.target_index as usize]
    }

    pub(crate) fn make_effective<'a>(&'a self, entry: &'a StaticEntry) -> EffectiveStaticRoute<'a> {
        EffectiveStaticRoute { entry, target: self.get_target(entry) }
    }
}

impl Serialize for StaticRoutes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.entries.iter().map(|entry| self.make_effective(entry)))
    }
}

impl Forms for Gateway {
    const EXPECTED: &str = "a gateway such as \"192.0.2.1\" or \"fe80::1%eth0\"";

    fn from_text(text: &str) -> Result<Self, String> {
        let (address, interface) =
            text.split_once('%').map_or((text, None), |it| (it.0, Some(it.1.into())));
        let address =
            IpAddr::from_text(address).map_err(|_| Self::mismatch(format_args!("{text:?}")))?;
        Ok(Self { address, interface })
    }
}

impl fmt::Display for Gateway {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.interface {
            Some(interface) => write!(formatter, "{}%{interface}", self.address),
            None => self.address.fmt(formatter),
        }
    }
}

impl Serialize for Gateway {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
