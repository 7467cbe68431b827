//! Following the routes that other programs have put in the kernel.

mod interest;
mod mirror;
mod resync;

use std::collections::BTreeSet;
use std::io;
use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use ipnetwork::IpNetwork;
use nix::libc::{RTM_DELROUTE, RTM_NEWROUTE};

pub use self::interest::{Interest, RouteDetails};
use self::mirror::Mirror;
use self::resync::{Extent, Part, PendingResync};
use crate::netlink::route::{Owner, Route};
use crate::netlink::{self, Message, Netlink, filter};

/// Lets a caller's thread notice that it is no longer needed.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// The first change is reported at once. Those hard on its heels are gathered for so long, because
/// each report costs a packet. The socket holds far more than can come meanwhile.
const GATHERING: Duration = Duration::from_millis(3);
/// Each filtered dump walks the whole table, though far faster than that could be read.
const MOST_DUMPS: usize = 4;
/// As many as the socket's filter lists.
const MOST_METRICS: usize = 32;

/// Reports changes to the routes of interest.
pub struct ForeignRoutes {
    notifications: Netlink,
    queries: Netlink,
    mirror: Mirror,
    resync: PendingResync,
    /// How many of the mirror's metrics the filter lists; `None` while it passes every metric.
    filtered_metrics: Option<usize>,
    readings: u64,
    /// When the last changes were reported.
    reported: Option<Instant>,
}

impl ForeignRoutes {
    /// Subscribes; the first call to [`Self::read_changes`] returns at once, with every route.
    pub fn open(interest: Interest) -> io::Result<Self> {
        let filter =
            filter::foreign(interest.table, interest.own_protocol, &interest.protocols, None);
        Ok(Self {
            notifications: Netlink::subscribe(&netlink::ROUTE_GROUPS, &filter)?,
            queries: Netlink::open()?,
            mirror: Mirror::new(interest, Netlink::open()?),
            resync: PendingResync::about_everything(),
            filtered_metrics: None,
            readings: 0,
            reported: None,
        })
    }

    /// How many routes are ignored because of the limit.
    pub fn left_out(&self) -> usize {
        self.mirror.left_out()
    }

    /// How often the kernel's table has been read, in whole or in part.
    pub fn readings(&self) -> u64 {
        self.readings
    }

    /// Waits for changes, and returns the present routes, best first, of each prefix that changed.
    pub fn read_changes(&mut self) -> io::Result<Vec<(IpNetwork, Vec<RouteDetails>)>> {
        let patience =
            self.resync.deadline().map(|due| due.saturating_duration_since(Instant::now()));
        netlink::wait(&[self.notifications.as_fd()], Some(patience.unwrap_or(LONGEST_WAIT)))?;
        if self.reported.is_some_and(|time| time.elapsed() < GATHERING) {
            std::thread::sleep(GATHERING);
        }
        let (mirror, resync) = (&mut self.mirror, &mut self.resync);
        let is_complete = self.notifications.drain(|message| match message.kind {
            RTM_NEWROUTE => take_in(message, mirror, resync),
            RTM_DELROUTE => {
                take_in(message, mirror, resync);
                // It may have been one of those that are only counted.
                if mirror.left_out() > 0 {
                    resync.doubt_everything();
                }
            }
            _ => resync.note_event(message),
        })?;
        if !is_complete {
            self.resync.doubt_everything();
        }
        if let Some(extent) = self.resync.take_due() {
            let outcome = self.read(extent);
            if !matches!(outcome, Ok(true)) || self.mirror.has_seats_to_fill() {
                self.resync.doubt_everything();
            }
            outcome?;
        }
        self.update_filter()?;
        let changes = self.mirror.take_changes();
        self.reported = (!changes.is_empty()).then(Instant::now);
        Ok(changes)
    }

    /// Returns `false` if a change may have left gaps.
    fn read(&mut self, extent: Extent) -> io::Result<bool> {
        // Only a reading of everything can count what is left out.
        let extent = if self.mirror.left_out() > 0 { Extent::Everything } else { extent };
        self.queries.await_pending_changes()?;
        self.readings += 1;
        self.resync.forget(&extent);
        self.mirror.begin_reading(&extent);
        let parts = self.parts_of(extent);
        let outcome = parts.into_iter().try_fold(true, |all, part| Ok(self.dump(part)? && all));
        self.mirror.end_reading(matches!(outcome, Ok(true)));
        outcome
    }

    /// Protocol zero stands for all.
    fn parts_of(&self, extent: Extent) -> BTreeSet<Part> {
        let interest = self.mirror.interest();
        let protocols = match extent {
            Extent::Parts(parts) => return parts,
            Extent::Everything if interest.protocols.len() > MOST_DUMPS => vec![0],
            Extent::Everything if interest.default_routes => {
                [&interest.protocols[..], &[0]].concat()
            }
            Extent::Everything => interest.protocols.clone(),
        };
        let both = |protocol| [false, true].map(|is_ipv6| Part { is_ipv6, protocol });
        protocols.into_iter().flat_map(both).collect()
    }

    fn dump(&mut self, Part { is_ipv6, protocol }: Part) -> io::Result<bool> {
        let Interest { table, ref protocols, .. } = *self.mirror.interest();
        let is_wanted_whole =
            protocols.contains(&protocol) || (protocol == 0 && protocols.len() > MOST_DUMPS);
        let request = Owner { table, protocol, metric: 0 }.dump_request(is_ipv6);
        self.queries.dump_routes_while(&request, |message| {
            if is_wanted_whole || Route::peek(message).is_some_and(|(_, length)| length == 0) {
                take_in(message, &mut self.mirror, &mut self.resync);
                return ControlFlow::Continue(());
            }
            // IPv4 lists its default routes first, which spares reading a BGP table.
            let is_past = |it: Route| it.owner.table == table && !it.prefix.ip().is_unspecified();
            if !is_ipv6 && Route::parse(message).is_some_and(is_past) {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })
    }

    /// Has the filter pass exactly the replacements that could hit a route of the mirror's.
    fn update_filter(&mut self) -> io::Result<()> {
        let metrics = Some(self.mirror.metrics()).filter(|metrics| metrics.len() <= MOST_METRICS);
        if metrics.map(BTreeSet::len) == self.filtered_metrics {
            return Ok(());
        }
        let Interest { table, own_protocol, protocols, .. } = self.mirror.interest();
        self.notifications.set_filter(&filter::foreign(
            *table,
            *own_protocol,
            protocols,
            metrics,
        ))?;
        // The old filter may have dropped one.
        if self.filtered_metrics.is_some() {
            self.resync.doubt_all_known();
        }
        self.filtered_metrics = metrics.map(BTreeSet::len);
        Ok(())
    }
}

fn take_in(message: Message, mirror: &mut Mirror, resync: &mut PendingResync) {
    if let Some(route) = mirror.apply(message) {
        resync.note_route(&route);
    }
    if mirror.take_is_unsure() {
        resync.doubt_all_known();
    }
}
