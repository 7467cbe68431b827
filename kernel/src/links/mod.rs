//! Following network devices and their addresses.

mod address;
mod subnets;
mod tunnel;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use ipnetwork::IpNetwork;
use netlink_packet_route::link::{LinkFlags, LinkHeader, LinkMessage};
use nix::errno::Errno;
use nix::libc::{
    IFLA_IFNAME, IFLA_INFO_DATA, IFLA_INFO_KIND, IFLA_INFO_SLAVE_DATA, IFLA_INFO_SLAVE_KIND,
    IFLA_LINKINFO, IFLA_MTU, RT_TABLE_MAIN, RTM_DELADDR, RTM_DELLINK, RTM_DELNETCONF, RTM_DELROUTE,
    RTM_GETLINK, RTM_NEWLINK, RTM_NEWNETCONF, RTM_NEWROUTE, RTNLGRP_IPV4_IFADDR,
    RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV6_NETCONF,
    RTNLGRP_IPV6_ROUTE, RTNLGRP_LINK, RTNLGRP_MPLS_NETCONF,
};

pub use self::address::Address;
pub(crate) use self::address::read_subnets;
use self::subnets::OnLinkRoutes;
use self::tunnel::Tunnel;
pub use self::tunnel::Underlay;
use crate::netlink::{self, LOOPBACK_INDEX, Message, Netlink, filter, find_attribute};
use crate::sysctl::Forwarding;

/// The length of a link message before its attributes.
const FIXED: usize = 16;
/// Below it, the kernel discards all that IPv6 knows of a device.
const LEAST_IPV6_MTU: u32 = 1280;
/// Neither the endpoints of a tunnel nor the routes to them are followed by notifications.
const TUNNEL_POLL_INTERVAL: Duration = Duration::from_secs(5);

/// What a device's flags say about its medium.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    Loopback,
    Broadcast,
    PointToPoint,
    NonBroadcast,
}

/// A device, with all that bears on routing over it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Device {
    pub name: String,
    pub kind: LinkKind,
    /// Enabled and with a carrier.
    pub is_up: bool,
    pub mtu: u32,
    /// In the kernel's order, without those that are tentative or duplicates.
    pub addresses: Vec<Address>,
    /// `None` unless it is a tunnel that is up.
    pub underlays: Option<Vec<Underlay>>,
    /// Its addresses without the temporary ones, the best to be known by first.
    pub lasting_addresses: Vec<Address>,
    /// What the host's own routes reach directly over it. None while it is down.
    pub subnets: BTreeSet<IpNetwork>,
    pub forwarding: Forwarding,
    /// The routing table of the VRF that it is, or is in.
    pub vrf_table: Option<u32>,
    /// It is a port of a bridge, a bond or a team, which receives its packets.
    pub is_port: bool,
    /// It is the VRF itself.
    pub is_vrf: bool,
    /// It may have lost its multicast groups since the last report, however it looks now.
    pub was_reset: bool,
}

/// Reports devices as they change.
pub struct LinkMonitor {
    notifications: Netlink,
    queries: Netlink,
    known: BTreeMap<u32, Device>,
    routes: OnLinkRoutes,
    /// Everything has to be read, as at the start or after an overrun.
    is_blind: bool,
    next_tunnel_poll: Instant,
}

/// What notifications have said of a device.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Hint {
    /// Its addresses or routes have changed.
    Contents,
    /// It has, perhaps in a way that a report does not show, such as its speed.
    Itself,
    Reset,
}

impl LinkMonitor {
    /// Subscribes; the first call to [`Self::devices`] reports every device.
    pub fn open() -> io::Result<Self> {
        let groups = [
            RTNLGRP_LINK,
            RTNLGRP_IPV4_IFADDR,
            RTNLGRP_IPV6_IFADDR,
            RTNLGRP_IPV4_ROUTE,
            RTNLGRP_IPV6_ROUTE,
            RTNLGRP_IPV4_NETCONF,
            RTNLGRP_IPV6_NETCONF,
            RTNLGRP_MPLS_NETCONF,
        ];
        Ok(Self {
            notifications: Netlink::subscribe(&groups, &filter::on_link(&subnets::PROTOCOLS))?,
            queries: Netlink::open()?,
            known: BTreeMap::new(),
            routes: OnLinkRoutes::default(),
            is_blind: true,
            next_tunnel_poll: Instant::now(),
        })
    }

    /// Waits until something happens to devices or their sysctls, and returns them by index; `None`
    /// for one that has gone.
    pub fn devices(&mut self) -> io::Result<Vec<(u32, Option<Device>)>> {
        loop {
            let hints = self.gather_hints()?;
            // Stays set if anything below fails, since the notifications are used up.
            self.is_blind = true;
            let mut reports = Vec::new();
            for (index, hint) in hints {
                let device = self.read(index)?;
                if device.as_ref() != self.known.get(&index)
                    || (device.is_some() && hint > Hint::Contents)
                {
                    reports.push((index, device, hint == Hint::Reset));
                }
            }
            self.is_blind = false;
            if !reports.is_empty() {
                return Ok(reports.into_iter().map(|report| self.remember(report)).collect());
            }
            let has_tunnels = self.known.values().any(|device| device.underlays.is_some());
            let timeout = has_tunnels
                .then(|| self.next_tunnel_poll.saturating_duration_since(Instant::now()));
            netlink::wait(&[self.notifications.as_fd()], timeout)?;
        }
    }

    fn remember(
        &mut self,
        (index, device, was_reset): (u32, Option<Device>, bool),
    ) -> (u32, Option<Device>) {
        match &device {
            Some(device) => self.known.insert(index, device.clone()),
            None => self.known.remove(&index),
        };
        (index, device.map(|device| Device { was_reset, ..device }))
    }

    fn gather_hints(&mut self) -> io::Result<BTreeMap<u32, Hint>> {
        let mut hints = BTreeMap::new();
        let mut has_global_change = false;
        self.is_blind |= !self.notifications.drain(|message| {
            has_global_change |=
                message.kind == RTM_NEWNETCONF && parse_netconf_index(message).is_none();
            if let Some((index, hint)) = interpret(message, &mut self.routes) {
                hints.entry(index).and_modify(|it: &mut Hint| *it = hint.max(*it)).or_insert(hint);
            }
        })?;
        let polls_tunnels = self.next_tunnel_poll <= Instant::now();
        if polls_tunnels {
            self.next_tunnel_poll = Instant::now() + TUNNEL_POLL_INTERVAL;
        }
        for (&index, device) in self.known.iter().filter(|_| has_global_change || polls_tunnels) {
            if has_global_change || device.underlays.is_some() {
                hints.entry(index).or_insert(Hint::Contents);
            }
        }
        if self.is_blind {
            hints.extend(self.known.keys().map(|&index| (index, Hint::Reset)));
            self.queries.await_pending_changes()?;
            self.routes = OnLinkRoutes::read(&mut self.queries)?;
            while !self.queries.dump(RTM_GETLINK, &LinkMessage::default(), |message| {
                hints.extend(message.link_index().map(|index| (index, Hint::Reset)))
            })? {}
        }
        Ok(hints)
    }

    /// Asking afresh, instead of applying notifications, gets promoted secondaries and the order
    /// of addresses right.
    fn read(&mut self, index: u32) -> io::Result<Option<Device>> {
        let (mut request, mut found) = (LinkMessage::default(), None);
        request.header.index = index;
        let parse = |message: Message| found = parse_device(message);
        match self.queries.request(RTM_GETLINK, 0, &request, parse) {
            Err(rejection) if rejection.errno != Errno::ENODEV => {
                return Err(rejection.errno.into());
            }
            _ => {}
        }
        let Some((mut device, tunnel)) = found else { return Ok(None) };
        let former = self.known.get(&index);
        let listed = address::read(&mut self.queries, index)?;
        device.addresses = listed.iter().filter(|it| it.is_usable()).map(|it| it.address).collect();
        let has_ipv4 = |device: &Device| device.addresses.iter().any(|it| it.local.is_ipv4());
        if !has_ipv4(&device) && former.is_some_and(has_ipv4) {
            self.routes.prune(index, |_| true);
        }
        let had_link_local =
            former.is_some_and(|it| it.lasting_addresses.iter().any(Address::is_ipv6_link_local));
        device.lasting_addresses = address::by_preference(&listed, had_link_local);
        if device.is_up {
            let table = device.vrf_table.unwrap_or(RT_TABLE_MAIN.into());
            device.subnets = self.routes.subnets(index, table, &device.addresses);
            let former_underlays =
                former.and_then(|it| it.underlays.as_deref()).unwrap_or_default();
            device.underlays =
                tunnel.map(|it| it.read_underlays(index, former_underlays, &mut self.queries));
        }
        device.forwarding = Forwarding::read(&device.name);
        Ok(Some(device))
    }
}

/// The device that a notification is about.
fn interpret(message: Message, routes: &mut OnLinkRoutes) -> Option<(u32, Hint)> {
    match message.kind {
        RTM_NEWROUTE | RTM_DELROUTE => Some((routes.apply(message)?, Hint::Contents)),
        RTM_NEWLINK | RTM_DELLINK => {
            let (header, link) =
                (LinkHeader::parse(message.payload).ok()?, parse_device(message).map(|it| it.0));
            if !header.flags.contains(LinkFlags::Up) {
                routes.forget(header.index);
            }
            let is_reset =
                message.kind == RTM_DELLINK || link.is_some_and(|it| it.mtu < LEAST_IPV6_MTU);
            Some((header.index, if is_reset { Hint::Reset } else { Hint::Itself }))
        }
        // A change to the settings for all devices is reported for the loopback.
        RTM_NEWNETCONF => {
            Some((parse_netconf_index(message).unwrap_or(LOOPBACK_INDEX), Hint::Itself))
        }
        RTM_DELNETCONF => None,
        RTM_DELADDR => {
            let (link, address) = (message.link_index()?, message.local_address()?);
            routes.prune(link, |source| source == Some(address));
            Some((link, Hint::Contents))
        }
        _ => Some((message.link_index()?, Hint::Contents)),
    }
}

/// Returns the device that a sysctl belongs to; `None` for `all` and `default`.
fn parse_netconf_index(message: Message) -> Option<u32> {
    const NETCONFA_IFINDEX: u16 = 1;
    let index = netlink::number(find_attribute(message.payload.get(4..)?, NETCONFA_IFINDEX)?)?;
    (index.cast_signed() > 0).then_some(index)
}

/// Only the attributes needed are read, so that one unknown to the netlink crate cannot hide a device.
fn parse_device(message: Message) -> Option<(Device, Option<Tunnel>)> {
    let flags = LinkHeader::parse(message.payload).ok()?.flags;
    let attributes = message.payload.get(FIXED..)?;
    let kinds = [
        (LinkFlags::Loopback, LinkKind::Loopback),
        (LinkFlags::PointToPoint, LinkKind::PointToPoint),
        (LinkFlags::Broadcast, LinkKind::Broadcast),
    ];
    let vrf = vrf_of(message);
    let information = find_attribute(attributes, IFLA_LINKINFO);
    let master_kind =
        information.and_then(|it| find_attribute(it, IFLA_INFO_SLAVE_KIND)).map(netlink::text);
    let device = Device {
        name: netlink::text(find_attribute(attributes, IFLA_IFNAME)?),
        kind: kinds
            .into_iter()
            .find(|row| flags.contains(row.0))
            .map_or(LinkKind::NonBroadcast, |row| row.1),
        is_up: flags.contains(LinkFlags::Up | LinkFlags::Running | LinkFlags::LowerUp),
        mtu: netlink::number(find_attribute(attributes, IFLA_MTU)?)?,
        addresses: Vec::new(),
        underlays: None,
        lasting_addresses: Vec::new(),
        subnets: BTreeSet::new(),
        forwarding: Forwarding { ipv4: true, ipv6: true },
        vrf_table: vrf.map(|vrf| vrf.0),
        is_vrf: vrf.is_some_and(|vrf| vrf.1),
        is_port: master_kind
            .is_some_and(|kind| ["bridge", "bond", "team"].contains(&kind.as_str())),
        was_reset: false,
    };
    Some((device, Tunnel::parse(attributes)))
}

/// The table of the VRF that a device is or is in, and whether it is the VRF.
fn vrf_of(message: Message) -> Option<(u32, bool)> {
    /// IFLA_VRF_TABLE, and IFLA_VRF_PORT_TABLE.
    const TABLE: u16 = 1;
    let information = find_attribute(message.payload.get(FIXED..)?, IFLA_LINKINFO)?;
    let roles = [(IFLA_INFO_KIND, IFLA_INFO_DATA), (IFLA_INFO_SLAVE_KIND, IFLA_INFO_SLAVE_DATA)];
    let is_vrf =
        |kind| find_attribute(information, kind).is_some_and(|name| netlink::text(name) == "vrf");
    let (kind, data) = roles.into_iter().find(|&(kind, _)| is_vrf(kind))?;
    Some((
        netlink::number(find_attribute(find_attribute(information, data)?, TABLE)?)?,
        kind == IFLA_INFO_KIND,
    ))
}
