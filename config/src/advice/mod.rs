//! What to type instead, when a file does not parse or has the wrong shape.

mod habits;
mod keys;
mod line;
mod syntax;
mod values;

use std::ops::Range;

use toml::de::{DeTable, DeValue};

use self::line::Line;
use crate::keyword::HELP;
use crate::redact;

/// A mistake in the reader's words.
pub(crate) struct Advice {
    /// The cause, and after [`HELP`] the remedy.
    pub(crate) message: String,
    /// The marked value may be a secret in the wrong place.
    pub(crate) hides_value: bool,
}

/// Rewords what the TOML parser or serde has said about `span` of `text`.
pub(crate) fn advise(text: &str, span: Range<usize>, message: &str) -> Advice {
    let line = Line::around(text, span.start);
    let Ok(document) = DeTable::parse(text) else {
        let message = syntax::advise(line, message).map_or(message.into(), join);
        return Advice { message, hides_value: false };
    };
    let mut path = Vec::new();
    find_path(&DeValue::Table(document.into_inner()), span.start, &mut path);
    let path = Vec::from_iter(path.iter().map(String::as_str));
    let hides_value = matches!(path[..], ["key-chain", ..] | ["ldp", "neighbors"])
        || path.last().is_some_and(|key| redact::names_secret(key));
    let written = text.get(span).filter(|_| !hides_value);
    let advice =
        keys::advise(&path, message).or_else(|| values::advise(&path, written, line, message));
    let is_misplaced = hides_value && message.starts_with("invalid type: string");
    Advice { message: advice.map_or(message.into(), join), hides_value: is_misplaced }
}

fn join((cause, remedy): (String, String)) -> String {
    format!("{cause}{HELP}{remedy}")
}

/// Adds the keys that lead to the key or value at `offset`, and says whether there is one.
fn find_path(value: &DeValue, offset: usize, path: &mut Vec<String>) -> bool {
    if let DeValue::Array(items) = value {
        return items
            .iter()
            .any(|it| find_path(it.get_ref(), offset, path) || it.span().contains(&offset));
    }
    for (key, inner) in value.as_table().into_iter().flatten() {
        path.push(key.get_ref().to_string());
        if key.span().contains(&offset)
            || find_path(inner.get_ref(), offset, path)
            || inner.span().contains(&offset)
        {
            return true;
        }
        path.pop();
    }
    false
}
