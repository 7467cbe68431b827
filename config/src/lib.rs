//! The configuration file: its schema, its validation and its error messages.
//!
//! A [`Config`] comes from [`Config::load`] or [`Config::parse`], so it is always valid.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod admission;
mod advice;
mod area;
mod back_off;
mod continuity;
mod default_route;
mod difference;
mod effective;
mod error;
mod external_range;
mod fast_reroute;
mod file;
mod interface;
mod interface_patterns;
mod keys;
mod keyword;
mod ldp;
mod locations;
mod overrides;
mod place;
mod policy;
mod protocol;
mod redact;
mod redistribute;
mod redistribution_policy;
mod rip;
mod route_source;
mod router;
mod rules;
mod schema;
mod segment_routing;
mod source;
mod syntax_limits;
mod system;
mod unauthenticated;
mod validate;
mod value;
mod warnings;

pub use admission::AllowedNeighbors;
pub use area::{Area, AreaDefault, AreaType, NssaRange, Range, StubNetwork, TranslatorRole};
pub use back_off::SpfBackOff;
pub use continuity::{Bfd, GracefulRestart};
pub use difference::Difference;

pub use default_route::{DefaultRoute, Originate};
pub use error::ConfigError;
pub use external_range::ExternalRange;
pub use fast_reroute::FastReroute;
pub use file::ConfigFiles;
pub use interface::{InterfaceSettings, NeighborSettings, Network, NetworkType, VirtualLink};
pub use interface_patterns::is_glob;
pub use keys::{Authentication, Lifetime, TimedKey};
pub use keyword::usual_word;
pub use ldp::{Advertisement, Control, Ldp, LdpSettings, LoopPrevention, Retention};
pub use place::quoted;
pub use policy::Filter;
pub use protocol::{ProtocolName, RipVersion};
pub use redistribute::Redistribute;
pub use rip::{Rip, RipSettings, SplitHorizon};
pub use route_source::{SourceKind, SourceMatch};
pub use router::{Config, StubRouter, UnauthenticatedProtocol};
pub use rules::RuleMatch;
pub use segment_routing::{LabelPreference, PenultimateHop, PrefixSegment, SegmentRouting};
pub use source::Source;
pub use syntax_limits::check_syntax_limits;
pub use system::{Kernel, Limits, Metrics};
pub use value::Forms;
