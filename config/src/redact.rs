//! Keeps secrets out of the lines that error messages show.

use std::ops::Range;

use toml_parser::lexer::{Token, TokenKind};

const MASK: &str = "\"...\"";

/// The parts of `text` that may be secret, in order: comments, which may hold an old secret, and
/// whatever follows a key that looks like one for a secret. It must work on files that do not parse.
fn secret_spans(text: &str) -> Vec<Range<usize>> {
    let tokens: Vec<_> = toml_parser::Source::new(text)
        .lex()
        .filter(|token| token.kind() != TokenKind::Whitespace)
        .collect();
    let span = |token: &Token| token.span().start()..token.span().end();
    let ends_line = |token: &Token| matches!(token.kind(), TokenKind::Newline | TokenKind::Eof);
    let (mut spans, mut rest) = (Vec::new(), &tokens[..]);
    while let [token, after @ ..] = rest {
        rest = after;
        if token.kind() == TokenKind::Comment {
            spans.extend(text[span(token)].contains(['"', '\'', '=', ':']).then(|| span(token)));
        } else if names_secret(&text[span(token)]) {
            let value = if after.first().is_some_and(|next| next.kind() == TokenKind::Equals) {
                &after[1..]
            } else {
                after
            };
            let length = match value {
                [only, next, ..]
                    if is_closed_string(&text[span(only)])
                        && matches!(
                            next.kind(),
                            TokenKind::Comma | TokenKind::RightCurlyBracket
                        ) =>
                {
                    1
                }
                // Broken quoting: there is no telling where the secret ends.
                _ => value.iter().position(ends_line).unwrap_or(value.len()),
            };
            spans.extend(
                value[..length]
                    .first()
                    .zip(value[..length].last())
                    .map(|(first, last)| span(first).start..span(last).end),
            );
            rest = &value[length..];
        }
    }
    spans
}

pub(crate) fn names_secret(word: &str) -> bool {
    let word = word.trim_matches(['"', '\'']).to_lowercase();
    let resembles = |name: &&str| {
        // Each edit accounts for at most one missing letter, which rules out most words quickly.
        let missing_count = name.chars().filter(|&letter| !word.contains(letter)).count();
        word.len() < 64
            && missing_count <= 2
            && (word.contains(name) || strsim::damerau_levenshtein(&word, name) <= 2)
    };
    !word.ends_with("file")
        && (["secret", "password"].iter().any(resembles)
            || [
                "key",
                "key-string",
                "authentication-key",
                "message-digest-key",
                "pass",
                "psk",
                "passphrase",
            ]
            .contains(&word.as_str()))
}

fn is_closed_string(token: &str) -> bool {
    token.len() > 1
        && ['"', '\''].iter().any(|&quote| token.starts_with(quote) && token.ends_with(quote))
}

/// One line of `text` with its secrets masked, and where `marked` has got to in it.
/// `masks_marked` hides the marked part as well.
pub(crate) fn line(
    text: &str,
    line: Range<usize>,
    marked: Range<usize>,
    masks_marked: bool,
) -> (String, Range<usize>) {
    let mut spans = secret_spans(text);
    spans.extend(masks_marked.then(|| marked.clone()));
    spans.sort_by_key(|span| span.start);
    let (mut shown, mut moved, mut was_hidden) = (String::new(), None::<Range<usize>>, false);
    let mut spans = spans.into_iter().peekable();
    for (offset, letter) in text[line.clone()].char_indices() {
        let at = line.start + offset;
        while spans.next_if(|span| span.end <= at).is_some() {}
        let is_hidden = spans.peek().is_some_and(|span| span.contains(&at));
        match (is_hidden, std::mem::replace(&mut was_hidden, is_hidden)) {
            (false, _) => shown.push(letter),
            (true, false) => shown.push_str(MASK),
            (true, true) => {}
        }
        if marked.contains(&at) || at == marked.start {
            let start = shown.len() - if is_hidden { MASK.len() } else { letter.len_utf8() };
            moved = Some(moved.map_or(start, |moved| moved.start)..shown.len());
        }
    }
    let end = shown.len();
    (shown, moved.unwrap_or(end..end))
}

/// A valid file without its secrets, and without its comments, which may hold old ones.
pub(crate) fn file(text: &str) -> String {
    let (mut shown, mut is_secret) = (String::new(), false);
    let mut tokens = toml_parser::Source::new(text)
        .lex()
        .filter(|it| it.kind() != TokenKind::Comment)
        .peekable();
    while let Some(token) = tokens.next() {
        let word = &text[token.span().start()..token.span().end()];
        match token.kind() {
            TokenKind::Whitespace | TokenKind::Equals => shown.push_str(word),
            _ if std::mem::take(&mut is_secret) && is_closed_string(word) => shown.push_str(MASK),
            _ => {
                shown.push_str(word);
                shown.extend(tokens.next_if(|it| it.kind() == TokenKind::Whitespace).map(|_| ' '));
                is_secret = tokens.peek().is_some_and(|it| it.kind() == TokenKind::Equals)
                    && is_secret_key(word);
            }
        }
    }
    let mut lines = Vec::from_iter(shown.lines().map(str::trim_end));
    lines.dedup_by(|line, before| line.is_empty() && before.is_empty());
    lines.join("\n").trim().into()
}

/// Whether the valid file `text` holds a secret.
pub(crate) fn has_secret(text: &str) -> bool {
    file(text).contains(MASK)
}

/// A quoted key may spell its letters with escapes.
fn is_secret_key(word: &str) -> bool {
    word.contains('\\') || ["secret", "password"].contains(&word.trim_matches(['"', '\'']))
}
