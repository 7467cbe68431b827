//! Translating type-7 LSAs into type-5 LSAs (RFC 3101 §3).

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use net_types::{MetricType, Prefix, RouterId, Time};
use ospf_config::{AreaType, Config, NssaRange, TranslatorRole};
use ospf_spf::{ExternalDetail, Route, RoutingTable};
use ospf_wire::{AreaId, External, LS_INFINITY, PrefixOptions, RouterFlags};

use crate::context::Context;
use crate::values::Event;

#[derive(Clone, Debug, PartialEq, Eq)]
struct Translator {
    /// When the stability interval ends, once another router has been elected.
    deposed_until: Option<Time>,
    /// The NSSA's other border routers that have a higher router ID.
    seniors: BTreeSet<RouterId>,
}

/// The NSSAs for which we translate.
#[derive(Clone, Debug, Default)]
pub(crate) struct Translators {
    by_area: BTreeMap<AreaId, Translator>,
    /// The metric that each type-7 route inside a range asks of it (§3.2 step 3).
    range_components: ospf_packed::GroupMaxima<Prefix, (AreaId, Prefix), (MetricType, u32)>,
}

impl Translators {
    pub(crate) fn deadline(&self) -> Option<Time> {
        self.by_area.values().filter_map(|translator| translator.deposed_until).min()
    }

    pub(crate) fn areas(&self) -> impl Iterator<Item = AreaId> {
        self.by_area.keys().copied()
    }

    /// §3.1. Says whether anything changed that translations depend on.
    pub(crate) fn elect(&mut self, table: &RoutingTable, context: &mut Context) -> bool {
        let old = std::mem::take(&mut self.by_area);
        for &id in table.policy().areas.keys().filter(|_| table.policy().is_border_router) {
            let area = context.config.area(id);
            if area.area_type != AreaType::Nssa {
                continue;
            }
            let is_rival = |&(router, flags): &(RouterId, RouterFlags)| {
                flags.contains(RouterFlags::BORDER) && table.boundary_routes().contains_key(&router)
            };
            let rivals: Vec<_> = table.roles(id).filter(is_rival).collect();
            let seniors: BTreeSet<_> = rivals
                .iter()
                .map(|rival| rival.0)
                .filter(|&router| router > context.router_id())
                .collect();
            let is_outvoted = !seniors.is_empty()
                || rivals.iter().any(|rival| rival.1.contains(RouterFlags::TRANSLATOR));
            let deposed_until = match old.get(&id) {
                _ if !is_outvoted || area.translator == TranslatorRole::Always => None,
                Some(translator) => {
                    Some(translator.deposed_until.unwrap_or(context.now + area.stability_interval))
                }
                None => continue,
            };
            if deposed_until.is_none_or(|end| end > context.now) {
                self.by_area.insert(id, Translator { deposed_until, seniors });
            }
        }
        let (before, after): (BTreeSet<_>, BTreeSet<_>) =
            (old.keys().collect(), self.by_area.keys().collect());
        let events = before
            .symmetric_difference(&after)
            .map(|&&area| Event::Translator { area, is_translating: after.contains(&area) });
        context.events.extend(events);
        old != self.by_area
    }

    /// The ranges whose type-5 LSA may depend on the route to `prefix`.
    pub(crate) fn ranges_around(
        &self,
        prefix: Prefix,
        config: &Config,
    ) -> impl Iterator<Item = Prefix> {
        self.areas().filter_map(move |area| Some(best_range(area, prefix, config)?.prefix))
    }

    /// Records the `route` to `prefix` for its range. Returns whether that depends on the route's cost.
    pub(crate) fn update_component(
        &mut self,
        prefix: Prefix,
        route: Option<&Route>,
        config: &Config,
    ) -> bool {
        let component = route.and_then(|route| {
            let (area, detail) = self.translatable(route)?;
            let metric = if detail.metric_type == MetricType::Type1 {
                route.cost.0
            } else {
                detail.metric + 1
            };
            Some(((area, best_range(area, prefix, config)?.prefix), (detail.metric_type, metric)))
        });
        self.range_components.set(prefix, component);
        matches!(component, Some((_, (MetricType::Type1, _))))
    }

    /// §3.2 step 2: the type-5 LSA that stands for one type-7 route.
    pub(crate) fn translation(
        &self,
        prefix: Prefix,
        route: &Route,
        table: &RoutingTable,
        config: &Config,
    ) -> Option<External> {
        let (area, detail) = self.translatable(route)?;
        best_range(area, prefix, config)
            .is_none()
            .then(|| self.copy(area, prefix, detail, table, config))?
    }

    /// §3.2 step 3: the type-5 LSA that stands for a range, if `prefix` is an active one.
    pub(crate) fn aggregate(
        &self,
        prefix: Prefix,
        table: &RoutingTable,
        config: &Config,
    ) -> Option<External> {
        self.areas().find_map(|area| {
            let range = best_range(area, prefix, config)
                .filter(|range| range.prefix == prefix && range.advertise)?;
            if range.cost.is_none() && self.range_components.is_alone(prefix) {
                return self.copy(
                    area,
                    prefix,
                    self.translatable(&table.route(prefix)?)?.1,
                    table,
                    config,
                );
            }
            let (metric_type, metric) = self.range_components.get_maximum((area, prefix))?;
            let (options, metric) =
                (PrefixOptions::empty(), range.cost.unwrap_or(metric).min(LS_INFINITY - 1));
            Some(External {
                prefix,
                options,
                metric_type,
                metric,
                forwarding_address: None,
                tag: range.tag,
            })
        })
    }

    /// §3.2 step 1.
    fn translatable(&self, route: &Route) -> Option<(AreaId, ExternalDetail)> {
        let detail = route
            .external
            .filter(|detail| detail.propagate && detail.forwarding_address.is_some())?;
        Some((detail.nssa.filter(|area| self.by_area.contains_key(area))?, detail))
    }

    /// Of several translators that would say the same, the highest router ID speaks.
    fn copy(
        &self,
        area: AreaId,
        prefix: Prefix,
        detail: ExternalDetail,
        table: &RoutingTable,
        config: &Config,
    ) -> Option<External> {
        let ExternalDetail { metric_type, metric, tag, .. } = detail;
        let forwarding_address = detail.forwarding_address.filter(|&address| {
            !config.area(area).suppress_forwarding_address
                && !is_hidden(address, area, table, config)
        });
        let is_equivalent = |other: &ExternalDetail| {
            (other.nssa, other.metric_type, other.metric, other.forwarding_address)
                == (None, metric_type, metric, forwarding_address)
        };
        let seniors = &self.by_area.get(&area)?.seniors;
        let is_said = table
            .external_offers(prefix)
            .any(|(router, other)| seniors.contains(&router) && is_equivalent(&other));
        // Without a forwarding address, each translator's LSA names another way.
        (!is_said || forwarding_address.is_none()).then_some(External {
            prefix,
            options: PrefixOptions::empty(),
            metric_type,
            metric,
            forwarding_address,
            tag,
        })
    }
}

/// Whether our ranges or filters keep the backbone from having a route to `address` in `area`.
/// Other routers ignore an LSA whose forwarding address they cannot reach (RFC 2328 §16.4).
fn is_hidden(address: IpAddr, area: AreaId, table: &RoutingTable, config: &Config) -> bool {
    let settings = config.area(area);
    let filters = [&settings.export_filter, &config.area(AreaId::BACKBONE).summary_filter];
    if settings.ranges.iter().all(|it| it.advertise) && filters.iter().all(|it| it.is_open()) {
        return false;
    }
    let lengths = (1..=Prefix::host(address).length()).rev();
    let mut routes = lengths.filter_map(|length| {
        let prefix = Prefix::new(address, length)?;
        table.route(prefix).filter(|it| it.external.is_none() && !it.is_discard).map(|_| prefix)
    });
    !routes.any(|prefix| {
        let ranges = settings.ranges.iter().filter(|range| range.prefix.covers(prefix));
        let range = ranges.max_by_key(|range| range.prefix.length());
        let summary = range.map_or(prefix, |range| range.prefix);
        range.is_none_or(|range| range.advertise) && filters.iter().all(|it| it.permits(summary))
    })
}

fn best_range(area: AreaId, prefix: Prefix, config: &Config) -> Option<&NssaRange> {
    config
        .area(area)
        .nssa_ranges
        .iter()
        .filter(|range| range.prefix.covers(prefix))
        .max_by_key(|range| range.prefix.length())
}
