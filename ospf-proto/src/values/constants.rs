//! Numbers that several layers need.

use std::time::Duration;

/// How many LSAs or routes one call works on, so that bulk never holds up a Hello.
pub(crate) const BATCH: usize = 1024;

/// MaxLinkMetric (RFC 6987 §3).
pub(crate) const MAX_LINK_METRIC: u16 = u16::MAX;

/// When a neighbor that keeps to MinLSArrival is surely ready for the next instance.
pub(crate) const AFTER_MIN_ARRIVAL: Duration = Duration::from_millis(1100);

/// A grace-LSA makes BIRD calculate at its next tick of one second. Were its adjacency with us not
/// Full by then, it would find no next hop and drop the routes through us.
pub(crate) const HELPER_TICK: Duration = Duration::from_secs(1);
