//! What has been read of FRR's interfaces, RIP routers and zebra statements.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use net_types::Prefix;
use ospf_config::ProtocolName;
use ospf_wire::Protocol;
use routing_policy::RouteAttributes;

use super::keys::Secrets;
use super::lists::Kind;
use super::syntax::Statement;
use crate::draft::{Line, Section};

#[derive(Default)]
pub(super) struct Interface<'a> {
    pub(super) settings: BTreeMap<Protocol, Section>,
    pub(super) addresses: Vec<(IpAddr, Prefix)>,
    /// They are read once it is known where RIP runs.
    pub(super) rip: Vec<Statement<'a>>,
    pub(super) secrets: Secrets<'a>,
    pub(super) profiles: BTreeMap<Protocol, &'a str>,
    /// In Mbit/s.
    pub(super) bandwidth: Option<(Line, i64)>,
}

/// What a router section says about interfaces. The name `*` stands for all of them.
#[derive(Default)]
pub(super) struct RipRouter<'a> {
    pub(super) named: BTreeSet<&'a str>,
    pub(super) networks: Vec<(Line, Prefix)>,
    pub(super) neighbors: Vec<(Line, IpAddr)>,
    pub(super) settings: BTreeMap<&'a str, Section>,
    /// By interface, our key and the kind of list. A route has to pass all that concern it.
    pub(super) lists: BTreeMap<(&'a str, &'static str, Kind), (Line, &'a str)>,
    pub(super) has_equal_cost_paths: bool,
}

#[derive(Default)]
pub(super) struct Zebra<'a> {
    pub(super) router_id: Option<(Line, String)>,
    pub(super) statics: Vec<StaticRoute<'a>>,
    /// The lines of those that a rule now stands for.
    pub(super) announced: BTreeSet<Line>,
    /// The route map of each imported table, if it has one.
    pub(super) tables: BTreeMap<i64, Option<&'a str>>,
    /// By `ip` or `ipv6`, and the protocol.
    pub(super) filters: BTreeMap<(&'a str, &'a str), (Line, &'a str)>,
    /// The administrative distances that are not the usual ones.
    pub(super) distances: BTreeMap<ProtocolName, (Line, i64)>,
}

/// An `ip route` line.
pub(super) struct StaticRoute<'a> {
    pub(super) line: Line,
    pub(super) facts: RouteAttributes<'a>,
    pub(super) distance: i64,
}
