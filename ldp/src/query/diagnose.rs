//! What is wrong, and how to mend it.

use std::time::Duration;

use net_types::{Finding, Prefix, RouterId, SourceLocation, Time};
use ospf_config::{Advertisement, LoopPrevention, ProtocolName};

use crate::router::Router;
use crate::session::{self, Peer};
use crate::wire::{Initialization, PORT};

/// A session that takes longer is not just slow.
const PATIENCE: Duration = Duration::from_secs(5);

impl Router {
    /// Everything that looks wrong. The host knows more about why a session is missing.
    pub fn diagnose(&self, now: Time) -> Vec<Finding> {
        let mut findings = Vec::new();
        let own = self.transport_address();
        if !self.addresses.contains(&own) {
            let problem = format!(
                "our transport address {own} is on none of our interfaces, so no session can start"
            );
            let remedy =
                format!("run `ip address add {own}/32 dev lo`, or set transport-address @");
            findings.push(
                Finding::new("transport_address", problem, remedy)
                    .at(self.place("transport-address")),
            );
        }
        findings.extend(self.hello_findings(now));
        for (&id, peer) in &self.context.peers {
            let mut own = match peer.terms.theirs.filter(|_| peer.is_operational()) {
                Some(theirs) => self.mismatches(id, peer, theirs),
                None => Vec::from_iter(self.missing_session(id, peer, now)),
            };
            for finding in &mut own {
                finding.interface = self.interfaces_of(peer).into_iter().next();
                finding.neighbor = Some(peer.transport_address.into());
            }
            findings.extend(own);
        }
        findings.extend(self.label_findings());
        findings.into_iter().map(|finding| finding.of(ProtocolName::Ldp)).collect()
    }

    fn place(&self, key: &str) -> SourceLocation {
        self.context.config.place(&["ldp"], key)
    }

    fn hello_findings(&self, now: Time) -> Vec<Finding> {
        let (mut findings, hold_time) = (Vec::new(), self.settings().hello_hold_time);
        for (&source, (_, kind, problem)) in
            self.refused_hellos.iter().filter(|it| now < it.1.0 + 2 * hold_time)
        {
            let finding = |remedy: &str| {
                Finding::new(kind, format!("a Hello was refused: {problem}"), remedy).with(source)
            };
            findings.push(match *kind {
                "targeted" => finding("add the sender to targets @").at(self.place("targets")),
                "neighbor_limit" => finding("raise ldp-neighbors @").at(self.context.config.place(&["limits"], "ldp-neighbors")),
                "duplicate_router_id" => finding("give one of the two routers another ID"),
                _ => finding("change the sender's settings; `ospfd decode` shows what a capture of its packets holds"),
            });
        }
        let is_heard =
            |place| self.context.peers.values().any(|it| it.adjacencies.contains_key(&place));
        for (index, interface) in &self.interfaces {
            let Some(link) = self.links.get(index).filter(|_| now >= interface.since + hold_time)
            else {
                continue;
            };
            if !is_heard(session::Place::Link(*index)) && self.has_next_hop_on(*index) {
                let avoided = if self.waiting.contains(&link.name) {
                    ", so OSPF avoids the link"
                } else {
                    ""
                };
                let problem = format!(
                    "routes lead over this interface, but no router there sends LDP Hellos{avoided}"
                );
                let remedy = format!(
                    "run LDP on the neighbor and let UDP port {PORT} through, or leave ldp out of the interface's `protocols`"
                );
                findings.push(Finding::new("no_hellos", problem, remedy).on(&link.name));
            }
        }
        for &target in
            self.settings().targets.iter().filter(|&&it| !is_heard(session::Place::Target(it)))
        {
            let remedy = format!(
                "have it accept or target {}, and send from this very address",
                self.transport_address()
            );
            if now >= self.started + hold_time {
                findings.push(
                    Finding::new("no_hellos", "this target does not answer our Hellos", remedy)
                        .with(target.into()),
                );
            }
        }
        findings
    }

    fn has_next_hop_on(&self, link: net_types::LinkIndex) -> bool {
        let routes = self.table.entries.values().filter_map(|entry| entry.route.as_ref());
        self.links.get(&link).is_some_and(|it| self.waiting.contains(&it.name))
            || routes
                .flat_map(|hops| hops.iter())
                .any(|hop| hop.link == link && hop.gateway.is_some())
    }

    fn takes_detour(&self, peer: &Peer) -> bool {
        let mut around = Prefix::host(peer.transport_address.into()).supernets();
        let route = around.find_map(|prefix| self.table.entries.get(&prefix)?.route.as_ref());
        route.is_some_and(|hops| hops.iter().any(|hop| !peer.is_on(hop.link)))
    }

    fn missing_session(&self, id: RouterId, peer: &Peer, now: Time) -> Option<Finding> {
        if now < peer.since + PATIENCE || peer.adjacencies.is_empty() {
            return None;
        }
        let (ours, theirs) = (self.transport_address(), peer.transport_address);
        let waiting = match self.is_active_towards(theirs) {
            true => "our TCP connection has not come up",
            false => "it has not opened the TCP connection",
        };
        let problem = format!(
            "we hear {id}, but have no session: {}",
            peer.last_failure.as_deref().unwrap_or(waiting)
        );
        let path = format!("{ours} and {theirs} have to reach each other on TCP port {PORT}");
        if self.settings().ttl_security && self.takes_detour(peer) {
            let problem = format!(
                "we hear {id}, but the route to {theirs} takes a detour, which ttl-security forbids"
            );
            let remedy = "lower the cost of the direct link, or remove ttl-security @";
            return Some(
                Finding::new("ttl_security", problem, remedy).at(self.place("ttl-security")),
            );
        }
        Some(match self.settings().password_for(id) {
            _ if peer.attempts.was_rejected => {
                Finding::new("session", problem, "compare the settings of both ends")
            }
            Some(_) => {
                let remedy =
                    format!("set the same password @ as the neighbor has; if it is, {path}");
                Finding::new("password", problem, remedy).at(self.place("neighbors"))
            }
            None => Finding::new(
                "session",
                problem,
                format!("{path}, and the neighbor must not expect a password"),
            ),
        })
    }

    fn mismatches(&self, id: RouterId, peer: &Peer, theirs: Initialization) -> Vec<Finding> {
        let (settings, mut findings) = (self.settings(), Vec::new());
        let mode =
            if theirs.is_on_demand { Advertisement::OnDemand } else { Advertisement::Unsolicited };
        if mode != settings.advertisement {
            let problem = format!(
                "the advertisement mode differs: ours is {}, that of {id} is {mode}; the session is unsolicited",
                settings.advertisement
            );
            let remedy = format!("set advertisement = \"{mode}\" @, or change the neighbor's");
            let finding = Finding::new("advertisement", problem, remedy)
                .comparing(settings.advertisement, mode);
            findings.push(finding.at(self.place("advertisement")));
        }
        let method = match theirs.path_vector_limit {
            None => LoopPrevention::None,
            Some(_) if theirs.capabilities.threads => LoopPrevention::Threads,
            Some(_) if theirs.capabilities.four_state_threads => LoopPrevention::FourStateThreads,
            Some(_) => LoopPrevention::PathVector,
        };
        // Threads and path vectors work together.
        if (method == LoopPrevention::None) != (settings.loop_prevention == LoopPrevention::None) {
            let problem = format!(
                "loop prevention differs: ours is {}, that of {id} is {method}; a loop through both may go unnoticed",
                settings.loop_prevention
            );
            let finding = Finding::new(
                "loop_prevention",
                problem,
                "set loop-prevention @ alike on all routers",
            );
            findings.push(
                finding
                    .comparing(settings.loop_prevention, method)
                    .at(self.place("loop-prevention")),
            );
        }
        if peer.progress.has_overflowed {
            let problem = format!(
                "{id} has more label bindings than we keep, so labels are asked for as they are needed"
            );
            let place = self.context.config.place(&["limits"], "ldp-bindings");
            findings.push(Finding::new("binding_limit", problem, "raise ldp-bindings @").at(place));
        }
        findings
    }

    fn label_findings(&self) -> Vec<Finding> {
        let mut findings = Vec::new();
        if self.context.is_out_of_labels {
            let problem = "every label is in use, so some prefixes have none";
            let remedy = "widen label-range @, or add a filter";
            findings
                .push(Finding::new("label_range", problem, remedy).at(self.place("label-range")));
        }
        let mut looping = self.table.entries.iter().filter(|(_, entry)| entry.is_looping());
        if let Some((prefix, _)) = looping.next() {
            let others = if looping.next().is_some() { ", and so do others" } else { "" };
            let problem =
                format!("the path to {prefix} runs in a loop or is longer than max-hops{others}");
            let remedy = format!(
                "mend the routes; `ospfd explain {prefix}` on each router shows its next hop"
            );
            findings.push(Finding::new("loop", problem, remedy));
        }
        findings
    }
}
