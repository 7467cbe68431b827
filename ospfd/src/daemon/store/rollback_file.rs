//! A reload that has not been confirmed: `rollback.json` in the state directory. It holds secrets.

use std::fs;
use std::io::ErrorKind;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, ensure};
use ospf_config::ConfigFiles;
use serde::{Deserialize, Serialize};

use super::directory::{self, Durability, this_kernel};
use super::restart_state::since_boot;

const VERSION: u64 = 1;

#[derive(Deserialize, Serialize)]
pub(crate) struct RollbackRecord {
    version: u64,
    /// The boot that `due_milliseconds` counts from.
    kernel: String,
    due_milliseconds: u64,
    pub(crate) router_id: Ipv4Addr,
    pub(crate) confirmed: ConfigFiles,
    pub(crate) unconfirmed: ConfigFiles,
}

impl RollbackRecord {
    /// `router_id` and `confirmed` come back after `timeout`.
    pub(crate) fn new(
        timeout: Duration,
        router_id: Ipv4Addr,
        confirmed: ConfigFiles,
        unconfirmed: ConfigFiles,
    ) -> Self {
        let due_milliseconds = (since_boot() + timeout).as_millis().try_into().unwrap_or(u64::MAX);
        Self {
            version: VERSION,
            kernel: this_kernel(),
            due_milliseconds,
            router_id,
            confirmed,
            unconfirmed,
        }
    }

    /// Returns the time that is left for `ospfd confirm`. A reboot ends it.
    pub(crate) fn get_remaining_time(&self) -> Option<Duration> {
        let remaining = Duration::from_millis(self.due_milliseconds).checked_sub(since_boot());
        remaining.filter(|_| self.kernel == this_kernel())
    }
}

#[derive(Clone)]
pub(crate) struct RollbackFile(PathBuf);

impl RollbackFile {
    pub(crate) fn new(state_directory: &Path) -> Self {
        Self(state_directory.join("rollback.json"))
    }

    pub(crate) fn load(&self) -> anyhow::Result<Option<RollbackRecord>> {
        let read = || {
            let bytes = match fs::read(&self.0) {
                Err(error) if is_missing(&error) => return Ok(None),
                other => other?,
            };
            // serde's own message could quote a secret.
            let record: RollbackRecord = serde_json::from_slice(&bytes)
                .ok()
                .context("it is damaged, or from a newer ospfd")?;
            ensure!(
                record.version <= VERSION,
                "it has format version {}, from a newer ospfd",
                record.version
            );
            Ok(Some(record))
        };
        read().with_context(|| format!("cannot use {}", self.0.display()))
    }

    pub(crate) fn store(&self, record: &RollbackRecord) -> anyhow::Result<()> {
        directory::replace(&self.0, &serde_json::to_string(record)?, Durability::Lasting)
            .with_context(|| format!("cannot write {}", self.0.display()))
    }

    pub(crate) fn remove(&self) -> anyhow::Result<()> {
        match fs::remove_file(&self.0) {
            Err(error) if self.0.exists() => {
                Err(error).context(format!("cannot remove {}", self.0.display()))
            }
            _ => Ok(()),
        }
    }
}

fn is_missing(error: &std::io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}
