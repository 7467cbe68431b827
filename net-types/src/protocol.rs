//! What the RIB knows about a routing protocol.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;

use serde::{Serialize, Serializer};

use crate::prefix::Family;

/// The constants of one protocol in one address family.
#[derive(Debug)]
pub struct ProtocolInfo {
    /// Unique among the protocols. Reports list them in this order.
    pub index: u8,
    /// As in the configuration.
    pub name: &'static str,
    pub family: Family,
    /// The default administrative distance.
    pub distance: u8,
    /// Its number in `rt_protos`. All versions of a protocol share it, and never redistribute each
    /// other's routes.
    pub kernel_number: u8,
    pub metric_unit: MetricUnit,
    /// Whether its neighbors wait while it restarts.
    pub has_graceful_restart: bool,
    /// Its routes come from the configuration. It has no neighbors, and advertises nothing.
    pub is_static: bool,
}

/// What a protocol's metric measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetricUnit {
    /// The sum of link costs, in a link-state protocol.
    Cost,
    /// The hop count, in a distance-vector protocol.
    Hops,
}

/// Identifies a protocol, and dereferences to its constants.
#[derive(Clone, Copy)]
pub struct ProtocolId(&'static ProtocolInfo);

impl ProtocolId {
    pub const fn new(info: &'static ProtocolInfo) -> Self {
        Self(info)
    }

    /// Whether routes can be redistributed between this protocol and `other`.
    pub fn can_exchange_routes(self, other: Self) -> bool {
        self.family == other.family && self.kernel_number != other.kernel_number
    }
}

impl Deref for ProtocolId {
    type Target = ProtocolInfo;

    fn deref(&self) -> &ProtocolInfo {
        self.0
    }
}

impl PartialEq for ProtocolId {
    fn eq(&self, other: &Self) -> bool {
        self.index == other.index
    }
}

impl Eq for ProtocolId {}

impl Ord for ProtocolId {
    fn cmp(&self, other: &Self) -> Ordering {
        self.index.cmp(&other.index)
    }
}

impl PartialOrd for ProtocolId {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for ProtocolId {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.index.hash(hasher);
    }
}

impl fmt::Display for ProtocolId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name)
    }
}

impl fmt::Debug for ProtocolId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name)
    }
}

impl Serialize for ProtocolId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}
