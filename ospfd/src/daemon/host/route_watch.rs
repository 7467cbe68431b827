//! Following other programs' routes, for redistribution.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

use anyhow::Context;
use ipnetwork::IpNetwork;
use net_types::{Family, LinkIndex, NextHop, Prefix, Route, RouteAction, RouteSource, RouteType};
use ospf_config::{Config, Kernel, SourceKind};
use ospf_kernel::{ForeignRoutes, Interest, RouteDetails};
use tokio::sync::mpsc;

use super::monitors::{follow, prefix_of};

const ROUTES_PER_MESSAGE: usize = 2048;
/// By convention, a VRF's table ends in an unreachable default route with a metric from here up.
const LAST_RESORT: u32 = 255 << 24;

/// A kernel table; `None` is the daemon's own.
type Table = Option<u32>;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct WatchCounters {
    /// How many routes are past the limit.
    pub(crate) left_out: usize,
    /// How often the kernel's table has been read for them.
    pub(crate) readings: u64,
}

#[derive(Default)]
pub(crate) struct KernelRouteUpdate {
    pub(crate) table: Table,
    pub(crate) routes: Vec<(Prefix, Vec<Route>)>,
    counters: WatchCounters,
    /// At the end of the table's first reading.
    pub(crate) snapshot: Option<InitialSnapshot>,
}

/// Tells which routes from before a watch started are still there.
#[derive(Default)]
pub(crate) struct InitialSnapshot {
    table: Table,
    prefixes: BTreeSet<Prefix>,
    /// All that are followed. Each of the others has a snapshot of its own.
    tables: BTreeSet<Table>,
}

impl InitialSnapshot {
    pub(crate) fn keeps(&self, table: Table, prefix: Prefix) -> bool {
        if table == self.table {
            self.prefixes.contains(&prefix)
        } else {
            self.tables.contains(&table)
        }
    }
}

/// The news about the routes that the configuration may redistribute.
pub(crate) struct RouteWatch {
    updates: mpsc::Receiver<KernelRouteUpdate>,
    counters_by_table: BTreeMap<Table, WatchCounters>,
    /// The tables whose first reading has yet to end.
    unread: BTreeSet<Table>,
}

impl RouteWatch {
    /// `former` are the protocol numbers that routes of ours may still have.
    pub(crate) fn start(config: &Arc<Config>, former: &[u8]) -> anyhow::Result<Self> {
        let tables: BTreeSet<_> =
            config.redistribute.iter().map(|rule| config.table_of(rule)).chain([None]).collect();
        let (sender, updates) = mpsc::channel(3 + tables.len());
        for &table in &tables {
            let snapshot =
                InitialSnapshot { table, prefixes: BTreeSet::new(), tables: tables.clone() };
            watch(config, former, snapshot, sender.clone())
                .context("cannot read the kernel's routes")?;
        }
        Ok(Self { updates, counters_by_table: BTreeMap::new(), unread: tables })
    }

    /// Goes on with `next`, whose first news is of every route.
    pub(crate) fn replace(&mut self, next: Self) {
        self.counters_by_table.retain(|table, _| next.unread.contains(table));
        (self.updates, self.unread) = (next.updates, next.unread);
    }

    pub(crate) fn has_read_all(&self) -> bool {
        self.unread.is_empty()
    }

    pub(crate) fn get_counters(&self) -> WatchCounters {
        WatchCounters {
            left_out: self.counters_by_table.values().map(|it| it.left_out).sum(),
            readings: self.counters_by_table.values().map(|it| it.readings).sum(),
        }
    }

    /// `None` once there will be no more. `limit` is for the log.
    pub(crate) async fn next(&mut self, limit: usize) -> Option<KernelRouteUpdate> {
        let updates = self.updates.recv().await?;
        let before = self.get_counters().left_out;
        self.counters_by_table.insert(updates.table, updates.counters);
        match (before, self.get_counters().left_out) {
            (0, 1..) => tracing::warn!(
                "more than {limit} routes match [[redistribute]], and the rest are left out; narrow the rules or raise limits.redistributed-routes"
            ),
            (1.., 0) => tracing::info!("every matching route is redistributed again"),
            _ => {}
        }
        if updates.snapshot.is_some() {
            self.unread.remove(&updates.table);
        }
        Some(updates)
    }
}

/// Whether a [`RouteWatch`] would follow the same routes under both.
pub(crate) fn has_same_interest(old: &Config, new: &Config) -> bool {
    let interest = |it: &Config| {
        let kernel = (
            it.kernel.table,
            it.kernel.protocol,
            it.kernel.rip_protocol,
            it.kernel.static_protocol,
        );
        let protocols = Vec::from_iter(it.list_route_sources());
        (wants_default(it), watched(it), kernel, protocols, it.limits.redistributed_routes)
    };
    old.redistribute == new.redistribute && interest(old) == interest(new)
}

/// An ABR's own default route decides about its stub areas' while it has no backbone adjacency.
fn wants_default(config: &Config) -> bool {
    config.has_stub_areas()
        || config.routing_protocols().any(|it| config.default_route_into(it).is_some())
}

/// The prefixes whose routes matter whoever has added them, since an advertisement depends on them.
fn watched(config: &Config) -> BTreeSet<Prefix> {
    let mut prefixes = BTreeSet::new();
    for protocol in config.routing_protocols() {
        prefixes.extend(config.watched_by(protocol));
    }
    prefixes
}

/// `None` if no route of the table matters.
fn interest(config: &Arc<Config>, table: Table, former: &[u8]) -> Option<Interest> {
    if config.kernel.table == Kernel::NO_TABLE {
        return None;
    }
    let rules = config.redistribute.iter().filter(|rule| config.table_of(rule) == table);
    let watched = if table.is_none() { watched(config) } else { BTreeSet::new() };
    let mut protocols = BTreeSet::new();
    for rule in rules.filter(|rule| !rule.deny) {
        // Routes with a former number of ours are being removed, so a rule for any source skips them.
        let is_for_any_source = rule.covers(SourceKind::Connected);
        let numbers = (0..=u8::MAX).filter(|&number| rule.covers(SourceKind::Kernel(number)));
        protocols.extend(numbers.filter(|number| !(is_for_any_source && former.contains(number))));
    }
    let mut protocols = Vec::from_iter(protocols);
    if !watched.is_empty() {
        protocols =
            (0..=u8::MAX).filter(|it| protocols.contains(it) || !former.contains(it)).collect();
    }
    protocols.retain(|&number| {
        config.routing_protocols().any(|it| !is_ours(config, number, it.family()))
    });
    let (default_routes, own) = (table.is_none() && wants_default(config), config.clone());
    let policies = Vec::from_iter(
        config.routing_protocols().map(|it| (it.family(), config.build_redistribution_policy(it))),
    );
    let wants = move |number, network| {
        let Some(prefix) = prefix_of(network) else { return false };
        let source = RouteSource::Kernel { protocol: number, table };
        let mut policies = policies.iter().filter(|(family, _)| *family == prefix.family());
        watched.contains(&prefix)
            || (!is_ours(&own, number, prefix.family())
                && policies.any(|(_, it)| it.may_permit(source, prefix)))
    };
    (default_routes || !protocols.is_empty()).then(|| Interest {
        table: table.unwrap_or(config.kernel.table),
        own_protocol: config.routing_protocols().next().map_or(0, |it| config.kernel.number_of(it)),
        protocols,
        default_routes,
        wants: Box::new(wants),
        limit: config.limits.redistributed_routes,
    })
}

/// Sends the routes of one table that the configuration may redistribute, and then their changes.
fn watch(
    config: &Arc<Config>,
    former: &[u8],
    snapshot: InitialSnapshot,
    sender: mpsc::Sender<KernelRouteUpdate>,
) -> io::Result<()> {
    let table = snapshot.table;
    let monitor = interest(config, table, former).map(ForeignRoutes::open).transpose()?;
    let former = former.to_vec();
    let (mut counters, mut snapshot, config) =
        (WatchCounters::default(), Some(snapshot), config.clone());
    let Some(mut monitor) = monitor else {
        let updates = KernelRouteUpdate { table, snapshot, ..KernelRouteUpdate::default() };
        if let Err(full) = sender.try_send(updates) {
            tokio::spawn(async move { sender.send(full.into_inner()).await.ok() });
        }
        return Ok(());
    };
    follow("redistribute", sender, move || {
        let changes = monitor.read_changes()?;
        let before = counters;
        counters = WatchCounters { left_out: monitor.left_out(), readings: monitor.readings() };
        let prefixes = || changes.iter().filter_map(|change| prefix_of(change.0)).collect();
        let snapshot =
            snapshot.take().map(|snapshot| InitialSnapshot { prefixes: prefixes(), ..snapshot });
        let last = (counters != before || snapshot.is_some()).then(|| KernelRouteUpdate {
            table,
            routes: Vec::new(),
            counters,
            snapshot,
        });
        let chunk = |chunk: &[_]| KernelRouteUpdate {
            table,
            routes: chunk
                .iter()
                .filter_map(|change| translate_routes(change, table, &former, &config))
                .collect(),
            counters,
            snapshot: None,
        };
        Ok(changes.chunks(ROUTES_PER_MESSAGE).map(chunk).chain(last).collect())
    })
}

/// Whether one of our protocols marks its routes of `family` with `number`.
fn is_ours(config: &Config, number: u8, family: Family) -> bool {
    (number == config.kernel.static_protocol && !config.static_routes.is_empty())
        || config
            .routing_protocols()
            .any(|it| it.family() == family && config.kernel.number_of(it) == number)
}

fn translate_routes(
    (network, routes): &(IpNetwork, Vec<RouteDetails>),
    table: Table,
    former: &[u8],
    config: &Config,
) -> Option<(Prefix, Vec<Route>)> {
    let prefix = prefix_of(*network)?;
    let mut translated = Vec::with_capacity(routes.len());
    for it in routes {
        // Default and watched routes are reported whoever has added them.
        let is_former = former.contains(&it.protocol)
            && it.metric == config.kernel.metric
            && prefix.is_default();
        if is_ours(config, it.protocol, prefix.family())
            || is_former
            || (it.discards && it.metric >= LAST_RESORT)
        {
            continue;
        }
        let next_hops = it
            .next_hops
            .iter()
            .map(|hop| NextHop { gateway: hop.gateway, ..NextHop::direct(LinkIndex(hop.link)) });
        let route_type = if it.discards { RouteType::Discard } else { RouteType::Kernel };
        let mut route = Route::new(
            RouteSource::Kernel { protocol: it.protocol, table },
            route_type,
            next_hops.collect(),
        );
        route.metric = it.metric;
        if it.is_blackhole {
            route.action = RouteAction::Blackhole;
        }
        translated.push(route);
    }
    Some((prefix, translated))
}
