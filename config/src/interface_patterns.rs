//! Finding the `[interface.NAME]` table that applies to an interface.

use wildmatch::WildMatch;

/// The globs among the tables' names, in order of precedence: the longest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct InterfaceGlobs(Vec<(String, WildMatch)>);

impl InterfaceGlobs {
    pub(crate) fn new<'a>(names: impl Iterator<Item = &'a String>) -> Self {
        let mut globs = Vec::from_iter(names.filter(|name| is_glob(name)));
        globs.sort_by(|a, b| (b.len(), b).cmp(&(a.len(), a)));
        Self(globs.into_iter().map(|glob| (glob.clone(), WildMatch::new(glob))).collect())
    }

    /// Returns the glob that applies to the interface `name`.
    pub(crate) fn find_match(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(_, matcher)| matcher.matches(name)).map(|(glob, _)| glob.as_str())
    }

    /// Returns the globs that the table `name` overrides for some interface.
    pub(crate) fn list_overridden<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let is_name_a_glob = is_glob(name);
        let later_globs = self.0.iter().skip_while(move |(glob, _)| is_name_a_glob && glob != name);
        later_globs
            .filter(move |(glob, matcher)| match is_name_a_glob {
                true => glob != name && have_common_match(name.as_bytes(), glob.as_bytes()),
                false => matcher.matches(name),
            })
            .map(|(glob, _)| glob.as_str())
    }
}

pub fn is_glob(name: &str) -> bool {
    name.contains(['*', '?'])
}

/// Whether some name matches both globs.
fn have_common_match(first: &[u8], second: &[u8]) -> bool {
    let is_same = |(a, b): (&u8, &u8)| a == b || [a, b].contains(&&b'?');
    let has_no_star = |&(a, b): &(&u8, &u8)| ![a, b].contains(&&b'*');
    match (first.contains(&b'*'), second.contains(&b'*')) {
        // The stars absorb whatever the two have between their fixed ends.
        (true, true) => {
            first.iter().zip(second).take_while(has_no_star).all(is_same)
                && first.iter().rev().zip(second.iter().rev()).take_while(has_no_star).all(is_same)
        }
        (false, false) => first.len() == second.len() && first.iter().zip(second).all(is_same),
        (false, true) => have_common_match(second, first),
        (true, false) => {
            let mut parts = Vec::from_iter(first.split(|&byte| byte == b'*'));
            let (suffix, prefix) = (parts.pop().unwrap_or_default(), parts.remove(0));
            let Some(middle_end) = second.len().checked_sub(suffix.len()) else { return false };
            let Some(mut rest) = second.get(prefix.len()..middle_end) else { return false };
            for part in parts.into_iter().filter(|part| !part.is_empty()) {
                let is_part = |window: &[u8]| part.iter().zip(window).all(is_same);
                let Some(start) = rest.windows(part.len()).position(is_part) else { return false };
                rest = &rest[start + part.len()..];
            }
            prefix.iter().zip(second).chain(suffix.iter().zip(&second[middle_end..])).all(is_same)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every string over `alphabet` of 1 to `max_length` characters.
    fn list_strings(alphabet: &str, max_length: usize) -> Vec<String> {
        let (mut all, mut longest) = (Vec::new(), vec![String::new()]);
        for _ in 0..max_length {
            let extend =
                |start: &String| Vec::from_iter(alphabet.chars().map(|it| format!("{start}{it}")));
            longest = longest.iter().flat_map(extend).collect();
            all.extend(longest.clone());
        }
        all
    }

    #[test]
    fn globs_have_a_common_match_exactly_if_a_search_finds_one() {
        let (globs, names) = (list_strings("ab?*", 4), list_strings("ab", 7));
        let list_matches = |glob: &String| {
            let matcher = WildMatch::new(glob);
            Vec::from_iter(names.iter().map(|name| matcher.matches(name)))
        };
        let matches = Vec::from_iter(globs.iter().map(list_matches));
        for (first, first_matches) in globs.iter().zip(&matches) {
            for (second, second_matches) in globs.iter().zip(&matches) {
                let expected = first_matches.iter().zip(second_matches).any(|(a, b)| *a && *b);
                let actual = have_common_match(first.as_bytes(), second.as_bytes());
                assert_eq!(actual, expected, "{first} {second}");
            }
        }
    }
}
