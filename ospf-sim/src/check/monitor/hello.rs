//! The rules about Hellos and the election (§9.4, §10.5).

use std::net::{IpAddr, Ipv4Addr};

use net_types::RouterId;
use ospf_proto::{InterfaceState, NeighborState, Router};
use ospf_wire::{Body, Hello};

use super::Step;
use crate::check::rules::{Rule, RuleResults};
use crate::simulation::Packet;

impl Step<'_> {
    pub(super) fn watch_sent_hello(
        &self,
        hello: &Hello,
        source: IpAddr,
        rule_results: &mut RuleResults,
    ) {
        let us = name_of(self.after.identity().router_id, source);
        if hello.designated_router == us {
            rule_results.note(Rule::NotBothRoles, hello.backup_designated_router != us);
        }
        for name in [hello.designated_router, hello.backup_designated_router] {
            if name != us && !name.is_unspecified() {
                rule_results.note(Rule::ElectedIsEligible, self.is_eligible(name));
            }
        }
    }

    pub(super) fn watch_received_hello(&self, packet: &Packet, rule_results: &mut RuleResults) {
        let Some(Body::Hello(hello)) = packet.body().filter(|_| !self.has_refused()) else {
            return;
        };
        if let Some(row) = self.row_of_sender(self.after, packet).filter(|row| !row.restarting) {
            rule_results.note(
                Rule::HelloRestartsInactivity,
                row.dead_in_seconds == Some(hello.dead_interval.into()),
            );
        }
        let is_waiting = |router: &Router| {
            router.interfaces().any(|row| {
                row.interface == packet.segment.name() && row.state == InterfaceState::Waiting
            })
        };
        let sender = name_of(packet.from.router_id(), packet.endpoints.source);
        let backup = hello.backup_designated_router;
        if is_waiting(self.before)
            && hello.neighbors.contains(&packet.to.router_id())
            && (backup == sender || (hello.designated_router == sender && backup.is_unspecified()))
        {
            rule_results.note(Rule::BackupSeen, !is_waiting(self.after));
        }
    }

    /// One that is helped to restart keeps its role (RFC 3623 §3).
    fn is_eligible(&self, name: Ipv4Addr) -> bool {
        self.after.neighbors(self.now).any(|row| {
            row.router_id.is_some_and(|id| name_of(id, row.address) == name)
                && row.priority > 0
                && (row.state >= NeighborState::TwoWay || row.restarting)
        })
    }
}

/// What Hellos call a router: OSPFv2 uses its address, and OSPFv3 its ID.
fn name_of(router_id: RouterId, address: IpAddr) -> Ipv4Addr {
    match address {
        IpAddr::V4(address) => address,
        IpAddr::V6(_) => router_id.0.into(),
    }
}
