//! From what the operator calls a router to its ID.

use std::collections::BTreeMap;

use anyhow::bail;
use net_types::RouterId;

use super::interfaces::MAX_NAMED;
use crate::daemon::routing::RoutingService;

/// `name` is an ID, a hostname or `self`.
pub(super) fn find_router(name: &str, routing: &RoutingService) -> anyhow::Result<RouterId> {
    let mut routers = BTreeMap::<RouterId, Option<String>>::new();
    for (id, hostname) in routing.list_drivers().flat_map(|it| it.routers(&routing.view())) {
        let known = routers.entry(id).or_default();
        *known = known.take().or(hostname);
    }
    let is_meant = |(id, hostname): &(&RouterId, &Option<String>)| {
        name.parse() == Ok(**id)
            || hostname.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(name))
    };
    match Vec::from_iter(routers.iter().filter(is_meant))[..] {
        [(&only, _)] => Ok(only),
        [] if name == "self" => Ok(routing.get_runtime_config().router_id),
        [] if routers.is_empty() => bail!(
            "there is no router {name:?}, and no router ID is known; `ospfd show neighbors` lists the addresses"
        ),
        [] => bail!("there is no router {name:?}; there are {}", list(routers.iter())),
        ref several => bail!("give the ID of one of {}", list(several.iter().copied())),
    }
}

fn list<'a>(routers: impl ExactSizeIterator<Item = (&'a RouterId, &'a Option<String>)>) -> String {
    let more = routers.len().saturating_sub(MAX_NAMED);
    let describe = |(id, hostname): (&RouterId, &Option<String>)| match hostname {
        Some(hostname) => format!("{id} ({})", hostname.escape_debug()),
        None => id.to_string(),
    };
    let names = Vec::from_iter(routers.take(MAX_NAMED).map(describe)).join(", ");
    if more > 0 { format!("{names} and {more} more") } else { names }
}
