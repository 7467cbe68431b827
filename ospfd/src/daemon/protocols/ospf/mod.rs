//! OSPFv2 and OSPFv3 in the daemon.

mod driver;
mod events;
mod findings;
mod management;
mod metrics;
mod switching;

pub(crate) use self::driver::OspfDriver;
