//! Which of the routes with our protocol numbers were installed by this writer or a predecessor.

use std::collections::BTreeSet;
use std::io;
use std::time::{Duration, Instant};

use ipnetwork::IpNetwork;

use super::desired::DISCARD_METRIC;
use super::edit::Claim;
use crate::marker::{Marker, MarkerKind};
use crate::netlink::route::Route;
use crate::netlink::{Batch, Netlink};

/// A starting zebra rewrites the routes that it has read with its own protocol numbers, and may do so
/// after we have moved them to another number. Such copies count as ours for this long.
const REWRITE_WINDOW: Duration = Duration::from_secs(30);

/// Identifies a route within one table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RouteKey {
    pub prefix: IpNetwork,
    pub protocol: u8,
    pub metric: u32,
}

impl RouteKey {
    pub(super) fn from_route(route: &Route) -> Self {
        Self { prefix: route.prefix, protocol: route.owner.protocol, metric: route.owner.metric }
    }

    fn to_claim(self) -> Claim {
        Claim::new(self.protocol, self.prefix.is_ipv6())
    }
}

/// What is known of a table's previous writer, besides its markers in the kernel.
#[derive(Clone, Debug, Default)]
pub struct Predecessor {
    /// The claims of a release that wrote no markers.
    pub unmarked_claims: Vec<Claim>,
    /// Its last [`super::TableWriter::get_foreign_routes`].
    pub foreign_routes: BTreeSet<RouteKey>,
}

pub(super) struct Ownership {
    table: u32,
    metric: u32,
    /// The markers of the routes that this writer has installed or adopted.
    own_markers: BTreeSet<Marker>,
    /// The markers of routes that may be ours without being tracked.
    inherited_markers: BTreeSet<Marker>,
    /// The predecessor's routes have yet to be adopted or removed.
    is_inheriting: bool,
    /// Other programs' routes that look like ours.
    foreign_routes: BTreeSet<RouteKey>,
    has_foreign_routes_changed: bool,
    /// The predecessor's claims that this writer does not have, and when it gave them up.
    former_claims: Option<(BTreeSet<Claim>, Instant)>,
}

impl Ownership {
    pub(super) fn new(table: u32, metric: u32, predecessor: Predecessor) -> Self {
        let to_marker = |&claim| make_marker(table, claim, 0);
        Self {
            table,
            metric,
            own_markers: BTreeSet::new(),
            inherited_markers: predecessor.unmarked_claims.iter().map(to_marker).collect(),
            is_inheriting: true,
            foreign_routes: predecessor.foreign_routes,
            has_foreign_routes_changed: false,
            former_claims: None,
        }
    }

    pub(super) fn is_inheriting(&self) -> bool {
        self.is_inheriting
    }

    /// Returns the claims under which a predecessor may have left routes.
    pub(super) fn list_inherited_claims(&self) -> BTreeSet<Claim> {
        let to_claim =
            |marker: &Marker| Claim::new(marker.protocol, marker.kind == MarkerKind::Ipv6);
        self.inherited_markers.iter().map(to_claim).collect()
    }

    /// Returns the claims that were given up within [`REWRITE_WINDOW`].
    pub(super) fn list_former_claims(&self) -> BTreeSet<Claim> {
        let recent = self.former_claims.iter().filter(|(_, time)| time.elapsed() < REWRITE_WINDOW);
        recent.flat_map(|(claims, _)| claims).copied().collect()
    }

    /// Whether the route with `key`, to a prefix of ours, is a late copy of a predecessor's.
    pub(super) fn is_rewritten(&self, key: RouteKey) -> bool {
        self.list_former_claims().contains(&key.to_claim()) && !self.foreign_routes.contains(&key)
    }

    /// Reads the predecessor's markers while inheriting, and restores any that is missing.
    pub(super) fn reconcile_markers(&mut self, netlink: &mut Netlink) -> io::Result<()> {
        if self.is_inheriting {
            let mut markers = Marker::read_all(netlink, self.table)?;
            markers.retain(|it| it.kind != MarkerKind::Mpls && !self.own_markers.contains(it));
            self.inherited_markers.append(&mut markers);
        }
        let mut batch = Batch::default();
        for marker in self.own_markers.union(&self.inherited_markers) {
            marker.push_addition(&mut batch);
        }
        netlink.execute(&batch, |_| {}).map(drop)
    }

    /// Call this before a route of `claim` is added to `batch`.
    pub(super) fn mark(&mut self, claim: Claim, batch: &mut Batch) {
        let marker = make_marker(self.table, claim, self.metric);
        if self.own_markers.insert(marker) {
            marker.push_addition(batch);
        }
    }

    /// Has the next reconciliation treat untracked routes as ours if we have marked their like.
    pub(super) fn inherit_own_routes(&mut self) {
        self.inherited_markers.extend(&self.own_markers);
        self.is_inheriting = true;
    }

    /// Whether a predecessor has installed the route with `key`.
    pub(super) fn is_inherited(&self, key: RouteKey) -> bool {
        let is_marked = |metric| {
            self.inherited_markers.contains(&make_marker(self.table, key.to_claim(), metric))
        };
        // A backup has the metric of its primary route plus one.
        let is_discard = key.metric == DISCARD_METRIC
            && self.inherited_markers.iter().any(|it| is_marked(it.metric));
        (is_discard || [0, key.metric, key.metric.saturating_sub(1)].into_iter().any(is_marked))
            && !self.foreign_routes.contains(&key)
    }

    /// Call this once every inherited route has been removed, or adopted under one of `claims`.
    pub(super) fn end_inheritance(
        &mut self,
        claims: &BTreeSet<Claim>,
        netlink: &mut Netlink,
    ) -> io::Result<()> {
        self.former_claims = Some((&self.list_inherited_claims() - claims, Instant::now()));
        for &claim in self.list_inherited_claims().intersection(claims) {
            self.own_markers.insert(make_marker(self.table, claim, self.metric));
        }
        let mut batch = Batch::default();
        for marker in &self.own_markers {
            marker.push_addition(&mut batch);
        }
        for marker in std::mem::take(&mut self.inherited_markers).difference(&self.own_markers) {
            marker.push_removal(&mut batch);
        }
        self.is_inheriting = false;
        netlink.execute(&batch, |_| {}).map(drop)
    }

    /// Call this once no route of ours is left.
    pub(super) fn remove_markers(&mut self, netlink: &mut Netlink) -> io::Result<()> {
        let mut batch = Batch::default();
        for marker in std::mem::take(&mut self.own_markers) {
            marker.push_removal(&mut batch);
        }
        netlink.execute(&batch, |_| {}).map(drop)
    }

    /// Takes the `routes` of `claim` that a dump has found to be other programs'.
    pub(super) fn update_foreign_routes(
        &mut self,
        claim: Claim,
        mut routes: BTreeSet<RouteKey>,
        is_complete: bool,
    ) {
        let is_kept = |key: &&RouteKey| !is_complete || key.to_claim() != claim;
        routes.extend(self.foreign_routes.iter().filter(is_kept));
        self.has_foreign_routes_changed |= routes != self.foreign_routes;
        self.foreign_routes = routes;
    }

    /// Returns the foreign routes if they have changed since the last call.
    pub(super) fn take_changed_foreign_routes(&mut self) -> Option<BTreeSet<RouteKey>> {
        std::mem::take(&mut self.has_foreign_routes_changed).then(|| self.foreign_routes.clone())
    }
}

fn make_marker(table: u32, claim: Claim, metric: u32) -> Marker {
    let kind = if claim.is_ipv6 { MarkerKind::Ipv6 } else { MarkerKind::Ipv4 };
    Marker { table, kind, protocol: claim.protocol, metric }
}
