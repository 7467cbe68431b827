//! MPLS labels (RFC 3032), and the next hops that take them.

use std::fmt;
use std::sync::Arc;

use crate::next_hop::NextHop;

/// Twenty bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(u32);

impl Label {
    /// The receiver removes it and looks at the IPv4 packet.
    pub const EXPLICIT_NULL: Self = Self(0);
    /// Stands for no label at all.
    pub const IMPLICIT_NULL: Self = Self(3);

    /// `None` for a number that is too large, or reserved for something other than an IPv4 path.
    pub fn new(number: u32) -> Option<Self> {
        matches!(number, 0 | 3 | 16..0x10_0000).then_some(Self(number))
    }

    /// As on the wire.
    pub fn number(self) -> u32 {
        self.0
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::EXPLICIT_NULL => formatter.pad("explicit-null"),
            Self::IMPLICIT_NULL => formatter.pad("implicit-null"),
            Self(number) => number.fmt(formatter),
        }
    }
}

/// Next hops, each with its label stack, outermost label first.
pub type LabeledNextHops = Arc<[(NextHop, Vec<Label>)]>;
