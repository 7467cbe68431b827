//! A blocking rtnetlink socket.

pub(crate) mod filter;
pub(crate) mod mpls;
pub(crate) mod nexthop;
mod path;
pub(crate) mod route;
mod route_dump;
pub(crate) mod wireguard;

use std::io;
use std::net::IpAddr;
use std::ops::ControlFlow;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use netlink_packet_core::{
    Emitable, NLM_F_ACK_TLVS, NLM_F_DUMP, NLM_F_DUMP_INTR, NLM_F_REQUEST, NetlinkBuffer,
    NetlinkHeader, NlasIterator,
};
use netlink_packet_route::link::LinkMessage;
use nix::errno::Errno;
use nix::libc;
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{SockFilter, SockRef};

/// The notifications about routes, and about all that can take a route along in silence.
pub(crate) const ROUTE_GROUPS: [u32; 6] = [
    libc::RTNLGRP_IPV4_ROUTE,
    libc::RTNLGRP_IPV6_ROUTE,
    libc::RTNLGRP_LINK,
    libc::RTNLGRP_IPV4_IFADDR,
    libc::RTNLGRP_IPV6_IFADDR,
    NEXTHOP_GROUP,
];

/// RTNLGRP_NEXTHOP.
const NEXTHOP_GROUP: u32 = 32;
pub(crate) const LOOPBACK_INDEX: u32 = 1;
const HEADER: usize = NetlinkHeader::LEN;
const NLMSG_ERROR: u16 = libc::NLMSG_ERROR as u16;
const NLMSG_DONE: u16 = libc::NLMSG_DONE as u16;
/// The kernel sends no larger datagram.
const DATAGRAM: usize = 64 << 10;
const RECEIVE_BUFFER: usize = 2 << 20;
/// The kernel answers within the call that asks, so this only guards against a lost reply.
const PATIENCE: Duration = Duration::from_secs(10);

/// One received message.
#[derive(Clone, Copy)]
pub(crate) struct Message<'a> {
    pub(crate) kind: u16,
    pub(crate) flags: u16,
    sequence: u32,
    /// The port of the socket whose request caused it, or zero for the kernel's own.
    pub(crate) port: u32,
    /// The position in its datagram, in bytes.
    offset: usize,
    pub(crate) payload: &'a [u8],
}

/// The kernel's no, with its own explanation where it gives one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", explanation.as_deref().unwrap_or(errno.desc()))]
pub(crate) struct Rejection {
    pub(crate) errno: Errno,
    explanation: Option<String>,
}

impl Rejection {
    /// The kernel has no route to a gateway over its link, and was not told that it is there.
    pub(crate) fn is_about_gateway(&self) -> bool {
        matches!(self.errno, Errno::ENETUNREACH | Errno::EHOSTUNREACH)
    }

    /// It cannot put labels on packets, for want of a module or of support by the link.
    pub(crate) fn is_about_labels(&self) -> bool {
        matches!(self.errno, Errno::EOPNOTSUPP | Errno::EINVAL)
    }

    /// The preferred source is none of the host's addresses. Old kernels do not explain.
    pub(crate) fn is_about_source(&self) -> bool {
        let names_it = |text: &str| text.contains("prefsrc") || text.contains("source address");
        self.errno == Errno::EINVAL && self.explanation.as_deref().is_none_or(names_it)
    }
}

impl From<io::Error> for Rejection {
    fn from(error: io::Error) -> Self {
        Self {
            errno: Errno::from_raw(error.raw_os_error().unwrap_or(libc::EIO)),
            explanation: None,
        }
    }
}

/// Requests that go to the kernel in one system call.
#[derive(Default)]
pub(crate) struct Batch {
    bytes: Vec<u8>,
    count: u32,
    /// The requests that could not be encoded, by position. They are not sent.
    encoding_errors: Vec<(u32, Rejection)>,
}

impl Batch {
    /// Adds a request, whose sequence number is its position. Returns that.
    pub(crate) fn push(&mut self, kind: u16, flags: u16, payload: &impl Emitable) -> u32 {
        let start = self.bytes.len();
        let header = NetlinkHeader::from_wire(0, kind, NLM_F_REQUEST | flags, self.count, 0);
        match header.emit(&mut self.bytes).and_then(|()| payload.emit(&mut self.bytes)) {
            Ok(()) => {
                let length = (self.bytes.len() - start) as u32;
                self.bytes[start..start + 4].copy_from_slice(&length.to_ne_bytes());
            }
            Err(error) => {
                self.bytes.truncate(start);
                let explanation = Some(error.to_string());
                let rejection = Rejection { errno: Errno::EMSGSIZE, explanation };
                self.encoding_errors.push((self.count, rejection));
            }
        }
        self.count += 1;
        self.count - 1
    }

    /// Whether one more request might not fit the send buffer, or its error the receive buffer.
    pub(crate) fn is_full(&self) -> bool {
        self.count >= 128 || self.bytes.len() > 48 << 10
    }
}

pub(crate) struct Netlink {
    socket: netlink_sys::Socket,
    port: u32,
    buffer: Vec<u8>,
}

impl AsFd for Netlink {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Netlink {
    pub(crate) fn open() -> io::Result<Self> {
        Self::open_with_buffer(DATAGRAM)
    }

    /// Opens a generic netlink socket.
    pub(crate) fn open_generic() -> io::Result<Self> {
        Self::open_family(libc::NETLINK_GENERIC, DATAGRAM)
    }

    fn open_with_buffer(buffer_size: usize) -> io::Result<Self> {
        Self::open_family(libc::NETLINK_ROUTE, buffer_size)
    }

    fn open_family(family: i32, buffer_size: usize) -> io::Result<Self> {
        let socket = netlink_sys::Socket::new(family)?;
        let port = socket.bind_auto()?.port_number();
        socket.set_cap_ack(true)?;
        // Old kernels lack these; their errors are then terser and their dumps unfiltered.
        socket.set_ext_ack(true).ok();
        socket.set_netlink_strict_chk(true).ok();
        SockRef::from(&socket).set_read_timeout(Some(PATIENCE))?;
        if setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER).is_err() {
            setsockopt(&socket, sockopt::RcvBuf, &RECEIVE_BUFFER)?;
        }
        Ok(Self { socket, port, buffer: vec![0; buffer_size] })
    }

    /// A socket for the notifications of some `RTNLGRP_*` groups.
    pub(crate) fn subscribe(groups: &[u32], filter: &[SockFilter]) -> io::Result<Self> {
        let netlink = Self::open()?;
        netlink.set_filter(filter)?;
        for &group in groups {
            match netlink.socket.add_membership(group) {
                Err(_) if group == NEXTHOP_GROUP => {}
                result => result?,
            }
        }
        Ok(netlink)
    }

    /// Attaches `filter`, or none if `net.core.optmem_max` has no room for it. A filter only saves
    /// work, so its user has to check each message as well.
    pub(crate) fn set_filter(&self, filter: &[SockFilter]) -> io::Result<()> {
        let socket = SockRef::from(&self.socket);
        match socket.attach_filter(filter) {
            Err(error) if error.raw_os_error() == Some(libc::ENOMEM) => {
                tracing::debug!("net.core.optmem_max is too small for a netlink socket filter");
                socket.detach_filter().ok();
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Returns once the kernel has finished what it has announced. It announces a link's fall
    /// before it removes the routes, under a lock that this request waits for and a dump does not.
    pub(crate) fn await_pending_changes(&mut self) -> io::Result<()> {
        let (mut request, mut batch) = (LinkMessage::default(), Batch::default());
        request.header.index = LOOPBACK_INDEX;
        batch.push(libc::RTM_GETLINK, 0, &request);
        self.execute(&batch, |_| {}).map(drop)
    }

    /// What the kernel puts in the notifications that this socket's requests cause.
    pub(crate) fn port(&self) -> u32 {
        self.port
    }

    /// Sends requests and returns the rejected ones by position. The kernel has dealt with all of
    /// them when the call returns, so no acknowledgments are asked for.
    pub(crate) fn execute(
        &mut self,
        batch: &Batch,
        mut on_reply: impl FnMut(Message),
    ) -> io::Result<Vec<(u32, Rejection)>> {
        let mut rejections = batch.encoding_errors.clone();
        if !batch.bytes.is_empty() {
            self.socket.send(&batch.bytes, 0)?;
            while self.receive(libc::MSG_DONTWAIT, |message| match message.rejection() {
                Some(rejection) => rejections.push((message.sequence, rejection)),
                None => on_reply(message),
            })? {}
        }
        Ok(rejections)
    }

    /// One request.
    pub(crate) fn request(
        &mut self,
        kind: u16,
        flags: u16,
        payload: &impl Emitable,
        on_reply: impl FnMut(Message),
    ) -> Result<(), Rejection> {
        let mut batch = Batch::default();
        batch.push(kind, flags, payload);
        self.execute(&batch, on_reply)?.pop().map_or(Ok(()), |(_, rejection)| Err(rejection))
    }

    /// Streams a dump. Returns `false` if a change interrupted it, so that it may have gaps.
    pub(crate) fn dump(
        &mut self,
        kind: u16,
        payload: &impl Emitable,
        mut each: impl FnMut(Message),
    ) -> io::Result<bool> {
        self.dump_while(kind, payload, |message| {
            each(message);
            ControlFlow::Continue(())
        })
    }

    /// The same for a reader that may have seen enough before the end.
    pub(crate) fn dump_while(
        &mut self,
        kind: u16,
        payload: &impl Emitable,
        mut each: impl FnMut(Message) -> ControlFlow<()>,
    ) -> io::Result<bool> {
        let mut batch = Batch::default();
        batch.push(kind, NLM_F_DUMP, payload);
        self.socket.send(&batch.bytes, 0)?;
        let (mut outcome, mut is_consistent, mut is_enough) = (None, true, false);
        while outcome.is_none() {
            if is_enough {
                // Only closing its socket ends a dump.
                *self = Self::open()?;
                return Ok(is_consistent);
            }
            let is_alive = self.receive(0, |message| {
                is_consistent &= message.flags & NLM_F_DUMP_INTR == 0;
                match message.kind {
                    NLMSG_DONE | NLMSG_ERROR => outcome = Some(message.errno()),
                    _ => is_enough = is_enough || each(message).is_break(),
                }
            })?;
            outcome = outcome.or((!is_alive).then_some(Some(Errno::ETIMEDOUT)));
        }
        match outcome.flatten() {
            // Asked about a table or a link that does not exist.
            None | Some(Errno::ENOENT | Errno::ENODEV) => Ok(is_consistent),
            Some(errno) => Err(errno.into()),
        }
    }

    /// Hands over a bounded number of waiting notifications. Returns `false` if some were lost.
    pub(crate) fn drain(&mut self, mut each: impl FnMut(Message)) -> io::Result<bool> {
        for _ in 0..4096 {
            match self.receive(libc::MSG_DONTWAIT, &mut each) {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                    // What is still queued is older than the fresh look that has to follow.
                    while self.receive(libc::MSG_DONTWAIT, |_| {}).unwrap_or(false) {}
                    return Ok(false);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }

    /// Reads one datagram; `false` if there is none.
    fn receive(&mut self, flags: i32, mut each: impl FnMut(Message)) -> io::Result<bool> {
        let datagram = match self.socket.recv(&mut self.buffer, flags) {
            Ok(length) => &self.buffer[..length],
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(false),
            Err(error) => return Err(error),
        };
        let mut rest = datagram;
        while !rest.is_empty()
            && let Ok(header) = NetlinkBuffer::new(rest)
        {
            let length = header.length() as usize;
            each(Message {
                kind: header.message_type(),
                flags: header.flags(),
                sequence: header.sequence_number(),
                port: header.port_number(),
                offset: datagram.len() - rest.len(),
                payload: &rest[HEADER..length],
            });
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
        Ok(true)
    }
}

impl<'a> Message<'a> {
    /// The attributes after a fixed part of `offset` bytes.
    pub(crate) fn attributes(self, offset: usize) -> impl Iterator<Item = (u16, &'a [u8])> {
        attributes(self.payload.get(offset..).unwrap_or_default())
    }

    /// The interface index of a link or address message.
    pub(crate) fn link_index(self) -> Option<u32> {
        number(self.payload.get(4..)?)
    }

    /// Our own end in an address message.
    pub(crate) fn local_address(self) -> Option<IpAddr> {
        const FIXED: usize = 8;
        let attribute = |wanted| self.attributes(FIXED).find(|&(kind, _)| kind == wanted);
        address(attribute(libc::IFA_LOCAL).or_else(|| attribute(libc::IFA_ADDRESS))?.1)
    }

    fn errno(self) -> Option<Errno> {
        number(self.payload)
            .filter(|&code| code != 0)
            .map(|code| Errno::from_raw(code.cast_signed().wrapping_neg()))
    }

    fn rejection(self) -> Option<Rejection> {
        const EXPLANATION: u16 = 1;
        let errno = self.errno().filter(|_| self.kind == NLMSG_ERROR)?;
        let explanation = self
            .attributes(4 + HEADER)
            .find(|&(kind, _)| kind == EXPLANATION && self.flags & NLM_F_ACK_TLVS != 0);
        Some(Rejection { errno, explanation: explanation.map(|(_, value)| text(value)) })
    }
}

pub(crate) fn number(value: &[u8]) -> Option<u32> {
    value.first_chunk().copied().map(u32::from_ne_bytes)
}

pub(crate) fn address(value: &[u8]) -> Option<IpAddr> {
    let ipv4 = <[u8; 4]>::try_from(value).map(IpAddr::from);
    ipv4.or_else(|_| <[u8; 16]>::try_from(value).map(IpAddr::from)).ok()
}

/// The attributes that `bytes` consist of.
pub(crate) fn attributes(bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    NlasIterator::new(bytes).into_iter().flatten().map(|it| (it.kind_bare(), it.value()))
}

/// Returns the value of the first attribute of type `kind` in `bytes`.
pub(crate) fn find_attribute(bytes: &[u8], kind: u16) -> Option<&[u8]> {
    attributes(bytes).find(|attribute| attribute.0 == kind).map(|(_, value)| value)
}

pub(crate) fn text(value: &[u8]) -> String {
    String::from_utf8_lossy(value).trim_end_matches('\0').into()
}

/// Blocks until one of `sources` can be read, or `timeout` passes.
pub(crate) fn wait(sources: &[BorrowedFd], timeout: Option<Duration>) -> io::Result<()> {
    use nix::poll::{PollFd, PollFlags, ppoll};
    let mut sources: Vec<_> =
        sources.iter().map(|&source| PollFd::new(source, PollFlags::POLLIN)).collect();
    match ppoll(&mut sources, timeout.map(Into::into), None) {
        Ok(_) | Err(Errno::EINTR) => Ok(()),
        Err(errno) => Err(errno.into()),
    }
}
