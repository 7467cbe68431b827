//! The static routes' answers to the operator. They have no I/O.

use std::collections::BTreeMap;
use std::task::Poll;

use net_types::{Finding, ProtocolId, Time};
use ospf_config::StaticEntry;
use routing_instance::rows::RouteRow;
use routing_instance::{RoutingInstance, RoutingProtocol, StaticAdapter};

use super::driver::{DriverContext, ProtocolDriver};
use super::management::{
    Adjacency, Cursor, Overview, PageRequest, ProtocolManagement, RowKey, View,
};
use crate::control::reply::InstalledRoute;
use crate::control::{Page, Topic};
use crate::daemon::host::LinkChange;
use crate::daemon::observe::MetricSet;
use crate::daemon::store::RestartState;

/// More would bury the other findings.
const MAX_FINDINGS: usize = 10;

pub(super) struct StaticDriver;

impl ProtocolDriver for StaticDriver {
    fn resume(&mut self, _: &mut RoutingInstance, _: &RestartState, _: Time) {}

    fn save_state(&self, _: &RoutingInstance, _: &mut RestartState) {}

    fn handle_link_change(&mut self, _: &LinkChange) {}

    fn handle_reconfiguration(
        &mut self,
        _: &RoutingInstance,
        _: &[ProtocolId],
        _: &mut DriverContext,
    ) {
    }

    fn receive(&mut self, _: &mut RoutingInstance, _: &mut DriverContext) {}

    fn send(&mut self, _: &mut RoutingInstance, _: &mut DriverContext) {}

    fn finish_turn(&mut self, _: &mut RoutingInstance, _: &mut DriverContext) {}

    fn get_deadline(&self, _: &RoutingInstance) -> Option<Time> {
        None
    }

    fn poll_packets(&self, _: &mut std::task::Context) -> Poll<()> {
        Poll::Pending
    }
}

impl ProtocolManagement for StaticDriver {
    fn overview(&self, _: &View) -> Overview {
        Overview::default()
    }

    fn fill_page(
        &self,
        request: PageRequest,
        view: &View,
        page: &mut Page<Cursor>,
    ) -> Option<RowKey> {
        let mut adapters = view.instance.list_adapters::<StaticAdapter>();
        let adapter = adapters
            .find(|it| it.get_id() == request.protocol && request.topic == Topic::Routes)?;
        let (entries, last_prefix) =
            (adapter.get_entries(), request.last_row.and_then(RowKey::into_prefix));
        let entries =
            &entries[entries.partition_point(|entry| Some(entry.prefix) <= last_prefix)..];
        page.fill(entries.chunk_by(|one, other| one.prefix == other.prefix).filter_map(|entries| {
            let prefix = entries.first()?.prefix;
            let (row, obstacle) = adapter.describe_prefix(prefix, view.instance.get_rib())?;
            let reason =
                obstacle.map(String::from).or_else(|| view.find_obstacle(request.protocol, prefix));
            Some((Some(RowKey::Prefix(prefix)), InstalledRoute::new(RouteRow::Static(row), reason)))
        }))
    }

    fn list_adjacencies(&self, _: &View) -> Vec<Adjacency> {
        Vec::new()
    }

    /// Returns one finding for each reason. A track that is down has a finding of its own.
    fn diagnose(&self, view: &View) -> Vec<Finding> {
        let mut groups = BTreeMap::<&str, (&StaticEntry, usize)>::new();
        for adapter in view.instance.list_adapters::<StaticAdapter>() {
            for entry in adapter.get_entries() {
                if let Some(reason) =
                    adapter.find_obstacle(entry).filter(|_| !adapter.is_tracked_down(entry))
                {
                    groups.entry(reason).or_insert((entry, 0)).1 += 1;
                }
            }
        }
        let mut findings = Vec::new();
        for (reason, (entry, count)) in groups.into_iter().take(MAX_FINDINGS) {
            let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            let problem =
                format!("the static route to {}{others} cannot be used: {reason}", entry.prefix);
            let finding = Finding::new(
                "static_inactive",
                problem,
                "repair the path to its gateway, or correct the route @",
            );
            findings.push(finding.at(view.config.locate_static_route(entry)));
        }
        findings
    }

    fn measure(&self, metrics: &mut MetricSet, view: &View) {
        let (mut usable_count, mut total_count) = (0, 0);
        for adapter in view.instance.list_adapters::<StaticAdapter>() {
            usable_count += adapter
                .get_entries()
                .iter()
                .filter(|it| adapter.find_obstacle(it).is_none())
                .count();
            total_count += adapter.get_entries().len();
        }
        if total_count > 0 {
            for (state, count) in
                [("active", usable_count), ("inactive", total_count - usable_count)]
            {
                metrics.add(
                    "static_routes",
                    "Configured static routes",
                    &[("state", &state)],
                    count,
                );
            }
        }
    }

    fn runs_on(&self, _: &str, _: &View) -> bool {
        false
    }
}
