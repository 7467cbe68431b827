//! Round trips, and input that no router should have sent.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use net_types::{Endpoints, Family, MetricType, Prefix, RouterId};
use ospf_wire::*;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn endpoints(version: Version) -> Endpoints {
    let source = if version == Version::V2 { "192.0.2.1" } else { "fe80::1" };
    Endpoints { source: source.parse().unwrap(), destination: version.all_spf_routers() }
}

fn header(protocol: Protocol) -> Header {
    let instance_id = if protocol == Protocol::Ospfv3Ipv4 { 64 } else { 0 };
    Header { version: protocol.version(), router_id: RouterId(1), area: AreaId(2), instance_id }
}

fn encode(protocol: Protocol, body: &Body) -> Vec<u8> {
    header(protocol).encode(body, endpoints(protocol.version()))
}

fn address(family: Family) -> BoxedStrategy<IpAddr> {
    match family {
        Family::Ipv4 => (1..=u32::MAX).prop_map(|bits| Ipv4Addr::from(bits).into()).boxed(),
        Family::Ipv6 => (1..=u128::MAX).prop_map(|bits| Ipv6Addr::from(bits).into()).boxed(),
    }
}

fn prefix(family: Family) -> impl Strategy<Value = Prefix> {
    (address(family), 0..=family.width())
        .prop_map(|(address, length)| Prefix::new(address, length).unwrap())
}

fn link(protocol: Protocol) -> impl Strategy<Value = RouterLink> {
    let v3 = protocol.version() == Version::V3;
    (0..4, any::<(u32, u32, u32, u16)>(), prefix(Family::Ipv4)).prop_map(
        move |(kind, (id, near, far, cost), stub)| {
            let network =
                NetworkId { id: LinkStateId(far), designated_router: v3.then_some(RouterId(id)) };
            let far = if v3 { far } else { 0 };
            let (target, near, far) = match kind {
                0 => (LinkTarget::Network(network), near, 0),
                1 => (LinkTarget::Virtual(RouterId(id)), near, far),
                2 if !v3 => (LinkTarget::Stub(stub), 0, 0),
                _ => (LinkTarget::Router(RouterId(id)), near, far),
            };
            RouterLink {
                target,
                cost,
                interface: InterfaceId(near),
                neighbor_interface: InterfaceId(far),
            }
        },
    )
}

/// An LSA of any kind that the protocol has, with the body it was built from.
fn lsa(protocol: Protocol) -> impl Strategy<Value = (Lsa, LsaBody)> {
    let (family, version) = (protocol.family(), protocol.version());
    let entry = (prefix(family), any::<u16>()).prop_map(|(prefix, cost)| PrefixEntry {
        prefix,
        options: PrefixOptions::LOCAL_ADDRESS,
        cost,
    });
    let lists =
        (vec(link(protocol), 0..6), vec(entry, 0..5), vec(any::<u32>().prop_map(RouterId), 1..5));
    let kinds = if version == Version::V2 { 0..7 } else { 0..9 };
    (kinds, prefix(family), proptest::option::of(address(family)), 0..=LS_INFINITY, 0..3u32, lists)
        .prop_map(
            move |(kind, prefix, forwarding_address, metric, tag, (links, prefixes, routers))| {
                let (options, id) = (Options::EXTERNAL, LinkStateId(prefix.words()[0]));
                let metric_type =
                    if metric % 2 == 0 { MetricType::Type1 } else { MetricType::Type2 };
                let external = |options| {
                    LsaBody::External(External {
                        prefix,
                        options,
                        metric_type,
                        metric,
                        forwarding_address,
                        tag,
                    })
                };
                let (kind, body) = match kind {
                    0 => (
                        LsaKind::Router,
                        LsaBody::Router(RouterDescription {
                            flags: RouterFlags::BORDER,
                            options,
                            links,
                        }),
                    ),
                    1 => (
                        LsaKind::Network,
                        LsaBody::Network(Network {
                            options,
                            prefix: (version == Version::V2).then_some(prefix),
                            routers,
                        }),
                    ),
                    2 => (
                        LsaKind::Summary,
                        LsaBody::Summary(Summary { prefix, options: PrefixOptions::DOWN, metric }),
                    ),
                    3 => (
                        LsaKind::BoundarySummary,
                        LsaBody::BoundarySummary(BoundarySummary {
                            router: RouterId(id.0),
                            options,
                            metric,
                        }),
                    ),
                    4 => (LsaKind::External, external(PrefixOptions::DOWN)),
                    5 => (LsaKind::Nssa, external(PrefixOptions::PROPAGATE)),
                    6 => (
                        LsaKind::RouterInformation,
                        LsaBody::RouterInformation(RouterInformation {
                            capabilities: metric,
                            hostname: Some(format!("r{metric}")),
                        }),
                    ),
                    7 => (
                        LsaKind::Link,
                        LsaBody::Link(LinkDescription {
                            priority: 3,
                            options,
                            address: prefix.address(),
                            prefixes,
                        }),
                    ),
                    _ => (
                        LsaKind::IntraAreaPrefix,
                        LsaBody::IntraAreaPrefixes(IntraAreaPrefixes {
                            referenced: LsaKey { id, ..LsaKey::default() },
                            prefixes,
                        }),
                    ),
                };
                let id = match kind {
                    LsaKind::RouterInformation => RouterInformation::first_id(version),
                    LsaKind::Router => LinkStateId(tag),
                    _ => id,
                };
                let key = LsaKey {
                    ls_type: kind.ls_type(version),
                    id,
                    advertising_router: RouterId(tag),
                };
                (
                    Lsa::build(protocol, key, options, &body).with_age(Age::ZERO.plus(tag.into())),
                    body,
                )
            },
        )
}

fn packet() -> impl Strategy<Value = (Protocol, Body)> {
    proptest::sample::select(&Protocol::ALL[..]).prop_flat_map(|protocol| {
        (0..5, vec(lsa(protocol), 0..4), any::<(u32, u16, u8)>()).prop_map(
            move |(kind, lsas, (word, half, byte))| {
                let v2 = protocol == Protocol::Ospfv2;
                let lsas: Vec<_> = lsas.into_iter().map(|(lsa, _)| lsa).collect();
                let headers: Vec<_> = lsas.iter().map(Lsa::header).collect();
                let options = Options::from_bits_retain(if v2 { byte.into() } else { word >> 8 });
                let body = match kind {
                    0 => Body::Hello(Hello {
                        network_mask: if v2 { word } else { 0 }.into(),
                        interface_id: InterfaceId(if v2 { 0 } else { word }),
                        options,
                        priority: byte,
                        hello_interval: half,
                        dead_interval: (!half).into(),
                        designated_router: word.into(),
                        backup_designated_router: (!word).into(),
                        neighbors: headers.iter().map(|header| RouterId(header.key.id.0)).collect(),
                    }),
                    1 => Body::Description(Description {
                        mtu: half,
                        options,
                        flags: DescriptionFlags::from_bits_truncate(byte),
                        sequence: word,
                        headers,
                    }),
                    2 => Body::Request(headers.iter().map(|header| header.key).collect()),
                    3 => Body::Update(lsas),
                    _ => Body::Acknowledgment(headers),
                };
                (protocol, body)
            },
        )
    })
}

/// Parses as deeply as the bytes allow, and returns the length of all the LSAs found.
fn parse_everything(bytes: &[u8]) -> usize {
    let Ok(envelope) = Envelope::parse(bytes) else { return 0 };
    envelope.checksum_is_valid(endpoints(envelope.header.version));
    let Ok(Body::Update(lsas)) = envelope.body() else { return 0 };
    lsas.iter().inspect(|lsa| drop(lsa.body())).map(Lsa::length).sum()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(89), ..ProptestConfig::default() })]

    #[test]
    fn every_lsa_round_trips((lsa, body) in proptest::sample::select(&Protocol::ALL[..]).prop_flat_map(lsa), sequence: i32) {
        let lsa = lsa.with_sequence(Sequence(sequence));
        prop_assert!(lsa.checksum_is_valid());
        prop_assert_eq!(lsa.header().sequence, Sequence(sequence));
        prop_assert_eq!(lsa.body(), Ok(body));
    }

    #[test]
    fn every_packet_round_trips((protocol, body) in packet()) {
        let bytes = encode(protocol, &body);
        let envelope = Envelope::parse(&bytes).unwrap();
        prop_assert!(envelope.checksum_is_valid(endpoints(protocol.version())));
        prop_assert_eq!(envelope.header, header(protocol));
        prop_assert_eq!(format!("{:?}", envelope.body().unwrap()), format!("{body:?}"));
    }

    #[test]
    fn a_flipped_bit_fails_the_checksum((protocol, body) in packet(), at: proptest::sample::Index, bit in 0..8u8) {
        let mut bytes = encode(protocol, &body);
        let at = 4 + at.index(bytes.len() - 4);
        bytes[at] ^= 1 << bit;
        let unsummed = protocol == Protocol::Ospfv2 && (16..24).contains(&at);
        prop_assert_eq!(Envelope::parse(&bytes).unwrap().checksum_is_valid(endpoints(protocol.version())), unsummed);
    }

    #[test]
    fn mutated_packets_yield_no_more_than_they_hold((protocol, body) in packet(), edits in vec(any::<(proptest::sample::Index, u8)>(), 1..6)) {
        let mut bytes = encode(protocol, &body);
        for (at, byte) in edits {
            *at.get_mut(&mut bytes) = byte;
        }
        prop_assert!(parse_everything(&bytes) <= bytes.len());
    }

    #[test]
    fn arbitrary_bytes_yield_no_more_than_they_hold(bytes in vec(any::<u8>(), 0..200)) {
        prop_assert!(parse_everything(&bytes) <= bytes.len());
    }
}

fn raw_lsa(protocol: Protocol, ls_type: u16, contents: &[u8]) -> Lsa {
    Lsa::from_contents(
        protocol,
        LsaKey { ls_type: LsType(ls_type), ..LsaKey::default() },
        Options::empty(),
        contents,
    )
}

fn first_lsa(packet: &[u8]) -> Lsa {
    match Envelope::parse(packet).unwrap().body() {
        Ok(Body::Update(lsas)) if lsas.len() == 1 => lsas[0].clone(),
        other => panic!("expected one LSA, got {other:?}"),
    }
}

#[test]
fn counts_are_not_trusted() {
    let router = raw_lsa(Protocol::Ospfv2, 1, &[0, 0, 0xff, 0xff]);
    assert_eq!(router.body(), Err(DecodeError::Truncated));
    assert_eq!(raw_lsa(Protocol::Ospfv3, 8, &[0xff; 24]).body(), Err(DecodeError::Truncated));
    let mut packet = encode(Protocol::Ospfv2, &Body::Update(vec![router.clone()]));
    packet[24..28].fill(0xff);
    assert_eq!(first_lsa(&packet), router);
}

#[test]
fn both_fletcher_zeroes_are_accepted() {
    let template = raw_lsa(Protocol::Ospfv2, 5, &[0; 16]);
    let mut instances = (0..5000).map(|sequence| template.with_sequence(Sequence(sequence)));
    let lsa = instances.find(|lsa| lsa.header().checksum >> 8 == 0xff).unwrap();
    let mut packet = encode(Protocol::Ospfv2, &Body::Update(vec![lsa]));
    packet[28 + 16] = 0;
    assert!(first_lsa(&packet).checksum_is_valid());
    packet[28 + 16] = 1;
    assert!(!first_lsa(&packet).checksum_is_valid());
}

#[test]
fn do_not_age_is_not_part_of_the_age() {
    let mut packet =
        encode(Protocol::Ospfv2, &Body::Update(vec![raw_lsa(Protocol::Ospfv2, 5, &[0; 16])]));
    packet[28..30].copy_from_slice(&[0x80, 7]);
    assert_eq!(first_lsa(&packet).age().seconds(), 7);
}

#[test]
fn instances_compare_as_in_section_13_1() {
    let base = raw_lsa(Protocol::Ospfv2, 1, &[0; 4]).header();
    let aged = |seconds| LsaHeader { age: Age::ZERO.plus(seconds), ..base };
    assert!(
        LsaHeader { sequence: Sequence(1), checksum: 0, ..base }
            .compare_recency(&aged(3600))
            .is_gt()
    );
    assert!(LsaHeader { checksum: 0xffff, ..base }.compare_recency(&aged(3600)).is_gt());
    assert!(aged(3600).compare_recency(&base).is_gt());
    assert!(base.compare_recency(&aged(901)).is_gt());
    assert!(base.compare_recency(&aged(900)).is_eq());
}

#[test]
fn unknown_v3_types_flood_by_their_u_bit() {
    let scope =
        |code| LsaKey { ls_type: LsType(code), ..LsaKey::default() }.flooding_scope(Version::V3);
    assert_eq!(scope(0x2042), Some(FloodingScope::Link));
    assert_eq!(scope(0xa042), Some(FloodingScope::Area));
    assert_eq!(scope(0xc042), Some(FloodingScope::AutonomousSystem));
    assert_eq!(scope(0xe042), None);
}

#[test]
fn a_hostname_cannot_carry_control_characters() {
    let lsa = raw_lsa(Protocol::Ospfv3, 0xa00c, &[0, 7, 0, 3, b'a', 0x1b, 0xff, 0]);
    let expected = RouterInformation { capabilities: 0, hostname: Some("a??".into()) };
    assert_eq!(lsa.body(), Ok(LsaBody::RouterInformation(expected)));
}
