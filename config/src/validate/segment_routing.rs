//! Contradictions in `[segment-routing]` and `[fast-reroute]`.

use std::collections::BTreeSet;

use net_types::Family;

use super::Findings;
use crate::{Config, Ldp, SegmentRouting};

pub(super) fn check(config: &Config, findings: &mut Findings) {
    if config.fast_reroute.is_some() && config.kernel.metric == u32::MAX {
        let cause = "a backup route has the next higher metric, and there is none";
        findings.add(&[&["kernel"]], &["metric"], cause, "lower it");
    }
    let Some(settings) = &config.segment_routing else { return };
    if config.vrf().is_some() {
        let cause =
            "segment routing cannot run in a VRF, since the kernel has one table of labels for all";
        findings.add(&[&[]], &["segment-routing"], cause, "remove this table");
    }
    if check_blocks(config, settings, findings) {
        check_prefixes(settings, findings);
    }
}

/// Says whether the blocks make sense by themselves.
fn check_blocks(config: &Config, settings: &SegmentRouting, findings: &mut Findings) -> bool {
    let (table, [least, most]): (&[&str], _) = (&["segment-routing"], Ldp::WIDEST_RANGE);
    let blocks = [("global-block", settings.global_block), ("local-block", settings.local_block)];
    if let Some((key, [first, last])) =
        blocks.iter().find(|it| ![least, it.1[0], it.1[1], most].is_sorted())
    {
        let remedy = format!("give the first and the last label, from {least} to {most}");
        findings.add(&[table], &[key], format!("{first} to {last} is no range of labels"), &remedy);
        return false;
    }
    let overlap = |one: [u32; 2], other: [u32; 2]| one[0] <= other[1] && other[0] <= one[1];
    if overlap(settings.global_block, settings.local_block) {
        let [first, last] = settings.local_block;
        let cause = format!("global-block overlaps local-block, which is {first} to {last}");
        findings.add(&[table], &["local-block", "global-block"], cause, "move one of them");
    }
    for (key, block @ [first, last]) in blocks {
        if config.runs_ldp() && overlap(block, config.ldp.label_range) {
            let cause =
                format!("LDP's labels overlap the {key} of segment routing, {first} to {last}");
            let remedy = "remove label-range to get the labels that the blocks leave free";
            findings.add(&[&["ldp"], table], &["label-range", key], cause, remedy);
        }
    }
    true
}

fn check_prefixes(settings: &SegmentRouting, findings: &mut Findings) {
    let (mut prefixes, mut indexes) = (BTreeSet::new(), BTreeSet::new());
    let highest = settings.global_block[1] - settings.global_block[0];
    for segment in &settings.prefixes {
        let (prefix, index) = (segment.prefix, segment.index);
        let (cause, remedy) = if prefix.family() != Family::Ipv4 {
            (
                format!("{prefix} is not an IPv4 prefix"),
                "remove it; segment routing is for OSPFv2".into(),
            )
        } else if index > highest {
            let remedy = format!("use 0 to {highest}; an index counts from the start of the block");
            (format!("index {index} is outside global-block"), remedy)
        } else if !prefixes.insert(prefix) {
            (format!("{prefix} is listed twice"), "remove one".into())
        } else if !indexes.insert(index) {
            (format!("index {index} is used twice"), "give each prefix its own".into())
        } else {
            continue;
        };
        findings.add(&[&["segment-routing"]], &["prefixes"], cause, &remedy);
    }
}
