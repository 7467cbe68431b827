//! How the daemon is watched: its history, its metrics endpoint and its service manager.

mod exporter;
mod history;
mod journal;
mod metric_set;
pub(crate) mod supervisor;

pub(crate) use self::exporter::{Exporter, Scrape};
pub(crate) use self::history::{History, HistoryEvent};
pub(crate) use self::journal::Journal;
pub(crate) use self::metric_set::MetricSet;
pub(crate) use self::supervisor::Supervisor;
