//! The run in which Kim's machine, as published, installs a loop.

use ospf_checker::Model;

use super::machine::Route;
use super::scenario::{ScenarioKind, ScenarioSpec, settings};
use super::world::World;
use crate::audit::Mode;

/// Router 3 is transparent, with a path through 2. Router 2 then turns to 3, which by the paper's
/// figure 2 rewinds the thread at once, so that each uses the other's label.
#[test]
fn a_longer_thread_is_not_rewound_by_a_transparent_router() {
    let mode = settings("unsolicited", "ordered", "liberal", "four-state-threads");
    let (mut world, mut state) =
        World::cold(&ScenarioSpec::new(ScenarioKind::Flaps, &[(1, 2), (2, 3)], mode), Mode::Plain)
            .unwrap();
    world.establish(&mut state, &[Route::Egress, Route::Via(1), Route::Via(2)]);
    assert_eq!(world.view(&state).threads, ["transparent"; 3]);
    world.set_route(&mut state, 2, Route::Via(3));
    while world.deliver_round(&mut state) {
        assert!(!world.view(&state).has_label_loop);
    }
    assert_eq!(world.machine(&state, 2).router.status().counters.loops_found, 1);
}
