//! Keys, their lifetimes, and replays.

use ospf_wire::{Algorithm, Dialect, Key, Scheme, Secret, Signer};

use crate::support::*;

const KEYED: &str = "key-chain = 'k'";

fn key(id: u32, more: &str) -> String {
    format!("[[key-chain.k]]\nid = {id}\nsecret = 'secret {id}'\n{more}\n")
}

/// The virtual wall clock starts in 1970.
fn at(minute: u32) -> String {
    format!("1970-01-01T00:{minute:02}:00Z")
}

fn pair(net: &mut Network, chains: [&str; 2], link: &str) -> [NodeId; 2] {
    let [a, b] = chains.map(|chain| net.router(chain));
    net.link(a, b, link);
    net.converge();
    [a, b]
}

fn key_in_use(net: &Network, router: NodeId) -> Option<u32> {
    net[router].router().interfaces().find_map(|row| row.key_id)
}

#[test]
fn only_the_same_key_is_admitted_and_a_refusal_changes_nothing() {
    let others = [
        (key(2, ""), "unknown_key"),
        (key(1, "").replace("secret 1", "wrong"), "digest"),
        (key(1, "algorithm = 'hmac-sha1'"), "digest"),
    ];
    for ((other, reason), extended) in
        others.iter().flat_map(|other| [(other, false), (other, true)])
    {
        on_all(|net| {
            let [a, good, bad, bare] =
                [&key(1, ""), &key(1, ""), other, ""].map(|chain| net.router(chain));
            let lan =
                net.lan(&[a, good, bad, bare], &format!("extended-sequence-numbers = {extended}"));
            [a, good, bad]
                .into_iter()
                .for_each(|router| net.configure_interface(router, lan, KEYED));
            net.converge();
            assert!(
                net.reaches(a, good)
                    && net[a].router().status().neighbors == 1
                    && net[bare].router().status().neighbors == 0
            );
            assert!(
                [
                    net.refused(a, reason),
                    net.refused(a, "authentication_type"),
                    net.refused(bare, "authentication_type")
                ]
                .iter()
                .all(|&count| count > 0)
            );
        });
    }
}

#[test]
fn a_password_must_match() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, b] = pair(net, ["", ""], "password = 'right'");
        assert!(net.reaches(a, b));
        net.configure_interface(b, SegmentId(1), "password = 'wrong'");
        net.converge();
        assert!(!net.reaches(a, b) && net.refused(a, "password") > 0);
    });
}

#[test]
fn a_rollover_drops_no_adjacency_and_retires_the_old_key() {
    on_all(|net| {
        // The clocks may as well be a minute apart.
        let chain = |switch| {
            key(1, &format!("send-until = {}\naccept-until = {}", at(switch), at(15)))
                + &key(2, &format!("send-from = {}", at(switch)))
        };
        let [a, b] = pair(net, [&chain(10), &chain(11)], KEYED);
        assert_eq!(key_in_use(net, a), Some(1));
        net.run_for(seconds(1200));
        assert_eq!(
            (
                key_in_use(net, a),
                drops(net, a),
                net[a].router().status().counters.packets.refused.len()
            ),
            (Some(2), 0, 0)
        );
        net.configure(b, &key(1, ""));
        net.converge();
        assert!(!net.reaches(a, b) && net.refused(a, "key_lifetime") > 0);
    });
}

#[test]
fn the_last_key_outlives_its_lifetime_instead_of_giving_way_to_none() {
    for lifetime in [
        format!("send-until = {0}\naccept-until = {0}", at(5)),
        format!("send-from = {0}\naccept-from = {0}", at(59)),
    ] {
        on_all(|net| {
            let log = net.record();
            let [a, b] = pair(net, [&key(1, &lifetime); 2].map(String::as_str), KEYED);
            net.run_for(seconds(600));
            assert!(net.reaches(a, b) && drops(net, a) == 0);
            assert!(log.borrow().iter().all(|(_, packet)| {
                Envelope::parse(&packet.bytes).unwrap().signature().unwrap().is_some()
            }));
            assert!(
                net[a]
                    .events
                    .iter()
                    .any(|(_, event)| matches!(event, Event::NoCurrentKey { id: 1, .. }))
            );
        });
    }
}

#[test]
fn replays_are_refused_but_the_old_scheme_allows_an_equal_number() {
    for extended in [false, true] {
        on_all(|net| {
            let log = net.record();
            let [a, b] = pair(
                net,
                [&key(1, ""); 2].map(String::as_str),
                &format!("{KEYED}\nextended-sequence-numbers = {extended}"),
            );
            let mut hellos =
                log.take().into_iter().map(|entry| entry.1).filter(|packet| {
                    packet.to == a && matches!(packet.body(), Some(Body::Hello(_)))
                });
            // The first lists no neighbor, and would reset the adjacency.
            [hellos.next(), hellos.next_back()]
                .into_iter()
                .flatten()
                .for_each(|packet| net.inject(packet));
            net.run_for(seconds(1));
            let is_strict = extended || net.protocol() != Protocol::Ospfv2;
            assert_eq!(
                (net.refused(a, "replay"), drops(net, a), net.reaches(a, b)),
                (1 + u64::from(is_strict), 0, true)
            );
        });
    }
}

#[test]
fn the_long_schemes_cover_the_source_address() {
    on_all(|net| {
        let log = net.record();
        let [a, _] = pair(
            net,
            [&key(1, ""); 2].map(String::as_str),
            &format!("{KEYED}\nextended-sequence-numbers = true"),
        );
        let mut packet =
            log.take().into_iter().map(|entry| entry.1).rfind(|packet| packet.to == a).unwrap();
        packet.endpoints.source = net.source(a, SegmentId(1));
        net.inject(packet);
        net.run_for(seconds(1));
        assert_eq!(net.refused(a, "digest"), 1);
    });
}

#[test]
fn each_neighbor_is_answered_in_its_own_dialect() {
    on(&[Protocol::Ospfv2, Protocol::Ospfv3], |net| {
        let secret = "m".repeat(40);
        let [a, plain, standard] = [(); 3]
            .map(|()| net.router(&format!("key-chain.k = [{{ id = 1, secret = '{secret}' }}]")));
        let lan = net.lan(&[a, plain, standard], &format!("{KEYED}\npriority = 0"));
        net.configure_interface(a, lan, "priority = 1");
        let key =
            Key { id: 1, algorithm: Algorithm::HmacSha256, secret: Secret::new(secret.as_bytes()) };
        let dialect_of =
            move |node| if node == plain { Dialect::PlainHmac } else { Dialect::Standard };
        // Makes the two others into routers that know one dialect each.
        net.set_tap(move |_, packet| {
            let envelope = Envelope::parse(&packet.bytes).unwrap();
            let (signature, source, scheme): (_, _, Scheme) = (
                envelope.signature().unwrap().unwrap(),
                packet.endpoints.source,
                envelope.scheme(),
            );
            if packet.from == a {
                return signature.verify(&key, source) == Some(dialect_of(packet.to));
            }
            let signer = Signer {
                scheme,
                key: &key,
                dialect: dialect_of(packet.from),
                sequence: signature.sequence,
            };
            packet.bytes =
                envelope.header.encode_signed(&envelope.body().unwrap(), None, source, signer);
            packet.to == a
        });
        net.converge();
        assert!(net.reaches(plain, standard) && net.reaches(standard, a));
    });
}

#[test]
fn a_signalling_block_may_come_before_the_trailer() {
    on(&[Protocol::Ospfv3], |net| {
        let [a, b] = pair(net, [&key(1, ""); 2].map(String::as_str), KEYED);
        let key = Key { id: 1, algorithm: Algorithm::HmacSha256, secret: Secret::new(b"secret 1") };
        net.set_tap(move |_, packet| {
            let envelope = Envelope::parse(&packet.bytes).unwrap();
            let Ok(Body::Hello(mut hello)) = envelope.body() else { return true };
            // Signed as three more neighbors, which then fall outside the packet's length.
            hello.options |= Options::SIGNALLING;
            hello.neighbors.extend([3, 0x0001_0004, 1].map(RouterId));
            let signer = Signer {
                scheme: Scheme::Trailer,
                key: &key,
                dialect: Dialect::Standard,
                sequence: envelope.signature().unwrap().unwrap().sequence,
            };
            let mut bytes = envelope.header.encode_signed(
                &Body::Hello(hello),
                None,
                packet.endpoints.source,
                signer,
            );
            bytes[3] -= 12;
            let std::net::IpAddr::V6(source) = packet.endpoints.source else { unreachable!() };
            let start = bytes.len() - 32;
            bytes.splice(
                start..,
                source.octets().into_iter().chain([0x87, 0x8f, 0xe1, 0xf3].repeat(4)),
            );
            let mac =
                <hmac::Hmac<sha2::Sha256> as hmac::KeyInit>::new_from_slice(b"secret 1\0\x01")
                    .unwrap();
            let digest = hmac::Mac::finalize(hmac::Mac::chain_update(mac, &bytes)).into_bytes();
            bytes.splice(start.., digest);
            packet.bytes = bytes;
            true
        });
        net.converge();
        assert!(net.reaches(a, b) && drops(net, a) == 0);
    });
}

#[test]
fn ttl_security_refuses_what_has_crossed_a_router() {
    on_all(|net| {
        let [a, b] = pair(net, ["", ""], "ttl-security = true");
        assert!(net.reaches(a, b));
        net.set_tap(|_, packet| {
            packet.hop_limit -= 1;
            true
        });
        net.converge();
        assert!(!net.reaches(a, b) && net.refused(a, "ttl") > 0);
    });
}

#[test]
fn a_virtual_link_takes_keys_too() {
    on(&[Protocol::Ospfv2, Protocol::Ospfv3], |net| {
        let [a, b] = pair(net, [&key(1, ""); 2].map(String::as_str), "area = 1");
        let link = |to: NodeId| {
            format!("[[virtual-link]]\ntransit-area = 1\nneighbor = '{}'\n", to.router_id())
        };
        net.configure(a, &(link(b) + KEYED));
        net.configure(b, &link(a));
        net.converge();
        assert_eq!(net[a].router().status().full_neighbors, 1);
        net.configure(b, &(link(a) + KEYED));
        net.converge();
        assert_eq!(net[a].router().status().full_neighbors, 2);
    });
}
