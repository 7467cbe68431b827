//! BFD for the protocols' neighbors. The sessions run on a thread of their own, so that no amount of
//! work in the main loop can make one flap.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use net_types::Time;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use ospf_bfd::{State, Timers};
use tokio::sync::Notify;

use super::sessions::{SessionKey, SessionParameters, Sessions, Suspended};
use crate::daemon::host::Links;
use crate::daemon::observe::{History, Journal};

/// One protocol's wish for a session.
#[derive(Clone, PartialEq)]
pub(crate) struct BfdRequest {
    pub(crate) protocol: &'static str,
    pub(crate) peer: net_types::BfdPeer,
}

struct Shared {
    sessions: Mutex<Sessions>,
    doorbell: EventFd,
    updates: Notify,
}

impl Shared {
    fn sessions(&self) -> MutexGuard<'_, Sessions> {
        self.sessions.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Default)]
pub(crate) struct Bfd {
    /// From the first session on.
    shared: Option<Arc<Shared>>,
    expected_sessions: BTreeMap<SessionKey, SessionParameters>,
    inherited: Vec<Suspended>,
    /// The inherited sessions that no protocol has asked for yet. They run meanwhile, to report a failure.
    unclaimed: BTreeMap<SessionKey, SessionParameters>,
    /// When those end; `None` before the first request.
    unclaimed_until: Option<Time>,
    /// When to try again to open a socket that failed.
    retry_at: Option<Time>,
    /// The requests that `expected_sessions` was made from.
    requests: Vec<BfdRequest>,
}

impl Bfd {
    pub(crate) fn new(inherited: Vec<Suspended>) -> Self {
        Self { inherited, ..Self::default() }
    }

    pub(crate) async fn has_news(&self) {
        match &self.shared {
            Some(shared) => shared.updates.notified().await,
            None => std::future::pending().await,
        }
    }

    pub(crate) fn rows(&self) -> Vec<crate::control::reply::BfdSessionRow> {
        self.shared.iter().flat_map(|shared| shared.sessions().rows()).collect()
    }

    pub(crate) fn is_up(&self, key: SessionKey) -> bool {
        self.shared.as_ref().is_some_and(|shared| shared.sessions().is_up(key))
    }

    /// See [`Sessions::finish`].
    pub(crate) fn finish(&mut self, absence: Option<Duration>) -> Vec<Suspended> {
        self.shared.take().map(|shared| shared.sessions().finish(absence)).unwrap_or_default()
    }

    /// Runs one session to each address, with the shortest detection time that any protocol wants
    /// of it (RFC 5882 §4.1). Returns the awaited ones that are up.
    pub(crate) fn request(
        &mut self,
        requests: Vec<BfdRequest>,
        links: &Links,
        config: &ospf_config::Config,
        journal: &mut Journal,
        now: Time,
    ) -> Vec<SessionKey> {
        let has_dropped_session = self.update_unclaimed(&requests, links, config, now);
        if requests == self.requests
            && !has_dropped_session
            && self
                .expected_sessions
                .iter()
                .all(|(key, parameters)| parameters.interface == links.name(key.0))
            && self.retry_at.is_none()
            && requests.iter().all(|request| !request.peer.is_awaited)
        {
            return Vec::new();
        }
        self.requests.clone_from(&requests);
        for (key, parameters) in &mut self.unclaimed {
            parameters.interface = links.name(key.0).into();
        }
        let (mut expected_sessions, mut ready) = (self.unclaimed.clone(), Vec::new());
        for request in requests {
            let key = (request.peer.link, request.peer.address);
            let timers =
                Timers { interval: request.peer.interval, multiplier: request.peer.multiplier };
            let parameters = expected_sessions.entry(key).or_insert_with(|| SessionParameters {
                interface: links.name(request.peer.link).into(),
                local: request.peer.local,
                is_point_to_point: request.peer.is_point_to_point,
                timers,
                protocols: Vec::new(),
            });
            parameters.timers = std::cmp::min_by_key(parameters.timers, timers, |it| {
                it.interval * it.multiplier.into()
            });
            parameters.protocols.push(request.protocol);
            if request.peer.is_awaited
                && self.shared.as_ref().is_some_and(|it| it.sessions().allows_adjacency(key))
            {
                ready.push(key);
            }
        }
        if expected_sessions != self.expected_sessions
            || self.retry_at.is_some_and(|time| time <= now)
        {
            (self.expected_sessions, self.retry_at) = (expected_sessions, None);
            if let Err(error) = self.fulfil() {
                self.retry_at = Some(now + Duration::from_secs(1));
                journal.rate_limiter.warn("bfd", "socket", format_args!("bfd: {error}"));
            }
        }
        ready
    }

    /// When [`Self::request`] has to be called again although nothing has changed.
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.retry_at
            .into_iter()
            .chain(self.unclaimed_until.filter(|_| !self.unclaimed.is_empty()))
            .min()
    }

    /// Resumes the inherited sessions at the first call. Returns whether one has ceased to be unclaimed,
    /// because a protocol has asked for it, its interface has no BFD any more, or its time is up.
    fn update_unclaimed(
        &mut self,
        requests: &[BfdRequest],
        links: &Links,
        config: &ospf_config::Config,
        now: Time,
    ) -> bool {
        if self.unclaimed_until.is_none() {
            self.unclaimed_until =
                Some(now + config.rip.timeout.max(config.graceful_restart.grace_period));
            let resume = |old: &Suspended| {
                Some((old.get_key(), old.make_parameters(links.name(old.get_key().0))?))
            };
            self.unclaimed = self.inherited.iter().filter_map(resume).collect();
            self.expected_sessions = self.unclaimed.clone();
            if !self.expected_sessions.is_empty() && self.fulfil().is_err() {
                self.retry_at = Some(now);
            }
        }
        if self.unclaimed.is_empty() {
            return false;
        }
        let (count, is_due) =
            (self.unclaimed.len(), self.unclaimed_until.is_some_and(|until| until <= now));
        let claimed =
            BTreeSet::from_iter(requests.iter().map(|it| (it.peer.link, it.peer.address)));
        self.unclaimed.retain(|key, _| {
            !is_due && !claimed.contains(key) && config.has_bfd_on(links.name(key.0))
        });
        self.unclaimed.len() < count
    }

    /// Notes what has become of the sessions, and returns those that have failed.
    pub(crate) fn take_failures(&self, links: &Links, history: &mut History) -> Vec<SessionKey> {
        let mut failures = Vec::new();
        let Some(shared) = &self.shared else { return failures };
        let updates = shared.sessions().take_news();
        for ((link, address), change) in updates {
            let session = format!("bfd: session to {address} on {}", links.name(link));
            if change.state == State::Up && !change.has_failed {
                history.note("bfd", format!("{session} is up"));
            } else {
                history.note("bfd", format!("{session} went down: {}", change.diagnostic));
            }
            if change.has_failed {
                failures.push((link, address));
            }
        }
        failures
    }

    fn fulfil(&mut self) -> io::Result<()> {
        let shared = match &self.shared {
            Some(shared) => shared,
            None => self.shared.insert(spawn(self.inherited.clone())?),
        };
        let failure = shared.sessions().fulfil(&self.expected_sessions);
        shared.doorbell.write(1)?;
        failure.map_or(Ok(()), Err)
    }
}

fn spawn(inherited: Vec<Suspended>) -> io::Result<Arc<Shared>> {
    let doorbell = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
    let sessions = Sessions::new(inherited)?;
    let arrivals = sessions.arrivals()?;
    let shared =
        Arc::new(Shared { sessions: Mutex::new(sessions), doorbell, updates: Notify::new() });
    let own = shared.clone();
    std::thread::Builder::new().name("bfd".into()).spawn(move || {
        loop {
            let (deadline, has_news) = own.sessions().turn();
            if has_news {
                own.updates.notify_one();
            }
            let timeout =
                deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()).into());
            ppoll(
                &mut [own.doorbell.as_fd(), arrivals.as_fd()]
                    .map(|it| PollFd::new(it, PollFlags::POLLIN)),
                timeout,
                None,
            )
            .ok();
            own.doorbell.read().ok();
        }
    })?;
    Ok(shared)
}
