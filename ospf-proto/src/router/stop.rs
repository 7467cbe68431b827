//! Stopping a router, for good or for a graceful restart.

use net_types::Time;

use super::turn::Router;
use crate::continuity::Lifecycle;

impl Router {
    /// Starts to withdraw from the network. Keep turning until [`Self::is_stopped`], which takes
    /// 2.5 s at most; routes no longer change meanwhile.
    pub fn stop(&mut self, now: Time) {
        if !self.is_running() {
            return;
        }
        self.take_input(now);
        if self.context.restart.take().is_some() {
            self.inherit_own_lsas();
        }
        self.lifecycle.stop(&mut self.interfaces, &mut self.originator, &mut self.context);
    }

    /// Asks the neighbors to go on advertising us for the grace period, and then stops with our
    /// LSAs and routes in place. Keep turning until [`Self::is_stopped`], which takes 8 s at most.
    /// A router that [`Self::is_restarting`] cannot do this.
    pub fn stop_gracefully(&mut self, now: Time) {
        if !matches!(self.lifecycle, Lifecycle::Running) || self.is_restarting() {
            return;
        }
        self.take_input(now);
        self.lifecycle.pause(&self.interfaces, &mut self.originator, &self.context);
    }

    /// Whether the router has sent its last packet.
    pub fn is_stopped(&self) -> bool {
        matches!(self.lifecycle, Lifecycle::Stopped)
    }

    /// Whether it has not been told to [`Self::stop`], nor has stopped.
    pub fn is_running(&self) -> bool {
        matches!(self.lifecycle, Lifecycle::Running | Lifecycle::Pausing { .. })
    }
}
