//! What a condition lists: patterns of prefixes, of addresses and of numbers.

use std::fmt;

use net_types::Prefix;
use serde::{Serialize, Serializer};

/// A prefix, or with `ge` and `le` those inside it whose length lies between.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PrefixMatch {
    pub within: Prefix,
    pub shortest: u8,
    pub longest: u8,
}

impl PrefixMatch {
    /// The one prefix that it matches, if there is only one.
    pub fn only(self) -> Option<Prefix> {
        (self.longest == self.within.length()).then_some(self.within)
    }

    pub fn matches(self, prefix: Prefix) -> bool {
        self.within.covers(prefix) && (self.shortest..=self.longest).contains(&prefix.length())
    }
}

impl Serialize for PrefixMatch {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { within, shortest, longest } = *self;
        if longest == within.length() {
            return serializer.collect_str(&within);
        }
        serializer.collect_str(&format_args!("{within} ge {shortest} le {longest}"))
    }
}

/// An address, or all those inside a prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Subnet(pub Prefix);

/// The numbers from `least` to `most`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub least: u32,
    pub most: u32,
}

impl Span {
    pub fn only(number: u32) -> Self {
        Self { least: number, most: number }
    }

    pub fn contains(self, number: u32) -> bool {
        (self.least..=self.most).contains(&number)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { least, most: u32::MAX } => write!(formatter, "{least}-"),
            Self { least, most } => write!(formatter, "{least}-{most}"),
        }
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.least == self.most {
            return serializer.serialize_u32(self.least);
        }
        serializer.collect_str(self)
    }
}
