//! Requests whose answers are computed off the main loop.

use std::collections::VecDeque;

use tokio::sync::oneshot;

use crate::control::{NetworkChange, Page, count_buffered_bytes};
use crate::daemon::forwarding::ForwardingTable;
use crate::daemon::protocols::Cursor;
use crate::daemon::support::BackgroundTasks;

/// Each may hold a copy of the database. Further requests wait.
const MAX_RUNNING: usize = 2;
/// Queries on a snapshot are refused while the replies that clients have not read take more memory than this.
const MAX_BUFFERED_BYTES: usize = 64 << 20;

/// Takes one page to a client.
pub(super) type PageSender = oneshot::Sender<Page<Cursor>>;

pub(super) enum AnalysisRequest {
    Explain(String),
    WhatIf(NetworkChange),
    Map,
    Diagnosis,
    Configuration,
}

/// The work on a request, which runs on another thread. It adds the rows of the answer, or returns
/// what adds them.
pub(super) type AnalysisJob =
    Box<dyn FnOnce(&mut Page<Cursor>) -> anyhow::Result<Option<AnalysisCompletion>> + Send>;
/// Adds the few rows that need the forwarding table, back on the main loop.
pub(super) type AnalysisCompletion = Box<dyn FnOnce(&ForwardingTable, &mut Page<Cursor>) + Send>;

/// The rows so far, and what adds the rest on the main loop.
type AnalysisResult = (Page<Cursor>, Option<AnalysisCompletion>);

pub(crate) struct FinishedAnalysis(PageSender, anyhow::Result<AnalysisResult>);

pub(super) struct Analyses {
    /// Bounded by the number of control clients.
    queue: VecDeque<(AnalysisRequest, PageSender)>,
    jobs: BackgroundTasks<PageSender, AnalysisResult>,
}

impl Analyses {
    pub(super) fn new() -> Self {
        Self { queue: VecDeque::new(), jobs: BackgroundTasks::new() }
    }

    pub(super) fn enqueue(&mut self, request: AnalysisRequest, answer: PageSender) {
        self.queue.push_back((request, answer));
    }

    /// Starts the next request if there is room. `prepare` copies what its job needs.
    pub(super) fn start_next(&mut self, prepare: impl FnOnce(AnalysisRequest) -> AnalysisJob) {
        while self.jobs.count_running() < MAX_RUNNING
            && let Some((request, answer)) = self.queue.pop_front()
        {
            let needs_snapshot =
                !matches!(request, AnalysisRequest::Diagnosis | AnalysisRequest::Configuration);
            if needs_snapshot && count_buffered_bytes() > MAX_BUFFERED_BYTES {
                let message = format!(
                    "other clients have not read {} MiB of replies; try again later",
                    MAX_BUFFERED_BYTES >> 20
                );
                answer.send(Page::error(message)).ok();
            } else if !answer.is_closed() {
                let job = prepare(request);
                return self.jobs.spawn(answer, || run_job(job));
            }
        }
    }

    pub(super) async fn next(&mut self) -> FinishedAnalysis {
        let (answer, result) = self.jobs.next().await;
        FinishedAnalysis(answer, result)
    }
}

impl FinishedAnalysis {
    pub(super) fn send(self, table: &ForwardingTable) {
        let page = match self.1 {
            Ok((mut page, completion)) => {
                if let Some(complete) = completion {
                    complete(table, &mut page);
                }
                page
            }
            Err(error) => Page::error(error),
        };
        self.0.send(page).ok();
    }
}

fn run_job(job: AnalysisJob) -> anyhow::Result<AnalysisResult> {
    let mut page = Page::new();
    let completion = job(&mut page);
    crate::sys::release_free_memory();
    Ok((page, completion?))
}
