//! Parsing the patterns that a condition lists.

use net_types::Prefix;
use routing_policy::{PrefixMatch, Span, Subnet};

use crate::value::Forms;

impl Forms for PrefixMatch {
    const EXPECTED: &str = "a prefix with optional lengths, such as \"10.0.0.0/8 ge 16 le 24\"";

    fn from_text(text: &str) -> Result<Self, String> {
        let lowered = text.to_lowercase();
        let words: Vec<_> = lowered.split_whitespace().collect();
        let malformed = || Self::mismatch(format_args!("{text:?}"));
        let within = Prefix::from_text(words.first().ok_or_else(malformed)?)?;
        let (own, width) = (within.length(), within.family().width());
        let length = |word: &str| word.parse::<u8>().map_err(|_| malformed());
        let (shortest, longest) = match words[1..] {
            [] => (own, own),
            ["le", most] => (own, length(most)?),
            ["ge", least] => (length(least)?, width),
            ["ge", least, "le", most] | ["le", most, "ge", least] => {
                (length(least)?, length(most)?)
            }
            _ => return Err(malformed()),
        };
        if ![own, shortest, longest, width].is_sorted() {
            return Err(format!(
                "`{text}` matches nothing; lengths must satisfy {own} <= ge <= le <= {width}"
            ));
        }
        Ok(Self { within, shortest, longest })
    }
}

impl Forms for Subnet {
    const EXPECTED: &str = "an address, or a prefix such as \"192.0.2.0/24\"";

    fn from_text(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(address) => Ok(Self(Prefix::host(address))),
            Err(_) if text.contains('/') => Prefix::from_text(text).map(Self),
            Err(_) => Err(Self::mismatch(format_args!("{text:?}"))),
        }
    }
}

impl Forms for Span {
    const EXPECTED: &str = "a number up to 4294967295, or a range such as \"100-200\" or \"100-\"";

    fn from_integer(number: i64) -> Result<Self, String> {
        number.try_into().map(Self::only).map_err(|_| Self::mismatch(number))
    }

    fn from_text(text: &str) -> Result<Self, String> {
        let (least, most) = text.split_once('-').unwrap_or((text, text));
        let most = if most.trim().is_empty() { Ok(u32::MAX) } else { most.trim().parse() };
        match (least.trim().parse(), most) {
            (Ok(least), Ok(most)) if least <= most => Ok(Self { least, most }),
            _ => Err(Self::mismatch(format_args!("{text:?}"))),
        }
    }
}
