//! `[[redistribute]]`.

use std::sync::Arc;

use net_types::{Family, MetricType, Prefix};
use routing_policy::{Conditions, RuleLine};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::RipVersion;
use crate::area::yes;
use crate::policy::with_conditions;
use crate::protocol::{ProtocolName, ProtocolSet};
use crate::route_source::{SourceKind, SourceMatch};
use crate::value::{Any, Forms, any_form, bounded, is_usual, plain, some_bounded};

/// The largest that an LSA can carry.
pub(crate) const MOST_METRIC: u32 = 0xff_fffe;

/// One `[[redistribute]]` rule.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(from = "RedistributeSection")]
#[schemars(with = "RedistributeSection")]
pub struct Redistribute {
    pub(crate) source: SourceMatch,
    pub(crate) into: Option<ProtocolSet>,
    #[serde(skip_serializing_if = "is_usual")]
    pub(crate) table: Option<u32>,
    #[serde(flatten)]
    pub(crate) conditions: Arc<Conditions>,
    pub deny: bool,
    /// In OSPF.
    pub metric: u32,
    /// The metric in RIP.
    pub hops: u32,
    /// The route's own metric is added to those two.
    #[serde(skip_serializing_if = "is_usual")]
    pub adds_route_metric: bool,
    pub metric_type: MetricType,
    /// Zero for none.
    pub tag: u32,
    /// Whether the route may leave an NSSA (the P bit).
    pub propagate: bool,
    /// Its prefixes are advertised without a route.
    #[serde(skip_serializing_if = "is_usual")]
    pub always: bool,
    /// The same, while there is a route to one of these.
    #[serde(skip_serializing_if = "is_usual")]
    pub if_present: Vec<Prefix>,
    /// Such a prefix gets a route that drops its packets.
    #[serde(skip_serializing_if = "is_usual")]
    pub discard: bool,
    #[serde(skip_serializing_if = "is_usual")]
    pub track: Option<String>,
    #[serde(skip)]
    pub(crate) line: RuleLine,
}

with_conditions! {
    /// One `[[redistribute]]` rule. Without `prefixes` it matches everything but default routes.
    #[derive(Deserialize, JsonSchema)]
    #[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a [[redistribute]] table")]
    struct RedistributeSection {
        #[serde(deserialize_with = "any_form")]
        #[schemars(with = "Any<SourceMatch>")]
        source: SourceMatch,
        /// Absent is every protocol but the source.
        into: Option<ProtocolSet>,
        /// The kernel table to read. Absent is the daemon's own.
        #[serde(default, deserialize_with = "some_bounded::<_, _, 1, 0xffff_ffff>")]
        #[schemars(range(min = 1, max = 0xffff_ffff_u64))]
        table: Option<u32>,
        #[serde(default)]
        deny: bool,
        /// Absent is 20 in OSPF and 1 in RIP.
        metric: Option<Any<RuleMetric>>,
        #[serde(default = "usual_metric_type", deserialize_with = "any_form")]
        #[schemars(with = "Any<MetricType>")]
        metric_type: MetricType,
        #[serde(default, deserialize_with = "bounded::<_, _, 0, 0xffff_ffff>")]
        #[schemars(range(min = 0, max = 0xffff_ffff_u64))]
        tag: u32,
        /// Whether the route may leave an NSSA (the P bit).
        #[serde(default = "yes")]
        propagate: bool,
        /// Advertise `prefixes` even without a route.
        #[serde(default)]
        always: bool,
        /// The same, while there is a route to one of these.
        #[serde(default)]
        if_present: Vec<Any<Prefix>>,
        /// Drop the packets for a prefix that is advertised without a route. Absent is true.
        discard: Option<bool>,
        /// The rule's routes are advertised only while this track is up.
        track: Option<String>,
    }
}

impl From<RedistributeSection> for Redistribute {
    fn from(mut section: RedistributeSection) -> Self {
        let (conditions, written) = (section.take_conditions(), section.metric.map(|it| it.0));
        let (metric, hops) = metrics(written.map(|it| it.number));
        Self {
            source: section.source,
            into: section.into,
            table: section.table,
            conditions: conditions.into(),
            deny: section.deny,
            metric,
            hops,
            adds_route_metric: written.is_some_and(|it| it.is_offset),
            metric_type: section.metric_type,
            tag: section.tag,
            propagate: section.propagate,
            always: section.always,
            discard: section.discard.unwrap_or(section.always || !section.if_present.is_empty()),
            if_present: plain(section.if_present),
            track: section.track,
            line: RuleLine::default(),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct RuleMetric {
    number: u32,
    /// From the metric that the route has.
    is_offset: bool,
}

impl Forms for RuleMetric {
    const EXPECTED: &str =
        "a whole number, \"route\" for the route's own metric, or \"route + 100\"";

    fn from_integer(number: i64) -> Result<Self, String> {
        match u32::try_from(number) {
            Ok(number @ ..=MOST_METRIC) => Ok(Self { number, is_offset: false }),
            _ => Err(format!("{number} is out of range; expected 0 to {MOST_METRIC}")),
        }
    }

    fn from_text(text: &str) -> Result<Self, String> {
        let offset = match text.to_lowercase().strip_prefix("route").map(str::trim) {
            Some("") => Some(0),
            rest => rest.and_then(|rest| rest.strip_prefix('+')?.trim().parse().ok()),
        };
        let offset = offset.ok_or_else(|| Self::mismatch(format_args!("{text:?}")))?;
        Ok(Self { is_offset: true, ..Self::from_integer(offset)? })
    }
}

impl Redistribute {
    /// Whether the rule is for `protocol`. None gives a protocol its own routes.
    pub fn is_into(&self, protocol: ProtocolName) -> bool {
        self.source != SourceMatch::Only(protocol.into())
            && self.into.is_none_or(|into| into.contains(protocol))
    }

    /// Whether the rule is about the routes of one of the daemon's own protocols.
    pub fn covers_protocol(&self, protocol: ProtocolName) -> bool {
        match protocol {
            ProtocolName::Static(_) => self.source.covers(protocol.into()),
            _ => {
                self.source == SourceMatch::Any || self.source == SourceMatch::Only(protocol.into())
            }
        }
    }

    /// Whether the rule is about `prefix`, from whichever source.
    pub fn covers_prefix(&self, prefix: Prefix) -> bool {
        self.conditions.can_redistribute(prefix)
    }

    /// Whether the rule is about the host's routes from `source`.
    pub fn covers(&self, source: SourceKind) -> bool {
        self.source.covers(source)
    }

    /// Whether it has no condition but its source.
    pub(crate) fn is_unconditional(&self) -> bool {
        *self.conditions == Conditions::default()
    }

    /// Whether it takes every route that a `later` rule is about.
    pub(crate) fn shadows(&self, later: &Self) -> bool {
        let defaults = [Family::Ipv4, Family::Ipv6].map(Prefix::default_route);
        self.is_unconditional()
            && self.source == later.source
            && self.table == later.table
            && (self.into.is_none() || self.into == later.into)
            && !later.announces()
            && !defaults.into_iter().any(|it| later.covers_prefix(it))
    }

    /// Whether it is only about the routes of the daemon's own RIP.
    pub(crate) fn is_about_rip(&self) -> bool {
        RipVersion::ALL
            .into_iter()
            .any(|it| self.source == SourceMatch::Only(ProtocolName::from(it).into()))
    }

    /// Whether the rule names exactly this kernel protocol.
    pub(crate) fn names(&self, protocol: u8) -> bool {
        self.source == SourceMatch::Only(SourceKind::Kernel(protocol))
    }

    /// Whether the rule decides about this route, as far as its source and prefix tell.
    pub fn matches(&self, source: SourceKind, prefix: Prefix) -> bool {
        self.covers(source) && self.covers_prefix(prefix)
    }

    /// Whether its outcome may change when a route merely takes another path.
    pub fn depends_on_path(&self) -> bool {
        self.adds_route_metric || self.conditions.depends_on_path()
    }

    /// Whether it advertises prefixes that have no route.
    pub fn announces(&self) -> bool {
        self.always || !self.if_present.is_empty()
    }

    /// Those prefixes.
    pub fn announced(&self) -> impl Iterator<Item = Prefix> {
        self.announces().then(|| self.conditions.list_exact_prefixes()).into_iter().flatten()
    }
}

/// What a written metric is in OSPF, and in RIP.
pub(crate) fn metrics(written: Option<u32>) -> (u32, u32) {
    (written.unwrap_or(20), written.unwrap_or(1))
}

pub(crate) fn usual_metric_type() -> MetricType {
    MetricType::Type2
}
