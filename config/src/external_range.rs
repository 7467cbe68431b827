//! `[[external-range]]`.

use net_types::{MetricType, Prefix};
use routing_policy::RuleLine;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::area::yes;
use crate::protocol::{ProtocolName, ProtocolSet};
use crate::value::{Any, any_form, some_bounded};

/// Redistributed routes that are advertised as one, for as long as there is any.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "an [[external-range]] table"
)]
pub struct ExternalRange {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Prefix>")]
    pub prefix: Prefix,
    /// Absent is every protocol.
    pub(crate) into: Option<ProtocolSet>,
    /// `false` hides the routes inside, and advertises nothing in their place.
    #[serde(default = "yes")]
    pub advertise: bool,
    /// Absent is that of the best route inside.
    #[serde(default, deserialize_with = "some_bounded::<_, _, 0, 0xff_fffe>")]
    #[schemars(range(min = 0, max = 0xff_fffe))]
    pub metric: Option<u32>,
    metric_type: Option<Any<MetricType>>,
    #[serde(default, deserialize_with = "some_bounded::<_, _, 0, 0xffff_ffff>")]
    #[schemars(range(min = 0, max = 0xffff_ffff_u64))]
    pub tag: Option<u32>,
    /// Drop the packets for those parts of it that have no route.
    #[serde(default = "yes")]
    pub discard: bool,
    #[serde(skip)]
    pub(crate) line: RuleLine,
}

impl ExternalRange {
    /// `None` leaves it to the best route inside.
    pub fn metric_type(&self) -> Option<MetricType> {
        self.metric_type.map(|it| it.0)
    }

    pub(crate) fn is_into(&self, protocol: ProtocolName) -> bool {
        self.prefix.family() == protocol.family()
            && self.into.is_none_or(|it| it.contains(protocol))
    }
}
