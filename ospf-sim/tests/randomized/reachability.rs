//! Which packets have to arrive, judged by the wiring and the configuration alone.

use std::collections::BTreeSet;

use crate::scenario::{BACKBONE, Domain, Feature, NetworkSpec};

/// Returns the running routers that `router` reaches over the working segments of `domain`.
fn find_component(spec: &NetworkSpec, domain: Domain, router: usize) -> BTreeSet<usize> {
    let (mut component, mut queue) = (BTreeSet::from([router]), vec![router]);
    while let Some(router) = queue.pop() {
        let segments =
            spec.segments.iter().filter(|it| it.domain == domain && !it.is_down && !it.is_silent);
        for &(member, _) in segments.filter(|it| it.has_member(router)).flat_map(|it| &it.members) {
            if !spec.routers[member].is_down && component.insert(member) {
                queue.push(member);
            }
        }
    }
    component
}

fn list_members(spec: &NetworkSpec, domain: Domain) -> BTreeSet<usize> {
    (0..spec.routers.len())
        .filter(|&it| {
            !spec.routers[it].is_down
                && (spec.list_domains(it).contains(&domain) || spec.get_home_domain(it) == domain)
        })
        .collect()
}

pub(crate) fn is_contiguous(spec: &NetworkSpec, domain: Domain) -> bool {
    let members = list_members(spec, domain);
    members.first().is_none_or(|&first| find_component(spec, domain, first) == members)
}

/// Whether `domain` is in one piece, and has a working border to a backbone that is too.
fn is_attached(spec: &NetworkSpec, domain: Domain) -> bool {
    let is_border = |router: &usize| {
        domain != Domain::Rip
            || spec.routers[*router].features.contains(&Feature::RedistributeMutually)
    };
    [domain, BACKBONE]
        .into_iter()
        .all(|it| is_contiguous(spec, it) && list_members(spec, it).len() > 1)
        && list_members(spec, domain).intersection(&list_members(spec, BACKBONE)).any(is_border)
}

/// Whether the protocols allow a path from `source` to the loopback of `target`.
pub(crate) fn has_allowed_path(spec: &NetworkSpec, source: usize, target: usize) -> bool {
    let [source_domain, target_domain] = [source, target].map(|it| spec.get_home_domain(it));
    // Drains add up to more than RIP's 15 hops.
    if spec.routers[target].is_down
        || (spec.has_drain() && [source_domain, target_domain].contains(&Domain::Rip))
    {
        return false;
    }
    let is_inside = find_component(spec, target_domain, target).contains(&source);
    is_inside || (is_attached(spec, source_domain) && is_attached(spec, target_domain))
}
