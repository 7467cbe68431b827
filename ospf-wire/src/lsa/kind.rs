//! LS types: what an LSA describes and how far it floods.

use std::cmp::Ordering;
use std::fmt;

use net_types::RouterId;
use serde::{Deserialize, Serialize};

use crate::{LinkStateId, Version};

/// The LS type as it is on the wire.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize,
)]
pub struct LsType(pub u16);

/// How far an LSA travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloodingScope {
    Link,
    Area,
    AutonomousSystem,
}

/// The meaning of an LS type, the same in both versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum LsaKind {
    Router,
    Network,
    /// OSPFv3's inter-area-prefix-LSA.
    Summary,
    /// OSPFv3's inter-area-router-LSA.
    #[serde(rename = "asbr-summary")]
    BoundarySummary,
    External,
    Nssa,
    Link,
    IntraAreaPrefix,
    RouterInformation,
    Grace,
    /// Any other LSA of RFC 5250.
    Opaque,
    Unknown,
}

/// Each kind with its OSPFv2 and OSPFv3 type; zero where a version lacks it.
const TYPES: [(LsaKind, u16, u16); 10] = [
    (LsaKind::Router, 1, 0x2001),
    (LsaKind::Network, 2, 0x2002),
    (LsaKind::Summary, 3, 0x2003),
    (LsaKind::BoundarySummary, 4, 0x2004),
    (LsaKind::External, 5, 0x4005),
    (LsaKind::Nssa, 7, 0x2007),
    (LsaKind::Link, 0, 0x0008),
    (LsaKind::IntraAreaPrefix, 0, 0x2009),
    (LsaKind::RouterInformation, 10, 0xa00c),
    (LsaKind::Grace, 9, 0x000b),
];
const FLOOD_IF_UNKNOWN: u16 = 0x8000;
const FUNCTION_CODE: u16 = 0x1fff;
const OPAQUE_GRACE: u32 = 3;
const OPAQUE_ROUTER_INFORMATION: u32 = 4;

impl LsaKind {
    /// The type under which this kind is originated; zero if the version has no such LSA.
    pub fn ls_type(self, version: Version) -> LsType {
        let row = TYPES.iter().find(|row| row.0 == self);
        LsType(row.map_or(0, |row| if version == Version::V2 { row.1 } else { row.2 }))
    }

    /// Whether routes depend on this kind: "LS types 1-5,7" in RFC 3623.
    pub fn describes_topology(self) -> bool {
        !matches!(
            self,
            Self::Link | Self::RouterInformation | Self::Grace | Self::Opaque | Self::Unknown
        )
    }
}

impl LsaKey {
    /// What the LSA describes.
    pub fn kind(&self, version: Version) -> LsaKind {
        match (version, self.ls_type.0) {
            (_, 0) => LsaKind::Unknown,
            (Version::V2, 9..=11) if self.id.0 >> 24 == OPAQUE_ROUTER_INFORMATION => {
                LsaKind::RouterInformation
            }
            (Version::V2, 9) if self.id.0 >> 24 == OPAQUE_GRACE => LsaKind::Grace,
            (Version::V2, 9..=11) => LsaKind::Opaque,
            (Version::V3, 0x800c | 0xc00c) => LsaKind::RouterInformation,
            (_, code) => TYPES
                .iter()
                .find(|row| code == if version == Version::V2 { row.1 } else { row.2 })
                .map_or(LsaKind::Unknown, |row| row.0),
        }
    }

    /// The kind whose format the body must have. Other routers go by OSPFv3's function code alone
    /// (RFC 5340 A.4.2.1), so unusual scope or U bits do not excuse another.
    pub(crate) fn layout(&self, version: Version) -> LsaKind {
        if version == Version::V2 {
            return self.kind(version);
        }
        let row = TYPES.iter().find(|row| (row.2 ^ self.ls_type.0) & FUNCTION_CODE == 0);
        row.map_or(LsaKind::Unknown, |row| row.0)
    }

    /// How far the LSA floods, or `None` if it must not be stored (RFC 2328 §13 step 2,
    /// RFC 5250 §3, RFC 5340 §4.5).
    pub fn flooding_scope(&self, version: Version) -> Option<FloodingScope> {
        let code = self.ls_type.0;
        match version {
            Version::V2 => match code {
                9 => Some(FloodingScope::Link),
                1..=4 | 7 | 10 => Some(FloodingScope::Area),
                5 | 11 => Some(FloodingScope::AutonomousSystem),
                _ => None,
            },
            Version::V3 => match code >> 13 & 3 {
                3 => None,
                _ if code & FLOOD_IF_UNKNOWN == 0 && self.kind(version) == LsaKind::Unknown => {
                    Some(FloodingScope::Link)
                }
                0 => Some(FloodingScope::Link),
                1 => Some(FloodingScope::Area),
                _ => Some(FloodingScope::AutonomousSystem),
            },
        }
    }

    /// Whether only neighbors that set the O bit may be sent this LSA (RFC 5250 §3.1).
    pub fn is_opaque(&self, version: Version) -> bool {
        version == Version::V2 && matches!(self.ls_type.0, 9..=11)
    }
}

/// What names an LSA. The order keeps one router's LSAs of one type together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub struct LsaKey {
    pub ls_type: LsType,
    pub advertising_router: RouterId,
    pub id: LinkStateId,
}

/// As one number, since searching the database is mostly comparing keys.
impl Ord for LsaKey {
    fn cmp(&self, other: &Self) -> Ordering {
        let number = |key: &Self| {
            u128::from(key.ls_type.0) << 64
                | u128::from(key.advertising_router.0) << 32
                | u128::from(key.id.0)
        };
        number(self).cmp(&number(other))
    }
}

impl PartialOrd for LsaKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for LsaKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "type {:#x} ID {} from {}",
            self.ls_type.0, self.id, self.advertising_router
        )
    }
}
