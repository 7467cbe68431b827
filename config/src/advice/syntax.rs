//! Lines that are not TOML.

use super::habits;
use super::line::Line;
use crate::place::quoted;

const IMPORT: &str = "`ospfd import frr FILE` converts a whole file of FRR's";

/// The cause and the remedy, if the line shows them.
pub(super) fn advise(line: Line, message: &str) -> Option<(String, String)> {
    if message.starts_with("duplicate key") {
        let cause = if line.heading().is_some() {
            "this table is there twice"
        } else {
            "this key is set twice"
        };
        return Some((
            cause.into(),
            "merge the two, or write the values as one list in [ ]".into(),
        ));
    }
    if let Some(heading) = line.heading() {
        return of_heading(heading, line);
    }
    if line.0.starts_with(['!', ';']) || line.0.starts_with("//") {
        return Some((
            "this is no comment in TOML".into(),
            format!("start a comment with `#`; {IMPORT}"),
        ));
    }
    match line.0.split_once('=') {
        Some((key, value)) if !key.trim().contains(' ') => of_value(key.trim(), value.trim(), line),
        Some((key, _)) => {
            let words = Vec::from_iter(key.split_whitespace());
            let key = words.strip_prefix(&["ip", "ospf"]).unwrap_or(&words).join("-");
            (!line.may_hold_secret())
                .then(|| ("a key has no spaces".into(), format!("write `{key}`")))
        }
        None => of_command(line),
    }
}

fn of_heading(heading: &str, line: Line) -> Option<(String, String)> {
    let (table, name) = heading.split_once(['.', ' '])?;
    let name = name.trim().trim_matches(['"', '\'']);
    let remedy = match table {
        "interface" | "area" => format!("write [{table}.{}]", quoted(name)),
        _ => habits::for_key(table)?.into(),
    };
    let cause = match () {
        () if !line.0.ends_with(']') => "the table's heading has no closing bracket",
        () if heading.contains(' ') => "a table's heading has a dot between its parts, not a space",
        () => "a name with other characters than letters, digits, - and _ needs quotes",
    };
    Some((cause.into(), remedy))
}

fn of_value(key: &str, value: &str, line: Line) -> Option<(String, String)> {
    let (cause, mended) = match value.strip_suffix([';', ',']) {
        _ if value.is_empty() => {
            return Some(("the value is missing".into(), "write one after `=`".into()));
        }
        Some(rest) if !value.starts_with(['[', '{']) => {
            ("a line ends without a semicolon or comma", mend(rest)?)
        }
        _ if matches!(mend(value)?.as_str(), "true" | "false") => {
            ("a switch is `true` or `false`", mend(value)?)
        }
        _ => (
            "text needs quotes, and so do addresses and times",
            mend(value).filter(|it| it != value)?,
        ),
    };
    let mended = if line.may_hold_secret() { "\"...\"" } else { &mended };
    Some((cause.into(), format!("write `{key} = {mended}`")))
}

/// A value as TOML needs it, unless it is too involved to tell.
fn mend(value: &str) -> Option<String> {
    let value = value.trim();
    if let Some(items) = value.strip_prefix('[').and_then(|it| it.strip_suffix(']')) {
        let items: Option<Vec<_>> =
            items.split(',').filter(|it| !it.trim().is_empty()).map(mend).collect();
        return Some(format!("[{}]", items?.join(", ")));
    }
    let bare = value.trim_matches(['"', '\'', '“', '”', '‘', '’']);
    match bare.to_lowercase().as_str() {
        _ if bare.contains(['"', '\'', '{', '}', '[', ']', '\\']) => None,
        "true" | "yes" | "on" => Some("true".into()),
        "false" | "no" | "off" => Some("false".into()),
        _ => Some(bare.parse::<u32>().map_or_else(|_| format!("\"{bare}\""), |it| it.to_string())),
    }
}

/// A line without `=`, as FRR, BIRD and YAML have them.
fn of_command(line: Line) -> Option<(String, String)> {
    let words = Vec::from_iter(line.0.trim_end_matches([';', '{']).split_whitespace());
    let words = match words[..] {
        ["ip", "ospf", ref rest @ ..]
        | ["ipv6", "ospf6", ref rest @ ..]
        | ["ospf" | "ip", ref rest @ ..] => rest,
        _ => &words,
    };
    let key = words.first()?.trim_end_matches(':');
    let remedy = match (key, &words[1..]) {
        _ if !key.chars().all(|it| it.is_ascii_alphanumeric() || it == '-') => return None,
        ("interface", [name]) => format!("write [interface.{}]", quoted(name.trim_matches('"'))),
        ("redistribute", [source, ..]) => {
            format!("write the table [[redistribute]] with `source = \"{source}\"`")
        }
        ("network", [kind]) if !kind.contains('/') => format!("write `type = \"{kind}\"`"),
        ("area", [id, kind @ ("stub" | "nssa"), ..]) => {
            format!("write the table [area.{}] with `type = \"{kind}\"`", quoted(id))
        }
        ("area", [_, option, ..]) => {
            habits::for_key(option).unwrap_or("write a table such as [area.1]").into()
        }
        ("protocol", _) => {
            return Some((
                "this is BIRD's syntax, and ospfd reads TOML".into(),
                "run `ospfd import bird FILE`".into(),
            ));
        }
        ("frr" | "exit" | "end" | "service" | "line", _) => "remove this line".into(),
        _ if habits::for_key(key).is_some() => habits::for_key(key)?.into(),
        _ if line.may_hold_secret() => format!("write `{key} = \"...\"`"),
        ("passive" | "bfd" | "mtu-ignore", []) => format!("write `{key} = true`"),
        (_, [value]) => format!("write `{key} = {}`", mend(value)?),
        _ => return None,
    };
    Some(("a line is a table's [heading] or `key = value`".into(), format!("{remedy}; {IMPORT}")))
}
