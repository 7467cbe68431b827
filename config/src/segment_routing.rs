//! `[segment-routing]`.

use net_types::Prefix;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::keyword::keywords;
use crate::ldp::Ldp;
use crate::value::{Any, any_form};

keywords! {
    /// What our neighbors do with the label of one of our prefixes (RFC 8665 §5).
    #[derive(Default)]
    pub enum PenultimateHop {
        #[default]
        Pop = "pop",
        /// They put label 0 in its place.
        ExplicitNull = "explicit-null",
        /// They leave it for us to pop.
        Keep = "keep",
    }
}

keywords! {
    /// Whose label goes on IP packets, where a prefix has one of each.
    pub enum LabelPreference {
        SegmentRouting = "segment-routing",
        Ldp = "ldp",
    }
}

/// Segment routing over MPLS, for OSPFv2.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table"
)]
pub struct SegmentRouting {
    /// The first and the last label for prefixes.
    pub global_block: [u32; 2],
    /// The same for adjacencies.
    pub local_block: [u32; 2],
    pub prefer: LabelPreference,
    pub prefixes: Vec<PrefixSegment>,
}

/// The segment of one of our own prefixes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(
    deny_unknown_fields,
    rename_all(deserialize = "kebab-case"),
    expecting = "a table with prefix and index"
)]
pub struct PrefixSegment {
    #[serde(deserialize_with = "any_form")]
    #[schemars(with = "Any<Prefix>")]
    pub prefix: Prefix,
    /// Its place in each router's global block.
    pub index: u32,
    #[serde(default)]
    pub penultimate_hop: PenultimateHop,
    /// Other routers have this prefix and index too.
    #[serde(default)]
    pub anycast: bool,
}

impl Default for SegmentRouting {
    fn default() -> Self {
        Self {
            global_block: [16_000, 23_999],
            local_block: [15_000, 15_999],
            prefer: LabelPreference::SegmentRouting,
            prefixes: Vec::new(),
        }
    }
}

impl SegmentRouting {
    /// Whether packets arrive with a label that a router with these `links` pops itself. That is so
    /// for a prefix that asks for it, and for one that is not a subnet (RFC 8665 §5).
    pub fn pops_own_labels<'a>(&self, links: impl Iterator<Item = &'a net_types::Link>) -> bool {
        if self.prefixes.iter().any(|it| it.penultimate_hop != PenultimateHop::Pop) {
            return true;
        }
        let mut unattached =
            std::collections::BTreeSet::from_iter(self.prefixes.iter().map(|it| it.prefix));
        for address in links.flat_map(|link| &link.addresses) {
            unattached.remove(&address.network);
            unattached.remove(&Prefix::host(address.local));
            if unattached.is_empty() {
                break;
            }
        }
        !unattached.is_empty()
    }

    /// The segment that `prefix` is given here.
    pub fn segment_of(&self, prefix: Prefix) -> Option<&PrefixSegment> {
        self.prefixes.iter().find(|segment| segment.prefix == prefix)
    }

    /// The highest label of either block.
    pub fn last_label(&self) -> u32 {
        self.global_block[1].max(self.local_block[1])
    }

    /// The labels above both blocks, or those below them if that is more.
    pub(crate) fn labels_left(&self) -> [u32; 2] {
        let [least, most] = Ldp::WIDEST_RANGE;
        let (first, last) = (self.global_block[0].min(self.local_block[0]), self.last_label());
        if most.saturating_sub(last) >= first.saturating_sub(least) {
            [last.saturating_add(1), most]
        } else {
            [least, first - 1]
        }
    }
}
