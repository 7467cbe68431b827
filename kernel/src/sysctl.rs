//! The numeric settings below `/proc/sys/net`, named by their path there.

use std::fs;
use std::io::{self, Write};

/// Returns `None` if this kernel or network namespace has no such setting.
pub fn read_sysctl(path: &str) -> Option<u32> {
    fs::read_to_string(format!("/proc/sys/net/{path}")).ok()?.trim().parse().ok()
}

/// May block while the kernel holds its routing lock.
pub fn write_sysctl(path: &str, value: u32) -> io::Result<()> {
    let mut file = fs::File::options().write(true).open(format!("/proc/sys/net/{path}"))?;
    file.write_all(value.to_string().as_bytes())
}

/// Whether the kernel forwards the packets that arrive over a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Forwarding {
    pub ipv4: bool,
    pub ipv6: bool,
}

impl Forwarding {
    /// A setting that cannot be read counts as on.
    pub(crate) fn read(device: &str) -> Self {
        Self {
            ipv4: read_sysctl(&format!("ipv4/conf/{device}/forwarding")) != Some(0),
            // IPv6's own `forwarding` of a device only decides whether it acts as a router in NDP.
            ipv6: read_sysctl("ipv6/conf/all/forwarding") != Some(0)
                || read_sysctl(&format!("ipv6/conf/{device}/force_forwarding")) == Some(1),
        }
    }
}
