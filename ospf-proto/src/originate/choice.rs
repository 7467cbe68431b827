//! Choosing one of a router's addresses for others to send to.
//!
//! Anycast and VRRP addresses come and go, and are not one router's own.

use std::collections::BTreeSet;
use std::net::IpAddr;

use net_types::Prefix;
use ospf_spf::{Origin, RoutingTable};

/// The address `in_use` for as long as it is a candidate, else the first candidate. One that is
/// shared serves only where all are.
pub(crate) fn choose(
    in_use: Option<IpAddr>,
    candidates: &[IpAddr],
    is_shared: impl Fn(IpAddr) -> bool,
) -> Option<IpAddr> {
    let kept = in_use.filter(|address| candidates.contains(address));
    let mut in_order = kept.into_iter().chain(candidates.iter().copied());
    in_order.clone().find(|&address| !is_shared(address)).or_else(|| in_order.next())
}

/// Whether several routers that we can reach, ourselves included, advertise `address` as a host.
pub(crate) fn is_shared(address: IpAddr, table: &RoutingTable) -> bool {
    let offers = table.candidates(Prefix::host(address));
    let reached = offers.iter().filter(|offer| offer.route.is_some()).map(|it| it.advertisement);
    let direct = reached
        .filter(|it| matches!(it.origin, Origin::Attached { .. } | Origin::IntraArea { .. }));
    direct.map(|it| it.advertising_router).collect::<BTreeSet<_>>().len() > 1
}
