//! What is wrong with RIP: with its interfaces, its sockets, its routers, and the kernel's forwarding.

use net_types::{Family, Finding, Link, LinkKind};
use ospf_rip::Router;

use super::driver::RipDriver;
use crate::daemon::protocols::findings;
use crate::daemon::protocols::management::View;

pub(super) fn list_routers<'a>(view: &View<'a>) -> impl Iterator<Item = &'a Router> {
    view.instance.list_adapters().map(|routing_instance::RipAdapter { router }| router)
}

pub(super) fn findings_of(rip: &RipDriver, view: &View) -> Vec<Finding> {
    let mut all: Vec<_> =
        view.links.list_diagnosed().filter_map(|link| unusable(link, view)).collect();
    all.extend(rip.listener.findings(view));
    for router in list_routers(view) {
        let is_deaf = |finding: &Finding| {
            rip.listener.failures.keys().any(|&(link, family)| {
                family == router.version().family()
                    && finding.interface.as_deref() == Some(view.links.name(link))
            })
        };
        all.extend(
            router
                .diagnose(view.now)
                .into_iter()
                .filter(|it| !is_deaf(it) && !is_idle(it, router, view)),
        );
        all.extend(forwarding_off(router, view));
    }
    all
}

/// Each version runs where its family has an address, so one that does not is no fault.
fn unusable(link: &Link, view: &View) -> Option<Finding> {
    let versions = view.config.rip_versions();
    let versions: Vec<_> = versions
        .filter(|&it| {
            view.config.rip_interface(&link.name, it).is_some_and(|it| it.networks.is_empty())
        })
        .collect();
    let has_neighbors = || {
        list_routers(view)
            .flat_map(Router::interfaces)
            .any(|row| row.interface == link.name && row.neighbors > 0)
    };
    if versions.is_empty() {
        None
    } else if !link.is_up {
        Some(findings::interface_down(&link.name))
    } else if link.kind == LinkKind::Loopback
        || versions.iter().any(|it| has_address(link, it.family()))
        || has_neighbors()
    {
        None
    } else {
        Some(findings::no_address(&link.name, "RIP"))
    }
}

fn has_address(link: &Link, family: Family) -> bool {
    link.addresses.iter().any(|it| Family::of(it.local) == family && it.is_usable_on_link())
}

/// Every link has a link-local address, so silence on one that has no other IPv6 address is usual.
fn is_idle(finding: &Finding, router: &Router, view: &View) -> bool {
    let link = view.links.ours().find(|link| Some(&link.name) == finding.interface.as_ref());
    (&*finding.kind, finding.neighbor) == ("silence", None)
        && link.is_some_and(|link| !has_address(link, router.version().family()))
}

/// It takes two interfaces for a neighbor to route anything through us.
fn forwarding_off(router: &Router, view: &View) -> Option<Finding> {
    let rows: Vec<_> = router.interfaces().filter(|row| row.address.is_some()).collect();
    let is_transit =
        rows.len() > 1 && rows.iter().any(|row| row.neighbors > 0 && row.state == "up");
    let lets_all_out = rows.iter().any(|row| {
        let settings = view.config.rip_interface(&row.interface, router.version());
        row.state == "up" && settings.is_some_and(|it| it.export_filter == Default::default())
    });
    if !is_transit || !lets_all_out {
        return None;
    }
    let (names, or_else) =
        (rows.iter().map(|row| row.interface.as_str()), "give RIP's interfaces an export-filter");
    Some(findings::forwarding_off(router.version().family(), names, or_else)?.of(router.version()))
}
