//! Leaving the network in good order: hand over, flush our LSAs, say farewell. Or, for a graceful
//! restart, ask the neighbors to wait (RFC 3623 §2.1).

use std::hash::Hash;
use std::time::Duration;

use net_types::Time;
use ospf_lsdb::Scope;
use ospf_wire::{AreaId, Grace, LinkTarget, LsaBody, LsaKey, LsaKind, NetworkId};

use crate::context::Context;
use crate::interface::{Interfaces, grace_lsa};
use crate::originate::Originator;
use crate::values::{HELPER_TICK, InterfaceState};

/// Enough for one retransmission past a neighbor's MinLSArrival and its delayed acknowledgment.
const PATIENCE: Duration = Duration::from_millis(2500);

/// Enough for a lost grace-LSA to be sent again at the usual interval, and acknowledged late.
const GRACE_PATIENCE: Duration = Duration::from_secs(8);

#[derive(Clone, Debug, Hash)]
pub(crate) enum Lifecycle {
    Running,
    /// Still running, until the grace-LSAs are acknowledged and have taken effect.
    Pausing {
        until: Time,
        leave_at: Option<Time>,
    },
    Stopping {
        until: Time,
        /// Networks that we were Designated Router of and that others still reach each other by.
        handed_over: Vec<(AreaId, NetworkId)>,
    },
    Stopped,
}

impl Lifecycle {
    pub(crate) fn deadline(&self, now: Time) -> Option<Time> {
        match *self {
            Self::Pausing { until, leave_at: Some(time) } if now < time => Some(time.min(until)),
            Self::Stopping { until, .. } | Self::Pausing { until, .. } => Some(until),
            Self::Running | Self::Stopped => None,
        }
    }

    pub(crate) fn stop(
        &mut self,
        interfaces: &mut Interfaces,
        originator: &mut Originator,
        context: &mut Context,
    ) {
        let mut handed_over = Vec::new();
        for interface in interfaces.values_mut() {
            let has_heir = !interface.designation.backup.is_unspecified()
                && interface.full_neighbors().count() > 1;
            if interface.state() == InterfaceState::Designated && has_heir {
                handed_over.extend(
                    interface
                        .transit_network(context)
                        .map(|network| (interface.attachment.area(), network)),
                );
                let mut ineligible = interface.attachment.clone();
                ineligible.settings.priority = 0;
                interface.update(ineligible, context);
            }
        }
        *self = Self::Stopping { until: context.now + PATIENCE, handed_over };
        self.withdraw_all_but_handed_over(originator, context);
    }

    pub(crate) fn pause(
        &mut self,
        interfaces: &Interfaces,
        originator: &mut Originator,
        context: &Context,
    ) {
        let period = context.config.graceful_restart.grace_period;
        let active = interfaces.values().filter(|it| it.standby.is_none());
        for attachment in active.map(|it| &it.attachment).filter(|it| it.source().is_some()) {
            originator.want(
                Scope::Link(attachment.id),
                grace_lsa(attachment, period, Grace::SOFTWARE_RESTART, context),
            );
        }
        *self = Self::Pausing { until: context.now + GRACE_PATIENCE, leave_at: None };
    }

    /// Lets go of each handed-over network once fewer than two routers link to it.
    pub(crate) fn withdraw_while_stopping(
        &mut self,
        originator: &mut Originator,
        context: &Context,
    ) {
        let Self::Stopping { handed_over, .. } = self else { return };
        let before = handed_over.len();
        handed_over.retain(|&(area, network)| {
            let lsa =
                context.live(Scope::Area(area), &context.own_key(LsaKind::Network, network.id));
            let Some(Ok(LsaBody::Network(body))) = lsa.map(|lsa| lsa.body()) else { return false };
            let relies = |&router: &_| {
                context
                    .router_links(area, router)
                    .iter()
                    .any(|link| link.target == LinkTarget::Network(network))
            };
            body.routers
                .into_iter()
                .filter(|&router| router != context.router_id())
                .filter(relies)
                .count()
                > 1
        });
        if handed_over.len() < before {
            self.withdraw_all_but_handed_over(originator, context);
        }
    }

    /// Becomes `Stopped` once all has been said. `is_calculated`: no route is about to change.
    pub(crate) fn finish_stopping(
        &mut self,
        interfaces: &mut Interfaces,
        originator: &Originator,
        is_calculated: bool,
        context: &mut Context,
    ) {
        let now = context.now;
        let neighbors = || interfaces.values().flat_map(|interface| &interface.neighbors);
        let is_quiet =
            || originator.is_settled() && neighbors().all(|it| it.lists.retransmissions.len() == 0);
        match self {
            Self::Running | Self::Stopped => {}
            Self::Stopping { until, handed_over } => {
                if (handed_over.is_empty() && is_quiet()) || *until <= now {
                    *self = Self::Stopped;
                    for interface in interfaces.values_mut() {
                        interface.say_farewell(context);
                    }
                }
            }
            Self::Pausing { until, leave_at } => {
                let is_ready = is_calculated
                    && is_quiet()
                    && interfaces.values().all(|it| it.former.is_none());
                if is_ready && leave_at.is_none() {
                    let has_helpers = neighbors().any(|it| it.is_full());
                    *leave_at = Some(if has_helpers { now + HELPER_TICK } else { now });
                }
                if (is_ready && *leave_at <= Some(now)) || *until <= now {
                    *self = Self::Stopped;
                }
            }
        }
    }

    fn withdraw_all_but_handed_over(&self, originator: &mut Originator, context: &Context) {
        let Self::Stopping { handed_over, .. } = self else { return };
        let lsas_of = |&(area, network): &(AreaId, NetworkId)| {
            [LsaKind::Network, LsaKind::IntraAreaPrefix]
                .map(|kind| (Scope::Area(area), context.own_key(kind, network.id)))
        };
        let kept: Vec<(Scope, LsaKey)> = handed_over.iter().flat_map(lsas_of).collect();
        originator.withdraw_all_except(&kept);
    }
}
