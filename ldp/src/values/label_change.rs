//! The label bindings that LDP reports for forwarding.

use std::sync::Arc;

use net_types::{Label, NextHop, Prefix};

/// Equal-cost next hops, each with its outgoing label.
pub type LabeledHops = Arc<[(NextHop, Label)]>;

/// A change to label forwarding. It may repeat the current state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LabelChange {
    /// The labels to push for a prefix, at those of its next hops that have one.
    Push(Prefix, Option<LabeledHops>),
    /// The next hops for an incoming label.
    Switch(Label, Option<LabeledHops>),
}
