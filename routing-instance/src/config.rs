//! What the driver decides for the protocols.

use std::collections::BTreeSet;
use std::sync::Arc;

use net_types::{Drain, RouterId, TrackStates};
use ospf_config::{Config, ProtocolName};

/// The configuration in force, with the state that does not come from the file.
#[derive(Clone, Debug)]
pub struct RuntimeConfig {
    pub config: Arc<Config>,
    /// For each protocol that has none of its own in `config`.
    pub router_id: RouterId,
    /// The protocols that should run.
    pub protocols: BTreeSet<ProtocolName>,
    pub drain: Drain,
    /// The names of the tracks that are up.
    pub up_tracks: BTreeSet<String>,
    /// What follows from `up_tracks` under `config`. The instance keeps it up to date.
    pub tracks: Arc<TrackStates>,
    /// The interfaces that the IGP avoids until label distribution is ready on them (RFC 5443).
    pub unsynchronized_interfaces: BTreeSet<String>,
}

impl RuntimeConfig {
    /// Returns one that runs every protocol of `config`, with nothing drained and every track down.
    pub fn new(config: Arc<Config>, router_id: RouterId) -> Self {
        let protocols = config
            .list_route_sources()
            .chain(config.runs_ldp().then_some(ProtocolName::Ldp))
            .collect();
        Self {
            config,
            router_id,
            protocols,
            drain: Drain::default(),
            up_tracks: BTreeSet::new(),
            tracks: Arc::default(),
            unsynchronized_interfaces: BTreeSet::new(),
        }
    }
}

/// What a starting protocol needs from outside.
#[derive(Clone, Debug)]
pub struct StartParameters {
    pub hostname: Option<String>,
    /// The first cryptographic sequence number. It has to exceed any that an earlier run has used.
    pub first_sequence: u32,
    /// For timer jitter and other random choices.
    pub seed: u64,
}
