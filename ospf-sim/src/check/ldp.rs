//! LDP's searches: Park's properties in each mode, and each way to prevent loops on small graphs.

use std::collections::BTreeSet;

use super::catalogue::Size;
use super::graphs::{Edges, graphs_around_one, size};
use crate::ldp::{ScenarioKind, ScenarioSpec, settings};

const LINE: [(usize, usize); 2] = [(1, 2), (2, 3)];
/// Each advertisement with the retention that usually goes with it.
const USUAL: [(&str, &str); 2] = [("on-demand", "conservative"), ("unsolicited", "liberal")];
/// Without this, labels outlast a broken connection.
const FORGETFUL: &str = "graceful-restart.helper = false";

pub(super) struct LdpSearch {
    pub(super) name: String,
    pub(super) size: Size,
    pub(super) spec: ScenarioSpec,
}

#[derive(Default)]
struct List(Vec<LdpSearch>);

impl List {
    fn add(&mut self, size: Size, name: String, spec: ScenarioSpec) {
        self.0.push(LdpSearch { name: format!("ldp/{name}"), size, spec });
    }
}

pub(super) fn searches() -> Vec<LdpSearch> {
    let mut list = List::default();
    let pair = ScenarioSpec::new(ScenarioKind::Sessions, &[(1, 2)], FORGETFUL.into());
    list.add(Size::Small, "session".into(), ScenarioSpec { breaks: 2, ..pair.clone() });
    list.add(Size::Standard, "session/stray".into(), ScenarioSpec { strays: 1, ..pair });
    for advertisement in ["on-demand", "unsolicited"] {
        for control in ["ordered", "independent"] {
            for retention in ["conservative", "liberal"] {
                add_mode(&mut list, advertisement, control, retention);
            }
        }
    }
    for edges in (3..=4).flat_map(graphs_around_one).collect::<BTreeSet<_>>() {
        add_loops(&mut list, &edges);
    }
    list.0
}

fn add_mode(list: &mut List, advertisement: &str, control: &str, retention: &str) {
    let (name, text) = (
        format!("{advertisement}/{control}/{retention}"),
        settings(advertisement, control, retention, "none"),
    );
    let (life, flaps) = (
        ScenarioSpec::new(ScenarioKind::Life, &LINE, text.clone()),
        ScenarioSpec::new(ScenarioKind::Flaps, &LINE, text.clone() + FORGETFUL),
    );
    list.add(
        Size::Standard,
        format!("life/{name}"),
        ScenarioSpec { changes: 4, early_retries: 0, ..life.clone() },
    );
    list.add(Size::Deep, format!("life/{name}/long"), ScenarioSpec { changes: 5, ..life });
    list.add(Size::Small, format!("flaps/{name}"), ScenarioSpec { changes: 3, ..flaps.clone() });
    list.add(
        Size::Standard,
        format!("break/{name}"),
        ScenarioSpec { changes: 2, breaks: 1, ..flaps.clone() },
    );
    list.add(
        Size::Standard,
        format!("stray/{name}"),
        ScenarioSpec { changes: 2, strays: 1, ..flaps.clone() },
    );
    // On demand, labels from before wait for a timer.
    if advertisement == "unsolicited" {
        list.add(
            Size::Small,
            format!("restart/{name}"),
            ScenarioSpec { changes: 2, breaks: 1, settings: vec![text], ..flaps },
        );
    }
}

fn add_loops(list: &mut List, edges: &Edges) {
    let shape = Vec::from_iter(edges.iter().map(|(one, other)| format!("{one}{other}"))).join("-");
    // Some next hop has to be able to change.
    if edges.iter().all(|edge| edge.0 == 1) {
        return;
    }
    for (advertisement, retention) in USUAL {
        let mode = |method| settings(advertisement, "ordered", retention, method);
        for method in ["threads", "four-state-threads", "path-vector"] {
            let (name, spec) = (
                format!("{method}/{advertisement}/{shape}"),
                ScenarioSpec::new(ScenarioKind::Changes, edges, mode(method)),
            );
            let is_small = size(edges) == 3;
            let short = ScenarioSpec {
                changes: 2 + u8::from(is_small),
                early_retries: is_small.into(),
                ..spec.clone()
            };
            list.add(if is_small { Size::Small } else { Size::Standard }, name.clone(), short);
            list.add(
                Size::Deep,
                name + "/long",
                ScenarioSpec { changes: if is_small { 4 } else { 2 }, ..spec },
            );
        }
        let settings = vec![mode("threads"), mode("path-vector"), mode("threads")];
        let mixed = ScenarioSpec {
            settings,
            changes: 2,
            early_retries: 0,
            ..ScenarioSpec::new(ScenarioKind::Changes, edges, String::new())
        };
        let is_large = edges.len() > 4 && advertisement == "unsolicited";
        list.add(
            if is_large { Size::Deep } else { Size::Standard },
            format!("mixed/{advertisement}/{shape}"),
            mixed,
        );
    }
    if *edges == [(1, 2), (2, 3)] {
        for control in ["ordered", "independent"] {
            let spec = ScenarioSpec::new(
                ScenarioKind::Changes,
                edges,
                settings("unsolicited", control, "liberal", "none"),
            );
            list.add(
                Size::Standard,
                format!("unprotected/{control}"),
                ScenarioSpec { changes: 2, ..spec },
            );
        }
    }
}
