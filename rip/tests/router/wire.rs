//! The layout of packets, against bytes written out from the RFCs' figures.

use crate::rig::*;

fn entry(prefix: &str, metric: u32, tag: u16, next_hop: Option<&str>) -> Entry {
    let mut entry = Entry::new(prefix.parse().unwrap(), Metric::new(metric).unwrap(), tag);
    entry.next_hop = next_hop.map(|it| it.parse().unwrap());
    entry
}

#[test]
fn ripv2_has_the_layout_of_section_4() {
    let entries = [entry("192.0.2.128/25", 3, 0x0102, Some("10.0.0.7"))];
    let bytes =
        [2, 2, 0, 0, 0, 2, 1, 2, 192, 0, 2, 128, 255, 255, 255, 128, 10, 0, 0, 7, 0, 0, 0, 3];
    assert_eq!(Packet::encode(Ripv2, Command::Response, &entries, Seal::None), bytes);
    assert_eq!(Vec::from_iter(Packet::parse(Ripv2, &bytes).unwrap().entries()), entries);
}

#[test]
fn a_ripng_next_hop_holds_until_the_next_one() {
    let entries = [
        entry("fd00:1::/48", 1, 0, None),
        entry("fd00:2::/48", 2, 9, Some("fe80::7")),
        entry("fd00:3::/48", 3, 0, Some("fe80::7")),
        entry("::/0", 4, 0, None),
    ];
    let bytes = Packet::encode(Ripng, Command::Response, &entries, Seal::None);
    let metrics = Vec::from_iter(bytes[4..].chunks(20).map(|entry| entry[19]));
    assert_eq!((&bytes[..4], metrics), (&[2, 1, 0, 0][..], vec![1, 255, 2, 3, 255, 4]));
    assert_eq!(bytes[44..64], [253, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9, 48, 2]);
    assert_eq!(Vec::from_iter(Packet::parse(Ripng, &bytes).unwrap().entries()), entries);
}

#[test]
fn a_bad_frame_is_refused_with_its_cause() {
    let digest_past_the_end = [&[2, 2, 0, 0, 255, 255, 0, 3, 1, 0][..], &[0; 14]].concat();
    for (version, bytes, refusal) in [
        (Ripv2, &[2, 2, 0][..], Refusal::Length(3)),
        (Ripv2, &[2, 2, 0, 0, 0], Refusal::Length(5)),
        (Ripv2, &[3, 2, 0, 0], Refusal::Command(3)),
        (Ripv2, &[2, 0, 0, 0], Refusal::Version(0)),
        (Ripng, &[2, 2, 0, 0], Refusal::Version(2)),
        (Ripv2, &[2, 1, 0, 1], Refusal::MustBeZero),
        (Ripv2, &digest_past_the_end, Refusal::Trailer),
    ] {
        assert_eq!(Packet::parse(version, bytes).err(), Some(refusal));
    }
}

#[test]
fn no_damage_to_a_packet_panics_a_router() {
    let mut random = fastrand::Rng::with_seed(1);
    for version in RipVersion::ALL {
        let mut rig = Rig::new(version, "limits.rip-routes = 500");
        let entries = Vec::from_iter((1..5).map(|number| rig.entry(number, 3)));
        let mut taken = 0;
        for round in 0..20_000 {
            let mut bytes = Packet::encode(version, Command::Response, &entries, Seal::None);
            for _ in 0..random.u8(1..6) {
                let (place, any) = (random.usize(..bytes.len()), random.u8(..));
                bytes[place] = random.choice([0, 1, 2, 3, 16, 255, any]).unwrap();
            }
            bytes.truncate(if random.u8(..8) == 0 { random.usize(..84) } else { 84 });
            taken += usize::from(rig.deliver(1, rig.address(1, random.u8(2..5)), &bytes).is_none());
            if round % 100 == 0 {
                rig.run(5);
            }
        }
        assert!((1000..19_000).contains(&taken), "{taken}");
    }
}
