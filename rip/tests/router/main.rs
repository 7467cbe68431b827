//! One router and scripted neighbors, packet by packet. The simulator's tests have whole networks.

mod authentication;
mod input;
mod life;
mod output;
mod rig;
mod wire;
