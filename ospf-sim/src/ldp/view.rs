//! What properties can ask about a state.

use net_types::Label;
use ospf_ldp::SessionState;

use super::machine::{Machine, Number, Route, id_of};
use super::scenario::are_whole;

/// Where a router is with the prefix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    Idle,
    /// It has a route, and no label for it yet.
    ResponseAwaited,
    Established,
    /// Its route has gone, and a neighbor still holds its label.
    ReleaseAwaited,
}

#[derive(Default)]
pub(crate) struct View {
    /// Every route leads to the egress.
    pub(super) are_routes_whole: bool,
    pub(super) is_in_flight: bool,
    pub(super) awaits_retry: bool,
    /// Every session is up, and each route's packets are switched along the routes to the egress.
    pub(super) has_every_path: bool,
    /// A label or an entry serves no route, or two neighbors disagree about one.
    pub(super) has_leak: bool,
    /// Some label's entries lead in a circle.
    pub(super) has_label_loop: bool,
    pub(super) has_complaint: bool,
    pub(super) has_lost_session: bool,
    /// Of each router.
    pub(super) stages: Vec<Stage>,
    pub(super) threads: Vec<std::borrow::Cow<'static, str>>,
    /// At each end of each link.
    pub(super) sessions: Vec<SessionState>,
    /// The types of the messages in flight.
    pub(super) messages: Vec<&'static str>,
    pub(super) has_changed: bool,
    /// Every session has been ended, and every route has gone.
    pub(super) is_over: bool,
}

impl View {
    /// Of all but what is in flight.
    pub(super) fn of(machines: &[&Machine]) -> Self {
        let mut sessions = Vec::new();
        for machine in machines {
            sessions.extend(
                machine.neighbors.iter().map(|&it| machine.router.session_state(id_of(it))),
            );
        }
        let are_up = sessions.iter().all(|&state| state == SessionState::Operational);
        Self {
            are_routes_whole: are_whole(&Vec::from_iter(machines.iter().map(|it| it.route))),
            awaits_retry: machines.iter().any(|it| it.router.awaits_retry()),
            has_every_path: are_up && machines.iter().all(|it| has_path(it, machines)),
            has_leak: machines.iter().any(|it| has_leak(it, machines)),
            has_label_loop: machines
                .iter()
                .any(|it| it.switches.keys().any(|&label| circles(it.number, label, machines))),
            has_complaint: machines.iter().any(|it| it.has_complained),
            has_lost_session: machines.iter().any(|it| it.has_lost_session),
            stages: machines.iter().map(|it| stage(it)).collect(),
            threads: machines
                .iter()
                .map(|it| {
                    it.row.as_ref().and_then(|row| row.thread.clone()).unwrap_or("null".into())
                })
                .collect(),
            sessions,
            ..Self::default()
        }
    }

    pub(super) fn is_at_rest(&self) -> bool {
        !self.is_in_flight && !self.awaits_retry
    }
}

fn get<'a>(machines: &[&'a Machine], number: Number) -> &'a Machine {
    machines[usize::from(number) - 1]
}

fn stage(machine: &Machine) -> Stage {
    match (machine.route, &machine.row) {
        (Route::None, Some(row)) if row.local_label.is_some() => Stage::ReleaseAwaited,
        (Route::None, _) => Stage::Idle,
        (Route::Via(_), Some(row)) if row.paths.is_empty() => Stage::ResponseAwaited,
        _ => Stage::Established,
    }
}

/// Follows a packet of this router through the kernels' tables. The last hop takes no label.
fn has_path(machine: &Machine, machines: &[&Machine]) -> bool {
    let Route::Via(next) = machine.route else { return machine.push.is_none() };
    let (mut here, mut leg) = (machine, machine.push.or(Some((next, Label::IMPLICIT_NULL))));
    for _ in machines {
        let Some((next, label)) = leg.filter(|leg| here.route == Route::Via(leg.0)) else { break };
        here = get(machines, next);
        if label == Label::IMPLICIT_NULL {
            return here.route == Route::Egress && stage(machine) == Stage::Established;
        }
        leg = here.switches.get(&label).copied();
    }
    false
}

fn has_leak(machine: &Machine, machines: &[&Machine]) -> bool {
    let (labels, row) = (machine.labels, machine.row.as_ref());
    let disagrees = |&other: &Number| {
        let given =
            row.filter(|it| it.advertised_to.contains(&id_of(other))).and_then(|it| it.local_label);
        let mut held = get(machines, other).row.iter().flat_map(|it| &it.neighbors);
        given != held.find(|it| it.router_id == id_of(machine.number)).map(|it| it.label)
    };
    labels != machine.switches.len()
        || labels > usize::from(matches!(machine.route, Route::Via(_)))
        || machine.neighbors.iter().any(disagrees)
}

fn circles(number: Number, label: Label, machines: &[&Machine]) -> bool {
    let step =
        |&(number, label): &(Number, Label)| get(machines, number).switches.get(&label).copied();
    std::iter::successors(Some((number, label)), step).nth(2 * machines.len() + 1).is_some()
}
