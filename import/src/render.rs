//! From a draft to a commented file that is valid.

use std::collections::{BTreeMap, BTreeSet};

use ospf_config::{Config, ConfigError, UnauthenticatedProtocol, check_syntax_limits, quoted};

use super::draft::{Draft, Line, Section, Source};
use super::layout::{Table, lay_out};
use super::secrets::redact_line;
use super::text::{Origin, Text};
use super::{Import, Omission};

/// A table, and a key in it or its heading.
type Position = (usize, Option<usize>);

pub(super) fn finish(
    mut draft: Draft,
    title: &str,
    original: &Text,
) -> Result<Import, ConfigError> {
    let mut tables = lay_out(&mut draft);
    // Whatever our own reader refuses is left out and listed, so the result always passes `check`.
    let (body, has_secrets) = loop {
        let (body, positions) = write(&tables, original);
        let name = "the imported file";
        // No single statement is to blame for these limits.
        check_syntax_limits(ospf_config::Source { name, text: &body })?;
        let error = match Config::parse_for_start(name, body.as_bytes()) {
            Ok(config) if config.list_unauthenticated_protocols().is_empty() => {
                break (body, config.has_inline_secrets());
            }
            Ok(config) => {
                tables = allow_no_authentication(tables, config.list_unauthenticated_protocols());
                continue;
            }
            Err(error) => error,
        };
        let located =
            error.problems().find_map(|(line, cause)| Some((*positions.get(&line?)?, cause)));
        let Some(((table, key), cause)) = located else { return Err(error) };
        let removed = match key {
            Some(key) => vec![tables[table].section.0.remove(key)],
            None => tables.remove(table).section.0,
        };
        for (_, _, source) in removed {
            if let Source::Line(line) = source {
                draft.omit(line, cause);
            }
        }
    };
    let mut omissions = Vec::new();
    for (line, reason) in draft.omissions {
        let (text, reason) =
            (printable(&redact_line(original, line)), printable(&original.expand(&reason)));
        let (Origin { line: outer, included }, place) =
            (original.origin(line), printable(&original.describe(line)));
        omissions.push((Omission { line: outer, included, text, reason }, place));
    }
    omissions.sort();
    omissions.dedup();
    let listed: String = omissions
        .iter()
        .map(|(it, place)| format!("#   {place}: {}  ({})\n", it.text, it.reason))
        .collect();
    let omissions = Vec::from_iter(omissions.into_iter().map(|it| it.0));
    let summary = if omissions.is_empty() {
        "Every line is carried over, or makes no difference."
    } else {
        "Not carried over:"
    };
    Ok(Import {
        configuration: format!("# {}.\n# {summary}\n{listed}{body}", printable(title)),
        omissions,
        has_secrets,
    })
}

/// Adds `authentication = "none"` where the other daemon runs a protocol without a key.
fn allow_no_authentication(
    tables: Vec<Table>,
    protocols: &[UnauthenticatedProtocol],
) -> Vec<Table> {
    let allow = |table: &mut Table| table.section.set_default("authentication", "none");
    // For each table without a key, by its heading: the heading of its interface.
    let (mut headings, mut link_indices) = (BTreeMap::new(), BTreeSet::new());
    for UnauthenticatedProtocol { protocol, table_path: [kind, name], .. } in protocols {
        if kind == "interface" {
            let path = format!("interface.{}", quoted(name));
            headings.insert(format!("[{path}.{protocol}]"), format!("[{path}]"));
        } else {
            link_indices.insert(name.clone());
        }
    }
    let mut missing_tables = BTreeMap::<_, Vec<_>>::new();
    let existing_headings = BTreeSet::from_iter(tables.iter().map(|table| table.heading.clone()));
    for (heading, interface) in headings.iter().filter(|it| !existing_headings.contains(it.0)) {
        let mut table = Table { heading: heading.clone(), section: Section::default() };
        allow(&mut table);
        missing_tables.entry(interface).or_default().push(table);
    }
    let (mut result, mut link_count) = (Vec::new(), 0);
    for mut table in tables {
        let is_link = table.heading == "[[virtual-link]]";
        if headings.contains_key(&table.heading)
            || (is_link && link_indices.contains(&link_count.to_string()))
        {
            allow(&mut table);
        }
        link_count += usize::from(is_link);
        let followers = missing_tables.remove(&table.heading).unwrap_or_default();
        result.push(table);
        result.extend(followers);
    }
    result
}

fn write(tables: &[Table], original: &Text) -> (String, BTreeMap<Line, Position>) {
    let (mut lines, mut positions) = (Vec::new(), BTreeMap::new());
    let mut add = |text: String, position| {
        for part in text.split('\n') {
            lines.push(format!("{part}\n"));
            positions.insert(lines.len(), position);
        }
    };
    for (index, table) in tables.iter().enumerate() {
        add(
            if table.heading.is_empty() { String::new() } else { format!("\n{}", table.heading) },
            (index, None),
        );
        for (place, (key, value, source)) in table.section.0.iter().enumerate() {
            let comment = match source {
                Source::Line(line) => format!("  # {}", printable(&original.describe(*line))),
                Source::Default if *key == "protocols" => String::new(),
                Source::Default => "  # the other daemon's default".into(),
            };
            let shown = match value.as_array() {
                Some(items) if value.to_string().len() > 70 => format!(
                    "[\n{}]",
                    items.iter().map(|item| format!("    {item},\n")).collect::<String>()
                ),
                _ => value.to_string(),
            };
            add(format!("{key} = {shown}{comment}"), (index, Some(place)));
        }
    }
    (lines.concat(), positions)
}

fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
