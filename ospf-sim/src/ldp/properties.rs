//! What each search claims: Park's properties (2001), and freedom from loops.

use ospf_checker::{Kind, Property};
use ospf_ldp::SessionState;

use super::scenario::{ScenarioKind, ScenarioSpec};
use super::view::{Stage, View};

type Claims = Vec<Property<View>>;

fn always(claim: &str, holds: impl Fn(&View) -> bool + 'static) -> Property<View> {
    Property::new(Kind::Always, claim, holds)
}

fn reachable(what: &str, is_there: impl Fn(&View) -> bool + 'static) -> Property<View> {
    Property::new(Kind::Sometimes, &format!("{what} is reachable"), is_there)
}

impl ScenarioSpec {
    pub(crate) fn properties(&self) -> Claims {
        let mut claims = vec![Property::new(
            Kind::NoCycleOutside,
            "no livelock: LDP comes to rest once the routes are whole",
            |view: &View| !view.are_routes_whole || view.is_at_rest(),
        )];
        // A stray message is a neighbor's lie, after which only a new session tells the truth.
        if self.strays == 0 {
            claims.extend(self.of_paths());
        }
        if self.scenario_kind != ScenarioKind::Changes {
            let is_initial = |view: &View| {
                !view.has_leak
                    && view.stages.iter().all(|&it| it == Stage::Idle)
                    && view.sessions.iter().all(|&it| it == SessionState::NonExistent)
            };
            let claim =
                "from every state, the end of the sessions and routes leads to the initial one";
            claims.push(
                always(claim, move |view| !view.is_over || is_initial(view))
                    .given(|view| view.is_over),
            );
        }
        claims.extend(match self.scenario_kind {
            ScenarioKind::Sessions => of_sessions(),
            ScenarioKind::Life => self.of_stages(),
            ScenarioKind::Flaps => Vec::new(),
            ScenarioKind::Changes => self.of_loops(),
        });
        claims
    }

    fn has(&self, value: &str) -> bool {
        self.settings.iter().all(|it| it.contains(&format!("'{value}'")))
    }

    fn of_paths(&self) -> Claims {
        let is_settled = |view: &View| view.are_routes_whole && view.is_at_rest() && !view.is_over;
        let has_changes = self.changes > 0;
        let has_settled = move |view: &View| is_settled(view) && view.has_changed == has_changes;
        let mut claims = vec![
            always("no deadlock: at rest, every path is set up", move |view| {
                !is_settled(view) || view.has_every_path
            })
            .given(has_settled),
            always("at rest, no label has leaked", move |view| !is_settled(view) || !view.has_leak)
                .given(has_settled),
        ];
        if self.breaks == 0 {
            let claim = "every message is handled in every state in which it can arrive";
            claims.push(always(claim, |view| {
                view.is_over || !(view.has_complaint || view.has_lost_session)
            }));
        }
        claims
    }

    /// The routers are the egress, a transit router and the ingress.
    fn of_stages(&self) -> Claims {
        let mut claims = Vec::new();
        for (index, role, stages) in [
            (0, "egress", &[Stage::Established][..]),
            (
                1,
                "transit router",
                &[Stage::ResponseAwaited, Stage::Established, Stage::ReleaseAwaited],
            ),
            (2, "ingress", &[Stage::ResponseAwaited, Stage::Established]),
        ] {
            for &stage in stages {
                claims.push(reachable(&format!("{stage:?} at the {role}"), move |view| {
                    view.stages.get(index) == Some(&stage)
                }));
            }
        }
        let asks = self.has("on-demand") || self.has("conservative");
        for name in &["mapping", "withdraw", "release", "request", "abort", "notification"]
            [..if asks { 6 } else { 3 }]
        {
            claims.push(reachable(&format!("a message of type {name}"), move |view| {
                view.messages.contains(name)
            }));
        }
        claims
    }

    fn of_loops(&self) -> Claims {
        let (is_broken, has_loop) =
            (|view: &View| !view.are_routes_whole, |view: &View| view.has_label_loop);
        // Next hops cannot loop where no two routers but the egress are neighbors.
        if self.edges.iter().all(|edge| edge.0 == 1) {
            return Vec::new();
        }
        let never = "no looping path is ever installed";
        if self.has("none") {
            return vec![Property::safe_from(never, false, has_loop)];
        }
        let names: &[_] = match (self.has("threads"), self.has("four-state-threads")) {
            (true, _) => &["colored", "transparent"],
            (_, true) => &["extending", "transparent"],
            _ => {
                let claim = "no looping path is left once all messages have arrived";
                return vec![
                    always(claim, move |view| view.is_in_flight || !has_loop(view))
                        .given(is_broken),
                ];
            }
        };
        let mut claims = vec![Property::safe_from(never, true, has_loop).given(is_broken)];
        claims.extend(names.iter().map(|name| {
            reachable(&format!("the thread state {name}"), move |view| {
                view.threads.iter().any(|it| it == name)
            })
        }));
        claims
    }
}

fn of_sessions() -> Claims {
    use SessionState::*;
    let states = [NonExistent, Initialized, OpenSent, OpenReceived, Operational];
    states
        .map(|state| {
            reachable(&format!("the session state {state:?}"), move |view| {
                view.sessions.contains(&state)
            })
        })
        .into()
}
