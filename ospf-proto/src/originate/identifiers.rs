//! Link State IDs for the LSAs that carry one prefix each (RFC 2328 Appendix E).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use net_types::Prefix;
use ospf_lsdb::Scope;
use ospf_packed::PackedMap;
use ospf_wire::{LinkStateId, Lsa, LsaBody, LsaKind, Options, Version};

use super::range_transition::RangeTransition;
use super::schedule::Originator;
use crate::context::Context;
use crate::database::prefix_of;

/// Our summary-LSAs, AS-external-LSAs and NSSA-LSAs, addressed by prefix.
#[derive(Clone, Debug, Default)]
pub(crate) struct PrefixLsas {
    spaces: BTreeMap<(Scope, LsaKind), Space>,
    /// Set while a reload replaces ranges.
    pub(crate) range_transition: Option<RangeTransition>,
}

/// The IDs of one type in one scope.
#[derive(Clone, Debug, Default)]
struct Space {
    ids: PackedMap<Prefix, LinkStateId>,
    /// The length of the prefix that holds each.
    holders: PackedMap<LinkStateId, u8>,
    /// OSPFv2 prefixes whose every possible ID is held by a longer prefix inside them.
    homeless: BTreeMap<Prefix, LsaBody>,
}

impl PrefixLsas {
    /// The IDs that our LSAs in the database have.
    pub(crate) fn inherited(context: &Context) -> Self {
        let mut lsas = Self::default();
        let own = context.database.after(None).filter(|(_, entry)| {
            entry.lsa().key().advertising_router == context.router_id() && !entry.is_flushed()
        });
        for (scope, lsa) in own.map(|(scope, entry)| (scope, entry.lsa())) {
            let Some(prefix) = prefix_of(lsa) else { continue };
            let space = lsas.spaces.entry((scope, lsa.kind())).or_default();
            if space.ids.get(&prefix).is_none() {
                space.ids.insert(prefix, lsa.key().id);
                space.holders.insert(lsa.key().id, prefix.length());
            }
        }
        lsas
    }

    /// The scopes in which we have LSAs of `kind`.
    pub(crate) fn scopes(&self, kind: LsaKind) -> impl Iterator<Item = Scope> {
        self.spaces.keys().filter(move |space| space.1 == kind).map(|space| space.0)
    }

    /// Every prefix that we advertise in LSAs of `kind`.
    pub(crate) fn prefixes(&self, kind: LsaKind) -> impl Iterator<Item = Prefix> {
        let spaces = self.spaces.iter().filter(move |(name, _)| name.1 == kind);
        spaces
            .flat_map(|(_, space)| space.ids.iter().map(|it| &it.0).chain(space.homeless.keys()))
            .copied()
    }

    /// Where we advertise a prefix, and in which kind of LSA.
    pub(crate) fn places_of(&self, prefix: Prefix) -> impl Iterator<Item = (Scope, LsaKind)> {
        self.spaces
            .iter()
            .filter(move |(_, space)| space.ids.get(&prefix).is_some())
            .map(|it| *it.0)
    }

    /// The prefixes for which there is no ID.
    pub(crate) fn homeless(&self) -> impl Iterator<Item = Prefix> {
        self.spaces.values().flat_map(|space| space.homeless.keys().copied())
    }

    /// Advertises or withdraws a prefix.
    pub(crate) fn set(
        &mut self,
        (scope, kind): (Scope, LsaKind),
        prefix: Prefix,
        body: Option<LsaBody>,
        originator: &mut Originator,
        context: &Context,
    ) {
        if body.is_none() && !self.spaces.contains_key(&(scope, kind)) {
            return;
        }
        let space = self.spaces.entry((scope, kind)).or_default();
        if body.is_none()
            && space.ids.get(&prefix).is_some()
            && self.range_transition.as_mut().is_some_and(|it| it.defer_withdrawal(prefix))
        {
            return;
        }
        let mut waiting: Vec<_> = body.map(|body| (prefix, body)).into_iter().collect();
        space.homeless.remove(&prefix);
        if let Some(id) = waiting.is_empty().then(|| space.ids.remove(&prefix)).flatten() {
            space.holders.remove(&id);
            originator.withdraw(scope, context.own_key(kind, id));
            waiting
                .extend(prefix.supernets().filter_map(|outer| space.homeless.remove_entry(&outer)));
        }
        let options = match scope {
            Scope::Area(area) => context.lsa_options(area),
            _ => Options::EXTERNAL,
        };
        while let Some((prefix, body)) = waiting.pop() {
            let is_rested = |id| {
                let last = originator.last_prefix(scope, context.own_key(kind, id));
                last.is_none_or(|last| last == prefix)
            };
            let Some(id) = space.choose(prefix, context.version(), is_rested) else {
                space.homeless.insert(prefix, body);
                continue;
            };
            let key = context.own_key(kind, id);
            let holder = space.holders.insert(id, prefix.length());
            let evicted = holder.filter(|&length| length != prefix.length());
            if let Some(evicted) = evicted.and_then(|length| space.holder_of(id, length)) {
                space.ids.remove(&evicted);
                waiting.extend(
                    originator
                        .wanted(scope, key)
                        .and_then(|lsa| lsa.body().ok())
                        .map(|body| (evicted, body)),
                );
            }
            space.ids.insert(prefix, id);
            originator.want(scope, Lsa::build(context.protocol(), key, options, &body));
        }
        if space.ids.is_empty() {
            self.spaces.remove(&(scope, kind));
        }
    }
}

impl Space {
    /// In OSPFv2 an ID is an address in its prefix. Otherwise only the default route ever asks.
    fn holder_of(&self, id: LinkStateId, length: u8) -> Option<Prefix> {
        let around = Prefix::new(Ipv4Addr::from(id.0).into(), length);
        let around = around.filter(|prefix| self.ids.get(prefix) == Some(&id));
        around.or_else(|| self.ids.iter().find(|entry| entry.1 == id).map(|entry| entry.0))
    }

    /// The ID that a prefix has, else a free one, else one to take from a shorter prefix. A free
    /// one that another prefix has only just left is not `is_rested`, and would mean a wait.
    ///
    /// Appendix E leaves the algorithm open. Unlike its example, this one moves an advertised
    /// prefix only when it has to, because a move withdraws the prefix for a moment.
    fn choose(
        &self,
        prefix: Prefix,
        version: Version,
        is_rested: impl Fn(LinkStateId) -> bool,
    ) -> Option<LinkStateId> {
        let unheld = || candidates(prefix, version).filter(|id| self.holders.get(id).is_none());
        let free = || unheld().find(|&id| is_rested(id)).or_else(|| unheld().next());
        let is_movable = |holder: &u8| (1..prefix.length()).contains(holder);
        let held_by_shorter =
            || candidates(prefix, version).find(|id| self.holders.get(id).is_some_and(is_movable));
        // §12.1.4: a default route's ID is zero.
        let reserved = prefix.is_default().then_some(LinkStateId(0));
        self.ids.get(&prefix).copied().or(reserved).or_else(free).or_else(held_by_shorter)
    }
}

/// In OSPFv2, the network address and then those with host bits set, from the broadcast address
/// down. In OSPFv3 any number will do; starting from a hash keeps IDs the same across restarts.
fn candidates(prefix: Prefix, version: Version) -> impl Iterator<Item = LinkStateId> {
    let (first, others) = match version {
        Version::V2 => (prefix.words()[0], !prefix.mask()),
        Version::V3 => (hash_of(prefix), u32::MAX),
    };
    [0].into_iter()
        .chain((1..=others).rev())
        .map(move |offset| LinkStateId(first.wrapping_add(offset)))
}

/// The prefix's last eight bits are not mixed in, but added. Adjacent prefixes then have adjacent
/// IDs, and work on many of them stays in one part of each map.
fn hash_of(prefix: Prefix) -> u32 {
    let address = prefix.words().into_iter().fold(0, |bits, word| bits << 32 | u128::from(word));
    let bits = address.checked_shr(128 - u32::from(prefix.length())).unwrap_or(0);
    let mut hash = u64::from(prefix.length());
    for shift in [104, 72, 40, 8] {
        let word = u64::from((bits >> shift) as u32);
        hash = (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    ((hash >> 32) as u32).wrapping_add(u32::from(bits as u8))
}
