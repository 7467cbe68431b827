//! The checker can fail: faults planted around the routers are each caught with a trace.

use ospf_proto::{NeighborEvent, NeighborState, Router};
use ospf_wire::{Body, Protocol};

use super::exchange::{Difference, exchange};
use super::flooding::{Change, flooding};
use super::report::Report;
use super::rules::Rule;
use super::scenario::{Defect, Scenario};
use crate::audit::Mode;
use crate::reference::table;

/// The trace against the property that starts with `claim`, on each version.
fn traces(build: impl Fn(Protocol) -> Scenario, defect: Defect, claim: &str) -> [String; 2] {
    [Protocol::Ospfv2, Protocol::Ospfv3].map(|protocol| {
        let report = Report::of_search(
            "planted",
            &Scenario { defect: Some(defect), ..build(protocol) },
            200_000,
            Mode::Merging,
        )
        .unwrap();
        let finding =
            report.properties.iter().find(|finding| finding.property.starts_with(claim)).unwrap();
        assert_eq!((finding.result, finding.expected), ("fails", false), "{protocol}");
        finding.trace.join("\n")
    })
}

#[test]
fn a_skipped_retransmission_is_caught() {
    let skips =
        Defect::Timer(|body| matches!(body, Body::Update(lsas) if lsas[0].age().seconds() > 1));
    for trace in traces(
        |protocol| flooding(protocol, &[(1, 2), (2, 3)], Change::Cost, 2),
        skips,
        "no livelock",
    ) {
        assert!(
            trace.contains("(lost)")
                && trace.contains("and then for ever:\nr1 runs its timers\n5s pass"),
            "{trace}"
        );
    }
}

#[test]
fn a_description_that_is_never_repeated_is_caught() {
    let skips = Defect::Timer(|body| matches!(body, Body::Description(_)));
    for trace in traces(|protocol| exchange(protocol, Difference::Empty, 2), skips, "no deadlock") {
        assert!(trace.contains("DBD") && trace.contains("no way on"), "{trace}");
    }
}

#[test]
fn a_wrong_sequence_comparison_is_caught() {
    let takes_newer_for_older = Defect::Reading(|router: &Router, body| {
        if let Body::Description(description) = body {
            let held: Vec<_> =
                router.database().after(None).map(|(_, entry)| entry.lsa().header()).collect();
            description.headers.retain(|header| {
                !held.iter().any(|ours| ours.key == header.key && ours.sequence < header.sequence)
            });
        }
    });
    for trace in traces(
        |protocol| exchange(protocol, Difference::Older, 0),
        takes_newer_for_older,
        "Full with nothing in flight",
    ) {
        assert!(trace.contains("-> full"), "{trace}");
    }
}

#[test]
fn a_wrong_entry_in_the_neighbor_machine_is_caught() {
    let ignores_one_way =
        |state: NeighborState, event, is_adjacent, has_no_requests| match (state, event) {
            (NeighborState::Loading, NeighborEvent::OneWayReceived) => state,
            _ => state.after(event, is_adjacent, has_no_requests),
        };
    assert_eq!(
        table::departures(ignores_one_way),
        ["OneWayReceived in loading gives loading, not init"; 4]
    );
}

#[test]
fn a_request_that_is_never_repeated_is_caught() {
    let skips = Defect::Timer(|body| matches!(body, Body::Request(_)));
    for trace in
        traces(|protocol| exchange(protocol, Difference::Empty, 2), skips, "no exchange stalls")
    {
        assert!(trace.contains("(lost)") && trace.contains("-> exstart"), "{trace}");
    }
}

#[test]
fn the_audit_notices_a_hash_that_leaves_something_out() {
    let by_name_and_size = Defect::Hash(|router| {
        u64::from(router.identity().router_id.0) << 32 | router.database().len() as u64
    });
    let mut scenario = flooding(Protocol::Ospfv2, &[(1, 2), (2, 3)], Change::Cost, 1);
    (scenario.defect, scenario.properties, scenario.rules) =
        (Some(by_name_and_size), Vec::new(), Vec::new());
    let report = Report::of_search("planted", &scenario, 2_000, Mode::Auditing).unwrap();
    let audit = report.properties.last().unwrap();
    assert!(audit.result == "fails" && audit.trace[0].contains("with one hash differ"));
}

#[test]
fn a_rule_that_never_comes_into_play_is_an_error() {
    let scenario = flooding(Protocol::Ospfv2, &[(1, 2), (2, 3)], Change::Cost, 0)
        .testing(&[Rule::KeptDuringExchange]);
    let report = Report::of_search("planted", &scenario, 2_000, Mode::Merging).unwrap();
    let unexpected = report.properties.iter().filter(|finding| !finding.expected);
    assert_eq!(Vec::from_iter(unexpected.map(|finding| finding.result)), ["vacuous"]);
}
