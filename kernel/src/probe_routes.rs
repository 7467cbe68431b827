//! The policy rules and routes that pin a health check's probes to one next hop.
//!
//! Each next hop has a table with a default route. A rule leads to it for the packets from one
//! address of the host to one target. The reverse path filter follows the same rule, and so accepts
//! the replies although the main table has no route to the target. That filter sees no firewall mark
//! and no interface, so it is the source port that keeps other programs' packets from matching.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, Parseable};
use netlink_packet_route::AddressFamily;
use netlink_packet_route::rule::{RuleAction, RuleAttribute, RuleMessage, RulePortRange};
use nix::errno::Errno;
use nix::libc::{
    IPPROTO_TCP, IPPROTO_UDP, RTM_DELROUTE, RTM_DELRULE, RTM_GETRULE, RTM_NEWROUTE, RTM_NEWRULE,
};

use crate::marker::MARKER_PROTOCOL;
use crate::netlink::Netlink;
use crate::netlink::route::{NextHop, Owner, Via};

/// For each daemon.
pub const MAX_PROBE_TABLES: u32 = 1 << 10;
/// The source ports of pinned TCP and UDP probes. They lie above the usual ephemeral ones.
pub const PROBE_PORTS: RangeInclusive<u16> = 65_024..=65_279;
const FIRST_TABLE: u32 = 0xfe00_0000;
/// The daemon's own table, modulo this, selects its range of probe tables.
const TABLE_RANGE_COUNT: u32 = 1 << 14;
/// Of the rules without a mark. It precedes the rules of VRFs and of most other programs.
const RULE_PRIORITY: u32 = 89;

/// Sends the packets from `source` to `target` to the table with `table_index`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ProbeRule {
    pub source: IpAddr,
    pub target: IpAddr,
    /// The IP protocol. TCP and UDP match only from [`PROBE_PORTS`].
    pub protocol: u8,
    /// Unless zero, the packets need this firewall mark too.
    pub mark: u32,
    /// Less than [`MAX_PROBE_TABLES`].
    pub table_index: u32,
}

/// All that one daemon's probes need.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProbeRoutes {
    /// By table index, and whether the route is for IPv6.
    pub next_hops: BTreeMap<(u32, bool), NextHop>,
    pub rules: BTreeSet<ProbeRule>,
}

/// Makes `routes` the only probe routes of the daemon of `daemon_table`. Returns the kernel's reason for
/// each table index whose route or rule it refuses. Without `replaces_routes`, a table keeps the route that it has.
pub fn set_probe_routes(
    daemon_table: u32,
    routes: &ProbeRoutes,
    replaces_routes: bool,
) -> io::Result<BTreeMap<u32, String>> {
    let first_table = FIRST_TABLE + daemon_table % TABLE_RANGE_COUNT * MAX_PROBE_TABLES;
    let (mut netlink, mut present_rules, mut results) =
        (Netlink::open()?, BTreeSet::new(), Vec::new());
    netlink.dump(RTM_GETRULE, &RuleMessage::default(), |message| {
        present_rules.extend(ProbeRule::decode(message.payload, first_table));
    })?;
    let get_route_key = |table_index: u32, is_ipv6: bool| {
        let address: IpAddr =
            if is_ipv6 { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
        let owner =
            Owner { table: first_table + table_index, protocol: MARKER_PROTOCOL, metric: 1 };
        ipnetwork::IpNetwork::new(address, 0)
            .map(|prefix| (owner, prefix))
            .map_err(io::Error::other)
    };
    for rule in present_rules.difference(&routes.rules) {
        results.push((
            rule.table_index,
            netlink.request(RTM_DELRULE, 0, &rule.encode(first_table), |_| {}),
        ));
        if !routes.next_hops.contains_key(&(rule.table_index, rule.target.is_ipv6())) {
            // The route may have gone with its link, or with an earlier rule.
            let (owner, prefix) = get_route_key(rule.table_index, rule.target.is_ipv6())?;
            netlink.request(RTM_DELROUTE, 0, &owner.removal(prefix), |_| {}).ok();
        }
    }
    for (&(table_index, is_ipv6), &next_hop) in &routes.next_hops {
        let (owner, prefix) = get_route_key(table_index, is_ipv6)?;
        let route = owner.addition(prefix, Via::NextHops(&[next_hop]), &[], None, false);
        let flags = NLM_F_CREATE | if replaces_routes { NLM_F_REPLACE } else { NLM_F_EXCL };
        results.push((table_index, netlink.request(RTM_NEWROUTE, flags, &route, |_| {})));
    }
    for rule in routes.rules.difference(&present_rules) {
        let message = rule.encode(first_table);
        results.push((
            rule.table_index,
            netlink.request(RTM_NEWRULE, NLM_F_CREATE | NLM_F_EXCL, &message, |_| {}),
        ));
    }
    let mut refusals = BTreeMap::new();
    for (table_index, result) in results {
        if let Some(rejection) = result.err().filter(|it| it.errno != Errno::EEXIST) {
            refusals.insert(table_index, rejection.to_string());
        }
    }
    Ok(refusals)
}

impl ProbeRule {
    fn encode(self, first_table: u32) -> RuleMessage {
        let mut message = RuleMessage::default();
        let (family, length) = if self.target.is_ipv4() {
            (AddressFamily::Inet, 32)
        } else {
            (AddressFamily::Inet6, 128)
        };
        let header = &mut message.header;
        (header.family, header.src_len, header.dst_len, header.action) =
            (family, length, length, RuleAction::ToTable);
        message.attributes = vec![
            RuleAttribute::Source(self.source),
            RuleAttribute::Destination(self.target),
            RuleAttribute::Table(first_table + self.table_index),
            RuleAttribute::Priority(RULE_PRIORITY - u32::from(self.mark != 0)),
            RuleAttribute::Protocol(MARKER_PROTOCOL.into()),
            RuleAttribute::IpProtocol(self.protocol.into()),
        ];
        if [IPPROTO_TCP, IPPROTO_UDP].contains(&self.protocol.into()) {
            let ports = RulePortRange::new(*PROBE_PORTS.start(), *PROBE_PORTS.end());
            message.attributes.push(RuleAttribute::SourcePortRange(ports));
        }
        message.attributes.extend((self.mark != 0).then_some(RuleAttribute::FwMark(self.mark)));
        message
    }

    /// Returns `None` for another program's or daemon's rule.
    fn decode(payload: &[u8], first_table: u32) -> Option<Self> {
        let (mut source, mut target, mut table, mut mark, mut owner) = (None, None, 0, 0, 0);
        let mut protocol = 0;
        for attribute in RuleMessage::parse(payload).ok()?.attributes {
            match attribute {
                RuleAttribute::Source(address) => source = Some(address),
                RuleAttribute::Destination(address) => target = Some(address),
                RuleAttribute::Table(number) => table = number,
                RuleAttribute::FwMark(number) => mark = number,
                RuleAttribute::Protocol(number) => owner = number.into(),
                RuleAttribute::IpProtocol(number) => protocol = i32::from(number) as u8,
                _ => {}
            }
        }
        let table_index =
            table.checked_sub(first_table).filter(|&index| index < MAX_PROBE_TABLES)?;
        (owner == MARKER_PROTOCOL).then_some(Self {
            source: source?,
            target: target?,
            protocol,
            mark,
            table_index,
        })
    }
}
