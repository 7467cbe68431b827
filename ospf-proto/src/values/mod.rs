//! The lowest floor: plain values and events, which know nothing of a running router.

mod attachment;
mod constants;
mod counters;
mod credentials;
mod designation;
mod drain;
mod event;
mod interface_state;
mod link;
mod neighbor_state;
mod refusal;
mod restart_outcome;
mod rib_route;
mod switching;

pub(crate) use self::attachment::{Attachment, Medium, Mode, area_options};
pub(crate) use self::constants::{AFTER_MIN_ARRIVAL, BATCH, HELPER_TICK, MAX_LINK_METRIC};
pub(crate) use self::counters::get_counter_name;
pub use self::counters::{Calculation, Cause, Counters};
pub(crate) use self::credentials::{Credentials, Heard, Proof, SequenceNumbers};
pub(crate) use self::designation::Designation;
pub(crate) use self::drain::{Draining, make_last_resort};
pub use self::event::Event;
pub use self::interface_state::InterfaceState;
pub(crate) use self::link::loopback_addresses;
pub use self::neighbor_state::{NeighborEvent, NeighborState};
pub use self::refusal::Refusal;
pub use self::restart_outcome::RestartOutcome;
pub(crate) use self::rib_route::{FilterContext, to_rib_route};
pub use self::switching::Switching;
