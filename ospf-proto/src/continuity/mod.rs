//! What keeps traffic flowing through failures and maintenance: BFD, stopping and restarting.

pub(crate) mod bfd;
mod evidence;
mod lifecycle;

pub(crate) use self::evidence::{Evidence, adjacent_areas};
pub(crate) use self::lifecycle::Lifecycle;
