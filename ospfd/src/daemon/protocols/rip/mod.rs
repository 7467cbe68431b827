//! RIPv2 and RIPng in the daemon.

mod driver;
mod events;
mod findings;
mod inherit;
mod management;
mod metrics;

pub(crate) use self::driver::RipDriver;
