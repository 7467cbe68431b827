//! Route dumps that omit nothing.
//!
//! The kernel sends a dump in pages. IPv4 resumes each page by key. IPv6 resumes by counting nodes
//! from the root (`fib6_dump_table`), so a concurrent deletion makes it skip routes between two
//! pages, and it sets no `NLM_F_DUMP_INTR`. One page is always a contiguous part of the table. An
//! IPv6 dump is therefore repeated with other page sizes until the pages overlap everywhere.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::ops::ControlFlow;

use netlink_packet_route::AddressFamily;
use netlink_packet_route::route::RouteMessage;
use nix::libc::{RTA_DST, RTA_TABLE, RTM_GETROUTE};

use super::{Message, Netlink, number};

const MAX_PASSES: usize = 12;
/// So many passes in a row with the same routes show a table that does not change.
const STABLE_PASS_COUNT: usize = 4;
/// The kernel's largest page, rounded down.
const MAX_PAGE_SIZE: usize = 32_000;
/// Each further pass has pages that are smaller by this many bytes.
const PAGE_SIZE_STEP: usize = 1_700;
/// A page with this much free space is not full, unless it holds very large messages.
const MIN_FREE_BYTES: usize = 2_048;
/// The length of a route message before its attributes.
const FIXED_LENGTH: usize = 12;

/// A route's position in the kernel's walk: tables by hash bucket, and each trie in post-order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Position {
    Start,
    Route { bucket: u8, table: u32, last_address: u128, host_bits: u8 },
    End,
}

impl Position {
    /// Returns `None` for a source-specific route, which the kernel lists out of order.
    fn from_message(message: Message) -> Option<Self> {
        let &[_, prefix_length, 0, ..] = message.payload else { return None };
        let (mut table, mut address) = (None, None);
        for (kind, value) in message.attributes(FIXED_LENGTH) {
            match kind {
                RTA_TABLE => table = number(value),
                RTA_DST => address = value.try_into().ok().map(u128::from_be_bytes),
                _ => {}
            }
        }
        let table = table?;
        Some(Self::Route {
            bucket: table as u8,
            table,
            last_address: address.unwrap_or(0) | u128::MAX.unbounded_shr(prefix_length.into()),
            host_bits: 128_u8.saturating_sub(prefix_length),
        })
    }
}

/// The parts of the table that pages have listed, as sorted, disjoint, open intervals. The ends
/// are open because the routes of one prefix can be split between two pages.
#[derive(Debug, Default)]
struct ListedRanges(Vec<(Position, Position)>);

impl ListedRanges {
    fn contains(&self, position: Position) -> bool {
        let index = self.0.partition_point(|&(_, end)| end <= position);
        self.0.get(index).is_some_and(|&(start, _)| start < position)
    }

    fn add_pages(&mut self, mut pages: Vec<(Position, Position)>) {
        pages.append(&mut self.0);
        pages.sort_unstable();
        for (start, end) in pages {
            match self.0.last_mut() {
                Some((_, previous_end)) if start < *previous_end => {
                    *previous_end = end.max(*previous_end)
                }
                _ if start < end => self.0.push((start, end)),
                _ => {}
            }
        }
    }

    fn is_complete(&self) -> bool {
        self.0 == [(Position::Start, Position::End)]
    }
}

impl Netlink {
    /// Calls `visit` at least once for each route that `request` selects, until it breaks. Returns
    /// `false` if routes may be missing, in which case an absent route proves nothing.
    pub(crate) fn dump_routes_while(
        &mut self,
        request: &RouteMessage,
        mut visit: impl FnMut(Message) -> ControlFlow<()>,
    ) -> io::Result<bool> {
        if request.header.address_family != AddressFamily::Inet6 {
            return self.dump_while(RTM_GETROUTE, request, visit);
        }
        let (mut listed, mut digests) = (ListedRanges::default(), Vec::new());
        for pass in 0..MAX_PASSES {
            let page_size = MAX_PAGE_SIZE - pass * PAGE_SIZE_STEP;
            let Some(Pass { pages, digest }) = dump_once(request, page_size, &listed, &mut visit)?
            else {
                return Ok(true);
            };
            listed.add_pages(pages);
            digests.push(digest);
            // Pages cannot overlap if each has room for only one route.
            if listed.is_complete() || digests.ends_with(&[digest; STABLE_PASS_COUNT]) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Like [`Self::dump_routes_while`], to the end.
    pub(crate) fn dump_routes(
        &mut self,
        request: &RouteMessage,
        mut visit: impl FnMut(Message),
    ) -> io::Result<bool> {
        self.dump_routes_while(request, |message| {
            visit(message);
            ControlFlow::Continue(())
        })
    }
}

/// What one dump has listed.
struct Pass {
    /// The range of each page.
    pages: Vec<(Position, Position)>,
    /// Of the positions of all routes.
    digest: u64,
}

/// Visits the routes outside `listed`. Returns `None` if `visit` broke.
fn dump_once(
    request: &RouteMessage,
    page_size: usize,
    listed: &ListedRanges,
    visit: &mut impl FnMut(Message) -> ControlFlow<()>,
) -> io::Result<Option<Pass>> {
    // The kernel sizes pages by the largest buffer that a socket has received into so far.
    let mut netlink = Netlink::open_with_buffer(page_size)?;
    netlink.await_pending_changes()?;
    let mut pages: Vec<(Position, Position)> = Vec::new();
    let mut hasher = DefaultHasher::new();
    let (mut page_bytes, mut max_message_bytes) = (0, 0);
    let (mut is_new_page, mut is_stopped) = (true, false);
    netlink.dump_while(RTM_GETROUTE, request, |message| {
        is_new_page |= message.offset == 0;
        page_bytes = message.offset + message.payload.len();
        max_message_bytes = message.payload.len().max(max_message_bytes);
        let Some(position) = Position::from_message(message) else {
            return ControlFlow::Continue(());
        };
        position.hash(&mut hasher);
        match pages.last_mut() {
            None => pages.push((Position::Start, position)),
            // Within one prefix, such as fe80::/64, the kernel resumes without a gap.
            Some((_, end)) if is_new_page && *end != position => pages.push((position, position)),
            Some((_, end)) => *end = position,
        }
        is_new_page = false;
        is_stopped = !listed.contains(position) && visit(message).is_break();
        if is_stopped { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    // After a full page, the kernel may have skipped the rest of the table.
    let has_reached_end = page_bytes + MIN_FREE_BYTES.max(2 * max_message_bytes) < page_size;
    match pages.last_mut() {
        None => pages.push((Position::Start, Position::End)),
        Some((_, end)) if has_reached_end => *end = Position::End,
        Some(_) => {}
    }
    Ok((!is_stopped).then_some(Pass { pages, digest: hasher.finish() }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn make_position(last_address: u128) -> Position {
        Position::Route { bucket: 254, table: 254, last_address, host_bits: 0 }
    }

    #[test]
    fn ranges_are_complete_only_when_pages_overlap() {
        let [first, second, third] = [10, 20, 30].map(make_position);
        let mut listed = ListedRanges::default();
        listed.add_pages(vec![(Position::Start, first), (second, Position::End)]);
        assert_eq!(
            [5, 10, 15, 25].map(|it| listed.contains(make_position(it))),
            [true, false, false, true]
        );
        listed.add_pages(vec![(Position::Start, second), (third, Position::End)]);
        assert!(!listed.is_complete(), "the routes of `second` may be split between two pages");
        listed.add_pages(vec![(first, third)]);
        assert!(listed.is_complete());
    }
}
