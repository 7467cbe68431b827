//! The exports inside one external range, and the summary that replaces them.

use std::collections::BTreeMap;

use net_types::{Delivery, Export, ExportOrigin, ExternalMetric, Prefix};
use ospf_packed::SharedMap;
use routing_policy::SummaryRange;

/// A change takes logarithmic time, however many components there are.
#[derive(Clone, Debug, Default)]
pub(crate) struct RangeComponents {
    exports: SharedMap<Prefix, Export>,
    /// How many components have each export, best first.
    counts: BTreeMap<Export, usize>,
    /// How many components may leave an NSSA.
    propagating_count: usize,
}

impl RangeComponents {
    pub(crate) fn list_prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.exports.keys()
    }

    /// Returns whether the summary may have changed.
    pub(crate) fn set(&mut self, prefix: Prefix, export: Option<Export>) -> bool {
        let old_state = (self.get_state(), self.get_only_protocol_route());
        let export = export.map(|it| Export { gateway: None, delivery: Delivery::Direct, ..it });
        if let Some(old) = self.exports.get(&prefix).first() {
            self.propagating_count -= usize::from(old.propagate);
            if let Some(count) = self.counts.remove(old).filter(|&count| count > 1) {
                self.counts.insert(*old, count - 1);
            }
        }
        if let Some(new) = export {
            self.propagating_count += usize::from(new.propagate);
            *self.counts.entry(new).or_default() += 1;
        }
        self.exports.set(prefix, export.as_slice());
        (self.get_state(), self.get_only_protocol_route()) != old_state
    }

    /// Returns the export for the `range` of `prefix`, or `None` if it is hidden or has no component.
    pub(crate) fn summarize(&self, prefix: Prefix, range: &SummaryRange) -> Option<Export> {
        let (best, propagate) = self.get_state().filter(|_| range.advertise)?;
        // A range that rests on nothing but a protocol's route to its own prefix has to keep using that.
        let is_own_component = self.get_only_protocol_route() == Some(prefix);
        Some(Export {
            origin: if is_own_component { ExportOrigin::Protocol } else { ExportOrigin::Range },
            metric: ExternalMetric {
                metric_type: range.metric_type.unwrap_or(best.metric.metric_type),
                value: range.metric.unwrap_or(best.metric.value),
            },
            tag: range.tag.unwrap_or(best.tag),
            propagate,
            has_discard_route: range.discard,
            ..best
        })
    }

    /// Returns the prefix of the only component, if that is another protocol's route.
    fn get_only_protocol_route(&self) -> Option<Prefix> {
        let mut prefixes = self.exports.keys();
        let is_learned = self.counts.keys().next()?.origin == ExportOrigin::Protocol;
        prefixes.next().filter(|_| is_learned && prefixes.next().is_none())
    }

    /// Returns the best component, and whether any may leave an NSSA.
    fn get_state(&self) -> Option<(Export, bool)> {
        Some((*self.counts.keys().next()?, self.propagating_count > 0))
    }
}
