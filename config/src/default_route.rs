//! `[default-route]`.

use net_types::{Family, MetricType, Prefix};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::keyword::keywords;
use crate::protocol::{ProtocolName, ProtocolSet};
use crate::redistribute::{metrics, usual_metric_type};
use crate::value::{Any, any_form, bounded, some_bounded};

keywords! {
    /// When a default route is advertised.
    pub enum Originate {
        Always = "always",
        /// While the kernel or another protocol has a default route.
        IfPresent = "if-present",
    }
}

/// `[default-route]`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(try_from = "DefaultRouteSection")]
#[schemars(with = "DefaultRouteSection")]
pub struct DefaultRoute {
    pub originate: Originate,
    pub(crate) into: Option<ProtocolSet>,
    /// For IPv4 and for IPv6: what has to be present, if that is not a default route.
    #[serde(skip_serializing_if = "Option::is_none")]
    prefixes: Option<[Option<Prefix>; 2]>,
    /// In OSPF.
    pub metric: u32,
    /// The metric in RIP.
    pub hops: u32,
    pub metric_type: MetricType,
    /// Zero for none.
    pub tag: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<String>,
}

/// `[default-route]`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
struct DefaultRouteSection {
    originate: Originate,
    /// Absent is every protocol.
    into: Option<ProtocolSet>,
    /// What has to be present, in place of a default route: one prefix for each family.
    prefixes: Option<Vec<Any<Prefix>>>,
    /// Absent is 20 in OSPF and 1 in RIP.
    #[serde(default, deserialize_with = "some_bounded::<_, _, 0, 0xff_fffe>")]
    #[schemars(range(min = 0, max = 0xff_fffe))]
    metric: Option<u32>,
    #[serde(default = "usual_metric_type", deserialize_with = "any_form")]
    #[schemars(with = "Any<MetricType>")]
    metric_type: MetricType,
    #[serde(default, deserialize_with = "bounded::<_, _, 0, 0xffff_ffff>")]
    #[schemars(range(min = 0, max = 0xffff_ffff_u64))]
    tag: u32,
    /// It is advertised only while this track is up.
    track: Option<String>,
}

impl TryFrom<DefaultRouteSection> for DefaultRoute {
    type Error = &'static str;

    fn try_from(section: DefaultRouteSection) -> Result<Self, Self::Error> {
        let DefaultRouteSection { originate, into, metric_type, tag, .. } = section;
        if section.prefixes.is_some() && originate == Originate::Always {
            return Err("`prefixes` needs originate = \"if-present\"");
        }
        let mut named = [None; 2];
        for &Any(prefix) in section.prefixes.iter().flatten() {
            if named[usize::from(prefix.family() == Family::Ipv6)].replace(prefix).is_some() {
                return Err(
                    "`prefixes` takes one prefix for each family; a [[redistribute]] rule with `if-present` takes more",
                );
            }
        }
        let ((metric, hops), prefixes) = (metrics(section.metric), section.prefixes.map(|_| named));
        Ok(Self { originate, into, prefixes, metric, hops, metric_type, tag, track: section.track })
    }
}

impl DefaultRoute {
    /// Whether it depends on other prefixes than the default route itself.
    pub fn names_prefixes(&self) -> bool {
        self.prefixes.is_some()
    }

    /// Those prefixes.
    pub fn prefixes(&self) -> impl Iterator<Item = Prefix> {
        self.prefixes.into_iter().flatten().flatten()
    }

    pub(crate) fn is_into(&self, protocol: ProtocolName) -> bool {
        self.into.is_none_or(|into| into.contains(protocol))
    }
}
