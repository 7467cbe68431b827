//! Reading the peers of a WireGuard device over generic netlink (`linux/wireguard.h`).

use std::io;
use std::net::IpAddr;

use netlink_packet_core::{DefaultNla, EmitWriter, Emitable, EncodeError};
use nix::libc::{
    AF_INET, CTRL_ATTR_FAMILY_ID, CTRL_ATTR_FAMILY_NAME, CTRL_CMD_GETFAMILY, GENL_ID_CTRL,
};

use super::{Netlink, address, attributes, find_attribute, number};

const HEADER_LENGTH: usize = 4;
const WG_CMD_GET_DEVICE: u8 = 0;
const WGDEVICE_A_IFINDEX: u16 = 1;
const WGDEVICE_A_FWMARK: u16 = 7;
const WGDEVICE_A_PEERS: u16 = 8;
const WGPEER_A_ENDPOINT: u16 = 4;

struct Request {
    command: u8,
    attribute: DefaultNla,
}

impl Emitable for Request {
    fn emit_value(&self, writer: &mut EmitWriter<'_>) -> Result<(), EncodeError> {
        const VERSION: u8 = 1;
        writer.append(&[self.command, VERSION, 0, 0]);
        std::slice::from_ref(&self.attribute).emit_nested(writer)
    }
}

/// Returns the peers' addresses of the device `link`, and the mark of its outer packets.
pub(crate) fn read_endpoints(link: u32) -> io::Result<(Vec<IpAddr>, u32)> {
    let (mut netlink, mut family_id) = (Netlink::open_generic()?, None);
    let attribute = DefaultNla::new(CTRL_ATTR_FAMILY_NAME as u16, b"wireguard\0".into());
    let request = Request { command: CTRL_CMD_GETFAMILY as u8, attribute };
    let result = netlink.request(GENL_ID_CTRL as u16, 0, &request, |message| {
        let value = message.attributes(HEADER_LENGTH).find(|it| it.0 == CTRL_ATTR_FAMILY_ID as u16);
        family_id = value.and_then(|it| it.1.first_chunk().copied().map(u16::from_ne_bytes));
    });
    result.map_err(io::Error::other)?;
    let attribute = DefaultNla::new(WGDEVICE_A_IFINDEX, link.to_ne_bytes().into());
    let (request, mut endpoints, mut mark) =
        (Request { command: WG_CMD_GET_DEVICE, attribute }, Vec::new(), 0);
    netlink.dump(family_id.ok_or(io::ErrorKind::NotFound)?, &request, |message| {
        for (kind, value) in message.attributes(HEADER_LENGTH) {
            if kind == WGDEVICE_A_FWMARK {
                mark = number(value).unwrap_or(0);
            } else if kind == WGDEVICE_A_PEERS {
                let peers =
                    attributes(value).filter_map(|peer| find_attribute(peer.1, WGPEER_A_ENDPOINT));
                endpoints.extend(peers.filter_map(parse_socket_address));
            }
        }
    })?;
    Ok((endpoints, mark))
}

/// `bytes` is a `sockaddr_in` or a `sockaddr_in6`.
fn parse_socket_address(bytes: &[u8]) -> Option<IpAddr> {
    let is_ipv4 = i32::from(u16::from_ne_bytes(*bytes.first_chunk()?)) == AF_INET;
    address(bytes.get(if is_ipv4 { 4..8 } else { 8..24 })?)
}
