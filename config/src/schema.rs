//! The JSON Schema of the file, for editors. Tables derive theirs; here are the values that can be
//! written in several ways.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, SystemTime};

use net_types::{MetricType, Prefix, RouterId};
use ospf_wire::{Algorithm, AreaId, Protocol, Secret};
use routing_policy::{PrefixMatch, Span, Subnet};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use crate::continuity::Bfd;
use crate::interface::NeighborSettings;
use crate::probe::{DnsServer, HttpRequest};
use crate::protocol::{ProtocolName, ProtocolSet, RouteProtocols};
use crate::redistribute::{MOST_METRIC, RuleMetric};
use crate::route_source::{SOURCES, SourceMatch};
use crate::router::{Config, FormatVersion, Hostname, StubRouter, StubRouterTable};
use crate::static_route::Gateway;
use crate::track::InterfaceTrack;
use crate::value::{Any, Bandwidth, Forms};

impl Config {
    /// A JSON Schema (draft 7) of the configuration file.
    pub fn schema() -> Value {
        let mut schema =
            SchemaSettings::draft07().into_generator().into_root_schema_for::<Self>().to_value();
        schema["title"] = "ospfd.toml".into();
        remove_defaults(&mut schema);
        schema
    }
}

/// They would be derived as `check --json` prints them, which is not how the file spells them.
fn remove_defaults(schema: &mut Value) {
    if let Some(fields) = schema.as_object_mut() {
        fields.retain(|key, value| key != "default" || !(value.is_object() || value.is_null()));
        fields.values_mut().for_each(remove_defaults);
    }
}

macro_rules! shapes {
    ($generator:ident; $($kind:ty => $forms:expr,)*) => {$(
        impl JsonSchema for Any<$kind> {
            fn schema_name() -> Cow<'static, str> {
                stringify!($kind).into()
            }

            fn inline_schema() -> bool {
                true
            }

            #[allow(unused_variables, reason = "few forms are tables")]
            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                json_schema!({ "title": <$kind as Forms>::EXPECTED, "anyOf": $forms })
            }
        }
    )*};
}

impl JsonSchema for ProtocolSet {
    fn schema_name() -> Cow<'static, str> {
        "Protocols".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Vec::<Any<ProtocolName>>::json_schema(generator)
    }
}

fn text() -> Value {
    json!({ "type": "string" })
}

fn text_list() -> Value {
    json!({ "type": "array", "items": text(), "minItems": 1 })
}

fn boolean() -> Value {
    json!({ "type": "boolean" })
}

fn number(most: u32) -> Value {
    json!({ "type": "integer", "minimum": 0, "maximum": most })
}

fn one_of<T: Into<Value>>(values: impl IntoIterator<Item = T>) -> Value {
    json!({ "enum": Value::from_iter(values) })
}

shapes! {
    generator;
    Algorithm => [one_of(Algorithm::ALL.map(Algorithm::name))],
    AreaId => [number(u32::MAX), text()],
    Bandwidth => [text()],
    Duration => [number(u16::MAX.into()), text()],
    FormatVersion => [one_of([1])],
    Hostname => [boolean(), text()],
    HttpRequest => [text()],
    InterfaceTrack => [text(), generator.subschema_for::<InterfaceTrack>().to_value()],
    IpAddr => [text()],
    MetricType => [one_of([1, 2])],
    NeighborSettings => [text(), generator.subschema_for::<NeighborSettings>().to_value()],
    Option<Bfd> => [boolean(), generator.subschema_for::<Bfd>().to_value()],
    Option<SocketAddr> => [text()],
    Prefix => [text()],
    PrefixMatch => [text()],
    Protocol => [one_of(Protocol::ALL.map(Protocol::name))],
    ProtocolName => [one_of(ProtocolName::ALL.iter().map(|it| it.name()))],
    RouteProtocols => [one_of(ProtocolName::ALL.iter().map(|it| it.name()).chain(["static"]))],
    RouterId => [text()],
    RuleMetric => [number(MOST_METRIC), text()],
    Secret => [text()],
    SourceMatch => [one_of(SOURCES.map(|row| row.0)), number(u8::MAX.into())],
    StubRouter => [boolean(), generator.subschema_for::<StubRouterTable>().to_value()],
    Span => [number(u32::MAX), text()],
    Subnet => [text()],
    SystemTime => [text()],
    Vec<DnsServer> => [text(), text_list()],
    Vec<Gateway> => [text(), text_list()],
    Vec<IpAddr> => [text(), text_list()],
    Vec<SocketAddr> => [text(), text_list()],
}
