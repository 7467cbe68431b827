//! What a forwarding table would make of a route.

use net_types::Forwarding;
use ospf_spf::Route;

pub(crate) fn get_forwarding(route: Route) -> Option<Forwarding> {
    match route.group {
        _ if route.is_attached => None,
        _ if route.is_discard => Some(Forwarding::Discard),
        Some(group) => Some(Forwarding::Group(group)),
        None => Some(Forwarding::NextHops(route.next_hops)),
    }
}
