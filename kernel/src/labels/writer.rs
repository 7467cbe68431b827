//! The handle to the thread that writes the MPLS table.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use super::support::Mpls;
use super::worker::{Ending, Entries, LabelOwnership, Shared, Worker};
use crate::netlink::mpls::LabeledHop;

/// It touches only the entries that it or its predecessor has installed. Only the methods that end it block.
pub struct LabelWriter {
    shared: Arc<Shared>,
    thread: JoinHandle<io::Result<()>>,
}

impl LabelWriter {
    /// Starts the thread. Of an earlier run's entries, those in `wanted` stay and the rest go.
    pub fn spawn(
        ownership: LabelOwnership,
        wanted: BTreeMap<u32, Vec<LabeledHop>>,
    ) -> io::Result<Self> {
        let shared = Arc::new(Shared::new()?);
        let worker = Worker::new(ownership, wanted, shared.clone())?;
        let thread =
            std::thread::Builder::new().name("labels".into()).spawn(move || worker.run())?;
        Ok(Self { shared, thread })
    }

    /// Takes changes by incoming label. No next hop removes the entry.
    pub fn submit(&self, changes: BTreeMap<u32, Vec<LabeledHop>>) {
        if !changes.is_empty() {
            self.shared.desk().changes.extend(changes);
            self.shared.wakeup_event.write(1).ok();
        }
    }

    /// The wanted entries that the kernel does not take, with its reasons. They are tried again.
    pub fn refusals(&self) -> BTreeMap<u32, Arc<str>> {
        self.shared.desk().refusals.clone()
    }

    /// Returns the labels of other programs' entries that have our protocol number.
    pub fn get_foreign_labels(&self) -> BTreeSet<u32> {
        self.shared.desk().foreign_labels.clone()
    }

    /// Writes what has been submitted, and ends the thread with the entries in place.
    pub fn leave(self) -> io::Result<()> {
        self.end(Ending::Leave)
    }

    /// Removes all our entries and ends the thread.
    pub fn finish(self) -> io::Result<()> {
        self.end(Ending::Remove)
    }

    fn end(self, ending: Ending) -> io::Result<()> {
        self.shared.desk().ending = Some(ending);
        self.shared.wakeup_event.write(1)?;
        let outcome = self.thread.join();
        outcome
            .unwrap_or_else(|_| Err(io::Error::other("the thread that writes labels has failed")))
    }
}

/// Removes the entries that a predecessor has left.
pub fn remove_labels(ownership: LabelOwnership) -> io::Result<()> {
    match Mpls::read() {
        Some(_) => LabelWriter::spawn(ownership, Entries::new())?.finish(),
        None => Ok(()),
    }
}
