//! Logging that can neither hold the daemon up nor fill a disk.

mod journal;
mod rate_limiter;

use std::fmt;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use tracing::field::Field;
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use self::journal::Journal;
pub(crate) use self::rate_limiter::LogRateLimiter;

const QUEUE: usize = 1024;
/// After a burst of `QUEUE` lines, one line gets through in each such interval.
const SUSTAINED_GAP: Duration = Duration::from_millis(200);

enum Item {
    Line(Vec<u8>),
    Flush(SyncSender<()>),
}

/// The way to the thread that writes to the journal or to standard error. Lines that find no room are counted.
#[derive(Clone)]
pub(crate) struct Log {
    queue: SyncSender<Item>,
    dropped: Arc<AtomicU64>,
    /// Each line moves this `SUSTAINED_GAP` further into the future.
    debt: Arc<Mutex<Instant>>,
    level: Arc<Mutex<Level>>,
    has_journal: bool,
}

impl Log {
    pub(crate) fn start(level: Level) -> io::Result<Self> {
        let (queue, lines) = mpsc::sync_channel(QUEUE);
        let journal = journal::connect();
        let log = Self {
            queue,
            dropped: Arc::default(),
            debt: Arc::new(Mutex::new(Instant::now())),
            level: Arc::new(Mutex::new(level)),
            has_journal: journal.is_some(),
        };
        let dropped = log.dropped.clone();
        std::thread::Builder::new()
            .name("log".into())
            .spawn(move || write_lines(&lines, &dropped, journal.as_ref()))?;
        tracing::subscriber::set_global_default(tracing_subscriber::registry().with(log.clone()))
            .map_err(io::Error::other)?;
        Ok(log)
    }

    pub(crate) fn level(&self) -> Level {
        *self.level.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn set_level(&self, level: Level) {
        *self.level.lock().unwrap_or_else(PoisonError::into_inner) = level;
    }

    pub(crate) fn dropped(&self) -> u64 {
        self.dropped.load(Ordering::Relaxed)
    }

    /// Gives the last lines a moment to get out.
    pub(crate) fn flush(&self) {
        let (done, wait) = mpsc::sync_channel(1);
        if self.queue.try_send(Item::Flush(done)).is_ok() {
            wait.recv_timeout(Duration::from_millis(300)).ok();
        }
    }

    fn has_credit(&self) -> bool {
        let (mut debt, now) =
            (self.debt.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        let has_credit = *debt < now + SUSTAINED_GAP * QUEUE as u32;
        if has_credit {
            *debt = now.max(*debt) + SUSTAINED_GAP;
        }
        has_credit
    }
}

impl<S: Subscriber> Layer<S> for Log {
    /// The level can change, so no answer may be cached.
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata, _: Context<S>) -> bool {
        *metadata.level() <= self.level()
    }

    fn on_event(&self, event: &Event, _: Context<S>) {
        let is_admitted = self.level() > Level::INFO || self.has_credit();
        let line =
            || Item::Line(format(*event.metadata().level(), &Fields::of(event), self.has_journal));
        if !is_admitted || self.queue.try_send(line()).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }
}

/// An event's fields as text. The message says all; the others are for the journal's searches.
struct Fields(Vec<(&'static str, String)>);

impl Fields {
    fn of(event: &Event) -> Self {
        let mut fields = Vec::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            fields.push((field.name(), format!("{value:?}")))
        });
        Self(fields)
    }
}

fn format(level: Level, Fields(fields): &Fields, is_for_journal: bool) -> Vec<u8> {
    if is_for_journal {
        return journal::entry(level, fields);
    }
    let message = fields.iter().find(|field| field.0 == "message").map_or("", |field| &field.1);
    let message = message.replace(|letter: char| letter.is_control() && letter != '\n', "?");
    format!(
        "{} {level:>5} {message}\n",
        humantime::format_rfc3339_micros(SystemTime::now().max(SystemTime::UNIX_EPOCH))
    )
    .into()
}

fn write_lines(items: &Receiver<Item>, dropped: &AtomicU64, journal: Option<&Journal>) {
    let write = |line: &[u8]| {
        _ = journal.map_or_else(|| io::stderr().write_all(line), |journal| journal.send(line))
    };
    let mut reported = 0;
    for item in items {
        let total = dropped.load(Ordering::Relaxed);
        if total > reported {
            let message =
                format!("({} log lines dropped)", total - std::mem::replace(&mut reported, total));
            write(&format(Level::WARN, &Fields(vec![("message", message)]), journal.is_some()));
        }
        match item {
            Item::Line(line) => write(&line),
            Item::Flush(done) => _ = done.send(()),
        }
    }
}
