//! An interface's protocol variables (§9), as plain data for a reference model.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};

use net_types::{LinkIndex, Prefix, RouterId, Time};
use ospf_config::{AreaType, InterfaceSettings, NetworkType};
use ospf_wire::{Body, InterfaceId, LsaHeader, LsaKey, NetworkId, Options, PacketType};

use super::data::Interface;
use super::queue::Interfaces;
use crate::context::Context;
use crate::neighbor::NeighborVariables;
use crate::values::{InterfaceState, Medium};

#[derive(Clone, Debug, PartialEq)]
pub struct InterfaceVariables {
    pub parameters: InterfaceParameters,
    pub state: InterfaceState,
    pub up_since: Time,
    /// The DR and the backup, as Hellos name them.
    pub elected: [Ipv4Addr; 2],
    /// The event NeighborChange is scheduled.
    pub is_election_scheduled: bool,
    pub standby: Option<StandbyVariables>,
    pub former_network: Option<FormerNetwork>,
    pub next_hello: Time,
    /// No triggered Hello is sent before it.
    pub earliest_hello: Time,
    pub pacer: PacerVariables,
    pub queued_floods: BTreeSet<LsaKey>,
    pub queued_acknowledgments: Vec<LsaHeader>,
    pub neighbors: Vec<NeighborVariables>,
    pub derived: DerivedVariables,
}

/// The state Standby (RFC 5340 §4.9.1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StandbyVariables {
    pub active_interface: InterfaceId,
    pub timeout: Time,
    /// A Hello has shown that the two interfaces share a link.
    pub is_confirmed: bool,
}

/// The network of the previous DR, which the router-LSA still links to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FormerNetwork {
    pub id: NetworkId,
    pub designated_router: RouterId,
    pub timeout: Time,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PacerVariables {
    /// No paced update is sent before it.
    pub earliest_update: Time,
    pub backoff_exponent: u32,
    pub last_loss: Time,
    /// The number of LSAs in the last paced update.
    pub last_lsa_count: usize,
}

/// What the interface reports to the rest of the router. It follows from the other variables.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DerivedVariables {
    pub next_timeout: Option<Time>,
    /// The transit networks that the router-LSA links to.
    pub networks: Vec<NetworkId>,
    /// The network's ID with each of its routers as DR.
    pub possible_networks: Vec<NetworkId>,
    /// The interface whose adjacencies this one forwards over.
    pub active_interface: Option<InterfaceId>,
    pub send_key_id: Option<u32>,
    /// The neighbors whose database exchange keeps failing.
    pub failing_neighbors: Vec<RouterId>,
    pub bfd_addresses: Vec<IpAddr>,
    /// The address in each neighbor's link-LSA.
    pub link_lsa_addresses: Vec<Option<IpAddr>>,
}

/// What follows from the link and the configuration.
#[derive(Clone, Debug, PartialEq)]
pub struct InterfaceParameters {
    pub id: InterfaceId,
    /// `None` for a virtual link.
    pub link: Option<LinkIndex>,
    /// The router ID and, once known, the address of a virtual link's far end.
    pub virtual_neighbor: Option<(RouterId, Option<IpAddr>)>,
    pub network_type: NetworkType,
    pub area_type: AreaType,
    pub settings: InterfaceSettings,
    /// `None` unless the interface sends packets.
    pub source: Option<IpAddr>,
    /// OSPFv2 only.
    pub subnet: Option<Prefix>,
    pub all_subnets: Vec<Prefix>,
    pub network_mask: Ipv4Addr,
    pub options: Options,
    pub mtu: u16,
    pub headers_per_description: usize,
    pub keys_per_request: usize,
    pub bytes_per_update: usize,
}

impl Interface {
    pub(crate) fn get_variables(
        &self,
        interfaces: &Interfaces,
        context: &Context,
    ) -> InterfaceVariables {
        let attachment = &self.attachment;
        let parameters = InterfaceParameters {
            id: attachment.id,
            link: attachment.link(),
            virtual_neighbor: match attachment.medium {
                Medium::Virtual { neighbor, .. } => Some((neighbor, attachment.far_end)),
                Medium::Link(_) => None,
            },
            network_type: attachment.network_type,
            area_type: attachment.area_type,
            settings: attachment.settings.clone(),
            source: attachment.source(),
            subnet: attachment.primary().filter(|it| it.has_subnet()).map(|it| it.network),
            all_subnets: attachment
                .addresses
                .iter()
                .filter(|it| it.has_subnet())
                .map(|it| it.network)
                .collect(),
            network_mask: attachment.network_mask(),
            options: attachment.packet_options(),
            mtu: attachment.mtu,
            headers_per_description: attachment
                .capacity(PacketType::DatabaseDescription, LsaHeader::LENGTH),
            keys_per_request: attachment
                .capacity(PacketType::LinkStateRequest, Body::REQUEST_LENGTH),
            bytes_per_update: attachment.room(PacketType::LinkStateUpdate),
        };
        InterfaceVariables {
            parameters,
            state: self.state,
            up_since: self.up_since,
            elected: [self.designation.designated, self.designation.backup],
            is_election_scheduled: self.neighbors_changed,
            standby: self.standby.map(|it| StandbyVariables {
                active_interface: it.active,
                timeout: it.until,
                is_confirmed: it.is_confirmed,
            }),
            former_network: self.former.map(|it| FormerNetwork {
                id: it.reign.network,
                designated_router: it.reign.designated,
                timeout: it.until,
            }),
            next_hello: self.hello.due(),
            earliest_hello: self.hello.earliest,
            pacer: PacerVariables {
                earliest_update: self.pacer.next,
                backoff_exponent: self.pacer.doublings,
                last_loss: self.pacer.last_loss,
                last_lsa_count: self.pacer.lsas_per_packet,
            },
            queued_floods: self.floods.clone(),
            queued_acknowledgments: self.acknowledgments.clone(),
            neighbors: self.neighbors.iter().map(|it| it.get_variables(context)).collect(),
            derived: DerivedVariables {
                next_timeout: self.deadline(),
                networks: self.networks(context).collect(),
                possible_networks: self.possible_networks(context).collect(),
                active_interface: self.speaker(interfaces).map(|it| it.attachment.id),
                send_key_id: attachment.key_in_use(context.wall_clock()),
                failing_neighbors: self
                    .neighbors
                    .iter()
                    .filter(|it| it.keeps_failing())
                    .map(|it| it.router_id)
                    .collect(),
                link_lsa_addresses: self
                    .neighbors
                    .iter()
                    .map(|it| Some(self.link_lsa_of(it, context)?.address))
                    .collect(),
                bfd_addresses: self.neighbors.iter().map(|it| it.bfd_address()).collect(),
            },
        }
    }
}
