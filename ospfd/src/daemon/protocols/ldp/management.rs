//! LDP's answers to the operator.

use std::sync::Arc;

use net_types::{Finding, RouterId, Time};
use ospf_config::{Config, ProtocolName};
use routing_instance::rows::ProtocolStatus;

use super::driver::{LdpDriver, get_router};
use super::findings::findings_of;
use super::metrics::add_figures;
use crate::control::reply::NeighborReset;
use crate::control::{Page, Topic};
use crate::daemon::observe::MetricSet;
use crate::daemon::protocols::management::{
    Adjacency, Cursor, NeighborKey, Overview, PageRequest, ProtocolManagement, RowKey, View,
};

impl ProtocolManagement for LdpDriver {
    fn overview(&self, view: &View) -> Overview {
        let Some(status) = get_router(view.instance).map(|router| router.status()) else {
            return Overview::default();
        };
        Overview {
            neighbors: status.neighbors,
            full_neighbors: status.sessions,
            rows: vec![ProtocolStatus::Ldp(status)],
            hostname: None,
        }
    }

    fn fill_page(
        &self,
        request: PageRequest,
        view: &View,
        page: &mut Page<Cursor>,
    ) -> Option<RowKey> {
        let router =
            get_router(view.instance).filter(|_| request.protocol == ProtocolName::Ldp.into())?;
        match request.topic {
            Topic::Interfaces => page.extend(router.interfaces()),
            Topic::Neighbors => page.extend(router.neighbors(view.now)),
            Topic::Labels => {
                let rows = router.labels(request.last_row.and_then(RowKey::into_prefix));
                return page.fill(rows.map(|row| (Some(RowKey::Prefix(row.prefix)), row)));
            }
            _ => {}
        }
        None
    }

    fn list_adjacencies(&self, view: &View) -> Vec<Adjacency> {
        let mut adjacencies = Vec::new();
        for row in
            get_router(view.instance).into_iter().flat_map(|router| router.neighbors(view.now))
        {
            if row.state == ospf_ldp::SessionState::Operational {
                let neighbor = NeighborKey {
                    protocol: row.protocol,
                    interface: row.interface,
                    router: row.router_id.to_string(),
                };
                adjacencies.push(Adjacency::new(
                    neighbor,
                    row.state_seconds,
                    view.config.ldp.hello_hold_time * 4 / 3,
                ));
            }
        }
        adjacencies
    }

    fn diagnose(&self, view: &View) -> Vec<Finding> {
        let running = self.transport.as_ref().zip(get_router(view.instance));
        running.map(|(transport, router)| findings_of(transport, router, view)).unwrap_or_default()
    }

    fn measure(&self, metrics: &mut MetricSet, view: &View) {
        if let Some(router) = get_router(view.instance) {
            add_figures(metrics, router, view.now);
        }
    }

    fn routers(&self, view: &View) -> Vec<(RouterId, Option<String>)> {
        get_router(view.instance)
            .into_iter()
            .flat_map(|it| it.neighbors(view.now))
            .map(|it| (it.router_id, None))
            .collect()
    }

    /// A drain means nothing to it.
    fn runs_on(&self, _interface: &str, _view: &View) -> bool {
        false
    }

    fn resets(&self, config: &Arc<Config>, view: &View) -> Vec<NeighborReset> {
        let Some(router) = get_router(view.instance) else { return Vec::new() };
        let (ended, reason) = (router.resets(config), "the session's settings change");
        let rows = router.neighbors(Time::ZERO).filter(|row| ended.contains(&row.router_id));
        rows.map(|row| NeighborReset {
            protocol: row.protocol,
            interface: row.interface,
            router_id: row.router_id,
            reason: reason.into(),
        })
        .collect()
    }
}
