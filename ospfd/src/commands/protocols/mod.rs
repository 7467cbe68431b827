//! The text for each protocol's rows.

mod ldp;
mod ospf;
mod rip;
mod static_routes;

mod dispatch;

pub(super) use self::dispatch::{describe_route, write_explanation, write_status};
pub(super) use self::ospf::{LsaRow, write_lsa};
