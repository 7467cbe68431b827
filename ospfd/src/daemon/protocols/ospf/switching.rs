//! Whether the kernel is set up for segment routing, and what to do if it is not.

use std::time::Duration;

use net_types::Finding;
use ospf_config::SegmentRouting;
use ospf_kernel::Mpls;
use ospf_proto::{Router, Switching};

use crate::daemon::forwarding::ForwardingTable;
use crate::daemon::host::Links;
use crate::daemon::protocols::findings;
use crate::daemon::protocols::management::View;

/// Between two looks at the MPLS sysctls, which change without notice.
pub(super) const KERNEL_POLL: Duration = Duration::from_secs(1);

/// The interfaces on which labeled packets would be dropped.
fn deaf_interfaces<'a>(
    mpls: Mpls,
    settings: &SegmentRouting,
    router: &Router,
    links: &'a Links,
) -> Vec<&'a str> {
    // A label of our own is taken off on the loopback, and there may be another beneath it.
    let pops_itself = settings.pops_own_labels(links.ours());
    let names = router.list_links_with_neighbors().map(|link| links.name(link));
    names.chain(pops_itself.then_some("lo")).filter(|name| !mpls.has_input(name)).collect()
}

pub(super) fn read(
    settings: &SegmentRouting,
    router: &Router,
    links: &Links,
    table: &ForwardingTable,
) -> Switching {
    let Some(mpls) = Mpls::read().filter(|it| it.platform_labels > 0) else {
        return Switching::None;
    };
    if table.summary().has_refused_labels {
        Switching::None
    } else if mpls.platform_labels <= settings.last_label() {
        Switching::Push
    } else if !deaf_interfaces(mpls, settings, router, links).is_empty() {
        Switching::Partial
    } else {
        Switching::Full
    }
}

pub(super) fn segment_findings(
    settings: &SegmentRouting,
    router: &Router,
    view: &View,
) -> Vec<Finding> {
    let effect = "so neighbors are not asked to send us labeled packets";
    let Some(mpls) = Mpls::read() else { return vec![findings::no_mpls(effect)] };
    if mpls.platform_labels <= settings.last_label() {
        let problem = format!(
            "net.mpls.platform_labels is {}, which the blocks do not fit under, {effect}",
            mpls.platform_labels
        );
        return vec![Finding::new("mpls", problem, findings::raise_labels(settings.last_label()))];
    }
    let deaf = deaf_interfaces(mpls, settings, router, view.links);
    let mut all = Vec::from_iter(deaf.iter().map(|name| findings::no_mpls_input(name, effect)));
    if let Some((label, reason)) =
        view.table.list_refused_labels(router.identity().protocol).first_key_value()
    {
        let problem = format!(
            "the kernel refused label {label}, so packets that come with it go astray: {reason}"
        );
        let place = view.config.place(&["segment-routing"], "global-block");
        all.push(
            Finding::new("label_refused", problem, "remove the cause, or move the blocks @")
                .at(place),
        );
    }
    all.extend(findings::refused_push(view));
    all
}
