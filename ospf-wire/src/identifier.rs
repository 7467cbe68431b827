//! The 32-bit names that OSPF gives to things.

use net_types::dotted_identifier;
use serde::Serialize;

dotted_identifier! {
    /// Names an area.
    AreaId
}

dotted_identifier! {
    /// Tells apart the LSAs of one type from one router (RFC 2328 §12.1.4).
    LinkStateId
}

impl AreaId {
    /// Area 0.
    pub const BACKBONE: Self = Self(0);
}

/// Names an interface within one router (RFC 5340 §4.1.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct InterfaceId(pub u32);
