//! The database summary list (§10.3), as cursors into the database instead of a copy of it.
//!
//! An LSA installed behind a cursor is not missed: from Exchange on, the neighbor is flooded.

use std::collections::BTreeSet;
use std::hash::Hash;

use ospf_lsdb::{Cursor, Entry, Scope};
use ospf_wire::{LsaHeader, LsaKey, LsaKind, Version};

use crate::context::Context;
use crate::values::Attachment;

const WITH_ONE_PREFIX: [LsaKind; 3] = [LsaKind::Summary, LsaKind::External, LsaKind::Nssa];

#[derive(Clone, Debug, Hash)]
pub(super) struct SummaryList {
    /// The scopes still to describe, the current one last.
    cursors: Vec<(Scope, Cursor<LsaKey>)>,
    /// LSAs ahead of the cursors that the neighbor has shown it does not need (RFC 5243).
    known: BTreeSet<LsaKey>,
    /// It has an LSA for which [`may_clash`] holds. The neighbor should then describe its own copy
    /// first, which it would leave out once it had seen ours (RFC 5243).
    pub(super) listens_first: bool,
}

impl SummaryList {
    pub(super) fn new(attachment: &Attachment, context: &Context) -> Self {
        let scopes =
            [Scope::AutonomousSystem, Scope::Area(attachment.area()), Scope::Link(attachment.id)];
        let cursors = scopes
            .into_iter()
            .filter(|&scope| attachment.is_in(scope))
            .map(|scope| (scope, Cursor::default()));
        let own_in = |scope| {
            WITH_ONE_PREFIX.into_iter().flat_map(move |kind| {
                context.database.originated_by(
                    scope,
                    kind.ls_type(context.version()),
                    context.router_id(),
                )
            })
        };
        let listens_first =
            cursors.clone().flat_map(|(scope, _)| own_in(scope)).any(|it| may_clash(it, context));
        Self { cursors: cursors.collect(), known: BTreeSet::new(), listens_first }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.cursors.is_empty()
    }

    pub(super) fn leave_out(&mut self, scope: Scope, key: LsaKey) {
        if self.cursors.iter().any(|(each, cursor)| *each == scope && !cursor.has_passed(&key)) {
            self.known.insert(key);
        }
    }

    /// Takes up to `capacity` headers of the LSAs that `is_wanted`.
    pub(super) fn take(
        &mut self,
        capacity: usize,
        context: &Context,
        is_wanted: impl Fn(&LsaKey) -> bool,
    ) -> Vec<LsaHeader> {
        let mut headers = Vec::new();
        while let Some((scope, cursor)) =
            self.cursors.last_mut().filter(|_| headers.len() < capacity)
        {
            if let Some(tree) = context.database.tree(*scope) {
                let listed = cursor.walk(tree).filter(|(key, entry)| {
                    !self.known.remove(key) && !entry.is_flushed() && is_wanted(key)
                });
                headers.extend(
                    listed
                        .take(capacity - headers.len())
                        .map(|(_, entry)| entry.header(context.now)),
                );
            }
            if headers.len() < capacity {
                self.cursors.pop();
            }
        }
        if self.cursors.is_empty() {
            self.known.clear();
        }
        headers
    }
}

/// Whether an earlier run of ours may have used this LSA's ID and sequence number for another
/// prefix. OSPFv2's headers do not show that: masks that differ by whole bytes even give the same
/// checksum. An instance that has been sent has had its chance to meet such a twin.
pub(crate) fn may_clash(ours: &Entry, context: &Context) -> bool {
    context.version() == Version::V2
        && ours.lsa().key().advertising_router == context.router_id()
        && WITH_ONE_PREFIX.contains(&ours.lsa().kind())
        && ours.last_sent().is_none()
        && !ours.is_flushed()
}
