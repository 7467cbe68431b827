//! The names of the protocols that the daemon can run.

use std::fmt;

use net_types::{Family, MetricUnit, ProtocolId, ProtocolInfo};
use ospf_wire::Protocol;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::keyword;
use crate::value::{Any, Forms};

/// One of the two protocols that share RIP's engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RipVersion {
    /// For IPv4 (RFC 2453).
    Ripv2,
    /// For IPv6 (RFC 2080).
    Ripng,
}

impl RipVersion {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Ripv2, Self::Ripng];

    /// The one that routes `family`.
    pub fn of(family: Family) -> Self {
        if family == Family::Ipv4 { Self::Ripv2 } else { Self::Ripng }
    }

    /// The family of its routes and of its packets.
    pub fn family(self) -> Family {
        ProtocolId::from(self).family
    }

    /// The name used in configuration and reports.
    pub fn name(self) -> &'static str {
        ProtocolId::from(self).name
    }
}

/// A source of routes or labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ProtocolName {
    Ospf(Protocol),
    Rip(RipVersion),
    /// It runs if there is a `[[static]]` route of that family.
    Static(Family),
    Ldp,
}

impl ProtocolName {
    /// Every one that `protocols` can name, in the order of reports.
    pub const ALL: &[Self] = &[
        Self::Ospf(Protocol::Ospfv2),
        Self::Ospf(Protocol::Ospfv3),
        Self::Ospf(Protocol::Ospfv3Ipv4),
        Self::Rip(RipVersion::Ripv2),
        Self::Rip(RipVersion::Ripng),
        Self::Ldp,
    ];

    pub const STATIC: [Self; 2] = [Self::Static(Family::Ipv4), Self::Static(Family::Ipv6)];

    /// Returns [`Self::ALL`] and [`Self::STATIC`].
    pub fn list_with_static() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().chain(Self::STATIC)
    }

    /// The name used in configuration and reports.
    pub fn name(self) -> &'static str {
        ProtocolId::from(self).name
    }

    /// The family of its routes.
    pub fn family(self) -> Family {
        ProtocolId::from(self).family
    }

    fn bit(self) -> u8 {
        1 << ProtocolId::from(self).index
    }
}

impl From<Protocol> for ProtocolName {
    fn from(protocol: Protocol) -> Self {
        Self::Ospf(protocol)
    }
}

impl From<RipVersion> for ProtocolName {
    fn from(version: RipVersion) -> Self {
        Self::Rip(version)
    }
}

impl From<RipVersion> for ProtocolId {
    fn from(version: RipVersion) -> Self {
        const fn describe(index: u8, name: &'static str, family: Family) -> ProtocolInfo {
            ProtocolInfo {
                index,
                name,
                family,
                distance: 120,
                kernel_number: 189,
                metric_unit: MetricUnit::Hops,
                has_graceful_restart: false,
                is_static: false,
            }
        }
        static INFOS: [ProtocolInfo; 2] =
            [describe(3, "ripv2", Family::Ipv4), describe(4, "ripng", Family::Ipv6)];
        Self::new(&INFOS[version as usize])
    }
}

impl From<ProtocolName> for ProtocolId {
    fn from(protocol: ProtocolName) -> Self {
        static LDP: ProtocolInfo = ProtocolInfo {
            index: 7,
            name: "ldp",
            family: Family::Ipv4,
            // It provides labels, and no routes.
            distance: u8::MAX,
            kernel_number: 193,
            metric_unit: MetricUnit::Hops,
            has_graceful_restart: true,
            is_static: false,
        };
        const fn describe_static(index: u8, family: Family) -> ProtocolInfo {
            ProtocolInfo {
                index,
                name: "static",
                family,
                distance: 1,
                // That of the kernel's static routes, since rules treat both alike.
                kernel_number: 4,
                metric_unit: MetricUnit::Cost,
                has_graceful_restart: false,
                is_static: true,
            }
        }
        static STATIC: [ProtocolInfo; 2] =
            [describe_static(5, Family::Ipv4), describe_static(6, Family::Ipv6)];
        match protocol {
            ProtocolName::Static(family) => Self::new(&STATIC[family as usize]),
            ProtocolName::Ospf(protocol) => protocol.into(),
            ProtocolName::Rip(version) => version.into(),
            ProtocolName::Ldp => Self::new(&LDP),
        }
    }
}

impl Forms for ProtocolName {
    const EXPECTED: &str = "a protocol such as \"ospfv2\" or \"ripng\"";

    fn from_text(text: &str) -> Result<Self, String> {
        keyword::choose(text, &Vec::from_iter(Self::ALL.iter().map(|&each| (each.name(), each))))
    }
}

/// A name in a filter's `protocols`, with the protocols that it stands for.
#[derive(Clone, Debug)]
pub(crate) struct RouteProtocols(pub(crate) Vec<ProtocolName>);

impl Forms for RouteProtocols {
    const EXPECTED: &str = ProtocolName::EXPECTED;

    fn from_text(text: &str) -> Result<Self, String> {
        match text {
            "static" => Ok(Self(ProtocolName::STATIC.into())),
            _ => Ok(Self(vec![ProtocolName::from_text(text)?])),
        }
    }
}

macro_rules! written_by_name {
    ($($kind:ty: $values:expr),*) => {$(
        impl fmt::Display for $kind {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl Serialize for $kind {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }

        impl<'de> Deserialize<'de> for $kind {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                keyword::read(deserializer, &Vec::from_iter($values.map(|each| (each.name(), each))))
            }
        }
    )*};
}
written_by_name!(RipVersion: Self::ALL.into_iter(), ProtocolName: Self::list_with_static());

/// A list of protocols, whose order and repeats mean nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ProtocolSet(u8);

impl ProtocolSet {
    pub(crate) fn contains(self, protocol: impl Into<ProtocolName>) -> bool {
        self.0 & protocol.into().bit() != 0
    }

    pub(crate) fn insert(&mut self, protocol: ProtocolName) {
        self.0 |= protocol.bit();
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = ProtocolName> {
        ProtocolName::ALL.iter().copied().filter(move |&each| self.contains(each))
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl<T: Into<ProtocolName>> FromIterator<T> for ProtocolSet {
    fn from_iter<I: IntoIterator<Item = T>>(protocols: I) -> Self {
        Self(protocols.into_iter().fold(0, |bits, protocol| bits | protocol.into().bit()))
    }
}

impl<'de> Deserialize<'de> for ProtocolSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Vec::<Any<ProtocolName>>::deserialize(deserializer)?
            .into_iter()
            .map(|it| it.0)
            .collect())
    }
}

impl Serialize for ProtocolSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}
