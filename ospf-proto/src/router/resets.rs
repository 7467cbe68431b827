//! Which adjacencies another configuration would disturb.

use std::sync::Arc;

use net_types::RouterId;
use ospf_config::Config;
use ospf_wire::Protocol;

use super::turn::Router;
use crate::routing::virtual_link;
use crate::values::Attachment;

const BARRED: &str = "allowed-neighbors leaves it out";

/// An adjacency that another configuration would not leave alone.
#[derive(Clone, Debug)]
pub struct Reset {
    pub protocol: Protocol,
    pub interface: String,
    pub router_id: RouterId,
    pub reason: &'static str,
}

impl Router {
    /// The adjacencies that `config` would reset, or end unless the neighbor changes too.
    pub fn resets(&self, config: &Arc<Config>) -> Vec<Reset> {
        let protocol = self.context.protocol();
        let config = &config.for_protocol(protocol);
        let on_links = self.links.values().flat_map(|link| self.wanted_on(link, config));
        let virtual_links = config.virtual_links.iter().filter_map(|link| {
            virtual_link::attachment(link, &self.routing.table, &self.interfaces, &self.context)
                .map(|it| (link, it))
        });
        let wanted: Vec<_> = on_links
            .chain(virtual_links.filter_map(|(link, it)| {
                Some(Attachment { settings: config.virtual_link(link, protocol)?, ..it })
            }))
            .collect();
        let mut resets = Vec::new();
        for interface in self.interfaces.values() {
            let old = &interface.attachment;
            let next = wanted.iter().find(|next| old.can_become(next));
            let reason = match next {
                _ if config.protocols().all(|each| each != protocol) => {
                    "the protocol is switched off"
                }
                _ if config.router_id().is_some_and(|id| id != self.context.router_id()) => {
                    "the router ID changes"
                }
                None if wanted
                    .iter()
                    .any(|next| next.medium == old.medium && next.source().is_some()) =>
                {
                    "its area, area type, network type or instance ID changes"
                }
                None => "OSPF no longer speaks on the interface",
                Some(next)
                    if old.settings.bfd.is_some()
                        && next.settings.bfd.is_none()
                        && old.is_understood_as(next) =>
                {
                    "only if the neighbor takes the end of BFD for a failure, as FRR 8 and BIRD 2.0 do"
                }
                Some(next) if old.is_understood_as(next) => BARRED,
                Some(_) => {
                    "its timers or authentication change, unless the neighbor's do too within the dead interval"
                }
            };
            let neighbors = interface.neighbors.iter().filter(|it| {
                let is_allowed =
                    |next: &Attachment| next.settings.allowed_neighbors.admits(it.address);
                it.is_bidirectional() && !(reason == BARRED && next.is_some_and(is_allowed))
            });
            resets.extend(neighbors.map(|it| Reset {
                protocol,
                interface: old.name.clone(),
                router_id: it.router_id,
                reason,
            }));
        }
        resets
    }
}
