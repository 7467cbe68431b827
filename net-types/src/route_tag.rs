//! The tags that mark a route as redistributed from another protocol.
//!
//! They fit in 16 bits, so that every protocol and another vendor's border router can carry them.

use crate::protocol::{MetricUnit, ProtocolId};

/// The tag of a link-state route. A distance-vector route adds its hop count.
const BASE_TAG: u32 = 0xff00;
const MAX_HOPS: u32 = 15;

/// Marks the advertisement of a floating static route, which displaces no other floating route.
pub const FLOATING_ROUTE_TAG: u32 = BASE_TAG + MAX_HOPS + 1;

/// Returns the tag for a route that `source` has learned with `metric`.
pub fn make_redistribution_tag(source: ProtocolId, metric: u32) -> u32 {
    match source.metric_unit {
        MetricUnit::Cost => BASE_TAG,
        MetricUnit::Hops => BASE_TAG + metric.clamp(1, MAX_HOPS),
    }
}

/// Returns the hop count that a route with `tag` had when it was redistributed, which is zero for a
/// link-state route. Returns `None` for any other `tag`.
pub fn parse_redistribution_tag(tag: u32) -> Option<u32> {
    tag.checked_sub(BASE_TAG).filter(|&hop_count| hop_count <= MAX_HOPS)
}
