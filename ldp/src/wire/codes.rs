//! The numbers of messages and TLVs (§3.7, §3.8).

/// In a type: ignore it if it is not known.
pub(super) const UNKNOWN_BIT: u16 = 0x8000;
/// In a TLV's type: pass it on even so.
pub(super) const FORWARD_BIT: u16 = 0x4000;

pub(super) const VERSION: u16 = 1;
pub(super) const IPV4: u16 = 1;
/// Tells our use of the experimental types from anybody else's (§3.6.2).
pub(super) const EXPERIMENT: u32 = u32::from_be_bytes(*b"thrd");

pub(super) mod kind {
    pub(crate) const NOTIFICATION: u16 = 0x0001;
    pub(crate) const HELLO: u16 = 0x0100;
    pub(crate) const INITIALIZATION: u16 = 0x0200;
    pub(crate) const KEEPALIVE: u16 = 0x0201;
    pub(crate) const CAPABILITY: u16 = 0x0202;
    pub(crate) const ADDRESS: u16 = 0x0300;
    pub(crate) const ADDRESS_WITHDRAW: u16 = 0x0301;
    pub(crate) const MAPPING: u16 = 0x0400;
    pub(crate) const REQUEST: u16 = 0x0401;
    pub(crate) const WITHDRAW: u16 = 0x0402;
    pub(crate) const RELEASE: u16 = 0x0403;
    pub(crate) const ABORT: u16 = 0x0404;
    pub(crate) const THREAD: u16 = 0x3f01;
}

pub(super) mod tlv {
    pub(crate) const FEC: u16 = 0x0100;
    pub(crate) const ADDRESS_LIST: u16 = 0x0101;
    pub(crate) const HOP_COUNT: u16 = 0x0103;
    pub(crate) const PATH_VECTOR: u16 = 0x0104;
    pub(crate) const LABEL: u16 = 0x0200;
    pub(crate) const STATUS: u16 = 0x0300;
    /// From the extended status to RFC 5561's returned TLVs.
    pub(crate) const EXPLANATIONS: std::ops::RangeInclusive<u16> = 0x0301..=0x0304;
    pub(crate) const HELLO: u16 = 0x0400;
    pub(crate) const TRANSPORT_ADDRESS: u16 = 0x0401;
    pub(crate) const CONFIGURATION: u16 = 0x0402;
    pub(crate) const IPV6_TRANSPORT_ADDRESS: u16 = 0x0403;
    pub(crate) const SESSION: u16 = 0x0500;
    /// The FT Session TLV of RFC 3478.
    pub(crate) const RESTART: u16 = 0x0503;
    pub(crate) const DYNAMIC_CAPABILITY: u16 = 0x0506;
    pub(crate) const TYPED_WILDCARD: u16 = 0x050b;
    pub(crate) const REQUEST_ID: u16 = 0x0600;
    pub(crate) const UNRECOGNIZED_NOTIFICATION: u16 = 0x0603;
    pub(crate) const THREAD_CAPABILITY: u16 = 0x3f01;
    pub(crate) const THREAD: u16 = 0x3f02;
}

pub(super) mod element {
    pub(crate) const WILDCARD: u8 = 1;
    pub(crate) const PREFIX: u8 = 2;
    pub(crate) const TYPED_WILDCARD: u8 = 5;
}
