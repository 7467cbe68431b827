//! What is wrong, and how to mend it.

use std::net::IpAddr;
use std::time::Duration;

use net_types::{Finding, LinkKind, Prefix, SourceLocation, Time};
use ospf_config::{Authentication, TimedKey};

use crate::interface::Interface;
use crate::router::Router;
use crate::values::Refusal;
use crate::wire::{group, port};

impl Router {
    /// Everything that looks wrong.
    pub fn diagnose(&self, now: Time) -> Vec<Finding> {
        let mut findings = Vec::new();
        for interface in self.interfaces.values().filter(|it| it.attachment.is_active()) {
            let mut own = Vec::new();
            for (source, refusal) in interface.symptoms.refusals(self.lately(now)) {
                if refusal != Refusal::Subnet || !self.is_second_address(interface, source) {
                    own.push(self.advise(interface, refusal).with(source));
                }
            }
            if own.is_empty() {
                own.extend(self.silence(interface, now));
            }
            own.extend(self.stray_neighbors(interface));
            own.extend(self.no_audience(interface));
            own.extend(self.stale_key(interface));
            findings.extend(own.into_iter().map(|finding| finding.on(interface.name())));
        }
        findings.extend(self.distance(now));
        findings.into_iter().map(|finding| finding.of(self.version())).collect()
    }

    /// Whatever a neighbor still does has been seen since this time.
    pub(super) fn lately(&self, now: Time) -> Time {
        Time::ZERO + (now - Time::ZERO).saturating_sub(self.longest_interval())
    }

    /// RIPng lets a router stretch its interval by half (RFC 2080 §2.3).
    fn longest_interval(&self) -> Duration {
        self.context.config.rip.update_interval * 3 / 2
    }

    /// The prefixes that we have no route to because they are past 15 hops, and who offers them.
    pub(super) fn too_far(&self, now: Time) -> impl Iterator<Item = (Prefix, &Interface, IpAddr)> {
        let all = self.interfaces.values().flat_map(move |interface| {
            interface
                .symptoms
                .too_far(self.lately(now))
                .map(move |(prefix, source)| (prefix, interface, source))
        });
        all.filter(|&(prefix, ..)| {
            self.context
                .table
                .get(prefix)
                .is_none_or(|it| it.origin.is_none() && it.paths.is_empty())
        })
    }

    /// A neighbor speaks from each of its subnets, and says from ours that it has the other.
    fn is_second_address(&self, interface: &Interface, source: IpAddr) -> bool {
        let mut routes = Prefix::host(source)
            .supernets()
            .filter(|it| !it.is_default())
            .filter_map(|it| self.context.table.get(it));
        routes.next().is_some_and(|route| route.leads_over(interface.index()))
    }

    fn place(&self, interface: &Interface, key: &str) -> SourceLocation {
        self.context.config.place_for(interface.name(), self.version().into(), key)
    }

    fn advise(&self, interface: &Interface, refusal: Refusal) -> Finding {
        let what = if refusal.is_about_entry() { "a route" } else { "a packet" };
        let finding = |remedy: &str| {
            Finding::new(
                refusal.reason(),
                format!("{what} from the neighbor was refused: {refusal}"),
                remedy,
            )
        };
        let (here, config) = (|key| self.place(interface, key), &self.context.config);
        match refusal {
            Refusal::Ripv1 => {
                let remedy = format!(
                    "switch the neighbor to version 2; or, to learn its routes only, add a table [interface.{}.ripv2] with accept-ripv1 = true",
                    interface.name()
                );
                finding(&remedy).comparing(2, 1)
            }
            Refusal::Subnet => {
                let ours = Vec::from_iter(
                    interface.attachment.sources.iter().map(|it| it.network.to_string()),
                )
                .join(", ");
                finding(&format!(
                    "give the neighbor an address in {ours}, or give this interface one in its subnet; if it has both, this does no harm"
                ))
            }
            Refusal::HopLimit(_) if interface.attachment.settings.ttl_security => {
                finding("have the neighbor send with a TTL of 255, or remove ttl-security @")
                    .at(here("ttl-security"))
            }
            Refusal::AuthenticationType { ours, theirs } => {
                let key = if ours == "password" { "password" } else { "key-chain" };
                finding("set the same key-chain or password @ as the neighbor has")
                    .comparing(ours, theirs)
                    .at(here(key))
            }
            Refusal::Password => {
                finding("set the same password @ as the neighbor has").at(here("password"))
            }
            Refusal::UnknownKey(_) => {
                finding("add a key with that ID to the chain that is named @").at(here("key-chain"))
            }
            Refusal::KeyLifetime(_) => {
                finding("compare both clocks, and the key's lifetimes in the chain that is named @")
                    .at(here("key-chain"))
            }
            Refusal::Digest(_) => finding(
                "give that key the same secret and algorithm at both ends; its chain is named @",
            )
            .at(here("key-chain")),
            Refusal::Replay { .. } => finding(&format!(
                "if the neighbor has restarted, wait for the timeout or run `ospfd clear neighbor {}`; if not, somebody is replaying its packets",
                interface.name()
            )),
            Refusal::Passive => finding(&format!(
                "to learn its routes, add it to neighbors, or set listen = true in [interface.{}.{}]",
                interface.name(),
                self.version()
            )),
            Refusal::NotAllowed => {
                finding("if it is meant to be a neighbor, add it to allowed-neighbors")
            }
            Refusal::NeighborLimit(_) => finding("raise neighbors-per-interface @")
                .at(config.place(&["limits"], "neighbors-per-interface")),
            Refusal::RouteLimit(_) => finding("add an import-filter, or raise rip-routes @")
                .at(config.place(&["limits"], "rip-routes")),
            _ => finding(
                "the fault is the sender's; `ospfd decode` shows what a capture of its packets holds",
            ),
        }
    }

    /// A router that has nothing to say still sends its subnets once in each interval.
    fn silence(&self, interface: &Interface, now: Time) -> Vec<Finding> {
        let (attachment, waited) = (&interface.attachment, now - interface.since);
        let remedy = format!(
            "run {} on the neighbor's interface, and not as a passive one, and let UDP port {} through both firewalls; where no router is expected, set passive = true @",
            self.version(),
            port(self.version())
        );
        let finding = |problem: String| {
            Finding::new("silence", problem, &remedy).at(self.place(interface, "passive"))
        };
        let mut findings = Vec::new();
        if waited < self.longest_interval() {
            return findings;
        }
        for &address in &attachment.settings.neighbors {
            if !interface.neighbors.contains_key(&address) && attachment.is_on_link(address) {
                findings.push(
                    finding(
                        "we send updates to this listed neighbor, and hear none from it".into(),
                    )
                    .with(address),
                );
            }
        }
        if findings.is_empty()
            && interface.neighbors.is_empty()
            && !attachment.audience().is_empty()
        {
            findings.push(finding(format!(
                "we send updates to {}, and hear none from any router",
                group(self.version())
            )));
        }
        // Its routes are then on their way to a timeout.
        for (&address, neighbor) in &interface.neighbors {
            let quiet = self.context.config.rip.timeout.saturating_sub(neighbor.expires - now);
            if quiet > 2 * self.longest_interval() {
                findings.push(
                    finding(format!("the neighbor has been silent for {} s", quiet.as_secs()))
                        .with(address),
                );
            }
        }
        findings
    }

    /// A glob gives its list to several interfaces, and it is enough that one has the neighbor.
    fn stray_neighbors(&self, interface: &Interface) -> impl Iterator<Item = Finding> {
        let is_served = |address: &IpAddr| {
            let mut all = self
                .interfaces
                .values()
                .map(|it| &it.attachment)
                .filter(|it| it.link.kind != LinkKind::Loopback);
            all.any(|it| {
                it.settings.neighbors.contains(address) && it.is_active() && it.is_on_link(*address)
            })
        };
        interface.attachment.settings.neighbors.iter().filter(move |it| !is_served(it)).map(|&address| {
            let problem = "this listed neighbor is in none of the interface's subnets, so it is sent nothing";
            Finding::new("subnet", problem, "correct neighbors @").with(address).at(self.place(interface, "neighbors"))
        })
    }

    fn no_audience(&self, interface: &Interface) -> Option<Finding> {
        let attachment = &interface.attachment;
        if attachment.settings.passive || !attachment.audience().is_empty() {
            return None;
        }
        let problem =
            "the interface sends no updates, since it uses no multicast and has no listed neighbor";
        let remedy = "set multicast = true @, list a neighbor on its subnet, or make it passive";
        Some(Finding::new("no_audience", problem, remedy).at(self.place(interface, "multicast")))
    }

    fn stale_key(&self, interface: &Interface) -> Option<Finding> {
        let Authentication::KeyChain { name, keys, .. } =
            &interface.attachment.settings.authentication
        else {
            return None;
        };
        let time = self.context.wall_clock();
        let key = TimedKey::for_sending(keys, time).filter(|key| !key.send.contains(time))?;
        let problem = format!(
            "key chain {name} has no key for this time, so key {} is used outside its lifetime",
            key.key.id
        );
        Some(Finding::new(
            "key_lifetime",
            problem,
            "add a current key to the chain, or set the clock",
        ))
    }

    fn distance(&self, now: Time) -> Option<Finding> {
        let (prefix, interface, neighbor) = self.too_far(now).next()?;
        let others = if self.too_far(now).any(|(other, ..)| other != prefix) {
            ", and so are others"
        } else {
            ""
        };
        let problem =
            format!("{prefix} is more than 15 hops away, which RIP counts as unreachable{others}");
        let remedy = "lower a metric on the way, such as this interface's @, or the one with which the route enters RIP";
        Some(
            Finding::new("hop_count", problem, remedy)
                .at(self.place(interface, "metric"))
                .on(interface.name())
                .with(neighbor),
        )
    }
}
