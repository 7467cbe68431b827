//! A randomized test of whole networks, on the daemon's own routing instance.
//!
//! Each seed gives a network, its configurations and a series of events. `SEEDS=100..200` selects
//! other seeds than the usual ones. A failure is shrunk to a short scenario, and printed.
//! `TRACE=1` adds its events and its lost flows.

mod checks;
mod config;
mod forwarding;
mod generate;
mod reachability;
mod run;
mod scenario;
mod shrink;
mod simulation;

use std::ops::Range;

use rayon::prelude::*;

use crate::scenario::Scenario;

const DEFAULT_SEEDS: Range<u64> = 0..300;
/// Shrinking takes many runs, so further failures are only counted.
const MAX_SHRUNK_FAILURES: usize = 24;

fn read_seeds() -> Range<u64> {
    let Ok(text) = std::env::var("SEEDS") else { return DEFAULT_SEEDS };
    let (start, end) = text.split_once("..").expect("SEEDS has the form 100..200");
    start.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn random_networks_hold_every_invariant() {
    let failures: Vec<_> = read_seeds()
        .into_par_iter()
        .filter_map(|seed| Some((seed, run::run(&generate::generate(seed)).err()?)))
        .collect();
    failures.par_iter().take(MAX_SHRUNK_FAILURES).for_each(|(seed, failure)| {
        let (scenario, failure) = shrink::shrink(generate::generate(*seed), failure.clone());
        println!("seed {seed}: {failure}\n{scenario}");
        if std::env::var_os("TRACE").is_some() {
            run::run(&Scenario { is_traced: true, ..scenario }).ok();
        }
    });
    let summary = Vec::from_iter(failures.iter().map(|(seed, failure)| (seed, failure.invariant)));
    assert!(failures.is_empty(), "{} seeds failed: {summary:?}", summary.len());
}
