//! Messages for nexthop objects (`linux/nexthop.h`), which netlink-packet-route does not have.

use std::net::IpAddr;

use netlink_packet_core::{DefaultNla, EmitWriter, Emitable, EncodeError};
use nix::libc::{AF_INET, AF_INET6};

use super::{Message, Netlink, address, number};
use crate::NextHop;

pub(crate) const NEW: u16 = 104;
pub(crate) const DELETE: u16 = 105;
pub(crate) const GET: u16 = 106;

const FIXED: usize = 8;
const ID: u16 = 1;
const MEMBERS: u16 = 2;
const LINK: u16 = 5;
const GATEWAY: u16 = 6;
const ONLINK: u32 = 4;

/// What an object is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Object {
    Single(NextHop),
    Group(Vec<u32>),
    /// Something we never make, such as a blackhole.
    Other,
}

#[derive(Default)]
pub(crate) struct Request {
    fixed: [u8; FIXED],
    attributes: Vec<DefaultNla>,
}

impl Request {
    pub(crate) fn by_id(id: u32) -> Self {
        Self { fixed: [0; FIXED], attributes: vec![DefaultNla::new(ID, id.to_ne_bytes().into())] }
    }

    pub(crate) fn define(id: u32, protocol: u8, object: &Object) -> Self {
        let mut request = Self::by_id(id);
        request.fixed[2] = protocol;
        match object {
            Object::Single(hop) => {
                let (family, gateway) = match hop.gateway {
                    Some(IpAddr::V6(gateway)) => (AF_INET6, Some(gateway.octets().into())),
                    Some(IpAddr::V4(gateway)) => (AF_INET, Some(gateway.octets().into())),
                    None => (AF_INET, None),
                };
                request.fixed[0] = family as u8;
                request.fixed[4..]
                    .copy_from_slice(&if hop.onlink { ONLINK } else { 0 }.to_ne_bytes());
                request.attributes.push(DefaultNla::new(LINK, hop.link.to_ne_bytes().into()));
                request.attributes.extend(gateway.map(|gateway| DefaultNla::new(GATEWAY, gateway)));
            }
            Object::Group(members) => {
                let with_equal_weights =
                    members.iter().flat_map(|member| [member.to_ne_bytes(), [0; 4]]).flatten();
                request.attributes.push(DefaultNla::new(MEMBERS, with_equal_weights.collect()));
            }
            Object::Other => {}
        }
        request
    }
}

impl Emitable for Request {
    fn emit_value(&self, writer: &mut EmitWriter<'_>) -> Result<(), EncodeError> {
        writer.append(&self.fixed);
        self.attributes.as_slice().emit_nested(writer)
    }
}

/// The ID, protocol and definition in a reported object.
pub(crate) fn parse(message: Message) -> Option<(u32, u8, Object)> {
    let attribute = |wanted| {
        message.attributes(FIXED).find(|&(kind, _)| kind == wanted).map(|(_, value)| value)
    };
    let onlink = number(message.payload.get(4..)?)? & ONLINK != 0;
    let object = match (attribute(MEMBERS), attribute(LINK).and_then(number)) {
        (Some(members), _) => Object::Group(members.chunks(8).filter_map(number).collect()),
        (None, Some(link)) => {
            Object::Single(NextHop { link, gateway: attribute(GATEWAY).and_then(address), onlink })
        }
        (None, None) => Object::Other,
    };
    Some((number(attribute(ID)?)?, *message.payload.get(2)?, object))
}

/// Returns the next hops of the object `id`, which may be a group. One that has gone has none.
pub(crate) fn resolve(netlink: &mut Netlink, id: u32) -> Vec<NextHop> {
    let mut object = None;
    netlink.request(GET, 0, &Request::by_id(id), |message| object = parse(message)).ok();
    match object {
        Some((_, _, Object::Single(next_hop))) => vec![next_hop],
        Some((_, _, Object::Group(members))) => {
            members.into_iter().flat_map(|member| resolve(netlink, member)).collect()
        }
        _ => Vec::new(),
    }
}
