//! The bytes of a TCP stream, from its segments in a capture.

use std::collections::BTreeMap;

/// Segments that may wait for an earlier one, before that counts as not captured.
const MAX_EARLY: usize = 64;

/// One direction of a connection.
#[derive(Default)]
pub(super) struct Flow {
    next: Option<u32>,
    early: BTreeMap<u32, Vec<u8>>,
}

/// What a segment adds to its stream.
#[derive(Default)]
pub(super) struct Addition {
    /// It does not go on from the bytes before.
    pub(super) is_fresh: bool,
    pub(super) bytes: Vec<u8>,
}

impl Flow {
    /// `segment` starts with the TCP header.
    pub(super) fn add(&mut self, segment: &[u8]) -> Option<Addition> {
        let sequence = u32::from_be_bytes(*segment.get(4..)?.first_chunk()?);
        let (payload, is_syn) =
            (segment.get(4 * usize::from(segment.get(12)? >> 4)..)?, segment.get(13)? & 2 != 0);
        let mut addition = Addition::default();
        if is_syn {
            (self.next, addition.is_fresh) = (Some(sequence.wrapping_add(1)), true);
            self.early.clear();
        } else if !payload.is_empty() {
            self.early.insert(sequence, payload.into());
        }
        let mut next = *self.next.get_or_insert(sequence);
        if self.early.len() > MAX_EARLY {
            (next, addition.is_fresh) =
                (*self.early.keys().min_by_key(|it| it.wrapping_sub(next))?, true);
        }
        while let Some(&start) =
            self.early.keys().find(|&&it| next.wrapping_sub(it).cast_signed() >= 0)
        {
            let bytes = self.early.remove(&start)?;
            let new = bytes.get(next.wrapping_sub(start) as usize..).unwrap_or_default();
            addition.bytes.extend(new);
            next = next.wrapping_add(new.len() as u32);
        }
        self.next = Some(next);
        Some(addition)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_are_put_in_order_across_a_wrap_and_repeats_are_dropped() {
        let (mut flow, start) = (Flow::default(), u32::MAX - 2);
        let mut add = |offset: u32, text: &str| {
            let header =
                [&[0; 4][..], &start.wrapping_add(offset).to_be_bytes(), &[0; 4], &[0x50], &[0; 7]]
                    .concat();
            String::from_utf8(flow.add(&[&header, text.as_bytes()].concat()).unwrap().bytes)
                .unwrap()
        };
        assert_eq!(
            [add(0, "ab"), add(4, "ef"), add(0, "ab"), add(1, "bcd")],
            ["ab", "", "", "cdef"]
        );
    }
}
