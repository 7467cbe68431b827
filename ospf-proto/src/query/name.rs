//! What people call routers and networks.

use std::fmt;

use net_types::{Prefix, RouterId};
use ospf_lsdb::Scope;
use ospf_spf::VertexId;
use ospf_wire::{AreaId, LsaBody, LsaKey, LsaKind, NetworkId};
use serde::{Deserialize, Serialize};

use crate::router::Router;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum NodeKind {
    Router,
    Network,
    /// The destination at the end of a path.
    Prefix,
}

/// A router or a transit network, as people know it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NodeName {
    pub kind: NodeKind,
    /// A router's ID, or a network's prefix if it has one.
    pub id: String,
    pub hostname: Option<String>,
}

impl fmt::Display for NodeName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.id)?;
        self.hostname.iter().try_for_each(|hostname| write!(formatter, " ({hostname})"))
    }
}

impl Router {
    pub(super) fn router_name(&self, id: RouterId) -> NodeName {
        NodeName { kind: NodeKind::Router, id: id.to_string(), hostname: self.hostname_of(id) }
    }

    pub(super) fn name_of(&self, area: AreaId, vertex: VertexId) -> NodeName {
        match vertex {
            VertexId::Router(id) => self.router_name(id),
            VertexId::Network(network) => {
                let unnumbered = || {
                    network.designated_router.map_or(network.id.to_string(), |router| {
                        format!("{router}#{}", network.id.0)
                    })
                };
                NodeName {
                    kind: NodeKind::Network,
                    id: self
                        .prefix_of(area, network)
                        .map_or_else(unnumbered, |prefix| prefix.to_string()),
                    hostname: None,
                }
            }
        }
    }

    pub(super) fn prefix_of(&self, area: AreaId, network: NetworkId) -> Option<Prefix> {
        let key = self.network_lsa(area, network)?;
        let mut lsas =
            self.context.live(Scope::Area(area), &key).into_iter().chain(self.context.live_from(
                Scope::Area(area),
                LsaKind::IntraAreaPrefix,
                key.advertising_router,
            ));
        lsas.find_map(|lsa| match lsa.body().ok()? {
            LsaBody::Network(body) => body.prefix,
            LsaBody::IntraAreaPrefixes(body) if body.referenced == key => {
                Some(body.prefixes.first()?.prefix)
            }
            _ => None,
        })
    }

    /// OSPFv2 does not name the Designated Router, which is one of the network's members.
    pub(super) fn network_lsa(&self, area: AreaId, network: NetworkId) -> Option<LsaKey> {
        let members = self.table().graph(area)?.vertex(VertexId::Network(network))?.links.iter();
        let routers = members
            .filter_map(|link| if let VertexId::Router(id) = link.to { Some(id) } else { None });
        let mut keys =
            network.designated_router.into_iter().chain(routers).map(|advertising_router| LsaKey {
                advertising_router,
                ..self.context.own_key(LsaKind::Network, network.id)
            });
        keys.find(|key| self.context.live(Scope::Area(area), key).is_some())
    }
}
