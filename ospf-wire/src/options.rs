//! The bit fields of packets and LSAs. Unknown bits are kept, so that they can be compared.

use bitflags::bitflags;
use serde::{Serialize, Serializer};

bitflags! {
    /// The Options field (Appendix A.2 of both RFCs). Only E and N are common to the versions.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Options: u32 {
        /// OSPFv3: the router forwards IPv6.
        const V6 = 0x01;
        /// The area carries AS-external-LSAs.
        const EXTERNAL = 0x02;
        /// The area is an NSSA; in an OSPFv2 type-7 LSA this is the P bit (RFC 3101).
        const NSSA = 0x08;
        /// OSPFv3: the router carries transit traffic.
        const ROUTER = 0x10;
        /// OSPFv2: the router stores opaque LSAs (RFC 5250).
        const OPAQUE = 0x40;
        /// OSPFv2: the route came down from a VPN backbone (RFC 4576).
        const DOWN = 0x80;
        /// OSPFv3: the router knows address families (RFC 5838).
        const ADDRESS_FAMILY = 0x100;
        /// OSPFv3: a link-local signalling block follows the packet (RFC 5613).
        const SIGNALLING = 0x200;
        /// OSPFv3: an authentication trailer follows the packet (RFC 7166).
        const TRAILER = 0x400;
    }

    /// The flags of a Database Description packet.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct DescriptionFlags: u8 {
        const MASTER = 0x01;
        const MORE = 0x02;
        const INITIALIZE = 0x04;
    }

    /// The roles that a router-LSA claims.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct RouterFlags: u8 {
        /// B: area border router.
        const BORDER = 0x01;
        /// E: AS boundary router.
        const BOUNDARY = 0x02;
        /// V: one end of a virtual link through this area.
        const VIRTUAL = 0x04;
        /// Nt: always translates type-7 LSAs (RFC 3101).
        const TRANSLATOR = 0x10;
    }

    /// RFC 5340 A.4.1.1. OSPFv2 keeps P and DN in the LSA header; they are presented here too.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct PrefixOptions: u8 {
        const NO_UNICAST = 0x01;
        const LOCAL_ADDRESS = 0x02;
        const PROPAGATE = 0x08;
        const DOWN = 0x10;
    }
}

macro_rules! serialize_as_names {
    ($($name:ident),*) => {$(
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.iter_names().map(|(name, _)| name.to_lowercase()))
            }
        }
    )*};
}

pub(crate) use serialize_as_names;

serialize_as_names!(DescriptionFlags, RouterFlags, PrefixOptions);

// A number, because the same bit has different names in the two versions.
impl Serialize for Options {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(self.bits())
    }
}

impl<'de> serde::Deserialize<'de> for Options {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        u32::deserialize(deserializer).map(Self::from_bits_retain)
    }
}
