//! A network address with its host bits cleared, fit to key a routing table.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::{Serialize, Serializer};

/// An IP address family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Family {
    Ipv4,
    Ipv6,
}

impl Family {
    /// The family that `address` belongs to.
    pub fn of(address: IpAddr) -> Self {
        if address.is_ipv4() { Self::Ipv4 } else { Self::Ipv6 }
    }

    /// The length of an address in bits.
    pub fn width(self) -> u8 {
        match self {
            Self::Ipv4 => 32,
            Self::Ipv6 => 128,
        }
    }
}

/// Prefixes sort by family, address and length, so each is directly followed by those inside it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Prefix {
    family: Family,
    // Left-aligned. Words instead of a `u128`, whose alignment would make this 32 bytes, not 20.
    words: [u32; 4],
    length: u8,
}

/// Why a text is not a prefix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PrefixError {
    #[error("`{0}` is not a prefix such as 192.0.2.0/24 or 2001:db8::/32")]
    Syntax(String),
    #[error("`{0}` has host bits set; the prefix is {1}")]
    HostBits(String, Prefix),
}

impl Prefix {
    /// The network of `length` bits around `address`, if the family has that many.
    pub fn new(address: IpAddr, length: u8) -> Option<Self> {
        let host = Self::host(address);
        (length <= host.length).then(|| Self::from_bits(host.family, host.bits(), length))
    }

    /// The prefix that holds `address` alone.
    pub fn host(address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => {
                Self::from_bits(Family::Ipv4, u128::from(address.to_bits()) << 96, 32)
            }
            IpAddr::V6(address) => Self::from_bits(Family::Ipv6, address.to_bits(), 128),
        }
    }

    /// The default route of a family.
    pub fn default_route(family: Family) -> Self {
        Self::from_bits(family, 0, 0)
    }

    /// An OSPFv2 address and mask, unless the mask has holes.
    pub fn from_mask(address: u32, mask: u32) -> Option<Self> {
        let length = mask.leading_ones();
        (length == mask.count_ones())
            .then(|| Self::from_bits(Family::Ipv4, u128::from(address) << 96, length as u8))
    }

    /// The network address.
    pub fn address(self) -> IpAddr {
        match self.family {
            Family::Ipv4 => Ipv4Addr::from(self.words[0]).into(),
            Family::Ipv6 => Ipv6Addr::from(self.bits()).into(),
        }
    }

    /// The number of network bits.
    pub fn length(self) -> u8 {
        self.length
    }

    /// The address family.
    pub fn family(self) -> Family {
        self.family
    }

    /// The first 32 bits of the network mask: all of it in IPv4.
    pub fn mask(self) -> u32 {
        (mask_of(self.length) >> 96) as u32
    }

    /// The address in 32-bit words, padded with zeroes.
    pub fn words(self) -> [u32; 4] {
        self.words
    }

    /// Whether this is the default route.
    pub fn is_default(self) -> bool {
        self.length == 0
    }

    /// Whether the addresses mean something beyond one link or host, and are not multicast.
    pub fn is_routable(self) -> bool {
        match self.address() {
            IpAddr::V4(address) => {
                !(address.is_loopback() || address.is_multicast() || address.is_link_local())
            }
            IpAddr::V6(address) => {
                !(address.is_loopback()
                    || address.is_multicast()
                    || address.is_unicast_link_local())
            }
        }
    }

    /// Whether it is routable, or lies in 169.254.0.0/16. That is never routed (RFC 3927 §2.7), but
    /// the routers on a tunnel often speak from it.
    pub fn is_usable_on_link(self) -> bool {
        self.is_routable() || matches!(self.address(), IpAddr::V4(it) if it.is_link_local())
    }

    /// Whether it is a single address.
    pub fn is_host(self) -> bool {
        self.length == self.family.width()
    }

    /// Whether `other` is this prefix or lies inside it.
    pub fn covers(self, other: Self) -> bool {
        self.family == other.family
            && self.length <= other.length
            && other.bits() & mask_of(self.length) == self.bits()
    }

    /// Whether `address` lies inside.
    pub fn contains(self, address: IpAddr) -> bool {
        self.covers(Self::host(address))
    }

    /// The covered prefixes, as a range in sort order.
    pub fn covered(self) -> RangeInclusive<Self> {
        let last = self.bits() | !mask_of(self.length);
        self..=Self::from_bits(self.family, last, self.family.width())
    }

    /// This prefix and all that cover it, longest first.
    pub fn supernets(self) -> impl Iterator<Item = Self> {
        (0..=self.length).rev().map(move |length| Self::from_bits(self.family, self.bits(), length))
    }

    /// The first `length` of the left-aligned `bits`. `length` must not exceed the width of `family`.
    pub fn from_bits(family: Family, bits: u128, length: u8) -> Self {
        let bits = bits & mask_of(length);
        Self { family, words: [96, 64, 32, 0].map(|shift| (bits >> shift) as u32), length }
    }

    fn bits(self) -> u128 {
        self.words.iter().fold(0, |bits, &word| bits << 32 | u128::from(word))
    }
}

fn mask_of(length: u8) -> u128 {
    !u128::MAX.checked_shr(length.into()).unwrap_or(0)
}

impl FromStr for Prefix {
    type Err = PrefixError;

    fn from_str(text: &str) -> Result<Self, PrefixError> {
        let parse = || {
            let (address, length) = text.split_once('/')?;
            let address = address.parse().ok()?;
            Some((address, Self::new(address, length.parse().ok()?)?))
        };
        match parse() {
            Some((address, prefix)) if prefix.address() == address => Ok(prefix),
            Some((_, prefix)) => Err(PrefixError::HostBits(text.into(), prefix)),
            None => Err(PrefixError::Syntax(text.into())),
        }
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.address(), self.length)
    }
}

impl fmt::Debug for Prefix {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl Serialize for Prefix {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Prefix {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
