//! `[area.ID]`.

use std::time::Duration;

use net_types::{MetricType, Prefix};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Filter;
use crate::keyword::keywords;
use crate::value::{self, Any, any_form, bounded, some_bounded};

keywords! {
    /// Which external routes an area carries.
    pub enum AreaType {
        Normal = "normal",
        Stub = "stub",
        Nssa = "nssa",
    }
}

keywords! {
    /// NSSATranslatorRole (RFC 3101 §3.1).
    pub enum TranslatorRole {
        Candidate = "candidate",
        Always = "always",
    }
}

keywords! {
    /// The default route that a border router sends into a stub area or NSSA.
    pub enum AreaDefault {
        /// A summary, except that an NSSA with other summaries gets a type-7 route (RFC 3101 §2.7).
        Usual = "usual",
        Summary = "summary",
        None = "none",
    }
}

/// The settings of one area.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table of area settings"
)]
pub struct Area {
    #[serde(rename = "type")]
    pub area_type: AreaType,
    /// `false` sends a stub area or NSSA a default route and no other summary.
    pub summaries: bool,
    pub default_route: AreaDefault,
    /// The cost of the default route that a border router sends into a stub area or NSSA.
    #[serde(deserialize_with = "bounded::<_, _, 0, 0xff_fffe>")]
    #[schemars(range(min = 0, max = 0xff_fffe))]
    pub default_cost: u32,
    /// The metric type of an NSSA's type-7 default route.
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<MetricType>")]
    pub default_metric_type: MetricType,
    pub ranges: Vec<Range>,
    /// Which summaries are sent into this area.
    pub summary_filter: Filter,
    /// Which of this area's routes are summarized into others.
    pub export_filter: Filter,
    pub nssa_ranges: Vec<NssaRange>,
    pub stub_networks: Vec<StubNetwork>,
    pub translator: TranslatorRole,
    /// Translations name no forwarding address, and so draw their traffic to us.
    pub suppress_forwarding_address: bool,
    /// How long a deposed translator carries on.
    #[serde(deserialize_with = "any_form", serialize_with = "value::duration")]
    #[schemars(with = "Any<Duration>")]
    pub stability_interval: Duration,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ospfv2: Option<Box<AreaOverrides>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ospfv3: Option<Box<AreaOverrides>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ospfv3_ipv4: Option<Box<AreaOverrides>>,
}

impl Area {
    pub(crate) const PLAIN: &Self = &Self {
        area_type: AreaType::Normal,
        summaries: true,
        default_route: AreaDefault::Usual,
        default_cost: 1,
        default_metric_type: MetricType::Type2,
        ranges: Vec::new(),
        summary_filter: Filter::OPEN,
        export_filter: Filter::OPEN,
        nssa_ranges: Vec::new(),
        stub_networks: Vec::new(),
        translator: TranslatorRole::Candidate,
        suppress_forwarding_address: false,
        stability_interval: Duration::from_secs(40),
        ospfv2: None,
        ospfv3: None,
        ospfv3_ipv4: None,
    };

    /// Whether `stub_networks` advertises exactly `prefix`.
    pub fn has_stub_network(&self, prefix: Prefix) -> bool {
        self.stub_networks.iter().any(|network| network.advertise && network.prefix == prefix)
    }

    /// Whether one of `stub_networks` takes the place of an interface's prefix.
    pub fn hides(&self, prefix: Prefix) -> bool {
        self.stub_networks
            .iter()
            .any(|it| it.prefix == prefix || (it.summarize && it.prefix.covers(prefix)))
    }
}

impl Default for Area {
    fn default() -> Self {
        Self::PLAIN.clone()
    }
}

/// Networks of an area that other areas see as one (RFC 2328 §3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { prefix = \"10.7.0.0/16\" }")]
pub struct Range {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Prefix>")]
    pub prefix: Prefix,
    #[serde(default = "yes")]
    pub advertise: bool,
    /// Replaces the cost of the farthest network inside.
    #[serde(default, deserialize_with = "some_bounded::<_, _, 0, 0xff_fffe>")]
    #[schemars(range(min = 0, max = 0xff_fffe))]
    pub cost: Option<u32>,
}

/// Type-7 routes that are translated as one (RFC 3101 §2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { prefix = \"10.7.0.0/16\" }")]
pub struct NssaRange {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Prefix>")]
    pub prefix: Prefix,
    #[serde(default = "yes")]
    pub advertise: bool,
    #[serde(default, deserialize_with = "bounded::<_, _, 0, 0xffff_ffff>")]
    #[schemars(range(min = 0, max = 0xffff_ffff_u64))]
    pub tag: u32,
    #[serde(
        default,
        deserialize_with = "some_bounded::<_, _, 0, 0xff_fffe>",
        skip_serializing_if = "Option::is_none"
    )]
    #[schemars(range(min = 0, max = 0xff_fffe))]
    pub cost: Option<u32>,
}

/// A prefix that is advertised as ours, whether or not an interface has it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { prefix = \"10.7.0.0/16\" }")]
pub struct StubNetwork {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Prefix>")]
    pub prefix: Prefix,
    #[serde(default = "usual_cost", deserialize_with = "bounded::<_, _, 0, 0xffff>")]
    #[schemars(range(min = 0, max = 0xffff))]
    pub cost: u16,
    /// `false` only hides the interfaces' prefixes that it stands for.
    #[serde(default = "yes")]
    pub advertise: bool,
    /// It also stands for the interfaces' prefixes inside it.
    #[serde(default)]
    pub summarize: bool,
    /// It is advertised only while this track is up.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<String>,
}

impl StubNetwork {
    pub fn is_advertised(&self, tracks: &net_types::TrackStates) -> bool {
        self.advertise
            && !tracks.is_down(self.track.as_deref())
            && !tracks.is_withdrawn(self.prefix)
    }
}

fn usual_cost() -> u16 {
    10
}

pub(crate) fn yes() -> bool {
    true
}

/// An area's settings for one version of OSPF. Its lists of prefixes serve each family as they are.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table of area settings"
)]
pub(crate) struct AreaOverrides {
    #[serde(rename = "type")]
    pub(crate) area_type: Option<AreaType>,
    pub(crate) summaries: Option<bool>,
    pub(crate) default_route: Option<AreaDefault>,
    #[serde(deserialize_with = "some_bounded::<_, _, 0, 0xff_fffe>")]
    #[schemars(range(min = 0, max = 0xff_fffe))]
    pub(crate) default_cost: Option<u32>,
    pub(crate) default_metric_type: Option<Any<MetricType>>,
    pub(crate) summary_filter: Option<Filter>,
    pub(crate) export_filter: Option<Filter>,
    pub(crate) translator: Option<TranslatorRole>,
    pub(crate) suppress_forwarding_address: Option<bool>,
    #[serde(serialize_with = "value::some_duration")]
    pub(crate) stability_interval: Option<Any<Duration>>,
}
