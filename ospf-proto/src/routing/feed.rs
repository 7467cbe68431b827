//! Turns each changed LSA into changes of the graph and the routing table (§13.2, §16).

use std::collections::{BTreeMap, BTreeSet};

use net_types::{Prefix, RouterId};
use ospf_lsdb::Scope;
use ospf_spf::{Advertisement, ExternalDetail, Link, Origin, RoutingTable, Vertex, VertexId};
use ospf_wire::{
    AreaId, InterfaceId, LS_INFINITY, LinkStateId, LinkTarget, Lsa, LsaBody, LsaKey, LsaKind,
    NetworkId, Options, PrefixOptions, Protocol, RouterLink, Version,
};

use crate::context::{Context, LsaChange};

/// The network-LSAs that claim one OSPFv2 network address, and the one in use.
#[derive(Clone, Debug, Default)]
struct Claims {
    routers: BTreeSet<RouterId>,
    chosen: Option<Lsa>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Feed {
    networks: BTreeMap<(AreaId, LinkStateId), Claims>,
    /// Networks with several claims, where a router-LSA can tip the choice.
    disputed: BTreeSet<(AreaId, LinkStateId)>,
    /// Routers with a changed router-LSA; one may have many, which are read together.
    routers: BTreeSet<(AreaId, RouterId)>,
}

impl Feed {
    pub(super) fn apply(
        &mut self,
        change: &LsaChange,
        table: &mut RoutingTable,
        context: &Context,
    ) {
        let Some(lsa) = change.new.as_ref().or(change.old.as_ref()) else { return };
        let (key, scope) = (lsa.key(), change.scope);
        let is_own = key.advertising_router == context.router_id();
        match (lsa.kind(), scope) {
            (LsaKind::Network, Scope::Area(area)) if context.version() == Version::V2 => {
                let routers = &mut self.networks.entry((area, key.id)).or_default().routers;
                if change.new.is_some() {
                    routers.insert(key.advertising_router);
                } else {
                    routers.remove(&key.advertising_router);
                }
                return self.choose_network(area, key.id, table, context);
            }
            (LsaKind::Network, Scope::Area(area)) => {
                let id = NetworkId { id: key.id, designated_router: Some(key.advertising_router) };
                table.graph_mut(area).set_vertex(
                    VertexId::Network(id),
                    change.new.as_ref().and_then(network_vertex),
                );
            }
            (LsaKind::Router, Scope::Area(area)) => {
                self.routers.insert((area, key.advertising_router));
            }
            (LsaKind::BoundarySummary, Scope::Area(area)) if !is_own => {
                set_boundary_summary(area, key, change, table)
            }
            _ => {}
        }
        replace(table, scope, change.old.as_ref(), change.new.as_ref(), context);
    }

    /// Ends a batch of [`Self::apply`].
    pub(super) fn finish(&mut self, table: &mut RoutingTable, context: &Context) {
        let disputed =
            if self.routers.is_empty() { BTreeSet::new() } else { self.disputed.clone() };
        for (area, router) in std::mem::take(&mut self.routers) {
            table
                .graph_mut(area)
                .set_vertex(VertexId::Router(router), router_vertex(area, router, context));
        }
        for (area, id) in disputed {
            self.choose_network(area, id, table, context);
        }
    }

    /// When routers swap addresses, a stale network-LSA can share its ID with the live one. The
    /// live one's originator still has that address on the network; failing that, take the newest.
    fn choose_network(
        &mut self,
        area: AreaId,
        id: LinkStateId,
        table: &mut RoutingTable,
        context: &Context,
    ) {
        let Some(claims) = self.networks.get_mut(&(area, id)) else { return };
        let (scope, network) = (Scope::Area(area), NetworkId { id, designated_router: None });
        let key = |advertising_router| LsaKey {
            advertising_router,
            ..context.own_key(LsaKind::Network, id)
        };
        let is_there = |link: &RouterLink| {
            link.target == LinkTarget::Network(network) && link.interface.0 == id.0
        };
        let entries = claims
            .routers
            .iter()
            .filter_map(|&router| Some((router, context.database.get(scope, &key(router))?)));
        let live = entries.filter(|(_, entry)| !entry.is_flushed());
        let best = live.max_by_key(|&(router, entry)| {
            let holds_address =
                claims.routers.len() > 1 && context.router_links(area, router).iter().any(is_there);
            (holds_address, std::cmp::Reverse(entry.header(context.now).age))
        });
        let old = std::mem::replace(&mut claims.chosen, best.map(|(_, entry)| entry.lsa().clone()));
        table.graph_mut(area).set_vertex(
            VertexId::Network(network),
            claims.chosen.as_ref().and_then(network_vertex),
        );
        replace(table, scope, old.as_ref(), claims.chosen.as_ref(), context);
        self.disputed.remove(&(area, id));
        match claims.routers.len() {
            0 => _ = self.networks.remove(&(area, id)),
            1 => {}
            _ => _ = self.disputed.insert((area, id)),
        }
    }
}

/// All of a router's router-LSAs as one; the first has the say on flags (RFC 5340 §4.8.1).
fn router_vertex(area: AreaId, router: RouterId, context: &Context) -> Option<Vertex> {
    let lsas = context.live_from(Scope::Area(area), LsaKind::Router, router);
    let mut bodies =
        lsas.filter_map(
            |lsa| if let Ok(LsaBody::Router(body)) = lsa.body() { Some(body) } else { None },
        );
    let first = bodies.next().filter(|first| {
        context.protocol() != Protocol::Ospfv3 || first.options.contains(Options::V6)
    })?;
    let is_leaf = context.version() == Version::V3 && !first.options.contains(Options::ROUTER);
    let links =
        first.links.into_iter().chain(bodies.flat_map(|body| body.links)).filter_map(|link| {
            let to = match link.target {
                LinkTarget::Router(router) => VertexId::Router(router),
                LinkTarget::Virtual(router) if area == AreaId::BACKBONE => VertexId::Router(router),
                LinkTarget::Network(network) => VertexId::Network(network),
                LinkTarget::Virtual(_) | LinkTarget::Stub(_) => return None,
            };
            Some(Link { to, cost: link.cost, interface: link.interface })
        });
    Some(Vertex { flags: first.flags, is_leaf, links: links.collect() })
}

fn network_vertex(lsa: &Lsa) -> Option<Vertex> {
    let Ok(LsaBody::Network(network)) = lsa.body() else { return None };
    let links = network.routers.into_iter().map(|router| Link {
        to: VertexId::Router(router),
        cost: 0,
        interface: InterfaceId(0),
    });
    Some(Vertex { links: links.collect(), ..Vertex::default() })
}

fn set_boundary_summary(area: AreaId, key: LsaKey, change: &LsaChange, table: &mut RoutingTable) {
    for (lsa, is_new) in [(&change.old, false), (&change.new, true)] {
        if let Some(Ok(LsaBody::BoundarySummary(summary))) = lsa.as_ref().map(Lsa::body) {
            let metric = Some(summary.metric).filter(|&metric| is_new && metric < LS_INFINITY);
            table.set_boundary_summary(
                area,
                key.advertising_router,
                key.id,
                summary.router,
                metric,
            );
        }
    }
}

fn replace(
    table: &mut RoutingTable,
    scope: Scope,
    old: Option<&Lsa>,
    new: Option<&Lsa>,
    context: &Context,
) {
    let [old, new] = [old, new]
        .map(|lsa| lsa.and_then(|lsa| advertisements(scope, lsa, context)).unwrap_or_default());
    table.replace(&old, &new);
}

/// The usable prefixes in an LSA. Our own count only for networks: the rest comes from the
/// interfaces directly, or must be ignored (§16.2 and §16.4, step 2).
fn advertisements(scope: Scope, lsa: &Lsa, context: &Context) -> Option<Vec<Advertisement>> {
    let LsaKey { advertising_router, id, .. } = lsa.key();
    let (area, is_foreign) = (
        if let Scope::Area(area) = scope { Some(area) } else { None },
        advertising_router != context.router_id(),
    );
    let offer = |prefix: Prefix, options: PrefixOptions, origin| {
        (prefix.is_routable() && !options.contains(PrefixOptions::NO_UNICAST))
            .then_some(Advertisement { prefix, advertising_router, id, origin })
    };
    let plain = PrefixOptions::empty();
    Some(match lsa.body().ok()? {
        LsaBody::Router(router) if is_foreign => {
            let (area, vertex) = (area?, VertexId::Router(advertising_router));
            let stub = |link: &RouterLink| {
                if let LinkTarget::Stub(prefix) = link.target {
                    offer(prefix, plain, Origin::IntraArea { area, vertex, cost: link.cost })
                } else {
                    None
                }
            };
            router.links.iter().filter_map(stub).collect()
        }
        // A host mask hides the network (RFC 6860 §2.2.2.2).
        LsaBody::Network(network) => {
            let vertex = VertexId::Network(NetworkId { id, designated_router: None });
            vec![offer(
                network.prefix.filter(|prefix| prefix.length() < 32)?,
                plain,
                Origin::IntraArea { area: area?, vertex, cost: 0 },
            )?]
        }
        LsaBody::IntraAreaPrefixes(body)
            if body.referenced.advertising_router == advertising_router =>
        {
            let vertex = match body.referenced.kind(Version::V3) {
                LsaKind::Router if is_foreign => VertexId::Router(advertising_router),
                LsaKind::Network => VertexId::Network(NetworkId {
                    id: body.referenced.id,
                    designated_router: Some(advertising_router),
                }),
                _ => return None,
            };
            let area = area?;
            body.prefixes
                .iter()
                .filter_map(|it| {
                    offer(it.prefix, it.options, Origin::IntraArea { area, vertex, cost: it.cost })
                })
                .collect()
        }
        LsaBody::Summary(summary) if is_foreign && summary.metric < LS_INFINITY => {
            vec![offer(
                summary.prefix,
                summary.options,
                Origin::InterArea { area: area?, metric: summary.metric },
            )?]
        }
        LsaBody::External(it) if is_foreign && it.metric < LS_INFINITY => {
            let propagate = area.is_some() && it.options.contains(PrefixOptions::PROPAGATE);
            let detail = ExternalDetail {
                metric_type: it.metric_type,
                metric: it.metric,
                forwarding_address: it.forwarding_address,
                tag: it.tag,
                nssa: area,
                propagate,
            };
            vec![offer(it.prefix, it.options, Origin::External(detail))?]
        }
        _ => return None,
    })
}
