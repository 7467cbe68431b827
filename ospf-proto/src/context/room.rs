//! Which LSAs the database has room for (RFC 1765).
//!
//! External routes are turned away first. Other LSAs have a tenth more room, so that routing
//! inside OSPF stays whole.

use ospf_wire::{LsaKey, LsaKind, Version};

use super::shared::Context;

impl Context {
    /// Whether an LSA that we lack may be taken in, with `awaited` others already on their way.
    /// `is_default` says if it is known to be a default route; OSPFv3's key does not show that.
    pub(crate) fn make_room_for(&mut self, key: &LsaKey, awaited: usize, is_default: bool) -> bool {
        let is_default = is_default || (self.version() == Version::V2 && key.id.0 == 0);
        // Our own must come in to be flushed (§2.3.3).
        let is_optional = !is_default
            && key.advertising_router != self.router_id()
            && matches!(
                key.kind(self.version()),
                LsaKind::External | LsaKind::Nssa | LsaKind::Opaque | LsaKind::Unknown
            );
        let has_room = self.is_under(if is_optional { 10 } else { 11 }, awaited);
        self.overflow.is_triggered |= !has_room;
        has_room
    }

    /// Whether an LSA that we hold may grow (§2.3.1).
    pub(crate) fn has_bytes_to_spare(&self) -> bool {
        (self.database.bytes() as u64) < self.config.limits.lsa_bytes / 10 * 11
    }

    /// Whether the database is below so many tenths of its limits.
    pub(crate) fn is_under(&self, tenths: u64, awaited: usize) -> bool {
        let limits = self.config.limits;
        let is_under = |used: usize, limit: u64| {
            (used as u64).saturating_mul(10) < limit.saturating_mul(tenths)
        };
        is_under(self.database.len() + awaited, limits.lsas)
            && is_under(self.database.bytes(), limits.lsa_bytes)
    }
}
