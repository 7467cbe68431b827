//! Reducing a scenario for as long as it violates the same invariant.

use crate::checks::Failure;
use crate::run::run;
use crate::scenario::{Event, Scenario};

pub(crate) fn shrink(mut scenario: Scenario, mut failure: Failure) -> (Scenario, Failure) {
    loop {
        let (size, mut index) = (scenario.to_string().len(), 0);
        while let Some(candidate) = list_reductions(&scenario).into_iter().nth(index) {
            match run(&candidate) {
                Err(other) if other.invariant == failure.invariant => {
                    (scenario, failure) = (candidate, other)
                }
                _ => index += 1,
            }
        }
        if scenario.to_string().len() == size {
            return (scenario, failure);
        }
    }
}

fn list_reductions(scenario: &Scenario) -> Vec<Scenario> {
    let mut reductions = Vec::new();
    let mut add = |reduce: &dyn Fn(&mut Scenario)| {
        let mut reduced = scenario.clone();
        reduce(&mut reduced);
        reduced.steps.retain(|step| !step.is_empty());
        if reduced != *scenario && !reductions.contains(&reduced) {
            reductions.push(reduced);
        }
    };
    for (step, events) in scenario.steps.iter().enumerate().rev() {
        add(&|it| it.steps[step].clear());
        (0..events.len()).for_each(|index| add(&|it| _ = it.steps[step].remove(index)));
    }
    for feature in scenario.network.routers.iter().flat_map(|it| &it.features) {
        add(&|it| {
            it.network.routers.iter_mut().for_each(|router| _ = router.features.remove(feature))
        });
    }
    for segment in (0..scenario.network.segments.len()).rev() {
        add(&|it| remove_segment(it, segment));
    }
    for (router, spec) in scenario.network.routers.iter().enumerate() {
        spec.features
            .iter()
            .for_each(|feature| add(&|it| _ = it.network.routers[router].features.remove(feature)));
        spec.static_routes.iter().for_each(|index| {
            add(&|it| _ = it.network.routers[router].static_routes.remove(index))
        });
    }
    for segment in 0..scenario.network.segments.len() {
        add(&|it| it.network.segments[segment].has_bfd = false);
        add(&|it| it.network.segments[segment].members.truncate(2));
        add(&|it| it.network.segments[segment].members.iter_mut().for_each(|member| member.1 = 10));
    }
    (0..2).for_each(|area| add(&|it| it.network.area_settings[area] = ""));
    reductions
}

fn remove_segment(scenario: &mut Scenario, index: usize) {
    scenario.network.segments.remove(index);
    for step in &mut scenario.steps {
        step.retain_mut(|event| match event {
            Event::ToggleCarrier { segment }
            | Event::ToggleSilence { segment }
            | Event::SetCost { segment, .. }
            | Event::ToggleInterfaceDrain { segment } => {
                let is_kept = *segment != index;
                *segment -= usize::from(*segment > index);
                is_kept
            }
            _ => true,
        });
    }
}
