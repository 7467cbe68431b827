//! Every type of LSA accounts for each of its bytes.

use net_types::RouterId;
use ospf_wire::{DecodeError, LinkStateId, LsType, Lsa, LsaBody, LsaKey, Options, Protocol};
use serde_json::json;

const V2: Protocol = Protocol::Ospfv2;
const V3: Protocol = Protocol::Ospfv3;
const GRACE: [u32; 4] = [0x0001_0004, 60, 0x0002_0001, 1 << 24];

/// The protocol, LS type, Link State ID and words of the shortest useful LSA of each type, and the
/// length in words of the records of zeroes that may follow, if any may.
type Sample = (Protocol, u16, u32, &'static [u32], Option<usize>);
const SAMPLES: [Sample; 20] = [
    (V2, 1, 9, &[1, 7, 7, 0x0101_000a, 0x0200_0005], None),
    (V2, 2, 9, &[0xffff_ff00, 9], Some(1)),
    (V2, 3, 9, &[u32::MAX, 10], Some(1)),
    (V2, 4, 9, &[0, 10], Some(1)),
    (V2, 5, 9, &[u32::MAX, 0x8000_0014, 0, 0], Some(3)),
    (V2, 7, 9, &[u32::MAX, 20, 0, 0], Some(3)),
    (V2, 9, 3 << 24, &GRACE, Some(1)),
    (V2, 10, 4 << 24, &[0x0001_0004, 0], Some(1)),
    (V3, 0x2001, 0, &[0x13, 0x0100_000a, 1, 2, 7], None),
    (V3, 0x2002, 1, &[0x13], Some(1)),
    (V3, 0x2003, 1, &[10, 32 << 24, 0x2001_0db8], None),
    (V3, 0x2004, 1, &[0x13, 10, 7], None),
    (V3, 0x4005, 1, &[20, 32 << 24, 0x2001_0db8], None),
    (V3, 0x4005, 1, &[0x0300_0014, 0x2001, 1, 2, 3, 4, 77, 5], None),
    (V3, 0x2007, 1, &[0x0100_0014, 0, 77], None),
    (V3, 0x0008, 1, &[0x13, 0xfe80_0000, 0, 0, 1, 1, 32 << 24, 0x2001_0db8], None),
    (V3, 0x2009, 1, &[0x0001_2001, 0, 9, 32 << 24, 0x2001_0db8], None),
    (V3, 0x000b, 1, &GRACE, Some(1)),
    (V3, 0xa00c, 0, &[0x0001_0004, 0], Some(1)),
    (V3, 0xa004, 1, &[0x13, 10, 7], None),
];

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn lsa(protocol: Protocol, ls_type: u16, id: u32, contents: &[u8]) -> Lsa {
    let key =
        LsaKey { ls_type: LsType(ls_type), id: LinkStateId(id), advertising_router: RouterId(9) };
    Lsa::from_contents(protocol, key, Options::empty(), contents)
}

#[test]
fn only_whole_records_may_follow_and_nothing_may_be_missing() {
    for (protocol, ls_type, id, words, record) in SAMPLES {
        let whole = bytes(words);
        for length in whole.len() - 4..whole.len() + 33 {
            let mut contents = whole.clone();
            contents.resize(length, 0);
            let is_whole = length.checked_sub(whole.len()).is_some_and(|surplus| {
                surplus == 0 || record.is_some_and(|words| surplus.is_multiple_of(4 * words))
            });
            let body = lsa(protocol, ls_type, id, &contents).body();
            assert_eq!(body.is_ok(), is_whole, "{protocol} {ls_type:#x}, {length} bytes: {body:?}");
        }
    }
}

#[test]
fn a_body_that_we_cannot_read_must_still_be_whole_words() {
    for (protocol, ls_type) in [(V2, 9), (V2, 10), (V2, 11), (V3, 0xa042), (V3, 0x0042)] {
        let body = |length| lsa(protocol, ls_type, 200 << 24, &vec![7; length]).body();
        assert_eq!([body(8), body(6)], [Ok(LsaBody::Uninterpreted), Err(DecodeError::Unaligned)]);
        assert_eq!(body(0), Err(DecodeError::Truncated));
    }
}

#[test]
fn values_that_other_routers_refuse_are_refused() {
    let cases: [(_, _, _, &[u32], _); 6] = [
        (V2, 1, 9, &[1, 7, 7, 0x0500_000a], DecodeError::LinkType(5)),
        (V3, 0x2001, 0, &[0x13, 0x0300_000a, 1, 2, 7], DecodeError::LinkType(3)),
        (V2, 1, 8, &[0], DecodeError::Misnamed),
        (V2, 3, 9, &[u32::MAX, 0x0200_000a], DecodeError::TypeOfService(2)),
        (V2, 4, 9, &[0, 0x0200_000a], DecodeError::TypeOfService(2)),
        (V2, 5, 9, &[u32::MAX, 0x8200_0014, 0, 0], DecodeError::TypeOfService(2)),
    ];
    for (protocol, ls_type, id, words, error) in cases {
        assert_eq!(lsa(protocol, ls_type, id, &bytes(words)).body(), Err(error));
    }
}

#[test]
fn a_known_function_code_with_other_bits_is_not_used() {
    assert_eq!(lsa(V3, 0xa004, 1, &bytes(&[0x13, 10, 7])).body(), Ok(LsaBody::Uninterpreted));
}

fn extensions(opaque_type: u32, words: &[u32]) -> Result<serde_json::Value, DecodeError> {
    let lsa = lsa(V2, 10, opaque_type << 24, &bytes(words));
    lsa.body()?;
    Ok(serde_json::to_value(lsa.extensions()?).unwrap())
}

#[test]
fn the_elements_of_segment_routing_are_read_as_their_rfcs_draw_them() {
    let block =
        extensions(4, &[0x0008_0001, 0, 0x0009_000c, 8000 << 8, 0x0001_0003, 16_000 << 8]).unwrap();
    assert_eq!(
        block,
        json!({ "algorithms": [0], "global_blocks": [{ "first": 16_000, "size": 8000 }] })
    );
    let prefix =
        extensions(7, &[0x0001_0014, 0x0120_0040, 0xc000_0201, 0x0002_0008, 0x5000_0000, 7])
            .unwrap();
    let segment = json!({ "index": 7, "sid_flags": ["no_pop", "explicit_null"], "topology": 0, "algorithm": 0 });
    assert_eq!(
        (&prefix["prefixes"][0]["prefix"], &prefix["prefixes"][0]["segments"][0]),
        (&json!("192.0.2.1/32"), &segment)
    );
    let link =
        extensions(8, &[0x0001_001c, 2 << 24, 1, 2, 0x0003_000b, 0x6000_0000, 9, 15_000 << 8])
            .unwrap();
    let segment = &link["links"][0]["segments"][0];
    assert_eq!((&segment["label"], &segment["neighbor"]), (&json!(15_000), &json!("0.0.0.9")));
}

#[test]
fn a_malformed_element_makes_its_lsa_a_refusal() {
    let cases: [(_, &[u32], _); 7] = [
        (4, &[0x0008_0000], DecodeError::ElementLength(8)),
        (4, &[0x0009_000c, 8000 << 8, 0x0001_0002, 0], DecodeError::ElementLength(1)),
        (7, &[0x0001_0008, 0x0121_0000, 1], DecodeError::PrefixLength(33)),
        (7, &[0x0001_0014, 0x0120_0000, 1, 0x0002_0006, 0, 0], DecodeError::ElementLength(2)),
        (7, &[0x0001_000c, 0x0120_0000, 1, 0x0002_0008], DecodeError::Truncated),
        (8, &[0x0001_0008, 1 << 24, 1], DecodeError::Truncated),
        (1, &[0x0002_0008, 0x0005_0002, 0], DecodeError::Truncated),
    ];
    for (opaque_type, words, error) in cases {
        assert_eq!(extensions(opaque_type, words), Err(error), "{words:x?}");
    }
}
