//! Values that are one word out of a few, and guesses at mistyped words.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// Declares an enum that is written as a word, in any letter case.
macro_rules! keywords {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $word:literal,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
        $visibility enum $name {
            $($(#[$variant_meta])* #[serde(rename = $word)] $variant,)*
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(match self { $(Self::$variant => $word,)* })
            }
        }

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "enum": [$($word),*] })
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::keyword::read(deserializer, &[$(($word, Self::$variant)),*])
            }
        }
    };
}
pub(crate) use keywords;

/// Separates an error's cause from its remedy within one message.
pub(crate) const HELP: &str = "\nhelp: ";

/// The words that people say, each with the one that ospfd prints.
const EVERYDAY: [(&str, &str); 7] = [
    ("p2p", "point-to-point"),
    ("ptp", "point-to-point"),
    ("pointopoint", "point-to-point"),
    ("p2mp", "point-to-multipoint"),
    ("ptmp", "point-to-multipoint"),
    ("non-broadcast", "nbma"),
    ("ospf6", "ospfv3"),
];

/// The word that ospfd prints for an everyday one such as `p2p`, or else `word` itself.
pub fn usual_word(word: &str) -> &str {
    EVERYDAY.iter().find(|it| it.0.eq_ignore_ascii_case(word)).map_or(word, |it| it.1)
}

/// Reads one of `choices`. Anything but a string gets the list of them too.
pub(crate) fn read<'de, D: Deserializer<'de>, T: Copy>(
    deserializer: D,
    choices: &[(&str, T)],
) -> Result<T, D::Error> {
    let text = String::deserialize(deserializer).map_err(|error| {
        if error.to_string().starts_with("missing field") {
            return error;
        }
        let words = Vec::from_iter(choices.iter().map(|it| format!("\"{}\"", it.0)));
        D::Error::custom(format!(
            "expected a word in quotes{HELP}write one of {}",
            words.join(", ")
        ))
    })?;
    choose(&text, choices).map_err(D::Error::custom)
}

pub(crate) fn choose<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(usual_word(text.trim())));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let words: Vec<_> = choices.iter().map(|&(word, _)| word).collect();
        format!("unknown value `{text}`{HELP}{}", suggest(text, &words))
    })
}

/// The word that was probably meant, or else all that would do.
pub(crate) fn suggest(text: &str, words: &[&str]) -> String {
    let text = text.to_lowercase();
    let scored = words.iter().map(|word| (strsim::jaro_winkler(&text, word), word));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, word)) if score > 0.82 => format!("did you mean `{word}`?"),
        _ => format!("expected one of `{}`", words.join("`, `")),
    }
}
