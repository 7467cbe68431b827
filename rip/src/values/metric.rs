//! The length of a path, in hops.

use std::fmt;

use serde::{Deserialize, Serialize};

/// 1 to 15, or 16 for a destination that cannot be reached (§3.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
pub struct Metric(u8);

impl Metric {
    /// That of an attached network, unless it is configured otherwise.
    pub const ONE: Self = Self(1);
    /// Unreachable.
    pub const INFINITY: Self = Self(16);
    /// The most that a neighbor can still use.
    const MOST_USABLE: Self = Self(14);

    /// `None` for a number that is no metric.
    pub fn new(hops: u32) -> Option<Self> {
        u8::try_from(hops).ok().map(Self).filter(|it| (Self::ONE..=Self::INFINITY).contains(it))
    }

    /// The nearest metric to `hops`.
    pub(crate) fn saturating(hops: u32) -> Self {
        Self::new(hops.max(1)).unwrap_or(Self::INFINITY)
    }

    /// As a number.
    pub fn hops(self) -> u8 {
        self.0
    }

    /// Whether it is less than infinity.
    pub fn is_reachable(self) -> bool {
        self < Self::INFINITY
    }

    pub(crate) fn plus(self, cost: u8) -> Self {
        Self(self.0.saturating_add(cost)).min(Self::INFINITY)
    }

    /// Longer by `penalty`, but no further than leaves it usable.
    pub(crate) fn discouraged(self, penalty: u8) -> Self {
        self.max(self.plus(penalty).min(Self::MOST_USABLE))
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
