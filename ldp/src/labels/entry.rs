//! All that is known of one prefix, which is one forwarding equivalence class.

use net_types::{Label, NextHops, Prefix, RouterId};
use ospf_config::Config;

use super::binding::Binding;
use crate::thread::Thread;
use crate::values::LabeledHops;

/// What we are to a prefix.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Role {
    /// We have no route, or the filter denies it.
    None,
    /// Its packets end here, or leave by a route that is not ours. They need no label.
    Owner,
    Transit(NextHops),
}

#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct Entry {
    pub(crate) route: Option<NextHops>,
    /// The route is that of our last run.
    pub(crate) is_inherited: bool,
    pub(crate) is_connected: bool,
    pub(crate) is_redistributed: bool,
    /// One for all upstream neighbors, which merges their paths.
    pub(crate) label: Option<Label>,
    /// In the order of their peers.
    pub(crate) bindings: Vec<Binding>,
    pub(crate) thread: Option<Box<Thread>>,
    /// The next hops have changed under a working path. Our label stays advertised while the new
    /// ones are asked, as A.1.7 has it.
    pub(super) is_bridging: bool,
    /// The next hop's last mapping had a path vector with us in it.
    pub(super) has_met_loop: bool,
    /// A refused thread is due to be sent again, to the next of several next hops.
    pub(super) retries_thread: bool,
    /// Every next hop has refused a request, and none has sent a label since.
    pub(super) are_requests_refused: bool,
    /// How often the next hops have withdrawn their labels in quick succession, since the last retry or
    /// change of route.
    pub(super) withdrawal_count: u8,
    /// The time of the last withdrawal, in seconds modulo 2^16.
    pub(super) withdrawal_second: u16,
    /// The next hops whose labels are in use.
    pub(crate) outgoing: Option<LabeledHops>,
    /// Our label has an entry in the kernel, which leads to these.
    pub(crate) switched: Option<LabeledHops>,
}

impl Entry {
    pub(crate) fn role(&self, prefix: Prefix, config: &Config) -> Role {
        match &self.route {
            // A label for it would draw everything that the neighbors have no better route for.
            _ if prefix.is_default() || !config.ldp.filter.permits(prefix) => Role::None,
            _ if self.is_connected => Role::Owner,
            Some(hops) if hops.is_empty() || hops.has_direct() => Role::Owner,
            Some(hops) => Role::Transit(hops.clone()),
            None if self.is_redistributed => Role::Owner,
            None => Role::None,
        }
    }

    pub(crate) fn binding(&self, peer: RouterId) -> Option<&Binding> {
        self.position(peer).ok().map(|index| &self.bindings[index])
    }

    pub(crate) fn binding_mut(&mut self, peer: RouterId) -> &mut Binding {
        let index = self.position(peer).unwrap_or_else(|index| {
            self.bindings.reserve_exact(1);
            self.bindings.insert(index, Binding::new(peer));
            index
        });
        &mut self.bindings[index]
    }

    fn position(&self, peer: RouterId) -> Result<usize, usize> {
        self.bindings.binary_search_by_key(&peer, |binding| binding.peer)
    }

    pub(crate) fn is_routed(&self) -> bool {
        self.route.is_some() || self.is_connected || self.is_redistributed
    }

    pub(crate) fn is_looping(&self) -> bool {
        self.has_met_loop || self.thread.as_ref().is_some_and(|thread| thread.is_looping())
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.is_routed()
            && self.label.is_none()
            && self.bindings.is_empty()
            && self.thread.is_none()
    }
}
