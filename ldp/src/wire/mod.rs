//! LDP on the wire. No parser here panics, and its work is bounded by the bytes that it is given.

mod codes;
mod decode;
mod encode;
mod message;
mod stream;

use std::net::Ipv4Addr;

pub use self::message::{
    Attributes, Body, Capabilities, Color, Fec, Hello, Identifier, Initialization, LabelKind,
    LabelMessage, Notification, Restart, Signal,
};
pub use self::stream::{Message, Pdu, Reader, Writer};

/// For Hellos over UDP and for sessions over TCP (§3.10.1).
pub const PORT: u16 = 646;
/// All routers on the subnet (§2.4.1).
pub const GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 2);
