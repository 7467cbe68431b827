//! Hop counts, path vectors, and unknown TLVs that travel upstream (§2.8, A.2.6 to A.2.8).

use std::sync::Arc;

use net_types::RouterId;
use ospf_config::{Ldp, LoopPrevention};

use super::binding::Mapping;
use crate::wire::Attributes;

/// The vectors of equal-cost paths are joined, so one may be longer than any path.
pub(crate) const LONGEST_PATH_VECTOR: u8 = 255;

/// A.2.6.
pub(super) fn shows_loop(
    attributes: Option<&Attributes>,
    own_id: RouterId,
    settings: &Ldp,
) -> bool {
    attributes.is_some_and(|it| {
        it.hop_count.is_some_and(|count| count > settings.max_hops)
            || it.path_vector.contains(&own_id)
            || it.path_vector.len() >= LONGEST_PATH_VECTOR.into()
    })
}

/// A.2.7. We merge, and are an ingress for all that we route, so no request is passed on.
pub(super) fn for_request(settings: &Ldp) -> Option<Arc<Attributes>> {
    let attributes = || Attributes { hop_count: Some(1), ..Attributes::default() };
    (settings.loop_prevention != LoopPrevention::None).then(|| attributes().into())
}

/// A.2.8, from the mappings in use. There are none at an egress, or before the path is complete.
pub(super) fn for_mapping(
    downstream: &[&Mapping],
    is_egress: bool,
    detector: Option<RouterId>,
) -> Option<Arc<Attributes>> {
    let received = || downstream.iter().filter_map(|mapping| mapping.attributes.as_deref());
    if detector.is_none() && received().next().is_none() {
        return None;
    }
    let count = |mapping: &&Mapping| mapping.attributes.as_ref()?.hop_count.filter(|&it| it != 0);
    let known = downstream.iter().map(count).try_fold(0, |most, count| Some(most.max(count?)));
    let known = known.filter(|_| is_egress || !downstream.is_empty());
    let is_counted = detector.is_some() || received().any(|it| it.hop_count.is_some());
    let mut path_vector = Vec::from_iter(detector);
    for id in received().flat_map(|it| &it.path_vector).filter(|_| detector.is_some()) {
        if !path_vector.contains(id) && path_vector.len() < LONGEST_PATH_VECTOR.into() {
            path_vector.push(*id);
        }
    }
    Some(Arc::new(Attributes {
        hop_count: is_counted.then(|| known.map_or(0, |count: u8| count.saturating_add(1))),
        path_vector,
        forwarded: received().next().map(|it| it.forwarded.clone()).unwrap_or_default(),
    }))
}
