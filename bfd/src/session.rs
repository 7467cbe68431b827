//! One session: its state machine (§6.8.6) and its timers (§6.8.2 to §6.8.7).

use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use crate::packet::{Diagnostic, Packet, State};

/// The least interval while the session is not up (§6.8.3).
const SLOW: Duration = Duration::from_secs(1);

/// What a client asks of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timers {
    /// Between packets, in each direction.
    pub interval: Duration,
    pub multiplier: u8,
}

/// bfd.DesiredMinTxInterval and bfd.RequiredMinRxInterval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Intervals {
    transmit: Duration,
    receive: Duration,
}

/// A session in the active role.
///
/// After each `handle_*` call, and at [`Self::deadline`], send what [`Self::poll_transmit`] yields.
#[derive(Clone, Debug)]
pub struct Session {
    discriminator: NonZeroU32,
    timers: Timers,
    state: State,
    diagnostic: Diagnostic,
    advertised: Intervals,
    /// During a Poll Sequence: the intervals that the peer may still go by.
    polling: Option<Intervals>,
    /// Whether the last packet received had the Final bit, so that another could be a duplicate.
    was_final: bool,
    owes_final: bool,
    /// The peer's last packet.
    remote: Option<Packet>,
    /// When that came, unless a detection time has passed since.
    heard: Option<Instant>,
    /// When the last periodic packet went out; `None` if there is news to send at once.
    sent: Option<Instant>,
    /// The share of the interval, in percent, after which the next one does.
    jitter: u32,
    random: fastrand::Rng,
}

impl Session {
    /// A session that is down. `discriminator` must be unique on this system.
    pub fn new(discriminator: NonZeroU32, timers: Timers) -> Self {
        Self {
            discriminator,
            timers,
            state: State::Down,
            diagnostic: Diagnostic::NONE,
            advertised: Intervals { transmit: timers.interval.max(SLOW), receive: timers.interval },
            polling: None,
            was_final: false,
            owes_final: false,
            remote: None,
            heard: None,
            sent: None,
            jitter: 100,
            random: fastrand::Rng::with_seed(discriminator.get().into()),
        }
    }

    /// Carries on a session that an earlier process has left up, unnoticed by the peer
    /// (RFC 5882 §3.3). `remote` is the peer's discriminator.
    pub fn resume(
        now: Instant,
        discriminator: NonZeroU32,
        remote: NonZeroU32,
        timers: Timers,
    ) -> Self {
        let mut session = Self::new(discriminator, timers);
        // Until the peer answers our poll, it is taken to be as slow as a session that is down.
        session.handle_packet(
            now,
            Packet {
                diagnostic: Diagnostic::NONE,
                state: State::Init,
                is_poll: false,
                is_final: false,
                is_demand: false,
                detect_multiplier: 3,
                my_discriminator: remote.get(),
                your_discriminator: discriminator.get(),
                desired_transmit: SLOW,
                required_receive: timers.interval,
            },
        );
        session
    }

    /// A packet that has the peer put up with `silence` before it takes the session down
    /// (RFC 5882 §4.3.2.2). It is meant to be the last before [`Self::resume`].
    pub fn excuse(&self, silence: Duration) -> Packet {
        let desired_transmit =
            self.advertised.transmit.max(silence / u8::MAX.into() + Duration::from_millis(1));
        Packet { detect_multiplier: u8::MAX, desired_transmit, is_poll: true, ..self.packet(false) }
    }

    /// The number by which the peer's packets name this session.
    pub fn discriminator(&self) -> NonZeroU32 {
        self.discriminator
    }

    /// bfd.SessionState.
    pub fn state(&self) -> State {
        self.state
    }

    /// The peer's state, if it is being heard.
    pub fn remote_state(&self) -> Option<State> {
        self.heard.and(self.remote).map(|remote| remote.state)
    }

    /// Why the session last went down.
    pub fn diagnostic(&self) -> Diagnostic {
        self.diagnostic
    }

    /// The agreed time between our packets, before jitter.
    pub fn transmit_interval(&self) -> Duration {
        let own = self
            .polling
            .map_or(self.advertised.transmit, |old| old.transmit.min(self.advertised.transmit));
        self.heard.and(self.remote).map_or(own, |remote| own.max(remote.required_receive))
    }

    /// How long a silence takes the session down (§6.8.4), once the peer has been heard.
    pub fn detection_time(&self) -> Option<Duration> {
        let own = self
            .polling
            .map_or(self.advertised.receive, |old| old.receive.max(self.advertised.receive));
        self.remote.map(|remote| own.max(remote.desired_transmit) * remote.detect_multiplier.into())
    }

    /// Changes the timers without disturbing the session.
    pub fn handle_timers(&mut self, timers: Timers) {
        self.timers = timers;
        self.advertise();
    }

    /// Administrative control (§6.8.16).
    pub fn handle_enabled(&mut self, is_enabled: bool) {
        match (is_enabled, self.state) {
            (true, State::AdminDown) => self.enter(State::Down, Diagnostic::NONE),
            (false, State::Down | State::Init | State::Up) => {
                self.enter(State::AdminDown, Diagnostic::ADMINISTRATIVE)
            }
            _ => {}
        }
    }

    /// Takes in a packet that has been matched to this session (§6.8.6).
    pub fn handle_packet(&mut self, now: Instant, packet: Packet) {
        (self.remote, self.heard, self.was_final) = (Some(packet), Some(now), packet.is_final);
        self.polling.take_if(|_| packet.is_final);
        match (self.state, packet.state) {
            (State::AdminDown, _) => return,
            (State::Init | State::Up, State::AdminDown) | (State::Up, State::Down) => {
                self.enter(State::Down, Diagnostic::NEIGHBOR_DOWN)
            }
            (State::Down, State::Down) => self.enter(State::Init, self.diagnostic),
            (State::Down, State::Init) | (State::Init, State::Init | State::Up) => {
                self.enter(State::Up, Diagnostic::NONE)
            }
            _ => self.advertise(),
        }
        self.owes_final |= packet.is_poll;
    }

    /// Notices a silence. Hand over the packets that are waiting first.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.detection_deadline().is_some_and(|deadline| deadline <= now) {
            self.heard = None;
            if matches!(self.state, State::Init | State::Up) {
                self.enter(State::Down, Diagnostic::EXPIRED);
            }
        }
    }

    /// The next packet to send (§6.8.7).
    pub fn poll_transmit(&mut self, now: Instant) -> Option<Packet> {
        let is_final = std::mem::take(&mut self.owes_final);
        if !is_final {
            if self.sent.is_some() && self.periodic_deadline().is_none_or(|deadline| deadline > now)
            {
                return None;
            }
            self.sent = Some(now);
            self.jitter = self.random.u32(75..=if self.timers.multiplier == 1 { 90 } else { 100 });
        }
        Some(self.packet(is_final))
    }

    fn packet(&self, is_final: bool) -> Packet {
        Packet {
            diagnostic: self.diagnostic,
            state: self.state,
            is_poll: self.polling.is_some() && !is_final,
            is_final,
            is_demand: false,
            detect_multiplier: self.timers.multiplier,
            my_discriminator: self.discriminator.get(),
            your_discriminator: self
                .heard
                .and(self.remote)
                .map_or(0, |remote| remote.my_discriminator),
            desired_transmit: self.advertised.transmit,
            required_receive: self.advertised.receive,
        }
    }

    /// When to call [`Self::handle_timeout`] and [`Self::poll_transmit`] next.
    pub fn deadline(&self) -> Option<Instant> {
        self.detection_deadline().into_iter().chain(self.periodic_deadline()).min()
    }

    fn detection_deadline(&self) -> Option<Instant> {
        Some(self.heard? + self.detection_time()?)
    }

    fn periodic_deadline(&self) -> Option<Instant> {
        let wants_silence = |remote: Packet| {
            let is_on_demand =
                remote.is_demand && (self.state, remote.state) == (State::Up, State::Up);
            remote.required_receive.is_zero() || (is_on_demand && self.polling.is_none())
        };
        let sent = self.sent.filter(|_| !self.heard.and(self.remote).is_some_and(wants_silence))?;
        Some(sent + self.transmit_interval() * self.jitter / 100)
    }

    fn enter(&mut self, state: State, diagnostic: Diagnostic) {
        (self.state, self.diagnostic, self.sent) = (state, diagnostic, None);
        self.advertise();
    }

    /// §6.8.3. A further change waits until the last one's Poll Sequence is surely over.
    fn advertise(&mut self) {
        let interval = self.timers.interval;
        if self.state != State::Up {
            (self.advertised, self.polling) =
                (Intervals { transmit: interval.max(SLOW), receive: interval }, None);
            return;
        }
        let wanted = Intervals { transmit: interval, receive: interval };
        if wanted != self.advertised && self.polling.is_none() && !self.was_final {
            self.polling = Some(std::mem::replace(&mut self.advertised, wanted));
        }
    }
}
