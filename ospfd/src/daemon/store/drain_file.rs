//! The drains that outlast stops and reboots: `drain.json` in the state directory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, ensure};
use net_types::Drain;
use serde::{Deserialize, Serialize};

use super::directory::{self, Durability};

const VERSION: u64 = 1;

#[derive(Deserialize, Serialize)]
struct DrainRecord {
    version: u64,
    #[serde(flatten)]
    drain: Drain,
}

pub(crate) struct DrainFile {
    path: PathBuf,
    drain: Drain,
    /// The file has existed during this run.
    is_used: bool,
    /// Counts the calls of [`Self::set_drain`].
    generation: u64,
    /// Locked during a write.
    written_generation: Arc<Mutex<u64>>,
}

/// Brings the file up to date. It blocks.
pub(crate) type DrainWrite = Box<dyn FnOnce() -> anyhow::Result<()> + Send>;

impl DrainFile {
    pub(crate) fn open(state_directory: &Path) -> Self {
        let path = state_directory.join("drain.json");
        let is_used = path.exists();
        let drain = match is_used.then(|| read_drain(&path)) {
            None => Drain::default(),
            Some(Ok(drain)) => {
                tracing::warn!(
                    "starting drained, as `ospfd drain --persistent` has asked; `ospfd undrain` ends that"
                );
                drain
            }
            // The file exists only while something is drained.
            Some(Err(error)) => {
                tracing::warn!(
                    "cannot use {}: {error}; the whole router is drained until `ospfd undrain`",
                    path.display()
                );
                Drain { router: true, ..Drain::default() }
            }
        };
        Self { path, drain, is_used, generation: 0, written_generation: Arc::default() }
    }

    pub(crate) fn get_drain(&self) -> &Drain {
        &self.drain
    }

    /// Returns the write that stores `drain`, if one is needed. Writes may run in any order.
    pub(crate) fn set_drain(&mut self, drain: Drain) -> Option<DrainWrite> {
        self.is_used |= drain != Drain::default();
        (self.drain, self.generation) = (drain.clone(), self.generation + 1);
        let (path, generation, written) =
            (self.path.clone(), self.generation, self.written_generation.clone());
        let write = move || {
            let mut written_generation = written.lock().unwrap_or_else(PoisonError::into_inner);
            if *written_generation < generation {
                write_drain(&path, drain)
                    .with_context(|| format!("cannot write {}", path.display()))?;
                *written_generation = generation;
            }
            Ok(())
        };
        self.is_used.then(|| Box::new(write) as DrainWrite)
    }
}

fn read_drain(path: &Path) -> anyhow::Result<Drain> {
    let DrainRecord { version, drain } = serde_json::from_slice(&fs::read(path)?)?;
    ensure!(version <= VERSION, "it has format version {version}, from a newer ospfd");
    Ok(drain)
}

fn write_drain(path: &Path, drain: Drain) -> anyhow::Result<()> {
    if drain != Drain::default() {
        let text = serde_json::to_string(&DrainRecord { version: VERSION, drain })? + "\n";
        directory::replace(path, &text, Durability::Lasting)?;
    } else if path.exists() {
        fs::remove_file(path)?;
        File::open(path.parent().unwrap_or(Path::new(".")))?.sync_all()?;
    }
    Ok(())
}
