//! Running a scenario, with the checks that span a step.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use net_types::{Prefix, Time};
use ospf_proto::query::Hypothesis;

use crate::checks::*;
use crate::forwarding::{Outcome, Probe};
use crate::scenario::*;
use crate::simulation::Simulation;

/// A few hops of flooding, by which two runs can differ.
const TIMING_TOLERANCE: Duration = Duration::from_millis(20);
const BACKUP_HOLD_TIME: Duration = Duration::from_secs(3);

/// How long each flow is not delivered.
type Losses = BTreeMap<Flow, Duration>;
/// The routes that each router expects to have.
type Predictions = BTreeMap<usize, BTreeMap<Prefix, NamedNextHops>>;

pub(crate) fn run(scenario: &Scenario) -> Result<(), Failure> {
    std::panic::catch_unwind(|| run_checks(scenario))
        .unwrap_or_else(|_| fail(Invariant::NoPanic, "see above".into()))
}

fn run_checks(scenario: &Scenario) -> Result<(), Failure> {
    let mut simulation = Simulation::start(&scenario.network, scenario.seed);
    check_forwarding(&simulation)?;
    let mut baseline = scenario.network.has_feature(|it| *it == Feature::FastReroute).then(|| {
        let mut spec = scenario.network.clone();
        spec.routers
            .iter_mut()
            .for_each(|router| _ = router.features.remove(&Feature::FastReroute));
        Simulation::start(&spec, scenario.seed)
    });
    for events in &scenario.steps {
        let predictions = predict(&simulation, events);
        let is_lossless =
            matches!(events[..], [event] if promises_no_loss(&simulation.spec, event));
        let losses = run_step(
            &mut simulation,
            events,
            is_lossless || baseline.is_some(),
            scenario.is_traced,
        );
        check_forwarding(&simulation)?;
        check_tracks(&simulation)?;
        check_twin(&simulation, scenario.seed + 1)?;
        check_explanations(&simulation)?;
        check_predictions(&simulation, &predictions)?;
        if let Some((flow, duration)) = losses.first_key_value().filter(|_| is_lossless) {
            return fail(Invariant::Lossless, format!("{flow:?} is lost for {duration:?}"));
        }
        if let Some(baseline) = &mut baseline {
            let mut events = events.clone();
            events.retain(|it| {
                !matches!(it, Event::ToggleFeature { feature: Feature::FastReroute, .. })
            });
            compare_losses(
                get_tolerance(&events),
                &losses,
                &run_step(baseline, &events, true, scenario.is_traced),
            )?;
        }
    }
    Ok(())
}

fn promises_no_loss(spec: &NetworkSpec, event: Event) -> bool {
    match event {
        // RIP has no graceful restart for the routes that it passes on.
        Event::Restart { router } => !spec.list_domains(router).contains(&Domain::Rip),
        Event::ToggleFeature { feature, .. } => {
            matches!(
                feature,
                Feature::FastReroute
                    | Feature::SpfBackOff
                    | Feature::KernelFilter
                    | Feature::StubNetwork
                    | Feature::AreaRanges
            )
        }
        _ => false,
    }
}

/// With `measures_losses`, returns those of the flows that are allowed before and after `events`.
fn run_step(
    simulation: &mut Simulation,
    events: &[Event],
    measures_losses: bool,
    is_traced: bool,
) -> Losses {
    let flows = if measures_losses { list_allowed_flows(simulation) } else { BTreeSet::new() };
    let (mut losses, mut lost_flows) = (Losses::new(), Vec::new());
    let (mut last_time, mut last_edition) = (simulation.network.now(), None);
    let start_time = last_time;
    simulation.run_step(events, |spec, network| {
        for &flow in &lost_flows {
            *losses.entry(flow).or_default() += network.now() - last_time;
        }
        last_time = network.now();
        let edition =
            Some(network.nodes().map(|node| network[node].forwarding.edition).sum::<u64>());
        if std::mem::replace(&mut last_edition, edition) != edition {
            let is_lost = |&(source, destination): &Flow| {
                matches!(
                    Probe::send(spec, network, source, destination),
                    Outcome::Dropped(_) | Outcome::Looped(_)
                )
            };
            lost_flows = flows.iter().copied().filter(is_lost).collect();
            if is_traced {
                for &(source, destination) in &lost_flows {
                    println!(
                        "{last_time:?} {destination}: {:?}",
                        Probe::send(spec, network, source, destination)
                    );
                }
            }
        }
    });
    if is_traced {
        print_events(simulation, start_time);
    }
    let allowed_flows = list_allowed_flows(simulation);
    losses.retain(|flow, duration| allowed_flows.contains(flow) && !duration.is_zero());
    losses
}

fn print_events(Simulation { spec, network }: &Simulation, start_time: Time) {
    for router in 0..spec.routers.len() {
        for (time, event) in network[get_node(router)].events.iter().filter(|it| it.0 >= start_time)
        {
            println!("{time:?} router {router}: {event:?}");
        }
    }
}

/// Returns by how much fast reroute may prolong the loss of one flow during `events`.
fn get_tolerance(events: &[Event]) -> Duration {
    // A backup is held although it crosses a second failure that has yet to be detected.
    let is_silent =
        |it: &&Event| matches!(it, Event::ToggleSilence { .. } | Event::TogglePower { .. });
    let is_failure = |it: &&Event| is_silent(it) || matches!(it, Event::ToggleCarrier { .. });
    let has_undetected_failure =
        events.iter().any(|it| is_silent(&it)) && events.iter().filter(is_failure).count() > 1;
    TIMING_TOLERANCE + if has_undetected_failure { BACKUP_HOLD_TIME } else { Duration::ZERO }
}

fn compare_losses(tolerance: Duration, losses: &Losses, baseline: &Losses) -> Result<(), Failure> {
    let [total, baseline_total] = [losses, baseline].map(|it| it.values().sum::<Duration>());
    if total <= baseline_total + tolerance * losses.len() as u32 {
        return Ok(());
    }
    let get_baseline = |flow| baseline.get(flow).copied().unwrap_or_default();
    let (flow, duration) =
        losses.iter().max_by_key(|(flow, it)| it.saturating_sub(get_baseline(flow))).unwrap();
    let details = format!(
        "{total:?} against {baseline_total:?}; {flow:?} loses {duration:?} against {:?}",
        get_baseline(flow)
    );
    fail(Invariant::FastRerouteLosesNoMore, details)
}

/// `what-if` knows the consequences of one failure inside a single area.
fn predict(Simulation { spec, network }: &Simulation, events: &[Event]) -> Predictions {
    let get_name = |router| get_node(router).router_id().to_string();
    let mut predictions = Predictions::new();
    if spec.segments.iter().any(|it| it.domain != BACKBONE)
        || spec.has_feature(|it| matches!(it, Feature::Ldp(_)))
    {
        return predictions;
    }
    for router in list_running_routers(spec) {
        let hypothesis = match *events {
            [Event::TogglePower { router: failed }]
                if failed != router && !spec.routers[failed].is_down =>
            {
                Hypothesis::Router(get_name(failed))
            }
            [Event::ToggleCarrier { segment }]
                if !spec.segments[segment].is_down
                    && spec.segments[segment].has_member(router)
                    && spec.segments[segment].members.len() == 2 =>
            {
                Hypothesis::Interface(get_segment(segment).name(), None)
            }
            _ => continue,
        };
        let mut routes = list_routes(network, router);
        let result = network[get_node(router)].get_instance().predict_changes(
            network.now(),
            &hypothesis,
            |change| {
                routes.remove(&change.prefix);
                routes.extend(
                    change
                        .after
                        .as_ref()
                        .map(list_next_hops)
                        .filter(|it| !it.is_empty())
                        .map(|it| (change.prefix, it)),
                );
            },
        );
        predictions.extend(result.ok().map(|()| (router, routes)));
    }
    predictions
}

fn check_predictions(
    Simulation { spec, network }: &Simulation,
    predictions: &Predictions,
) -> Result<(), Failure> {
    let loopbacks = (0..spec.routers.len()).map(|it| network.loopback(get_node(it)));
    let prefixes =
        Vec::from_iter(loopbacks.chain(
            STATIC_PREFIXES.into_iter().chain([RECURSIVE_PREFIX]).map(|it| network.prefix(it)),
        ));
    for (&router, predicted_routes) in predictions {
        let routes = list_routes(network, router);
        let is_wrong = |&prefix: &&Prefix| match (predicted_routes.get(prefix), routes.get(prefix))
        {
            (Some(predicted), Some(installed)) => !is_installed(spec, router, predicted, installed),
            (predicted, installed) => predicted != installed,
        };
        // `what-if` reports the selected routes, of which the kernel filter installs only some.
        let has_filter = spec.routers[router].features.contains(&Feature::KernelFilter);
        let is_compared =
            |&&prefix: &&Prefix| !has_filter || prefix != network.prefix(FILTERED_PREFIX);
        if let Some(prefix) = prefixes.iter().filter(is_compared).find(is_wrong) {
            let details = format!(
                "router {router}, {prefix}: {:?}, predicted {:?}",
                routes.get(prefix),
                predicted_routes.get(prefix)
            );
            return fail(Invariant::WhatIf, details);
        }
    }
    Ok(())
}
