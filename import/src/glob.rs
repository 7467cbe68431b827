//! How two patterns of interface names relate. A pattern has `*` and `?`.

/// Whether every name that matches `inner` matches `outer` too.
pub(super) fn covers(outer: &str, inner: &str) -> bool {
    agree(outer, inner, false)
}

/// Whether some name matches both.
pub(super) fn overlaps(one: &str, other: &str) -> bool {
    agree(one, other, true)
}

/// The pattern of the names that match both, if there is a simple one.
pub(super) fn common(one: &str, other: &str) -> Option<String> {
    let is_plain = |text: &&str| !text.contains(['*', '?']);
    let join = |start: &str, end: &str| {
        let (start, end) =
            (start.strip_suffix('*').filter(is_plain)?, end.strip_prefix('*').filter(is_plain)?);
        // Otherwise a name could be shorter than the two parts together.
        let shares_letters = start.char_indices().any(|(at, _)| end.starts_with(&start[at..]));
        (!shares_letters).then(|| format!("{start}*{end}"))
    };
    match () {
        () if covers(one, other) => Some(other.into()),
        () if covers(other, one) => Some(one.into()),
        () => join(one, other).or_else(|| join(other, one)),
    }
}

/// The wildcards of `other` stand for anything if it `is_wild`, and else only for themselves.
fn agree(one: &str, other: &str, is_wild: bool) -> bool {
    let (one, other): (Vec<_>, Vec<_>) = (one.chars().collect(), other.chars().collect());
    // For each letter of `other`: whether the rests from there, and from the next of `one`, agree.
    let mut later = vec![false; other.len() + 2];
    for index in (0..=one.len()).rev() {
        let mut row = vec![false; other.len() + 2];
        for at in (0..=other.len()).rev() {
            row[at] = match (one.get(index), other.get(at)) {
                (None, None) => true,
                (Some('*'), _) => later[at] || row[at + 1],
                (_, Some('*')) => is_wild && (row[at + 1] || later[at]),
                (Some(&a), Some(&b)) => {
                    (a == b || a == '?' || (is_wild && b == '?')) && later[at + 1]
                }
                _ => false,
            };
        }
        later = row;
    }
    later[0]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_cover_overlap_or_exclude_each_other() {
        for (one, other, expected) in [
            ("eth*", "eth?", (true, true, Some("eth?"))),
            ("eth?", "eth*", (false, true, Some("eth?"))),
            ("eth*", "*.7", (false, true, Some("eth*.7"))),
            ("eth*", "wg*", (false, false, None)),
            ("e?h0", "et?0", (false, true, None)),
            ("a*", "*a", (false, true, None)),
        ] {
            assert_eq!(
                (covers(one, other), overlaps(one, other), common(one, other).as_deref()),
                expected
            );
        }
    }
}
