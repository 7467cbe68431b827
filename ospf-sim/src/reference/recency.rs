//! Which of two instances of an LSA is newer (§13.1).

use std::cmp::Ordering;

use ospf_wire::LsaHeader;

const MAX_AGE: u16 = 3600;
const MAX_AGE_DIFFERENCE: u16 = 900;

/// Returns `Greater` if `one` is newer than `other`.
pub(crate) fn compare_instances(one: &LsaHeader, other: &LsaHeader) -> Ordering {
    let [one_age, other_age] = [one, other].map(|header| header.age.seconds());
    if one.sequence.0 != other.sequence.0 {
        one.sequence.0.cmp(&other.sequence.0)
    } else if one.checksum != other.checksum {
        one.checksum.cmp(&other.checksum)
    } else if (one_age == MAX_AGE) != (other_age == MAX_AGE) {
        one_age.cmp(&other_age)
    } else if one_age.abs_diff(other_age) > MAX_AGE_DIFFERENCE {
        other_age.cmp(&one_age)
    } else {
        Ordering::Equal
    }
}
