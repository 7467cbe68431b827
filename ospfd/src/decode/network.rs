//! From an IP packet to the OSPF, TCP or UDP inside, through extension headers, fragments and tunnels.

use net_types::Endpoints;
use ospf_wire::IP_PROTOCOL;
use pnet_packet::ipv4::{Ipv4Flags, Ipv4Packet};
use pnet_packet::ipv6::Ipv6Packet;

use super::link::{by_ethertype, word};
use super::reassembly::{Datagram, Fragment, Reassembly};

/// Headers within headers; a real packet has a handful.
const MAX_LAYERS: usize = 32;

pub(super) const TCP: u8 = 6;
pub(super) const UDP: u8 = 17;

#[derive(Default)]
pub(super) struct Network {
    reassembly: Reassembly,
}

impl Network {
    /// A fragmented packet is found at the frame that completes it.
    pub(super) fn unwrap(&mut self, packet: &[u8]) -> Option<Datagram> {
        let mut datagram = self.ip(packet)?;
        for _ in 0..MAX_LAYERS {
            let payload = &datagram.payload;
            let skip = |length: usize| {
                Some(Datagram {
                    protocol: *payload.first()?,
                    payload: payload.get(length..)?.into(),
                    ..datagram
                })
            };
            datagram = match datagram.protocol {
                IP_PROTOCOL | TCP | UDP => return Some(datagram),
                4 | 41 => self.ip(payload)?,
                47 => self.ip(generic_routing(payload)?)?,
                // The authentication header counts words; IPv6's other extensions count eight bytes.
                51 => skip(4 * (2 + usize::from(*payload.get(1)?)))?,
                0 | 43 | 60 if datagram.endpoints.source.is_ipv6() => {
                    skip(8 * (1 + usize::from(*payload.get(1)?)))?
                }
                44 => {
                    let (field, id) =
                        (word(payload, 2)?, u32::from_be_bytes(*payload.get(4..)?.first_chunk()?));
                    self.reassembly.add(
                        Fragment { id, offset: usize::from(field & !7), has_more: field & 1 == 1 },
                        skip(8)?,
                    )?
                }
                _ => return None,
            };
        }
        None
    }

    fn ip(&mut self, packet: &[u8]) -> Option<Datagram> {
        // The capture may have cut the packet short, or the link may have padded it.
        let payload =
            |start: usize, end: usize| packet.get(start..end.min(packet.len())).map(Vec::from);
        match packet.first()? >> 4 {
            4 => {
                let header = Ipv4Packet::new(packet)?;
                let datagram = Datagram {
                    endpoints: Endpoints {
                        source: header.get_source().into(),
                        destination: header.get_destination().into(),
                    },
                    protocol: header.get_next_level_protocol().0,
                    payload: payload(
                        4 * usize::from(header.get_header_length()),
                        header.get_total_length().into(),
                    )?,
                };
                let (offset, has_more) = (
                    8 * usize::from(header.get_fragment_offset()),
                    header.get_flags() & Ipv4Flags::MoreFragments != 0,
                );
                self.reassembly.add(
                    Fragment { id: header.get_identification().into(), offset, has_more },
                    datagram,
                )
            }
            6 => {
                let header = Ipv6Packet::new(packet)?;
                let endpoints = Endpoints {
                    source: header.get_source().into(),
                    destination: header.get_destination().into(),
                };
                Some(Datagram {
                    endpoints,
                    protocol: header.get_next_header().0,
                    payload: payload(40, 40 + usize::from(header.get_payload_length()))?,
                })
            }
            _ => None,
        }
    }
}

/// GRE: a word each for checksum, key and sequence number, if their flags are set (RFC 2890).
fn generic_routing(packet: &[u8]) -> Option<&[u8]> {
    let optional = (word(packet, 0)? & 0xb000).count_ones() as usize;
    by_ethertype(word(packet, 2)?, packet.get(4 + 4 * optional..)?)
}
