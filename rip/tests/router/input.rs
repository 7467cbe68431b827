//! What is believed, and what is answered (§3.9).

use net_types::LinkAddress;
use ospf_rip::wire::Extent;

use crate::rig::*;

fn ripv1(addresses: &[[u8; 4]]) -> Vec<u8> {
    let entry = |address: &[u8; 4]| [&[0, 2, 0, 0], &address[..], &[0; 11], &[1]].concat();
    [vec![2, 1, 0, 0], addresses.iter().flat_map(entry).collect()].concat()
}

#[test]
fn a_response_has_to_come_from_a_router_on_the_link() {
    on_both("", |rig| {
        let bytes = Packet::encode(rig.version, Command::Response, &[rig.entry(1, 1)], Seal::None);
        let (far, refusal) = match rig.version {
            Ripv2 => ("10.9.9.9", Refusal::Subnet),
            _ => ("fd00::9", Refusal::NotLinkLocal),
        };
        assert_eq!(rig.deliver(1, far.parse().unwrap(), &bytes), Some(refusal));
        assert_eq!(rig.deliver(1, rig.address(1, 1), &bytes), Some(Refusal::OwnPacket));
        assert_eq!(rig.findings(), ["subnet"]);
        rig.source_port = 4000;
        assert_eq!(rig.deliver(1, rig.address(1, 2), &bytes), Some(Refusal::SourcePort(4000)));
        assert_eq!((rig.route(1).0, rig.router.status().neighbors), (RouteState::Unknown, 0));
    });
}

#[test]
fn a_hop_limit_of_255_is_demanded_by_ripng_and_by_ttl_security() {
    for (version, settings, is_refused) in
        [(Ripng, "", true), (Ripv2, "", false), (Ripv2, "interface.'*'.ttl-security = true", true)]
    {
        let mut rig = Rig::new(version, settings);
        rig.hop_limit = 254;
        let refusal = rig.say(2, Command::Response, &[rig.entry(1, 1)]);
        assert_eq!(refusal, is_refused.then_some(Refusal::HopLimit(254)));
    }
}

#[test]
fn a_bad_entry_costs_only_itself() {
    on_both("", |rig| {
        let (addresses, extent) = match rig.version {
            Ripv2 => (["127.0.0.0", "224.0.0.0"], Extent::Mask([255, 0, 255, 0].into())),
            _ => (["fe80::", "ff02::"], Extent::Length(129)),
        };
        let mut bad = [0, 17, 1, 1, 1].map(|metric| rig.entry(9, metric));
        [bad[2].address, bad[3].address] = addresses.map(|it| it.parse().unwrap());
        bad[4].extent = extent;
        for (number, entry) in (1..).zip(bad) {
            let refusal = rig.say(2, Command::Response, &[entry, rig.entry(number, 1)]);
            assert_eq!(refusal.map(Refusal::reason), Some("bad_route"), "{entry:?}");
            assert_eq!(rig.route(number).0, RouteState::Valid);
        }
        assert_eq!(
            (rig.router.status().counters.packets.refused["bad_route"], rig.route(9).1),
            (5, 16)
        );
    });
}

#[test]
fn a_next_hop_counts_only_if_it_is_another_router_on_the_link() {
    on_both("", |rig| {
        let far = if rig.version == Ripv2 { "10.9.9.9" } else { "fd00::9" }.parse().unwrap();
        for (next_hop, hosts) in
            [(rig.address(1, 7), vec![7]), (far, vec![2]), (rig.address(1, 1), vec![])]
        {
            let mut entry = rig.entry(1, 1);
            entry.next_hop = Some(next_hop);
            rig.say(2, Command::Response, &[entry]);
            assert_eq!(rig.route(1).2, hosts);
        }
    });
}

#[test]
fn ripv1_is_taken_only_when_asked_for_and_gets_its_masks_by_class() {
    let bytes = ripv1(&[[0; 4], [10, 5, 6, 0], [10, 5, 7, 9], [172, 20, 0, 0], [192, 0, 2, 0]]);
    let mut rig = Rig::new(Ripv2, "");
    assert_eq!(rig.deliver(1, rig.address(1, 2), &bytes), Some(Refusal::Ripv1));
    assert_eq!(rig.findings(), ["version"]);
    let mut rig = Rig::new(Ripv2, "interface.'*'.ripv2.accept-ripv1 = true");
    assert_eq!(rig.deliver(1, rig.address(1, 2), &bytes), None);
    let learned = rig.router.routes(rig.now, None).filter(|row| row.kind == "learned");
    assert_eq!(
        Vec::from_iter(learned.map(|row| row.prefix.to_string())),
        ["0.0.0.0/0", "10.5.6.0/24", "10.5.7.9/32", "172.20.0.0/16", "192.0.2.0/24"]
    );
}

#[test]
fn the_whole_table_is_sent_with_split_horizon_and_single_routes_without() {
    on_both("", |rig| {
        rig.offer(2, 3);
        rig.run(6);
        rig.source_port = 4000;
        rig.say(9, Command::Request, &[Entry::everything(rig.version.family())]);
        let sent = rig.run(0);
        assert_eq!(
            (sent[0].destination, rig.told(&sent, 1)),
            ((rig.address(1, 9), 4000), vec![16])
        );
        rig.say(9, Command::Request, &[rig.entry(1, 0), rig.entry(2, 0)]);
        assert_eq!(rig.run(0)[0].entries, [rig.entry(1, 4), rig.entry(2, 16)]);
        rig.say(9, Command::Request, &[]);
        assert_eq!((rig.run(0).len(), rig.router.status().neighbors), (0, 1));
    });
}

#[test]
fn a_passive_interface_learns_no_route() {
    on_both("interface.'*'.passive = true", |rig| {
        assert_eq!(rig.say(2, Command::Response, &[rig.entry(1, 3)]), Some(Refusal::Passive));
        assert_eq!((rig.findings(), rig.run(80).len()), (vec!["passive"], 0));
    });
}

#[test]
fn a_passive_interface_that_listens_answers_no_router() {
    on_both(
        "interface.'*'.passive = true\ninterface.'*'.ripv2.listen = true\ninterface.'*'.ripng.listen = true",
        |rig| {
            rig.offer(2, 3);
            rig.say(2, Command::Request, &[Entry::everything(rig.version.family())]);
            assert_eq!((rig.run(80).len(), rig.route(1).1, rig.findings()), (0, 4, vec![]));
        },
    );
}

#[test]
fn routes_and_neighbors_past_their_limits_are_refused_and_the_others_kept() {
    on_both("limits = { rip-routes = 3, neighbors-per-interface = 2 }", |rig| {
        let entries = [4, 3, 2, 1].map(|number| rig.entry(number, 5));
        assert_eq!(rig.say(2, Command::Response, &entries), Some(Refusal::RouteLimit(3)));
        assert_eq!(rig.say(3, Command::Response, &[rig.entry(4, 1)]), None);
        assert_eq!(rig.say(4, Command::Response, &entries), Some(Refusal::NeighborLimit(2)));
        assert_eq!([1, 2, 4].map(|number| rig.route(number).1), [16, 6, 2]);
        assert_eq!(rig.findings(), ["route_limit", "neighbor_limit"]);
        rig.run(301);
        rig.offer(4, 1);
        assert_eq!(rig.route(1).1, 2);
    });
}

#[test]
fn a_route_past_15_hops_and_silence_are_findings() {
    on_both("", |rig| {
        assert_eq!(rig.findings(), [""; 0]);
        rig.run(45);
        rig.offer(2, 15);
        assert_eq!(rig.findings(), ["silence", "hop_count"]);
        rig.offer(3, 14);
        assert_eq!(rig.findings(), ["silence"]);
    });
}

#[test]
fn split_horizon_goes_by_interface_when_that_has_two_subnets() {
    let mut rig = Rig::new(Ripv2, "");
    let second =
        LinkAddress { local: "10.7.0.1".parse().unwrap(), network: "10.7.0.0/24".parse().unwrap() };
    rig.set_link(1, |link| link.addresses.push(second));
    rig.offer(2, 3);
    let sent = rig.run(0);
    assert_eq!((rig.told(&sent, 1), rig.told(&sent, 2)), (vec![16, 16], vec![4]));
}

#[test]
fn a_broadcast_address_is_no_next_hop() {
    for (host, gateway) in [(255, 2), (0, 2), (254, 254)] {
        let rig = &mut Rig::new(Ripv2, "");
        let mut entry = rig.entry(1, 1);
        entry.next_hop = Some(rig.address(1, host));
        assert_eq!(
            (rig.say(2, Command::Response, &[entry]), rig.route(1).2),
            (None, vec![gateway])
        );
    }
}

#[test]
fn a_neighbors_second_subnet_is_no_fault_once_it_has_named_it() {
    let rig = &mut Rig::new(Ripv2, "");
    let bytes = Packet::encode(Ripv2, Command::Response, &[rig.entry(2, 1)], Seal::None);
    assert_eq!(rig.deliver(1, "172.16.1.2".parse().unwrap(), &bytes), Some(Refusal::Subnet));
    assert_eq!(rig.findings(), ["subnet"]);
    rig.offer(2, 1);
    assert_eq!(rig.findings(), [""; 0]);
}

#[test]
fn an_interface_that_can_tell_nobody_is_a_finding() {
    assert_eq!(Rig::new(Ripv2, "interface.e2.ripv2.multicast = false").findings(), ["no_audience"]);
}
