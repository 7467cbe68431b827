//! Moving traffic away before maintenance, by costs alone: whatever has no other way still passes.

use net_types::{Drain, ExternalMetric};
use ospf_wire::External;

use super::attachment::Attachment;
use super::constants::MAX_LINK_METRIC;

/// Returns `route` with a metric that loses to every usual one.
pub(crate) fn make_last_resort(route: External) -> External {
    let metric =
        ExternalMetric { metric_type: route.metric_type, value: route.metric }.to_last_resort();
    External { metric: metric.value, metric_type: metric.metric_type, ..route }
}

/// What a drain means for OSPF.
pub(crate) trait Draining {
    fn raise_cost(&self, attachment: &mut Attachment);
}

impl Draining for Drain {
    fn raise_cost(&self, attachment: &mut Attachment) {
        if self.interfaces.contains(&attachment.name) {
            attachment.override_cost(MAX_LINK_METRIC);
        }
    }
}
