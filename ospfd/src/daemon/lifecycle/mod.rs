//! Reloading, stopping, restarting and cleaning up.

mod auto_confirm;
mod clean_up;
mod config_source;
mod host_follower;
mod program;
mod reload;
mod shutdown;
mod signals;

pub(crate) use self::clean_up::clean_up;
pub(crate) use self::config_source::{ConfigSource, StartConfig};
pub(crate) use self::host_follower::HostFollower;
pub(crate) use self::program::own_program;
pub(crate) use self::reload::{ReloadOptions, Reloader};
pub(crate) use self::shutdown::{Exit, ShutdownController};
pub(crate) use self::signals::{Order, Signals};
