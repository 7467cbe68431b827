//! The sysctls that the configuration needs: set while the daemon runs, and restored when it stops.
//! Forwarding is never among them.

mod manager;
mod requirements;
mod writer;

pub(crate) use self::manager::SysctlManager;
pub(crate) use self::writer::SysctlWriter;
