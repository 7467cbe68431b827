//! How far the kernel is set up to switch labels.

use std::io;

use crate::netlink::Netlink;
use crate::netlink::mpls::{self, Switch};
use crate::sysctl::read_sysctl;

/// The sysctls of a kernel that has MPLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mpls {
    /// It takes only labels below this.
    pub platform_labels: u32,
}

impl Mpls {
    /// `None` if the kernel has no MPLS, or its module is not loaded.
    pub fn read() -> Option<Self> {
        read_sysctl("mpls/platform_labels").map(|platform_labels| Self { platform_labels })
    }

    /// Whether labeled packets that arrive over an interface are switched. An interface that is being
    /// deleted counts as switching, so that its failure is not taken for a change of settings.
    pub fn has_input(self, interface: &str) -> bool {
        self.platform_labels > 0 && read_sysctl(&format!("mpls/conf/{interface}/input")) != Some(0)
    }
}

/// Returns the highest label that any program has an entry for. The reserved labels do not count.
pub fn find_highest_label() -> io::Result<Option<u32>> {
    const FIRST_UNRESERVED_LABEL: u32 = 16;
    let mut highest_label = None;
    Netlink::open()?.dump_routes(&mpls::dump_request(), |message| {
        highest_label = Switch::parse(message.payload).map(|it| it.label).max(highest_label);
    })?;
    Ok(highest_label.filter(|&label| label >= FIRST_UNRESERVED_LABEL))
}
