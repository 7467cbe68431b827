//! Which OSPF is spoken, and the constants that follow from it.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use net_types::{Family, MetricUnit, ProtocolId, ProtocolInfo};
use serde::{Deserialize, Serialize};

/// OSPF's IP protocol number.
pub const IP_PROTOCOL: u8 = 89;

/// The packet format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Version {
    V2 = 2,
    V3 = 3,
}

impl Version {
    /// The family of the IP packets that carry this version.
    pub fn transport(self) -> Family {
        match self {
            Self::V2 => Family::Ipv4,
            Self::V3 => Family::Ipv6,
        }
    }

    /// The group that every OSPF router listens to (Appendix A.1 of both RFCs).
    pub fn all_spf_routers(self) -> IpAddr {
        self.group(5)
    }

    /// The group of the Designated Router and its backup.
    pub fn all_designated_routers(self) -> IpAddr {
        self.group(6)
    }

    /// The length of the OSPF packet header.
    pub fn header_length(self) -> usize {
        match self {
            Self::V2 => 24,
            Self::V3 => 16,
        }
    }

    /// The length of an IP header without options or extensions.
    pub fn ip_header_length(self) -> usize {
        match self {
            Self::V2 => 20,
            Self::V3 => 40,
        }
    }

    fn group(self, last: u8) -> IpAddr {
        match self {
            Self::V2 => Ipv4Addr::new(224, 0, 0, last).into(),
            Self::V3 => Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, last.into()).into(),
        }
    }
}

/// A version together with the family it routes. Each runs as a router of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    Ospfv2,
    Ospfv3,
    /// IPv4 routes carried by OSPFv3 (RFC 5838).
    Ospfv3Ipv4,
}

impl Protocol {
    /// Every protocol.
    pub const ALL: [Self; 3] = [Self::Ospfv2, Self::Ospfv3, Self::Ospfv3Ipv4];

    /// The packet format.
    pub fn version(self) -> Version {
        if self == Self::Ospfv2 { Version::V2 } else { Version::V3 }
    }

    /// The family of the routes.
    pub fn family(self) -> Family {
        ProtocolId::from(self).family
    }

    /// The name used in configuration and reports.
    pub fn name(self) -> &'static str {
        ProtocolId::from(self).name
    }

    /// The protocol that a packet header announces (RFC 5838 §2.1).
    pub fn of(version: Version, instance_id: u8) -> Self {
        match (version, instance_id) {
            (Version::V2, _) => Self::Ospfv2,
            (Version::V3, 64..=127) => Self::Ospfv3Ipv4,
            (Version::V3, _) => Self::Ospfv3,
        }
    }
}

impl From<Protocol> for ProtocolId {
    fn from(protocol: Protocol) -> Self {
        const fn describe(index: u8, name: &'static str, family: Family) -> ProtocolInfo {
            ProtocolInfo {
                index,
                name,
                family,
                // OSPFv2's route wins, so that OSPFv3 can start beside it before it is retired.
                distance: if index == Protocol::Ospfv3Ipv4 as u8 { 111 } else { 110 },
                kernel_number: 188,
                metric_unit: MetricUnit::Cost,
                has_graceful_restart: true,
                is_static: false,
            }
        }
        static INFOS: [ProtocolInfo; 3] = [
            describe(0, "ospfv2", Family::Ipv4),
            describe(1, "ospfv3", Family::Ipv6),
            describe(2, "ospfv3-ipv4", Family::Ipv4),
        ];
        Self::new(&INFOS[protocol as usize])
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
