//! The metric of a redistributed route.

use serde::{Serialize, Serializer};

/// Exceeds any usual metric, and preserves the order among the routers that add it.
pub const LAST_RESORT_PENALTY: u32 = 0x80_0000;

/// Whether an external metric is added to the internal cost (type 1) or outranks it (type 2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum MetricType {
    Type1 = 1,
    Type2 = 2,
}

impl Serialize for MetricType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u8(*self as u8)
    }
}

/// The lesser is preferred. A hop count is of type 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ExternalMetric {
    pub metric_type: MetricType,
    pub value: u32,
}

impl ExternalMetric {
    /// The largest `value` that can be advertised.
    pub const MAX_VALUE: u32 = 0xff_fffe;
    /// Loses to every metric that can be advertised.
    pub const WORST: Self = Self { metric_type: MetricType::Type2, value: u32::MAX };

    pub fn from_hops(hop_count: u32) -> Self {
        Self { metric_type: MetricType::Type2, value: hop_count }
    }

    /// Returns a metric that loses to every usual one, of either type.
    pub fn to_last_resort(self) -> Self {
        let value = (self.value + LAST_RESORT_PENALTY).min(Self::MAX_VALUE);
        Self { metric_type: MetricType::Type2, value }
    }
}
