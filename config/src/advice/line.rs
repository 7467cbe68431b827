//! The line that a mistake is on.

use crate::redact;

/// Its text, without its comment and the space around it.
#[derive(Clone, Copy)]
pub(super) struct Line<'a>(pub(super) &'a str);

impl<'a> Line<'a> {
    pub(super) fn around(text: &'a str, offset: usize) -> Self {
        let start = text[..text.floor_char_boundary(offset)].rfind('\n').map_or(0, |it| it + 1);
        Self(text[start..].split(['\n', '#']).next().unwrap_or_default().trim())
    }

    /// Advice must not repeat such a line.
    pub(super) fn may_hold_secret(self) -> bool {
        let is_for_key = |word: &str| word.ends_with("-key") || word == "md5";
        self.0
            .split([' ', '\t', '=', ':', '.', '{', ','])
            .any(|it| redact::names_secret(it) || is_for_key(it))
    }

    /// What stands between the brackets, if it is a table's heading.
    pub(super) fn heading(self) -> Option<&'a str> {
        Some(self.0.strip_prefix('[')?.trim_matches(['[', ']', ' ']))
    }
}
