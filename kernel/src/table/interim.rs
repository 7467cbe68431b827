//! Changing single routes among those that are inherited.

use std::collections::btree_map::Entry;
use std::io;

use ipnetwork::IpNetwork;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use nix::libc::{RTM_DELROUTE, RTM_NEWROUTE};

use super::Claim;
use super::worker::Worker;
use crate::installed::installed;
use crate::netlink::Batch;
use crate::netlink::route::{NextHop, Owner, Via};

impl Worker {
    /// A refusal is left to the adoption, which compares every route.
    pub(super) fn write_interim(
        &mut self,
        prefix: IpNetwork,
        protocol: u8,
        next_hops: Option<Vec<NextHop>>,
    ) -> io::Result<()> {
        let next_hops =
            next_hops.filter(|_| !self.connected.contains(&prefix)).map(|it| self.usable(it));
        let known = match self.interim.entry((protocol, prefix.is_ipv6())) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let routes =
                    installed(self.settings.table, Claim::new(protocol, prefix.is_ipv6()))?;
                entry.insert(routes)
            }
        };
        if known.get(&prefix) == next_hops.as_ref() {
            return Ok(());
        }
        let (owner, replaces) =
            (Owner { protocol, ..self.settings.owner() }, known.remove(&prefix).is_some());
        self.summary.writes += 1;
        let Some(next_hops) = next_hops else {
            self.requests.request(RTM_DELROUTE, 0, &owner.removal(prefix), |_| {}).ok();
            return Ok(());
        };
        let mut batch = Batch::default();
        self.ownership.mark(Claim::new(protocol, prefix.is_ipv6()), &mut batch);
        self.requests.execute(&batch, |_| {})?;
        // It is not tracked until the adoption.
        self.ownership.inherit_own_routes();
        let via = Via::NextHops(&next_hops);
        let addition = owner.addition(prefix, via, &[], self.sources.for_route(prefix, via), false);
        let flags = NLM_F_CREATE | if replaces { NLM_F_REPLACE } else { NLM_F_EXCL };
        if self.requests.request(RTM_NEWROUTE, flags, &addition, |_| {}).is_ok() || replaces {
            known.insert(prefix, next_hops);
        }
        Ok(())
    }
}
