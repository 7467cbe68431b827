//! Small things that any part may need.

mod background_tasks;
mod clock;
mod descriptors;
mod priority;
mod random;

pub(crate) use self::background_tasks::BackgroundTasks;
pub(crate) use self::clock::Clock;
pub(crate) use self::priority::{CONTROL_PRIORITY, TRAFFIC_CLASS};
pub(crate) use self::random::random;
pub(crate) use descriptors::check_descriptor_reserve;
