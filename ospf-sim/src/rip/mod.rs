//! RIP's routers as a model for the checker, and the two commands that search it.

pub(crate) mod convergence;
mod describe;
mod machine;
mod report;
pub(crate) mod timers;
mod topology;
mod world;
