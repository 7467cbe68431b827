//! Taking over the routes of an earlier writer without disturbing them.

use std::io;

use super::desired::{Entry, Role, Slot};
use super::worker::{Strays, Worker};
use super::{Edit, OwnershipMode};
use crate::netlink::route::{Route, Target};

impl Worker {
    pub(super) fn adopt(&mut self, is_ipv6: bool, edits: Vec<Edit>) {
        self.interim.retain(|&(_, family), _| family != is_ipv6);
        for edit in edits {
            match edit {
                Edit::Group(name, Some(next_hops)) => {
                    self.groups.declare(name, self.usable(next_hops))
                }
                other => self.apply(other),
            }
        }
        *if is_ipv6 { &mut self.settings.ipv6 } else { &mut self.settings.ipv4 } =
            OwnershipMode::Managed;
        if let Err(error) = self.compare_inherited(is_ipv6) {
            tracing::warn!(
                "cannot read the routes of the earlier run, and will try again: {error}"
            );
        }
        // Stale routes go only after their replacements are in, as when the metric has changed.
        self.suspect();
    }

    fn compare_inherited(&mut self, is_ipv6: bool) -> io::Result<()> {
        // The earlier writer's last changes must not pass for another program's.
        self.read_notifications()?;
        for (slot, _) in self.wanted.entries.iter() {
            self.coverage.include(slot.prefix);
        }
        self.widen_filter()?;
        self.wanted.dequeue(|prefix| prefix.is_ipv6() == is_ipv6);
        self.ownership.reconcile_markers(&mut self.requests)?;
        self.groups.read(&self.ownership.list_inherited_claims(), &mut self.requests)?;
        self.requests.dump_routes(&self.settings.owner().dump_request(is_ipv6), |message| {
            let Some(Route { prefix, object: Some(id), .. }) = Route::parse(message) else {
                return;
            };
            if let Some(&Target::Group(name)) =
                self.wanted.entries.get(&Slot::new(prefix, Role::Primary)).and_then(Entry::target)
            {
                self.groups.claim(name, id);
            }
        })?;
        self.reconcile(Strays::Keep).map(drop)
    }

    pub(super) fn awaits_adoption(&self) -> bool {
        [self.settings.ipv4, self.settings.ipv6].contains(&OwnershipMode::Inherited)
    }
}
