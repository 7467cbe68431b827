//! The daemon. The modules are layers, declared from the lowest up, and each imports only from
//! those below it.

mod support;

mod host;

mod observe;

mod bfd;

mod tracks;

mod store;

mod sysctls;

mod forwarding;

mod protocols;

mod routing;

mod lifecycle;

mod requests;

mod engine;

mod run;

pub(crate) use self::lifecycle::clean_up;
pub(crate) use self::run::run;
