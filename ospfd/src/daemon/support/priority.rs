//! How routing protocols' packets are marked, so that queues let them pass first.

/// Internetwork Control, or CS6 (Appendix A.1 of both RFCs).
pub(crate) const TRAFFIC_CLASS: u32 = 0xc0;

/// TC_PRIO_CONTROL, the first band of the default queueing disciplines.
pub(crate) const CONTROL_PRIORITY: u32 = 7;
