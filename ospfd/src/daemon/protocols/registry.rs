//! The protocols that the daemon can drive.

use std::io;

use super::ldp::LdpDriver;
use super::management::ProtocolManagement;
use super::ospf::OspfDriver;
use super::rip::RipDriver;
use super::static_routes::StaticDriver;

/// Returns a driver for each, in the order of reports.
pub(crate) fn start_drivers() -> io::Result<Vec<Box<dyn ProtocolManagement>>> {
    Ok(vec![
        Box::new(OspfDriver::new()?),
        Box::new(RipDriver::new()),
        Box::new(StaticDriver),
        Box::new(LdpDriver::default()),
    ])
}
