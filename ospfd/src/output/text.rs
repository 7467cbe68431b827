//! Formatting of single values and lines.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::time::Duration;

use net_types::Label;
use serde::Serialize;

/// Replaces control characters, with which a hostname could forge lines or control the terminal.
pub(super) fn sanitize(text: &str) -> String {
    text.replace(char::is_control, "?")
}

/// Writes `line` without control characters, and a line break.
pub(crate) fn write_line(output: &mut dyn Write, line: impl Display) -> io::Result<()> {
    writeln!(output, "{}", sanitize(&line.to_string()))
}

/// Writes `heading` and the indented `items`, or nothing if there are no items.
pub(crate) fn write_list(
    output: &mut dyn Write,
    heading: &str,
    items: impl IntoIterator<Item = impl Display>,
) -> io::Result<()> {
    for (index, item) in items.into_iter().enumerate() {
        if index == 0 {
            writeln!(output, "{heading}:")?;
        }
        write_line(output, format_args!("  {item}"))?;
    }
    Ok(())
}

/// Returns the name that an enum's unit `variant` has in JSON.
pub(crate) fn format_variant(variant: impl Serialize) -> String {
    fmt::from_fn(|formatter| variant.serialize(formatter)).to_string()
}

/// Returns an empty string for `None`.
pub(crate) fn format_option(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub(crate) fn format_router(id: impl Display, hostname: &Option<String>) -> String {
    match hostname {
        Some(hostname) => format!("{id} ({hostname})"),
        None => id.to_string(),
    }
}

/// Returns the two largest units of a duration, as in `2h5m`.
pub(crate) fn format_seconds(seconds: impl Into<Option<u64>>) -> String {
    let Some(seconds) = seconds.into() else { return String::new() };
    let text = humantime::format_duration(Duration::from_secs(seconds)).to_string();
    text.split(' ').take(2).collect()
}

/// Returns the name of a reserved MPLS label, or else its `number`.
pub(crate) fn format_label(number: u32) -> String {
    Label::new(number).map_or_else(|| number.to_string(), |label| label.to_string())
}

/// Returns the names of the `flags` that are set, each after a comma.
pub(crate) fn format_flags(flags: &[(bool, &str)]) -> String {
    flags.iter().filter(|(is_set, _)| *is_set).flat_map(|(_, name)| [", ", name]).collect()
}
