//! What the rest of the daemon may see of the routing.

use net_types::Time;
use routing_instance::{Phase, RuntimeConfig};

use super::service::RoutingService;
use crate::daemon::bfd::Bfd;
use crate::daemon::forwarding::ForwardingTable;
use crate::daemon::host::WatchCounters;
use crate::daemon::observe::Journal;
use crate::daemon::protocols::{Adjacency, Overview, ProtocolManagement, View};
use crate::daemon::store::PersistentState;
use crate::daemon::support::Clock;
use crate::daemon::tracks::Tracks;

impl RoutingService {
    pub(crate) fn clock(&self) -> Clock {
        self.clock
    }

    pub(crate) fn now(&self) -> Time {
        self.clock.now()
    }

    pub(crate) fn get_runtime_config(&self) -> &RuntimeConfig {
        self.instance.get_runtime_config()
    }

    pub(crate) fn table(&self) -> &ForwardingTable {
        &self.table
    }

    pub(crate) fn bfd(&self) -> &Bfd {
        &self.bfd
    }

    pub(crate) fn get_tracks(&self) -> &Tracks {
        &self.tracks
    }

    pub(crate) fn get_persistent_drain(&self) -> &net_types::Drain {
        self.drain_file.get_drain()
    }

    /// Returns the neighbors with which a protocol works.
    pub(crate) fn list_adjacencies(&self) -> Vec<Adjacency> {
        self.list_drivers().flat_map(|driver| driver.list_adjacencies(&self.view())).collect()
    }

    pub(crate) fn memory(&self) -> &PersistentState {
        &self.memory
    }

    pub(crate) fn get_sysctl_findings(&self) -> &[net_types::Finding] {
        self.sysctls.get_findings()
    }

    pub(crate) fn redistribution(&self) -> WatchCounters {
        self.route_watch.get_counters()
    }

    pub(crate) fn journal(&self) -> &Journal {
        &self.journal
    }

    pub(crate) fn journal_mut(&mut self) -> &mut Journal {
        &mut self.journal
    }

    pub(crate) fn list_drivers(&self) -> impl Iterator<Item = &dyn ProtocolManagement> {
        self.drivers.iter().map(Box::as_ref)
    }

    pub(crate) fn view(&self) -> View<'_> {
        View {
            now: self.now(),
            config: &self.get_runtime_config().config,
            instance: &self.instance,
            links: self.link_watch.links(),
            table: &self.table,
        }
    }

    /// That of all protocols together.
    pub(crate) fn get_phase(&self) -> Phase {
        self.instance.get_phase()
    }

    /// That of all protocols together.
    pub(crate) fn overview(&self) -> Overview {
        let mut all = Overview::default();
        for each in self.list_drivers().map(|driver| driver.overview(&self.view())) {
            all.rows.extend(each.rows);
            all.hostname = all.hostname.or(each.hostname);
            all.neighbors += each.neighbors;
            all.full_neighbors += each.full_neighbors;
        }
        all
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.instance.is_stopping()
    }
}
