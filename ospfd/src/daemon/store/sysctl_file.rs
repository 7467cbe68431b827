//! The sysctls that the daemon has changed: `sysctls.json` in the state directory.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::directory::KernelRecord;

const VERSION: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct SysctlChange {
    pub(crate) original: u32,
    pub(crate) written: u32,
    /// The device that the sysctl belongs to, which may be renamed.
    #[serde(default)]
    pub(crate) link_index: Option<u32>,
}

/// By path below `/proc/sys/net`.
pub(crate) type SysctlChanges = BTreeMap<String, SysctlChange>;

#[derive(Deserialize, Serialize)]
struct Contents {
    changes: SysctlChanges,
}

pub(crate) struct SysctlFile(KernelRecord);

impl SysctlFile {
    pub(crate) fn new(state_directory: &Path) -> Self {
        Self(KernelRecord::new(state_directory.join("sysctls.json"), VERSION))
    }

    pub(crate) fn load(&self) -> SysctlChanges {
        let contents = self.0.load::<Contents>().inspect_err(|error| {
            tracing::warn!("{error:#}; the sysctls of an earlier run will not be restored");
        });
        contents.ok().flatten().map(|contents| contents.changes).unwrap_or_default()
    }

    /// Removes the file if there are no `changes`.
    pub(crate) fn store(&self, changes: &SysctlChanges) -> anyhow::Result<()> {
        if changes.is_empty() {
            self.0.remove();
            return Ok(());
        }
        self.0.store(&Contents { changes: changes.clone() })
    }
}
