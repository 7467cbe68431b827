//! Flooding, ageing and our own LSAs.

use crate::support::*;

const FIRST: SegmentId = SegmentId(1);

fn router_lsa(net: &Network, at: NodeId, of: NodeId) -> Lsa {
    net.lsas(at, LsaKind::Router, of).remove(0)
}

fn foreign(net: &Network, ls_type: u16, id: u32, contents: &[u8]) -> Lsa {
    let key =
        LsaKey { ls_type: LsType(ls_type), id: LinkStateId(id), advertising_router: RouterId(99) };
    Lsa::from_contents(net.protocol(), key, Options::empty(), contents)
}

/// A well-formed default route.
fn external(net: &Network, kind: LsaKind, id: u32) -> Lsa {
    let length = if net.protocol() == Protocol::Ospfv2 { 16 } else { 8 };
    foreign(net, kind.ls_type(net.protocol().version()).0, id, &vec![0; length])
}

fn holds(net: &Network, at: NodeId, lsa: &Lsa) -> bool {
    net[at].router().database().after(None).any(|(_, entry)| entry.lsa().key() == lsa.key())
}

#[test]
fn every_kind_of_lsa_outlives_max_age_by_refresh() {
    on_all(|net| {
        let [a, b, c, d] = [
            net.router(STATIC),
            net.router("area.1.type = 'nssa'"),
            net.router(STATIC),
            net.router(""),
        ];
        net.configure(c, "area.1.type = 'nssa'\ninterface.lo.area = 1");
        net.configure(d, "interface.lo.area = 2");
        net.lan(&[a, b], "");
        net.lan(&[b, c], "area = 1");
        net.link(b, d, "area = 2");
        add_statics(net, a, 1);
        net.add_static(c, net.prefix("198.18.0.0/24"), None);
        net.converge();
        let keys = |net: &Network| {
            net[b]
                .router()
                .database()
                .after(None)
                .map(|(scope, entry)| (scope, entry.lsa().key()))
                .collect::<Vec<_>>()
        };
        let (before, changes) = (keys(net), net[d].forwarding.route_changes);
        net.run_for(seconds(3 * 3600));
        assert_eq!((keys(net), net[d].forwarding.route_changes), (before, changes));
        assert!(
            net[b].router().lsas(net.now(), None).all(|(_, row)| row.header.age.seconds() <= 1802)
        );
    });
}

#[test]
fn a_dead_routers_lsas_age_out() {
    on_all(|net| {
        let [a, _, c] = net.line();
        net.kill(c);
        net.run_for(seconds(3400));
        assert_eq!((net.lsas(a, LsaKind::Router, c).len(), net.via(a, net.loopback(c))), (1, None));
        net.run_for(seconds(200));
        assert!(
            instances(net, a, BACKBONE)
                .iter()
                .all(|instance| instance.0.advertising_router != c.router_id())
        );
    });
}

#[test]
fn a_withdrawal_is_retransmitted_and_kept_until_acknowledged() {
    on_all(|net| {
        let [a, b] = net.line();
        net.configure(a, STATIC);
        let prefix = add_statics(net, a, 1)[0];
        net.converge();
        net.tamper(|_, body| matches!(body, Body::Hello(_)));
        net.remove_static(a, prefix);
        net.run_for(seconds(60));
        assert!(net[a].router().database().flushed().count() == 1 && net.via(b, prefix).is_some());
        net.tamper(|_, _| true);
        net.within(seconds(6), |net| {
            net.via(b, prefix).is_none() && net[a].router().database().flushed().count() == 0
        });
    });
}

#[test]
fn a_restarted_router_jumps_past_its_old_lsas_and_flushes_those_it_has_dropped() {
    on_all(|net| {
        let [a, b] = net.line();
        net.configure(a, STATIC);
        let prefix = add_statics(net, a, 1)[0];
        for cost in 1..6 {
            net.configure_interface(a, FIRST, &format!("cost = {cost}"));
            net.run_for(seconds(10));
        }
        let old = router_lsa(net, b, a).header().sequence;
        net.kill(a);
        net.remove_static(a, prefix);
        net.converge();
        assert!(router_lsa(net, b, a).header().sequence > old && net.reaches(b, a));
        assert_eq!(instances(net, b, Scope::AutonomousSystem).len(), 0);
    });
}

#[test]
fn a_falsified_or_flushed_copy_of_our_lsa_is_fought_back() {
    for age in [Age::ZERO, Age::MAX] {
        on_all(|net| {
            let [a, b, c] = net.line();
            let genuine = router_lsa(net, b, a);
            let forged =
                Lsa::from_contents(net.protocol(), genuine.key(), Options::EXTERNAL, &[0; 4])
                    .with_sequence(Sequence(77))
                    .with_age(age);
            net.forge(c, b, SegmentId(2), &Body::Update(vec![forged]));
            net.converge();
            let now = router_lsa(net, c, a);
            assert!(now.has_same_contents(&genuine) && now.header().sequence == Sequence(78));
            assert!(net[a].events.iter().any(|(_, event)| *event
                == Event::FoughtBack { key: genuine.key(), neighbor: b.router_id() }));
        });
    }
}

#[test]
fn the_sequence_number_wraps_by_way_of_a_flush() {
    on_all(|net| {
        let [a, b, c] = net.line();
        net.forge(
            b,
            a,
            FIRST,
            &Body::Update(vec![router_lsa(net, a, a).with_sequence(Sequence(i32::MAX - 1))]),
        );
        net.converge();
        assert_eq!(router_lsa(net, c, a).header().sequence, Sequence::MAX);
        net.tamper(|_, body| !matches!(body, Body::Acknowledgment(_)));
        net.configure_interface(a, FIRST, "cost = 3");
        net.run_for(seconds(20));
        assert!(
            net.lsas(a, LsaKind::Router, a).is_empty(),
            "it started again before the flush was acknowledged"
        );
        net.tamper(|_, _| true);
        net.converge();
        assert!(router_lsa(net, c, a).header().sequence == Sequence::INITIAL && net.reaches(c, a));
    });
}

#[test]
fn an_older_instance_is_answered_with_the_newer() {
    on_all(|net| {
        let [a, b] = net.line();
        let (current, log) = (router_lsa(net, a, b), net.record());
        net.forge(b, a, FIRST, &Body::Update(vec![current.with_sequence(Sequence::INITIAL)]));
        net.run_for(Duration::from_millis(5));
        let carries = |packet: &Packet| matches!(packet.body(), Some(Body::Update(lsas)) if lsas[0].header().sequence == current.header().sequence);
        assert!(log.borrow().iter().any(|(_, packet)| packet.from == a && carries(packet)));
    });
}

#[test]
fn one_bad_lsa_costs_only_itself() {
    on_all(|net| {
        let [a, b, c] = net.line();
        let [good, stray] = [LsaKind::External, LsaKind::Nssa].map(|kind| external(net, kind, 2));
        let malformed = foreign(net, good.key().ls_type.0, 1, &[0; 18]);
        net.forge(a, b, FIRST, &Body::Update(vec![malformed.clone(), stray.clone(), good.clone()]));
        net.converge();
        assert_eq!([malformed, stray, good].map(|lsa| holds(net, c, &lsa)), [false, false, true]);
        assert_eq!(
            (net.refused(b, "lsa_malformed"), net.refused(b, "lsa_type"), drops(net, b)),
            (1, 1, 0)
        );
    });
}

#[test]
fn opaque_and_unknown_lsas_flood_by_their_scope() {
    on_all(|net| {
        let [a, b, c, d, e] = net.routers();
        net.link(a, b, "");
        net.link(b, c, "");
        net.link(c, d, "area = 1");
        net.link(c, e, "area = 2");
        [c, e].into_iter().for_each(|router| net.configure(router, "area.2.type = 'stub'"));
        net.converge();
        let types =
            if net.protocol() == Protocol::Ospfv2 { [9, 10, 11] } else { [0x4042, 0xa042, 0xc042] };
        let lsas = types.map(|ls_type| foreign(net, ls_type, 200 << 24, &[7; 8]));
        net.forge(a, b, FIRST, &Body::Update(lsas.to_vec()));
        net.converge();
        let reach = lsas.map(|lsa| [b, c, d, e].map(|router| holds(net, router, &lsa)));
        assert_eq!(
            reach,
            [[true, false, false, false], [true, true, false, false], [true, true, true, false]]
        );
    });
}

#[test]
fn opaque_lsas_are_kept_from_a_neighbor_without_the_o_bit() {
    on(&[Protocol::Ospfv2], |net| {
        net.tamper(|packet, body| {
            if let (Body::Description(description), NodeId(2)) = (body, packet.from) {
                description.options.remove(Options::OPAQUE);
            }
            true
        });
        let [a, b] = net.line();
        net.configure(a, "hostname = 'changed'");
        net.converge();
        assert_eq!(
            [(a, b), (b, a)].map(|(at, of)| net[at].router().hostname_of(of.router_id())),
            [Some("r2".into()), None]
        );
    });
}

#[test]
fn a_do_not_age_lsa_is_not_taken_for_max_age() {
    on_all(|net| {
        let [a, b] = net.routers();
        net.link(a, b, "");
        net.set_tap(move |_, packet| {
            let envelope = Envelope::parse(&packet.bytes).unwrap();
            if packet.from == a && matches!(packet.body(), Some(Body::Update(_))) {
                // Setting the top bit of the first age adds 0x8000 to the one's complement sum.
                let (age, sum) = (
                    envelope.header.version.header_length() + 4,
                    u32::from(!u16::from_be_bytes([packet.bytes[12], packet.bytes[13]])) + 0x8000,
                );
                packet.bytes[age] |= 0x80;
                packet.bytes[12..14]
                    .copy_from_slice(&(!((sum + (sum >> 16)) as u16)).to_be_bytes());
            }
            true
        });
        net.converge();
        assert!(net.reaches(b, a) && net.refused(b, "checksum") == 0);
    });
}

#[test]
fn a_flapping_link_is_slowed_to_min_ls_interval_and_recovers_its_speed() {
    on_all(|net| {
        let [a, b] = net.line();
        let before = router_lsa(net, b, a).header().sequence;
        for step in 0..1000 {
            net.configure_interface(a, FIRST, &format!("cost = {}", 100 + step));
            net.run_for(Duration::from_millis(100));
        }
        assert!((20..=28).contains(&(router_lsa(net, b, a).header().sequence.0 - before.0)));
        net.run_for(seconds(60));
        let before = router_lsa(net, b, a).header().sequence;
        net.configure_interface(a, FIRST, "cost = 1");
        net.within(Duration::from_millis(2), |net| {
            router_lsa(net, b, a).header().sequence > before
        });
    });
}

#[test]
fn a_storm_of_instances_is_cut_off() {
    on_all(|net| {
        let [a, b] = net.line();
        let lsa = external(net, LsaKind::External, 1);
        net.forge(
            a,
            b,
            FIRST,
            &Body::Update((0..30).map(|sequence| lsa.with_sequence(Sequence(sequence))).collect()),
        );
        net.run_for(seconds(1));
        assert_eq!(net.refused(b, "lsa_too_soon"), 21);
    });
}

#[test]
fn a_neighbors_min_ls_arrival_does_not_cost_a_retransmit_interval() {
    on_all(|net| {
        let [a, b] = net.line();
        let last = std::cell::Cell::new(Time::ZERO);
        net.set_tap(move |now, packet| {
            let is_update = packet.from == a && matches!(packet.body(), Some(Body::Update(_)));
            !is_update || (now - last.get() >= seconds(1) && last.replace(now) < now)
        });
        let prefixes = ["192.0.2.1/32", "192.0.2.2/32"].map(|address| {
            net.run_for(Duration::from_millis(10));
            add_address(net, a, LOOPBACK, address)
        });
        net.within(Duration::from_millis(1200), |net| net.via(b, prefixes[1]).is_some());
    });
}

#[test]
fn lsas_may_outgrow_the_mtu() {
    on_all(|net| {
        let [a, b] = net.line();
        let log = net.record();
        let prefixes: Vec<_> = (0..3000)
            .map(|n| net.link_address(&format!("172.16.{}.{}/32", n / 250, n % 250)))
            .collect();
        net.change_link(a, LOOPBACK, |link| link.addresses.extend(&prefixes));
        net.converge();
        assert!(prefixes.iter().all(|address| net.via(b, address.network).is_some()));
        let longest = log.borrow().iter().map(|(_, packet)| packet.bytes.len()).max().unwrap();
        assert!(
            if net.protocol() == Protocol::Ospfv2 { longest > 36_000 } else { longest <= 1460 },
            "{longest}"
        );
    });
}

#[test]
fn stopping_flushes_our_lsas_and_ends_the_adjacency() {
    on_all(|net| {
        let [a, b, c] = net.line();
        net.stop(a);
        net.within(Duration::from_millis(20), |net| {
            !net[a].is_running() && net.state(b, a) < NeighborState::TwoWay
        });
        net.run_for(seconds(1));
        assert!(
            instances(net, c, BACKBONE)
                .iter()
                .all(|instance| instance.0.advertising_router != a.router_id())
        );
    });
}

#[test]
fn a_changed_router_id_leaves_no_live_lsa_under_the_old_one() {
    on_all(|net| {
        let [a, b] = net.line();
        net.stop(b);
        net.within(seconds(5), |net| !net[b].is_running());
        net.configure(b, "router-id = '192.0.2.9'");
        net.converge();
        let mut keys = net[a].router().database().after(None).map(|(_, entry)| entry.lsa().key());
        assert_eq!(keys.find(|key| key.advertising_router == b.router_id()), None);
        assert!(net.reaches(a, b));
    });
}

#[test]
fn what_comes_or_goes_in_bulk_is_not_sent_back() {
    on_all(|net| {
        let routers @ [_, _, source] = net.routers();
        net.lan(&routers, "");
        net.configure(source, STATIC);
        net.converge();
        let log = net.record();
        for most_sent_back in [0, 2 * 128] {
            let prefixes = add_statics(net, source, 3000);
            net.run_for(seconds(2));
            for prefix in prefixes {
                net.remove_static(source, prefix);
            }
            net.run_for(seconds(2));
            let to_source = log.take().into_iter().filter(|(_, packet)| packet.to == source);
            let lsas = to_source.map(|(_, packet)| match packet.body() {
                Some(Body::Update(lsas)) => lsas.len(),
                _ => 0,
            });
            assert_eq!(lsas.sum::<usize>(), most_sent_back);
        }
    });
}
