//! `drain`, `undrain` and `clear`.

use anyhow::ensure;
use net_types::{Drain, RouterId};
use routing_instance::StaticAdapter;

use super::service::RoutingService;
use crate::control::reply::{ClearReport, DrainReport};
use crate::daemon::store::DrainWrite;

/// The report is true once the write has run.
pub(crate) type DrainOutcome = anyhow::Result<(DrainReport, Option<DrainWrite>)>;

impl RoutingService {
    pub(crate) fn drain(&mut self, interface: Option<String>, is_persistent: bool) -> DrainOutcome {
        let (mut drain, mut persistent_drain) =
            (self.get_runtime_config().drain.clone(), self.drain_file.get_drain().clone());
        let remarks = Vec::from_iter(
            self.list_drivers()
                .filter_map(|it| it.drain_remark(interface.as_deref(), &self.view()))
                .map(String::from),
        );
        match interface {
            Some(name) => {
                let link = self.link_watch.links().ours().find(|link| link.name == name);
                let mut static_routes = self.instance.list_adapters::<StaticAdapter>();
                let is_known = self.list_drivers().any(|it| it.runs_on(&name, &self.view()))
                    || link.is_some_and(|link| static_routes.any(|it| it.uses_link(link.index)));
                ensure!(
                    is_known,
                    "no protocol runs on an interface called {name:?}; `ospfd show interfaces` lists those on which one does"
                );
                self.journal.history.note("drain", format!("draining {name}"));
                persistent_drain.interfaces.insert(name.clone());
                drain.interfaces.insert(name);
            }
            None => {
                self.journal.history.note("drain", "draining the router");
                (drain.router, persistent_drain.router) = (true, true);
            }
        }
        let write = if is_persistent { self.drain_file.set_drain(persistent_drain) } else { None };
        Ok((DrainReport { remarks: Some(remarks), ..self.set_drain(drain) }, write))
    }

    pub(crate) fn undrain(&mut self, interface: Option<String>) -> DrainOutcome {
        let mut drain = self.get_runtime_config().drain.clone();
        match &interface {
            Some(name) => ensure!(
                drain.interfaces.remove(name),
                "{name:?} is not drained; `ospfd show status` says what is"
            ),
            None => drain = Drain::default(),
        }
        self.journal.history.note(
            "drain",
            format!("no longer draining {}", interface.as_deref().unwrap_or("anything")),
        );
        let mut persistent_drain = self.drain_file.get_drain().clone();
        persistent_drain.router &= drain.router;
        persistent_drain.interfaces.retain(|name| drain.interfaces.contains(name));
        let write = self.drain_file.set_drain(persistent_drain);
        Ok((self.set_drain(drain), write))
    }

    pub(crate) fn clear_neighbors(
        &mut self,
        interface: Option<&str>,
        router: Option<RouterId>,
    ) -> anyhow::Result<ClearReport> {
        let count = self.instance.clear_neighbors(self.now(), interface, router);
        ensure!(count > 0, "no neighbor matches; `ospfd show neighbors` lists them");
        Ok(ClearReport { cleared: count })
    }

    fn set_drain(&mut self, drain: Drain) -> DrainReport {
        self.instance.set_drain(self.now(), drain.clone());
        self.has_restart_state_changed = true;
        DrainReport { drain, persistent: self.drain_file.get_drain().clone(), remarks: None }
    }
}
