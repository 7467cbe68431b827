//! The host's network devices, and which of them are this daemon's business.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use ipnetwork::IpNetwork;
use net_types::{Family, Link, LinkAddress, LinkIndex, LinkKind, Prefix, Time};
use ospf_config::Config;

/// A bond or bridge changes speed with its members, and some devices without any notification.
const SPEED_POLL: Duration = Duration::from_secs(10);
const SPEED_SETTLING: Duration = Duration::from_millis(250);

/// A device as it is now.
pub(crate) struct Device {
    /// With any address that it borrows.
    pub(crate) link: Link,
    /// The subnets that the host reaches directly over it.
    pub(crate) subnets: BTreeSet<IpNetwork>,
    pub(crate) forwarding: ospf_kernel::Forwarding,
    /// The routes to its remote endpoints, if it is a tunnel.
    pub(crate) underlays: Vec<ospf_kernel::Underlay>,
    pub(crate) vrf_table: Option<u32>,
    /// It is the VRF itself, and serves as its loopback.
    pub(crate) is_vrf: bool,
    /// It is a port of a bridge or a bond, and so has no address.
    pub(crate) is_port: bool,
    /// It may have lost its multicast groups.
    pub(crate) was_reset: bool,
    /// The loopback's address, where it has none of its own.
    pub(crate) borrowed: Option<LinkAddress>,
}

/// `None` for a device that has gone.
pub(crate) type LinkUpdate = (LinkIndex, Option<Device>);

pub(crate) struct Links {
    devices: BTreeMap<LinkIndex, Device>,
    config: Arc<Config>,
    speeds_due: Time,
}

impl Links {
    pub(super) fn new(config: Arc<Config>) -> Self {
        Self { devices: BTreeMap::new(), config, speeds_due: Time::ZERO + SPEED_POLL }
    }

    /// Returns the other devices that change with these.
    pub(super) fn update(&mut self, updates: Vec<LinkUpdate>, now: Time) -> Vec<LinkIndex> {
        for (index, device) in updates {
            match device {
                Some(device) => self.devices.insert(index, device),
                None => self.devices.remove(&index),
            };
        }
        self.speeds_due = self.speeds_due.min(now + SPEED_SETTLING);
        if self.config.has_unnumbered() { self.lend_addresses() } else { Vec::new() }
    }

    /// Returns the devices that may thereby have changed, or have become ours or ceased to be.
    pub(super) fn set_config(&mut self, config: Arc<Config>) -> Vec<LinkIndex> {
        let ours = |links: &Self| BTreeSet::from_iter(links.ours().map(|link| link.index));
        let before = ours(self);
        self.config = config;
        let mut changed = self.lend_addresses();
        changed.extend(ours(self).symmetric_difference(&before));
        changed
    }

    /// The VRF that `config` names, if it exists and is up.
    pub(crate) fn vrf_of(&self, config: &Config) -> Option<&Device> {
        let name = config.vrf()?;
        self.devices.values().find(|it| it.is_vrf && it.link.is_up && it.link.name == name)
    }

    /// Returns the routing table of each VRF that is up, by name.
    pub(crate) fn list_vrf_tables(&self) -> BTreeMap<String, u32> {
        let vrfs = self.devices.values().filter(|it| it.is_vrf && it.link.is_up);
        vrfs.filter_map(|vrf| Some((vrf.link.name.clone(), vrf.vrf_table?))).collect()
    }

    /// Returns the devices whose borrowed address has changed.
    fn lend_addresses(&mut self) -> Vec<LinkIndex> {
        let (lent, mut changed) = (self.address_to_lend(), Vec::new());
        for device in self.devices.values_mut() {
            let Device { link, borrowed, is_port, .. } = device;
            link.addresses.retain(|it| Some(it) != borrowed.as_ref());
            let needs_one = link.kind != LinkKind::Loopback
                && !*is_port
                && !link.addresses.iter().any(is_lendable);
            let address = lent.filter(|_| needs_one && self.config.is_unnumbered(&link.name));
            link.addresses.extend(address);
            if *borrowed != address {
                *borrowed = address;
                changed.push(link.index);
            }
        }
        changed
    }

    /// The router ID if the loopback has that, and else its oldest. Anycast addresses come later.
    fn address_to_lend(&self) -> Option<LinkAddress> {
        let loopbacks = self.ours().filter(|link| link.kind == LinkKind::Loopback && link.is_up);
        let addresses = loopbacks.flat_map(|link| &link.addresses).filter(|it| is_lendable(it));
        let router_id = self.config.router_id().map(|id| IpAddr::from(Ipv4Addr::from(id.0)));
        let local = addresses.map(|it| it.local).min_by_key(|&local| Some(local) != router_id)?;
        Some(LinkAddress { local, network: Prefix::host(local) })
    }

    /// Returns our links, without the ports of bridges and bonds that only a glob matches.
    pub(crate) fn list_diagnosed(&self) -> impl Iterator<Item = &Link> {
        let is_named = |link: &Link| self.config.interface_patterns().any(|it| it == link.name);
        self.ours().filter(move |link| !self.devices[&link.index].is_port || is_named(link))
    }

    /// One of our devices.
    pub(crate) fn get(&self, index: LinkIndex) -> Option<&Device> {
        self.devices.get(&index).filter(|device| self.is_ours(device))
    }

    /// Whether the kernel forwards the packets of `family` that arrive over a link.
    pub(crate) fn is_forwarding(&self, index: LinkIndex, family: Family) -> bool {
        self.get(index).is_none_or(|device| match family {
            Family::Ipv4 => device.forwarding.ipv4,
            Family::Ipv6 => device.forwarding.ipv6,
        })
    }

    pub(crate) fn name(&self, index: LinkIndex) -> &str {
        self.devices.get(&index).map_or("", |device| &device.link.name)
    }

    pub(crate) fn ours(&self) -> impl Iterator<Item = &Link> + Clone {
        self.devices.values().filter(|device| self.is_ours(device)).map(|device| &device.link)
    }

    pub(crate) fn in_other_vrfs(&self) -> impl Iterator<Item = &Link> {
        self.devices.values().filter(|device| !self.is_ours(device)).map(|device| &device.link)
    }

    /// When the speeds should be read again, by whoever cares about them.
    pub(crate) fn speeds_due(&self) -> Time {
        self.speeds_due
    }

    pub(crate) fn postpone_speeds(&mut self, now: Time) {
        self.speeds_due = now + SPEED_POLL;
    }

    /// Takes a speed that was read for `link`, unless that has changed since. Says if it is news.
    pub(crate) fn set_speed(&mut self, link: &Link, speed: Option<u64>) -> bool {
        let device = self.devices.get_mut(&link.index).filter(|device| device.link == *link);
        let Some(device) = device.filter(|device| device.link.speed != speed) else { return false };
        device.link.speed = speed;
        true
    }

    /// A VRF with another table is another router, as far as we care.
    fn is_ours(&self, device: &Device) -> bool {
        device
            .vrf_table
            .map_or(self.config.vrf().is_none(), |table| table == self.config.kernel.table)
    }
}

fn is_lendable(address: &LinkAddress) -> bool {
    address.local.is_ipv4() && address.is_routable()
}
