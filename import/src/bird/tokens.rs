//! BIRD's file as words.

use std::net::IpAddr;

use crate::draft::Line;

pub(super) type Error = (Line, &'static str);

/// A string keeps its opening quote, and nothing else of it.
pub(super) type Token<'a> = (Line, &'a str);

const PAIRS: [&str; 10] = ["&&", "||", "!=", "!~", "<=", ">=", "..", "[=", "=]", "->"];

/// The contents of a word that is a string.
pub(super) fn string(word: &str) -> Option<&str> {
    word.strip_prefix('"')
}

pub(super) fn tokens(mut rest: &str) -> Result<Vec<Token<'_>>, Error> {
    let (mut tokens, mut line) = (Vec::new(), 1);
    while let Some(first) = rest.chars().next() {
        let end_of_quote = || rest[1..].find(first).ok_or((line, "this string is never closed"));
        let (length, kept) = match first {
            '#' => (rest.find('\n').unwrap_or(rest.len()), 0..0),
            '/' if rest.starts_with("/*") => {
                (rest[2..].find("*/").ok_or((line, "this comment is never closed"))? + 4, 0..0)
            }
            '"' => end_of_quote().map(|end| (end + 2, 0..end + 1))?,
            '\'' => end_of_quote().map(|end| (end + 2, 1..end + 1))?,
            _ if first.is_whitespace() => (first.len_utf8(), 0..0),
            _ => (word_length(rest, first), 0..word_length(rest, first)),
        };
        if !kept.is_empty() {
            tokens.push((line, &rest[kept]));
        }
        line += rest[..length].matches('\n').count();
        rest = &rest[length..];
    }
    Ok(tokens)
}

fn word_length(text: &str, first: char) -> usize {
    /// No address is longer.
    const LONGEST: usize = 46;
    let run =
        |text: &str, is_part: fn(char) -> bool| text.find(|it| !is_part(it)).unwrap_or(text.len());
    let name = run(text, |it| it.is_alphanumeric() || it == '_');
    let start = &text[..text.floor_char_boundary(LONGEST)];
    let start = &start[..run(start, |it| it.is_ascii_hexdigit() || ".:".contains(it))];
    // A range's dots may follow an address, or a case's colon.
    let start = start.split("..").next().unwrap_or(start);
    let address = [start, start.trim_end_matches(':')]
        .into_iter()
        .find(|it| it.len() >= name && it.parse::<IpAddr>().is_ok());
    match address {
        Some(address) => address.len(),
        None if name > 0 => name,
        None => PAIRS
            .iter()
            .find(|pair| text.starts_with(*pair))
            .map_or(first.len_utf8(), |pair| pair.len()),
    }
}
