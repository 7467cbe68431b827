//! One interface: its state machine, its neighbors, and the packets that it sends and takes (§9).

mod authenticate;
mod data;
mod election;
mod grace;
mod hello;
mod hello_timer;
mod helper;
mod pacer;
mod queue;
mod receive;
mod send;
mod standby;
mod succession;
mod variables;

pub(crate) use self::data::Interface;
pub(crate) use self::grace::grace_lsa;
pub(crate) use self::queue::Interfaces;
pub use self::variables::{
    DerivedVariables, FormerNetwork, InterfaceParameters, InterfaceVariables, PacerVariables,
    StandbyVariables,
};
