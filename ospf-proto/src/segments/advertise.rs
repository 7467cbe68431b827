//! Our capabilities, and the segments of the prefixes that we advertise (RFC 8665 §3, §7).

use std::collections::BTreeMap;

use net_types::Prefix;
use ospf_config::PenultimateHop;
use ospf_lsdb::Scope;
use ospf_wire::{
    ExtendedPrefix, ExtendedPrefixFlags, Extensions, LabelBlock, LinkStateId, Lsa, LsaKey, LsaKind,
    Options, PrefixSidFlags,
};

use super::directory::opaque_type;
use super::view::View;
use crate::context::Context;
use crate::originate::Originator;
use crate::values::Switching;

/// Keeps the LSAs of our own prefixes apart from those that we pass on.
const OWN_IDS: u32 = 1 << 23;
const INTRA_AREA: u8 = 1;

pub(super) fn opaque_lsa(
    scope: Scope,
    id: LinkStateId,
    extensions: &Extensions,
    context: &Context,
) -> Lsa {
    let key = LsaKey { ls_type: opaque_type(scope), advertising_router: context.router_id(), id };
    let options =
        if let Scope::Area(area) = scope { context.lsa_options(area) } else { Options::EXTERNAL };
    Lsa::from_contents(context.protocol(), key, options, &[]).with_extensions(extensions)
}

/// Adds to our Router Information LSAs. Without a block, nobody sends us labeled packets.
pub(crate) fn add_capabilities(lsas: &mut [(Scope, Lsa)], context: &Context) {
    let Some(settings) = context.segment_routing() else { return };
    let mut extensions = Extensions::default();
    extensions.algorithms.push(0);
    if context.switching == Switching::Full {
        extensions.global_blocks.push(LabelBlock::new(settings.global_block));
        extensions.local_blocks.push(LabelBlock::new(settings.local_block));
    }
    for (_, lsa) in lsas.iter_mut().filter(|it| it.1.kind() == LsaKind::RouterInformation) {
        *lsa = lsa.with_extensions(&extensions);
    }
}

/// Our Extended Prefix LSAs, one for each prefix and scope.
#[derive(Clone, Debug, Default)]
pub(crate) struct Advertiser {
    names: BTreeMap<Prefix, Vec<(Scope, LsaKey)>>,
    /// An index, and so an LSA, can pass to another prefix.
    owners: BTreeMap<(Scope, LsaKey), Prefix>,
}

impl Advertiser {
    pub(crate) fn prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.names.keys().copied()
    }

    /// Without a view, only withdraws.
    pub(crate) fn update(
        &mut self,
        prefix: Prefix,
        view: Option<View>,
        originator: &mut Originator,
    ) {
        let lsas = view.map(|view| lsas_for(prefix, view)).unwrap_or_default();
        let names = Vec::from_iter(lsas.iter().map(|(scope, lsa)| (*scope, lsa.key())));
        for name in
            self.names.remove(&prefix).into_iter().flatten().filter(|it| !names.contains(it))
        {
            if self.owners.get(&name) == Some(&prefix) {
                self.owners.remove(&name);
                originator.withdraw(name.0, name.1);
            }
        }
        for (scope, lsa) in lsas {
            self.owners.insert((scope, lsa.key()), prefix);
            originator.want(scope, lsa);
        }
        if !names.is_empty() {
            self.names.insert(prefix, names);
        }
    }
}

/// A prefix's segment goes wherever we advertise the prefix itself. Our own goes out even if it
/// collides, so that every router can tell its operator.
fn lsas_for(prefix: Prefix, view: View) -> Vec<(Scope, Lsa)> {
    let (context, can_switch) = (view.context, view.context.switching == Switching::Full);
    let own = view.settings.segment_of(prefix).filter(|_| view.is_ours(prefix));
    let passed_on =
        || view.index_of(prefix).filter(|&it| can_switch && view.own_label(it).is_some());
    let Some(index) = own.map(|it| it.index).or_else(passed_on) else { return Vec::new() };
    let attached = view.table.route(prefix).filter(|route| route.is_attached);
    let is_remote = attached.is_none()
        && view
            .redistribution
            .get_export(prefix)
            .is_none_or(|it| it.delivery == net_types::Delivery::Gateway);
    let flags = match own.map(|it| it.penultimate_hop) {
        // RFC 8665 §5: a redistributed prefix that is not attached keeps its label.
        _ if can_switch && is_remote => PrefixSidFlags::NO_POP,
        None | Some(PenultimateHop::Keep) if can_switch => PrefixSidFlags::NO_POP,
        Some(PenultimateHop::ExplicitNull) if can_switch => {
            PrefixSidFlags::NO_POP | PrefixSidFlags::EXPLICIT_NULL
        }
        _ => PrefixSidFlags::empty(),
    };
    // An anycast prefix that we have too ends here, whoever has given it its index.
    let flags = if attached.is_some() && own.is_none() { PrefixSidFlags::empty() } else { flags };
    let is_node =
        prefix.length() == 32 && own.map_or_else(|| view.is_node(prefix), |it| !it.anycast);
    let places = view
        .lsas
        .places_of(prefix)
        .map(|(scope, kind)| (scope, kind.ls_type(context.version()).0 as u8));
    let at_home =
        attached.as_ref().filter(|_| own.is_some()).map(|it| (Scope::Area(it.area), INTRA_AREA));
    let id = Extensions::prefix_id(if own.is_some() { OWN_IDS | index } else { index });
    let describe = |(scope, route_type): (Scope, u8)| {
        let (mut entry, mut extensions) =
            (ExtendedPrefix::new(prefix, route_type, index, flags), Extensions::default());
        entry.flags.set(ExtendedPrefixFlags::NODE, is_node);
        entry
            .flags
            .set(ExtendedPrefixFlags::ATTACHED, attached.is_some() && route_type != INTRA_AREA);
        extensions.prefixes.push(entry);
        (scope, opaque_lsa(scope, id, &extensions, context))
    };
    places.chain(at_home).map(describe).collect()
}
