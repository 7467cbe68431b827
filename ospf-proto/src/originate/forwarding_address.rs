//! The addresses that other routers can be told to forward to (§12.4.4.1, RFC 3101 §2.3).

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

use net_types::{LinkAddress, Prefix};
use ospf_config::AreaType;
use ospf_lsdb::Scope;
use ospf_spf::{Policy, RoutingTable};
use ospf_wire::{AreaId, LsaBody, LsaKind};

use super::choice;
use super::prefixes::attached_prefixes;
use crate::context::Context;
use crate::interface::Interfaces;
use crate::values::{Attachment, Mode};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct ForwardingAddresses {
    /// Our advertised multi-access subnets, on which a gateway can be reached directly.
    subnets: Vec<(Prefix, AreaId)>,
    /// Our own address in each NSSA.
    own: BTreeMap<AreaId, IpAddr>,
}

impl ForwardingAddresses {
    /// What follows these now that the interfaces are as given.
    pub(super) fn updated(
        &self,
        interfaces: &Interfaces,
        loopbacks: &BTreeSet<IpAddr>,
        table: &RoutingTable,
        context: &Context,
    ) -> Self {
        let (mut next, mut candidates) = (Self::default(), BTreeMap::<_, Vec<_>>::new());
        let router_id = IpAddr::from(Ipv4Addr::from(context.router_id().0));
        for interface in interfaces.values() {
            let (attachment, area) = (&interface.attachment, interface.attachment.area());
            for address in reachable_addresses(attachment, loopbacks, table.policy()) {
                let stubs = &context.config.area(area).stub_networks;
                if stubs.iter().any(|it| !it.advertise && it.prefix.contains(address.local)) {
                    continue;
                }
                if attachment.is_shared_network()
                    && attachment.source().is_some()
                    && address.has_subnet()
                {
                    next.subnets.push((address.network, area));
                }
                if attachment.area_type == AreaType::Nssa {
                    // RFC 3101 §2.3: a loopback, else a stub network, else any.
                    let rank = (
                        address.has_peer(),
                        attachment.mode != Mode::Loopback,
                        interface.transit_network(context).is_some(),
                        address.local != router_id,
                    );
                    let is_drained = context.drain.interfaces.contains(&attachment.name);
                    candidates.entry(area).or_default().push((rank, address, is_drained));
                }
            }
        }
        next.subnets.sort_unstable();
        for (area, mut ranked) in candidates {
            // Traffic for a forwarding address follows the route to it, however costly.
            if ranked.iter().any(|&(.., is_drained)| !is_drained) {
                ranked.retain(|&(.., is_drained)| !is_drained);
            }
            ranked.sort_by_key(|&(rank, ..)| rank);
            let addresses: Vec<_> = ranked.iter().map(|(_, address, _)| address.local).collect();
            let chosen =
                choice::choose(self.own(area), &addresses, |it| choice::is_shared(it, table));
            next.own.extend(chosen.map(|address| (area, address)));
        }
        next
    }

    /// Takes up the addresses that our LSAs had before a graceful restart.
    pub(super) fn inherit(&mut self, interfaces: &Interfaces, context: &Context) {
        let is_ours = |wanted: &IpAddr| {
            let mut all = interfaces.values().flat_map(|interface| &interface.attachment.addresses);
            all.any(|address| address.local == *wanted)
        };
        for (&area, own) in &mut self.own {
            let lsas = context.live_from(Scope::Area(area), LsaKind::Nssa, context.router_id());
            let mut addresses = lsas.filter_map(|lsa| match lsa.body() {
                Ok(LsaBody::External(external)) => external.forwarding_address,
                _ => None,
            });
            *own = addresses.find(is_ours).unwrap_or(*own);
        }
    }

    pub(super) fn own(&self, nssa: AreaId) -> Option<IpAddr> {
        self.own.get(&nssa).copied()
    }

    pub(super) fn all_own(&self) -> impl Iterator<Item = IpAddr> {
        self.own.values().copied()
    }

    pub(super) fn area_of(&self, gateway: IpAddr) -> Option<AreaId> {
        self.subnets.iter().find(|(subnet, _)| subnet.contains(gateway)).map(|&(_, area)| area)
    }
}

/// The addresses of an interface to which other areas have a route.
fn reachable_addresses(
    attachment: &Attachment,
    loopbacks: &BTreeSet<IpAddr>,
    policy: &Policy,
) -> Vec<LinkAddress> {
    let area = policy.areas.get(&attachment.area());
    let leaves_area =
        |prefix| area.is_none_or(|area| area.range_of(prefix).is_none_or(|it| area.ranges[&it]));
    let advertised = attached_prefixes(attachment, loopbacks);
    let is_reached = |address: &LinkAddress| {
        // It is the far end that advertises an address with a peer (§12.4.1.1).
        let by_peer = address.has_peer()
            && attachment.source().is_some()
            && !attachment.settings.hide_prefixes
            && leaves_area(Prefix::host(address.local));
        let mut prefixes = advertised.iter().map(|entry| entry.prefix);
        by_peer || prefixes.any(|prefix| prefix.contains(address.local) && leaves_area(prefix))
    };
    attachment.addresses.iter().copied().filter(is_reached).collect()
}
