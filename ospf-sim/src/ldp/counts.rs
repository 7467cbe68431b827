//! How many messages each method needs to deal with a loop.
//!
//! A path runs from an ingress through n routers to the egress. The last of the n then turns to the
//! first. Messages travel in rounds, and nothing is tried again.

use ospf_ldp::wire::{Body, Signal};

use super::machine::{Number, Route};
use super::scenario::{ScenarioKind, ScenarioSpec, settings};
use super::world::World;
use crate::audit::Mode;

#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    /// Until some router knows of the loop.
    pub(crate) to_find: usize,
    /// Until all is quiet.
    pub(crate) in_all: usize,
    /// Of all, those that carry a colored thread onwards.
    pub(crate) extensions: usize,
}

/// For path vectors, threads and four-state threads, in a loop of `length` routers.
pub(crate) fn message_counts(length: Number) -> anyhow::Result<[Count; 3]> {
    Ok([
        count(length, "path-vector")?,
        count(length, "threads")?,
        count(length, "four-state-threads")?,
    ])
}

fn count(length: Number, method: &str) -> anyhow::Result<Count> {
    let (first, ingress) = (length + 1, length + 2);
    let edges =
        Vec::from_iter((1..ingress.into()).map(|it| (it, it + 1)).chain([(2, first.into())]));
    let spec = ScenarioSpec::new(
        ScenarioKind::Flaps,
        &edges,
        settings("on-demand", "ordered", "conservative", method),
    );
    let (mut world, mut state) = World::cold(&spec, Mode::Plain)?;
    world.establish(&mut state, &Vec::from_iter((1..=ingress).map(ScenarioSpec::usual_route)));
    world.set_route(&mut state, 2, Route::Via(first));
    let (mut count, mut is_found) = (Count::default(), false);
    loop {
        let is_extension = |body: &&Body| matches!(body, Body::Thread(_, Signal::Extend { .. }));
        count.extensions += world.in_flight(&state).filter(is_extension).count();
        count.in_all += world.in_flight(&state).count();
        if !is_found {
            count.to_find = count.in_all;
        }
        if !world.deliver_round(&mut state) {
            anyhow::ensure!(is_found, "{method} has not found a loop of {length} routers");
            return Ok(count);
        }
        is_found |= (1..=ingress)
            .any(|it| world.machine(&state, it).router.status().counters.loops_found > 0);
    }
}
