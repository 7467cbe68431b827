//! The area filters that decide about a prefix.

use net_types::Prefix;
use ospf_config::{Filter, RuleMatch};
use ospf_spf::Route;

use crate::router::Router;
use crate::values::to_rib_route;

impl Router {
    /// `route` is ours to `prefix`.
    pub(super) fn list_rule_matches(
        &self,
        prefix: Prefix,
        route: Option<&Route>,
    ) -> Vec<RuleMatch> {
        let (config, policy) = (&self.context.config, self.table().policy());
        let mut matches = Vec::new();
        let Some(route) = route.filter(|it| policy.is_border_router && it.external.is_none())
        else {
            return matches;
        };
        let rib_route = to_rib_route(self.context.protocol(), Some(route));
        let mut add_matches = |name: String, filter: &Filter| {
            let verdicts = filter.list_verdicts(prefix, &rib_route, &self.links);
            matches.extend(verdicts.into_iter().map(|it| config.describe_verdict(&name, it)));
        };
        add_matches(
            format!("export-filter of area {}", route.area),
            &config.area(route.area).export_filter,
        );
        for &area in policy.areas.keys().filter(|&&area| area != route.area) {
            add_matches(
                format!("summary-filter of area {area}"),
                &config.area(area).summary_filter,
            );
        }
        matches
    }
}
