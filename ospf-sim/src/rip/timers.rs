//! `ospf-sim rip-timers`: which timers keep a network free of loops, by the method of Krishchenko (2012).

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use ospf_checker::{Replay, Verdict, hunt};
use ospf_config::RipVersion;
use rayon::prelude::*;

use super::machine::Machines;
use super::report::{Combination, Example, MinHoldDowns, Outcome, Report, Timers, Verdicts};
use super::topology::{MAX_LINKS, MAX_ROUTERS, Topology};
use super::world::{Arrival, Assumptions, Loss, MessageFault, PERIOD, View, World};
use crate::audit::Mode;

/// The paper's least safe hold-down for each timeout that it tries. It tries hold-downs up to 240 s.
const PAPER: [(u16, Option<u16>); 4] =
    [(60, Some(120)), (90, Some(180)), (120, Some(240)), (150, None)];
/// How many hold-downs are tried in a row, beyond those given, to find a safe one.
const FURTHER_PERIODS: u16 = 16;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Take the routers and links from this scenario file, instead of the paper's four routers
    scenario: Option<PathBuf>,
    /// Only routes to these routers [default: all; in the paper's network, a]
    #[arg(long, value_name = "ROUTER", value_delimiter = ',')]
    destination: Vec<String>,
    /// Seconds, in multiples of 30, like the next two
    #[arg(long, value_delimiter = ',', default_value = "60,90,120,150")]
    timeout: Vec<u16>,
    #[arg(long, value_delimiter = ',', default_value = "120,150,180,210,240")]
    garbage_collection: Vec<u16>,
    #[arg(long, value_delimiter = ',', default_value = "120,150,180,210,240")]
    hold_down: Vec<u16>,
    /// Print a shortest trace for every combination that can loop
    #[arg(long)]
    traces: bool,
    /// Give a search up at this size; a million states take about 150 MB
    #[arg(long, default_value_t = 10_000_000, value_name = "COUNT")]
    max_states: usize,
    /// Print JSON, which has every trace
    #[arg(long)]
    json: bool,
}

/// What counts as a loop.
#[derive(Clone, Copy, PartialEq)]
enum LoopCriterion {
    /// The paper's criterion, for any network: a router takes back its own route.
    Return,
    Circle,
}

struct TimerAnalysis {
    topology: Topology,
    owners: Vec<usize>,
    /// In the paper, w fails once, and the loss models are for the other links.
    doomed: Option<usize>,
    most_states: usize,
}

pub(crate) fn run(arguments: &Arguments, out: &mut impl Write) -> anyhow::Result<()> {
    let study = TimerAnalysis::new(arguments)?;
    let expected = combinations(arguments)?;
    let combinations: Vec<_> =
        expected.into_par_iter().map(|it| study.judge(it)).collect::<anyhow::Result<_>>()?;
    let least = |&timeout: &u16| study.least(timeout, &combinations);
    let shortest =
        Timers { timeout: combinations[0].timers.timeout, garbage_collection: 120, hold_down: 0 };
    let report = Report {
        routers: study.topology.routers.clone(),
        links: study.topology.links.iter().map(|link| link.0.clone()).collect(),
        least_safe: arguments.timeout.par_iter().map(least).collect::<anyhow::Result<_>>()?,
        examples: study.examples(shortest)?,
        combinations,
    };
    match arguments.json {
        true => writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?,
        false => report.write(arguments.traces, out)?,
    }
    let is_open = |it: &Combination| it.verdicts.has_unknown();
    let open = report.combinations.iter().filter(|it| is_open(it)).count();
    ensure!(
        open == 0,
        "{open} combinations are undecided; raise --max-states, or name one --destination"
    );
    Ok(())
}

fn combinations(arguments: &Arguments) -> anyhow::Result<Vec<Timers>> {
    let Arguments { timeout, garbage_collection, hold_down, .. } = arguments;
    for seconds in timeout.iter().chain(garbage_collection).chain(hold_down) {
        ensure!(
            seconds % u16::from(PERIOD) == 0 && *seconds <= 3600,
            "{seconds} is not a multiple of the period of {PERIOD} s, up to 3600"
        );
    }
    let mut all = Vec::new();
    for &timeout in timeout {
        for &garbage_collection in garbage_collection {
            for &hold_down in hold_down.iter().filter(|&&it| it <= garbage_collection) {
                all.push(Timers { timeout, garbage_collection, hold_down });
            }
        }
    }
    ensure!(!all.is_empty(), "every hold-down is longer than every garbage collection");
    Ok(all)
}

/// Figure 2 of the paper. The destination lies behind a.
fn papers_network() -> Topology {
    let links = [("w", [0, 1]), ("x", [1, 2]), ("y", [1, 3]), ("z", [2, 3])];
    Topology {
        routers: ["a", "b", "c", "d"].map(String::from).into(),
        links: links.map(|(name, ends)| (name.into(), ends.into())).into(),
    }
}

impl TimerAnalysis {
    fn new(arguments: &Arguments) -> anyhow::Result<Self> {
        let (topology, mut owners) = match &arguments.scenario {
            None => (papers_network(), vec![0]),
            Some(path) => {
                let (routers, links) = crate::run::read_topology(path)?;
                let owners = (0..routers.len()).collect();
                (Topology::new(routers, links), owners)
            }
        };
        ensure!(
            topology.routers.len() <= MAX_ROUTERS && topology.links.len() <= MAX_LINKS,
            "a search can take {MAX_ROUTERS} routers and {MAX_LINKS} links at most"
        );
        if !arguments.destination.is_empty() {
            let find = |name| {
                topology
                    .routers
                    .iter()
                    .position(|it| it == name)
                    .with_context(|| format!("there is no router {name}"))
            };
            owners = arguments.destination.iter().map(find).collect::<anyhow::Result<_>>()?;
        }
        let doomed = (arguments.scenario.is_none() && owners == [0]).then_some(0);
        Ok(Self { topology, owners, doomed, most_states: arguments.max_states })
    }

    fn judge(&self, timers: Timers) -> anyhow::Result<Combination> {
        Ok(Combination { timers, verdicts: self.verdicts(timers, LoopCriterion::Return)? })
    }

    /// The runs of the second loss model are among those of the first.
    fn verdicts(&self, timers: Timers, criterion: LoopCriterion) -> anyhow::Result<Verdicts> {
        let any_loss = self.search(timers, criterion, Loss::Any, Arrival::WithinAPeriod)?;
        let two_changes = match any_loss.is_safe() {
            true => any_loss.clone(),
            false => self.search(timers, criterion, Loss::Changes(2), Arrival::WithinAPeriod)?,
        };
        Ok(Verdicts { any_loss, two_changes })
    }

    fn least(&self, timeout: u16, known: &[Combination]) -> anyhow::Result<MinHoldDowns> {
        let own = || known.iter().filter(|it| it.timers.timeout == timeout);
        let mut returns = [0, 1].map(|loss| {
            own()
                .filter(|it| it.verdicts.both()[loss].is_safe())
                .map(|it| it.timers.hold_down)
                .min()
        });
        if returns.contains(&None) {
            let longest = own().map(|it| it.timers.hold_down).max().unwrap_or(0);
            let further =
                self.first_safe(timeout, longest + u16::from(PERIOD), LoopCriterion::Return)?;
            returns = [0, 1].map(|loss| returns[loss].or(further[loss]));
        }
        let paper =
            PAPER.iter().find(|row| self.doomed.is_some() && row.0 == timeout).map(|row| row.1);
        let disputed = own().find(|it| Some(Some(it.timers.hold_down)) == paper);
        Ok(MinHoldDowns {
            timeout,
            paper,
            returns,
            circles: self.first_safe(timeout, 0, LoopCriterion::Circle)?,
            against_paper: disputed
                .map(|it| it.verdicts.two_changes.trace.clone())
                .unwrap_or_default(),
        })
    }

    /// For each loss model, the first safe hold-down from `shortest` on. Garbage collection takes as long.
    fn first_safe(
        &self,
        timeout: u16,
        shortest: u16,
        criterion: LoopCriterion,
    ) -> anyhow::Result<[Option<u16>; 2]> {
        let mut found = [None; 2];
        for hold_down in (0..FURTHER_PERIODS).map(|periods| shortest + periods * u16::from(PERIOD))
        {
            let timers =
                Timers { timeout, garbage_collection: hold_down.max(PERIOD.into()), hold_down };
            let verdicts = self.verdicts(timers, criterion)?;
            found = [0, 1]
                .map(|loss| found[loss].or(verdicts.both()[loss].is_safe().then_some(hold_down)));
            if !found.contains(&None) || verdicts.has_unknown() {
                break;
            }
        }
        Ok(found)
    }

    /// The loops that RIP has without a hold-down.
    fn examples(&self, timers: Timers) -> anyhow::Result<Vec<Example>> {
        let example = |triggered_updates| {
            let arrival = if triggered_updates { Arrival::Prompt } else { Arrival::WithinAPeriod };
            Ok(Example {
                timers,
                triggered_updates,
                outcome: self.search(timers, LoopCriterion::Circle, Loss::Changes(2), arrival)?,
            })
        };
        [false, true].into_par_iter().map(example).collect()
    }

    /// Triggered updates are on where messages are prompt, which is when they help most.
    fn search(
        &self,
        timers: Timers,
        criterion: LoopCriterion,
        loss: Loss,
        arrival: Arrival,
    ) -> anyhow::Result<Outcome> {
        let Timers { timeout, garbage_collection, hold_down } = timers;
        let table = format!(
            "timeout = {timeout}\ngarbage-collection = {garbage_collection}\nhold-down = {hold_down}\ntriggered-updates = {}",
            arrival == Arrival::Prompt
        );
        let is_bad = |view: &View| {
            view.has_circle || (criterion == LoopCriterion::Return && view.has_returned)
        };
        let mut outcome = Outcome { result: "safe", states: 0, trace: Vec::new() };
        for &owner in &self.owners {
            let (topology, owners, traces_routes) =
                (self.topology.clone(), vec![owner], criterion == LoopCriterion::Return);
            let assumptions = Assumptions {
                topology,
                owners,
                arrival,
                loss,
                doomed: self.doomed,
                at_first: MessageFault::None,
                may_become: Vec::new(),
                traces_routes,
            };
            let world = |mode| {
                anyhow::Ok(World::new(
                    &assumptions,
                    Machines::new(RipVersion::Ripv2, &table, mode)?,
                ))
            };
            let (verdict, states) = hunt(world(Mode::Merging)?, is_bad, self.most_states);
            outcome.states += states;
            match verdict {
                Verdict::Holds => {}
                Verdict::Fails(Some(trace)) => {
                    let replay = Replay::run(world(Mode::Plain)?, &trace.choices)?;
                    ensure!(
                        is_bad(&replay.end),
                        "a trace does not replay, so the search has merged states that differ"
                    );
                    return Ok(Outcome { result: "loop", trace: replay.steps.concat(), ..outcome });
                }
                _ => outcome.result = "unknown",
            }
        }
        Ok(outcome)
    }
}
