//! What one run leaves for the next when its routes stay: `restart.json` in the state directory.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::Write;
use std::net::Ipv4Addr;
use std::os::fd::{AsRawFd, RawFd};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use net_types::Drain;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::time::{ClockId, clock_gettime};
use ospf_config::Config;
use ospf_wire::{AreaId, Protocol};
use serde::{Deserialize, Serialize};

use super::directory::KernelRecord;
use super::sysctl_file::SysctlChanges;
use crate::daemon::bfd::Suspended;

const VERSION: u64 = 1;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct RestartState {
    pub(crate) router_id: Ipv4Addr,
    /// By name, the protocols that had an ID of their own.
    #[serde(default)]
    pub(crate) own_router_ids: BTreeMap<String, Ipv4Addr>,
    pub(crate) table: u32,
    /// `kernel.protocol`, which the first release did not have.
    #[serde(default)]
    pub(crate) protocol: Option<u8>,
    /// Seconds since boot at which the grace period ends. `None` is a run that may yet crash.
    pub(crate) until: Option<u64>,
    /// For each protocol by name, the areas in which it had adjacencies.
    pub(crate) areas: BTreeMap<String, BTreeSet<Ipv4Addr>>,
    pub(crate) drain: Drain,
    pub(crate) bfd: Vec<Suspended>,
    /// By prefix. Without its tag, a route that has come from OSPF would be carried back there.
    #[serde(default)]
    pub(crate) rip_tags: BTreeMap<String, u16>,
    #[serde(default)]
    pub(crate) labels: Option<ospf_ldp::Legacy>,
    /// The kernel has markers for the daemon's routes. Releases up to 0.1.0 wrote none.
    #[serde(default)]
    pub(crate) has_markers: bool,
    /// `kernel.rip-protocol`, which releases up to 0.1.0 did not store.
    #[serde(default)]
    pub(crate) rip_protocol: Option<u8>,
    /// As in `sysctls.json`, which a full disk lacks.
    #[serde(default)]
    pub(crate) sysctls: SysctlChanges,
    /// The tracks that are up.
    #[serde(default)]
    pub(crate) tracks: BTreeSet<String>,
}

impl RestartState {
    /// For [`Self::own_router_ids`].
    pub(crate) fn router_ids_in(config: &Config) -> BTreeMap<String, Ipv4Addr> {
        config
            .protocols()
            .filter_map(|it| Some((it.name().into(), config.own_router_id(it)?.0.into())))
            .collect()
    }

    /// What is left of the grace period, which after a crash starts now.
    pub(crate) fn remaining(&self, grace_period: Duration) -> Duration {
        self.until
            .map_or(grace_period, |until| Duration::from_secs(until).saturating_sub(since_boot()))
    }

    /// For [`ospf_proto::Router::resume`].
    pub(crate) fn areas_of(&self, protocol: Protocol) -> Option<BTreeSet<AreaId>> {
        self.until.map(|_| {
            self.areas.get(protocol.name()).into_iter().flatten().map(|&area| area.into()).collect()
        })
    }

    pub(crate) fn protocols(&self) -> impl Iterator<Item = Protocol> {
        Protocol::ALL.into_iter().filter(|protocol| self.areas.contains_key(protocol.name()))
    }
}

pub(crate) struct RestartFile(KernelRecord);

impl RestartFile {
    /// Names an inherited descriptor with the file's text, if the disk could not take it.
    const DESCRIPTOR_VARIABLE: &str = "OSPFD_HANDOVER_FD";
    /// Releases up to 0.1.0 pass the text itself in that case.
    const TEXT_VARIABLE: &str = "OSPFD_HANDOVER";

    pub(crate) fn new(directory: &Path) -> Self {
        Self(KernelRecord::new(directory.join("restart.json"), VERSION))
    }

    /// Reads the file and removes it, so that a start that keeps failing is graceful only once.
    /// Without a usable one the start is an ordinary one, which is always safe.
    pub(crate) fn take(&self) -> Option<RestartState> {
        let descriptor =
            std::env::var(Self::DESCRIPTOR_VARIABLE).ok().and_then(|it| it.parse().ok());
        let outcome = match (descriptor, std::env::var(Self::TEXT_VARIABLE)) {
            (Some(descriptor), _) => self.read_descriptor(descriptor),
            (None, Ok(text)) => self.0.decode(text.as_bytes()),
            (None, Err(_)) => self.0.load().and_then(|handover| {
                self.remove();
                // Each later start would resume from it again.
                anyhow::ensure!(
                    handover.is_none() || !self.0.exists(),
                    "cannot remove restart.json"
                );
                Ok(handover)
            }),
        };
        self.remove();
        outcome.unwrap_or_else(|error| {
            tracing::warn!("{error:#}; starting without a graceful restart");
            None
        })
    }

    /// Reads the file and leaves it.
    pub(crate) fn peek(&self) -> Option<RestartState> {
        self.0.load().ok().flatten()
    }

    pub(crate) fn store(&self, contents: &RestartState) -> anyhow::Result<()> {
        self.0.store(contents)
    }

    /// Returns a file in memory with `contents`, for [`Self::pass_to`].
    pub(crate) fn store_in_memory(&self, contents: &RestartState) -> anyhow::Result<File> {
        let mut file = File::from(memfd_create("restart.json", MFdFlags::empty())?);
        file.write_all(self.0.encode(contents)?.as_bytes())?;
        Ok(file)
    }

    /// Has the program that `command` executes read `file`, or else the state directory.
    pub(crate) fn pass_to(command: &mut Command, file: Option<&File>) {
        command.env_remove(Self::TEXT_VARIABLE).env_remove(Self::DESCRIPTOR_VARIABLE);
        command.envs(file.map(|file| (Self::DESCRIPTOR_VARIABLE, file.as_raw_fd().to_string())));
    }

    fn read_descriptor(&self, descriptor: RawFd) -> anyhow::Result<Option<RestartState>> {
        let bytes = fs::read(format!("/proc/self/fd/{descriptor}"))?;
        let handover = self.0.decode(&bytes)?;
        nix::unistd::close(descriptor)?;
        Ok(handover)
    }

    pub(crate) fn remove(&self) {
        self.0.remove();
    }
}

/// Unlike the wall clock, nobody can set it.
pub(crate) fn since_boot() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).map(Duration::from).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::store::directory::this_kernel;

    #[test]
    fn format_1_is_read_once_and_only_under_the_kernel_that_has_the_routes() {
        let directory = tempfile::tempdir().unwrap();
        let file = RestartFile::new(directory.path());
        let take = |version: u64, kernel: &str| {
            let rest = r#""router_id":"192.0.2.1","table":254,"until":7,"areas":{"ospfv2":["0.0.0.1"]},"drain":{"router":false,"interfaces":["eth0"]},
                "bfd":[{"link":2,"address":"192.0.2.2","port":49152,"discriminator":1,"remote_discriminator":2}]"#;
            fs::write(
                directory.path().join("restart.json"),
                format!(r#"{{"version":{version},"kernel":"{kernel}",{rest}}}"#),
            )
            .unwrap();
            file.take()
        };
        let handover = take(1, &this_kernel()).unwrap();
        assert_eq!(handover.areas_of(Protocol::Ospfv2), Some([AreaId(1)].into()));
        assert_eq!(
            [file.take(), take(1, "another boot"), take(2, &this_kernel()), take(1, "\"")],
            [None, None, None, None]
        );
        file.store(&handover).unwrap();
        assert_eq!(file.take(), Some(handover));
    }
}
