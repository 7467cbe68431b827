//! The file descriptors that sockets have to leave for commands, reloads and netlink.

use std::io;
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit};

const RESERVED_DESCRIPTORS: u64 = 32;

/// Fails if `socket` has taken one of the reserved descriptors.
pub(crate) fn check_descriptor_reserve(socket: &impl AsRawFd) -> io::Result<()> {
    let (limit, _) = getrlimit(Resource::RLIMIT_NOFILE)?;
    if socket.as_raw_fd() as u64 + RESERVED_DESCRIPTORS >= limit {
        return Err(Errno::EMFILE.into());
    }
    Ok(())
}
