//! The simulator's address plan.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use net_types::{Family, LinkAddress, Prefix};

/// An IPv4 address, or its stand-in in IPv6.
pub(crate) fn address_in(family: Family, address: Ipv4Addr) -> IpAddr {
    match family {
        Family::Ipv4 => address.into(),
        Family::Ipv6 => Ipv6Addr::from_bits(0xfd << 120 | u128::from(address.to_bits())).into(),
    }
}

/// `a.b.c.d/n`, host bits allowed, as an interface address.
///
/// # Panics
/// If the text has another form.
pub(crate) fn parse_in(family: Family, text: &str) -> LinkAddress {
    let parse = || {
        let (address, length) = text.split_once('/')?;
        let (local, length) =
            (address_in(family, address.parse().ok()?), length.parse::<u8>().ok()?);
        let length = if length == 0 { 0 } else { length + family.width() - 32 };
        Some(LinkAddress { local, network: Prefix::new(local, length)? })
    };
    parse().unwrap_or_else(|| panic!("`{text}` is not an IPv4 address with a length"))
}

pub(crate) fn link_local(segment: usize, node: usize) -> LinkAddress {
    let local = Ipv6Addr::from_bits(0xfe80 << 112 | (segment as u128) << 16 | node as u128).into();
    LinkAddress { local, network: Prefix::new(local, 64).expect("IPv6 has 64 bits to spare") }
}
