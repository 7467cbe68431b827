//! Choosing a router ID when the configuration names none.

use std::collections::BTreeSet;
use std::net::IpAddr;

use net_types::{Link, LinkKind, Prefix, RouterId};
use ospf_config::{Config, ProtocolName};

use crate::daemon::store::PersistentState;
use crate::daemon::support::random;

/// Devices that have the same address on many hosts, by the start of their names.
const ALIKE_EVERYWHERE: [&str; 9] = [
    "docker",
    "br-",
    "virbr",
    "podman",
    "cni-podman",
    "lxcbr",
    "kube-ipvs",
    "nodelocaldns",
    "vrrp",
];

/// The ID that earlier runs kept, or else a new one, which is then kept. A provisional one gives
/// way to an address of ours if it `may_change`.
pub(crate) fn settle<'a>(
    links: impl Iterator<Item = &'a Link> + Clone,
    config: &Config,
    memory: &mut PersistentState,
    may_change: bool,
) -> RouterId {
    let kept = memory.router_id();
    if let Some(kept) = kept.filter(|_| !memory.chosen().provisional || !may_change) {
        return kept;
    }
    if let Some(id) = of_used_address(links.clone(), config) {
        memory.keep_router_id(id, false);
        return id;
    }
    let id = kept.or_else(|| best(links, |_, _| true));
    let id = id.unwrap_or_else(make_random_id);
    memory.keep_router_id(id, true);
    id
}

/// The best address on which `config` runs a protocol.
pub(super) fn of_used_address<'a>(
    links: impl Iterator<Item = &'a Link> + Clone,
    config: &Config,
) -> Option<RouterId> {
    find_used_address(links, config, &BTreeSet::new())
}

/// Returns a router ID that is not among `duplicate_ids`: an address, or else a random one.
pub(super) fn choose_replacement<'a>(
    links: impl Iterator<Item = &'a Link> + Clone,
    config: &Config,
    duplicate_ids: &BTreeSet<RouterId>,
) -> RouterId {
    find_used_address(links, config, duplicate_ids).unwrap_or_else(make_random_id)
}

/// An address that a routing protocol advertises comes first, because LDP's sessions end at it.
fn find_used_address<'a>(
    links: impl Iterator<Item = &'a Link> + Clone,
    config: &Config,
    excluded_ids: &BTreeSet<RouterId>,
) -> Option<RouterId> {
    let ospf = Vec::from_iter(config.protocols().map(ProtocolName::from));
    let rip = Vec::from_iter(config.rip_versions().map(ProtocolName::from));
    [ospf, rip, vec![ProtocolName::Ldp]].iter().find_map(|protocols| {
        best(links.clone(), |link, address| {
            !matches!(address, IpAddr::V4(it) if excluded_ids.contains(&it.into()))
                && protocols.iter().any(|&protocol| is_used(link, address, protocol, config))
        })
    })
}

fn make_random_id() -> RouterId {
    RouterId((random() as u32).max(1))
}

/// What the operator should know about a provisional ID.
pub(crate) fn caveat(id: RouterId) -> String {
    format!(
        "no configured interface has an IPv4 address to take the router ID from, so {id} is a provisional one, random or from another interface; set router-id to choose one yourself"
    )
}

/// A loopback's, else one with a subnet; the highest of those. Only each device's oldest address
/// counts, since anycast and VRRP addresses come later.
fn best<'a>(
    links: impl Iterator<Item = &'a Link>,
    is_eligible: impl Fn(&Link, IpAddr) -> bool,
) -> Option<RouterId> {
    let of_link = |link: &Link| {
        let mut eligible = link.addresses.iter().filter(|it| is_eligible(link, it.local));
        eligible.find_map(|address| match address.local {
            IpAddr::V4(local) if Prefix::host(address.local).is_routable() => {
                let has_subnet = address.network != Prefix::host(address.local);
                Some((link.kind == LinkKind::Loopback, has_subnet, local))
            }
            _ => None,
        })
    };
    let own =
        links.filter(|link| !ALIKE_EVERYWHERE.iter().any(|start| is_named(&link.name, start)));
    own.filter_map(of_link).max().map(|(.., address)| address.into())
}

/// Docker's bridges are `br-` and twelve hexadecimal digits; `br-lan` is an ordinary one.
fn is_named(name: &str, start: &str) -> bool {
    name.strip_prefix(start).is_some_and(|rest| {
        start != "br-" || (rest.len() == 12 && rest.bytes().all(|it| it.is_ascii_hexdigit()))
    })
}

fn is_used(link: &Link, address: IpAddr, protocol: ProtocolName, config: &Config) -> bool {
    let networks = match protocol {
        ProtocolName::Ospf(protocol) => config
            .interface(&link.name, protocol)
            .map(|it| Vec::from_iter(it.networks.iter().map(|network| network.prefix))),
        ProtocolName::Rip(version) => {
            config.rip_interface(&link.name, version).map(|it| it.networks)
        }
        _ => config.ldp_interface(&link.name).map(|_| Vec::new()),
    };
    networks.is_some_and(|all| all.is_empty() || all.iter().any(|it| it.contains(address)))
        && !config.excludes_interface(&link.name, protocol, link.list_subnets())
}
