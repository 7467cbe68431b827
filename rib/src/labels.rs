//! The exchange with a label distribution protocol: the RIB requests labels, and gets bindings.

use net_types::{Family, LabeledNextHops, NextHops, Prefix};

use crate::fib::FibRoute;
use crate::label_bindings::LabelBindings;
use crate::rib::Rib;
use crate::selection::{Selector, retain_next_hops};

impl Rib {
    /// Starts label distribution for `family`, or with `None` ends it. Either removes all bindings.
    /// After a start, every protocol has to resend its routes.
    pub fn set_label_distribution(&mut self, family: Option<Family>) {
        let old = std::mem::replace(&mut self.label_bindings, family.map(LabelBindings::new));
        for prefix in old.into_iter().flat_map(|old| old.bindings.into_keys()) {
            self.refresh_stored_route(prefix);
        }
        self.drop_unneeded_routes();
    }

    /// Whether [`Self::poll_label_request`] or [`Self::take_label_end_of_rib`] has something.
    pub fn has_label_requests(&self) -> bool {
        self.label_bindings
            .as_ref()
            .is_some_and(|it| it.owes_end_of_rib || !it.changed_prefixes.is_empty())
    }

    /// Returns the next prefix whose selected route has changed, with its next hops. A discard route
    /// has an empty set. A labeled route stays as it is in the FIB until
    /// [`Self::complete_label_request`], so that no packet leaves without its label.
    pub fn poll_label_request(&mut self) -> Option<(Prefix, Option<NextHops>)> {
        self.follow_moved_groups();
        let prefix = self.label_bindings.as_mut()?.changed_prefixes.pop()?;
        let routes = self.table.protocol_routes.get(&prefix);
        let route = self.with_selector(prefix, routes, |selector| selector.make_fib_route());
        Some((prefix, route.map(|route| self.resolve_next_hops(&route.forwarding))))
    }

    /// Returns `true` once, after an inherited table is complete and all its requests are polled.
    pub fn take_label_end_of_rib(&mut self) -> bool {
        let bindings = self.label_bindings.as_mut().filter(|it| it.changed_prefixes.is_empty());
        bindings.is_some_and(|it| std::mem::take(&mut it.owes_end_of_rib))
    }

    /// Sets the `labels` to push for `prefix`, at those next hops that have one.
    pub fn set_label_binding(&mut self, prefix: Prefix, labels: Option<LabeledNextHops>) {
        if let Some(bindings) = &mut self.label_bindings
            && bindings.set(prefix, labels)
            && (!bindings.changed_prefixes.contains(&prefix)
                || !bindings.bindings.contains_key(&prefix))
        {
            self.refresh_stored_route(prefix);
        }
    }

    /// Moves the route to `prefix` with the labels that it has by now.
    pub fn complete_label_request(&mut self, prefix: Prefix) {
        if self.has_label_binding(prefix) {
            self.refresh_stored_route(prefix);
        }
    }

    /// Replaces the labels of `route`, which `selector` has made, with the binding for its prefix.
    pub(crate) fn apply_label_binding(&self, selector: Selector, mut route: FibRoute) -> FibRoute {
        let Some(binding) =
            self.label_bindings.as_ref().and_then(|it| it.bindings.get(&selector.prefix))
        else {
            return route;
        };
        if route.labels.is_none()
            || selector.select_route().is_some_and(|it| it.prefers_label_binding)
        {
            // Where only some next hops have a label, the others are not used.
            let next_hops = self.resolve_next_hops(&route.forwarding);
            route.labels =
                retain_next_hops(binding, |hop| next_hops.contains(hop)).or(route.labels);
        }
        route
    }

    pub(crate) fn request_labels(&mut self, prefix: Prefix) {
        if let Some(bindings) =
            self.label_bindings.as_mut().filter(|it| it.family == prefix.family())
        {
            bindings.changed_prefixes.push(prefix);
        }
    }

    pub(crate) fn has_label_binding(&self, prefix: Prefix) -> bool {
        self.label_bindings.as_ref().is_some_and(|it| it.bindings.contains_key(&prefix))
    }
}
