//! One link on which RIP runs: whom it hears, and what it sends.

mod attachment;
mod authenticate;
mod context;
mod data;
mod neighbor;
mod output;
mod receive;
mod send;
mod symptoms;

pub(crate) use self::attachment::Attachment;
pub(crate) use self::authenticate::name_of;
pub(crate) use self::context::Context;
pub(crate) use self::data::Interface;
pub(crate) use self::neighbor::Neighbor;
