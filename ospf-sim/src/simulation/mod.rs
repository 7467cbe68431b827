//! Many routing instances in one process, on a virtual clock, joined by links that lose, delay,
//! duplicate and reorder packets as a seed decides.
//!
//! Addresses are always written as IPv4. A network that routes IPv6 maps `a.b.c.d/n` to
//! `fd00::a.b.c.d/(96 + n)`, so one description serves every protocol.

mod addressing;
mod bfd;
mod build;
mod forwarding;
mod network;
mod node;
mod oracle;
mod tcp;
mod wire;

pub use self::forwarding::ForwardingTable;
pub use self::network::{Faults, Network};
pub use self::node::Node;
pub use self::oracle::{ExpectedRoute, ExpectedRoutes};
pub use self::wire::{NodeId, Packet, SegmentId};
