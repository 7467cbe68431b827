//! Keeping the list of the host's links up to date.

use std::io;
use std::sync::Arc;

use net_types::{Link, LinkAddress, LinkIndex, LinkKind, Time};
use ospf_config::Config;
use ospf_kernel::LinkMonitor;
use tokio::sync::mpsc;

use super::links::{Device, LinkUpdate, Links};
use super::monitors::{follow, prefix_of};
use crate::daemon::support::{BackgroundTasks, Clock};
use crate::sys;

/// A link that is no longer as it was.
pub(crate) struct LinkChange {
    pub(crate) index: LinkIndex,
    /// It may have lost its multicast groups.
    pub(crate) was_reset: bool,
}

pub(crate) struct LinkWatch {
    links: Links,
    updates: mpsc::Receiver<Vec<LinkUpdate>>,
    speeds: BackgroundTasks<(), Vec<(Option<u64>, Link)>>,
}

impl LinkWatch {
    /// Reads the links as they are.
    pub(crate) fn start(config: Arc<Config>) -> io::Result<Self> {
        let mut monitor = LinkMonitor::open()?;
        let mut read = move || -> io::Result<Vec<_>> {
            Ok(monitor.devices()?.into_iter().map(translate_device).collect())
        };
        let mut links = Links::new(config);
        links.update(read()?, Time::ZERO);
        let (sender, updates) = mpsc::channel(4);
        follow("links", sender, move || read().map(|updates| vec![updates]))?;
        Ok(Self { links, updates, speeds: BackgroundTasks::new() })
    }

    pub(crate) fn links(&self) -> &Links {
        &self.links
    }

    /// Returns the links that may thereby have changed.
    pub(crate) fn set_config(&mut self, config: Arc<Config>) -> Vec<LinkIndex> {
        self.links.set_config(config)
    }

    /// Waits for news, and takes it in.
    pub(crate) async fn changes(&mut self, clock: Clock) -> Vec<LinkChange> {
        let mut changes = Vec::new();
        tokio::select! {
            biased;
            Some(updates) = self.updates.recv() => {
                for &(index, ref device) in &updates {
                    let was_reset = device.as_ref().is_none_or(|device| device.was_reset);
                    changes.push(LinkChange { index, was_reset });
                }
                let others = self.links.update(updates, clock.now());
                changes.extend(others.into_iter().map(|index| LinkChange { index, was_reset: false }));
            }
            ((), speeds) = self.speeds.next() => for (speed, link) in speeds.unwrap_or_default() {
                if self.links.set_speed(&link, speed) {
                    changes.push(LinkChange { index: link.index, was_reset: false });
                }
            },
        }
        changes
    }

    pub(crate) fn deadline(&self, config: &Config) -> Option<Time> {
        config.costs_follow_speed().then(|| self.links.speeds_due())
    }

    /// Off the loop, since a driver may take its time.
    pub(crate) fn read_speeds_if_due(&mut self, config: &Config, now: Time) {
        if self.deadline(config).is_none_or(|due| due > now) {
            return;
        }
        self.links.postpone_speeds(now);
        let is_used = |link: &&Link| {
            link.is_up && config.protocols().any(|it| config.interface(&link.name, it).is_some())
        };
        let links: Vec<_> = self.links.ours().filter(is_used).cloned().collect();
        self.speeds.spawn((), || {
            Ok(links.into_iter().map(|link| (sys::link_speed(&link.name), link)).collect())
        });
    }
}

fn translate_device((index, device): (u32, Option<ospf_kernel::Device>)) -> LinkUpdate {
    let index = LinkIndex(index);
    let Some(device) = device else { return (index, None) };
    // Without an address, no protocol speaks on a port.
    let addresses =
        device.lasting_addresses.iter().filter(|_| !device.is_port).filter_map(|address| {
            Some(LinkAddress { local: address.local, network: prefix_of(address.network)? })
        });
    let link = Link {
        index,
        kind: match device.kind {
            _ if device.is_vrf => LinkKind::Loopback,
            ospf_kernel::LinkKind::Loopback => LinkKind::Loopback,
            ospf_kernel::LinkKind::Broadcast => LinkKind::Broadcast,
            ospf_kernel::LinkKind::PointToPoint => LinkKind::PointToPoint,
            ospf_kernel::LinkKind::NonBroadcast => LinkKind::NonBroadcast,
        },
        is_up: device.is_up,
        mtu: device.mtu,
        speed: if device.is_up { sys::link_speed(&device.name) } else { None },
        addresses: addresses.collect(),
        name: device.name,
    };
    let ospf_kernel::Device {
        subnets,
        forwarding,
        vrf_table,
        is_vrf,
        is_port,
        was_reset,
        underlays,
        ..
    } = device;
    let underlays = underlays.unwrap_or_default();
    (
        index,
        Some(Device {
            link,
            subnets,
            forwarding,
            underlays,
            vrf_table,
            is_vrf,
            is_port,
            was_reset,
            borrowed: None,
        }),
    )
}
