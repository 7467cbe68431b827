//! Generic text for values of any structure, such as LSA bodies and configuration values.

use std::io::{self, Write};
use std::net::Ipv4Addr;

use serde_json::Value;

use super::text::sanitize;

/// Returns the elements of an array, and none for any other `value`.
pub(crate) fn as_list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Returns `value` without quotes or control characters.
pub(crate) fn format_value(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => sanitize(text),
        other => other.to_string(),
    }
}

/// A value on one line, leaving out what is empty.
pub(crate) fn format_outline(value: &Value) -> String {
    let parts: Vec<_> = match value {
        Value::Array(items) => {
            return items.iter().map(format_outline).collect::<Vec<_>>().join(" ");
        }
        Value::Object(fields) => fields
            .iter()
            .map(|(key, value)| (key, format_outline(value)))
            .filter(|(_, text)| !text.is_empty())
            .collect(),
        other => return format_value(other),
    };
    parts
        .iter()
        .map(|(key, text)| format!("{} {text}", key.replace('_', " ")))
        .collect::<Vec<_>>()
        .join(", ")
}

/// An object's plain fields on one line, then a line for each item of its lists of objects.
pub(crate) fn write_outline(value: &Value, indent: &str, out: &mut dyn Write) -> io::Result<()> {
    let fields =
        value.as_object().into_iter().flatten().map(|(key, value)| (key.clone(), value.clone()));
    let (lists, plain): (Vec<_>, Vec<_>) = fields.partition(|(_, value)| value[0].is_object());
    let lines = [Value::Object(plain.into_iter().collect())]
        .into_iter()
        .chain(lists.iter().flat_map(|(_, items)| as_list(items).to_vec()));
    lines
        .map(|line| format_outline(&line))
        .filter(|line| !line.is_empty())
        .try_for_each(|line| writeln!(out, "{indent}{line}"))
}

/// An LSA's body and extensions. Its links lose the fields that their kind lacks, and OSPFv2's Link Data is
/// dotted, as other routers print it.
pub(crate) fn write_body(
    body: &Value,
    extensions: &Value,
    is_v2: bool,
    indent: &str,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut body = body.clone();
    let links = body.get_mut("links").and_then(Value::as_array_mut);
    for link in links.into_iter().flatten().filter_map(Value::as_object_mut) {
        if is_v2 || link.contains_key("network") {
            link.shift_remove("neighbor_interface");
        }
        if is_v2 {
            let data = link.shift_remove("interface").and_then(|data| data.as_u64());
            let data = data.filter(|_| !link.contains_key("stub"));
            link.extend(
                data.map(|data| {
                    ("link_data".into(), Ipv4Addr::from(data as u32).to_string().into())
                }),
            );
        }
    }
    write_outline(&body, indent, out)?;
    for (key, value) in extensions.as_object().into_iter().flatten() {
        let items = if value[0].is_object() { as_list(value) } else { std::slice::from_ref(value) };
        for item in items {
            writeln!(out, "{indent}{}: {}", key.replace('_', " "), format_outline(item))?;
        }
    }
    Ok(())
}
