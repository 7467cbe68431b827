//! Segment routing over MPLS, for OSPFv2 (RFC 8402, RFC 8665).

mod adjacencies;
mod advertise;
mod directory;
mod entries;
mod view;

pub(crate) use self::adjacencies::Adjacencies;
pub(crate) use self::advertise::{Advertiser, add_capabilities};
pub(crate) use self::directory::Directory;
pub(crate) use self::entries::Entries;
pub(crate) use self::view::View;
