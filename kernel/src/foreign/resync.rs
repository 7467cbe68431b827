//! Which routes may have changed without a notification, and when to read those again.
//!
//! IPv4 routes go silently with their link, source address or nexthop object. Routes of either
//! family lose and regain their carrier so. An IPv6 route's lifetime changes and runs out so.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::{Duration, Instant};

use nix::libc::{RTM_DELADDR, RTM_DELLINK, RTM_NEWADDR, RTM_NEWLINK};

use crate::netlink::route::Route;
use crate::netlink::{Message, nexthop};

/// Gathers a burst of events into one reading.
const SETTLING: Duration = Duration::from_millis(20);
/// Between looks at routes that expire, whose router may shorten or renew them at any time.
const LIFETIME_POLL: Duration = Duration::from_secs(3);
/// A lifetime within one tick of its end reads as none, so that moment is avoided.
const PAST_THE_END: Duration = Duration::from_millis(50);

/// What one dump reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Part {
    pub(super) is_ipv6: bool,
    pub(super) protocol: u8,
}

pub(super) enum Extent {
    Everything,
    Parts(BTreeSet<Part>),
}

impl Extent {
    pub(super) fn includes(&self, part: Part) -> bool {
        match self {
            Self::Everything => true,
            Self::Parts(parts) => parts.contains(&part),
        }
    }
}

/// Something that a route rests on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Support {
    Link(u32),
    /// Without `nexthop_compat_mode`, a route with an object does not name its links.
    UnknownLink,
    Object(u32),
    Source(IpAddr),
}

#[derive(Default)]
pub(super) struct PendingResync {
    everything: Option<Instant>,
    parts: BTreeMap<Part, Instant>,
    /// The parts in which there is a route of interest, each with what those rest on.
    supports: BTreeMap<Part, BTreeSet<Support>>,
    /// The parts that had a route with a lifetime when they were last read.
    expiring: BTreeSet<Part>,
}

impl PendingResync {
    pub(super) fn about_everything() -> Self {
        Self { everything: Some(Instant::now()), ..Self::default() }
    }

    pub(super) fn doubt_everything(&mut self) {
        self.everything.get_or_insert(Instant::now() + SETTLING);
    }

    pub(super) fn doubt_all_known(&mut self) {
        for &part in self.supports.keys() {
            schedule(&mut self.parts, part, SETTLING);
        }
    }

    /// A route of interest, usable or not.
    pub(super) fn note_route(&mut self, route: &Route) {
        let part = Part { is_ipv6: route.prefix.is_ipv6(), protocol: route.owner.protocol };
        let supports = self.supports.entry(part).or_default();
        supports.extend(route.next_hops.iter().map(|(hop, _)| Support::Link(hop.link)));
        supports.extend(route.object.map(Support::Object));
        if route.object.is_some() && route.next_hops.is_empty() {
            supports.insert(Support::UnknownLink);
        }
        supports.extend(route.source.map(Support::Source));
        if let Some(left) = route.lifetime {
            let wait =
                if left.is_zero() { LIFETIME_POLL } else { LIFETIME_POLL.min(left + PAST_THE_END) };
            self.expiring.insert(part);
            schedule(&mut self.parts, part, wait);
        }
    }

    /// A notification about a link, an address or a nexthop object.
    pub(super) fn note_event(&mut self, message: Message) {
        let link = message.link_index().map(Support::Link);
        let is_about_address = matches!(message.kind, RTM_NEWADDR | RTM_DELADDR);
        let address = message.local_address().filter(|_| is_about_address);
        let concerned = match message.kind {
            RTM_NEWLINK | RTM_DELLINK => [link, Some(Support::UnknownLink)],
            RTM_NEWADDR if address.is_some_and(|it| it.is_ipv4()) => [link, None],
            RTM_DELADDR => [link, address.map(Support::Source)],
            nexthop::NEW | nexthop::DELETE => [
                nexthop::parse(message).map(|(id, ..)| Support::Object(id)),
                Some(Support::UnknownLink),
            ],
            _ => return,
        };
        for (&part, supports) in &self.supports {
            if address.is_none_or(|it| it.is_ipv6() == part.is_ipv6)
                && concerned.iter().flatten().any(|it| supports.contains(it))
            {
                schedule(&mut self.parts, part, SETTLING);
            }
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.parts.values().copied().chain(self.everything).min()
    }

    /// What has to be read now.
    pub(super) fn take_due(&mut self) -> Option<Extent> {
        let now = Instant::now();
        if self.everything.take_if(|due| *due <= now).is_some() {
            return Some(Extent::Everything);
        }
        let due = self.parts.iter().filter(|&(_, &due)| due <= now).map(|(&part, _)| part);
        Some(due.collect::<BTreeSet<_>>()).filter(|parts| !parts.is_empty()).map(Extent::Parts)
    }

    /// `extent` is about to be read, which will tell all about it afresh.
    pub(super) fn forget(&mut self, extent: &Extent) {
        self.parts.retain(|&part, _| !extent.includes(part));
        self.supports.retain(|&part, _| !extent.includes(part));
        // Once more even if no lifetime shows, in case the reading falls on the very end of one.
        for part in self.expiring.extract_if(.., |&part| extent.includes(part)) {
            schedule(&mut self.parts, part, LIFETIME_POLL);
        }
    }
}

fn schedule(parts: &mut BTreeMap<Part, Instant>, part: Part, wait: Duration) {
    let due = Instant::now() + wait;
    parts.entry(part).and_modify(|earlier| *earlier = due.min(*earlier)).or_insert(due);
}
