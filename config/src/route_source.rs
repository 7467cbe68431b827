//! Where routes come from, and the names that rules have for that.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::keyword;
use crate::protocol::ProtocolName;
use crate::value::Forms;

/// Where a route comes from that a protocol has not learned itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SourceKind {
    /// The subnet of an interface address.
    Connected,
    /// A route by the protocol number of whoever added it. Those of the daemon's own protocols
    /// count as [`Self::OSPF`] and [`Self::RIP`], whatever number they have in the kernel.
    Kernel(u8),
}

impl SourceKind {
    /// Any version of OSPF.
    pub const OSPF: Self = Self::Kernel(OSPF);
    /// Either version of RIP.
    pub const RIP: Self = Self::Kernel(RIP);
}

/// Marks entries of the MPLS table, as with FRR.
pub(crate) const LDP: u8 = 193;

impl From<ProtocolName> for SourceKind {
    fn from(protocol: ProtocolName) -> Self {
        Self::Kernel(net_types::ProtocolId::from(protocol).kernel_number)
    }
}

/// Which sources a rule is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SourceMatch {
    Any,
    /// `ip route add` marks routes `boot` unless told otherwise, so both count.
    Static,
    /// Whatever FRR puts in the kernel, apart from the routes of OSPF and RIPv2.
    Frr,
    Only(SourceKind),
}

impl SourceMatch {
    pub fn covers(self, source: SourceKind) -> bool {
        match self {
            Self::Any => source != SourceKind::Kernel(OSPF),
            Self::Static => matches!(source, SourceKind::Kernel(BOOT | STATIC)),
            Self::Frr => matches!(source, SourceKind::Kernel(11 | 42 | 186 | 187 | 190..=198)),
            Self::Only(only) => source == only,
        }
    }
}

const BOOT: u8 = 3;
const STATIC: u8 = 4;
pub(crate) const OSPF: u8 = 188;
pub(crate) const RIP: u8 = 189;
pub(crate) const SOURCES: [(&str, SourceMatch); 18] = {
    const fn kernel(number: u8) -> SourceMatch {
        SourceMatch::Only(SourceKind::Kernel(number))
    }
    [
        ("any", SourceMatch::Any),
        ("static", SourceMatch::Static),
        ("connected", SourceMatch::Only(SourceKind::Connected)),
        ("boot", kernel(BOOT)),
        ("hand-made", kernel(BOOT)),
        ("static-only", kernel(STATIC)),
        ("frr", SourceMatch::Frr),
        ("ra", kernel(9)),
        ("zebra", kernel(11)),
        ("bird", kernel(12)),
        ("dhcp", kernel(16)),
        ("keepalived", kernel(18)),
        ("babel", kernel(42)),
        ("bgp", kernel(186)),
        ("isis", kernel(187)),
        ("ospf", kernel(OSPF)),
        ("rip", kernel(RIP)),
        ("eigrp", kernel(192)),
    ]
};

/// The program that a kernel protocol number belongs to, if it is a well-known one.
pub(crate) fn owner_of(protocol: u8) -> Option<&'static str> {
    let source = SourceMatch::Only(SourceKind::Kernel(protocol));
    let named = SOURCES.iter().find(|row| row.1 == source).map(|row| row.0);
    named.or((190..=198).contains(&protocol).then_some("FRR"))
}

impl Forms for SourceMatch {
    const EXPECTED: &str =
        "a source such as \"static\" or \"connected\", or a kernel protocol number up to 255";

    fn from_integer(number: i64) -> Result<Self, String> {
        match u8::try_from(number) {
            Ok(OSPF) => {
                Err("protocol 188 marks OSPF's own routes; to give those to RIP, write \"ospf\""
                    .into())
            }
            Ok(number) => Ok(Self::Only(SourceKind::Kernel(number))),
            Err(_) => Err(Self::mismatch(number)),
        }
    }

    fn from_text(text: &str) -> Result<Self, String> {
        text.parse().map_or_else(|_| keyword::choose(text, &SOURCES), Self::from_integer)
    }
}

impl fmt::Display for SourceMatch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (SOURCES.iter().find(|row| row.1 == *self), self) {
            (None, Self::Only(SourceKind::Kernel(number))) => write!(formatter, "{number}"),
            (row, _) => formatter.write_str(row.map_or("", |row| row.0)),
        }
    }
}

impl Serialize for SourceMatch {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
