//! Writing the small files of the state directory, even on a full disk.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Durability {
    /// After a power cut the file is either the old one or the new one.
    Lasting,
    /// It is of no use after one.
    ThisBoot,
}

/// Replaces a file atomically. Without room for a draft it is overwritten instead, in one write.
pub(crate) fn replace(path: &Path, text: &str, durability: Durability) -> io::Result<()> {
    let sync =
        |file: File| if durability == Durability::Lasting { file.sync_all() } else { Ok(()) };
    let write =
        |mut file: File, text: &str| file.write_all(text.as_bytes()).and_then(|()| sync(file));
    let (directory, draft) = (path.parent().unwrap_or(Path::new(".")), path.with_extension("new"));
    fs::create_dir_all(directory)?;
    let drafted = File::options()
        .write(true)
        .create(true)
        .truncate(true)
        .mode(0o600)
        .open(&draft)
        .and_then(|file| write(file, text));
    let Err(error) = drafted.and_then(|()| fs::rename(&draft, path)) else {
        return sync(File::open(directory)?);
    };
    fs::remove_file(draft).ok();
    let is_full = matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded);
    let Ok(file) = File::options().write(true).open(path) else { return Err(error) };
    // Spaces cover the end of a longer text, so there is no moment at which it is not JSON.
    let width = file.metadata()?.len() as usize;
    if is_full { write(file, &format!("{text:width$}")) } else { Err(error) }
}

/// A versioned JSON file about routes, which outlive neither a boot nor their network namespace.
pub(crate) struct KernelRecord {
    path: PathBuf,
    version: u64,
}

#[derive(Deserialize, Serialize)]
struct WithBootId<T> {
    version: u64,
    kernel: String,
    #[serde(flatten)]
    contents: T,
}

impl KernelRecord {
    pub(crate) fn new(path: PathBuf, version: u64) -> Self {
        Self { path, version }
    }

    /// `None` if there is no file, or if it is about another kernel.
    pub(crate) fn load<T: DeserializeOwned>(&self) -> anyhow::Result<Option<T>> {
        let read = || match fs::read(&self.path) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Ok(None)
            }
            other => self.decode(&other?),
        };
        read().with_context(|| format!("cannot use {}", self.path.display()))
    }

    pub(crate) fn store(&self, contents: &impl Serialize) -> anyhow::Result<()> {
        replace(&self.path, &self.encode(contents)?, Durability::ThisBoot)
            .with_context(|| format!("cannot write {}", self.path.display()))
    }

    pub(crate) fn remove(&self) {
        fs::remove_file(&self.path).ok();
    }

    pub(crate) fn exists(&self) -> bool {
        self.path.exists()
    }

    pub(crate) fn encode(&self, contents: &impl Serialize) -> anyhow::Result<String> {
        let stamped = WithBootId { version: self.version, kernel: this_kernel(), contents };
        Ok(serde_json::to_string(&stamped)? + "\n")
    }

    pub(crate) fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> anyhow::Result<Option<T>> {
        let WithBootId::<serde_json::Value> { version, kernel, contents } =
            serde_json::from_slice(bytes)?;
        anyhow::ensure!(
            version <= self.version,
            "it has format version {version}, from a newer ospfd"
        );
        Ok(if kernel == this_kernel() { Some(serde_json::from_value(contents)?) } else { None })
    }
}

pub(crate) fn this_kernel() -> String {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    format!("{} {}", boot.trim(), fs::read_link("/proc/self/ns/net").unwrap_or_default().display())
}
