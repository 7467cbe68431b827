//! BFD sessions, shared by all protocols.

mod service;
mod sessions;
mod sockets;

pub(crate) use self::service::{Bfd, BfdRequest};
pub(crate) use self::sessions::Suspended;
