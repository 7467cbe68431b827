//! A reference model of RFC 2328 §8.2 to §10, §13 and §14, with the documented departures.
//!
//! It starts from a router's variables before a step, and computes what they have to be after it,
//! and what has to be sent. It has no indexes, no lazy work and no code in common with the router
//! apart from the packet codec. Where the protocol leaves a choice, such as a timer's jitter or the
//! contents of the router's own LSAs, it takes the router's choice and checks its bounds.

mod authentication;
mod compare;
mod derived;
mod exchange;
mod flooding;
mod hello;
mod helper;
mod interface;
mod model;
mod neighbor;
mod overflow;
mod pacing;
mod receive;
mod recency;
mod standby;
pub(crate) mod table;
mod transit;
mod transmit;

use net_types::{Received, Time};
use ospf_proto::Router;
use routing_instance::{OspfAdapter, RoutingInstance};

use self::model::Model;
pub(crate) use self::recency::compare_instances;

/// What a router reacts to in one step.
#[derive(Clone, Copy)]
pub(crate) enum Stimulus<'a> {
    Packet(Received<'a>),
    /// The timers that are due fire, and the queues are sent.
    Advance,
    /// The configuration or a link changes.
    Reconfiguration,
}

fn find_router(instance: &RoutingInstance) -> Option<&Router> {
    Some(&instance.list_adapters::<OspfAdapter>().next()?.router)
}

/// How one router has compared with the model so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct Conformance {
    pub(crate) step_count: usize,
    /// The first difference.
    pub(crate) divergence: Option<String>,
}

impl Conformance {
    /// Calls `run_step`, which has to pass `stimulus` to `instance`, and compares the instance's OSPF
    /// router with the model.
    pub(crate) fn check_step(
        &mut self,
        instance: &mut RoutingInstance,
        now: Time,
        stimulus: Stimulus,
        run_step: impl FnOnce(&mut RoutingInstance),
    ) {
        let divergence = find_divergence(instance, now, stimulus, run_step);
        self.divergence = self.divergence.take().or(divergence);
        self.step_count += 1;
    }
}

fn find_divergence(
    instance: &mut RoutingInstance,
    now: Time,
    stimulus: Stimulus,
    run_step: impl FnOnce(&mut RoutingInstance),
) -> Option<String> {
    let before = find_router(instance).and_then(|router| router.get_variables(now));
    run_step(instance);
    let router = find_router(instance)?;
    let (before, after) = before.zip(router.get_variables(now))?;
    let mut model = Model::new(now, before, &after);
    match stimulus {
        Stimulus::Packet(packet) => model.receive_packet(packet),
        Stimulus::Reconfiguration => {
            if let Err(divergence) = model.check_last_hellos() {
                return Some(divergence);
            }
            model.reconfigure();
        }
        Stimulus::Advance => {
            model.run_timers();
            model.send_hellos();
            model.review_former_networks();
            model.install_originated_lsas();
            model.update_overflow();
            model.run_timers();
            model.send_queues();
            model.remove_flushed_lsas();
            let (expected, actual) = (model.get_next_timeout(), router.deadline());
            if expected.is_some_and(|expected| actual.is_none_or(|it| it > expected.max(now))) {
                return Some(format!("the next timer is at {actual:?}, expected {expected:?}"));
            }
            if router.has_stale_link_lsas() {
                return Some("the router's own LSAs do not follow its interfaces".into());
            }
        }
    }
    model.update_derived_variables();
    model.compare(matches!(stimulus, Stimulus::Packet(_))).err()
}
