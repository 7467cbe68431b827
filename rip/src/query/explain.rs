//! Why a prefix has the route that it has, or none.

use std::borrow::Cow;
use std::net::IpAddr;

use net_types::{Prefix, Time};
use ospf_config::{RipVersion, RuleMatch};
use serde::{Deserialize, Serialize};

use super::rows::RouteRow;
use crate::interface::Interface;
use crate::router::Router;
use crate::table::{Route, RouteState};
use crate::values::Refusal;

/// What one version has to say about a destination.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Explanation {
    pub protocol: RipVersion,
    /// The one asked about, or the best match for an address.
    pub prefix: Prefix,
    pub route: Option<RouteRow>,
    /// Why there is no route.
    pub reason: Option<String>,
    /// Without a route: a shorter prefix that has one.
    pub covered_by: Option<Prefix>,
    /// The rules that let it in or keep it out.
    pub rules: Vec<RuleMatch>,
    /// What each interface is told.
    pub advertised: Vec<Advertised>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Advertised {
    pub interface: String,
    /// `None` if it is told nothing.
    pub metric: Option<u32>,
    /// Why that is not the route's own metric.
    pub remark: Option<Cow<'static, str>>,
}

impl Router {
    /// Explains exactly `prefix`.
    pub fn explain(&self, now: Time, prefix: Prefix) -> Explanation {
        let row = self.route(now, prefix);
        let is_valid = row.as_ref().is_some_and(|row| row.state == RouteState::Valid);
        let mut advertised = Vec::new();
        if let Some(route) = self.context.table.get(prefix).filter(|_| is_valid) {
            let active = self.interfaces.values().filter(|it| it.attachment.is_active());
            advertised.extend(active.map(|interface| self.advertised(interface, prefix, route)));
        }
        Explanation {
            protocol: self.version(),
            prefix,
            reason: (!is_valid).then(|| self.why_no_route(now, prefix, row.as_ref())),
            covered_by: self.best_match(prefix).filter(|_| !is_valid),
            route: row.filter(|_| is_valid),
            rules: self.list_rule_matches(prefix),
            advertised,
        }
    }

    /// Explains the route that packets for `address` would take, or else the one that it has lost.
    pub fn explain_address(&self, now: Time, address: IpAddr) -> Explanation {
        let host = Prefix::host(address);
        let is_known = |&prefix: &Prefix| {
            self.context.table.get(prefix).is_some()
                || self.too_far(now).any(|(it, ..)| it == prefix)
        };
        self.explain(
            now,
            self.best_match(host).or_else(|| host.supernets().find(is_known)).unwrap_or(host),
        )
    }

    fn list_rule_matches(&self, prefix: Prefix) -> Vec<RuleMatch> {
        let (context, config) = (&self.context, &self.context.config);
        let route =
            context.table.get(prefix).filter(|it| it.origin.is_some() || !it.paths.is_empty());
        let mut matches = Vec::new();
        for interface in self.interfaces.values() {
            let settings = &interface.attachment.settings;
            let describe = |key, verdict| {
                config.describe_verdict(format!("{key} of {}", interface.name()), verdict)
            };
            let Some(route) = route else {
                // What is denied is not kept, so these are the rules that may have done that.
                let denials =
                    settings.import_filter.verdicts_for(prefix).filter(|it| !it.0.permits);
                matches.extend(denials.map(|it| describe("import-filter", it.0)));
                continue;
            };
            let attributes = context.get_attributes(prefix, route);
            if route.leads_over(interface.index()) {
                matches.extend(
                    settings
                        .import_filter
                        .verdict(&attributes)
                        .map(|it| describe("import-filter", it)),
                );
            }
            matches.extend(
                settings.export_filter.verdict(&attributes).map(|it| describe("export-filter", it)),
            );
        }
        matches
    }

    fn best_match(&self, prefix: Prefix) -> Option<Prefix> {
        let is_valid = |route: &Route| route.origin.is_some() || route.state == RouteState::Valid;
        prefix.supernets().find(|&it| self.context.table.get(it).is_some_and(is_valid))
    }

    fn advertised(&self, interface: &Interface, prefix: Prefix, route: &Route) -> Advertised {
        let is_silent = interface.attachment.audience().is_empty();
        let entry = interface.advertisement(prefix, route, &self.context).filter(|_| !is_silent);
        let remark = match () {
            () if is_silent => Some("the interface is passive"),
            () if route.advertised().is_none() => {
                Some("no neighbor has repeated it since the restart")
            }
            () if !interface
                .attachment
                .settings
                .export_filter
                .passes(&self.context.get_attributes(prefix, route)) =>
            {
                Some("export-filter denies it")
            }
            () if entry.map(|it| it.metric) == route.advertised().map(|it| it.0.hops().into()) => {
                None
            }
            () if route.leads_over(interface.index()) => Some("it was learned there"),
            () => Some("drained"),
        };
        Advertised {
            interface: interface.name().into(),
            metric: entry.map(|it| it.metric),
            remark: remark.map(Into::into),
        }
    }

    fn why_no_route(&self, now: Time, prefix: Prefix, row: Option<&RouteRow>) -> String {
        if let Some((_, interface, neighbor)) = self.too_far(now).find(|(it, ..)| *it == prefix) {
            return format!(
                "{neighbor} on {} advertises it, but from here it is more than 15 hops away",
                interface.name()
            );
        }
        if let Some((row, route)) = row.zip(self.context.table.get(prefix)) {
            let (ago, left) = ((now - route.lost).as_secs(), row.expires_in_seconds.unwrap_or(0));
            return match row.state {
                RouteState::Held => {
                    format!("it was lost {ago} s ago, and is held down for another {left} s")
                }
                _ => format!("it was lost {ago} s ago, and no neighbor has offered it since"),
            };
        }
        let all = self.interfaces.values();
        if all.clone().all(|interface| interface.neighbors.is_empty()) {
            return "there is no neighbor to learn it from; `ospfd diagnose` may say why".into();
        }
        for interface in all.clone() {
            let mut neighbors = interface.neighbors.iter();
            if let Some((address, _)) = neighbors.find(|(_, it)| it.awaits_bfd.is_some()) {
                return format!(
                    "the routes of {address} on {} do not count until its BFD session is up, and no other neighbor advertises it",
                    interface.name()
                );
            }
        }
        let mut refusals = all.clone().flat_map(|it| it.symptoms.refusals(self.lately(now)));
        if let Some((_, full)) = refusals.find(|(_, it)| matches!(it, Refusal::RouteLimit(_))) {
            return format!("no neighbor advertises it, or it was refused because {full}");
        }
        let filtering = all.filter(|it| !it.attachment.settings.import_filter.permits(prefix));
        match Vec::from_iter(filtering.map(Interface::name)).join(", ") {
            names if names.is_empty() => "no neighbor advertises it".into(),
            names => format!(
                "import-filter denies it on {names}, and no neighbor elsewhere advertises it"
            ),
        }
    }
}
