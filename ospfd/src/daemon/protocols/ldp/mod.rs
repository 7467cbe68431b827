//! LDP in the daemon.

mod connections;
mod driver;
mod events;
mod findings;
mod management;
mod metrics;
mod signatures;
mod stream;

pub(crate) use self::driver::LdpDriver;
