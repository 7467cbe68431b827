//! The values of BIRD's filter language, and how they compare. A route's attribute is a value that
//! is not known yet, so comparing it gives cases instead of one answer.

use std::net::IpAddr;
use std::rc::Rc;

use net_types::{Family, Prefix, RouteType, RouterId};
use routing_policy::{Conditions, PrefixMatch, Span, Subnet};

use crate::cases::Cases;
use crate::draft::{number, prefix};
use crate::glob;
use crate::selection::{Selection, between, exactly, inside, numbered, starting_in};

/// What differs between the routes of one protocol.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Attribute {
    Net(Family),
    Address(Family),
    Length(Family),
    /// Which of the four kinds of OSPF's routes it is.
    Kind,
    Tag,
    /// With what has been added to it.
    Metric(u32),
    Router,
    Interface,
    Gateway,
    Destination,
    KernelSource,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Boolean(bool),
    Number(u32),
    Address(IpAddr),
    Prefix(Prefix),
    Text(Rc<str>),
    /// A constant such as `RTS_STATIC`.
    Symbol(Rc<str>),
    /// Shared, because each use of a constant copies its value.
    Set(Rc<[Self]>),
    /// Inside a set.
    Numbers(Span),
    /// The same.
    Pattern(PrefixMatch),
    Attribute(Attribute),
    /// An attribute that the route lacks.
    Undefined,
    /// BIRD would stop the filter with an error, and reject the route.
    Error,
    /// We cannot tell.
    Unknown,
}

const KINDS: [(&str, RouteType); 4] = [
    ("RTS_OSPF", RouteType::IntraArea),
    ("RTS_OSPF_IA", RouteType::InterArea),
    ("RTS_OSPF_EXT1", RouteType::External1),
    ("RTS_OSPF_EXT2", RouteType::External2),
];

impl Value {
    pub(super) fn literal(word: &str) -> Option<Self> {
        let is_symbol =
            ["RTS_", "RTD_", "NET_", "SCOPE_"].iter().any(|start| word.starts_with(start));
        Some(match word {
            "true" | "false" => Self::Boolean(word == "true"),
            _ if is_symbol => Self::symbol(word),
            _ if word.starts_with('"') => Self::Text(word[1..].into()),
            _ => number(word)
                .map(|it| Self::Number(it as u32))
                .or(word.parse().ok().map(Self::Address))?,
        })
    }

    pub(super) fn symbol(name: &str) -> Self {
        Self::Symbol(name.into())
    }

    /// As a word outside a filter.
    pub(super) fn word(&self) -> Option<String> {
        Some(match self {
            Self::Boolean(value) => if *value { "yes" } else { "no" }.into(),
            Self::Number(number) => number.to_string(),
            Self::Address(address) => address.to_string(),
            Self::Prefix(prefix) => prefix.to_string(),
            Self::Text(text) => format!("\"{text}"),
            _ => return None,
        })
    }

    pub(super) fn member(&self, name: &str) -> Self {
        let kind =
            |family| Self::symbol(if family == Family::Ipv4 { "NET_IP4" } else { "NET_IP6" });
        match (self, name) {
            (&Self::Attribute(Attribute::Net(family)), "len") => {
                Self::Attribute(Attribute::Length(family))
            }
            (&Self::Attribute(Attribute::Net(family)), "ip") => {
                Self::Attribute(Attribute::Address(family))
            }
            (&Self::Attribute(Attribute::Net(family)), "type") => kind(family),
            (Self::Prefix(prefix), "type") => kind(prefix.family()),
            (Self::Prefix(prefix), "len") => Self::Number(prefix.length().into()),
            (Self::Prefix(prefix), "ip") => Self::Address(prefix.address()),
            _ => Self::Unknown,
        }
    }

    pub(super) fn apply(&self, operator: &str, other: &Self) -> Cases<Self> {
        let answer = |test: Option<Cases<bool>>, expected| {
            test.map(|it| it.map(|&it| Self::Boolean(it == expected)))
        };
        let outcome = match (self, operator, other) {
            (Self::Error, ..)
            | (.., Self::Error)
            | (Self::Undefined, "~" | "!~" | "+" | "-", _) => Some(Cases::always(Self::Error)),
            (Self::Unknown, ..) | (.., Self::Unknown) => None,
            (_, "=" | "!=", _) => {
                answer(self.equals(other).or_else(|| other.equals(self)), operator == "=")
            }
            (_, "~" | "!~", _) => answer(self.is_in(other), operator == "~"),
            (_, "<" | ">=", _) => answer(self.is_less(other), operator == "<"),
            (_, ">" | "<=", _) => answer(other.is_less(self), operator == ">"),
            _ => self.calculate(operator, other).map(Cases::always),
        };
        outcome.unwrap_or(Cases::always(Self::Unknown))
    }

    fn calculate(&self, operator: &str, other: &Self) -> Option<Self> {
        Some(match (self, operator, other) {
            (Self::Address(address), "/", Self::Number(length)) => {
                Self::Prefix(prefix(&format!("{address}/{length}"))?)
            }
            (&Self::Attribute(Attribute::Metric(added)), "+", &Self::Number(more))
            | (&Self::Number(more), "+", &Self::Attribute(Attribute::Metric(added))) => {
                Self::Attribute(Attribute::Metric(added.checked_add(more)?))
            }
            (&Self::Number(one), _, &Self::Number(other)) => Self::Number(match operator {
                "+" => one.wrapping_add(other),
                "-" => one.wrapping_sub(other),
                "*" => one.wrapping_mul(other),
                _ => one.checked_div(other)?,
            }),
            _ => return None,
        })
    }

    fn equals(&self, other: &Self) -> Option<Cases<bool>> {
        match (self, other) {
            (_, Self::Attribute(_)) | (Self::Set(_), _) | (_, Self::Set(_)) => None,
            (Self::Attribute(attribute), _) => attribute.is_among(std::slice::from_ref(other)),
            _ => Some(Cases::always(self == other)),
        }
    }

    fn is_less(&self, other: &Self) -> Option<Cases<bool>> {
        let span = |least: Option<u32>, most: Option<u32>| {
            Vec::from_iter(least.zip(most).map(|(least, most)| Self::Numbers(Span { least, most })))
        };
        match (self, other) {
            (Self::Number(one), Self::Number(other)) => Some(Cases::always(one < other)),
            (Self::Undefined, Self::Number(_)) => Some(Cases::always(true)),
            (Self::Number(_), Self::Undefined) => Some(Cases::always(false)),
            (Self::Attribute(it), Self::Number(end)) => {
                it.is_among(&span(Some(0), end.checked_sub(1)))
            }
            (Self::Number(start), Self::Attribute(it)) => {
                it.is_among(&span(start.checked_add(1), Some(u32::MAX)))
            }
            _ => None,
        }
    }

    fn is_in(&self, other: &Self) -> Option<Cases<bool>> {
        let prefixes = |patterns| Some(Cases::test(Selection::of_prefixes(patterns)));
        match (self, other) {
            (Self::Attribute(Attribute::Net(_)), &Self::Prefix(outer)) => {
                prefixes(vec![inside(outer)])
            }
            (Self::Attribute(Attribute::Address(_)), &Self::Prefix(outer)) => {
                prefixes(starting_in(outer))
            }
            (&Self::Prefix(inner), Self::Attribute(Attribute::Net(_))) => {
                prefixes(between(inner, 0, inner.length()))
            }
            (&Self::Address(inner), Self::Attribute(Attribute::Net(_))) => {
                prefixes(between(Prefix::host(inner), 0, 128))
            }
            (Self::Attribute(Attribute::Gateway), &Self::Prefix(outer)) => {
                Some(next_hops(vec![Subnet(outer)]))
            }
            (Self::Attribute(Attribute::Interface), Self::Text(pattern)) => {
                Some(Cases::test(Selection::of_interface(pattern)))
            }
            (Self::Attribute(attribute), Self::Set(items)) => attribute.is_among(items),
            (Self::Text(text), Self::Text(pattern)) => {
                Some(Cases::always(glob::covers(pattern, text)))
            }
            (&Self::Prefix(inner), Self::Prefix(outer)) => Some(Cases::always(outer.covers(inner))),
            (&Self::Address(inner), Self::Prefix(outer)) => {
                Some(Cases::always(outer.contains(inner)))
            }
            (_, Self::Set(items)) => {
                Some(Cases::always(items.iter().any(|item| self.is_item(item))))
            }
            _ => None,
        }
    }

    fn is_item(&self, item: &Self) -> bool {
        match (self, item) {
            (&Self::Number(number), Self::Numbers(span)) => span.contains(number),
            (&Self::Prefix(prefix), Self::Pattern(pattern)) => pattern.matches(prefix),
            _ => self == item,
        }
    }

    fn host(&self) -> Option<Prefix> {
        if let Self::Address(address) = *self { Some(Prefix::host(address)) } else { None }
    }

    fn span(&self) -> Option<Span> {
        match *self {
            Self::Number(number) => Some(Span::only(number)),
            Self::Numbers(span) => Some(span),
            _ => None,
        }
    }
}

fn next_hops(subnets: Vec<Subnet>) -> Cases<bool> {
    Cases::test(Selection::of(Conditions { next_hops: Some(subnets), ..Conditions::default() }))
}

fn each<T>(items: &[Value], read: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    items.iter().map(read).collect()
}

impl Attribute {
    /// `None` where our rules cannot tell.
    fn is_among(self, items: &[Value]) -> Option<Cases<bool>> {
        let has = |name: &str| items.contains(&Value::symbol(name));
        let mut selection = Selection::default();
        let conditions = &mut selection.conditions;
        match self {
            Self::Net(family) => {
                let mut patterns = each(items, |item| match *item {
                    Value::Prefix(prefix) => Some(exactly(prefix)),
                    Value::Pattern(pattern) => Some(pattern),
                    _ => None,
                })?;
                patterns.retain(|pattern| pattern.within.family() == family);
                conditions.prefixes = Some(patterns);
            }
            Self::Address(family) => {
                let mut hosts = each(items, Value::host)?;
                hosts.retain(|host| host.family() == family);
                conditions.prefixes = Some(hosts.into_iter().flat_map(starting_in).collect());
            }
            Self::Length(family) => {
                let length = |number: u32| number.try_into().unwrap_or(u8::MAX);
                let patterns = |it: Span| {
                    between(Prefix::default_route(family), length(it.least), length(it.most))
                };
                conditions.prefixes =
                    Some(each(items, Value::span)?.into_iter().flat_map(patterns).collect());
            }
            Self::Kind => {
                let kinds =
                    Vec::from_iter(KINDS.iter().filter(|kind| has(kind.0)).map(|kind| kind.1));
                conditions.types = Some(kinds).filter(|kinds| kinds.len() < KINDS.len());
            }
            Self::Tag => conditions.tags = Some(each(items, Value::span)?),
            Self::Metric(0) => conditions.metrics = Some(each(items, Value::span)?),
            Self::Router => {
                conditions.routers = Some(each(items, |item| match *item {
                    Value::Address(IpAddr::V4(id)) => Some(RouterId::from(id)),
                    _ => None,
                })?)
            }
            Self::Interface => {
                conditions.interfaces = Some(each(items, |item| match item {
                    Value::Text(name) => Some(name.to_string()),
                    _ => None,
                })?)
            }
            Self::Gateway => return each(items, |it| it.host().map(Subnet)).map(next_hops),
            Self::Destination if items.len() == 1 && has("RTD_UNICAST") => {
                conditions.types = Some(vec![RouteType::Kernel])
            }
            Self::KernelSource => {
                let source = |item: &Value| {
                    if let Value::Number(it) = *item {
                        it.try_into().ok().map(numbered)
                    } else {
                        None
                    }
                };
                selection.sources = Some(each(items, source)?);
            }
            Self::Metric(_) | Self::Destination => return None,
        }
        Some(Cases::test(selection).map(|&it| it))
    }
}
