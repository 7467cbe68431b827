//! Each prefix's labels, and why it has none.

use std::borrow::Cow;
use std::net::IpAddr;
use std::ops::Bound;

use net_types::{Label, NextHops, Prefix, RouterId};
use ospf_config::{LoopPrevention, ProtocolName};
use serde::{Deserialize, Serialize};

use crate::labels::{Entry, Request, Role, Sent};
use crate::router::Router;

/// One prefix. Label 3 is the implicit null, and 0 the explicit one.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct LabelRow {
    pub protocol: ProtocolName,
    pub prefix: Prefix,
    pub local_label: Option<u32>,
    /// The neighbors that hold it.
    pub advertised_to: Vec<RouterId>,
    pub neighbors: Vec<NeighborLabel>,
    /// The next hops whose labels are in use.
    pub paths: Vec<PathRow>,
    /// The state of its thread, where there are threads.
    pub thread: Option<Cow<'static, str>>,
    /// Why no neighbor's label is in use.
    pub no_path: Option<String>,
}

/// A neighbor's label.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NeighborLabel {
    pub router_id: RouterId,
    pub label: u32,
    pub in_use: bool,
    /// It is from before a restart.
    pub stale: bool,
}

/// A next hop, and the label that packets get there.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct PathRow {
    pub interface: String,
    pub gateway: Option<IpAddr>,
    pub label: u32,
}

impl Router {
    /// The prefixes after `position`, in order.
    pub fn labels(&self, position: Option<Prefix>) -> impl Iterator<Item = LabelRow> {
        let rest = self
            .table
            .entries
            .range((position.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded));
        rest.map(|(&prefix, entry)| self.label_row(prefix, entry))
    }

    /// Exactly `prefix`.
    pub fn label(&self, prefix: Prefix) -> Option<LabelRow> {
        Some(self.label_row(prefix, self.table.entries.get(&prefix)?))
    }

    /// The prefix that packets for `address` are routed by.
    pub fn label_for(&self, address: IpAddr) -> Option<LabelRow> {
        let is_routed =
            |prefix: &Prefix| self.table.entries.get(prefix).is_some_and(Entry::is_routed);
        self.label(Prefix::host(address).supernets().find(is_routed)?)
    }

    fn label_row(&self, prefix: Prefix, entry: &Entry) -> LabelRow {
        let (role, outgoing) = (
            entry.role(prefix, &self.context.config),
            entry.outgoing.as_deref().unwrap_or_default(),
        );
        let null =
            if self.settings().explicit_null { Label::EXPLICIT_NULL } else { Label::IMPLICIT_NULL };
        let holders = entry
            .bindings
            .iter()
            .filter(|it| matches!(it.sent, Sent::Advertised(_) | Sent::Stale(_)));
        let neighbors = entry.bindings.iter().filter_map(|binding| {
            let mapping = binding.mapping.as_ref()?;
            let in_use =
                outgoing.iter().any(|hop| self.context.owner_of(hop.0) == Some(binding.peer));
            Some(NeighborLabel {
                router_id: binding.peer,
                label: mapping.label.number(),
                in_use,
                stale: mapping.is_stale,
            })
        });
        let paths = outgoing.iter().map(|(hop, label)| PathRow {
            interface: self.links.get(&hop.link).map(|it| it.name.clone()).unwrap_or_default(),
            gateway: hop.gateway,
            label: label.number(),
        });
        let has_four_states = self.settings().loop_prevention == LoopPrevention::FourStateThreads;
        LabelRow {
            protocol: ProtocolName::Ldp,
            prefix,
            local_label: if role == Role::Owner { Some(null) } else { entry.label }
                .map(Label::number),
            advertised_to: holders.map(|binding| binding.peer).collect(),
            neighbors: neighbors.collect(),
            paths: paths.collect(),
            thread: entry.thread.as_ref().map(|thread| thread.state_name(has_four_states).into()),
            no_path: outgoing.is_empty().then(|| match &role {
                Role::Owner => "the path ends here".into(),
                Role::Transit(next_hops) => self.why_no_path(entry, next_hops),
                Role::None if !entry.is_routed() => "there is no route".into(),
                Role::None if prefix.is_default() => "the default route gets no label".into(),
                Role::None => "the filter denies it".into(),
            }),
        }
    }

    fn why_no_path(&self, entry: &Entry, next_hops: &NextHops) -> String {
        let Some(next) = next_hops.iter().find_map(|&hop| self.context.owner_of(hop)) else {
            return match next_hops.iter().all(|&hop| self.context.is_outside(hop)) {
                true => "the next hop does not speak LDP, so the path ends here".into(),
                false => "there is no session with the next hop".into(),
            };
        };
        match (entry.thread.as_ref(), entry.binding(next).map(|it| it.request)) {
            _ if entry.is_looping() => format!("the path through {next} leads back here"),
            (Some(thread), _) if !thread.is_clear() => {
                format!("the thread to {next} has not been rewound")
            }
            (_, Some(Request::Deferred)) => {
                format!("{next} has refused our request, which will be repeated")
            }
            (_, Some(Request::Outstanding(_))) => format!("{next} has not answered our request"),
            _ => format!("{next} has advertised no label"),
        }
    }
}
