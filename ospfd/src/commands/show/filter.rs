//! Choosing among the rows of `ospfd show`.

use std::collections::BTreeSet;
use std::path::Path;

use clap::error::ErrorKind;
use routing_instance::rows::InterfaceRow;

use super::keywords::{matches_protocol, parse_types};
use crate::cli::{Filter, ShowArguments};
use crate::commands::routers::{find_neighbor, find_router};
use crate::commands::rows::{RowKeys, TableRow};
use crate::control::Topic::{
    Bfd, Database, Events, Interfaces, Labels, Neighbors, Protection, Routes,
};
use crate::control::reply::DaemonStatus;
use crate::control::{Client, Request, Topic};

/// Exits if an option means nothing for the topic: an empty list would mislead.
pub(super) fn check_usage(ShowArguments { topic, detail, follow, filter, .. }: &ShowArguments) {
    let options: [(_, _, &[_]); 9] = [
        ("--detail", *detail, &[Database]),
        ("--follow", *follow, &[Events]),
        (
            "--protocol",
            filter.protocol.is_some(),
            &[Interfaces, Neighbors, Database, Routes, Events, Labels, Protection],
        ),
        (
            "--interface",
            filter.interface.is_some(),
            &[Interfaces, Neighbors, Database, Routes, Events, Bfd, Protection],
        ),
        ("--area", filter.area.is_some(), &[Interfaces, Neighbors, Database, Routes, Protection]),
        (
            "--router",
            filter.router.is_some(),
            &[Neighbors, Database, Routes, Events, Labels, Protection],
        ),
        ("--type", filter.kind.is_some(), &[Interfaces, Database, Routes, Events]),
        ("--id", filter.id.is_some(), &[Database]),
        ("--prefix", filter.prefix.is_some(), &[Database, Routes, Labels, Protection]),
    ];
    let misplaced =
        options.iter().find(|(_, is_given, topics)| *is_given && !topics.contains(topic));
    if let Some((option, ..)) = misplaced {
        exit_with_usage_error(format!(
            "{option} does not apply to `show {}`",
            format!("{topic:?}").to_lowercase()
        ));
    }
    let protocol = filter.protocol.as_deref().unwrap_or_default().to_lowercase();
    match (topic, protocol.get(..3)) {
        (Interfaces | Neighbors | Database | Labels | Protection | Events, Some("sta")) => {
            exit_with_usage_error("static routes appear only in `show routes`".into())
        }
        (Database | Protection, Some("rip" | "ldp")) => exit_with_usage_error(format!(
            "only OSPF has that; try `show routes` or `show labels` for {protocol}"
        )),
        (Routes, Some("ldp")) => {
            exit_with_usage_error("LDP has no routes; try `show labels`".into())
        }
        (Labels, Some("rip")) => {
            exit_with_usage_error("RIP has no labels; try `show routes`".into())
        }
        _ => {}
    }
}

fn exit_with_usage_error(message: String) -> ! {
    clap::Error::raw(ErrorKind::InvalidValue, message + "\n").exit()
}

/// The filter options, with their keywords and names resolved.
pub(super) struct RowFilter<'a> {
    socket: &'a Path,
    options: &'a Filter,
    types: Option<Vec<String>>,
    /// The ID or address for `--router`, or why there is no such router now.
    router: Option<anyhow::Result<String>>,
}

impl<'a> RowFilter<'a> {
    pub(super) fn new(socket: &'a Path, topic: Topic, options: &'a Filter) -> Self {
        let types = options
            .kind
            .as_ref()
            .map(|word| parse_types(topic, word).unwrap_or_else(|it| exit_with_usage_error(it)));
        let router = options.router.as_ref().map(|name| match find_router(socket, name) {
            Ok(id) => Ok(id.to_string()),
            // A protocol without router IDs identifies its neighbors by address.
            Err(error) => {
                find_neighbor(socket, name).map(|it| it.get_address().to_string()).ok_or(error)
            }
        });
        Self { socket, options, types, router }
    }

    pub(super) fn is_empty(&self) -> bool {
        *self.options == Filter::default()
    }

    pub(super) fn matches(&self, keys: &RowKeys) -> bool {
        let Filter { protocol, area, id, router, interface, prefix, .. } = self.options;
        let router = match &self.router {
            Some(Ok(id)) => Some(id),
            _ => router.as_ref(),
        };
        let contains = |values: &[String], expected: &String| {
            values.iter().any(|it| it.eq_ignore_ascii_case(expected))
        };
        protocol
            .as_ref()
            .is_none_or(|word| keys.protocol.is_some_and(|it| matches_protocol(word, it.name())))
            && area.is_none_or(|area| keys.area == Some(area.into()))
            && id.is_none_or(|id| keys.lsa_id == Some(id.into()))
            && router.is_none_or(|router| contains(&keys.routers, router))
            && self
                .types
                .as_ref()
                .is_none_or(|types| types.iter().any(|it| contains(&keys.types, it)))
            && interface.as_ref().is_none_or(|name| keys.interfaces.contains(name))
            && prefix.is_none_or(|range| keys.prefixes.iter().any(|&it| range.covers(it)))
    }

    /// Exits if an option names a router, protocol, interface or area that the daemon does not have.
    pub(super) fn check_names(&self) -> anyhow::Result<()> {
        let rows: Vec<InterfaceRow> = Client::fetch_topic(self.socket, Topic::Interfaces)?;
        let status: DaemonStatus =
            Client::send(self.socket, &Request::Show { topic: Topic::Status })?.into_row()?;
        if let Some(Err(error)) = &self.router {
            exit_with_usage_error(error.to_string());
        }
        let Filter { protocol, interface, area, .. } = self.options;
        let protocols = status.protocols.iter().map(|it| it.get_protocol().to_string());
        let protocol = protocol.as_deref().filter(|name| !name.eq_ignore_ascii_case("static"));
        check_name("protocol", protocol, protocols, matches_protocol);
        let interfaces = rows.iter().flat_map(|row| row.get_keys().interfaces);
        check_name("interface", interface.as_deref(), interfaces, str::eq);
        let areas = rows.iter().filter_map(|row| Some(row.get_keys().area?.to_string()));
        check_name("area", area.map(|it| it.to_string()).as_deref(), areas, str::eq);
        Ok(())
    }
}

/// Exits if `name` matches none of `known_names`.
fn check_name(
    noun: &str,
    name: Option<&str>,
    known_names: impl Iterator<Item = String>,
    is_match: fn(&str, &str) -> bool,
) {
    let Some(name) = name else { return };
    let known_names = Vec::from_iter(BTreeSet::from_iter(known_names));
    if !known_names.iter().any(|known| is_match(name, known)) {
        let list = if known_names.is_empty() { "none".into() } else { known_names.join(", ") };
        exit_with_usage_error(format!("the daemon has no {noun} {name}; it has {list}"));
    }
}
