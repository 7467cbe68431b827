//! The results of a search, as rows for programs and as text for people.

use std::io::{self, Write};

use ospf_checker::{Kind, Model, Search, Verdict};
use ospf_proto::NeighborState;
use serde::Serialize;

use super::graphs::{Edges, name_of_graph, name_of_shape};
use super::ldp::LdpSearch;
use super::observations::{Property, View};
use super::rip::RipSearch;
use super::rules::Rule;
use super::scenario::Scenario;
use super::walks::Walk;
use super::world::World;
use crate::audit::{Audit, Mode};
use crate::ldp;
use crate::reference::table;

#[derive(Serialize)]
pub(super) struct Report {
    search: String,
    bounds: String,
    adversary: Option<String>,
    /// The same for networks that differ only in their routers' numbers.
    pub(super) topology: Option<String>,
    pub(super) states: usize,
    pub(super) transitions: usize,
    complete: bool,
    pub(super) properties: Vec<Finding>,
}

#[derive(Serialize)]
pub(super) struct Finding {
    pub(super) property: String,
    /// `holds`, `fails`, `vacuous` or `unknown`.
    pub(super) result: &'static str,
    pub(super) expected: bool,
    pub(super) trace: Vec<String>,
    /// The command that runs the trace again.
    replay: Option<String>,
}

impl Finding {
    /// `plain` makes a model that merges no states.
    fn of<M: Model>(
        (search, faults): (&str, u8),
        plain: impl FnOnce() -> anyhow::Result<M>,
        property: &ospf_checker::Property<M::View>,
        verdict: Verdict,
    ) -> anyhow::Result<Self> {
        let (result, counterexample) = match verdict {
            Verdict::Holds => ("holds", None),
            Verdict::Fails(trace) => ("fails", trace),
            Verdict::Vacuous => ("vacuous", None),
            _ => ("unknown", None),
        };
        let expected = result == if property.should_hold { "holds" } else { "fails" };
        let mut finding = Self {
            property: property.claim.clone(),
            result,
            expected,
            trace: Vec::new(),
            replay: None,
        };
        if let Some(trace) = counterexample {
            let moves: String = trace.choices.iter().map(|choice| format!(" {choice}")).collect();
            finding.trace = trace.narrate(plain()?, property)?;
            finding.replay = Some(format!("ospf-sim replay --faults {faults} {search}{moves}"));
        }
        Ok(finding)
    }

    /// Returns `None` unless `model` has kept states that it merged.
    fn of_audit(model: &impl Audit) -> Option<Self> {
        let result = Some(model.audit()).filter(|it| it.comparison_count > 0)?;
        let claim = "states with one hash give equal outputs and successors";
        Some(Self::plain(claim, Vec::from_iter(result.difference)))
    }

    /// A claim that holds unless something speaks against it.
    fn plain(claim: &str, objections: Vec<String>) -> Self {
        let expected = objections.is_empty();
        let result = if expected { "holds" } else { "fails" };
        Self { property: claim.into(), result, expected, trace: objections, replay: None }
    }
}

pub(super) fn property_of(rule: Rule) -> Property {
    Property::new(Kind::Always, rule.claim(), move |view: &View| !view.breaches.contains(rule))
}

/// Only a rule that some step has broken is worth a pass over every state.
fn verdict_on(rule: Rule, search: &Search<World>) -> Verdict {
    let rule_results = search.model().rule_results;
    if rule_results.breaches.contains(rule) {
        search.verdict(&property_of(rule))
    } else if !search.is_complete() {
        Verdict::Unknown
    } else if rule_results.occasions.contains(rule) {
        Verdict::Holds
    } else {
        Verdict::Vacuous
    }
}

impl Report {
    pub(super) fn of_table() -> Self {
        let claim =
            "the neighbor machine answers every event in every state as RFC 2328 §10.3 says";
        let finding = Finding::plain(claim, table::departures(NeighborState::after));
        Self {
            search: "table".into(),
            bounds: "every state, event and condition".into(),
            adversary: None,
            topology: None,
            states: table::STATES.len(),
            transitions: table::CASES,
            complete: true,
            properties: vec![finding],
        }
    }

    pub(super) fn of_search(
        name: &str,
        scenario: &Scenario,
        max_states: usize,
        mode: Mode,
    ) -> anyhow::Result<Self> {
        let search = Search::run(World::new(scenario, mode), max_states);
        let (mut properties, origin) = (Vec::new(), (name, scenario.bounds.faults));
        let plain = || Ok(World::new(scenario, Mode::Plain));
        for property in &scenario.properties {
            properties.push(Finding::of(origin, plain, property, search.verdict(property))?);
        }
        for rule in scenario.watched_rules() {
            let property = property_of(rule);
            let verdict = verdict_on(rule, &search);
            // A universal rule is claimed only where it has come into play.
            if matches!(verdict, Verdict::Holds | Verdict::Fails(_))
                || scenario.rules.contains(&rule)
            {
                properties.push(Finding::of(origin, plain, &property, verdict)?);
            }
        }
        properties.extend(Finding::of_audit(search.model()));
        let (states, transitions) = search.size();
        Ok(Self {
            search: name.into(),
            bounds: scenario.bounds.to_string(),
            adversary: scenario.adversary.as_ref().map(ToString::to_string),
            topology: Some(name_of_shape(&scenario.network)),
            states,
            transitions,
            complete: search.is_complete(),
            properties,
        })
    }

    pub(super) fn of_rip(
        listed: &RipSearch,
        faults: u8,
        max_states: usize,
        mode: Mode,
    ) -> anyhow::Result<Self> {
        let convergence = listed.build(faults);
        let subject = (listed.name.as_str(), faults, convergence.bounds(), &listed.edges);
        Self::of_model(
            subject,
            |mode| convergence.model(mode),
            convergence.properties(),
            max_states,
            mode,
        )
    }

    pub(super) fn of_ldp(
        listed: &LdpSearch,
        max_states: usize,
        mode: Mode,
    ) -> anyhow::Result<Self> {
        let spec = &listed.spec;
        let subject = (listed.name.as_str(), spec.breaks, spec.bounds(), &spec.edges);
        Self::of_model(
            subject,
            |mode| ldp::World::new(spec, mode),
            spec.properties(),
            max_states,
            mode,
        )
    }

    pub(super) fn of_walk(name: String, seed: u64) -> Self {
        let (step_count, trace) = Walk::run(seed);
        Self {
            search: name,
            bounds: "one random run, with faults and altered packets".into(),
            adversary: None,
            topology: None,
            states: step_count,
            transitions: step_count,
            complete: true,
            properties: vec![Finding::plain(Rule::ReferenceModel.claim(), trace)],
        }
    }

    /// Not a search: one run for each method and length of loop.
    pub(super) fn of_ldp_counts() -> anyhow::Result<Self> {
        let mut lines = vec!["routers: messages to find the loop / in all / extensions, by path vector, threads, four-state threads".to_owned()];
        let mut saves_a_round = true;
        for length in 3..=10 {
            let counts @ [_, threads, four_state] = ldp::message_counts(length)?;
            saves_a_round &= threads.extensions >= four_state.extensions + usize::from(length);
            let cells = counts
                .map(|it| format!("{:>5} /{:>3} /{:>3}", it.to_find, it.in_all, it.extensions));
            lines.push(format!("{length:>7}: {}", cells.join(" ")));
        }
        let claim = "four-state threads go round a loop once, where those of RFC 3063 go twice";
        let objections = if saves_a_round { Vec::new() } else { lines.clone() };
        Ok(Self {
            search: "ldp/counts".into(),
            bounds: "one run each; on demand, ordered; a path with an ingress turns into a loop"
                .into(),
            adversary: None,
            topology: None,
            states: 0,
            transitions: 0,
            complete: true,
            properties: vec![Finding { trace: lines, ..Finding::plain(claim, objections) }],
        })
    }

    /// `build` makes the model for a mode.
    fn of_model<M: Model + Audit>(
        (name, faults, bounds, edges): (&str, u8, String, &Edges),
        build: impl Fn(Mode) -> anyhow::Result<M>,
        claims: Vec<ospf_checker::Property<M::View>>,
        max_states: usize,
        mode: Mode,
    ) -> anyhow::Result<Self> {
        let (search, mut properties) = (Search::run(build(mode)?, max_states), Vec::new());
        for (property, verdict) in claims.iter().zip(search.verdicts(&claims)) {
            properties.push(Finding::of((name, faults), || build(Mode::Plain), property, verdict)?);
        }
        properties.extend(Finding::of_audit(search.model()));
        let (states, transitions) = search.size();
        Ok(Self {
            search: name.into(),
            bounds,
            adversary: None,
            topology: Some(name_of_graph(edges)),
            states,
            transitions,
            complete: search.is_complete(),
            properties,
        })
    }

    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let extent = if self.complete { "complete" } else { "INCOMPLETE" };
        writeln!(
            out,
            "{}: {} states, {} transitions, {extent}\n  bounds: {}",
            self.search, self.states, self.transitions, self.bounds
        )?;
        self.adversary
            .iter()
            .try_for_each(|adversary| writeln!(out, "  adversary: {adversary}"))?;
        for finding in &self.properties {
            let remark = match (finding.expected, finding.result) {
                (false, _) => "  UNEXPECTED",
                (true, "fails") => "  (as expected)",
                (true, _) => "",
            };
            writeln!(out, "  {}: {}{remark}", finding.result, finding.property)?;
            finding
                .trace
                .iter()
                .chain(&finding.replay)
                .try_for_each(|line| writeln!(out, "      {line}"))?;
        }
        Ok(())
    }
}
