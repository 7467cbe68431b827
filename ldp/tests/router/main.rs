//! One router, and neighbors whose every message a test writes.

mod labels;
mod restart;
mod rig;
mod sessions;
mod wire;
