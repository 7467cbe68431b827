//! Each kind of property, on small graphs whose answers are plain to see.

use ospf_checker::{Kind, Model, Property, Replay, ReplayError, Search, Verdict, hunt};

/// Edges from a state to a state, and whether each is natural.
#[derive(Clone, Copy)]
struct Graph(&'static [(u8, u8, bool)]);

impl Model for Graph {
    type State = u8;
    type Transition = (u8, bool);
    type View = u8;

    fn first(&self) -> u8 {
        0
    }

    fn moves(&mut self, state: &u8) -> Vec<(u8, bool)> {
        self.0.iter().filter(|edge| edge.0 == *state).map(|edge| (edge.1, edge.2)).collect()
    }

    fn apply(&mut self, _: &u8, next: (u8, bool)) -> u8 {
        next.0
    }

    fn is_natural(&self, _: &u8, next: (u8, bool)) -> bool {
        next.1
    }

    fn view(&self, state: &u8) -> u8 {
        *state
    }

    fn narrate(&mut self, _: &u8, next: (u8, bool)) -> (u8, Vec<String>) {
        (next.0, vec![format!("to {}", next.0)])
    }
}

/// The goal is state 9. State 3 gets there only by a fault, and 1 and 2 can circle.
const GRAPH: Graph =
    Graph(&[(0, 1, true), (0, 3, true), (1, 2, true), (2, 1, true), (2, 9, true), (3, 9, false)]);

fn outcome(kind: Kind, most_states: usize, condition: fn(&u8) -> bool) -> String {
    let property = Property::new(kind, "claim", condition);
    match Search::run(GRAPH, most_states).verdict(&property) {
        Verdict::Fails(Some(trace)) => trace.narrate(GRAPH, &property).unwrap().join(", "),
        other => format!("{other:?}"),
    }
}

#[test]
fn a_failure_comes_with_a_shortest_trace() {
    assert_eq!(outcome(Kind::Always, 99, |&state| state != 9), "to 3, to 9");
    assert_eq!(outcome(Kind::Always, 99, |&state| state != 7), "Holds");
    assert_eq!(outcome(Kind::Sometimes, 99, |&state| state == 9), "Holds");
    assert_eq!(outcome(Kind::Sometimes, 99, |&state| state == 7), "Fails(None)");
}

#[test]
fn a_deadlock_and_a_livelock_are_told_apart() {
    let goal = |state: &u8| *state == 9;
    assert_eq!(
        outcome(Kind::AlwaysReachable, 99, goal),
        "to 3, and from here there is no way on to the goal"
    );
    assert_eq!(outcome(Kind::NoCycleOutside, 99, goal), "to 1, and then for ever:, to 2, to 1");
}

#[test]
fn a_search_that_is_cut_short_proves_nothing() {
    for kind in [Kind::Always, Kind::AlwaysReachable, Kind::NoCycleOutside] {
        assert_eq!(outcome(kind, 2, |_| true), "Unknown");
    }
}

#[test]
fn a_trace_from_another_model_is_refused() {
    assert_eq!(Replay::run(GRAPH, &[0, 5]).err(), Some(ReplayError::ImpossibleMove(2)));
    let property = Property::new(Kind::Always, "claim", |&state: &u8| state != 3);
    let Verdict::Fails(Some(trace)) = Search::run(GRAPH, 99).verdict(&property) else { panic!() };
    let other = Graph(&[(0, 1, true), (0, 2, true)]);
    assert_eq!(trace.narrate(other, &property), Err(ReplayError::MergedStates("claim".into())));
}

#[test]
fn a_property_whose_premise_never_occurs_does_not_hold() {
    let verdict = |premise: u8| {
        let property =
            Property::new(Kind::Always, "claim", |_| true).given(move |&it| it == premise);
        Search::run(GRAPH, 99).verdict(&property)
    };
    assert_eq!([verdict(9), verdict(7)], [Verdict::Holds, Verdict::Vacuous]);
}

#[test]
fn a_hunt_stops_at_the_nearest_bad_state() {
    let (Verdict::Fails(Some(trace)), _) = hunt(GRAPH, |&state| state == 9, 99) else { panic!() };
    assert_eq!(Replay::run(GRAPH, &trace.choices).unwrap().steps.concat(), ["to 3", "to 9"]);
    assert_eq!(hunt(GRAPH, |&state| state == 7, 99), (Verdict::Holds, 5));
    assert_eq!(hunt(GRAPH, |&state| state == 7, 2).0, Verdict::Unknown);
}
