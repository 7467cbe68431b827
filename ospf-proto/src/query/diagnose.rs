//! What is wrong with the router's adjacencies and areas, and what to do about it.

use std::time::Duration;

use net_types::{Finding, Link, SourceLocation, Time};
use ospf_config::{AreaType, NetworkType};
use ospf_lsdb::Scope;
use ospf_spf::VertexId;
use ospf_wire::{AreaId, LinkTarget, RouterFlags};

use crate::interface::Interface;
use crate::neighbor::Neighbor;
use crate::router::Router;
use crate::values::{Designation, InterfaceState, Mode, NeighborState};

impl Router {
    /// What is wrong as far as the protocol can tell; nothing on a healthy router.
    pub fn diagnose(&self, now: Time) -> Vec<Finding> {
        let of_interfaces = self.interfaces.values().flat_map(|interface| {
            let findings = self.mismatches(interface, now);
            // A refused neighbor also looks silent or stuck, which would only distract.
            let findings =
                if findings.is_empty() { self.troubles(interface, now) } else { findings };
            findings.into_iter().map(|finding| finding.on(&interface.attachment.name))
        });
        let all = of_interfaces
            .chain(self.backbone_troubles())
            .chain(self.contested_identity(now))
            .chain(self.links.values().flat_map(|link| self.stray_neighbors(link)))
            .chain(self.omissions())
            .chain(self.segment_troubles())
            .chain(self.overflow());
        all.map(|finding| finding.of(self.context.protocol())).collect()
    }

    pub(super) fn place(&self, interface: &Interface, key: &str) -> SourceLocation {
        self.context.config.place_for(
            &interface.attachment.name,
            self.context.protocol().into(),
            key,
        )
    }

    /// The listed neighbors that lie in none of a link's several subnets, and so get no Hello.
    fn stray_neighbors(&self, link: &Link) -> Vec<Finding> {
        let on_link =
            || self.interfaces.values().filter(|it| it.attachment.link() == Some(link.index));
        let settings = self.context.config.interface(&link.name, self.context.protocol());
        let Some((settings, first)) = settings.zip(on_link().next()) else { return Vec::new() };
        let mut findings = Vec::new();
        for address in settings.neighbors.iter().map(|neighbor| neighbor.address) {
            if on_link().all(|it| it.attachment.configured_neighbor(address).is_none()) {
                let problem = format!(
                    "the listed neighbor {address} is in none of the interface's subnets, so it is sent no Hello"
                );
                let finding = Finding::new("no_hellos", problem, "correct its address @");
                findings.push(finding.on(&link.name).at(self.place(first, "neighbors")));
            }
        }
        findings
    }

    fn troubles(&self, interface: &Interface, now: Time) -> Vec<Finding> {
        let of_neighbor = |neighbor: &Neighbor| {
            let finding = self
                .twin(interface, neighbor)
                .or_else(|| self.network_type_mismatch(interface, neighbor))
                .or_else(|| self.stuck(interface, neighbor, now))
                .or_else(|| self.missing_link_lsa(interface, neighbor, now));
            finding.map(|finding| finding.with(neighbor.address))
        };
        let mut findings: Vec<_> = interface
            .neighbors
            .iter()
            .filter(|it| it.help.is_none())
            .filter_map(of_neighbor)
            .collect();
        let attachment = &interface.attachment;
        if interface.state() == InterfaceState::Other
            && interface.designation == Designation::NOBODY
            && interface.neighbors.iter().any(Neighbor::is_bidirectional)
        {
            let problem = "no router on the network is eligible as Designated Router, so no adjacency forms: all have priority 0";
            findings.push(
                Finding::new("no_eligible_dr", problem, "set priority = 1 @, or on another router")
                    .at(self.place(interface, "priority")),
            );
        }
        let is_silent = interface.neighbors.is_empty()
            && interface.standby.is_none()
            && now - interface.up_since > attachment.settings.dead_interval;
        if attachment.source().is_none() && attachment.is_virtual() {
            let problem =
                "the far end of the virtual link cannot be reached through the transit area";
            let remedy = "check the router ID and the transit area @; with OSPFv3, both ends need a global address there";
            findings.push(
                Finding::new("virtual_link_down", problem, remedy)
                    .at(self.place(interface, "neighbor")),
            );
        }
        let expects_hellos = attachment.source().is_some()
            && attachment.network_type == NetworkType::PointToPoint
            && !attachment.addresses.is_empty();
        if expects_hellos && is_silent {
            let problem = "no Hello has come over this point-to-point link";
            let remedy = "start OSPF at the far end, and let IP protocol 89 through both firewalls; if that end does not run this protocol, narrow `protocols` @";
            findings.push(
                Finding::new("no_hellos", problem, remedy).at(self.place(interface, "protocols")),
            );
        }
        findings
    }

    fn stuck(&self, interface: &Interface, neighbor: &Neighbor, now: Time) -> Option<Finding> {
        let (attachment, name, state) =
            (&interface.attachment, self.router_name(neighbor.router_id), neighbor.state());
        let settings = &attachment.settings;
        let is_overdue =
            |limit: Duration| now - neighbor.progressed > limit + Duration::from_secs(1);
        Some(match state {
            NeighborState::Down | NeighborState::Attempt if is_overdue(settings.dead_interval) => {
                Finding::new(
                    "no_hellos",
                    format!("the configured neighbor {} does not answer", neighbor.address),
                    "check its address @, and that IP protocol 89 passes both firewalls",
                )
                .at(self.place(interface, "neighbors"))
            }
            NeighborState::Init
                if is_overdue(2 * settings.hello_interval) && neighbor.awaits_bfd() =>
            {
                Finding::new(
                    "bfd",
                    format!(
                        "the adjacency with {name} waits for a BFD session that does not come up"
                    ),
                    "let UDP port 3784 through both firewalls",
                )
            }
            NeighborState::Init if is_overdue(2 * settings.hello_interval) => {
                let signalling = if attachment.signals().is_some() {
                    ", or drops the signalling block of bfd.strict"
                } else {
                    ""
                };
                Finding::new(
                    "one_way",
                    format!("Hellos pass one way only: we hear {name}, but it does not hear us"),
                    format!(
                        "let IP protocol 89 and multicast out of our firewall and into its own; failing that, see in its log whether it refuses our packets{signalling}"
                    ),
                )
            }
            NeighborState::ExStart | NeighborState::Exchange | NeighborState::Loading
                if is_overdue(2 * settings.retransmit_interval) || neighbor.keeps_failing() =>
            {
                match neighbor.mtu.filter(|&theirs| theirs != 0 && theirs < attachment.mtu) {
                    Some(theirs) => self.mtu_mismatch(interface, attachment.mtu, theirs),
                    None => Finding::new(
                        "stuck",
                        format!(
                            "{name} is stuck in {state}: Hellos pass, but the database exchange gets nowhere"
                        ),
                        format!(
                            "let unicast packets of IP protocol 89 through both firewalls, and check that packets of {} bytes cross the link and that its MTU is not smaller",
                            attachment.mtu
                        ),
                    ),
                }
            }
            _ => return None,
        })
    }

    /// Hellos do not carry the network type, but what the neighbor does gives it away.
    fn network_type_mismatch(&self, interface: &Interface, neighbor: &Neighbor) -> Option<Finding> {
        let (attachment, us) = (&interface.attachment, self.context.router_id());
        let links_to = |from, to| {
            self.context
                .router_links(attachment.area(), from)
                .iter()
                .any(|link| link.target == LinkTarget::Router(to))
        };
        let has_other_link = || {
            self.interfaces.values().any(|other| {
                !other.attachment.is_shared_network()
                    && other.neighbors.iter().any(|it| it.router_id == neighbor.router_id)
            })
        };
        let theirs = match () {
            () if !attachment.elects() && neighbor.declared != Designation::NOBODY => {
                NetworkType::Broadcast
            }
            () if attachment.is_shared_network()
                && neighbor.is_full()
                && neighbor.declared == Designation::NOBODY
                && links_to(neighbor.router_id, us)
                && !has_other_link() =>
            {
                NetworkType::PointToPoint
            }
            () => return None,
        };
        Some(self.differs(
            "network_type",
            "network type",
            interface,
            "type",
            attachment.network_type,
            theirs,
        ))
    }

    fn twin(&self, interface: &Interface, neighbor: &Neighbor) -> Option<Finding> {
        let is_twin = |other: &&Neighbor| {
            other.router_id == neighbor.router_id
                && other.address > neighbor.address
                && other.state().min(neighbor.state()) >= NeighborState::Init
        };
        let other = interface.neighbors.iter().find(is_twin)?;
        let problem = format!(
            "{} and {} both use router ID {}",
            neighbor.address, other.address, neighbor.router_id
        );
        Some(Finding::new(
            "duplicate_router_id",
            problem,
            "give one of them another, unless they are one router's two interfaces",
        ))
    }

    fn contested_identity(&self, now: Time) -> Option<Finding> {
        let neighbor = self.context.symptoms.rival(now)?;
        let problem = format!(
            "another router seems to use our router ID {}: {} keeps sending us router-LSAs in our name",
            self.context.router_id(),
            self.router_name(neighbor)
        );
        Some(
            Finding::new(
                "duplicate_router_id",
                problem,
                "set another router-id @, or on that router",
            )
            .at(self.context.config.place(&[], "router-id")),
        )
    }

    fn overflow(&self) -> Option<Finding> {
        let problem = format!(
            "the database is at its limit with {} LSAs, so external routes are missing",
            self.context.database.len()
        );
        self.context.overflow.is_on().then(|| {
            Finding::new(
                "overflow",
                problem,
                "find their source with `ospfd show database`, or raise lsas or lsa-bytes @",
            )
            .at(self.context.config.place(&["limits"], "lsas"))
        })
    }

    /// A lone normal area of any number is a whole network. One that has or needs a border is not.
    fn backbone_troubles(&self) -> Vec<Finding> {
        let (table, adjacent) = (self.table(), self.adjacent_areas());
        let is_cut_off = |&area: &AreaId| {
            if table.policy().is_border_router {
                let expects_neighbor = |it: &Interface| {
                    it.attachment.area() == AreaId::BACKBONE
                        && (it.attachment.is_virtual()
                            || it.attachment.mode != Mode::Loopback
                                && !it.attachment.settings.passive)
                };
                return !adjacent.contains(&AreaId::BACKBONE)
                    && self.interfaces.values().any(expects_neighbor)
                    && !self.reaches_border(area);
            }
            let had_border = table.graph(area).is_some_and(|graph| {
                graph.vertices().any(|(id, vertex)| {
                    vertex.flags.contains(RouterFlags::BORDER)
                        && id != VertexId::Router(self.context.router_id())
                })
            });
            let has_summaries = self
                .context
                .database
                .in_scope(Scope::Area(area))
                .any(|entry| entry.lsa().kind() == ospf_wire::LsaKind::Summary);
            let areas: std::collections::BTreeSet<_> =
                self.interfaces.values().map(|it| it.attachment.area()).collect();
            !self.reaches_border(area)
                && (had_border
                    || has_summaries
                    || areas.len() > 1
                    || self.context.config.area(area).area_type != AreaType::Normal)
        };
        let finding = |area| {
            Finding::new(
                "no_backbone",
                format!(
                    "area {area} is cut off from the backbone: no border router with an adjacency in area 0 can be reached in it, so it gets no routes from other areas"
                ),
                "bring up a backbone link on one of its routers, or add a [[virtual-link]] to a border router",
            )
        };
        adjacent
            .iter()
            .copied()
            .filter(|&area| area != AreaId::BACKBONE)
            .filter(is_cut_off)
            .map(finding)
            .collect()
    }

    fn reaches_border(&self, area: AreaId) -> bool {
        self.table().roles(area).any(|(_, flags)| flags.contains(RouterFlags::BORDER))
    }
}
