//! The flooding scope of an LSA.

use ospf_wire::{AreaId, InterfaceId};

/// Where an LSA is stored, which is also how far it floods.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scope {
    Link(InterfaceId),
    Area(AreaId),
    AutonomousSystem,
}
