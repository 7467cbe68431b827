//! The protocols that a configuration can name.

use net_types::Time;
use ospf_config::ProtocolName;

use super::ldp::LdpAdapter;
use super::ospf::OspfAdapter;
use super::rip::RipAdapter;
use super::static_routes::StaticAdapter;
use crate::config::{RuntimeConfig, StartParameters};
use crate::protocol::RoutingProtocol;

/// Returns the protocol called `name`, with no link yet.
pub(crate) fn start_protocol(
    name: ProtocolName,
    now: Time,
    runtime: &RuntimeConfig,
    parameters: &StartParameters,
) -> Box<dyn RoutingProtocol> {
    match name {
        ProtocolName::Ospf(protocol) => {
            Box::new(OspfAdapter::start(protocol, now, runtime, parameters))
        }
        ProtocolName::Rip(version) => {
            Box::new(RipAdapter::start(version, now, runtime, parameters))
        }
        ProtocolName::Static(family) => Box::new(StaticAdapter::start(family, runtime)),
        ProtocolName::Ldp => Box::new(LdpAdapter::start(now, runtime, parameters)),
    }
}
