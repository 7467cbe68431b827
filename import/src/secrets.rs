//! Keeps secrets out of the lines that an import lists as not carried over.

use super::text::{Line, Text};

const MAX_CHARACTERS: usize = 100;
/// A word that contains one of these may be followed by a secret.
const SECRET_KEYWORDS: [&str; 7] =
    ["auth", "password", "passwd", "secret", "key", "md5", "community"];
/// FRR accepts a keyword's unique prefix.
const ABBREVIATED_KEYWORDS: [&str; 5] =
    ["authentication", "password", "message-digest-key", "key-string", "community"];
/// The string after one of these is a name. Any other may be a secret, or define one.
const NAME_KEYWORDS: [&str; 5] = ["interface", "include", "via", "vrf", "description"];

/// Returns `line` of `text`, cut short before the first word that may be a secret.
pub(super) fn redact_line(text: &Text, line: Line) -> String {
    // BIRD's statements can span lines.
    let mut earlier_lines =
        (1..line).rev().map(|it| text.words(it).split('#').next().unwrap_or_default());
    let mut previous_word =
        earlier_lines.find_map(|it| it.split_whitespace().last()).unwrap_or_default();
    let mut is_secret_next = ["password", "key"].contains(&previous_word.to_lowercase().as_str());
    let mut shown = Vec::new();
    for word in text.words(line).split_whitespace() {
        let is_name = NAME_KEYWORDS.contains(&previous_word) || previous_word.ends_with("\",");
        if is_secret_next || (word.contains('"') && !is_name) || is_byte_string(word) {
            shown.push("...");
            break;
        }
        shown.push(word);
        (previous_word, is_secret_next) = (word, precedes_secret(word));
    }
    shown.join(" ").chars().take(MAX_CHARACTERS).collect()
}

fn precedes_secret(word: &str) -> bool {
    let word = word.to_lowercase();
    SECRET_KEYWORDS.iter().any(|keyword| word.contains(keyword))
        || ABBREVIATED_KEYWORDS.iter().any(|keyword| word.len() > 1 && keyword.starts_with(&word))
}

/// BIRD also takes a key as at least 16 bytes in hexadecimal, or after `hex:`.
fn is_byte_string(word: &str) -> bool {
    let digits = word.trim_end_matches(';').replace(':', "");
    word.starts_with("hex:")
        || (digits.len() >= 32 && digits.bytes().all(|it| it.is_ascii_hexdigit()))
}
