//! What the operator wants traffic moved away from.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// What is drained.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub struct Drain {
    /// The whole router, with its own prefixes. In OSPF it is a stub router (RFC 6987).
    pub router: bool,
    /// By name.
    pub interfaces: BTreeSet<String>,
}
