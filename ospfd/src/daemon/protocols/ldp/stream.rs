//! One TCP connection, which never blocks.

use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddr};

use net_types::Time;
use nix::libc;
use ospf_ldp::wire::PORT;
use ospf_ldp::{Protection, Router};
use socket2::{Domain, Socket, Type};

use crate::daemon::support::{CONTROL_PRIORITY, TRAFFIC_CLASS};
use crate::sys;

const CHUNK: usize = 16 << 10;

pub(super) struct Stream {
    pub(super) socket: Socket,
    is_connecting: bool,
    /// Its last read or write has not found it empty or full, or it has stirred since.
    may_read: bool,
    may_write: bool,
}

impl Stream {
    pub(super) fn accepted(socket: Socket, protection: &Protection) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let stream = Self { socket, is_connecting: false, may_read: true, may_write: true };
        stream.limit_distance(protection)?;
        Ok(stream)
    }

    pub(super) fn connect(
        own: Ipv4Addr,
        peer: Ipv4Addr,
        protection: &Protection,
    ) -> io::Result<Self> {
        let stream =
            Self { socket: open()?, is_connecting: true, may_read: false, may_write: false };
        if let Some(password) = &protection.password {
            sys::set_tcp_md5_key(&stream.socket, peer, password.expose())?;
        }
        stream.socket.bind(&SocketAddr::from((own, 0)).into())?;
        match stream.socket.connect(&SocketAddr::from((peer, PORT)).into()) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
            _ => Ok(stream),
        }
    }

    /// A peer's listening socket may answer with the usual TTL, so this waits for the handshake.
    pub(super) fn limit_distance(&self, protection: &Protection) -> io::Result<()> {
        let is_limited = protection.ttl_security && !self.is_connecting;
        sys::set_least_ttl(&self.socket, if is_limited { u8::MAX } else { 0 })
    }

    pub(super) fn stir(&mut self) {
        (self.may_read, self.may_write) = (true, true);
    }

    /// Says whether it has just come up.
    pub(super) fn finish_connecting(&mut self) -> io::Result<bool> {
        if !self.is_connecting || !self.may_write {
            return Ok(false);
        }
        if let Some(error) = self.socket.take_error()? {
            return Err(error);
        }
        self.is_connecting = self.socket.peer_addr().is_err();
        (self.may_read, self.may_write) = (!self.is_connecting, !self.is_connecting);
        Ok(!self.is_connecting)
    }

    pub(super) fn has_work(&self, address: Ipv4Addr, router: &Router) -> bool {
        (self.may_read && router.wants_bytes(address))
            || (self.may_write && !router.output(address).is_empty())
    }

    /// As much as the router wants.
    pub(super) fn read(&mut self, address: Ipv4Addr, router: &mut Router) -> io::Result<()> {
        while self.may_read && router.wants_bytes(address) {
            let mut buffer = [0; CHUNK];
            match (&self.socket).read(&mut buffer) {
                Ok(0) => return Err(io::Error::other("it has closed the connection")),
                Ok(count) => router.handle_bytes(address, &buffer[..count]),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.may_read = false,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    pub(super) fn write(
        &mut self,
        address: Ipv4Addr,
        router: &mut Router,
        now: Time,
    ) -> io::Result<()> {
        while self.may_write && !router.output(address).is_empty() {
            match self.socket.send_with_flags(router.output(address), libc::MSG_NOSIGNAL) {
                Ok(count) => router.handle_written(now, address, count),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.may_write = false,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

/// Closes a connection. With input unread the kernel would reset it, and drop the last words.
pub(super) fn close(socket: Socket, last_words: &[u8]) {
    socket.set_nonblocking(true).ok();
    socket.send_with_flags(last_words, libc::MSG_NOSIGNAL).ok();
    io::copy(&mut socket.take(1 << 20), &mut io::sink()).ok();
}

/// Accepted connections inherit these settings.
pub(super) fn open() -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None)?;
    crate::daemon::support::check_descriptor_reserve(&socket)?;
    socket.set_ttl_v4(u8::MAX.into())?;
    socket.set_tos_v4(TRAFFIC_CLASS)?;
    socket.set_tcp_nodelay(true)?;
    socket.set_priority(CONTROL_PRIORITY).ok();
    Ok(socket)
}
