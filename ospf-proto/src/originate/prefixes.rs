//! The prefixes that an interface adds to its area (§12.4.1, RFC 5340 §4.4.3.9, RFC 6845 §4.6).

use std::collections::BTreeSet;
use std::net::IpAddr;

use net_types::{LinkAddress, Prefix};
use ospf_config::{Area, NetworkType};
use ospf_wire::{AreaId, PrefixEntry, PrefixOptions};

use crate::context::Context;
use crate::interface::Interfaces;
use crate::values::{Attachment, Mode};

/// What an interface makes reachable, before regard to whether its network is a transit one.
/// `loopbacks` are the addresses that unnumbered links may have borrowed.
pub(crate) fn attached_prefixes(
    attachment: &Attachment,
    loopbacks: &BTreeSet<IpAddr>,
) -> Vec<PrefixEntry> {
    let host = |address: &LinkAddress, cost| PrefixEntry {
        prefix: Prefix::host(address.local),
        options: PrefixOptions::LOCAL_ADDRESS,
        cost,
    };
    let network = |address: &LinkAddress| PrefixEntry {
        prefix: address.network,
        options: PrefixOptions::empty(),
        cost: attachment.get_prefix_cost(),
    };
    let host_cost = attachment.settings.host_cost.unwrap_or(attachment.get_prefix_cost());
    let of_address = |address: &LinkAddress| match (attachment.mode, attachment.network_type) {
        (Mode::Down, _) => [None, None],
        // Making a loopback point-to-point is the customary way to advertise its whole subnet.
        (Mode::Loopback, NetworkType::PointToPoint) if !address.is_bare() => {
            [Some(network(address)), None]
        }
        (Mode::Loopback, _) => [Some(host(address, host_cost)), None],
        (Mode::Active { .. }, _)
            if attachment.settings.hide_prefixes
                || loopbacks.contains(&address.local) && address.is_bare() =>
        {
            [None, None]
        }
        (Mode::Active { .. }, NetworkType::PointToMultipoint) => [Some(host(address, 0)), None],
        _ if address.is_bare() => [Some(host(address, host_cost)), None],
        (Mode::Active { .. }, NetworkType::Hybrid) => {
            [Some(host(address, 0)), Some(network(address))]
        }
        _ => [Some(network(address)), None],
    };
    let addresses = attachment.addresses.iter().filter(|address| address.is_routable());
    let entries = addresses.flat_map(of_address).flatten();
    distinct(entries.filter(|it| !attachment.withdrawn_prefixes.contains(&it.prefix)).collect())
}

/// The configured prefixes of an area, which need no interface.
pub(crate) fn stub_networks(area: &Area, context: &Context) -> impl Iterator<Item = PrefixEntry> {
    let family = context.protocol().family();
    let networks = area.stub_networks.iter().filter(move |it| it.prefix.family() == family);
    let advertised = networks.filter(|it| it.is_advertised(&context.tracks));
    advertised.map(|it| PrefixEntry {
        prefix: it.prefix,
        options: PrefixOptions::empty(),
        cost: it.cost,
    })
}

/// Each prefix once, at its least cost, in a stable order.
pub(super) fn distinct(mut entries: Vec<PrefixEntry>) -> Vec<PrefixEntry> {
    entries.sort_by_key(|entry| (entry.prefix, entry.cost));
    entries.dedup_by(|later, first| {
        let is_same = later.prefix == first.prefix;
        first.options |= if is_same { later.options } else { PrefixOptions::empty() };
        is_same
    });
    entries
}

/// The addresses that OSPFv3 virtual links through `area` could use (RFC 5340 §4.7), best first:
/// those in that area, and a loopback's for choice.
pub(crate) fn virtual_link_addresses(interfaces: &Interfaces, area: AreaId) -> Vec<IpAddr> {
    let up = interfaces.values().filter(|interface| interface.is_up());
    let mut attachments: Vec<_> = up.map(|interface| &interface.attachment).collect();
    attachments.sort_by_key(|each| (each.area() != area, each.mode != Mode::Loopback));
    attachments.iter().flat_map(|each| &each.addresses).map(|address| address.local).collect()
}

/// The address that the virtual links through `area` send from, if any of them is up.
pub(crate) fn virtual_link_source(interfaces: &Interfaces, area: AreaId) -> Option<IpAddr> {
    let attachments = interfaces.values().map(|interface| &interface.attachment);
    attachments.filter(|each| each.transit_area() == Some(area)).find_map(Attachment::source)
}

/// Returns the address that OSPFv3 advertises in `area` for the virtual links through it (RFC 5340 §4.4.3.9).
pub(crate) fn virtual_link_prefix(interfaces: &Interfaces, area: AreaId) -> Option<PrefixEntry> {
    let mut attachments = interfaces.values().map(|interface| &interface.attachment);
    attachments
        .find(|it| it.transit_area() == Some(area) && it.version() == ospf_wire::Version::V3)?;
    let address = virtual_link_source(interfaces, area)
        .or_else(|| virtual_link_addresses(interfaces, area).first().copied())?;
    Some(PrefixEntry {
        prefix: Prefix::host(address),
        options: PrefixOptions::LOCAL_ADDRESS,
        cost: 0,
    })
}
