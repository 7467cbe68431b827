//! The interface state machine (§9.3), the election (§9.4) and the timers.

use std::net::Ipv4Addr;
use std::time::Duration;

use net_types::{RouterId, Time};
use ospf_config::NetworkType;
use ospf_proto::{InterfaceParameters, InterfaceState, NeighborEvent, NeighborState};

use super::model::{
    Model, NO_ROUTER, NeighborIndex, is_bidirectional, is_exchanging, is_waiting_for_bfd,
};
use super::neighbor::create_neighbor;

/// Until the route to the far end is in the kernel.
const VIRTUAL_LINK_DELAY: Duration = Duration::from_millis(100);
/// An exchange starts over after this many RxmtIntervals without progress, or the dead interval.
const STALL_RETRANSMISSIONS: u32 = 12;

/// A router's priority, ID and name, and the DR and the backup that it declares.
type Candidate = (u8, RouterId, Ipv4Addr, [Ipv4Addr; 2]);

/// §9.4 steps 2 and 3.
fn choose_routers(candidates: &[Candidate]) -> [Ipv4Addr; 2] {
    let find_best = |is_match: &dyn Fn([bool; 2]) -> bool| {
        let matches =
            candidates.iter().filter(|it| it.0 > 0 && is_match(it.3.map(|name| name == it.2)));
        matches.max_by_key(|it| (it.0, it.1)).map(|it| it.2)
    };
    let backup = find_best(&|[is_dr, is_backup]| !is_dr && is_backup)
        .or_else(|| find_best(&|[is_dr, _]| !is_dr));
    [find_best(&|[is_dr, _]| is_dr).or(backup), backup].map(|it| it.unwrap_or(NO_ROUTER))
}

/// Whether a change from `old` to `new` takes the interface down and up again.
fn needs_reset(old: &InterfaceParameters, new: &InterfaceParameters) -> bool {
    let [old, new] = [old, new].map(|it| {
        let source = it.source.map(|source| it.link.and(Some(source)));
        let area = (it.settings.area, it.area_type, it.settings.instance_id);
        (source, it.link, it.network_type, it.network_mask, area)
    });
    old != new
}

impl Model<'_> {
    pub(super) fn trigger_hello(&mut self, interface: usize) {
        let time = self[interface].earliest_hello.max(self.now);
        self[interface].next_hello = self[interface].next_hello.min(time);
    }

    pub(super) fn run_election(&mut self, interface: usize) {
        let (name, before) = (self.get_own_name(interface), self[interface].elected);
        let priority = self.get_parameters(interface).settings.priority;
        let mut candidates = vec![(priority, self.router.router_id, name, before)];
        for index in self.list_neighbors(interface) {
            let neighbor = &self[index];
            if is_bidirectional(neighbor) {
                candidates.push((
                    neighbor.priority,
                    neighbor.router_id,
                    self.get_name(index),
                    neighbor.declared,
                ));
            }
        }
        let mut elected = choose_routers(&candidates);
        // Step 4.
        if elected.map(|it| it == name) != before.map(|it| it == name) {
            candidates[0].3 = elected;
            elected = choose_routers(&candidates);
        }
        if elected[0] != before[0] {
            self.keep_former_network(interface);
        }
        let had_role = self.has_role(interface);
        let was_waiting = self[interface].state == InterfaceState::Waiting;
        self[interface].elected = elected;
        self[interface].state = match elected.iter().position(|&it| it == name) {
            Some(0) => InterfaceState::Designated,
            Some(_) => InterfaceState::Backup,
            None => InterfaceState::Other,
        };
        // Steps 6 and 7.
        let is_nbma = self.get_parameters(interface).network_type == NetworkType::Nbma;
        for index in self.list_neighbors(interface) {
            if is_nbma && !had_role && self.has_role(interface) && self[index].priority == 0 {
                self.raise_event(index, NeighborEvent::Start);
            }
            if elected != before || was_waiting {
                self.raise_event(index, NeighborEvent::AdjacencyOk);
            }
        }
        if elected != before || was_waiting {
            self.trigger_hello(interface);
        }
    }

    /// The event NeighborChange.
    pub(super) fn run_scheduled_election(&mut self, interface: usize) {
        if std::mem::take(&mut self[interface].is_election_scheduled)
            && (self.has_role(interface) || self[interface].state == InterfaceState::Other)
        {
            self.run_election(interface);
        }
    }

    pub(super) fn get_wait_timeout(&self, interface: usize) -> Option<Time> {
        let settings = &self.get_parameters(interface).settings;
        let timeout =
            self[interface].up_since + settings.wait_interval.unwrap_or(settings.dead_interval);
        (self[interface].state == InterfaceState::Waiting).then_some(timeout)
    }

    pub(super) fn get_inactivity_timeout(&self, index: NeighborIndex) -> Option<Time> {
        let (neighbor, settings) = (&self[index], &self.get_parameters(index.0).settings);
        match neighbor.grace_period {
            _ if neighbor.state == NeighborState::Down => None,
            Some((end, _)) => Some(end),
            None => Some(neighbor.last_hello_received + settings.dead_interval),
        }
    }

    pub(super) fn get_stall_timeout(&self, index: NeighborIndex) -> Option<Time> {
        let settings = &self.get_parameters(index.0).settings;
        let limit =
            settings.dead_interval.max(settings.retransmit_interval * STALL_RETRANSMISSIONS);
        is_exchanging(&self[index]).then(|| self[index].last_progress + limit)
    }

    pub(super) fn run_timers(&mut self) {
        let now = self.now;
        let is_due = |timeout: Option<Time>| timeout.is_some_and(|it| it <= now);
        for interface in self.list_interfaces() {
            if is_due(self[interface].standby.map(|it| it.timeout)) {
                self.start_interface(interface);
            }
            for index in self.list_neighbors(interface) {
                if is_due(self[index].grace_period.map(|it| it.0)) {
                    self.stop_helping(index);
                }
                if is_due(self.get_inactivity_timeout(index)) {
                    self.raise_event(index, NeighborEvent::InactivityTimer);
                }
                if self[index].lists.requests.is_empty() {
                    self.raise_event(index, NeighborEvent::LoadingDone);
                }
                if is_due(self.get_stall_timeout(index)) {
                    self.raise_event(index, NeighborEvent::SequenceNumberMismatch);
                }
            }
            let variables = &mut self[interface];
            let configured = &variables.parameters.settings.neighbors;
            let neighbor_count = variables.neighbors.len();
            variables.neighbors.retain(|neighbor| {
                neighbor.state != NeighborState::Down
                    || configured.iter().any(|it| it.address == neighbor.address)
            });
            variables.former_network.take_if(|it| it.timeout <= now);
            if variables.neighbors.len() < neighbor_count {
                self.add_configured_neighbors(interface);
            }
            if is_due(self.get_wait_timeout(interface)) {
                self.run_election(interface);
            }
            self.run_scheduled_election(interface);
        }
    }

    /// Follows the router to its new parameters. The LSAs of a scope that it has left are discarded
    /// outside the model.
    pub(super) fn reconfigure(&mut self) {
        let old_interfaces =
            std::mem::replace(&mut self.router.interfaces, self.actual.interfaces.clone());
        self.router.database.clone_from(&self.actual.database);
        let find_old = |new: &InterfaceParameters| {
            old_interfaces
                .iter()
                .find(|old| old.parameters.id == new.id && !needs_reset(&old.parameters, new))
        };
        let (mut kept_ids, mut new_interfaces) = (Vec::new(), Vec::new());
        for interface in self.list_interfaces() {
            let new = self.get_parameters(interface).clone();
            if let Some(old) = find_old(&new) {
                kept_ids.push(new.id);
                self[interface] = old.clone();
                // The router may skip an interface whose parameters are the same.
                let is_updated = old.parameters != new
                    || self.actual.interfaces[interface].neighbors.len() > old.neighbors.len();
                self.change_parameters(interface, new);
                if is_updated {
                    self.add_configured_neighbors(interface);
                }
            } else {
                self.start_interface(interface);
                new_interfaces.push(interface);
            }
        }
        for old in old_interfaces.iter().filter(|it| !kept_ids.contains(&it.parameters.id)) {
            self.promote_standby(old);
        }
        for interface in new_interfaces {
            self.suspect_shared_link(interface);
        }
        self.review_standbys();
        for interface in self.list_interfaces() {
            for index in self.list_neighbors(interface) {
                if let Some(actual) = self.get_actual_neighbor(index) {
                    self[index].lists.retransmissions.clone_from(&actual.lists.retransmissions);
                    self[index].exchange.clone_from(&actual.exchange);
                }
            }
        }
        self.router.counters.clone_from(&self.actual.counters);
        self.router.transmits.clone_from(&self.actual.transmits);
        self.router.overflow_exit = self.actual.overflow_exit;
    }

    /// The event InterfaceUp.
    pub(super) fn start_interface(&mut self, interface: usize) {
        let (now, has_election) = (self.now, self.has_election(interface));
        let variables = &mut self[interface];
        variables.state = match variables.parameters.settings.priority {
            _ if !has_election => InterfaceState::PointToPoint,
            0 => InterfaceState::Other,
            _ => InterfaceState::Waiting,
        };
        (variables.up_since, variables.elected, variables.neighbors) =
            (now, [NO_ROUTER; 2], Vec::new());
        variables.next_hello = variables.parameters.link.map_or(now + VIRTUAL_LINK_DELAY, |_| now);
        variables.earliest_hello = variables.next_hello;
        (variables.standby, variables.former_network) = (None, None);
        (variables.pacer, variables.is_election_scheduled) = Default::default();
        (variables.queued_floods, variables.queued_acknowledgments) = Default::default();
        self.add_configured_neighbors(interface);
    }

    fn change_parameters(&mut self, interface: usize, new: InterfaceParameters) {
        let old = std::mem::replace(&mut self[interface].parameters, new.clone());
        if (&old.settings, old.virtual_neighbor) != (&new.settings, new.virtual_neighbor) {
            self.trigger_hello(interface);
        }
        for index in self.list_neighbors(interface) {
            if new.settings.dead_interval < old.settings.dead_interval {
                self[index].last_hello_received = self.now;
            }
            if is_waiting_for_bfd(&self[index]) && !new.settings.bfd.is_some_and(|it| it.strict) {
                (self[index].is_bfd_strict, self[index].bfd_address) = (false, None);
            }
            if old.settings.authentication.scheme() != new.settings.authentication.scheme() {
                (self[index].sequence_numbers, self[index].dialect) = ([None; 5], None);
            }
            if let Some((_, Some(address))) = new.virtual_neighbor {
                self[index].address = address;
            }
        }
        if old.settings.priority != new.settings.priority {
            self[interface].is_election_scheduled = true;
            if new.settings.priority == 0 && self[interface].state == InterfaceState::Waiting {
                self.run_election(interface);
            }
        }
        for index in self.list_neighbors(interface) {
            if self[index].state >= NeighborState::Init
                && !new.settings.allowed_neighbors.admits(self[index].address)
            {
                self.raise_event(index, NeighborEvent::KillNeighbor);
            }
        }
    }

    fn add_configured_neighbors(&mut self, interface: usize) {
        let parameters = self.get_parameters(interface).clone();
        let old_count = self[interface].neighbors.len();
        for settings in &parameters.settings.neighbors {
            if self[interface].neighbors.iter().all(|it| it.address != settings.address) {
                let neighbor =
                    create_neighbor(settings.address, settings.priority.unwrap_or(1), self.now);
                self[interface].neighbors.push(neighbor);
            }
        }
        if self[interface].neighbors.len() == old_count
            || parameters.network_type != NetworkType::Nbma
            || parameters.settings.priority == 0
        {
            return;
        }
        for index in self.list_neighbors(interface) {
            if self.has_role(interface) || self[index].priority > 0 {
                self.raise_event(index, NeighborEvent::Start);
            }
        }
    }
}
