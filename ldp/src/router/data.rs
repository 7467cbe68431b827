//! A router's state.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use net_types::{Link, LinkIndex, Prefix, RouterId, Time, Transmit};
use ospf_config::{Config, Ldp};

use crate::labels::{Context, Table};
use crate::session::Place;
use crate::values::Order;

/// Who a router is.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    pub router_id: RouterId,
    /// Colors of threads and numbers of configurations start here. It should differ from run to run.
    pub first_number: u32,
}

impl Identity {
    /// See the fields.
    pub fn new(router_id: RouterId, first_number: u32) -> Self {
        Self { router_id, first_number }
    }
}

/// A link on which Hellos are sent.
#[derive(Clone, Debug)]
pub(crate) struct Interface {
    pub(crate) source: Ipv4Addr,
    pub(crate) since: Time,
    /// Since when labels have not been exchanged with all its neighbors.
    pub(super) unready_since: Option<Time>,
}

/// A label switching router. Equal inputs give equal outputs.
///
/// The caller repeats this turn, with a time that never goes back:
///
/// 1. Pass on whatever has happened, through the `handle_*` methods.
/// 2. Call [`advance`](Self::advance), and apply what [`poll_label_change`](Self::poll_label_change)
///    yields.
/// 3. Send what [`poll_hello`](Self::poll_hello) yields, carry out what
///    [`poll_order`](Self::poll_order) yields, and write each connection's [`output`](Self::output).
/// 4. Drain [`poll_event`](Self::poll_event), then wait for more input or for
///    [`deadline`](Self::deadline).
#[derive(Clone, Debug)]
pub struct Router {
    pub(crate) context: Context,
    pub(crate) table: Table,
    pub(crate) started: Time,
    pub(crate) links: BTreeMap<LinkIndex, Link>,
    pub(crate) interfaces: BTreeMap<LinkIndex, Interface>,
    /// What the links have, as neighbors have been told.
    pub(crate) addresses: BTreeSet<Ipv4Addr>,
    pub(super) subnets: BTreeSet<Prefix>,
    pub(super) links_changed: bool,
    /// When the next Hello goes to each place.
    pub(super) hellos_due: BTreeMap<Place, Time>,
    /// Rises with each reload (§3.5.2.1).
    pub(super) configuration: u32,
    /// The last refusal of each sender's Hello: when, its kind, and the words for it.
    pub(crate) refused_hellos: BTreeMap<IpAddr, (Time, &'static str, String)>,
    /// The interfaces that OSPF is to avoid.
    pub(crate) waiting: BTreeSet<String>,
    /// Those that are not ready either, but whose hold-down has ended.
    pub(super) excused: BTreeSet<String>,
    pub(super) hellos: VecDeque<Transmit>,
    pub(super) orders: VecDeque<Order>,
    pub(super) is_stopped: bool,
}

impl Router {
    /// A router with no links yet.
    pub fn new(now: Time, identity: Identity, config: Arc<Config>) -> Self {
        Self {
            context: Context::new(now, identity.router_id, config, identity.first_number),
            table: Table::default(),
            started: now,
            links: BTreeMap::new(),
            interfaces: BTreeMap::new(),
            addresses: BTreeSet::new(),
            subnets: BTreeSet::new(),
            links_changed: true,
            hellos_due: BTreeMap::new(),
            configuration: identity.first_number,
            refused_hellos: BTreeMap::new(),
            waiting: BTreeSet::new(),
            excused: BTreeSet::new(),
            hellos: VecDeque::new(),
            orders: VecDeque::new(),
            is_stopped: false,
        }
    }

    /// Our end of every session.
    pub fn transport_address(&self) -> Ipv4Addr {
        self.context.transport_address()
    }

    pub(crate) fn settings(&self) -> &Ldp {
        &self.context.config.ldp
    }

    /// §2.5.2.
    pub(crate) fn is_active_towards(&self, address: Ipv4Addr) -> bool {
        self.transport_address() > address
    }
}
