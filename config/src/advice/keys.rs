//! Keys that do not exist, or belong in another table.

use serde_json::Value;

use super::habits;
use crate::Config;
use crate::keyword::suggest;

/// The cause and the remedy, if serde has complained of a key.
pub(super) fn advise(path: &[&str], message: &str) -> Option<(String, String)> {
    if let Some(key) = message.strip_prefix("missing field `").and_then(|it| it.strip_suffix('`')) {
        let example = match key {
            "source" => "\"static\"",
            "originate" => "\"always\"",
            "prefix" => "\"192.0.2.0/24\"",
            "neighbor" | "address" | "router-id" => "\"192.0.2.2\"",
            _ => "1",
        };
        return Some((
            format!("missing key `{key}`"),
            format!("add it, as in `{key} = {example}`"),
        ));
    }
    let (key, expected) = message.strip_prefix("unknown field `")?.rsplit_once("`, expected ")?;
    let known = Vec::from_iter(expected.split('`').skip(1).step_by(2));
    let is_plural = key.strip_suffix('s').is_some_and(|singular| known.contains(&singular));
    let remedy = if key.parse::<u32>().is_ok() {
        "a name with dots needs quotes, as in [interface.\"eth0.100\"] or [area.\"0.0.0.1\"]".into()
    } else if let Some(remedy) =
        habits::on_interface(key).filter(|_| path.first() == Some(&"interface"))
    {
        remedy.into()
    } else if let Some(remedy) = habits::for_key(key).filter(|_| path.first() != Some(&"key-chain"))
    {
        remedy.into()
    } else if let Some(remedy) = home_of(key, path.len() > 1).filter(|_| !is_plural) {
        return Some((format!("`{key}` does not belong here"), remedy));
    } else {
        suggest(key, &known)
    };
    Some((format!("unknown key `{key}`"), remedy))
}

/// Where to move a key that another table has.
fn home_of(key: &str, is_in_table: bool) -> Option<String> {
    let schema = Config::schema();
    let tables = schema["properties"].as_object()?;
    if let Some(own) = tables.get(key).filter(|_| is_in_table) {
        return Some(match heading(key, own, &schema) {
            Some((heading, _)) => format!("it is a table of its own; write {heading}"),
            None => "move it up, above the first line that starts with `[`".into(),
        });
    }
    let homes = tables.iter().filter_map(|(name, table)| heading(name, table, &schema));
    let homes = Vec::from_iter(homes.filter(|it| it.1.get(key).is_some()).map(|it| it.0));
    (!homes.is_empty()).then(|| format!("move it beneath {}", homes.join(" or ")))
}

/// How a top-level table is written, and its keys. `None` for a plain value.
fn heading<'a>(name: &str, mut shape: &'a Value, schema: &'a Value) -> Option<(String, &'a Value)> {
    let mut heading = format!("[{name}]");
    if name == "stub-router" || name == "networks" {
        return None;
    }
    while shape.get("properties").is_none() {
        shape = if let Some(pointer) = shape["$ref"].as_str() {
            schema.pointer(pointer.trim_start_matches('#'))?
        } else if let Some(items) = shape.get("items") {
            heading = format!("[{heading}]");
            items
        } else if let Some(named) = shape.get("additionalProperties") {
            heading = format!("[{name}.{}]", if name == "area" { "1" } else { "NAME" });
            named
        } else {
            shape.get("anyOf").or(shape.get("allOf"))?.get(0)?
        };
    }
    Some((heading, &shape["properties"]))
}
