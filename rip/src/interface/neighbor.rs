//! A router that we have heard lately. RIP has no adjacency, so that is all there is to it.

use std::sync::Arc;

use net_types::Time;
use ospf_wire::Dialect;

use crate::table::Via;
use crate::values::Refusal;

/// What a verified digest has shown.
#[derive(Clone, Copy, Debug)]
pub(super) struct Proof {
    pub(super) key_id: u8,
    pub(super) sequence: u32,
    pub(super) dialect: Dialect,
}

#[derive(Clone, Debug)]
pub(crate) struct Neighbor {
    pub(crate) since: Time,
    /// When we forget it, unless we hear from it again.
    pub(crate) expires: Time,
    /// That of its last packet.
    pub(crate) version: u8,
    /// Its routes are not taken until its BFD session is up, or until this time.
    pub(crate) awaits_bfd: Option<Time>,
    /// For the routes that name no other next hop.
    pub(super) via: Arc<Via>,
    /// The last for each key, the most recent at the end.
    proofs: Vec<Proof>,
}

impl Neighbor {
    pub(super) fn new(via: Via, now: Time) -> Self {
        Self {
            since: now,
            expires: now,
            version: 0,
            awaits_bfd: None,
            via: Arc::new(via),
            proofs: Vec::new(),
        }
    }

    /// Refuses a replay, and otherwise remembers the number (RFC 4822 §2.3.2). A neighbor may start
    /// again from zero unless it `has_routes` in our table.
    pub(super) fn admit(
        &mut self,
        proof: Proof,
        has_routes: impl Fn() -> bool,
    ) -> Result<(), Refusal> {
        if let Some(index) = self.proofs.iter().position(|last| last.key_id == proof.key_id) {
            let last = self.proofs[index].sequence;
            if proof.sequence < last && (proof.sequence > 0 || has_routes()) {
                return Err(Refusal::Replay { last, received: proof.sequence });
            }
            self.proofs.remove(index);
        }
        self.proofs.push(proof);
        Ok(())
    }

    /// The key that it signs with, and how.
    pub(super) fn last_proof(&self) -> Option<Proof> {
        self.proofs.last().copied()
    }
}
