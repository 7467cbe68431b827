//! The optional SPF back-off of RFC 8405 §5.

use net_types::Time;
use ospf_config::SpfBackOff;

/// The three timers. The state follows from which of them have run out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BackOff {
    calculate: Option<Time>,
    learned: Time,
    quiet: Time,
    /// Changes are calculated at once until the time in `calculate`.
    is_suspended: bool,
}

impl BackOff {
    /// An IGP event: transitions 1, 2 and 4.
    pub(crate) fn note_event(&mut self, now: Time, settings: Option<SpfBackOff>) {
        let Some(settings) = settings else { return *self = Self::default() };
        if self.is_suspended && self.calculate.take_if(|time| *time <= now).is_some() {
            self.is_suspended = false;
        }
        let delay = if now >= self.quiet {
            self.learned = now + settings.time_to_learn;
            settings.initial_delay
        } else if now < self.learned {
            settings.short_delay
        } else {
            settings.long_delay
        };
        self.quiet = now + settings.hold_down;
        self.calculate.get_or_insert(now + delay);
    }

    /// When the changes so far may be calculated.
    pub(crate) fn deadline(&self) -> Time {
        self.calculate.filter(|_| !self.is_suspended).unwrap_or(Time::ZERO)
    }

    /// They have all been taken in.
    pub(crate) fn finish(&mut self) {
        self.calculate = self.calculate.filter(|_| self.is_suspended);
    }

    /// Lifts the delay that is running. A calculation that comes early may see a transient topology,
    /// so the changes during the rest of the delay must not wait either.
    pub(crate) fn suspend(&mut self) {
        self.is_suspended = self.calculate.is_some();
    }
}
