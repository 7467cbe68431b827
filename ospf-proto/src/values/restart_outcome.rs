//! The ways in which a graceful restart can end.

use std::fmt;
use std::hash::Hash;

/// How a graceful restart ended, ours or a neighbor's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RestartOutcome {
    Completed,
    Expired,
    TopologyChanged,
    /// A neighbor's LSAs no longer match those of ours from before the restart.
    NotHelped,
}

impl fmt::Display for RestartOutcome {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Completed => "completed",
            Self::Expired => "the grace period ran out",
            Self::TopologyChanged => "the topology changed",
            Self::NotHelped => "a neighbor did not help",
        })
    }
}
