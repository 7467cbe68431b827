//! Loop prevention by colored threads, for one prefix.
//!
//! A router sends a thread to its next hop, and uses that neighbor's label only once the thread has
//! been rewound. Hop counts rise along every path that has been, so none can be a circle. Every
//! router is an eligible leaf, and none keeps its old path while the new one is tried.

mod four_state;
mod links;
mod machine;
mod rfc3063;

pub(crate) use self::links::{Heading, Loom, Thread};
