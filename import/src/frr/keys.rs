//! Keys, and `key chain` sections.

use super::NO_COUNTERPART;
use super::syntax::Statement;
use crate::draft::{Draft, Line, Section, number};

/// A secret in an unknown code page cannot be carried over.
pub(super) fn intact(secret: &str) -> Option<&str> {
    (!secret.contains(char::REPLACEMENT_CHARACTER)).then_some(secret)
}

pub(super) fn key(id: &str, algorithm: &str, secret: &str, line: Line) -> Option<Section> {
    let mut key = Section::default();
    key.set("id", number(id)?, line);
    key.set("algorithm", algorithm.replace("sha-", "sha"), line);
    key.set("secret", intact(secret)?, line);
    Some(key)
}

/// OSPFv2's lines about authentication on one link.
#[derive(Default)]
pub(super) struct Secrets<'a> {
    /// `None` follows the area, `Some(None)` is off, and `true` is digests.
    pub(super) mode: Option<Option<bool>>,
    password: Option<(Line, &'a str)>,
    digest_keys: Vec<Section>,
}

impl<'a> Secrets<'a> {
    /// Returns the words after the first setting, or `None` if they start with no such setting.
    pub(super) fn read<'b>(&mut self, words: &'b [&'a str], line: Line) -> Option<&'b [&'a str]> {
        let (mode, rest) = match words {
            ["authentication", "message-digest", rest @ ..] => (Some(Some(true)), rest),
            ["authentication", "null", rest @ ..] => (Some(None), rest),
            ["authentication", "key-chain", ..] => return None,
            ["authentication", rest @ ..] => (Some(Some(false)), rest),
            ["authentication-key", secret, rest @ ..] => {
                self.password = Some((line, intact(secret)?));
                (self.mode, rest)
            }
            ["message-digest-key", id, "md5", secret, rest @ ..] => {
                let key = key(id, "md5", secret, line)?;
                self.digest_keys.retain(|other| other.get("id") != key.get("id"));
                self.digest_keys.push(key);
                (self.mode, rest)
            }
            _ => return None,
        };
        self.mode = mode;
        Some(rest)
    }

    /// Whether FRR sends and takes the empty password, which ospfd refuses.
    pub(super) fn has_empty_password(&self, of_area: Option<bool>) -> bool {
        self.mode.unwrap_or(of_area) == Some(false) && self.password.is_none()
    }

    /// Those of its secrets.
    pub(super) fn lines(&self) -> impl Iterator<Item = Line> {
        self.digest_keys
            .iter()
            .filter_map(|key| key.line_of("secret"))
            .chain(self.password.map(|it| it.0))
    }

    /// Writes the secrets of the kind that the link or else its area asks for, and says whether that
    /// kind lacks one. FRR ignores the others. `chain` is the name for the keys.
    pub(super) fn apply(
        self,
        of_area: Option<bool>,
        chain: &str,
        section: &mut Section,
        draft: &mut Draft,
    ) -> bool {
        match (self.mode.unwrap_or(of_area), self.password) {
            (None, _) => false,
            (Some(false), None) => true,
            (Some(false), Some((line, secret))) => {
                section.set("password", &secret[..secret.floor_char_boundary(8)], line);
                false
            }
            (Some(true), _) => {
                // FRR signs with the key listed last, and ospfd with the first.
                for key in self.digest_keys.iter().rev() {
                    section.set("key-chain", chain, key.line_of("secret").unwrap_or_default());
                    draft.add(&["key-chain", chain], key.clone());
                }
                self.digest_keys.is_empty()
            }
        }
    }
}

pub(super) fn read_chain(name: &str, body: &[Statement], draft: &mut Draft) {
    let mut keys = Vec::<Section>::new();
    for Statement { line, words } in body {
        let outcome = match (&words[..], keys.last_mut()) {
            (["key", id], _) => {
                number(id).map(|id| keys.push(Section(vec![("id", id.into(), (*line).into())])))
            }
            (["key-string", secret @ ..], Some(key)) => {
                intact(&secret.join(" ")).map(|secret| key.set("secret", secret, *line))
            }
            (["cryptographic-algorithm", algorithm], Some(key)) => {
                key.set("algorithm", algorithm.replace("sha-", "sha"), *line);
                Some(())
            }
            (["send-lifetime", times @ ..], Some(key)) => {
                read_lifetime(times, ["send-from", "send-until"], key, *line, draft)
            }
            (["accept-lifetime", times @ ..], Some(key)) => {
                read_lifetime(times, ["accept-from", "accept-until"], key, *line, draft)
            }
            _ => None,
        };
        outcome.unwrap_or_else(|| draft.omit(*line, NO_COUNTERPART));
    }
    keys.into_iter().for_each(|key| draft.add(&["key-chain", name], key));
}

fn read_lifetime(
    words: &[&str],
    [from, until]: [&'static str; 2],
    key: &mut Section,
    line: Line,
    draft: &mut Draft,
) -> Option<()> {
    let (start, end) = words.split_at_checked(4)?;
    let start = moment(start)?;
    let end = match end {
        ["infinite"] => None,
        ["duration", seconds] => {
            Some(start + std::time::Duration::from_secs(number(seconds)?.cast_unsigned()))
        }
        other => Some(moment(other)?),
    };
    let latest = humantime::parse_rfc3339("9999-01-01T00:00:00Z").ok()?;
    let text = |time: std::time::SystemTime| {
        humantime::format_rfc3339_seconds(time.min(latest)).to_string()
    };
    key.set(from, text(start), line);
    end.into_iter().for_each(|end| key.set(until, text(end), line));
    draft.omit(line, "its time zone, which the file does not give; the times are taken as UTC");
    Some(())
}

/// `HH:MM:SS`, then day and month in either order, then the year.
fn moment(words: &[&str]) -> Option<std::time::SystemTime> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let &[time, one, other, year] = words else { return None };
    let (day, month) = if number(one).is_some() { (one, other) } else { (other, one) };
    let month = 1 + MONTHS.iter().position(|name| month.to_lowercase().starts_with(name))?;
    humantime::parse_rfc3339(&format!("{year}-{month:02}-{:02}T{time}Z", number(day)?)).ok()
}
