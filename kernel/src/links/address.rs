//! A device's addresses, and which of them are the best to be known by.

use std::io;
use std::net::IpAddr;

use ipnetwork::IpNetwork;
use netlink_packet_route::address::{AddressFlags, AddressHeader, AddressMessage, AddressScope};
use nix::libc;
use nix::libc::RTM_GETADDR;

use crate::netlink;
use crate::netlink::{Message, Netlink};

const HEADER_LENGTH: usize = 8;

/// An address of a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    pub local: IpAddr,
    /// The address's subnet, or its peer's, with the host bits cleared.
    pub network: IpNetwork,
    /// Whether the kernel keeps a route to `network` on the address's account.
    pub has_route: bool,
    /// A privacy address, which comes and goes and is nobody else's business.
    pub is_temporary: bool,
}

impl Address {
    pub(super) fn is_ipv6_link_local(&self) -> bool {
        matches!(self.local, IpAddr::V6(local) if local.is_unicast_link_local())
    }

    /// A link-local address such as `fe80::1`, or one made from VRRP's MAC address, may be shared.
    fn is_a_poor_name(&self) -> bool {
        match self.local {
            IpAddr::V4(local) => local.is_link_local(),
            IpAddr::V6(local) => {
                matches!(
                    local.segments(),
                    [0xfe80, _, _, _, 0, 0, ..] | [0xfe80, _, _, _, 0x200, 0x5eff, ..]
                )
            }
        }
    }
}

/// An address as the kernel lists it, usable or not.
#[derive(Clone, Copy)]
pub(super) struct Listed {
    pub(super) address: Address,
    flags: AddressFlags,
    /// An IPv4 address with the scope of a link or of the host, as anycast ones often have.
    is_narrow: bool,
}

impl Listed {
    pub(super) fn parse(message: Message, index: u32) -> Option<Self> {
        // Only the attributes needed are read, since the netlink crate rejects a label that is not UTF-8.
        let header = AddressHeader::parse(message.payload).ok().filter(|it| it.index == index)?;
        let find = |kind| netlink::find_attribute(message.payload.get(HEADER_LENGTH..)?, kind);
        let [local, remote] =
            [libc::IFA_LOCAL, libc::IFA_ADDRESS].map(|kind| netlink::address(find(kind)?));
        let flags =
            find(libc::IFA_FLAGS).and_then(netlink::number).unwrap_or(header.flags.bits().into());
        let flags = AddressFlags::from_bits_retain(flags);
        let (local, length) = (local.or(remote)?, header.prefix_len);
        let start = IpNetwork::new(remote.unwrap_or(local), length).ok()?.network();
        let address = Address {
            local,
            network: IpNetwork::new(start, length).ok()?,
            has_route: !flags.contains(AddressFlags::NoPrefixRoute),
            is_temporary: local.is_ipv6() && flags.contains(AddressFlags::Secondary),
        };
        let is_narrow = local.is_ipv4() && header.scope != AddressScope::Universe;
        (!flags.contains(AddressFlags::DadFailed)).then_some(Self { address, flags, is_narrow })
    }

    pub(super) fn is_usable(&self) -> bool {
        !self.flags.contains(AddressFlags::Tentative)
    }
}

/// The usable, lasting addresses, best first. Shared ones tend to come later than a host's own, so
/// the oldest lead. Unless the device `had_link_local`, it has none until the best is usable.
pub(super) fn by_preference(listed: &[Listed], had_link_local: bool) -> Vec<Address> {
    // The kernel lists the newest IPv6 address first, and IPv4 ones of narrow scope.
    let ipv4 = listed.iter().filter(|it| it.address.local.is_ipv4());
    let ipv6 = listed.iter().rev().filter(|it| it.address.local.is_ipv6());
    let mut all: Vec<_> = ipv4.chain(ipv6).filter(|it| !it.address.is_temporary).collect();
    all.sort_by_key(|it| {
        (it.flags.contains(AddressFlags::Deprecated), it.address.is_a_poor_name(), it.is_narrow)
    });
    let best_link_local = all.iter().find(|it| it.address.is_ipv6_link_local());
    let is_waiting = !had_link_local && best_link_local.is_some_and(|it| !it.is_usable());
    all.retain(|it| it.is_usable() && !(is_waiting && it.address.is_ipv6_link_local()));
    all.into_iter().map(|it| it.address).collect()
}

/// Every address of a device.
pub(super) fn read(queries: &mut Netlink, index: u32) -> io::Result<Vec<Listed>> {
    let (mut request, mut listed) = (AddressMessage::default(), Vec::new());
    request.header.index = index;
    while !queries
        .dump(RTM_GETADDR, &request, |message| listed.extend(Listed::parse(message, index)))?
    {
        listed.clear();
    }
    Ok(listed)
}

/// Returns the subnets and the peers of a device's addresses.
pub(crate) fn read_subnets(
    queries: &mut Netlink,
    index: u32,
) -> io::Result<std::collections::BTreeSet<IpNetwork>> {
    Ok(read(queries, index)?.iter().map(|listed| listed.address.network).collect())
}
