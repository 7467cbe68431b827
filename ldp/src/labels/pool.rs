//! The labels that are ours to hand out.

use std::collections::{BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::time::Duration;

use net_types::{Label, Time};

#[derive(Clone, Debug, Hash)]
pub(crate) struct Pool {
    fresh: RangeInclusive<u32>,
    /// Fresh ones that an earlier run has bound.
    inherited: BTreeSet<Label>,
    /// The oldest first, each with the time at which it was freed.
    freed: VecDeque<(Label, Time)>,
    /// Freed ones that are too high for the kernel. They are taken last.
    too_high: VecDeque<Label>,
    pub(crate) in_use: usize,
}

impl Pool {
    pub(super) fn new([first, last]: [u32; 2]) -> Self {
        Self {
            fresh: first..=last,
            inherited: BTreeSet::new(),
            freed: VecDeque::new(),
            too_high: VecDeque::new(),
            in_use: 0,
        }
    }

    /// A restarting neighbor may still use a freed label, so that rests for `quarantine` unless it
    /// is the last (RFC 3478 §3.3). Then it is preferred, since the kernel's table is an array.
    pub(super) fn take(&mut self, quarantine: Duration, now: Time) -> Option<Label> {
        let rested = self.freed.pop_front_if(|&mut (_, freed)| freed + quarantine <= now);
        let mut fresh = self.fresh.by_ref().filter_map(Label::new);
        let label = (rested.map(|it| it.0))
            .or_else(|| fresh.find(|label| !self.inherited.remove(label)))
            .or_else(|| Some(self.freed.pop_front()?.0))
            .or_else(|| self.too_high.pop_front())?;
        self.in_use += 1;
        Some(label)
    }

    /// Says whether the label was to be had.
    pub(crate) fn inherit(&mut self, label: Label) -> bool {
        let is_free = self.fresh.contains(&label.number()) && self.inherited.insert(label);
        self.in_use += usize::from(is_free);
        is_free
    }

    /// Returns a freed label below the refused `label` and frees that, or else returns `label`.
    pub(super) fn exchange_for_lower(&mut self, label: Label) -> Label {
        while let Some((freed, _)) = self.freed.pop_front() {
            self.too_high.push_back(freed.max(label));
            if freed < label {
                return freed;
            }
        }
        label
    }

    pub(super) fn give_back(&mut self, label: Label, now: Time) {
        self.in_use -= 1;
        self.freed.push_back((label, now));
    }
}
