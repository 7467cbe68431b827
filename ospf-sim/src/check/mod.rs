//! `ospf-sim check` and `ospf-sim replay`: exhaustive exploration of the real routers.

mod adversary;
mod alteration;
mod attacks;
mod catalogue;
mod delays;
mod describe;
mod exchange;
mod features;
mod fields;
mod flooding;
mod graphs;
mod instances;
mod lans;
mod ldp;
mod machine;
mod monitor;
mod networks;
mod observations;
mod redistribution;
mod report;
mod rip;
mod rules;
mod scenario;
mod snapshot;
#[cfg(test)]
mod tests;
mod walks;
mod world;

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, ensure};
use ospf_checker::{Choice, Kind, Replay};
use ospf_wire::Protocol;
use rayon::prelude::*;

use self::catalogue::{Catalogue, Listed, Size};
use self::report::{Report, property_of};
use self::scenario::Scenario;
use self::walks::WALK_COUNT;
use self::world::World;
use crate::audit::Mode;
use crate::watchdog;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Run only the searches whose names hold this text; `rip` and `ldp` are those protocols'
    #[arg(default_value = "")]
    filter: String,
    /// Allow this many faults in each run, instead of each search's own number
    #[arg(long)]
    faults: Option<u8>,
    /// Give a search up at this size; a million states take about 300 MB
    #[arg(long, default_value_t = 12_000_000, value_name = "COUNT")]
    max_states: usize,
    /// Add the searches that take minutes
    #[arg(long)]
    deep: bool,
    /// Run only the small searches, and check that states with one hash behave alike
    #[arg(long, conflicts_with = "deep")]
    audit: bool,
    /// Start no further search after an unexpected result other than `unknown`
    #[arg(long)]
    fail_fast: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct ReplayArguments {
    /// The name of the search
    search: String,
    moves: Vec<Choice>,
    /// The search's bound on faults, if it was not the usual one
    #[arg(long)]
    faults: Option<u8>,
}

impl Arguments {
    fn picks(&self, name: &str) -> bool {
        // The word "description" holds "rip" too.
        if self.filter == "rip" { name.starts_with("rip") } else { name.contains(&self.filter) }
    }
}

fn catalogue() -> Vec<Listed> {
    let mut catalogue = Catalogue::default();
    for protocol in [Protocol::Ospfv2, Protocol::Ospfv3] {
        for add in [
            instances::add,
            features::add,
            exchange::add,
            lans::add,
            delays::add,
            redistribution::add,
            attacks::add,
            flooding::add,
        ] {
            add(&mut catalogue, protocol);
        }
    }
    catalogue.0.sort_by_key(|listed| listed.size);
    catalogue.0
}

fn with_faults(mut scenario: Scenario, faults: Option<u8>) -> Scenario {
    scenario.bounds.faults = faults.unwrap_or(scenario.bounds.faults);
    scenario
}

/// LDP's faults are broken connections.
fn with_breaks(mut listed: ldp::LdpSearch, faults: Option<u8>) -> ldp::LdpSearch {
    listed.spec.breaks = faults.unwrap_or(listed.spec.breaks);
    listed
}

/// A search that has yet to run, with its name and size.
type Job<'a> = (String, Size, Box<dyn FnOnce() -> anyhow::Result<Report> + Send + 'a>);

/// Returns the searches that `arguments` select, the small ones first.
fn list_jobs<'a>(arguments: &'a Arguments, catalogue: &'a [Listed]) -> Vec<Job<'a>> {
    let (max_size, mode) = match (arguments.audit, arguments.deep) {
        (true, _) => (Size::Small, Mode::Auditing),
        (_, true) => (Size::Deep, Mode::Merging),
        _ => (Size::Standard, Mode::Merging),
    };
    let (&Arguments { faults, max_states, .. }, mut jobs) = (arguments, Vec::<Job>::new());
    if !arguments.audit {
        for seed in 0..if arguments.deep { 10 * WALK_COUNT } else { WALK_COUNT } {
            let name = format!("walk/{seed:04}");
            jobs.push((
                name.clone(),
                Size::Small,
                Box::new(move || Ok(Report::of_walk(name, seed))),
            ));
        }
        jobs.push(("ldp/counts".into(), Size::Standard, Box::new(Report::of_ldp_counts)));
    }
    for Listed { name, size, build } in catalogue {
        let search =
            move || Report::of_search(name, &with_faults(build(), faults), max_states, mode);
        jobs.push((name.clone(), *size, Box::new(search)));
    }
    for listed in ldp::searches() {
        let (name, size) = (listed.name.clone(), listed.size);
        jobs.push((
            name,
            size,
            Box::new(move || Report::of_ldp(&with_breaks(listed, faults), max_states, mode)),
        ));
    }
    for listed in rip::searches() {
        let (name, size) = (listed.name.clone(), listed.size);
        let search =
            move || Report::of_rip(&listed, faults.unwrap_or(listed.faults), max_states, mode);
        jobs.push((name, size, Box::new(search)));
    }
    jobs.retain(|(name, size, _)| *size <= max_size && arguments.picks(name));
    jobs.sort_by_key(|job| job.1);
    jobs
}

fn search_all(arguments: &Arguments) -> anyhow::Result<Vec<Report>> {
    let (catalogue, has_failed) = (catalogue(), AtomicBool::new(false));
    let run_job = |(index, (name, _, search)): (usize, Job)| {
        watchdog::set_search_name(&name);
        let report = search().context(name)?;
        let is_failure = report.properties.iter().any(|it| !it.expected && it.result != "unknown");
        has_failed.fetch_or(is_failure, Ordering::Relaxed);
        Ok((index, report))
    };
    let jobs = list_jobs(arguments, &catalogue).into_iter().enumerate();
    let jobs = jobs.take_while(|_| !(arguments.fail_fast && has_failed.load(Ordering::Relaxed)));
    let mut reports: Vec<_> = jobs.par_bridge().map(run_job).collect::<anyhow::Result<_>>()?;
    reports.sort_by_key(|&(index, _)| index);
    Ok(reports.into_iter().map(|(_, report)| report).collect())
}

pub(crate) fn run(arguments: &Arguments, out: &mut impl Write) -> anyhow::Result<()> {
    let mut reports = Vec::from_iter("table".contains(&arguments.filter).then(Report::of_table));
    watchdog::start();
    reports.extend(search_all(arguments)?);
    ensure!(
        !reports.is_empty(),
        "no search has `{}` in its name; try exchange, flooding, election, attack, rip or ldp",
        arguments.filter
    );
    let findings = || reports.iter().flat_map(|report| &report.properties);
    let unexpected = findings().filter(|finding| !finding.expected).count();
    if arguments.json {
        writeln!(out, "{}", serde_json::to_string_pretty(&reports)?)?;
    } else {
        for report in &reports {
            report.write(out)?;
        }
        let claims = BTreeSet::from_iter(findings().map(|finding| &finding.property)).len();
        let topologies =
            BTreeSet::from_iter(reports.iter().flat_map(|report| &report.topology)).len();
        let states: usize = reports.iter().map(|report| report.states).sum();
        let transitions: usize = reports.iter().map(|report| report.transitions).sum();
        writeln!(
            out,
            "\n{} searches, {claims} distinct claims, {topologies} distinct topologies, {states} states, {transitions} transitions, {unexpected} unexpected",
            reports.len()
        )?;
    }
    ensure!(unexpected == 0, "{unexpected} results are not the expected ones");
    Ok(())
}

pub(crate) fn replay(arguments: &ReplayArguments, out: &mut impl Write) -> anyhow::Result<()> {
    if let Some(listed) = rip::searches().iter().find(|listed| listed.name == arguments.search) {
        let convergence = listed.build(arguments.faults.unwrap_or(listed.faults));
        let replay = Replay::run(convergence.model(Mode::Plain)?, &arguments.moves)?;
        return Ok(writeln!(out, "{}", replay.steps.concat().join("\n"))?);
    }
    if let Some(listed) = ldp::searches().into_iter().find(|listed| listed.name == arguments.search)
    {
        let spec = with_breaks(listed, arguments.faults).spec;
        let replay = Replay::run(crate::ldp::World::new(&spec, Mode::Plain)?, &arguments.moves)?;
        return write_replay(&replay, &spec.properties(), out);
    }
    let found = catalogue().into_iter().find(|listed| listed.name == arguments.search);
    let Listed { build, .. } = found.with_context(|| {
        format!("there is no search `{}`; `ospf-sim check` prints their names", arguments.search)
    })?;
    let scenario = with_faults(build(), arguments.faults);
    let replay = Replay::run(World::new(&scenario, Mode::Plain), &arguments.moves)?;
    let rules: Vec<_> = scenario.watched_rules().map(property_of).collect();
    write_replay(&replay, scenario.properties.iter().chain(&rules), out)
}

fn write_replay<'a, V: 'a>(
    replay: &Replay<V>,
    properties: impl IntoIterator<Item = &'a ospf_checker::Property<V>>,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    for line in replay.steps.concat() {
        writeln!(out, "{line}")?;
    }
    for property in properties {
        if property.kind == Kind::Always && !property.is_met(&replay.end) {
            writeln!(out, "fails here: {}", property.claim)?;
        }
    }
    Ok(())
}
