//! Each protocol's router behind [`crate::RoutingProtocol`].

mod ldp;
mod ospf;
mod registry;
mod rip;
mod static_resolver;
mod static_routes;

pub use self::ldp::LdpAdapter;
pub use self::ospf::{CalculationRecord, OspfAdapter};
pub(crate) use self::registry::start_protocol;
pub use self::rip::RipAdapter;
pub use self::static_routes::StaticAdapter;
