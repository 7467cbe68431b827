//! The interface, source address and gateway by which each probe leaves.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};

use net_types::{BfdPeer, Link, LinkKind, Prefix};
use nix::libc::{IPPROTO_ICMP, IPPROTO_ICMPV6, IPPROTO_TCP, IPPROTO_UDP};
use ospf_config::{Config, Probe, Track};
use ospf_kernel::{MAX_PROBE_TABLES, NextHop, ProbeRoutes, ProbeRule};

use crate::daemon::host::Links;

/// One target of a probe, with the settings of its socket.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct ProbePath {
    pub(super) target: SocketAddr,
    pub(super) device: Option<String>,
    /// With a pinned path, its source address and the index of its table.
    pub(super) pin: Option<(IpAddr, u32)>,
    /// The firewall mark, or zero.
    pub(super) mark: u32,
}

/// Chooses the paths of all tracks, and collects the routes that they need.
pub(super) struct PathBuilder<'a> {
    links: &'a Links,
    config: &'a Config,
    /// A next hop keeps its table, so that no probe in flight is diverted.
    old_tables: BTreeMap<NextHop, u32>,
    tables: BTreeMap<NextHop, u32>,
    free_tables: BTreeSet<u32>,
    /// The table of the rule without a mark, by source, target and protocol.
    unmarked_tables: BTreeMap<(IpAddr, IpAddr, u8), u32>,
    routes: ProbeRoutes,
}

impl<'a> PathBuilder<'a> {
    pub(super) fn new(links: &'a Links, config: &'a Config, old_routes: &ProbeRoutes) -> Self {
        let old_tables = BTreeMap::from_iter(
            old_routes.next_hops.iter().map(|(&(index, _), &hop)| (hop, index)),
        );
        let mut free_tables = BTreeSet::from_iter(0..MAX_PROBE_TABLES);
        for index in old_tables.values() {
            free_tables.remove(index);
        }
        let (tables, unmarked_tables, routes) = Default::default();
        Self { links, config, old_tables, tables, free_tables, unmarked_tables, routes }
    }

    pub(super) fn into_routes(self) -> ProbeRoutes {
        self.routes
    }

    /// Returns the paths to the targets of `track` that have one, or why none has.
    pub(super) fn add_track(&mut self, track: &Track) -> Result<Vec<ProbePath>, String> {
        let (mut paths, mut error) = (Vec::new(), None);
        for target in track.probe.list_targets() {
            match self.add_target(track, target) {
                Ok(path) => paths.push(path),
                Err(reason) => error = Some(reason),
            }
        }
        error.filter(|_| paths.is_empty()).map_or(Ok(paths), Err)
    }

    fn add_target(&mut self, track: &Track, target: SocketAddr) -> Result<ProbePath, String> {
        let mut path = ProbePath { target, device: None, pin: None, mark: 0 };
        if track.interface.is_none() && track.via.is_none() {
            // A VRF has no route to the loopback addresses.
            path.device =
                self.config.vrf().filter(|_| !target.ip().is_loopback()).map(String::from);
            return Ok(path);
        }
        let neighbor = track.via.unwrap_or(target.ip());
        let link = find_link(self.links, track, neighbor)?;
        path.device = Some(link.name.clone());
        // On any other link the kernel's own routes provide the gateway.
        if track.via.is_none() && link.kind != LinkKind::PointToPoint {
            return Ok(path);
        }
        let source = choose_source(link, neighbor, target.ip())?;
        let onlink = track.via.is_some() && !is_on_link(link, neighbor) && !is_link_local(neighbor);
        let next_hop = NextHop { link: link.index.0, gateway: track.via, onlink };
        let table_index = self.assign_table(next_hop)?;
        self.routes.next_hops.insert((table_index, target.is_ipv6()), next_hop);
        let protocol = match track.probe {
            Probe::Ping(_) if target.is_ipv4() => IPPROTO_ICMP,
            Probe::Ping(_) => IPPROTO_ICMPV6,
            Probe::Dns(_) => IPPROTO_UDP,
            _ => IPPROTO_TCP,
        } as u8;
        if *self.unmarked_tables.entry((source, target.ip(), protocol)).or_insert(table_index)
            != table_index
        {
            path.mark = table_index + 1;
        }
        self.routes.rules.insert(ProbeRule {
            source,
            target: target.ip(),
            protocol,
            mark: path.mark,
            table_index,
        });
        Ok(ProbePath { pin: Some((source, table_index)), ..path })
    }

    fn assign_table(&mut self, next_hop: NextHop) -> Result<u32, String> {
        let known_index = self.tables.get(&next_hop).or(self.old_tables.get(&next_hop)).copied();
        let index = known_index.or_else(|| self.free_tables.pop_first()).ok_or_else(|| {
            format!("tracks can be pinned to at most {MAX_PROBE_TABLES} gateways")
        })?;
        self.tables.insert(next_hop, index);
        Ok(index)
    }
}

/// Returns the session that `track` needs to `neighbor`, or why there can be none.
pub(super) fn find_bfd_peer(
    links: &Links,
    track: &Track,
    neighbor: IpAddr,
) -> Result<BfdPeer, String> {
    let link = find_link(links, track, neighbor)?;
    Ok(BfdPeer {
        link: link.index,
        local: choose_source(link, neighbor, neighbor)?,
        address: neighbor,
        interval: track.interval,
        multiplier: track.fall,
        is_point_to_point: link.kind == LinkKind::PointToPoint,
        is_awaited: false,
    })
}

/// Returns the interface of `track`, or else the one whose subnet contains `neighbor`.
fn find_link<'a>(links: &'a Links, track: &Track, neighbor: IpAddr) -> Result<&'a Link, String> {
    let Some(name) = &track.interface else {
        let link = links.ours().find(|link| link.is_up && is_on_link(link, neighbor));
        return link.ok_or_else(|| format!("no interface that is up has a subnet with {neighbor}"));
    };
    check_link(links.ours().find(|link| link.name == *name), name)
}

/// Returns `link`, which is called `name`, if it exists and is up.
pub(super) fn check_link<'a>(link: Option<&'a Link>, name: &str) -> Result<&'a Link, String> {
    match link {
        Some(link) if link.is_up => Ok(link),
        Some(_) => Err(format!("{name} is down or has no carrier")),
        None => Err(format!("there is no interface {name}")),
    }
}

/// Returns an address of `link` with the scope of `target`, preferably in the subnet of `neighbor`.
fn choose_source(link: &Link, neighbor: IpAddr, target: IpAddr) -> Result<IpAddr, String> {
    let addresses = link.addresses.iter().filter(|it| it.local.is_ipv4() == target.is_ipv4());
    let best = addresses.min_by_key(|it| {
        (is_link_local(it.local) != is_link_local(target), !it.network.contains(neighbor))
    });
    let family = if target.is_ipv4() { "IPv4" } else { "IPv6" };
    best.map(|it| it.local).ok_or_else(|| format!("{} has no {family} address", link.name))
}

fn is_on_link(link: &Link, neighbor: IpAddr) -> bool {
    link.kind != LinkKind::Loopback && link.addresses.iter().any(|it| it.network.contains(neighbor))
}

fn is_link_local(address: IpAddr) -> bool {
    address.is_ipv6() && !Prefix::host(address).is_routable()
}
