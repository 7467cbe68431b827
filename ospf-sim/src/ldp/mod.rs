//! The daemon's own label switching routers as a model for the checker.

mod counts;
mod describe;
mod machine;
mod properties;
mod scenario;
#[cfg(test)]
mod tests;
mod view;
mod world;

pub(crate) use self::counts::message_counts;
pub(crate) use self::scenario::{ScenarioKind, ScenarioSpec, settings};
pub(crate) use self::world::World;
