//! The parts of the effective configuration that follow the host instead of the file.

use std::collections::BTreeMap;
use std::sync::Arc;

use ospf_config::{Config, Kernel};

use super::links::Links;

pub(crate) struct HostEnvironment {
    vrf_tables: BTreeMap<String, u32>,
    has_zebra: bool,
}

impl HostEnvironment {
    pub(crate) fn new(links: &Links, has_zebra: bool) -> Self {
        Self { vrf_tables: links.list_vrf_tables(), has_zebra }
    }

    /// Returns `config` with the table of its VRF, and protocol numbers that zebra does not claim.
    pub(crate) fn adapt(&self, mut config: Arc<Config>) -> Arc<Config> {
        let table = match config.vrf() {
            Some(name) => self.vrf_tables.get(name).copied().unwrap_or(Kernel::NO_TABLE),
            None => config.kernel.table,
        };
        let [protocol, rip_protocol] = config.get_route_protocols(self.has_zebra);
        let kernel = &config.kernel;
        if (kernel.table, kernel.protocol, kernel.rip_protocol) != (table, protocol, rip_protocol) {
            let kernel = &mut Arc::make_mut(&mut config).kernel;
            (kernel.table, kernel.protocol, kernel.rip_protocol) = (table, protocol, rip_protocol);
        }
        config
    }
}
