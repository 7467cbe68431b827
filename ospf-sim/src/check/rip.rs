//! RIP's searches: every connected graph of two to four routers, on both versions.

use ospf_config::RipVersion;

use super::catalogue::Size;
use super::graphs::{Edges, is_first_of_its_mirror_images, rooted_graphs, size};
use crate::rip::convergence::{Convergence, ScenarioSpec};

pub(super) struct RipSearch {
    pub(super) name: String,
    pub(super) size: Size,
    pub(super) edges: Edges,
    pub(super) faults: u8,
    version: RipVersion,
    spec: ScenarioSpec,
    is_in_order: bool,
}

impl RipSearch {
    pub(super) fn build(&self, faults: u8) -> Convergence {
        Convergence::new(
            self.version,
            self.spec,
            &self.edges,
            (!self.is_in_order).then_some(faults),
        )
    }
}

pub(super) fn searches() -> Vec<RipSearch> {
    let mut searches = Vec::new();
    let graphs = (2..=4).flat_map(rooted_graphs).filter(is_first_of_its_mirror_images);
    for edges in graphs {
        let shape =
            Vec::from_iter(edges.iter().map(|(one, other)| format!("{one}{other}"))).join("-");
        let plots = [
            (ScenarioSpec::Appearance, "appearance"),
            (ScenarioSpec::Failure, "failure"),
            (ScenarioSpec::HeldFailure, "hold-down"),
        ];
        for (version, (spec, word)) in
            RipVersion::ALL.into_iter().flat_map(|it| plots.map(|spec| (it, spec)))
        {
            let name = format!("{version}/{word}/{shape}");
            let mut add = |suffix: &str, size, faults| {
                let (name, edges) = (format!("{name}{suffix}"), edges.clone());
                let is_in_order = suffix == "/in-order";
                searches.push(RipSearch { name, size, edges, faults, version, spec, is_in_order })
            };
            if size(&edges) < 4 {
                add("", Size::Small, 1);
            } else if spec != ScenarioSpec::Failure || edges.len() == 3 {
                add("", Size::Standard, 0);
                add("/faulty", Size::Deep, 1);
            } else if edges.len() == 5 {
                // Counting to infinity in every order takes millions of states.
                add("/in-order", Size::Standard, 0);
                add("", Size::Deep, 0);
            } else {
                add("", Size::Standard, 0);
            }
        }
    }
    searches
}
