//! Numbered datagrams there and back.

use std::net::UdpSocket;
use std::os::fd::AsFd;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, ppoll};

/// A veth delivers within the call that sends, so this only has to cover address resolution.
const TIMEOUT: Duration = Duration::from_micros(500);

pub(super) struct Probe {
    near: UdpSocket,
    far: UdpSocket,
    serial: u64,
}

impl Probe {
    pub(super) fn new(near: UdpSocket, far: UdpSocket) -> anyhow::Result<Self> {
        near.set_nonblocking(true)?;
        far.set_nonblocking(true)?;
        Ok(Self { near, far, serial: 0 })
    }

    pub(super) fn round_trip(&mut self) -> bool {
        self.serial += 1;
        pass(&self.near, &self.far, self.serial) && pass(&self.far, &self.near, self.serial)
    }
}

fn pass(from: &UdpSocket, to: &UdpSocket, serial: u64) -> bool {
    if to.local_addr().and_then(|address| from.send_to(&serial.to_be_bytes(), address)).is_err() {
        return false;
    }
    let mut received = [0; 8];
    while ppoll(&mut [PollFd::new(to.as_fd(), PollFlags::POLLIN)], Some(TIMEOUT.into()), None)
        == Ok(1)
    {
        if to.recv(&mut received).is_ok() && received == serial.to_be_bytes() {
            return true;
        }
    }
    false
}
