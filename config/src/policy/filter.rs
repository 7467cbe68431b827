//! Reading a filter.

use std::ops::Deref;

use routing_policy::{FilterRule, RuleLine};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conditions::with_conditions;
use crate::protocol::RouteProtocols;
use crate::value::Any;

/// The first rule that matches a route decides; a route that matches none passes.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(from = "Vec<FilterRuleSection>")]
#[schemars(with = "Vec<FilterRuleSection>")]
pub struct Filter(pub(crate) routing_policy::Filter);

impl Deref for Filter {
    type Target = routing_policy::Filter;

    fn deref(&self) -> &routing_policy::Filter {
        &self.0
    }
}

with_conditions! {
    /// One rule of a filter. Without a condition it matches everything.
    #[derive(Default, Deserialize, JsonSchema)]
    #[serde(
        default,
        deny_unknown_fields,
        rename_all = "kebab-case",
        expecting = "a rule such as { prefixes = [\"10.0.0.0/8 le 32\"], deny = true }"
    )]
    struct FilterRuleSection {
        /// Those whose routes the rule is about.
        protocols: Option<Vec<Any<RouteProtocols>>>,
        deny: bool,
    }
}

impl From<Vec<FilterRuleSection>> for Filter {
    fn from(sections: Vec<FilterRuleSection>) -> Self {
        let rules = sections.into_iter().map(|mut section| FilterRule {
            conditions: section.take_conditions().into(),
            protocols: section.protocols.map(|names| {
                let protocols = names.into_iter().flat_map(|name| name.0.0).map(Into::into);
                Vec::from_iter(std::collections::BTreeSet::from_iter(protocols))
            }),
            deny: section.deny,
            line: RuleLine::default(),
        });
        Self(routing_policy::Filter { rules: rules.collect() })
    }
}

impl Filter {
    pub(crate) const OPEN: Self = Self(routing_policy::Filter { rules: Vec::new() });
}
