//! From a scenario file to a network.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use net_types::{Family, LinkAddress, LinkIndex, Prefix};
use ospf_config::{Config, ProtocolName, RipVersion};
use ospf_wire::Protocol;

use super::file::{Action, Event, File, Link, Router, Shape};
use crate::simulation::{Faults, Network, NodeId, SegmentId};

/// What the address plan has room for.
const MAX_ITEMS: usize = 60_000;

pub(super) struct Setup {
    pub(super) network: Network,
    /// What routers run unless they have a configuration. It also decides the address family.
    pub(super) protocol: ProtocolName,
    /// In the order of the machines.
    pub(super) names: Vec<String>,
    /// The longest that a router can take to notice a change.
    pub(super) longest_timer: Duration,
    ids: BTreeMap<String, NodeId>,
}

/// What an event acts on.
pub(super) enum Subject {
    Router(NodeId),
    Links(Vec<SegmentId>),
}

impl Setup {
    /// `folder` is where relative paths start.
    pub(super) fn new(file: &mut File, folder: &Path) -> anyhow::Result<Self> {
        ensure!(
            file.version.is_none_or(|version| version == 1),
            "this ospf-sim reads format version 1 only"
        );
        file.generate.map(|shape| generate(shape, file)).transpose()?;
        let ends = file.link.iter().flat_map(|link| &link.ends).map(|end| split(end).0.to_owned());
        for name in ends.collect::<Vec<_>>() {
            _ = file.router.entry(name).or_default();
        }
        ensure!(
            !file.router.is_empty(),
            "there are no routers; add [[link]] tables, or generate.grid = {{ rows = 3, columns = 3 }}"
        );
        ensure!(
            file.router.len().max(file.link.len()) <= MAX_ITEMS,
            "there are more than {MAX_ITEMS} routers or links"
        );
        let protocol = file.protocol.unwrap_or(Protocol::Ospfv2.into());
        let ospf = match protocol {
            ProtocolName::Ospf(ospf) => ospf,
            _ if protocol.family() == Family::Ipv4 => Protocol::Ospfv2,
            _ => Protocol::Ospfv3,
        };
        let network = Network::new(ospf, file.seed);
        let mut setup = Self {
            network,
            protocol,
            names: Vec::new(),
            longest_timer: Duration::ZERO,
            ids: BTreeMap::new(),
        };
        setup.set_faults(&file.faults)?;
        let mut names: Vec<_> = file.router.keys().collect();
        names.sort_by_key(|name| (name.len(), *name));
        for name in &names {
            setup.add_router(name, &file.router[*name]);
        }
        for (number, link) in (1..).zip(&file.link) {
            setup
                .add_link(link)
                .with_context(|| format!("link {number} ({})", link.ends.join(", ")))?;
        }
        for (name, router) in &file.router {
            setup
                .configure(name, router, file.config.as_deref(), folder)
                .with_context(|| format!("router {name}"))?;
        }
        Ok(setup)
    }

    pub(super) fn subject(&self, event: &Event) -> anyhow::Result<Subject> {
        let ends = event.routers.iter().map(|end| {
            self.ids
                .get(split(end).0)
                .map(|&node| (node, split(end).1))
                .with_context(|| format!("there is no router {end}"))
        });
        let ends = ends.collect::<anyhow::Result<Vec<_>>>()?;
        match (event.action, &ends[..]) {
            (Action::Kill | Action::Stop | Action::Start, &[(node, None)]) => {
                Ok(Subject::Router(node))
            }
            (Action::Kill | Action::Stop | Action::Start, _) => {
                bail!("this action takes one router")
            }
            _ => {
                let is_on = |segment: SegmentId, (node, name): (NodeId, Option<&str>)| {
                    self.network[node].links().any(|link| {
                        link.index == segment.index() && name.is_none_or(|name| name == link.name)
                    })
                };
                let segments: Vec<_> = self
                    .network
                    .segments()
                    .filter(|&segment| ends.iter().all(|&end| is_on(segment, end)))
                    .collect();
                ensure!(!segments.is_empty() && !ends.is_empty(), "no link has all of these ends");
                Ok(Subject::Links(segments))
            }
        }
    }

    fn set_faults(&mut self, faults: &super::file::Faults) -> anyhow::Result<()> {
        ensure!(
            [faults.loss, faults.duplication].iter().all(|share| (0.0..=1.0).contains(share)),
            "faults.loss and faults.duplication are shares from 0 to 1"
        );
        let delay = faults.delay.as_ref().map_or(Duration::from_millis(1), |delay| delay.0);
        self.network.faults = Faults {
            loss: faults.loss,
            duplication: faults.duplication,
            delay: delay..=delay + faults.jitter,
        };
        Ok(())
    }

    fn add_router(&mut self, name: &str, router: &Router) {
        let (node, family) = (self.network.router(""), self.network.protocol().family());
        let routed = |prefix: &&Prefix| prefix.family() == family;
        let loopbacks = router
            .loopbacks
            .iter()
            .filter(routed)
            .map(|&network| LinkAddress { local: network.address(), network });
        self.network.change_link(node, LinkIndex(1), |link| link.addresses.extend(loopbacks));
        for &prefix in router.statics.iter().filter(routed) {
            self.network.add_static(node, prefix, None);
        }
        self.names.push(name.into());
        self.ids.insert(name.into(), node);
    }

    fn add_link(&mut self, link: &Link) -> anyhow::Result<()> {
        let members: Vec<_> = link.ends.iter().map(|end| self.ids[split(end).0]).collect();
        ensure!(
            (1..255).contains(&members.len())
                && BTreeSet::from_iter(&members).len() == members.len(),
            "a link joins 1 to 254 different routers"
        );
        let segment = match members[..] {
            [one, other] if !link.broadcast => self.network.link(one, other, ""),
            _ => self.network.lan(&members, ""),
        };
        let subnet =
            link.subnets.iter().find(|subnet| subnet.family() == self.network.protocol().family());
        for (host, (&node, end)) in (1..).zip(members.iter().zip(&link.ends)) {
            let (router, name) = (
                split(end).0,
                split(end).1.map_or_else(
                    || format!("eth{}", self.network[node].links().count() - 2),
                    String::from,
                ),
            );
            ensure!(
                self.network[node]
                    .links()
                    .all(|other| other.name != name || other.index == segment.index()),
                "{router} already has an interface {name}"
            );
            let address = subnet.map(|&subnet| nth_address(subnet, host)).transpose()?;
            self.network.change_link(node, segment.index(), |link| {
                (link.name, link.addresses[0]) = (name, address.unwrap_or(link.addresses[0]))
            });
        }
        Ok(())
    }

    fn configure(
        &mut self,
        name: &str,
        router: &Router,
        shared: Option<&str>,
        folder: &Path,
    ) -> anyhow::Result<()> {
        let (node, protocol) = (self.ids[name], self.protocol);
        let everywhere = format!("protocols = ['{protocol}']\n[interface.'*']");
        let config = match (&router.file, &router.config) {
            (Some(_), Some(_)) => bail!("it has both `file` and `config`"),
            (Some(path), None) => Config::load(&folder.join(path), Config::SIZE_LIMIT),
            (None, own) => {
                Config::parse("config", own.as_deref().or(shared).unwrap_or(&everywhere).as_bytes())
            }
        };
        let config =
            config.map_err(|error| anyhow::anyhow!("its configuration is not valid\n{error}"))?;
        let timer = |link: &net_types::Link| {
            let ospf = config.interface(&link.name, self.network.protocol());
            let rip = config.rip_interface(&link.name, RipVersion::of(protocol.family()));
            ospf.map(|it| it.dead_interval)
                .max(rip.map(|_| config.rip.timeout + config.rip.hold_down))
        };
        let timers = self.network[node].links().filter_map(timer);
        let longest = timers.max().with_context(|| {
            format!("its configuration runs {protocol} on none of its interfaces")
        })?;
        self.longest_timer = self.longest_timer.max(longest);
        self.network.replace_config(node, Arc::new(config));
        Ok(())
    }
}

fn split(end: &str) -> (&str, Option<&str>) {
    end.split_once(':').map_or((end, None), |(router, interface)| (router, Some(interface)))
}

/// Hosts count from the first address after the network's own, except in a subnet of two.
fn nth_address(network: Prefix, host: u32) -> anyhow::Result<LinkAddress> {
    let offset = host - u32::from(network.length() + 1 == network.family().width());
    let local = match network.address() {
        IpAddr::V4(first) => Ipv4Addr::from_bits(first.to_bits().wrapping_add(offset)).into(),
        IpAddr::V6(first) => {
            Ipv6Addr::from_bits(first.to_bits().wrapping_add(offset.into())).into()
        }
    };
    ensure!(network.contains(local), "{network} is too small");
    Ok(LinkAddress { local, network })
}

fn generate(shape: Shape, file: &mut File) -> anyhow::Result<()> {
    let (Shape::Grid { rows: one, columns: other } | Shape::Clos { spines: one, leaves: other }) =
        shape
    else {
        let Shape::Ring { routers } = shape else { return Ok(()) };
        ensure!(routers >= 3, "a ring has at least 3 routers");
        for number in 1..=routers {
            join(file, format!("r{number}"), format!("r{}", number % routers + 1));
        }
        return Ok(());
    };
    let (height, width) = (usize::from(one), usize::from(other));
    ensure!(
        (2..=MAX_ITEMS / 2).contains(&(height * width)),
        "the two numbers must multiply to between 2 and {}",
        MAX_ITEMS / 2
    );
    for (row, column) in (0..height).flat_map(|row| (0..width).map(move |column| (row, column))) {
        let (number, name) = (row * width + column + 1, |number| format!("r{number}"));
        if let Shape::Clos { .. } = shape {
            join(file, format!("spine{}", row + 1), format!("leaf{}", column + 1));
            continue;
        }
        let neighbors = [
            (column + 1 < width).then_some(number + 1),
            (row + 1 < height).then_some(number + width),
        ];
        for neighbor in neighbors.into_iter().flatten() {
            join(file, name(number), name(neighbor));
        }
    }
    Ok(())
}

fn join(file: &mut File, one: String, other: String) {
    file.link.push(Link { ends: vec![one, other], ..Link::default() });
}
