//! `ospf-sim check rip`: RIP comes right on one small graph.

use ospf_checker::{Kind, Model, Property};
use ospf_config::RipVersion;

use super::machine::Machines;
use super::topology::Topology;
pub(crate) use super::world::View;
use super::world::{Arrival, Assumptions, Loss, MessageFault, World};
use crate::audit::{Audit, Mode};

/// What happens in a run.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ScenarioSpec {
    /// At any moment, the destination appears.
    Appearance,
    /// At any moment, the first link goes down or the destination goes.
    Failure,
    /// The same, with a hold-down.
    HeldFailure,
}

pub(crate) struct Convergence {
    version: RipVersion,
    spec: ScenarioSpec,
    assumptions: Assumptions,
}

impl Convergence {
    /// `edges` count their routers from 1. Any of those may have the destination. Without a bound on
    /// `faults`, even of zero, each router takes its packets and timers in one order only.
    pub(crate) fn new(
        version: RipVersion,
        spec: ScenarioSpec,
        edges: &[(usize, usize)],
        faults: Option<u8>,
    ) -> Self {
        let count = edges.iter().map(|edge| edge.0.max(edge.1)).max().unwrap_or(0);
        let names = (1..=count).map(|number| format!("r{number}")).collect();
        let (at_first, may_become) = match spec {
            ScenarioSpec::Appearance => (MessageFault::DestinationGone, vec![MessageFault::None]),
            ScenarioSpec::Failure | ScenarioSpec::HeldFailure => {
                (MessageFault::None, vec![MessageFault::LinkDown, MessageFault::DestinationGone])
            }
        };
        let assumptions = Assumptions {
            topology: Topology::new(
                names,
                edges.iter().map(|edge| vec![edge.0 - 1, edge.1 - 1]).collect(),
            ),
            owners: (0..count).collect(),
            arrival: if faults.is_some() { Arrival::Prompt } else { Arrival::InOrder },
            loss: Loss::Faults(faults.unwrap_or(0)),
            doomed: None,
            at_first,
            may_become,
            traces_routes: false,
        };
        Self { version, spec, assumptions }
    }

    /// What the search covers, in words.
    pub(crate) fn bounds(&self) -> String {
        let orders = match (self.assumptions.arrival, self.assumptions.loss) {
            (Arrival::Prompt, Loss::Faults(most)) => format!("in every order; faults <= {most}"),
            _ => "in one order; no faults".into(),
        };
        format!(
            "any router has the destination; routers take turns within an instant, each with its timers and packets {orders}"
        )
    }

    pub(crate) fn model(&self, mode: Mode) -> anyhow::Result<impl Model<View = View> + Audit> {
        let hold_down = if self.spec == ScenarioSpec::HeldFailure { 60 } else { 0 };
        let timers = format!("timeout = 90\ngarbage-collection = 60\nhold-down = {hold_down}");
        Ok(World::new(&self.assumptions, Machines::new(self.version, &timers, mode)?))
    }

    pub(crate) fn properties(&self) -> Vec<Property<View>> {
        let mut properties =
            Property::inevitably("the shortest RIP routes", |view: &View| view.is_right);
        let is_right_again = |view: &View| view.has_changed && view.is_right;
        properties.push(Property::new(
            Kind::Sometimes,
            "RIP is right after the change",
            is_right_again,
        ));
        if self.spec == ScenarioSpec::Appearance {
            properties.push(Property::new(
                Kind::Always,
                "RIP forms no loop while nothing fails",
                |view: &View| !view.has_circle,
            ));
        }
        properties
    }
}
