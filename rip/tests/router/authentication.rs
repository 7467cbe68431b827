//! §4.1, §5.2 and RFC 4822. The interop tests hold each algorithm against another daemon's.

use std::time::{Duration, SystemTime};

use ospf_config::Authentication;
use ospf_rip::wire::Credential;
use ospf_wire::Dialect;

use crate::rig::*;

const PASSWORD: &str = "interface.'*'.ripv2.password = 'sixteen bytes ok'";

fn chain(keys: &str) -> String {
    format!("interface.'*'.key-chain = 'k'\nkey-chain.k = [{keys}]")
}

fn keyed(id: u8, algorithm: &str, secret: &str) -> String {
    chain(&format!("{{ id = {id}, algorithm = '{algorithm}', secret = '{secret}' }}"))
}

/// A response as a neighbor with these settings would send it.
fn sealed(rig: &Rig, settings: &str, sequence: u32, metric: u32) -> Vec<u8> {
    let theirs = config(Ripv2, settings).rip_interface("e1", Ripv2).unwrap().authentication;
    let seal = match &theirs {
        Authentication::None => Seal::None,
        Authentication::Password(password) => Seal::Password(password),
        Authentication::KeyChain { keys, .. } => {
            Seal::Digest { key: &keys[0].key, dialect: Dialect::default(), sequence }
        }
    };
    Packet::encode(Ripv2, Command::Response, &[rig.entry(1, metric)], seal)
}

fn hear(rig: &mut Rig, settings: &str, sequence: u32, metric: u32) -> Option<&'static str> {
    let bytes = sealed(rig, settings, sequence, metric);
    rig.deliver(1, rig.address(1, 2), &bytes).map(Refusal::reason)
}

fn signatures(sent: &[Sent]) -> Vec<(u8, u32)> {
    let signature = |it: &Sent| match Packet::parse(Ripv2, &it.bytes).unwrap().credential {
        Credential::Digest { key_id, sequence, .. } => (key_id, sequence),
        other => panic!("{other:?}"),
    };
    sent.iter().filter(|it| it.link == 1).map(signature).collect()
}

#[test]
fn every_mismatch_is_refused_and_named() {
    let ours = keyed(1, "hmac-sha256", "sesame");
    for (ours, theirs, reason) in [
        ("", PASSWORD, "authentication_type"),
        (PASSWORD, "", "authentication_type"),
        (PASSWORD, "interface.'*'.ripv2.password = 'sixteen bytes no'", "password"),
        (&ours, PASSWORD, "authentication_type"),
        (&ours, &keyed(2, "hmac-sha256", "sesame"), "unknown_key"),
        (&ours, &keyed(1, "hmac-sha256", "barley"), "digest"),
        (&ours, &keyed(1, "md5", "sesame"), "digest"),
    ] {
        let mut rig = Rig::new(Ripv2, ours);
        assert_eq!(hear(&mut rig, theirs, 5, 1), Some(reason));
        assert_eq!((rig.findings(), rig.router.status().neighbors), (vec![reason], 0));
        assert_eq!((hear(&mut rig, ours, 5, 1), rig.route(1).1, rig.findings()), (None, 2, vec![]));
    }
}

#[test]
fn a_change_to_any_byte_of_a_signed_packet_is_refused() {
    for algorithm in ["md5", "hmac-sha1", "hmac-sha512"] {
        let settings = keyed(1, algorithm, "sesame");
        let mut rig = Rig::new(Ripv2, &settings);
        let whole = sealed(&rig, &settings, 5, 1);
        for place in 0..whole.len() {
            let mut bytes = whole.clone();
            bytes[place] ^= 4;
            assert!(rig.deliver(1, rig.address(1, 2), &bytes).is_some(), "{place}");
        }
        assert_eq!(rig.route(1).0, RouteState::Unknown);
    }
}

#[test]
fn a_password_counts_only_as_the_first_entry() {
    let mut rig = Rig::new(Ripv2, PASSWORD);
    let mut bytes = sealed(&rig, PASSWORD, 0, 1);
    bytes[4..].rotate_left(20);
    let refusal = rig.deliver(1, rig.address(1, 2), &bytes);
    assert_eq!((refusal.map(Refusal::reason), rig.route(1).1), (Some("authentication_type"), 16));
}

#[test]
fn a_lower_sequence_number_is_refused_until_the_neighbor_has_timed_out() {
    let settings = keyed(1, "md5", "sesame");
    let mut rig = Rig::new(Ripv2, &settings);
    let outcomes = [(9, 1), (9, 2), (8, 3)].map(|it| hear(&mut rig, &settings, it.0, it.1));
    assert_eq!((outcomes, rig.route(1).1), ([None, None, Some("replay")], 3));
    for (seconds, outcome) in [(179, Some("replay")), (2, None)] {
        rig.run(seconds);
        assert_eq!(hear(&mut rig, &settings, 0, 1), outcome);
    }
}

#[test]
fn our_numbers_rise_and_a_signed_packet_stays_within_512_bytes() {
    let settings = keyed(1, "hmac-sha512", "sesame");
    let mut rig = Rig::new(Ripv2, &settings);
    let hosts = (2..60).map(|host| rig.address(9, host));
    let addresses = Vec::from_iter(
        hosts.map(|local| net_types::LinkAddress { local, network: Prefix::host(local) }),
    );
    rig.set_link(2, |link| link.addresses.extend(addresses));
    let sent = rig.run(100);
    let numbers = Vec::from_iter(signatures(&sent).into_iter().map(|it| it.1));
    assert!(numbers.is_sorted() && numbers[0] >= 1000 && numbers.last() > numbers.first());
    assert_eq!(sent.iter().map(|it| it.bytes.len()).max(), Some(512));
}

#[test]
fn a_neighbor_that_has_not_changed_keys_yet_gets_a_copy_with_the_old_one() {
    let keys = "{ id = 1, algorithm = 'md5', secret = 'old' }, { id = 2, algorithm = 'md5', secret = 'new', send-from = 2030-01-01T00:00:00Z }";
    let mut rig = Rig::new(Ripv2, &chain(keys));
    let in_2033 = SystemTime::UNIX_EPOCH + Duration::from_secs(2_000_000_000);
    rig.router.handle_wall_clock(rig.now, in_2033);
    for (theirs, ids) in [(keyed(1, "md5", "old"), vec![1, 2]), (keyed(2, "md5", "new"), vec![2])] {
        assert_eq!(hear(&mut rig, &theirs, 5, 1), None);
        let mut used = Vec::from_iter(signatures(&rig.run(35)).into_iter().map(|it| it.0));
        used.truncate(2);
        used.dedup();
        assert_eq!(used, ids);
    }
}
