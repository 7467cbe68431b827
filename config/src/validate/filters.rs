//! Rules that are meant to keep routes out, and would let them pass.

use std::collections::HashMap;

use super::Findings;
use crate::{Config, Redistribute};

pub(super) fn check(config: &Config, findings: &mut Findings) {
    for (path, filter) in config.list_filters() {
        let Some((key, table)) = path.split_last() else { continue };
        if filter.only_permits() {
            let cause = format!(
                "this {key} keeps nothing out, because a route that matches no rule passes"
            );
            findings.add(&[table], &[key], cause, "end it with `{ deny = true }`, or remove it");
        } else if let Some(index) = filter.find_unreachable_denial() {
            let cause = "this rule denies nothing, because an earlier rule permits every route";
            findings.add(&[&path], &[&index.to_string()], cause, "move it before that rule");
        }
    }
    for (index, first) in list_unreachable_rules(config) {
        if config.redistribute[index].deny && !first.deny {
            let cause = format!(
                "this rule denies nothing, because the rule at {} takes all its routes",
                config.places.describe_line(first.line)
            );
            let table = ["redistribute", &index.to_string()];
            findings.add(&[&table], &["deny"], cause, "move it above that rule");
        }
    }
}

/// Returns the index of each `[[redistribute]]` rule that is never reached, with the earlier rule
/// that takes all its routes.
pub(crate) fn list_unreachable_rules(config: &Config) -> Vec<(usize, &Redistribute)> {
    let mut unconditional_rules = HashMap::<_, Vec<&Redistribute>>::new();
    let mut unreachable_rules = Vec::new();
    for (index, rule) in config.redistribute.iter().enumerate() {
        let earlier_rules = unconditional_rules.entry((rule.source, rule.table)).or_default();
        if let Some(&first) = earlier_rules.iter().find(|it| it.shadows(rule)) {
            unreachable_rules.push((index, first));
        } else if rule.is_unconditional() {
            earlier_rules.push(rule);
        }
    }
    unreachable_rules
}
