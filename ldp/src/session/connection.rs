//! A session's two streams, and the timers that watch them (§2.5.6).

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use net_types::{Prefix, RouterId, Time};

use crate::values::StatusCode;
use crate::wire::{Body, Message, Reader, Writer};

/// From the connection to the session.
const SETUP_TIME: Duration = Duration::from_secs(15);
/// With more waiting to be sent, mappings and requests are worked out later.
const COMFORTABLE: usize = 256 << 10;
/// Answers cannot wait, so past this the session is ended.
const MOST_OUTPUT: usize = 8 << 20;
/// With more unread, the rest stays in the socket.
const MOST_INPUT: usize = 64 << 10;
/// Requests have IDs of their own, from here up.
const FIRST_REQUEST: u32 = 1 << 31;

#[derive(Clone, Debug)]
pub(crate) struct Connection {
    pub(crate) reader: Reader,
    pub(crate) inbox: VecDeque<Message>,
    pub(crate) writer: Writer,
    /// Our requests that have not been answered, by their IDs.
    pub(crate) requests: BTreeMap<u32, Prefix>,
    /// The messages since this was last taken, by their type.
    pub(crate) sent: BTreeMap<u16, u64>,
    last_id: u32,
    last_request: u32,
    pub(crate) hold_time: Duration,
    pub(crate) heard: Time,
    /// When the socket last took something, or nothing was waiting.
    wrote: Time,
    keepalive_due: Option<Time>,
}

impl Connection {
    pub(crate) fn new(own_id: RouterId, now: Time) -> Self {
        Self {
            reader: Reader::default(),
            inbox: VecDeque::new(),
            writer: Writer::new(own_id),
            requests: BTreeMap::new(),
            sent: BTreeMap::new(),
            last_id: 0,
            last_request: 0,
            hold_time: SETUP_TIME,
            heard: now,
            wrote: now,
            keepalive_due: None,
        }
    }

    pub(crate) fn send(&mut self, body: &Body) {
        self.last_id = self.last_id % (FIRST_REQUEST - 1) + 1;
        self.write(self.last_id, body);
    }

    /// Returns the ID. They start over whenever none is in use, which keeps a search finite.
    pub(crate) fn send_request(&mut self, prefix: Prefix, body: &Body) -> u32 {
        self.last_request =
            if self.requests.is_empty() { 0 } else { self.last_request.wrapping_add(1) };
        let id = FIRST_REQUEST | self.last_request;
        self.requests.insert(id, prefix);
        self.write(id, body);
        id
    }

    fn write(&mut self, id: u32, body: &Body) {
        *self.sent.entry(body.kind()).or_default() += 1;
        self.writer.push(id, body);
    }

    pub(crate) fn has_room(&self) -> bool {
        self.writer.bytes().len() < COMFORTABLE
    }

    pub(crate) fn wants_input(&self) -> bool {
        self.reader.unread().len() < MOST_INPUT
    }

    pub(crate) fn has_input(&self) -> bool {
        !self.inbox.is_empty() || self.reader.is_ready()
    }

    pub(crate) fn note_written(&mut self, count: usize, now: Time) {
        self.writer.consume(count);
        self.wrote = now;
    }

    /// The next message of `sender`, or the fatal error in its place.
    pub(crate) fn next_message(
        &mut self,
        sender: RouterId,
        now: Time,
    ) -> Result<Option<Message>, StatusCode> {
        if self.inbox.is_empty()
            && let Some(pdu) = self.reader.next_pdu()?
        {
            if pdu.sender != sender.into() {
                return Err(StatusCode::BAD_IDENTIFIER);
            }
            (self.inbox, self.heard) = (pdu.messages.into(), now);
        }
        Ok(self.inbox.pop_front())
    }

    /// Sends the first KeepAlive, and more from now on.
    pub(crate) fn keep_alive(&mut self, now: Time) {
        self.send(&Body::KeepAlive);
        self.keepalive_due = Some(now + self.hold_time / 3);
    }

    /// The error is the status to end the session with, and the cause.
    pub(crate) fn run_timers(&mut self, now: Time) -> Result<(), (StatusCode, &'static str)> {
        let waiting = self.writer.bytes().len();
        if waiting == 0 {
            self.wrote = now;
        }
        if waiting > MOST_OUTPUT || self.wrote + self.hold_time <= now {
            return Err((StatusCode::INTERNAL_ERROR, "it has stopped reading"));
        }
        if self.heard + self.hold_time <= now && !self.has_input() {
            return Err((
                StatusCode::KEEPALIVE_EXPIRED,
                "it has sent nothing for the keepalive time",
            ));
        }
        if self.keepalive_due.is_some_and(|due| due <= now) {
            self.keep_alive(now);
        }
        Ok(())
    }

    pub(crate) fn deadline(&self) -> Time {
        let expiry = if self.has_input() { Time::ZERO } else { self.heard + self.hold_time };
        self.keepalive_due.map_or(expiry, |due| due.min(expiry))
    }
}
