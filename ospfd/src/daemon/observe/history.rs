//! What has happened lately, for `ospfd show events`.

use std::collections::VecDeque;
use std::time::SystemTime;

use crate::control::reply::{EventDetails, EventFields, EventRow};

/// Of each of the two kinds, so that a storm of calculations pushes out no adjacency change.
const LENGTH: usize = 1000;

/// Something to remember. It is put into words only if somebody asks.
pub(crate) trait HistoryEvent {
    fn get_fields(&self) -> EventFields;

    /// Whether its like can come by the thousand, as calculations do.
    fn is_frequent(&self) -> bool {
        false
    }
}

struct Note {
    kind: &'static str,
    message: String,
}

impl HistoryEvent for Note {
    fn get_fields(&self) -> EventFields {
        EventFields {
            kind: self.kind.into(),
            protocol: None,
            message: self.message.clone(),
            details: EventDetails::None {},
        }
    }
}

struct Entry {
    sequence: u64,
    time: SystemTime,
    event: Box<dyn HistoryEvent>,
}

#[derive(Default)]
pub(crate) struct History {
    events: VecDeque<Entry>,
    frequent: VecDeque<Entry>,
    last: u64,
}

impl History {
    /// The number of the newest entry.
    pub(crate) fn last(&self) -> u64 {
        self.last
    }

    /// Something that the daemon did, or that BFD saw.
    pub(crate) fn note(&mut self, kind: &'static str, message: impl Into<String>) {
        let message = message.into();
        tracing::info!(event = %kind, "{message}");
        self.push(Note { kind, message });
    }

    /// Unlike [`Self::note`], this logs nothing.
    pub(crate) fn push(&mut self, event: impl HistoryEvent + 'static) {
        let list = if event.is_frequent() { &mut self.frequent } else { &mut self.events };
        if list.len() == LENGTH {
            list.pop_front();
        }
        self.last += 1;
        let time = SystemTime::now().max(SystemTime::UNIX_EPOCH);
        list.push_back(Entry { sequence: self.last, time, event: Box::new(event) });
    }

    /// The entries after number `seen`, oldest first.
    pub(crate) fn since(&self, seen: u64) -> impl Iterator<Item = EventRow> {
        let mut entries: Vec<_> = [&self.events, &self.frequent]
            .into_iter()
            .flat_map(|list| list.iter().rev().take_while(|it| it.sequence > seen))
            .collect();
        entries.sort_by_key(|entry| entry.sequence);
        entries.into_iter().map(Entry::to_row)
    }
}

impl Entry {
    fn to_row(&self) -> EventRow {
        let time = humantime::format_rfc3339_millis(self.time).to_string();
        EventRow { sequence: self.sequence, time, event: self.event.get_fields() }
    }
}
