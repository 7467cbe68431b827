//! The tracks' rows, findings and metrics.

use std::time::{Instant, SystemTime};

use net_types::Finding;
use ospf_config::{Config, Probe};

use super::service::Tracks;
use crate::control::reply::TrackRow;
use crate::daemon::observe::MetricSet;

impl Tracks {
    pub(crate) fn list_rows(&self) -> impl Iterator<Item = TrackRow> {
        let format_time = |time: SystemTime| {
            humantime::format_rfc3339_millis(time.max(SystemTime::UNIX_EPOCH)).to_string()
        };
        self.list_states().map(move |(name, track, state)| TrackRow {
            name: name.clone(),
            up: state.is_up,
            probe: track.probe.to_string(),
            interface: track.interface.clone(),
            state_seconds: state.since.elapsed().as_secs(),
            held_down_seconds: state
                .get_hold_down(track, Instant::now())
                .map(|it| it.as_secs_f64().ceil() as u64),
            changes: state.change_count,
            last_change: state.last_change.map(format_time),
            last_failure_time: state.last_failure.as_ref().map(|&(time, _)| format_time(time)),
            last_failure: state.last_failure.map(|(_, reason)| reason),
        })
    }

    pub(crate) fn diagnose(&self, config: &Config) -> Vec<Finding> {
        let mut findings = Vec::new();
        for (name, track, state) in self.list_states().filter(|(.., state)| !state.is_up) {
            let reason = state.last_failure.as_ref().map_or("", |(_, reason)| reason);
            let finding = match state.get_hold_down(track, Instant::now()) {
                Some(time) if !state.has_last_probe_failed => Finding::new(
                    "track_flapping",
                    format!(
                        "the track {name} flaps, and is held down for another {} s; it last failed with: {reason}",
                        time.as_secs_f64().ceil()
                    ),
                    "repair what it probes, or raise its fall count or lower its max-hold-down @",
                ),
                // A VRRP backup lacks the address by design.
                _ if !state.has_last_probe_failed || matches!(track.probe, Probe::Address(_)) => {
                    continue;
                }
                _ => Finding::new(
                    "track_down",
                    format!("the track {name} is down: {reason}"),
                    "repair what it probes, or correct the track @",
                ),
            };
            findings.push(finding.at(config.place(&["track", name], "")));
        }
        findings
    }

    pub(crate) fn add_metrics(&self, metrics: &mut MetricSet) {
        for (name, _, state) in self.list_states() {
            metrics.add(
                "track_up",
                "Whether a track is up",
                &[("track", name)],
                u8::from(state.is_up),
            );
            metrics.add(
                "track_changes_total",
                "Times that a track went up or down",
                &[("track", name)],
                state.change_count,
            );
        }
    }
}
