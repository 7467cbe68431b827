//! One track's state: the rise and fall counts, and flap damping.

use std::time::{Duration, Instant, SystemTime};

use ospf_config::{Probe, Track};

/// So many falls in a row cause no hold-down.
const UNDAMPED_FALL_COUNT: u32 = 2;

/// The result of one probe. An error is the reason for the operator.
pub(super) type ProbeResult = Result<(), String>;

#[derive(Clone, Debug)]
pub(super) struct TrackState {
    pub(super) is_up: bool,
    /// The time of the last change, or else of the start.
    pub(super) since: Instant,
    pub(super) last_change: Option<SystemTime>,
    pub(super) last_failure: Option<(SystemTime, String)>,
    pub(super) has_last_probe_failed: bool,
    pub(super) change_count: u64,
    /// The consecutive results that contradict `is_up`.
    contrary_count: u8,
    /// The falls since it was last up for `max-hold-down`.
    fall_count: u32,
}

impl TrackState {
    pub(super) fn new(is_up: bool, now: Instant) -> Self {
        Self {
            is_up,
            since: now,
            last_change: None,
            last_failure: None,
            has_last_probe_failed: false,
            change_count: 0,
            contrary_count: 0,
            fall_count: 0,
        }
    }

    /// Whether the same result again could change the state.
    pub(super) fn is_changing(&self) -> bool {
        self.contrary_count > 0
    }

    /// Returns how much longer the track is kept down because it flaps.
    pub(super) fn get_hold_down(&self, track: &Track, now: Instant) -> Option<Duration> {
        let exponent =
            self.fall_count.checked_sub(UNDAMPED_FALL_COUNT).filter(|&it| it > 0 && !self.is_up)?;
        let hold_down =
            track.interval.saturating_mul(2_u32.saturating_pow(exponent)).min(track.max_hold_down);
        hold_down.checked_sub(now - self.since).filter(|remaining| !remaining.is_zero())
    }

    /// Returns whether `result` has changed `is_up`.
    pub(super) fn record_result(
        &mut self,
        track: &Track,
        now: Instant,
        result: ProbeResult,
    ) -> bool {
        self.has_last_probe_failed = result.is_err();
        if let Err(reason) = result {
            self.last_failure = Some((SystemTime::now(), reason));
        }
        let is_contrary = self.is_up == self.has_last_probe_failed;
        self.contrary_count = if is_contrary { self.contrary_count.saturating_add(1) } else { 0 };
        let threshold = match track.probe {
            _ if !self.is_up => track.rise,
            // The session has already missed `fall` packets.
            Probe::Bfd(_) => 1,
            _ => track.fall,
        };
        if self.contrary_count < threshold || self.get_hold_down(track, now).is_some() {
            return false;
        }
        if self.is_up {
            let was_stable = now - self.since >= track.max_hold_down;
            self.fall_count = if was_stable { 1 } else { self.fall_count.saturating_add(1) };
        }
        (self.is_up, self.since, self.last_change) = (!self.is_up, now, Some(SystemTime::now()));
        (self.contrary_count, self.change_count) = (0, self.change_count + 1);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes a `+` or `-` for each second's result. Returns `U` or `d` for the state after each.
    fn simulate(keys: &str, results: &str) -> String {
        let track: Track = toml::from_str(keys).unwrap();
        let start = Instant::now();
        let (mut state, mut states) = (TrackState::new(false, start), String::new());
        for (second, result) in results.chars().enumerate() {
            let result = if result == '+' { Ok(()) } else { Err("refused".into()) };
            state.record_result(&track, start + Duration::from_secs(second as u64), result);
            states.push(if state.is_up { 'U' } else { 'd' });
        }
        states
    }

    #[test]
    fn only_consecutive_results_count() {
        assert_eq!(simulate("tcp = '127.0.0.1:1'", "+-++--+---+-++"), "dddUUUUUUddddU");
    }

    #[test]
    fn the_hold_down_doubles_up_to_its_limit_and_ends_after_a_stable_period() {
        let keys = "file = '/a'\nmax-hold-down = 5";
        assert_eq!(
            simulate(keys, "+-+-+-++-++++-+++++-++++++++++-+"),
            "UdUdUddUddddUdddddUdddddUUUUUUdU"
        );
    }

    #[test]
    fn a_limit_of_zero_disables_damping() {
        assert_eq!(simulate("file = '/a'\nmax-hold-down = 0", "+-+-+-+-+-+"), "UdUdUdUdUdU");
    }
}
