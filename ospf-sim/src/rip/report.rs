//! What `rip-timers` has found, as rows for programs and as text for people.

use std::fmt;
use std::io::{self, Write};

use serde::Serialize;

#[derive(Serialize)]
pub(super) struct Report {
    pub(super) routers: Vec<String>,
    pub(super) links: Vec<String>,
    pub(super) combinations: Vec<Combination>,
    pub(super) least_safe: Vec<MinHoldDowns>,
    pub(super) examples: Vec<Example>,
}

/// In seconds.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Timers {
    pub(super) timeout: u16,
    pub(super) garbage_collection: u16,
    pub(super) hold_down: u16,
}

#[derive(Clone, Serialize)]
pub(super) struct Outcome {
    /// `safe`, `loop` or `unknown`.
    pub(super) result: &'static str,
    pub(super) states: usize,
    pub(super) trace: Vec<String>,
}

/// Under each of the paper's loss models.
#[derive(Serialize)]
pub(super) struct Verdicts {
    pub(super) any_loss: Outcome,
    pub(super) two_changes: Outcome,
}

#[derive(Serialize)]
pub(super) struct Combination {
    #[serde(flatten)]
    pub(super) timers: Timers,
    /// Whether a route can return.
    #[serde(flatten)]
    pub(super) verdicts: Verdicts,
}

/// The least safe hold-downs for a timeout, under each loss model.
#[derive(Serialize)]
pub(super) struct MinHoldDowns {
    pub(super) timeout: u16,
    /// Absent for another network; null where the paper finds none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) paper: Option<Option<u16>>,
    pub(super) returns: [Option<u16>; 2],
    pub(super) circles: [Option<u16>; 2],
    /// A run in which a route returns despite the paper's hold-down.
    pub(super) against_paper: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Example {
    #[serde(flatten)]
    pub(super) timers: Timers,
    pub(super) triggered_updates: bool,
    #[serde(flatten)]
    pub(super) outcome: Outcome,
}

impl Outcome {
    pub(super) fn is_safe(&self) -> bool {
        self.result == "safe"
    }
}

impl Verdicts {
    pub(super) fn both(&self) -> [&Outcome; 2] {
        [&self.any_loss, &self.two_changes]
    }

    pub(super) fn has_unknown(&self) -> bool {
        self.both().iter().any(|it| it.result == "unknown")
    }
}

impl fmt::Display for Timers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { timeout, garbage_collection, hold_down } = self;
        write!(
            formatter,
            "timeout {timeout} s, garbage collection {garbage_collection} s, hold-down {hold_down} s"
        )
    }
}

const INTRODUCTION: &str = "\
Updates go out every 30 s, none is triggered, and a message is late by one period at most.
There is a loop if a route returns: a router takes back a route that came from itself. That is
the paper's test. It need not make packets circle, for which the next hops must form a circle.
Messages are lost in two ways:
  any   any message may be lost
  two   each link passes everything or nothing, and changes between the two at most twice";

impl Report {
    pub(super) fn write(&self, all_traces: bool, out: &mut impl Write) -> io::Result<()> {
        writeln!(
            out,
            "Routers {}; links {}.\n{INTRODUCTION}",
            self.routers.join(", "),
            self.links.join(", ")
        )?;
        writeln!(out, "\ntimeout  garbage  hold-down  any      two")?;
        for Combination { timers, verdicts } in &self.combinations {
            let Timers { timeout, garbage_collection, hold_down } = timers;
            let [any, two] = verdicts.both().map(|it| it.result);
            writeln!(out, "{timeout:>7}  {garbage_collection:>7}  {hold_down:>9}  {any:9}{two}")?;
        }
        self.write_least(out)?;
        self.write_traces(all_traces, out)
    }

    fn write_least(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(
            out,
            "\nThe least safe hold-down for each timeout. Where none above is safe, longer ones are tried."
        )?;
        writeln!(
            out,
            "{:29}{:18}packets circle\ntimeout  the paper's         any      two      any      two",
            "", "a route returns"
        )?;
        for least in &self.least_safe {
            let seconds = |found: Option<u16>| {
                format!("{:9}", found.map_or("none".into(), |it| it.to_string()))
            };
            let paper = least
                .paper
                .map_or("-".into(), |it| it.map_or("none up to 240".into(), |it| it.to_string()));
            let cells = [least.returns, least.circles].map(|pair| pair.map(seconds).concat());
            writeln!(out, "{:>7}  {paper:18}  {}", least.timeout, cells.concat().trim_end())?;
        }
        Ok(())
    }

    fn write_traces(&self, all_traces: bool, out: &mut impl Write) -> io::Result<()> {
        for MinHoldDowns { timeout, paper, against_paper, .. } in &self.least_safe {
            let hold_down = paper.flatten().unwrap_or(0);
            let heading = format!(
                "A route returns with timeout {timeout} s and the paper's hold-down of {hold_down} s"
            );
            write_trace(&heading, against_paper, out)?;
        }
        let loops = self.combinations.iter().filter(|it| !it.verdicts.any_loss.trace.is_empty());
        if all_traces || self.least_safe.iter().all(|it| it.against_paper.is_empty()) {
            for Combination { timers, verdicts } in
                loops.take(if all_traces { usize::MAX } else { 1 })
            {
                write_trace(
                    &format!("A route returns with {timers}"),
                    &verdicts.any_loss.trace,
                    out,
                )?;
            }
        }
        for Example { timers, triggered_updates, outcome } in &self.examples {
            let how = if *triggered_updates {
                "with triggered updates, and no message late"
            } else {
                "without triggered updates"
            };
            match outcome.result {
                "loop" => write_trace(
                    &format!("Packets circle with {timers}, {how}"),
                    &outcome.trace,
                    out,
                )?,
                other => writeln!(out, "\nWith {timers}, {how}: {other}.")?,
            }
        }
        Ok(())
    }
}

/// Nothing for an empty one.
fn write_trace(heading: &str, trace: &[String], out: &mut impl Write) -> io::Result<()> {
    if !trace.is_empty() {
        writeln!(out, "\n{heading}:\n  {}", trace.join("\n  "))?;
    }
    Ok(())
}
