//! The health checks of `[track.NAME]`.

mod state;

mod paths;

mod routes;

mod probes;

mod worker;

mod service;

mod report;

pub(crate) use self::routes::remove_probe_routes;
pub(crate) use self::service::Tracks;
