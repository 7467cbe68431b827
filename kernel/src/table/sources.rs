//! The preferred source addresses, which the kernel takes only while the host has them.

use std::io;
use std::net::IpAddr;

use ipnetwork::IpNetwork;
use netlink_packet_route::address::AddressMessage;
use nix::libc::RTM_GETADDR;

use crate::netlink::route::Via;
use crate::netlink::{Message, Netlink};

const MOST_DUMPS: usize = 4;

/// Each address, with whether the kernel has refused it since it was last added.
pub(super) struct Sources(Vec<(IpAddr, bool)>);

impl Sources {
    pub(super) fn new(addresses: &[IpAddr]) -> Self {
        Self(addresses.iter().map(|&address| (address, false)).collect())
    }

    pub(super) fn for_route(&self, prefix: IpNetwork, via: Via) -> Option<IpAddr> {
        let mut usable = self.0.iter().filter(|(_, is_absent)| !is_absent).map(|&(it, _)| it);
        usable.find(|it| {
            it.is_ipv4() == prefix.is_ipv4() && !matches!(via, Via::Blackhole | Via::Unreachable)
        })
    }

    pub(super) fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|&(own, _)| own == address)
    }

    pub(super) fn note_refusal(&mut self, address: IpAddr) {
        if let Some(source) = self.0.iter_mut().find(|source| **source == (address, false)) {
            source.1 = true;
            tracing::warn!(
                "this host does not have the source address {address}, so routes go in without it until it does"
            );
        }
    }

    /// Finds those that the host lacks. The kernel does not check the source of an IPv4 route
    /// if another with the same nexthop object has it already.
    pub(super) fn check(&mut self, requests: &mut Netlink) -> io::Result<()> {
        let mut missing = Vec::from_iter(self.0.iter().map(|it| it.0));
        // A dump that a change has interrupted may skip an address.
        for _ in 0..MOST_DUMPS {
            let strike =
                |message: Message| missing.retain(|&it| message.local_address() != Some(it));
            if requests.dump(RTM_GETADDR, &AddressMessage::default(), strike)? {
                break;
            }
        }
        for address in missing {
            self.note_refusal(address);
        }
        Ok(())
    }

    /// Gives an address that has been added, or with `None` each one, another try. Says whether
    /// there was any to give it to.
    pub(super) fn retry(&mut self, added: Option<IpAddr>) -> bool {
        let mut was_absent = false;
        for (address, is_absent) in &mut self.0 {
            if added.is_none_or(|added| added == *address) {
                was_absent |= std::mem::take(is_absent);
            }
        }
        was_absent
    }
}
