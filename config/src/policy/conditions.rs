//! The keys of a rule's conditions.

use net_types::RouteType;

use crate::keyword;

/// An item of `types`.
pub(crate) struct RouteTypeName(pub(crate) RouteType);

impl<'de> serde::Deserialize<'de> for RouteTypeName {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        keyword::read(deserializer, &RouteType::NAMES).map(Self)
    }
}

impl schemars::JsonSchema for RouteTypeName {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "RouteType".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "enum": RouteType::NAMES.map(|(name, _)| name) })
    }
}

/// Declares a rule as it is written: the keys of [`routing_policy::Conditions`], and its own. serde's `flatten`
/// would lose the position of an error, and let unknown keys pass.
macro_rules! with_conditions {
    ($(#[$meta:meta])* struct $name:ident { $($fields:tt)* }) => {
        $(#[$meta])*
        struct $name {
            $($fields)*
            /// Patterns such as "10.0.0.0/8 le 24".
            prefixes: Option<Vec<$crate::value::Any<routing_policy::PrefixMatch>>>,
            types: Option<Vec<$crate::policy::RouteTypeName>>,
            tags: Option<Vec<$crate::value::Any<routing_policy::Span>>>,
            metrics: Option<Vec<$crate::value::Any<routing_policy::Span>>>,
            /// The IDs of advertising routers.
            routers: Option<Vec<$crate::value::Any<net_types::RouterId>>>,
            /// Names or globs.
            interfaces: Option<Vec<String>>,
            next_hops: Option<Vec<$crate::value::Any<routing_policy::Subnet>>>,
        }

        impl $name {
            fn take_conditions(&mut self) -> routing_policy::Conditions {
                use $crate::value::plain;
                let prefixes = self.prefixes.take().map(plain);
                routing_policy::Conditions {
                    prefix_index: prefixes.as_deref().and_then(routing_policy::PrefixIndex::new),
                    prefixes,
                    types: self.types.take().map(|names| names.into_iter().map(|it| it.0).collect()),
                    tags: self.tags.take().map(plain),
                    metrics: self.metrics.take().map(plain),
                    routers: self.routers.take().map(plain),
                    interfaces: self.interfaces.take(),
                    next_hops: self.next_hops.take().map(plain),
                }
            }
        }
    };
}
pub(crate) use with_conditions;
