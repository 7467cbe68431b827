//! Answers to control requests, a page at a time.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use ospf_config::{Config, Limits};
use tokio::sync::mpsc;

use super::analyses::{Analyses, AnalysisJob, AnalysisRequest, FinishedAnalysis, PageSender};
use super::conditions::list_unmet_conditions;
use super::diagnose::diagnosis;
use super::metrics::metrics;
use super::names::find_router;
use super::queries::{prepare_explanation, prepare_map, prepare_prediction};
use super::status::get_status;
use crate::control::reply::{DrainReport, LogLevel, RunningConfig};
use crate::control::{Page, Query, Request, Server, Topic};
use crate::daemon::lifecycle::{HostFollower, ReloadOptions, Reloader, ShutdownController};
use crate::daemon::observe::{Exporter, History, Scrape};
use crate::daemon::protocols::{Cursor, PageRequest};
use crate::daemon::routing::{DrainOutcome, RoutingService};
use crate::daemon::support::BackgroundTasks;
use crate::log::Log;

/// Something for the handler to deal with.
pub(crate) enum HandlerInput {
    Query(Query<Cursor>),
    Analysis(FinishedAnalysis),
    DrainStored(PageSender, anyhow::Result<DrainReport>),
}

/// The parts of the daemon that a request can concern.
pub(crate) struct HandlerContext<'a> {
    pub(crate) routing: &'a mut RoutingService,
    pub(crate) reloader: &'a mut Reloader,
    pub(crate) shutdown: &'a mut ShutdownController,
}

pub(crate) struct RequestHandler {
    server: Server,
    queries: mpsc::Receiver<Query<Cursor>>,
    /// The clients of `show events --follow` that have seen everything, and the last event then.
    followers: Vec<(u64, PageSender)>,
    analyses: Analyses,
    drain_writes: BackgroundTasks<PageSender, DrainReport>,
    log: Log,
}

impl RequestHandler {
    pub(crate) fn open(socket: &Path, limits: Limits, log: Log) -> anyhow::Result<Self> {
        let (server, queries) = Server::start(socket, limits)?;
        Ok(Self {
            server,
            queries,
            followers: Vec::new(),
            analyses: Analyses::new(),
            drain_writes: BackgroundTasks::new(),
            log,
        })
    }

    pub(crate) async fn next(&mut self) -> HandlerInput {
        tokio::select! {
            biased;
            Some(query) = self.queries.recv() => HandlerInput::Query(query),
            analysis = self.analyses.next() => HandlerInput::Analysis(analysis),
            (answer, report) = self.drain_writes.next() => HandlerInput::DrainStored(answer, report),
        }
    }

    pub(crate) fn take(&mut self, call: HandlerInput, parts: HandlerContext) {
        match call {
            HandlerInput::Query(query) => self.answer(query, parts),
            HandlerInput::Analysis(analysis) => analysis.send(parts.routing.table()),
            HandlerInput::DrainStored(answer, report) => _ = answer.send(Page::from_result(report)),
        }
    }

    /// Follows the configuration's limits, starts an analysis, and tells the followers of new events.
    pub(crate) fn turn(
        &mut self,
        routing: &RoutingService,
        reloader: &Reloader,
        host: &HostFollower,
        exporter: &Exporter,
    ) {
        self.analyses.start_next(|request| match request {
            AnalysisRequest::Explain(text) => prepare_explanation(text, &routing.view()),
            AnalysisRequest::WhatIf(change) => prepare_prediction(change, &routing.view()),
            AnalysisRequest::Map => prepare_map(&routing.view()),
            AnalysisRequest::Diagnosis => {
                diagnosis(routing, exporter, reloader.prepare_file_check(routing, host))
            }
            AnalysisRequest::Configuration => {
                describe_config(routing.get_runtime_config().config.clone())
            }
        });
        self.server.client_limiter.limits.set(routing.get_runtime_config().config.limits);
        let history = &routing.journal().history;
        for (seen, answer) in self.followers.extract_if(.., |(seen, _)| *seen != history.last()) {
            answer.send(events_after(seen, history)).ok();
        }
    }

    pub(crate) fn answer_scrape(&self, scrape: Scrape, routing: &RoutingService) {
        scrape.send(metrics(routing, &self.log)).ok();
    }

    fn answer(&mut self, Query { request, cursor, answer }: Query<Cursor>, parts: HandlerContext) {
        let HandlerContext { routing, reloader, shutdown } = parts;
        let page = match request {
            Request::Show { topic: Topic::Config } => {
                return self.analyses.enqueue(AnalysisRequest::Configuration, answer);
            }
            Request::Show { topic } => self.show(topic, cursor, routing, reloader),
            Request::Stop { graceful: false } => {
                shutdown.stop("asked over the control socket", routing);
                Page::new()
            }
            Request::Stop { graceful: true } => {
                Page::from_result(shutdown.stop_gracefully(routing, reloader))
            }
            Request::Restart => {
                return shutdown.begin_restart(reloader, |outcome| {
                    _ = answer.send(Page::from_result(outcome))
                });
            }
            Request::Reload { dry_run, confirm_milliseconds, auto_confirm } => {
                let confirm = confirm_milliseconds.map(Duration::from_millis);
                return reloader
                    .request_reload(ReloadOptions { dry_run, confirm, auto_confirm }, |outcome| {
                        _ = answer.send(Page::from_result(outcome))
                    });
            }
            Request::FollowEvents => {
                return self.follow(cursor, answer, &routing.journal().history);
            }
            Request::Diagnose => {
                return self.analyses.enqueue(AnalysisRequest::Diagnosis, answer);
            }
            Request::Explain { destination } => {
                return self.analyses.enqueue(AnalysisRequest::Explain(destination), answer);
            }
            Request::WhatIf { change } => {
                return self.analyses.enqueue(AnalysisRequest::WhatIf(change), answer);
            }
            Request::Map => {
                return self.analyses.enqueue(AnalysisRequest::Map, answer);
            }
            Request::FindRouter { name } => Page::from_result(find_router(&name, routing)),
            Request::LogLevel { level } => Page::from_result(self.set_log_level(level.as_deref())),
            Request::Confirm => {
                return reloader
                    .request_confirmation(|outcome| _ = answer.send(Page::from_result(outcome)));
            }
            Request::Drain { interface, persistent } => {
                return self.answer_drain(routing.drain(interface, persistent), answer);
            }
            Request::Undrain { interface } => {
                return self.answer_drain(routing.undrain(interface), answer);
            }
            Request::Check { conditions } => {
                Page::from_result(anyhow::Ok(list_unmet_conditions(&conditions, routing)))
            }
            Request::ClearNeighbors { interface, router_id } => {
                Page::from_result(routing.clear_neighbors(interface.as_deref(), router_id))
            }
        };
        answer.send(page).ok();
    }

    /// Answers once `drain.json` is up to date.
    fn answer_drain(&mut self, outcome: DrainOutcome, answer: PageSender) {
        match outcome {
            Ok((report, Some(write))) => self.drain_writes.spawn(answer, || {
                write()
                    .context("the change is in force, but the next start would undo it")
                    .map(|()| report)
            }),
            _ => _ = answer.send(Page::from_result(outcome.map(|(report, _)| report))),
        }
    }

    fn show(
        &self,
        topic: Topic,
        cursor: Cursor,
        routing: &RoutingService,
        reloader: &Reloader,
    ) -> Page<Cursor> {
        let mut page = Page::new();
        match topic {
            Topic::Status => page.push(get_status(routing, reloader, &self.server, &self.log)),
            Topic::Bfd => page.extend(routing.bfd().rows()),
            Topic::Tracks => page.extend(routing.get_tracks().list_rows()),
            Topic::Events => page.extend(routing.journal().history.since(0)),
            _ => page.next = fill_page(topic, &cursor, routing, &mut page),
        }
        page
    }

    fn follow(&mut self, cursor: Cursor, answer: PageSender, history: &History) {
        if cursor.event == Some(history.last()) {
            self.followers.retain(|(_, follower)| !follower.is_closed());
            self.followers.push((history.last(), answer));
        } else {
            answer.send(events_after(cursor.event.unwrap_or(0), history)).ok();
        }
    }

    fn set_log_level(&self, level: Option<&str>) -> anyhow::Result<LogLevel> {
        if let Some(level) = level {
            self.log.set_level(level.parse()?);
        }
        Ok(LogLevel { level: self.log.level().as_str().to_lowercase() })
    }
}

/// Adds rows of the first protocol that `cursor` has not passed. Returns the next page's cursor.
fn fill_page(
    topic: Topic,
    cursor: &Cursor,
    routing: &RoutingService,
    page: &mut Page<Cursor>,
) -> Option<Cursor> {
    let view = routing.view();
    let protocols = view.instance.list_protocols().map(|protocol| protocol.get_id());
    let protocol = protocols.filter(|id| id.index >= cursor.protocol_index).min()?;
    let last_row = cursor.last_row.filter(|_| protocol.index == cursor.protocol_index);
    let request = PageRequest { protocol, topic, last_row };
    let last_row = routing.list_drivers().find_map(|driver| driver.fill_page(request, &view, page));
    Some(Cursor {
        protocol_index: protocol.index + u8::from(last_row.is_none()),
        last_row,
        event: None,
    })
}

fn describe_config(config: Arc<Config>) -> AnalysisJob {
    Box::new(move |page| {
        let (file, text) = config.as_written();
        page.push(RunningConfig { file: file.into(), text, effective: config.effective() });
        Ok(None)
    })
}

fn events_after(seen: u64, history: &History) -> Page<Cursor> {
    let mut page = Page::new();
    page.extend(history.since(seen));
    page.next = Some(Cursor { event: Some(history.last()), ..Cursor::default() });
    page
}
