//! The searches, by name.

use ospf_wire::Protocol;

use super::scenario::Scenario;

pub(super) type Builder = fn(Protocol) -> Scenario;

/// Searches run in this order, so that a fault shows soon.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Size {
    /// Small enough for its hashes to be audited.
    Small,
    Standard,
    /// Only with `--deep`.
    Deep,
}

pub(super) struct Listed {
    pub(super) name: String,
    pub(super) size: Size,
    pub(super) build: Box<dyn Fn() -> Scenario + Sync>,
}

#[derive(Default)]
pub(super) struct Catalogue(pub(super) Vec<Listed>);

impl Catalogue {
    pub(super) fn add(
        &mut self,
        size: Size,
        name: String,
        build: impl Fn() -> Scenario + Sync + 'static,
    ) {
        self.0.push(Listed { name: name.to_lowercase(), size, build: Box::new(build) });
    }
}
