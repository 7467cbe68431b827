//! `ospfd map`: the topology as an HTML page, as DOT or as JSON.

mod dot;
mod html;
mod layout;
mod style;

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use ospf_proto::query::Map;

use crate::cli::MapArguments;
use crate::control::{Client, Request};

pub(crate) fn run(socket: &Path, arguments: &MapArguments) -> anyhow::Result<()> {
    let mut maps: Vec<Map> =
        Client::send(socket, &Request::Map)?.into_rows().collect::<Result<_, _>>()?;
    maps.retain(|map| arguments.protocol.as_ref().is_none_or(|name| name == map.protocol.name()));
    ensure!(!maps.is_empty(), "that protocol is not running");
    let text = match (arguments.format.json, arguments.dot) {
        (true, _) => serde_json::to_string_pretty(&maps)? + "\n",
        (_, true) => dot::write(&maps),
        _ => html::write(&maps),
    };
    match &arguments.output {
        Some(path) => {
            std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
        }
        None => Ok(io::stdout().write_all(text.as_bytes())?),
    }
}
