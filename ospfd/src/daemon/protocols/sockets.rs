//! A protocol's sockets: one for each link and address family.
//!
//! A socket of its own keeps each link under the kernel's limit of multicast groups per socket,
//! and gives it a receive buffer that a flood on another link cannot fill.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6};
use std::num::NonZeroU32;
use std::os::fd::{AsRawFd, OwnedFd};
use std::task::Poll;

use net_types::{Endpoints, Family, LinkIndex, Received, Transmit};
use nix::libc;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, sendmsg, setsockopt,
    sockopt,
};
use pnet_packet::ipv4::Ipv4Packet;
use socket2::{Domain, InterfaceIndexOrAddress, SockFilter, Socket, Type};
use tokio::io::unix::AsyncFd;

use crate::daemon::support::{CONTROL_PRIORITY, TRAFFIC_CLASS};
use crate::sys;

const BUFFER: usize = 4 << 20;
/// Packets read from one socket in one turn, so that a busy link cannot starve the others.
const BUDGET: usize = 64;

/// Its socket gets the unicast packets of the links that have none, and sends where the routes lead.
pub(super) const ANY_LINK: LinkIndex = LinkIndex(0);

/// A link, or `None` for the socket that sends on virtual links.
type Key = (Option<LinkIndex>, Family);

/// What carries a protocol's packets.
#[derive(Clone, Copy)]
pub(super) enum Carrier {
    /// IP itself, with this protocol number.
    Ip(u8),
    /// UDP, with the port for each family.
    Udp(fn(Family) -> u16),
}

/// How a protocol is reached.
#[derive(Clone, Copy)]
pub(super) struct Service {
    pub(super) carrier: Carrier,
    pub(super) groups: fn(Family) -> Vec<IpAddr>,
    /// It may have a socket for [`ANY_LINK`] beside the others.
    pub(super) shares_port: bool,
}

pub(super) struct Sockets {
    service: Service,
    sockets: BTreeMap<Key, Socket>,
    /// Whose routes the packets of virtual links follow.
    vrf: Option<LinkIndex>,
    epoll: Epoll,
    readiness: AsyncFd<OwnedFd>,
    events: Vec<EpollEvent>,
    buffer: Vec<u8>,
}

impl Sockets {
    pub(super) fn new(service: Service) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        Ok(Self {
            service,
            sockets: BTreeMap::new(),
            vrf: None,
            readiness: sys::watch(&epoll.0)?,
            epoll,
            events: Vec::new(),
            buffer: vec![0; 1 << 16],
        })
    }

    pub(super) fn set_vrf(&mut self, vrf: Option<LinkIndex>) {
        if self.vrf != vrf {
            self.vrf = vrf;
            self.sockets.retain(|&(link, _), _| link.is_some());
        }
    }

    /// Opens and closes sockets so that exactly `expected` are open. Returns those that failed.
    pub(super) fn keep(
        &mut self,
        expected: &BTreeSet<(LinkIndex, Family)>,
    ) -> Vec<(LinkIndex, Family, io::Error)> {
        self.sockets.retain(|&(link, family), _| {
            link.is_none_or(|link| expected.contains(&(link, family)))
        });
        let mut failures = Vec::new();
        for &(link, family) in expected {
            if let Err(error) = self.socket((Some(link), family)) {
                failures.push((link, family, error));
            }
        }
        self.events.resize(self.sockets.len() + 1, EpollEvent::empty());
        failures
    }

    /// Joins a link's groups again, which the kernel forgets when it resets the device. A socket
    /// for which that fails is closed, for [`Self::keep`] to open.
    pub(super) fn rejoin(&mut self, link: LinkIndex) {
        for family in [Family::Ipv4, Family::Ipv6] {
            let key = (Some(link), family);
            let Some(socket) = self.sockets.get(&key) else { continue };
            let groups = (self.service.groups)(family);
            leave(socket, link, &groups);
            if join(socket, link, &groups).is_err() {
                self.sockets.remove(&key);
            }
        }
    }

    /// Ready when [`Self::receive`] may find something.
    pub(super) fn poll_readable(&self, context: &mut std::task::Context) -> Poll<()> {
        sys::poll_stirred(&self.readiness, context)
    }

    /// Hands over waiting packets, each with its source port or zero. Says whether more are left.
    pub(super) fn receive(&mut self, mut each: impl FnMut(Received, u16)) -> bool {
        // Most sockets hold one packet. One call tells which hold more, instead of one for each.
        self.read_ready(1, &mut each) && self.read_ready(BUDGET - 1, &mut each)
    }

    /// Says whether some socket may have more than `most` packets.
    fn read_ready(&mut self, most: usize, each: &mut impl FnMut(Received, u16)) -> bool {
        let (ready, mut has_more) =
            (self.epoll.wait(&mut self.events, EpollTimeout::ZERO).unwrap_or(0), false);
        for event in &self.events[..ready] {
            let (link, family) = (
                LinkIndex(event.data() as u32),
                if event.data() >> 32 == Family::Ipv4 as u64 { Family::Ipv4 } else { Family::Ipv6 },
            );
            let Some(socket) = self.sockets.get(&(Some(link), family)) else { continue };
            let mut is_drained = false;
            for _ in 0..most {
                let outcome = match (self.service.carrier, family) {
                    (Carrier::Ip(_), Family::Ipv4) => {
                        read_with_header(socket, link, &mut self.buffer)
                    }
                    _ => read(socket, link, &mut self.buffer),
                };
                match outcome {
                    Ok(Some((packet, port))) => each(packet, port),
                    Ok(None) => {}
                    Err(error) => is_drained = error.kind() == io::ErrorKind::WouldBlock,
                }
                if is_drained {
                    break;
                }
            }
            has_more |= !is_drained;
        }
        has_more
    }

    /// `port` is zero unless UDP carries the protocol.
    pub(super) fn send(&mut self, transmit: &Transmit, port: u16) -> io::Result<()> {
        let key = (transmit.link, Family::of(transmit.endpoints.source));
        // The last packet of a removed interface comes after its socket has been closed.
        let is_temporary = transmit.link.is_some() && !self.sockets.contains_key(&key);
        let result = self.send_on_socket(transmit, port);
        if is_temporary {
            self.sockets.remove(&key);
        }
        result
    }

    fn send_on_socket(&mut self, transmit: &Transmit, port: u16) -> io::Result<()> {
        let Endpoints { source, destination } = transmit.endpoints;
        let index = transmit.link.map_or(0, |link| link.0);
        let hops = i32::from(transmit.hop_limit);
        let socket = self.socket((transmit.link, Family::of(source)))?.as_raw_fd();
        let send = |control: &[ControlMessage], flags, address: SocketAddr| {
            sendmsg(
                socket,
                &[IoSlice::new(&transmit.bytes)],
                control,
                flags,
                Some(&SockaddrStorage::from(address)),
            )
        };
        match (source, destination) {
            (IpAddr::V4(source), IpAddr::V4(_)) => {
                let address = |address: Ipv4Addr| libc::in_addr {
                    s_addr: u32::from_ne_bytes(address.octets()),
                };
                let from = libc::in_pktinfo {
                    ipi_ifindex: index.cast_signed(),
                    ipi_spec_dst: address(source),
                    ipi_addr: address(Ipv4Addr::UNSPECIFIED),
                };
                // A neighbor is on the link, even if the best route to its address is not.
                let flags = if index != ANY_LINK.0 && !destination.is_multicast() {
                    libc::MSG_DONTROUTE
                } else {
                    0
                };
                send(
                    &[ControlMessage::Ipv4PacketInfo(&from), ControlMessage::Ipv4Ttl(&hops)],
                    MsgFlags::from_bits_retain(flags),
                    (destination, port).into(),
                )?
            }
            (IpAddr::V6(source), IpAddr::V6(destination)) => {
                let from = libc::in6_pktinfo {
                    ipi6_ifindex: index,
                    ipi6_addr: libc::in6_addr { s6_addr: source.octets() },
                };
                let control =
                    [ControlMessage::Ipv6PacketInfo(&from), ControlMessage::Ipv6HopLimit(&hops)];
                send(
                    &control,
                    MsgFlags::empty(),
                    SocketAddrV6::new(destination, port, 0, index).into(),
                )?
            }
            _ => return Err(io::ErrorKind::InvalidInput.into()),
        };
        Ok(())
    }

    fn socket(&mut self, key @ (link, family): Key) -> io::Result<&Socket> {
        use std::collections::btree_map::Entry;
        Ok(match self.sockets.entry(key) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let socket = open(self.service.carrier, family)?;
                if let Some(link) = link {
                    crate::daemon::support::check_descriptor_reserve(&socket)?;
                    listen(&socket, link, family, self.service)?;
                    self.epoll.add(
                        &socket,
                        EpollEvent::new(
                            EpollFlags::EPOLLIN,
                            (family as u64) << 32 | u64::from(link.0),
                        ),
                    )?;
                } else if let Some(vrf) = self.vrf {
                    socket.bind_device_by_index_v4(NonZeroU32::new(vrf.0))?;
                }
                entry.insert(socket)
            }
        })
    }
}

/// A socket that receives nothing yet.
fn open(carrier: Carrier, family: Family) -> io::Result<Socket> {
    let domain = if family == Family::Ipv4 { Domain::IPV4 } else { Domain::IPV6 };
    let socket = match carrier {
        Carrier::Ip(number) => {
            Socket::new(domain, Type::RAW.nonblocking(), Some(i32::from(number).into()))?
        }
        Carrier::Udp(_) => Socket::new(domain, Type::DGRAM.nonblocking(), None)?,
    };
    socket.attach_filter(&[SockFilter::new(libc::BPF_RET as u16, 0, 0, 0)])?;
    while socket.recv(&mut []).is_ok() {}
    // Forcing takes privileges that a user namespace does not have.
    setsockopt(&socket, sockopt::RcvBufForce, &BUFFER)
        .or_else(|_| setsockopt(&socket, sockopt::RcvBuf, &BUFFER))?;
    setsockopt(&socket, sockopt::SndBufForce, &BUFFER)
        .or_else(|_| setsockopt(&socket, sockopt::SndBuf, &BUFFER))?;
    if family == Family::Ipv4 {
        socket.set_tos_v4(TRAFFIC_CLASS)?;
        socket.set_multicast_loop_v4(false)?;
    } else {
        socket.set_tclass_v6(TRAFFIC_CLASS)?;
        socket.set_multicast_loop_v6(false)?;
        setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?;
        setsockopt(&socket, sockopt::Ipv6RecvHopLimit, &true)?;
    }
    socket.set_priority(CONTROL_PRIORITY).ok();
    Ok(socket)
}

fn listen(socket: &Socket, link: LinkIndex, family: Family, service: Service) -> io::Result<()> {
    socket.bind_device_by_index_v4(NonZeroU32::new(link.0))?;
    match (service.carrier, family) {
        (Carrier::Ip(_), _) => {}
        (Carrier::Udp(port), Family::Ipv4) => {
            setsockopt(socket, sockopt::Ipv4PacketInfo, &true)?;
            setsockopt(socket, sockopt::Ipv4RecvTtl, &true)?;
            socket.set_reuse_address(service.shares_port)?;
            socket.set_multicast_all_v4(link != ANY_LINK)?;
            socket.bind(&SocketAddr::from((Ipv4Addr::UNSPECIFIED, port(family))).into())?;
        }
        (Carrier::Udp(port), Family::Ipv6) => {
            socket.set_only_v6(true)?;
            socket.bind(&SocketAddr::from((Ipv6Addr::UNSPECIFIED, port(family))).into())?;
        }
    }
    if link != ANY_LINK {
        join(socket, link, &(service.groups)(family))?;
    }
    socket.detach_filter()
}

fn join(socket: &Socket, link: LinkIndex, groups: &[IpAddr]) -> io::Result<()> {
    for group in groups {
        match group {
            IpAddr::V4(group) => {
                socket.join_multicast_v4_n(group, &InterfaceIndexOrAddress::Index(link.0))?
            }
            IpAddr::V6(group) => socket.join_multicast_v6(group, link.0)?,
        }
    }
    Ok(())
}

fn leave(socket: &Socket, link: LinkIndex, groups: &[IpAddr]) {
    for group in groups {
        _ = match group {
            IpAddr::V4(group) => {
                socket.leave_multicast_v4_n(group, &InterfaceIndexOrAddress::Index(link.0))
            }
            IpAddr::V6(group) => socket.leave_multicast_v6(group, link.0),
        };
    }
}

/// A packet and its source port; `None` for one whose IP header makes no sense.
type Reading<'a> = io::Result<Option<(Received<'a>, u16)>>;

/// A raw IPv4 socket leaves the header on.
fn read_with_header<'a>(socket: &Socket, link: LinkIndex, buffer: &'a mut [u8]) -> Reading<'a> {
    let length = nix::sys::socket::recv(socket.as_raw_fd(), buffer, MsgFlags::empty())?;
    let packet = &buffer[..length];
    Ok(Ipv4Packet::new(packet).and_then(|header| {
        let endpoints = Endpoints {
            source: header.get_source().into(),
            destination: header.get_destination().into(),
        };
        let bytes = packet.get(usize::from(header.get_header_length()) * 4..)?;
        Some((Received { link, endpoints, hop_limit: header.get_ttl(), bytes }, 0))
    }))
}

fn read<'a>(socket: &Socket, link: LinkIndex, buffer: &'a mut [u8]) -> Reading<'a> {
    let (mut control, mut parts) =
        (nix::cmsg_space!(libc::in6_pktinfo, libc::c_int), [IoSliceMut::new(buffer)]);
    let message = recvmsg::<SockaddrStorage>(
        socket.as_raw_fd(),
        &mut parts,
        Some(&mut control),
        MsgFlags::empty(),
    )?;
    let (mut destination, mut hop_limit) = (None, 0);
    for item in message.cmsgs()? {
        match item {
            ControlMessageOwned::Ipv4PacketInfo(it) => {
                destination = Some(it.ipi_addr.s_addr.to_ne_bytes().into())
            }
            ControlMessageOwned::Ipv6PacketInfo(it) => {
                destination = Some(it.ipi6_addr.s6_addr.into())
            }
            ControlMessageOwned::Ipv4Ttl(hops) | ControlMessageOwned::Ipv6HopLimit(hops) => {
                hop_limit = hops as u8
            }
            _ => {}
        }
    }
    let sender = message.address.and_then(|address| match address.as_sockaddr_in() {
        Some(sender) => Some((sender.ip().into(), sender.port())),
        None => address.as_sockaddr_in6().map(|sender| (sender.ip().into(), sender.port())),
    });
    let length = message.bytes;
    Ok(sender.zip(destination).map(|((source, port), destination)| {
        let endpoints = Endpoints { source, destination };
        (Received { link, endpoints, hop_limit, bytes: &buffer[..length] }, port)
    }))
}
