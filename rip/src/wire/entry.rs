//! One route in a packet (§3.6, §4; RFC 2080 §2.1).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use net_types::{Family, Prefix};

use crate::values::{Metric, Refusal};

pub(super) const ENTRY_LENGTH: usize = 20;
pub(super) type Bytes = [u8; ENTRY_LENGTH];

const AF_INET: u16 = 2;
/// The metric that makes a RIPng entry name the next hop of those after it (RFC 2080 §2.1.1).
const NEXT_HOP: u8 = 0xff;

/// How much of an entry's address is the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// In IPv4. Zero says nothing (§4.3).
    Mask(Ipv4Addr),
    /// In IPv6.
    Length(u8),
}

/// An entry as it stands in the packet, not yet judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    /// RIPng has none.
    pub address_family: Option<u16>,
    pub address: IpAddr,
    pub extent: Extent,
    /// `None` is the sender.
    pub next_hop: Option<IpAddr>,
    pub tag: u16,
    pub metric: u32,
}

impl Entry {
    /// A route by way of the sender.
    pub fn new(prefix: Prefix, metric: Metric, tag: u16) -> Self {
        let (address_family, extent) = match prefix.family() {
            Family::Ipv4 => (Some(AF_INET), Extent::Mask(prefix.mask().into())),
            Family::Ipv6 => (None, Extent::Length(prefix.length())),
        };
        let (address, metric) = (prefix.address(), metric.hops().into());
        Self { address_family, address, extent, next_hop: None, tag, metric }
    }

    /// The only entry of a request for the whole table (§3.9.1).
    pub fn everything(family: Family) -> Self {
        let entry = Self::new(Prefix::default_route(family), Metric::INFINITY, 0);
        Self { address_family: entry.address_family.map(|_| 0), ..entry }
    }

    pub(crate) fn asks_for_everything(&self) -> bool {
        let is_blank = match self.address_family {
            Some(code) => code == 0,
            None => self.address.is_unspecified() && self.extent == Extent::Length(0),
        };
        is_blank && self.metric == u32::from(Metric::INFINITY.hops())
    }

    /// Where it leads (§3.9.2). `subnets` are those of the link, for an entry without a mask.
    pub fn destination(&self, subnets: impl Iterator<Item = Prefix>) -> Result<Prefix, Refusal> {
        if let Some(code) = self.address_family.filter(|&code| code != AF_INET) {
            return Err(Refusal::AddressFamily(code));
        }
        let prefix = match (self.address, self.extent) {
            (IpAddr::V4(address), Extent::Mask(Ipv4Addr::UNSPECIFIED)) => {
                classful(address, subnets)
            }
            (IpAddr::V4(address), Extent::Mask(mask)) => {
                let prefix = Prefix::from_mask(address.to_bits(), mask.to_bits());
                prefix
                    .filter(|it| it.address() == address)
                    .ok_or(Refusal::Mask { address, mask })?
            }
            (address, Extent::Length(length)) => {
                Prefix::new(address, length).ok_or(Refusal::PrefixLength { address, length })?
            }
            (address, Extent::Mask(_)) => return Err(Refusal::Destination(address)),
        };
        if is_destination(prefix) { Ok(prefix) } else { Err(Refusal::Destination(self.address)) }
    }

    /// Its metric, if that is one.
    pub fn checked_metric(&self) -> Result<Metric, Refusal> {
        Metric::new(self.metric)
            .ok_or(Refusal::Metric { address: self.address, metric: self.metric })
    }

    pub(super) fn read_ipv4(bytes: &Bytes) -> Self {
        let word = |at: usize| u32::from_be_bytes(std::array::from_fn(|index| bytes[at + index]));
        Self {
            address_family: Some(u16::from_be_bytes([bytes[0], bytes[1]])),
            tag: u16::from_be_bytes([bytes[2], bytes[3]]),
            address: Ipv4Addr::from(word(4)).into(),
            extent: Extent::Mask(word(8).into()),
            next_hop: (word(12) != 0).then(|| Ipv4Addr::from(word(12)).into()),
            metric: word(16),
        }
    }

    /// `None` for an entry that sets `next_hop` instead.
    pub(super) fn read_ipv6(bytes: &Bytes, next_hop: &mut Option<IpAddr>) -> Option<Self> {
        let [ref octets @ .., tag_high, tag_low, length, metric] = *bytes;
        let address = IpAddr::from(*octets);
        if metric == NEXT_HOP {
            *next_hop = Some(address).filter(|it| !it.is_unspecified());
            return None;
        }
        Some(Self {
            address_family: None,
            address,
            extent: Extent::Length(length),
            next_hop: *next_hop,
            tag: u16::from_be_bytes([tag_high, tag_low]),
            metric: metric.into(),
        })
    }

    /// `next_hop` is the one in force in a RIPng packet.
    pub(super) fn write(&self, next_hop: &mut Option<IpAddr>, out: &mut Vec<u8>) {
        match self.extent {
            Extent::Mask(mask) => {
                out.extend(self.address_family.unwrap_or(AF_INET).to_be_bytes());
                out.extend(self.tag.to_be_bytes());
                for address in [
                    self.address,
                    mask.into(),
                    self.next_hop.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
                ] {
                    write_address(address, out);
                }
                out.extend(self.metric.to_be_bytes());
            }
            Extent::Length(length) => {
                if *next_hop != self.next_hop {
                    *next_hop = self.next_hop;
                    write_address(self.next_hop.unwrap_or(Ipv6Addr::UNSPECIFIED.into()), out);
                    out.extend([0, 0, 0, NEXT_HOP]);
                }
                write_address(self.address, out);
                out.extend(self.tag.to_be_bytes());
                out.extend([length, self.metric as u8]);
            }
        }
    }
}

fn write_address(address: IpAddr, out: &mut Vec<u8>) {
    match address {
        IpAddr::V4(address) => out.extend(address.octets()),
        IpAddr::V6(address) => out.extend(address.octets()),
    }
}

/// Unicast, and neither net 0 nor net 127 nor of one link (§3.9.2, RFC 2080 §2.4.2). The lower half
/// of the address space, as VPNs advertise it, only starts in net 0.
pub(crate) fn is_destination(prefix: Prefix) -> bool {
    let is_special = match prefix.address() {
        IpAddr::V4(address) => {
            let first = address.octets()[0];
            (first == 0 && prefix.length() >= 8) || first >= 224 || address.is_link_local()
        }
        IpAddr::V6(_) => false,
    };
    prefix.is_routable() && !is_special
}

/// What an address means without a mask (§3.7): a subnet of the link's own network has the link's
/// mask, another network has that of its class, and an address with further bits is a host.
fn classful(address: Ipv4Addr, mut subnets: impl Iterator<Item = Prefix>) -> Prefix {
    let host = Prefix::host(address.into());
    let around = |length| Prefix::new(address.into(), length).unwrap_or(host);
    let network = around(match address.octets()[0] {
        _ if address.is_unspecified() => 0,
        0..128 => 8,
        128..192 => 16,
        _ => 24,
    });
    let subnet = subnets.find(|&subnet| network.covers(subnet)).map(|it| around(it.length()));
    [Some(network), subnet].into_iter().flatten().find(|it| it.address() == address).unwrap_or(host)
}
