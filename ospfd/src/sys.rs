//! The system calls that no crate offers safely. All of the project's `unsafe` is here.
#![allow(unsafe_code)]

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::task::{Context, Poll};

use nix::libc;
use nix::sys::signal::{SigHandler, Signal};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Lets tokio say when `source` can be read.
pub(crate) fn watch(source: impl AsFd) -> io::Result<AsyncFd<OwnedFd>> {
    let copy = source.as_fd().try_clone_to_owned()?;
    // SAFETY: an `OwnedFd` stays open, and the same, for as long as the `AsyncFd` that owns it.
    Ok(unsafe { AsyncFd::register_with_interest(copy, Interest::READABLE) }?)
}

/// Ready once for each time that a watched source has become readable.
pub(crate) fn poll_stirred(source: &AsyncFd<OwnedFd>, context: &mut Context) -> Poll<()> {
    source.poll_read_ready(context).map(|outcome| {
        if let Ok(mut guard) = outcome {
            guard.clear_ready();
        }
    })
}

/// Has the kernel kill the child when the calling thread ends, however that happens.
pub(crate) fn tie_to_this_thread(command: &mut Command) -> &mut Command {
    // SAFETY: between fork and exec the closure makes one system call and allocates nothing.
    unsafe { command.pre_exec(|| Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?)) }
}

/// Has the kernel discard `signal`.
pub(crate) fn ignore_signal(signal: Signal) -> io::Result<()> {
    // SAFETY: no handler is installed, so no code runs in a signal's context.
    unsafe { nix::sys::signal::signal(signal, SigHandler::SigIgn) }?;
    Ok(())
}

/// A link's speed in bits per second, if its driver knows one. sysfs would be simpler, but may
/// show another network namespace than ours.
pub(crate) fn link_speed(name: &str) -> Option<u64> {
    const ETHTOOL_GSET: u32 = 1;
    // `struct ethtool_cmd` as eleven words; the speed's halves start words 3 and 7.
    let mut settings = [0u32; 11];
    settings[0] = ETHTOOL_GSET;
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru { ifru_data: settings.as_mut_ptr().cast() },
    };
    for (slot, byte) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *slot = byte as libc::c_char;
    }
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::DGRAM, None).ok()?;
    // SAFETY: the name is terminated, and `settings` is as large as what this command writes.
    if unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) } != 0 {
        return None;
    }
    let half =
        |word: u32| u32::from(u16::from_ne_bytes([word.to_ne_bytes()[0], word.to_ne_bytes()[1]]));
    let megabits = half(settings[7]) << 16 | half(settings[3]);
    (![0, 0xffff, u32::MAX].contains(&megabits)).then(|| u64::from(megabits) * 1_000_000)
}

/// Has large blocks go back to the system as soon as they are freed. Left to itself, glibc raises
/// the size at which it does that, and then keeps each outgrown table in its thread's heap.
pub(crate) fn map_large_blocks() {
    // SAFETY: the call only sets a parameter, under the allocator's own lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10)
    };
}

/// Has all threads share one heap. glibc otherwise reserves 64 MiB of address space for each.
pub(crate) fn share_one_heap() {
    // SAFETY: the call only sets a parameter, under the allocator's own lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
}

/// Hands freed memory back to the system, which glibc does by itself only at the top of the heap.
pub(crate) fn release_free_memory() {
    // SAFETY: the call has no preconditions, and takes the allocator's own locks.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Has the TCP segments to and from `peer` signed with `key` (RFC 2385), or with an empty one no longer.
pub(crate) fn set_tcp_md5_key(
    socket: &socket2::Socket,
    peer: Ipv4Addr,
    key: &[u8],
) -> io::Result<()> {
    // `struct tcp_md5sig`: an address of 128 bytes, the key's length at 130, and the key from 136.
    let mut option = [0u8; 136 + libc::TCP_MD5SIG_MAXKEYLEN];
    option[..2].copy_from_slice(&(libc::AF_INET as u16).to_ne_bytes());
    option[4..8].copy_from_slice(&peer.octets());
    option[130..132].copy_from_slice(&(key.len() as u16).to_ne_bytes());
    option.get_mut(136..136 + key.len()).ok_or(io::ErrorKind::InvalidInput)?.copy_from_slice(key);
    set_option(socket, libc::IPPROTO_TCP, libc::TCP_MD5SIG, &option)
}

/// Has the kernel drop the packets that arrive with a lower TTL.
pub(crate) fn set_least_ttl(socket: &socket2::Socket, ttl: u8) -> io::Result<()> {
    set_option(socket, libc::IPPROTO_IP, libc::IP_MINTTL, &i32::from(ttl).to_ne_bytes())
}

fn set_option(socket: &socket2::Socket, level: i32, name: i32, value: &[u8]) -> io::Result<()> {
    // SAFETY: the kernel only reads the value, and no further than its length.
    let outcome = unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            level,
            name,
            value.as_ptr().cast(),
            value.len() as libc::socklen_t,
        )
    };
    Ok(nix::errno::Errno::result(outcome).map(drop)?)
}
