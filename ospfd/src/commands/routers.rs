//! Resolving the name that an operator gives for a router.

use std::path::Path;

use anyhow::bail;
use net_types::RouterId;
use routing_instance::rows::NeighborRow;

use crate::control::{Client, Request, Topic};

/// Returns the ID of the router whose ID or hostname is `name`, or of the neighbor with that address.
pub(super) fn find_router(socket: &Path, name: &str) -> anyhow::Result<RouterId> {
    let result = Client::send(socket, &Request::FindRouter { name: name.into() })?.into_row();
    if result.is_err()
        && let Some(neighbor) = find_neighbor(socket, name)
    {
        let Some(router_id) = neighbor.get_router_id() else {
            let interface = neighbor.get_interface().unwrap_or_default();
            bail!("the neighbor {name} has no router ID; name its interface {interface:?}");
        };
        return Ok(router_id);
    }
    result
}

pub(super) fn find_neighbor(socket: &Path, address: &str) -> Option<NeighborRow> {
    let address = address.parse().ok();
    let neighbors: Vec<NeighborRow> = Client::fetch_topic(socket, Topic::Neighbors).ok()?;
    neighbors.into_iter().find(|neighbor| Some(neighbor.get_address()) == address)
}
