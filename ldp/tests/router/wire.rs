//! Messages as bytes.

use crate::rig::*;

/// A PDU of neighbor 1 with one message, whose ID is 7.
pub(crate) fn pdu(kind: u16, parameters: &[u8]) -> Vec<u8> {
    let length = parameters.len() as u16 + 4;
    let start = [1, length + 10, 0x0aff, 1, 0, kind, length, 0, 7].map(u16::to_be_bytes).concat();
    [&start, parameters].concat()
}

/// The FEC TLV for prefix 1.
pub(crate) const FEC: [u8; 12] = [1, 0, 0, 8, 2, 0, 1, 32, 172, 16, 0, 1];
pub(crate) const LABEL_99: [u8; 8] = [2, 0, 0, 4, 0, 0, 0, 99];

#[test]
fn a_mapping_has_the_layout_of_the_rfc() {
    let mut writer = Writer::new(id(1));
    writer.push(7, &message(Mapping, 1, Some(99)));
    assert_eq!(writer.bytes(), pdu(0x400, &[&FEC[..], &LABEL_99].concat()));
}

#[test]
fn a_stream_reads_the_same_wherever_it_is_cut() {
    let mut all =
        vec![Body::Initialization(Initialization::new(id(5))), Body::Address(vec![gateway(1)])];
    all.extend((0..200).map(|number| message(Mapping, number, Some(16 + number))));
    let mut writer = Writer::new(id(1));
    for body in &all {
        writer.push(0, body);
    }
    assert!(writer.bytes().len() > 4096 + 1000);
    for cut in 0..writer.bytes().len() {
        let (mut reader, mut read) = (Reader::default(), Vec::new());
        for part in [&writer.bytes()[..cut], &writer.bytes()[cut..]] {
            reader.extend(part);
            while let Some(pdu) = reader.next_pdu().unwrap() {
                read.extend(pdu.messages.into_iter().map(|it| it.body.unwrap()));
            }
        }
        assert!(read == all, "cut at {cut}");
    }
}

#[test]
fn bad_input_gets_its_notification_and_harms_no_other_session() {
    let mapping = |rest: &[u8]| pdu(0x400, &[&FEC[..], &LABEL_99, rest].concat());
    let with = |at: usize, byte| {
        let mut bytes = mapping(&[]);
        bytes[at] = byte;
        bytes
    };
    for (bytes, answer, is_fatal) in [
        (with(1, 2), "bad_protocol_version", true),
        (with(2, 0x20), "bad_pdu_length", true),
        (with(7, 2), "bad_ldp_identifier", true),
        (with(13, 99), "bad_message_length", true),
        (with(21, 99), "bad_tlv_length", true),
        (with(25, 33), "malformed_tlv_value", true),
        (with(37, 7), "malformed_tlv_value", true),
        (with(22, 0x80), "unknown_fec", false),
        (with(24, 2), "unsupported_address_family", false),
        (pdu(0x400, &FEC), "missing_message_parameters", false),
        (pdu(0x0777, &[]), "unknown_message_type", false),
        (mapping(&[0x07, 0x77, 0, 0]), "unknown_tlv", false),
    ] {
        let mut rig = Rig::up("");
        rig.say_bytes(1, &bytes);
        let (told, orders) = (rig.told(1), rig.orders());
        match is_fatal {
            true => assert_eq!(orders, [format!("close: {answer}")]),
            false => assert_eq!((told, orders.len()), (vec![answer.into()], 0)),
        }
        assert_eq!(
            (rig.router.status().bindings, rig.state(2), rig.told(2).len()),
            (0, SessionState::Operational, 0)
        );
    }
}

#[test]
fn what_is_unknown_is_ignored_or_passed_on_as_its_bits_say() {
    let mut rig = Rig::up("ldp.control = 'ordered'");
    rig.route(1, &[1]);
    let (ignored, forwarded) = ([0x87, 0x77, 0, 0], [0xc7, 0x78, 0, 1, 42]);
    rig.say_bytes(
        1,
        &[
            pdu(0x8777, &[1, 2, 3]),
            pdu(0x400, &[&FEC[..], &LABEL_99, &ignored, &forwarded].concat()),
        ]
        .concat(),
    );
    let [(_, Body::Label(upstream))] = &rig.take(2)[..] else { panic!("there is no one mapping") };
    assert_eq!(
        (rig.path(1), &upstream.attributes.as_ref().unwrap().forwarded[..]),
        (vec![99], &forwarded[..])
    );
}

#[test]
fn no_damage_to_a_stream_makes_a_router_panic() {
    let (mut random, mut writer) = (fastrand::Rng::with_seed(1), Writer::new(id(1)));
    for kind in [Mapping, Request, Withdraw, Release, Abort] {
        writer.push(1, &message(kind, 1, Some(99)));
    }
    for _ in 0..3000 {
        let (mut rig, mut bytes) = (Rig::up(""), writer.bytes().to_vec());
        rig.route(1, &[1]);
        for _ in 0..random.u8(1..4) {
            bytes[random.usize(..writer.bytes().len())] = random.u8(..) >> random.u8(..8);
        }
        rig.say_bytes(1, &bytes);
        assert_eq!(rig.state(2), SessionState::Operational);
    }
}
