//! Originating LSAs (§12.4). The other modules here say what each kind should contain;
//! [`Originator`] decides when an instance goes out and with which sequence number.

mod area_default;
pub(crate) mod choice;
mod external;
mod forwarding_address;
mod identifiers;
mod nssa;
mod prefixes;
mod range_transition;
mod resting;
pub(crate) mod roles;
mod schedule;
mod summary;
mod topology;

pub(crate) use self::area_default::BackboneInterfaces;
pub(crate) use self::external::Redistribution;
pub(crate) use self::identifiers::PrefixLsas;
pub(crate) use self::nssa::Translators;
pub(crate) use self::prefixes::{
    attached_prefixes, stub_networks, virtual_link_addresses, virtual_link_prefix,
    virtual_link_source,
};
pub(crate) use self::range_transition::RangeTransition;
pub(crate) use self::roles::HopAreas;
pub(crate) use self::schedule::Originator;
pub(crate) use self::summary::Summarizer;
pub(crate) use self::topology::{Topology, adjacent_routers};
