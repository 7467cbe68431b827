//! The table of sessions, and the packets between it and the sockets.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use net_types::{Family, LinkIndex};
use ospf_bfd::{Diagnostic, Packet, Session, State, Timers};
use serde::{Deserialize, Serialize};

use super::sockets::{Arrival, Listeners, Sender};
use crate::control::reply::BfdSessionRow;
use crate::daemon::support::random;

/// A link, and the peer's address there.
pub(crate) type SessionKey = (LinkIndex, IpAddr);

/// The least time for which a session outlives its last client, to tell the peer (RFC 5880 §6.8.16).
const LINGERING: Duration = Duration::from_secs(3);

/// What the routers ask of one session.
#[derive(Clone, PartialEq)]
pub(super) struct SessionParameters {
    pub(super) interface: String,
    pub(super) local: IpAddr,
    pub(super) is_point_to_point: bool,
    pub(super) timers: Timers,
    pub(super) protocols: Vec<&'static str>,
}

/// How a session has come up or left that state since the main loop last looked.
pub(super) struct Change {
    pub(super) state: State,
    pub(super) diagnostic: Diagnostic,
    pub(super) has_failed: bool,
}

/// A session that one run leaves up for the next.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct Suspended {
    link: u32,
    address: IpAddr,
    port: u16,
    discriminator: NonZeroU32,
    remote_discriminator: NonZeroU32,
    /// Without these three, the session resumes only when a protocol asks for it.
    local: Option<IpAddr>,
    interval_microseconds: Option<u64>,
    multiplier: Option<u8>,
}

impl Suspended {
    pub(super) fn get_key(&self) -> SessionKey {
        (LinkIndex(self.link), self.address)
    }

    /// Returns the parameters that the session had. `interface` is the name of its link.
    pub(super) fn make_parameters(&self, interface: &str) -> Option<SessionParameters> {
        let timers = Timers {
            interval: Duration::from_micros(self.interval_microseconds?),
            multiplier: self.multiplier?,
        };
        Some(SessionParameters {
            interface: interface.into(),
            local: self.local?,
            is_point_to_point: false,
            timers,
            protocols: Vec::new(),
        })
    }
}

struct Entry {
    session: Session,
    parameters: SessionParameters,
    sender: Sender,
    since: Instant,
    last_sent: Option<Packet>,
    /// It was resumed, and the peer has yet to show that it still has the session.
    is_unconfirmed: bool,
    /// Set once nobody wants it.
    ends: Option<Instant>,
    refused: u64,
    last_refusal: Option<String>,
}

pub(super) struct Sessions {
    entries: BTreeMap<SessionKey, Entry>,
    listeners: Listeners,
    updates: BTreeMap<SessionKey, Change>,
    inherited: Vec<Suspended>,
}

impl Sessions {
    pub(super) fn new(inherited: Vec<Suspended>) -> io::Result<Self> {
        Ok(Self {
            entries: BTreeMap::new(),
            listeners: Listeners::new()?,
            updates: BTreeMap::new(),
            inherited,
        })
    }

    /// Readable when [`Self::turn`] has packets to take in.
    pub(super) fn arrivals(&self) -> io::Result<OwnedFd> {
        self.listeners.readiness()
    }

    /// Starts, changes and retires sessions. Returns an error if one could not be started.
    pub(super) fn fulfil(
        &mut self,
        expected_sessions: &BTreeMap<SessionKey, SessionParameters>,
    ) -> Option<io::Error> {
        for (_, entry) in self
            .entries
            .iter_mut()
            .filter(|(key, entry)| !expected_sessions.contains_key(key) && entry.ends.is_none())
        {
            entry.ends = Some(
                Instant::now()
                    + LINGERING.max(
                        entry.parameters.timers.interval
                            * entry.parameters.timers.multiplier.into(),
                    ),
            );
            // AdminDown after a failure would tell a peer that has not noticed it that all is well.
            if entry.session.state() == State::Up {
                entry.session.handle_enabled(false);
            }
        }
        let failures = expected_sessions.iter().filter_map(|(&key, parameters)| {
            let error = self.grant(key, parameters).err()?;
            Some(io::Error::new(
                error.kind(),
                format!(
                    "cannot run a session to {} on {}, and will try again: {error}",
                    key.1, parameters.interface
                ),
            ))
        });
        failures.reduce(|first, _| first)
    }

    fn grant(
        &mut self,
        key @ (link, address): SessionKey,
        parameters: &SessionParameters,
    ) -> io::Result<()> {
        self.listeners.open(link, Family::of(address))?;
        if let Some(entry) = self.entries.get_mut(&key) {
            if entry.parameters.local != parameters.local {
                entry.sender = Sender::open(link, parameters.local, address, None)?;
            }
            (entry.parameters, entry.ends) = (parameters.clone(), None);
            entry.session.handle_enabled(true);
            entry.session.handle_timers(parameters.timers);
            return Ok(());
        }
        let is_free = |number: &NonZeroU32| {
            self.entries.values().all(|entry| entry.session.discriminator() != *number)
        };
        let discriminator = std::iter::repeat_with(|| NonZeroU32::new(random() as u32))
            .flatten()
            .find(is_free)
            .unwrap_or(NonZeroU32::MIN);
        let old = self
            .inherited
            .extract_if(.., |old| (old.link, old.address) == (link.0, address))
            .next();
        let sender = Sender::open(link, parameters.local, address, old.map(|old| old.port))?;
        let session = match old {
            Some(old) => Session::resume(
                Instant::now(),
                old.discriminator,
                old.remote_discriminator,
                parameters.timers,
            ),
            None => Session::new(discriminator, parameters.timers),
        };
        self.entries.insert(
            key,
            Entry {
                session,
                parameters: parameters.clone(),
                sender,
                since: Instant::now(),
                last_sent: None,
                is_unconfirmed: old.is_some(),
                ends: None,
                refused: 0,
                last_refusal: None,
            },
        );
        Ok(())
    }

    /// Returns when the next turn is due, and whether the main loop has something to learn.
    pub(super) fn turn(&mut self) -> (Option<Instant>, bool) {
        // Read before the packets: after a stall, those that are waiting must count.
        let (now, mut was_heard) = (Instant::now(), false);
        for arrival in self.listeners.receive() {
            was_heard |= self.take_in(&arrival);
        }
        for (&key, entry) in &mut self.entries {
            entry.step(key, &mut self.updates, |session| session.handle_timeout(now));
        }
        let before = self.entries.len();
        self.entries.retain(|_, entry| entry.ends.is_none_or(|end| now < end));
        if self.entries.len() < before {
            self.listeners.retain(|link, family| {
                self.entries.keys().any(|key| (key.0, Family::of(key.1)) == (link, family))
            });
        }
        let deadline = self
            .entries
            .values()
            .flat_map(|entry| [entry.session.deadline(), entry.ends])
            .flatten()
            .min();
        (deadline, was_heard || !self.updates.is_empty())
    }

    /// Finds the session as RFC 5881 §3 and §6 say. Says whether an adjacency may now be allowed.
    fn take_in(&mut self, arrival: &Arrival) -> bool {
        let packet = Packet::decode(&arrival.bytes);
        let is_meant = |(key, entry): &(&SessionKey, &mut Entry)| {
            let (link, address) = **key;
            (link, address.is_ipv4()) == (arrival.link, arrival.source.is_ipv4())
                && match packet {
                    Ok(Packet { your_discriminator: number @ 1.., .. }) => {
                        number == entry.session.discriminator().get()
                    }
                    _ => {
                        address == arrival.source
                            || (entry.parameters.is_point_to_point && entry.ends.is_none())
                    }
                }
        };
        let Some((&key, entry)) =
            self.entries.iter_mut().filter(is_meant).min_by_key(|(key, _)| key.1 != arrival.source)
        else {
            return false;
        };
        let refusal = match packet {
            _ if arrival.hop_limit != u8::MAX => {
                format!("its TTL is {}, not 255", arrival.hop_limit)
            }
            Err(refusal) => refusal.to_string(),
            Ok(packet) => {
                let is_new = entry.session.remote_state() != Some(packet.state);
                entry.is_unconfirmed &= packet.state != State::Up;
                entry.step(key, &mut self.updates, |session| {
                    session.handle_packet(Instant::now(), packet)
                });
                return is_new && matches!(packet.state, State::AdminDown | State::Up);
            }
        };
        (entry.refused, entry.last_refusal) = (entry.refused + 1, Some(refusal));
        false
    }

    pub(super) fn take_news(&mut self) -> BTreeMap<SessionKey, Change> {
        std::mem::take(&mut self.updates)
    }

    pub(super) fn is_up(&self, key: SessionKey) -> bool {
        self.entries.get(&key).is_some_and(|entry| entry.session.state() == State::Up)
    }

    /// RFC 5882 §4.1.
    pub(super) fn allows_adjacency(&self, key: SessionKey) -> bool {
        self.entries.get(&key).is_some_and(|entry| {
            (entry.session.state() == State::Up && !entry.is_unconfirmed)
                || entry.session.remote_state() == Some(State::AdminDown)
        })
    }

    /// Ends every session with AdminDown, which is no failure to the peer (RFC 5882 §3.2). With
    /// `absence`, those that are up are left so instead, and are returned for the next run.
    pub(super) fn finish(&mut self, absence: Option<Duration>) -> Vec<Suspended> {
        let (mut last_packets, mut suspended) = (Vec::new(), Vec::new());
        for ((link, address), mut entry) in std::mem::take(&mut self.entries) {
            let packet = match (entry.session.state(), absence) {
                (State::Up, Some(absence)) => entry.session.excuse(absence),
                (State::Up | State::AdminDown, _) => {
                    entry.session.handle_enabled(false);
                    let Some(packet) =
                        std::iter::from_fn(|| entry.session.poll_transmit(Instant::now()))
                            .last()
                            .or(entry.last_sent)
                    else {
                        continue;
                    };
                    packet
                }
                (State::Down | State::Init, _) => continue,
            };
            let remote =
                NonZeroU32::new(packet.your_discriminator).filter(|_| packet.state == State::Up);
            suspended.extend(remote.map(|remote_discriminator| Suspended {
                link: link.0,
                address,
                port: entry.sender.port,
                discriminator: entry.session.discriminator(),
                remote_discriminator,
                local: Some(entry.parameters.local),
                interval_microseconds: Some(entry.parameters.timers.interval.as_micros() as u64),
                multiplier: Some(entry.parameters.timers.multiplier),
            }));
            last_packets.push((entry.sender, packet));
        }
        // Three times, since we do not stay to see them answered.
        for _ in 0..3 {
            for (sender, packet) in &last_packets {
                sender.send(packet);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        suspended
    }

    pub(super) fn rows(&self) -> Vec<BfdSessionRow> {
        let row = |(
            &(_, address),
            Entry { session, parameters, since, refused, last_refusal, .. },
        ): (&SessionKey, &Entry)| BfdSessionRow {
            interface: parameters.interface.clone(),
            address,
            local_address: parameters.local,
            protocols: parameters.protocols.iter().map(|&name| name.into()).collect(),
            state: session.state().to_string(),
            remote_state: session.remote_state().map(|state| state.to_string()),
            state_seconds: since.elapsed().as_secs(),
            diagnostic: (session.diagnostic() != Diagnostic::NONE)
                .then(|| session.diagnostic().to_string()),
            transmit_interval_milliseconds: session.transmit_interval().as_millis(),
            detection_time_milliseconds: session.detection_time().map(|time| time.as_millis()),
            refused: *refused,
            last_refusal: last_refusal.clone(),
        };
        self.entries.iter().filter(|(_, entry)| entry.ends.is_none()).map(row).collect()
    }
}

impl Entry {
    fn step(
        &mut self,
        key: SessionKey,
        updates: &mut BTreeMap<SessionKey, Change>,
        act: impl FnOnce(&mut Session),
    ) {
        let before = self.session.state();
        act(&mut self.session);
        if self.ends.is_some() && self.session.state() == State::Up {
            self.session.handle_enabled(false);
        }
        while let Some(packet) = self.session.poll_transmit(Instant::now()) {
            self.sender.send(&packet);
            self.last_sent = Some(packet);
        }
        let state = self.session.state();
        if state == before {
            return;
        }
        self.since = Instant::now();
        if self.ends.is_none() && [before, state].contains(&State::Up) {
            // A peer that answers a resumed session with Down has merely lost it during our restart.
            let is_lost_session = std::mem::take(&mut self.is_unconfirmed)
                && self.session.diagnostic() == Diagnostic::NEIGHBOR_DOWN;
            let has_failed = before == State::Up
                && !is_lost_session
                && self.session.remote_state() != Some(State::AdminDown);
            // A failure must be acted on even if the session is back before the main loop looks.
            if updates.get(&key).is_none_or(|earlier| !earlier.has_failed) {
                updates.insert(
                    key,
                    Change { state, diagnostic: self.session.diagnostic(), has_failed },
                );
            }
        }
    }
}
