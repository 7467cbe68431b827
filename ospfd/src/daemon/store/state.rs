//! What outlives a restart: `state.json` in the state directory.

use std::fs;
use std::io::ErrorKind;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use serde::{Deserialize, Serialize};

use super::directory::{self, Durability};

const VERSION: u64 = 1;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct State {
    #[serde(flatten)]
    pub(crate) chosen: ChosenId,
    /// No cryptographic sequence number that has been sent reaches this.
    #[serde(default)]
    pub(crate) sequence_ceiling: u32,
}

/// The router ID that was chosen when the configuration named none.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub(crate) struct ChosenId {
    pub(crate) router_id: Option<Ipv4Addr>,
    /// The machine that chose it. A cloned disk must not clone the router ID.
    pub(crate) machine: Option<String>,
    /// No interface with OSPF had an address then, so it gives way to a better one.
    #[serde(default)]
    pub(crate) provisional: bool,
}

#[derive(Deserialize, Serialize)]
struct Versioned<T> {
    version: u64,
    #[serde(flatten)]
    contents: T,
}

pub(crate) struct StateFile {
    path: PathBuf,
    /// Why the file that is there must not be replaced.
    protection: Option<String>,
}

impl StateFile {
    /// Opens the file, and returns what it holds; `None` if that cannot be told.
    pub(crate) fn open(directory: &Path) -> (Self, Option<State>) {
        let mut file = Self { path: directory.join("state.json"), protection: None };
        let state = file.load();
        if let Some(reason) = &file.protection {
            tracing::warn!("{reason}; it is left as it is");
        }
        (file, state)
    }

    pub(crate) fn store(&self, state: &State) -> anyhow::Result<()> {
        if let Some(reason) = &self.protection {
            bail!("{reason}");
        }
        let text = serde_json::to_string(&Versioned { version: VERSION, contents: state })? + "\n";
        directory::replace(&self.path, &text, Durability::Lasting)
            .with_context(|| format!("cannot write {}", self.path.display()))
    }

    fn load(&mut self) -> Option<State> {
        let name = self.path.display();
        let bytes = match fs::read(&self.path) {
            Ok(bytes) => bytes,
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Some(State::default());
            }
            Err(error) => {
                self.protection = Some(format!("cannot read {name}: {error}"));
                return None;
            }
        };
        let state = serde_json::from_slice(&bytes).map(|file: Versioned<State>| file.contents);
        if let Ok(Versioned::<serde_json::Value> { version, .. }) = serde_json::from_slice(&bytes)
            && version > VERSION
        {
            self.protection =
                Some(format!("{name} has format version {version}, from a newer ospfd"));
        } else if let Err(error) = &state {
            let aside = self.path.with_extension("damaged");
            tracing::warn!(
                "{name} is damaged ({error}); starting afresh, and keeping it as {}",
                aside.display()
            );
            fs::rename(&self.path, aside).ok();
        }
        state.ok()
    }
}
