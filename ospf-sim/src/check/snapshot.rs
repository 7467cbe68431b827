//! A routing instance that many states share.

use std::ops::Deref;
use std::rc::Rc;

use ospf_proto::Router;
use routing_instance::{OspfAdapter, RoutingInstance};

/// It dereferences to the instance's OSPF router, which is what the properties are about.
#[derive(Clone)]
pub(super) struct Snapshot(pub(super) Rc<RoutingInstance>);

impl Deref for Snapshot {
    type Target = Router;

    fn deref(&self) -> &Router {
        &self.0.list_adapters::<OspfAdapter>().next().expect("every node runs OSPF").router
    }
}
