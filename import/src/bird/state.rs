//! What has been read of BIRD's interface statements.

use net_types::Prefix;
use ospf_config::ProtocolName;
use ospf_wire::AreaId;

use crate::draft::{Line, Section};

/// The timers of one `interface` block.
pub(super) struct BfdEntry<'a> {
    pub(super) patterns: Vec<Pattern<'a>>,
    pub(super) timers: toml::Table,
}

/// One item of an `interface` line.
#[derive(Clone)]
pub(super) struct Pattern<'a> {
    pub(super) name: &'a str,
    /// It is only for the addresses in here.
    pub(super) network: Option<Prefix>,
    pub(super) is_negated: bool,
}

/// An `interface` block.
pub(super) struct Entry<'a> {
    pub(super) line: Line,
    pub(super) protocol: ProtocolName,
    pub(super) area: Option<AreaId>,
    pub(super) patterns: Vec<Pattern<'a>>,
    pub(super) section: Section,
}
