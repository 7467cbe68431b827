//! The simulator, and the models of OSPF, RIP and LDP for the model checker.
//!
//! [`Network`] runs the daemon's own routing instances. [`Arguments`] runs the `ospf-sim` command.

mod reference;
mod watchdog;

mod simulation;

mod order;

mod audit;

mod ldp;

mod rip;

mod check;

mod run;

mod command;

pub use command::Arguments;
pub use simulation::{
    ExpectedRoute, ExpectedRoutes, Faults, ForwardingTable, Network, Node, NodeId, Packet,
    SegmentId,
};
