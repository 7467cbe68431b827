//! What a filter sees of the routes of one protocol.

use std::net::IpAddr;

use net_types::{Family, Prefix, RouteType};

use super::value::{Attribute, Value};
use crate::cases::Cases;
use crate::selection::Selection;

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Direct,
    Kernel,
    Ospf,
    Rip,
    Static(StaticRoute),
    /// Such as BGP, by the name of its source.
    Other(&'static str),
}

#[derive(Clone, Debug)]
pub(super) struct StaticRoute {
    pub(super) prefix: Prefix,
    /// Such as `RTD_BLACKHOLE`.
    pub(super) destination: &'static str,
    pub(super) gateway: Option<IpAddr>,
    pub(super) interface: Option<String>,
}

impl StaticRoute {
    /// Whether it depends on no link that may go down.
    pub(super) fn is_always_usable(&self) -> bool {
        let is_virtual = |name: &str| name == "lo" || name.starts_with("dummy");
        self.destination != "RTD_UNICAST" || self.interface.as_deref().is_some_and(is_virtual)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Origin {
    pub(super) kind: Kind,
    /// The protocol's own.
    pub(super) name: String,
    pub(super) family: Family,
}

impl Origin {
    /// An attribute that no filter has set. `None` if that is not the name of one.
    pub(super) fn attribute(&self, name: &str) -> Option<Cases<Value>> {
        let open = |attribute| Value::Attribute(attribute);
        let only_in = |types: &[RouteType], value, otherwise| {
            Some(Cases::first_of([(Selection::of_types(types), value)], otherwise))
        };
        let value = match (name, &self.kind) {
            ("proto", _) => Value::Text(self.name.as_str().into()),
            ("scope", _) => Value::symbol("SCOPE_UNIVERSE"),
            ("source", Kind::Ospf) => open(Attribute::Kind),
            ("source", kind) => Value::symbol(kind.source()),
            ("net", Kind::Static(route)) => Value::Prefix(route.prefix),
            ("net", _) => open(Attribute::Net(self.family)),
            ("dest", Kind::Static(route)) => Value::symbol(route.destination),
            ("gw", Kind::Static(route)) => route.gateway.map_or(Value::Unknown, Value::Address),
            ("ifname", Kind::Static(route)) => match &route.interface {
                None if route.destination == "RTD_UNICAST" => Value::Unknown,
                name => Value::Text(name.as_deref().unwrap_or_default().into()),
            },
            ("dest" | "gw" | "ifname", Kind::Other(_)) => Value::Unknown,
            ("dest", Kind::Kernel) => open(Attribute::Destination),
            ("dest", _) => Value::symbol("RTD_UNICAST"),
            ("gw", _) => open(Attribute::Gateway),
            ("ifname", _) => open(Attribute::Interface),
            ("ospf_tag", Kind::Ospf) => {
                return only_in(
                    &[RouteType::External1, RouteType::External2],
                    open(Attribute::Tag),
                    Value::Undefined,
                );
            }
            ("ospf_metric1", Kind::Ospf) => {
                return only_in(
                    &[RouteType::External2],
                    Value::Unknown,
                    open(Attribute::Metric(0)),
                );
            }
            ("ospf_metric2", Kind::Ospf) => {
                return only_in(
                    &[RouteType::External2],
                    open(Attribute::Metric(0)),
                    Value::Undefined,
                );
            }
            ("ospf_router_id", Kind::Ospf) => open(Attribute::Router),
            ("rip_metric", Kind::Rip) | ("krt_metric", Kind::Kernel) => open(Attribute::Metric(0)),
            ("rip_tag", Kind::Rip) => open(Attribute::Tag),
            ("krt_source", Kind::Kernel) => open(Attribute::KernelSource),
            (_, Kind::Other(_)) if name.starts_with("bgp_") => Value::Unknown,
            (_, Kind::Kernel) if name.starts_with("krt_") => Value::Unknown,
            _ if ["ospf_", "rip_", "krt_", "bgp_"].iter().any(|start| name.starts_with(start)) => {
                Value::Undefined
            }
            _ => return None,
        };
        Some(Cases::always(value))
    }
}

impl Kind {
    fn source(&self) -> &'static str {
        match self {
            Self::Direct => "RTS_DEVICE",
            Self::Kernel => "RTS_INHERIT",
            Self::Ospf => "RTS_OSPF",
            Self::Rip => "RTS_RIP",
            Self::Static(_) => "RTS_STATIC",
            Self::Other(source) => source,
        }
    }
}
