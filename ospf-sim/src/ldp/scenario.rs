//! What a search is about.

use super::machine::{Number, Route};
use crate::order::permutations;

/// What can happen besides the delivery of messages.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ScenarioKind {
    /// Sessions come up from nothing.
    Sessions,
    /// In a line that ends at the egress, each router gets its route and loses it again.
    Life,
    /// On a working path, routes go and come.
    Flaps,
    /// On any working tree, next hops change to any neighbor.
    Changes,
}

#[derive(Clone, Debug)]
pub(crate) struct ScenarioSpec {
    pub(crate) scenario_kind: ScenarioKind,
    /// Between routers that count from 1. The first router is the egress.
    pub(crate) edges: Vec<(usize, usize)>,
    /// Those of each router in turn. The last serves the rest.
    pub(crate) settings: Vec<String>,
    /// Of routes, in one run.
    pub(crate) changes: u8,
    /// Those while messages are in flight or routes are broken.
    pub(crate) early_retries: u8,
    /// Connections that break.
    pub(crate) breaks: u8,
    /// Messages of any kind that nobody has sent.
    pub(crate) strays: u8,
}

/// A mode and a method, as a configuration.
pub(crate) fn settings(
    advertisement: &str,
    control: &str,
    retention: &str,
    prevention: &str,
) -> String {
    let pairs = [
        ("advertisement", advertisement),
        ("control", control),
        ("retention", retention),
        ("loop-prevention", prevention),
    ];
    pairs.map(|(key, value)| format!("ldp.{key} = '{value}'\n")).concat()
}

impl ScenarioSpec {
    /// With nothing happening yet.
    pub(crate) fn new(
        scenario_kind: ScenarioKind,
        edges: &[(usize, usize)],
        settings: String,
    ) -> Self {
        Self {
            scenario_kind,
            edges: edges.into(),
            settings: vec![settings],
            changes: 0,
            early_retries: 1,
            breaks: 0,
            strays: 0,
        }
    }

    /// Whether what a router sends to a neighbor in one step arrives as one PDU.
    pub(super) fn is_coarse(&self) -> bool {
        self.scenario_kind == ScenarioKind::Changes
    }

    pub(crate) fn bounds(&self) -> String {
        let unit = if self.is_coarse() { "PDUs" } else { "messages" };
        let Self { changes, early_retries, breaks, strays, .. } = self;
        format!(
            "{unit} in every order; route changes <= {changes}, broken connections <= {breaks}, stray messages <= {strays}, early retries <= {early_retries}"
        )
    }

    pub(super) fn size(&self) -> Number {
        self.edges.iter().map(|edge| edge.0.max(edge.1)).max().unwrap_or(0) as Number
    }

    pub(super) fn settings_of(&self, number: Number) -> &str {
        &self.settings[usize::from(number - 1).min(self.settings.len() - 1)]
    }

    pub(super) fn neighbors(&self, number: Number) -> Vec<Number> {
        let both_ways = self.edges.iter().flat_map(|&(one, other)| [(one, other), (other, one)]);
        both_ways
            .filter(|edge| edge.0 == usize::from(number))
            .map(|edge| edge.1 as Number)
            .collect()
    }

    /// The route of a router in a line.
    pub(super) fn usual_route(number: Number) -> Route {
        if number == 1 { Route::Egress } else { Route::Via(number - 1) }
    }

    /// Each set of routes with which a run may begin, after it has come to rest.
    pub(super) fn beginnings(&self) -> Vec<Vec<Route>> {
        let numbers = 1..=self.size();
        match self.scenario_kind {
            ScenarioKind::Sessions | ScenarioKind::Life => {
                vec![numbers.map(|_| Route::None).collect()]
            }
            ScenarioKind::Flaps => vec![numbers.map(Self::usual_route).collect()],
            ScenarioKind::Changes => {
                let mut all = vec![vec![Route::Egress]];
                for number in numbers.skip(1) {
                    let longer = |routes: &Vec<Route>| {
                        Vec::from_iter(
                            self.neighbors(number)
                                .into_iter()
                                .map(|next| [&routes[..], &[Route::Via(next)]].concat()),
                        )
                    };
                    all = all.iter().flat_map(longer).collect();
                }
                all.retain(|routes| are_whole(routes) && self.is_first_of_its_kind(routes));
                all
            }
        }
    }

    /// Whether no relabelling that keeps the links, the egress and the settings gives lesser routes.
    fn is_first_of_its_kind(&self, routes: &[Route]) -> bool {
        permutations(routes.len()).iter().all(|labels| {
            let label = |number: Number| labels[usize::from(number) - 1] as Number;
            let is_alike = |number| {
                self.settings_of(number) == self.settings_of(label(number))
                    && self
                        .neighbors(number)
                        .iter()
                        .all(|&it| self.neighbors(label(number)).contains(&label(it)))
            };
            let mut relabelled = routes.to_vec();
            for (number, &route) in (1..).zip(routes) {
                relabelled[usize::from(label(number)) - 1] =
                    if let Route::Via(next) = route { Route::Via(label(next)) } else { route };
            }
            label(1) != 1 || !(1..=self.size()).all(is_alike) || routes <= &relabelled[..]
        })
    }
}

/// Whether every route leads to the egress.
pub(super) fn are_whole(routes: &[Route]) -> bool {
    let step = |route: &Route| {
        if let Route::Via(next) = *route { Some(routes[usize::from(next) - 1]) } else { None }
    };
    let arrives = |&route: &Route| {
        std::iter::successors(Some(route), step).take(routes.len()).any(|it| it == Route::Egress)
    };
    routes.iter().all(|route| *route == Route::None || arrives(route))
}
