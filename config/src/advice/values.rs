//! Values of the wrong type, and words that are no value of their key.

use super::habits;
use super::line::Line;

/// The cause and the remedy. `written` is the value as in the file, unless it may be a secret.
pub(super) fn advise(
    path: &[&str],
    written: Option<&str>,
    line: Line,
    message: &str,
) -> Option<(String, String)> {
    let key = *path.last()?;
    if let Some((word, _)) =
        message.strip_prefix("unknown value `").and_then(|it| it.split_once('`'))
    {
        return Some((format!("unknown value `{word}`"), habits::for_value(key, word)?.into()));
    }
    if let Some(text) = written.filter(|_| message.starts_with("expected a whole number, found \""))
    {
        let number = text.trim_matches(['"', '\'']).parse::<u32>().ok()?;
        return Some(("a number has no quotes".into(), format!("write `{key} = {number}`")));
    }
    // serde takes a list for a table whose keys are left out, and complains of the first.
    if line.0.starts_with("[[") && message.ends_with("found a table") {
        return Some((
            "there is only one such table".into(),
            format!("write [{}], with one bracket", line.heading()?),
        ));
    }
    if key == "reference-bandwidth" && written.is_some_and(|it| it.parse::<u32>().is_ok()) {
        return Some((
            message.into(),
            format!("FRR counts in Mbit/s; for that, write `{key} = \"{}M\"`", written?),
        ));
    }
    let (found, expected) = message.strip_prefix("invalid type: ")?.rsplit_once(", expected ")?;
    let expected = expected
        .replace("sequence", "list")
        .replace("a map", "a table")
        .replace("a boolean", "true or false");
    let found = match found.split(' ').next()? {
        "string" => "text",
        "sequence" => "a list",
        "map" => "a table",
        "boolean" => "true or false",
        _ => "a number",
    };
    Some((format!("expected {expected}, found {found}"), remedy(path, written, line, &expected)))
}

fn remedy(path: &[&str], written: Option<&str>, line: Line, expected: &str) -> String {
    let (key, value) = (path.last().copied().unwrap_or_default(), written.unwrap_or("\"...\""));
    match (path, line.heading()) {
        (["key-chain", name], _) => format!("write the table [[key-chain.{name}]] for each key, with `id = 1` and `secret = \"...\"`"),
        (["key-chain", ..], _) if path.len() != 3 => "write a table such as [[key-chain.core]], and `key-chain = \"core\"` in the interface's table".into(),
        (["interface", ..], _) if path.len() <= 2 => "write a table for each interface, such as [interface.eth0]".into(),
        (["area", ..], _) if path.len() <= 2 => "write `area = 1` in an interface's table, and the area's own settings in a table such as [area.1]".into(),
        (_, Some(heading)) if expected == "a list" => format!("write [[{heading}]], with two brackets, once for each"),
        (_, Some(heading)) => format!("write [{heading}], with one bracket"),
        (["redistribute"], None) => format!("write the table [[redistribute]] with `source = {}`", value.trim_matches(['[', ']'])),
        (["default-route"], None) => "write the table [default-route] with `originate = \"always\"`".into(),
        ([_], None) if expected == "a table" => format!("write the table [{key}]; it is on when it is there"),
        _ if key.ends_with("ranges") || key == "stub-networks" => format!("write `{key} = [{{ prefix = {value} }}]`"),
        (["networks"], None) => format!("write `networks = [{{ prefix = {value}, area = 0 }}]`"),
        _ if expected == "a list" => format!("write `{key} = [{value}]`"),
        _ if expected == "true or false" => format!("write `{key} = true` or `{key} = false`, without quotes"),
        _ if expected == "a string" => format!("write `{key} = \"{}\"`", value.trim_matches(['[', ']', '"', '\''])),
        _ => format!("ospfd.toml(5) says what `{key}` takes"),
    }
}
