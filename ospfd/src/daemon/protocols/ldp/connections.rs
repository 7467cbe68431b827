//! The listening socket and the connections under LDP's sessions.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::fd::OwnedFd;
use std::task::Poll;
use std::time::Duration;

use net_types::Time;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use ospf_ldp::wire::PORT;
use ospf_ldp::{Order, Protection, Router};
use socket2::Socket;
use tokio::io::unix::AsyncFd;

use super::stream::{self, Stream};
use crate::sys;

/// A connection can overtake the Hello that announces it.
const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_PENDING_CONNECTIONS: usize = 64;
/// In place of an address, in the events of the listening socket.
const LISTENER: Ipv4Addr = Ipv4Addr::UNSPECIFIED;

/// A connection that the router does not await yet.
struct PendingConnection {
    address: Ipv4Addr,
    socket: Socket,
    until: Time,
}

pub(super) struct Connections {
    listener: Socket,
    /// When to accept next.
    accept_due: Option<Time>,
    epoll: Epoll,
    readiness: AsyncFd<OwnedFd>,
    streams: BTreeMap<Ipv4Addr, Stream>,
    /// The oldest first.
    pending_connections: VecDeque<PendingConnection>,
    /// As the sockets enforce them.
    protections: BTreeMap<Ipv4Addr, Protection>,
}

impl Connections {
    pub(super) fn open() -> io::Result<Self> {
        let (listener, epoll) = (stream::open()?, Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?);
        listener.set_reuse_address(true)?;
        listener.bind(&SocketAddr::from((Ipv4Addr::UNSPECIFIED, PORT)).into())?;
        listener.listen(256)?;
        watch(&epoll, &listener, LISTENER)?;
        let (streams, pending_connections, protections) = Default::default();
        Ok(Self {
            listener,
            accept_due: None,
            readiness: sys::watch(&epoll.0)?,
            epoll,
            streams,
            pending_connections,
            protections,
        })
    }

    pub(super) fn poll_ready(&self, context: &mut std::task::Context) -> Poll<()> {
        sys::poll_stirred(&self.readiness, context)
    }

    pub(super) fn deadline(&self, router: &Router) -> Option<Time> {
        let has_work = self.streams.iter().any(|(&address, it)| it.has_work(address, router));
        let pending = self.pending_connections.front().map(|it| it.until);
        [has_work.then_some(Time::ZERO), self.accept_due, pending].into_iter().flatten().min()
    }

    /// Hands the router what has come.
    pub(super) fn receive(&mut self, router: &mut Router, now: Time) {
        self.take_events(now);
        self.streams.retain(|&address, stream| {
            let mut step = || {
                if stream.finish_connecting()? {
                    stream.limit_distance(
                        self.protections.get(&address).unwrap_or(&Protection::default()),
                    )?;
                    router.handle_connected(now, address);
                }
                stream.read(address, router)
            };
            let outcome = step();
            keeps(outcome, address, router, now)
        });
    }

    /// Does what the router asks for. The error is that of a protection which is not in force.
    pub(super) fn send(&mut self, router: &mut Router, now: Time) -> io::Result<()> {
        let outcome = self.protect(router, now);
        self.follow_orders(router, now);
        if self.accept_due.is_some_and(|due| due <= now) {
            self.accept(router, now);
        }
        self.admit_pending_connections(router, now);
        self.streams.retain(|&address, stream| {
            let outcome = stream.write(address, router, now);
            keeps(outcome, address, router, now)
        });
        self.follow_orders(router, now);
        outcome
    }

    fn take_events(&mut self, now: Time) {
        let mut events = vec![EpollEvent::empty(); self.streams.len() + 1];
        let count = self.epoll.wait(&mut events, EpollTimeout::ZERO).unwrap_or(0);
        for address in events[..count].iter().map(|event| Ipv4Addr::from(event.data() as u32)) {
            match self.streams.get_mut(&address) {
                Some(stream) => stream.stir(),
                None => self.accept_due = Some(now),
            }
        }
    }

    fn follow_orders(&mut self, router: &mut Router, now: Time) {
        while let Some(order) = router.poll_order() {
            match order {
                Order::Connect(address) => {
                    let protection = self
                        .protections
                        .get(&address)
                        .ok_or(io::Error::other("its password cannot be set"));
                    let stream = protection
                        .and_then(|it| Stream::connect(router.transport_address(), address, it));
                    let outcome = stream.and_then(|stream| self.add(address, stream));
                    keeps(outcome, address, router, now);
                }
                Order::Close(address, last_words) => {
                    if let Some(stream) = self.streams.remove(&address) {
                        stream::close(stream.socket, &last_words);
                    }
                }
            }
        }
    }

    fn add(&mut self, address: Ipv4Addr, stream: Stream) -> io::Result<()> {
        watch(&self.epoll, &stream.socket, address)?;
        self.streams.insert(address, stream);
        Ok(())
    }

    fn protect(&mut self, router: &mut Router, now: Time) -> io::Result<()> {
        let (expected, mut outcome) = (router.protections(), Ok(()));
        if expected == self.protections {
            return outcome;
        }
        let before = std::mem::take(&mut self.protections);
        for (&address, old) in &before {
            if old.password.is_some()
                && expected.get(&address).is_none_or(|it| it.password.is_none())
            {
                sys::set_tcp_md5_key(&self.listener, address, &[]).ok();
            }
        }
        for (address, protection) in expected {
            match self.enforce(address, &protection, before.get(&address), router, now) {
                Ok(()) => _ = self.protections.insert(address, protection),
                Err(error) => outcome = Err(error),
            }
        }
        outcome
    }

    fn enforce(
        &mut self,
        address: Ipv4Addr,
        new: &Protection,
        old: Option<&Protection>,
        router: &mut Router,
        now: Time,
    ) -> io::Result<()> {
        if let Some(password) = new
            .password
            .as_ref()
            .filter(|&it| old.and_then(|old| old.password.as_ref()) != Some(it))
        {
            sys::set_tcp_md5_key(&self.listener, address, password.expose())?;
            // Whatever has come from there so far was not signed with it.
            self.accept(router, now);
            self.pending_connections.retain(|it| it.address != address);
        }
        self.streams.get(&address).map_or(Ok(()), |stream| stream.limit_distance(new))
    }

    fn accept(&mut self, router: &mut Router, now: Time) {
        for _ in 0..1024 {
            let (socket, address) = match self.listener.accept() {
                Ok((socket, address)) => {
                    (socket, address.as_socket_ipv4().map_or(LISTENER, |it| *it.ip()))
                }
                // Anything else is a shortage, which passes.
                Err(error) => {
                    let is_drained = error.kind() == io::ErrorKind::WouldBlock;
                    return self.accept_due =
                        (!is_drained).then(|| now + Duration::from_millis(100));
                }
            };
            if crate::daemon::support::check_descriptor_reserve(&socket).is_err() {
                router.count_dropped_connection();
                continue;
            }
            self.pending_connections.retain(|it| it.address != address);
            if self.pending_connections.len() >= MAX_PENDING_CONNECTIONS {
                let oldest =
                    self.pending_connections.iter().position(|it| !router.awaits(it.address));
                if oldest.and_then(|index| self.pending_connections.remove(index)).is_some() {
                    router.count_dropped_connection();
                }
            }
            self.pending_connections.push_back(PendingConnection {
                address,
                socket,
                until: now + TIMEOUT,
            });
        }
        self.accept_due = Some(now);
    }

    fn admit_pending_connections(&mut self, router: &mut Router, now: Time) {
        for pending in std::mem::take(&mut self.pending_connections) {
            let address = pending.address;
            match self.protections.get(&address).filter(|_| router.awaits(address)) {
                Some(protection) => {
                    if Stream::accepted(pending.socket, protection)
                        .and_then(|it| self.add(address, it))
                        .is_ok()
                    {
                        router.handle_connected(now, address);
                    }
                }
                None if pending.until <= now => stream::close(pending.socket, &router.rejection()),
                None => self.pending_connections.push_back(pending),
            }
        }
    }
}

fn watch(epoll: &Epoll, socket: &Socket, address: Ipv4Addr) -> io::Result<()> {
    let flags = EpollFlags::EPOLLIN | EpollFlags::EPOLLOUT | EpollFlags::EPOLLET;
    Ok(epoll.add(socket, EpollEvent::new(flags, address.to_bits().into()))?)
}

/// Whether a connection goes on. If not, the router is told why.
fn keeps(outcome: io::Result<()>, address: Ipv4Addr, router: &mut Router, now: Time) -> bool {
    let Err(error) = outcome else { return true };
    let cause = match error.raw_os_error() {
        Some(number) => format!("TCP to {address}: {}", nix::errno::Errno::from_raw(number).desc()),
        None => error.to_string(),
    };
    router.handle_closed(now, address, cause);
    false
}
