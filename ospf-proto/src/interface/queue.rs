//! A router's interfaces, queued by deadline so that a turn visits only those with work to do.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};

use net_types::Time;
use ospf_lsdb::Scope;
use ospf_wire::InterfaceId;

use super::data::Interface;

#[derive(Clone, Debug)]
struct Slot {
    interface: Interface,
    /// Its place in the queue.
    due: Option<Time>,
    is_stirred: bool,
}

/// Whoever may change an interface stirs it. It is then visited in the next turn, and queued anew.
#[derive(Clone, Debug, Default)]
pub(crate) struct Interfaces {
    slots: BTreeMap<InterfaceId, Slot>,
    queue: BTreeSet<(Time, InterfaceId)>,
    stirred: Vec<InterfaceId>,
    /// The caller asks for their sessions after each turn.
    with_bfd: BTreeSet<InterfaceId>,
}

impl Slot {
    fn stir(&mut self, stirred: &mut Vec<InterfaceId>) -> &mut Interface {
        if !self.is_stirred {
            self.is_stirred = true;
            stirred.push(self.interface.attachment.id);
        }
        &mut self.interface
    }
}

impl Interfaces {
    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn get(&self, id: &InterfaceId) -> Option<&Interface> {
        self.slots.get(id).map(|slot| &slot.interface)
    }

    pub(crate) fn get_mut(&mut self, id: &InterfaceId) -> Option<&mut Interface> {
        self.slots.get_mut(id).map(|slot| slot.stir(&mut self.stirred))
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &Interface> + Clone {
        self.slots.values().map(|slot| &slot.interface)
    }

    pub(crate) fn with_bfd(&self) -> impl Iterator<Item = &Interface> {
        self.with_bfd.iter().filter_map(|id| self.get(id))
    }

    /// Those from one ID on.
    pub(crate) fn starting_at(&self, first: InterfaceId) -> impl Iterator<Item = &Interface> {
        self.slots.range(first..).map(|(_, slot)| &slot.interface)
    }

    pub(crate) fn values_mut(&mut self) -> impl Iterator<Item = &mut Interface> {
        self.slots.values_mut().map(|slot| slot.stir(&mut self.stirred))
    }

    /// Those over which the LSAs of `scope` flood.
    pub(crate) fn in_scope_mut(&mut self, scope: Scope) -> impl Iterator<Item = &mut Interface> {
        let ids = match scope {
            Scope::Link(id) => id..=id,
            _ => InterfaceId(0)..=InterfaceId(u32::MAX),
        };
        let slots = self.slots.range_mut(ids).map(|(_, slot)| slot);
        let concerned = slots.filter(move |slot| slot.interface.attachment.is_in(scope));
        concerned.map(|slot| slot.stir(&mut self.stirred))
    }

    /// Its ID must be free. To change an attachment, remove its interface and insert that again.
    pub(crate) fn insert(&mut self, interface: Interface) {
        let mut slot = Slot { interface, due: None, is_stirred: false };
        let id = slot.stir(&mut self.stirred).attachment.id;
        if slot.interface.attachment.settings.bfd.is_some() {
            self.with_bfd.insert(id);
        }
        self.slots.insert(id, slot);
    }

    pub(crate) fn remove(&mut self, id: &InterfaceId) -> Option<Interface> {
        let slot = self.slots.remove(id)?;
        if let Some(due) = slot.due {
            self.queue.remove(&(due, *id));
        }
        self.with_bfd.remove(id);
        self.stirred.retain(|other| other != id);
        Some(slot.interface)
    }

    /// Visits, in order, those that have been stirred or whose deadline has come.
    pub(crate) fn visit_due(&mut self, now: Time, mut visit: impl FnMut(&mut Interface)) {
        for (_, id) in self.queue.iter().take_while(|entry| entry.0 <= now) {
            if let Some(slot) = self.slots.get_mut(id) {
                slot.stir(&mut self.stirred);
            }
        }
        self.stirred.sort_unstable();
        for id in &self.stirred {
            if let Some(slot) = self.slots.get_mut(id) {
                visit(&mut slot.interface);
            }
        }
    }

    /// Ends a turn.
    pub(crate) fn requeue(&mut self) {
        for id in self.stirred.drain(..) {
            let Some(slot) = self.slots.get_mut(&id) else { continue };
            let (old, new) = (slot.due, slot.interface.deadline());
            (slot.due, slot.is_stirred) = (new, false);
            if old != new {
                if let Some(old) = old {
                    self.queue.remove(&(old, id));
                }
                self.queue.extend(new.map(|new| (new, id)));
            }
        }
    }

    /// The earliest of any interface.
    pub(crate) fn deadline(&self) -> Option<Time> {
        let is_current = |id| self.stirred.is_empty() || !self.slots[id].is_stirred;
        let queued = self.queue.iter().find(|entry| is_current(&entry.1)).map(|entry| entry.0);
        self.stirred.iter().filter_map(|id| self.get(id)?.deadline()).chain(queued).min()
    }
}

/// The queue follows from the interfaces.
impl Hash for Interfaces {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.len().hash(hasher);
        for interface in self.values() {
            interface.hash(hasher);
        }
    }
}
