//! What one search is about: a network, the bounds, and the properties.

use std::fmt;
use std::time::Duration;

use ospf_proto::Router;
use ospf_wire::Body;

use super::adversary::Adversary;
use super::observations::{Property, View};
use super::rules::Rule;
use crate::simulation::{Network, SegmentId};

/// The search starts from `network` as it stands, with its packets in flight.
pub(super) struct Scenario {
    pub(super) network: Network,
    /// All other segments carry OSPF.
    pub(super) rip_segments: Vec<SegmentId>,
    pub(super) bounds: Bounds,
    pub(super) adversary: Option<Adversary>,
    pub(super) defect: Option<Defect>,
    pub(super) properties: Vec<Property>,
    /// The rules that have to come into play, and hold.
    pub(super) rules: Vec<Rule>,
}

impl Scenario {
    pub(super) fn new(network: Network, faults: u8, properties: Vec<Property>) -> Self {
        let bounds = Bounds {
            faults,
            may_cut: false,
            is_one_medium: false,
            at_once: PriorityDelivery::Nothing,
            horizon: Duration::from_secs(300),
        };
        Self {
            network,
            rip_segments: Vec::new(),
            bounds,
            adversary: None,
            defect: None,
            properties,
            rules: Vec::new(),
        }
    }

    /// That everything comes right.
    pub(super) fn converging(network: Network, faults: u8) -> Self {
        Self::new(
            network,
            faults,
            Property::inevitably("equal databases and right routes", View::is_converged),
        )
    }

    pub(super) fn testing(mut self, rules: &[Rule]) -> Self {
        self.rules.extend(rules);
        self
    }

    pub(super) fn delivering(mut self, at_once: PriorityDelivery) -> Self {
        self.bounds.at_once = at_once;
        self
    }

    /// Its own rules, and then the universal ones.
    pub(super) fn watched_rules(&self) -> impl Iterator<Item = Rule> {
        let others = Rule::UNIVERSAL.into_iter().filter(|rule| !self.rules.contains(rule));
        self.rules.iter().copied().chain(others)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Bounds {
    /// How often in one run a packet may be lost, duplicated, overtaken or later than a timer.
    pub(super) faults: u8,
    /// Whether all links may fall silent for good.
    pub(super) may_cut: bool,
    pub(super) at_once: PriorityDelivery,
    /// A router hears a LAN's packets in the order in which they were sent, whoever sent them.
    pub(super) is_one_medium: bool,
    /// A run ends when the next timer is further off.
    pub(super) horizon: Duration,
}

/// The packets that are dealt with before anything else, in one fixed order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PriorityDelivery {
    Nothing,
    /// They arrive unharmed.
    AllButHellos,
    /// Acknowledgments, and updates with only what their receiver holds. While each LSA has one
    /// new instance, such a packet changes no other's effect, so its place in the order does not
    /// matter. It can be lost or duplicated, but is neither late nor overtaken.
    OldNews,
}

impl fmt::Display for Bounds {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let packets = match self.at_once {
            PriorityDelivery::Nothing => "packets",
            PriorityDelivery::AllButHellos => "Hellos",
            PriorityDelivery::OldNews => "packets that bring news",
        };
        let order = if self.is_one_medium { " in one order on the LAN" } else { "" };
        let cut = if self.may_cut { ", silence at any moment" } else { "" };
        write!(
            formatter,
            "every interleaving of timers and in-order {packets}{order}, faults <= {}{cut}, timers within {} s",
            self.faults,
            self.horizon.as_secs()
        )
    }
}

/// A fault planted around every router, to show that the checker finds it.
#[derive(Clone, Copy)]
#[cfg_attr(not(test), expect(dead_code, reason = "only tests plant one"))]
pub(super) enum Defect {
    /// Changes what the router reads.
    Reading(fn(&Router, &mut Body)),
    /// Withholds those packets that a timer causes for which this is true.
    Timer(fn(&Body) -> bool),
    /// Takes states for equal that agree in this.
    Hash(fn(&Router) -> u64),
}
