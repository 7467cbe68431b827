//! UDP for single-hop BFD (RFC 5881 §4, §5).

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};
use std::num::NonZeroU32;
use std::os::fd::{AsRawFd, OwnedFd};

use net_types::{Family, LinkIndex};
use nix::libc;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, setsockopt, sockopt,
};
use ospf_bfd::Packet;
use socket2::{Domain, SockAddr, Socket, Type};

use crate::daemon::support::{CONTROL_PRIORITY, TRAFFIC_CLASS, random};

const PORT: u16 = 3784;
const FIRST_SOURCE_PORT: u16 = 49152;
/// Packets read from one socket in one turn, so that junk cannot hold up our own.
const BUDGET: usize = 1024;

pub(super) struct Arrival {
    pub(super) link: LinkIndex,
    pub(super) source: IpAddr,
    pub(super) hop_limit: u8,
    pub(super) bytes: Vec<u8>,
}

/// One socket for each link and family, which lets several daemons share the port.
pub(super) struct Listeners {
    sockets: BTreeMap<(LinkIndex, Family), Socket>,
    epoll: Epoll,
}

impl Listeners {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self { sockets: BTreeMap::new(), epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)? })
    }

    pub(super) fn readiness(&self) -> io::Result<OwnedFd> {
        self.epoll.0.try_clone()
    }

    pub(super) fn open(&mut self, link: LinkIndex, family: Family) -> io::Result<()> {
        if self.sockets.contains_key(&(link, family)) {
            return Ok(());
        }
        let socket = open(link, family)?;
        let anyone: IpAddr = if family == Family::Ipv4 {
            setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?;
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            socket.set_only_v6(true)?;
            setsockopt(&socket, sockopt::Ipv6RecvHopLimit, &true)?;
            Ipv6Addr::UNSPECIFIED.into()
        };
        socket.bind(&SocketAddr::new(anyone, PORT).into()).map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => {
                io::Error::other(format!("another BFD daemon has UDP port {PORT}; stop it"))
            }
            _ => error,
        })?;
        self.epoll.add(
            &socket,
            EpollEvent::new(EpollFlags::EPOLLIN, (family as u64) << 32 | u64::from(link.0)),
        )?;
        self.sockets.insert((link, family), socket);
        Ok(())
    }

    pub(super) fn retain(&mut self, is_kept: impl Fn(LinkIndex, Family) -> bool) {
        self.sockets.retain(|&(link, family), _| is_kept(link, family));
    }

    pub(super) fn receive(&self) -> Vec<Arrival> {
        let mut events = vec![EpollEvent::empty(); self.sockets.len() + 1];
        let ready = self.epoll.wait(&mut events, EpollTimeout::ZERO).unwrap_or(0);
        let keys = events[..ready].iter().map(|event| {
            (
                LinkIndex(event.data() as u32),
                if event.data() >> 32 == Family::Ipv4 as u64 { Family::Ipv4 } else { Family::Ipv6 },
            )
        });
        let sockets = keys.filter_map(|key| Some((key.0, self.sockets.get(&key)?)));
        sockets
            .flat_map(|(link, socket)| std::iter::from_fn(move || read(socket, link)).take(BUDGET))
            .collect()
    }
}

/// One session's own source port.
pub(super) struct Sender {
    socket: Socket,
    pub(super) port: u16,
    peer: SockAddr,
}

impl Sender {
    /// From `port` if one is given and free.
    pub(super) fn open(
        link: LinkIndex,
        local: IpAddr,
        peer: IpAddr,
        port: Option<u16>,
    ) -> io::Result<Self> {
        let socket = open(link, Family::of(local))?;
        if local.is_ipv4() {
            socket.set_ttl_v4(u8::MAX.into())?;
            socket.set_tos_v4(TRAFFIC_CLASS)?;
        } else {
            socket.set_unicast_hops_v6(u8::MAX.into())?;
            socket.set_tclass_v6(TRAFFIC_CLASS)?;
        }
        socket.set_priority(CONTROL_PRIORITY).ok();
        let ports =
            port.into_iter().chain(std::iter::repeat_with(|| FIRST_SOURCE_PORT | random() as u16));
        let attempts = ports.map(|port| socket.bind(&on_link(link, local, port)).map(|()| port));
        let is_taken = |outcome: &io::Result<u16>| {
            outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::AddrInUse)
        };
        let port = attempts
            .take(100)
            .find(|outcome| !is_taken(outcome))
            .unwrap_or(Err(ErrorKind::AddrInUse.into()))?;
        Ok(Self { socket, port, peer: on_link(link, peer, PORT) })
    }

    /// A packet that cannot be sent is one that is lost, which the session is there to notice.
    pub(super) fn send(&self, packet: &Packet) {
        self.socket.send_to_with_flags(&packet.encode(), &self.peer, libc::MSG_DONTROUTE).ok();
    }
}

fn open(link: LinkIndex, family: Family) -> io::Result<Socket> {
    let socket = Socket::new(
        if family == Family::Ipv4 { Domain::IPV4 } else { Domain::IPV6 },
        Type::DGRAM.nonblocking(),
        None,
    )?;
    crate::daemon::support::check_descriptor_reserve(&socket)?;
    socket.bind_device_by_index_v4(NonZeroU32::new(link.0))?;
    Ok(socket)
}

fn on_link(link: LinkIndex, address: IpAddr, port: u16) -> SockAddr {
    match address {
        IpAddr::V4(_) => SocketAddr::new(address, port).into(),
        IpAddr::V6(address) => SocketAddrV6::new(address, port, 0, link.0).into(),
    }
}

fn read(socket: &Socket, link: LinkIndex) -> Option<Arrival> {
    let (mut bytes, mut control) = (vec![0; u8::MAX.into()], nix::cmsg_space!(libc::c_int));
    let mut parts = [IoSliceMut::new(&mut bytes)];
    let message = recvmsg::<SockaddrStorage>(
        socket.as_raw_fd(),
        &mut parts,
        Some(&mut control),
        MsgFlags::empty(),
    )
    .ok()?;
    let hop_limit = message.cmsgs().ok()?.find_map(|item| match item {
        ControlMessageOwned::Ipv4Ttl(hops) | ControlMessageOwned::Ipv6HopLimit(hops) => {
            Some(hops as u8)
        }
        _ => None,
    })?;
    let (address, length) = (message.address?, message.bytes);
    let source = address
        .as_sockaddr_in()
        .map(|it| it.ip().into())
        .or(address.as_sockaddr_in6().map(|it| it.ip().into()))?;
    bytes.truncate(length);
    Some(Arrival { link, source, hop_limit, bytes })
}
