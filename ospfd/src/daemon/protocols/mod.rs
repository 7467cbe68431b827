//! Each protocol's I/O, and its answers to the operator. The protocols themselves run in the routing instance.

mod driver;
mod findings;
mod ldp;
mod listener;
mod management;
mod ospf;
mod registry;
mod rip;
mod sockets;
mod static_routes;

pub(crate) use self::driver::DriverContext;
pub(crate) use self::management::{
    Adjacency, Cursor, NeighborKey, Overview, PageRequest, ProtocolManagement, View,
    apply_backup_refusal,
};
pub(crate) use self::registry::start_drivers;
