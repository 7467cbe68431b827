//! One daemon for each routing table: a second would take the first one's routes for leftovers.
//!
//! The lock is an abstract socket, which belongs to the network namespace and goes with the
//! process. Anyone can take such a name, though, and must not thereby keep the daemon from
//! starting. So a daemon also shows a raw socket, which takes a privilege to open.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self, UnixListener};
use std::sync::{Arc, Weak};

use anyhow::bail;
use nix::libc::IPPROTO_RAW;
use nix::sys::socket::{getsockopt, sockopt};
use ospf_config::Kernel;
use socket2::{Domain, SockAddr, Socket, Type};

const REMEDY: &str = "stop it first, or give this one its own kernel.table";

/// Tables that differ by a multiple of 2048 share one range of nexthop IDs. The first daemon gets it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot(u16);

impl Slot {
    pub(crate) fn of(table: u32) -> Self {
        Self((table % 2048) as u16)
    }

    fn name(self) -> String {
        format!("ospfd/table/{}", self.0)
    }
}

/// Held until the last copy is dropped.
#[derive(Clone, Default)]
pub(crate) struct TableLock(Arc<HeldTable>);

impl TableLock {
    /// Whether the table's range of nexthop IDs is ours too.
    pub(crate) fn has_slot(&self) -> bool {
        self.0.slot.is_some()
    }
}

#[derive(Default)]
struct HeldTable {
    _badge: Option<Socket>,
    slot: Option<Arc<HeldSlot>>,
}

struct HeldSlot {
    _name: Option<UnixListener>,
    _badge: Option<Socket>,
}

/// The locks that this process holds, which it may take again.
#[derive(Default)]
pub(crate) struct Locks {
    tables: BTreeMap<u32, Weak<HeldTable>>,
    slots: BTreeMap<Slot, Weak<HeldSlot>>,
}

impl Locks {
    pub(crate) fn take(&mut self, table: u32) -> anyhow::Result<TableLock> {
        if table == Kernel::NO_TABLE {
            return Ok(TableLock::default());
        }
        if let Some(held) = self.tables.get(&table).and_then(Weak::upgrade) {
            return Ok(TableLock(held));
        }
        let badge = LockSocketAddress::of_table(table).show();
        let slot = match self.take_slot(table) {
            Ok(slot) => Some(slot),
            Err(error) if !is_slot_shared(table) => return Err(error),
            Err(_) => None,
        };
        if LockSocketAddress::of_table(table).count() > usize::from(badge.is_some()) {
            bail!("another ospfd is already running on routing table {table}; {REMEDY}");
        }
        if slot.is_none() {
            tracing::info!(
                "the daemon of another table has the nexthop IDs of table {table}, so routes are written one by one"
            );
        }
        let held = Arc::new(HeldTable { _badge: badge, slot });
        self.tables.insert(table, Arc::downgrade(&held));
        Ok(TableLock(held))
    }

    fn take_slot(&mut self, table: u32) -> anyhow::Result<Arc<HeldSlot>> {
        let slot = Slot::of(table);
        let held = match self.slots.get(&slot).and_then(Weak::upgrade) {
            Some(held) => held,
            None => Arc::new(acquire(slot, table)?),
        };
        self.slots.insert(slot, Arc::downgrade(&held));
        Ok(held)
    }
}

/// Whether a daemon runs on another table of the same slot. The first release does not say which
/// table it has, and so counts as being on this one.
fn is_slot_shared(table: u32) -> bool {
    let mut tables = raw_sockets().into_iter().filter_map(|socket| socket.badge.table());
    tables.any(|other| other != table && Slot::of(other) == Slot::of(table))
}

fn acquire(slot: Slot, table: u32) -> anyhow::Result<HeldSlot> {
    let name = UnixListener::bind_addr(&net::SocketAddr::from_abstract_name(slot.name())?).ok();
    if name.is_none()
        && let Some(process) = daemon_listening_on(slot)
    {
        bail!(
            "another ospfd (process {process}) is already running on routing table {table}; {REMEDY}"
        );
    }
    let badge = LockSocketAddress::of_slot(slot).show();
    if LockSocketAddress::of_slot(slot).count() > usize::from(badge.is_some()) {
        bail!("another ospfd is already running on routing table {table}; {REMEDY}");
    }
    if name.is_none() {
        tracing::warn!("a process that is no ospfd holds the socket @{}; ignoring it", slot.name());
    }
    Ok(HeldSlot { _name: name, _badge: badge })
}

/// A raw socket's address and protocol. Any host can bind to a multicast address, and nothing is
/// sent from it or received at it.
#[derive(Clone, Copy, PartialEq)]
struct LockSocketAddress {
    address: Ipv4Addr,
    protocol: u8,
}

impl LockSocketAddress {
    /// The first of sixteen protocol numbers, which carry the four bits that an address cannot.
    const OF_TABLES: u8 = 236;
    const LOW_BITS: u32 = (1 << 28) - 1;

    fn of_slot(slot: Slot) -> Self {
        let address =
            Ipv4Addr::from_bits(Ipv4Addr::new(239, 89, 0, 0).to_bits() | u32::from(slot.0));
        Self { address, protocol: IPPROTO_RAW as u8 }
    }

    fn of_table(table: u32) -> Self {
        let address =
            Ipv4Addr::from_bits(Ipv4Addr::new(224, 0, 0, 0).to_bits() | table & Self::LOW_BITS);
        Self { address, protocol: Self::OF_TABLES + (table >> 28) as u8 }
    }

    fn table(self) -> Option<u32> {
        let high = self
            .protocol
            .checked_sub(Self::OF_TABLES)
            .filter(|&it| it < 16 && self.address.is_multicast())?;
        Some(u32::from(high) << 28 | self.address.to_bits() & Self::LOW_BITS)
    }

    fn show(self) -> Option<Socket> {
        let socket =
            Socket::new(Domain::IPV4, Type::RAW, Some(i32::from(self.protocol).into())).ok()?;
        socket.bind(&SocketAddr::from((self.address, 0)).into()).ok()?;
        Some(socket)
    }

    fn count(self) -> usize {
        raw_sockets().iter().filter(|socket| socket.badge == self).count()
    }
}

/// The holder of a lock's name, if it can be a daemon. The first release shows no badge.
fn daemon_listening_on(slot: Slot) -> Option<i32> {
    let probe = Socket::new(Domain::UNIX, Type::STREAM.nonblocking(), None).ok()?;
    probe.connect(&SockAddr::unix(format!("\0{}", slot.name())).ok()?).ok()?;
    let holder = getsockopt(&probe, sockopt::PeerCredentials).ok()?;
    // Capabilities alone prove nothing: in a user namespace of their own, anyone has them all.
    let is_trusted = [0, nix::unistd::geteuid().as_raw()].contains(&holder.uid())
        || raw_sockets()
            .iter()
            .any(|it| it.user == holder.uid() && it.badge.protocol == ospf_wire::IP_PROTOCOL);
    (is_trusted && may_change_routes(holder.pid())).then_some(holder.pid())
}

/// Whether a process has CAP_NET_ADMIN; assumed if it cannot be seen.
fn may_change_routes(process: i32) -> bool {
    const CAP_NET_ADMIN: u64 = 1 << 12;
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let effective = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("CapEff:")?.trim(), 16).ok());
    effective.is_none_or(|capabilities| capabilities & CAP_NET_ADMIN != 0)
}

struct RawSocket {
    badge: LockSocketAddress,
    user: u32,
}

/// The IPv4 ones of this network namespace.
fn raw_sockets() -> Vec<RawSocket> {
    let parse = |line: &str| {
        let fields: Vec<_> = line.split_whitespace().collect();
        let (address, protocol) = fields.get(1)?.split_once(':')?;
        Some(RawSocket {
            badge: LockSocketAddress {
                address: u32::from_str_radix(address, 16).ok()?.to_ne_bytes().into(),
                protocol: u8::from_str_radix(protocol, 16).ok()?,
            },
            user: fields.get(7)?.parse().ok()?,
        })
    };
    let listing = std::fs::read_to_string("/proc/self/net/raw").unwrap_or_default();
    listing.lines().filter_map(parse).collect()
}
