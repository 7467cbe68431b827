//! What outlives a run or keeps two runs apart: the state directory and the lock.

mod directory;
mod drain_file;
mod lock;
mod persistent_state;
mod restart_state;
mod rollback_file;
mod route_file;
mod state;
mod sysctl_file;

pub(crate) use self::drain_file::{DrainFile, DrainWrite};
pub(crate) use self::lock::{Locks, Slot, TableLock};
pub(crate) use self::persistent_state::PersistentState;
pub(crate) use self::restart_state::{RestartFile, RestartState, since_boot};
pub(crate) use self::rollback_file::{RollbackFile, RollbackRecord};
pub(crate) use self::route_file::{Entries, RouteFile, RouteOwnership, StoredRoute};
pub(crate) use self::state::ChosenId;
pub(crate) use self::sysctl_file::{SysctlChange, SysctlChanges, SysctlFile};
