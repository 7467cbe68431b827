//! The routes of interest as the kernel has reported them, and which prefixes have changed.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnetwork::IpNetwork;
use netlink_packet_core::NLM_F_REPLACE;
use netlink_packet_route::route::RouteType;
use nix::libc::{RTM_NEWROUTE, RTPROT_KERNEL};
use ospf_packed::SharedMap;

use super::resync::{Extent, Part};
use super::{Interest, RouteDetails};
use crate::links::read_subnets;
use crate::netlink::route::{NextHop, Owner, Route};
use crate::netlink::{Message, Netlink, nexthop};

const SUBNET_CACHE_TIME: std::time::Duration = std::time::Duration::from_secs(1);

/// One next hop of one route; IPv6 adds and removes them singly. The best sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Path {
    metric: u32,
    protocol: u8,
    link: u32,
    /// The nexthop object that it comes from.
    object: Option<u32>,
    gateway: Option<IpAddr>,
    discards: bool,
    is_blackhole: bool,
}

pub(super) struct Mirror {
    /// The subnets of recently read links, each set with its expiry.
    subnets: BTreeMap<u32, (std::time::Instant, BTreeSet<IpNetwork>)>,
    interest: Interest,
    /// A socket of its own, since it is asked in the middle of a dump of routes.
    addresses: Netlink,
    paths: SharedMap<IpNetwork, Path>,
    changed: BTreeSet<IpNetwork>,
    /// The nexthop objects that have been read since the last report.
    objects: BTreeMap<u32, Vec<NextHop>>,
    left_out: usize,
    /// While a part is read again: how many prefixes have no path, but keep their seat.
    vacant: usize,
    /// The prefixes that have had several IPv4 routes with one metric.
    appended: BTreeSet<IpNetwork>,
    /// A notification could not be followed exactly.
    is_unsure: bool,
    /// Of every route of interest so far, default routes aside.
    metrics: BTreeSet<u32>,
    /// While a part is read again: the prefixes touched, as they were before.
    reading: Option<BTreeMap<IpNetwork, Vec<Path>>>,
}

impl Mirror {
    pub(super) fn new(interest: Interest, addresses: Netlink) -> Self {
        let (paths, changed, metrics, appended) = Default::default();
        Self {
            interest,
            addresses,
            paths,
            changed,
            objects: BTreeMap::new(),
            subnets: BTreeMap::new(),
            left_out: 0,
            vacant: 0,
            appended,
            is_unsure: false,
            metrics,
            reading: None,
        }
    }

    pub(super) fn interest(&self) -> &Interest {
        &self.interest
    }

    pub(super) fn left_out(&self) -> usize {
        self.left_out
    }

    pub(super) fn metrics(&self) -> &BTreeSet<u32> {
        &self.metrics
    }

    /// Whether routes that were left out would now fit.
    pub(super) fn has_seats_to_fill(&self) -> bool {
        self.left_out > 0 && self.paths.len() < self.interest.limit
    }

    /// Whether the routes should be read again.
    pub(super) fn take_is_unsure(&mut self) -> bool {
        std::mem::take(&mut self.is_unsure)
    }

    /// Takes in a route message. Returns the route if it is of interest and is there.
    pub(super) fn apply(&mut self, message: Message) -> Option<Route> {
        let (interest, (protocol, length)) = (&self.interest, Route::peek(message)?);
        let is_default = length == 0 && interest.default_routes;
        let may_want = protocol != interest.own_protocol
            && (is_default || interest.protocols.contains(&protocol));
        let is_added = message.kind == RTM_NEWROUTE;
        let replaces = is_added && message.flags & NLM_F_REPLACE != 0;
        if !may_want && !replaces {
            return None;
        }
        let route = Route::parse(message).filter(|route| route.owner.table == interest.table)?;
        let is_wanted = is_added
            && may_want
            && (is_default
                || ((interest.wants)(protocol, route.prefix) && !self.is_for_subnet(&route)));
        if is_wanted && length > 0 {
            self.metrics.insert(route.owner.metric);
        }
        let mut paths = paths_of(&route, &route.next_hops);
        // Without `nexthop_compat_mode`, the kernel reports only the object's ID.
        if let Some(id) = route.object.filter(|_| is_wanted && route.next_hops.is_empty()) {
            let next_hops =
                self.objects.entry(id).or_insert_with(|| nexthop::resolve(&mut self.addresses, id));
            paths = paths_of(&route, &Vec::from_iter(next_hops.iter().map(|&hop| (hop, true))));
        }
        self.update(&route, &paths, is_wanted, replaces);
        is_wanted.then_some(route)
    }

    /// Whether this is the route to an address's subnet, as the kernel or a network manager makes it.
    fn is_for_subnet(&mut self, route: &Route) -> bool {
        let Some((hop, _)) = route.next_hops.first() else { return false };
        if route.owner.protocol != RTPROT_KERNEL || !route.is_on_link {
            return false;
        }
        let now = std::time::Instant::now();
        if self
            .subnets
            .get(&hop.link)
            .is_some_and(|(expires, subnets)| now < *expires && subnets.contains(&route.prefix))
        {
            return true;
        }
        // That fails for a link that has gone, and the route with it.
        let Ok(subnets) = read_subnets(&mut self.addresses, hop.link) else { return true };
        let is_subnet = subnets.contains(&route.prefix);
        self.subnets.retain(|_, (expires, _)| now < *expires);
        self.subnets.insert(hop.link, (now + SUBNET_CACHE_TIME, subnets));
        is_subnet
    }

    fn update(&mut self, route: &Route, listed: &[(Path, bool)], is_wanted: bool, replaces: bool) {
        let usable = listed.iter().filter(|&&(_, is_usable)| is_usable && is_wanted);
        let added: Vec<_> = usable.map(|&(path, _)| path).collect();
        let has_seat =
            route.prefix.prefix() == 0 || self.paths.len() + self.vacant < self.interest.limit;
        let mut paths = self.paths.get(&route.prefix).to_vec();
        let is_seated = self.reading.as_ref().is_some_and(|it| it.contains_key(&route.prefix));
        if paths.is_empty() && !is_seated && (added.is_empty() || !has_seat) {
            self.left_out += usize::from(!added.is_empty());
            return;
        }
        self.vacant -= usize::from(is_seated && paths.is_empty());
        match &mut self.reading {
            Some(before) => _ = before.entry(route.prefix).or_insert_with(|| paths.clone()),
            None => _ = self.changed.insert(route.prefix),
        }
        // Of several appended routes with one metric, the kernel replaces only the first.
        if replaces {
            self.is_unsure |= self.appended.contains(&route.prefix);
        } else if route.prefix.is_ipv4()
            && !added.is_empty()
            && paths.iter().any(|old| old.metric == route.owner.metric && !added.contains(old))
        {
            self.appended.insert(route.prefix);
        }
        let is_gone = |old: &Path| {
            (replaces && old.metric == route.owner.metric)
                || listed.iter().any(|(path, _)| path == old)
                || (route.object.is_some()
                    && (old.metric, old.object) == (route.owner.metric, route.object))
        };
        paths.retain(|old| !is_gone(old));
        paths.extend(added);
        paths.sort_unstable();
        if paths.is_empty() {
            self.appended.remove(&route.prefix);
            self.vacant += usize::from(self.reading.is_some());
        }
        self.paths.set(route.prefix, &paths);
    }

    /// Empties `extent`. Its prefixes keep their seats under the limit until the reading ends.
    pub(super) fn begin_reading(&mut self, extent: &Extent) {
        let is_read = |prefix: IpNetwork, path: &Path| {
            extent.includes(Part { is_ipv6: prefix.is_ipv6(), protocol: path.protocol })
        };
        let touched = self.paths.iter().filter(|it| it.1.iter().any(|path| is_read(it.0, path)));
        let before = BTreeMap::from_iter(touched.map(|(prefix, paths)| (prefix, paths.to_vec())));
        for (&prefix, paths) in &before {
            let rest = Vec::from_iter(paths.iter().copied().filter(|it| !is_read(prefix, it)));
            self.vacant += usize::from(rest.is_empty());
            self.paths.set(prefix, &rest);
        }
        self.objects.clear();
        (self.reading, self.left_out) = (Some(before), 0);
    }

    /// Unless the dump `is_complete`, the paths that it did not list stay.
    pub(super) fn end_reading(&mut self, is_complete: bool) {
        self.vacant = 0;
        for (prefix, before) in self.reading.take().unwrap_or_default() {
            if !is_complete {
                let paths =
                    BTreeSet::from_iter(before.iter().chain(self.paths.get(&prefix)).copied());
                self.paths.set(prefix, &Vec::from_iter(paths));
            }
            if self.paths.get(&prefix) != before {
                self.changed.insert(prefix);
            }
        }
    }

    /// The present routes, best first, of each prefix that has changed.
    pub(super) fn take_changes(&mut self) -> Vec<(IpNetwork, Vec<RouteDetails>)> {
        self.objects.clear();
        let changed = std::mem::take(&mut self.changed);
        changed.into_iter().map(|prefix| (prefix, self.routes(prefix))).collect()
    }

    fn routes(&self, prefix: IpNetwork) -> Vec<RouteDetails> {
        let paths = self.paths.get(&prefix);
        let routes = paths.chunk_by(|a, b| (a.metric, a.protocol) == (b.metric, b.protocol));
        routes
            .map(|paths| RouteDetails {
                protocol: paths[0].protocol,
                metric: paths[0].metric,
                next_hops: paths
                    .iter()
                    .filter(|path| path.link != 0)
                    .map(|path| NextHop { link: path.link, gateway: path.gateway, onlink: false })
                    .collect(),
                discards: paths[0].discards,
                is_blackhole: paths[0].is_blackhole,
            })
            .collect()
    }
}

/// Each path of a route, with whether it can carry traffic.
fn paths_of(route: &Route, next_hops: &[(NextHop, bool)]) -> Vec<(Path, bool)> {
    let Owner { protocol, metric, .. } = route.owner;
    let nowhere = Path {
        metric,
        protocol,
        link: 0,
        object: route.object,
        gateway: None,
        discards: route.kind != RouteType::Unicast,
        is_blackhole: route.kind == RouteType::BlackHole,
    };
    let is_alive = route.lifetime.is_none_or(|left| !left.is_zero());
    match route.kind {
        RouteType::Unicast if !next_hops.is_empty() => next_hops
            .iter()
            .map(|&(hop, is_usable)| {
                (Path { link: hop.link, gateway: hop.gateway, ..nowhere }, is_usable && is_alive)
            })
            .collect(),
        RouteType::Unicast
        | RouteType::BlackHole
        | RouteType::Unreachable
        | RouteType::Prohibit => vec![(nowhere, is_alive)],
        _ => Vec::new(),
    }
}
