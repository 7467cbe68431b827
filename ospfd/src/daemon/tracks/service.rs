//! The main loop's side of the tracks: it starts their probes and collects their states.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use net_types::BfdPeer;
use ospf_config::{Config, Kernel, Probe, Track};
use ospf_kernel::ProbeRoutes;

use super::paths::{PathBuilder, check_link, find_bfd_peer};
use super::state::TrackState;
use super::worker::{ProbeInput, ProbeTask, Worker};
use crate::daemon::bfd::{Bfd, BfdRequest};
use crate::daemon::host::Links;
use crate::daemon::observe::History;

struct Entry {
    track: Arc<Track>,
    task: ProbeTask,
}

#[derive(Default)]
pub(crate) struct Tracks {
    /// From the first track on.
    worker: Option<Worker>,
    entries: BTreeMap<String, Entry>,
    /// As last reported by [`Self::take_changes`], or as inherited from the last run.
    up_tracks: BTreeSet<String>,
    /// The sessions of the BFD probes, by track.
    bfd_peers: BTreeMap<String, BfdPeer>,
    routes: ProbeRoutes,
    /// The configuration or a link has changed.
    is_stale: bool,
    has_changes: bool,
}

impl Tracks {
    /// `up_tracks` start up instead of down.
    pub(crate) fn new(up_tracks: BTreeSet<String>) -> Self {
        Self { up_tracks, ..Self::default() }
    }

    /// Starts the thread that `config` needs. Call it before `config` comes into force.
    pub(crate) fn prepare(&mut self, config: &Config) -> anyhow::Result<()> {
        if self.worker.is_none() && !config.tracks.is_empty() {
            self.worker = Some(Worker::start().context("cannot start the thread of the tracks")?);
        }
        Ok(())
    }

    /// Has those of `up_tracks` that do not run start up instead of down. Returns the tracks that are up then.
    pub(crate) fn restore(&mut self, up_tracks: &BTreeSet<String>) -> BTreeSet<String> {
        self.up_tracks
            .extend(up_tracks.iter().filter(|&name| !self.entries.contains_key(name)).cloned());
        self.up_tracks.clone()
    }

    /// Call it when the configuration or a link has changed.
    pub(crate) fn schedule_update(&mut self) {
        self.is_stale = true;
    }

    /// Waits until [`Self::take_changes`] has something to report.
    pub(crate) async fn wait(&mut self) {
        match &self.worker {
            Some(worker) => worker.wait_for_change().await,
            None => std::future::pending().await,
        }
        self.has_changes = true;
    }

    /// Starts and ends probes as `config` says, and tells them the state of the host.
    pub(crate) fn update(&mut self, config: &Config, links: &Links, bfd: &Bfd) {
        if std::mem::take(&mut self.is_stale) {
            self.update_entries(config, links, bfd);
        }
        for (name, peer) in &self.bfd_peers {
            if let Some(entry) = self.entries.get(name) {
                entry.task.set_input(check_session(bfd, peer));
            }
        }
    }

    pub(crate) fn list_bfd_requests(&self) -> impl Iterator<Item = BfdRequest> {
        self.bfd_peers.values().map(|&peer| BfdRequest { protocol: "track", peer })
    }

    /// Records each change as an event. Returns the tracks that are up, if there has been one.
    pub(crate) fn take_changes(&mut self, history: &mut History) -> Option<BTreeSet<String>> {
        if !std::mem::take(&mut self.has_changes) {
            return None;
        }
        for (name, Entry { track, task }) in &self.entries {
            let state = task.lock_state();
            if state.is_up == self.up_tracks.contains(name) {
                continue;
            }
            if state.is_up {
                self.up_tracks.insert(name.clone());
                history.note("track", format!("track {name} is up"));
                continue;
            }
            self.up_tracks.remove(name);
            let reason = state.last_failure.as_ref().map_or("", |(_, reason)| reason);
            let is_damped = state.get_hold_down(track, Instant::now()).is_some();
            let remark = if is_damped { "; it flaps, and so is held down" } else { "" };
            history.note("track", format!("track {name} is down: {reason}{remark}"));
        }
        Some(self.up_tracks.clone())
    }

    /// Ends the probes, and removes their routes.
    pub(crate) fn stop(&mut self) {
        self.entries.clear();
        if let Some(worker) = self.worker.take() {
            worker.stop();
        }
    }

    pub(super) fn list_states(&self) -> impl Iterator<Item = (&String, &Track, TrackState)> {
        self.entries
            .iter()
            .map(|(name, entry)| (name, &*entry.track, entry.task.lock_state().clone()))
    }

    fn update_entries(&mut self, config: &Config, links: &Links, bfd: &Bfd) {
        self.up_tracks.retain(|name| config.tracks.contains_key(name));
        let Some(worker) = &self.worker else { return };
        self.entries.retain(|name, _| config.tracks.contains_key(name));
        self.bfd_peers.clear();
        let (mut builder, mut inputs) = (PathBuilder::new(links, config, &self.routes), Vec::new());
        for (name, track) in &config.tracks {
            inputs.push(match &track.probe {
                Probe::Address(address)
                    if links.ours().flat_map(|it| &it.addresses).any(|it| it.local == *address) =>
                {
                    Ok(Vec::new())
                }
                Probe::Address(address) => {
                    Err(format!("the host does not have the address {address}"))
                }
                Probe::Link(name) => {
                    let link =
                        links.ours().chain(links.in_other_vrfs()).find(|link| link.name == *name);
                    check_link(link, name).map(|_| Vec::new())
                }
                Probe::Bfd(neighbor) => find_bfd_peer(links, track, *neighbor).and_then(|peer| {
                    let input = check_session(bfd, &peer);
                    self.bfd_peers.insert(name.clone(), peer);
                    input
                }),
                _ => builder.add_track(track),
            });
        }
        // The routes go first, since the probes depend on them.
        self.routes = builder.into_routes();
        if config.kernel.table != Kernel::NO_TABLE {
            worker.set_routes(config.kernel.table, self.routes.clone());
        }
        for (index, ((name, track), input)) in config.tracks.iter().zip(inputs).enumerate() {
            let state = match self.entries.get(name) {
                Some(entry) if entry.track == *track => {
                    entry.task.set_input(input);
                    continue;
                }
                Some(entry) => entry.task.lock_state().clone(),
                None => TrackState::new(self.up_tracks.contains(name), Instant::now()),
            };
            let task = worker.spawn(index, track.clone(), state, input);
            self.entries.insert(name.clone(), Entry { track: track.clone(), task });
        }
    }
}

fn check_session(bfd: &Bfd, peer: &BfdPeer) -> ProbeInput {
    if !bfd.is_up((peer.link, peer.address)) {
        return Err(format!("the BFD session to {} is not up", peer.address));
    }
    Ok(Vec::new())
}
