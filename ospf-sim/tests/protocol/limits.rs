//! Too much, and nonsense.

use crate::support::*;

#[test]
fn a_full_database_keeps_adjacencies_and_internal_routes_and_recovers() {
    for is_adjacent_first in [true, false] {
        on_all(|net| {
            let [a, b] = [net.router(&format!("limits.lsas = 200\n{STATIC}")), net.router(STATIC)];
            net.link(a, b, "");
            let own = net.prefix("198.18.0.0/24");
            net.add_static(a, own, None);
            net.start(b);
            if is_adjacent_first {
                net.converge();
            }
            let prefixes = add_statics(net, b, 500);
            net.run_for(seconds(1));
            net.start_all();
            net.run_for(seconds(300));
            let late = net.router("");
            net.link(b, late, "");
            net.start(late);
            net.run_for(seconds(10));
            let status = net[a].router().status();
            assert!(
                status.overflow && status.lsas <= 220 && net.refused(a, "database_full") > 0,
                "{status:?}"
            );
            assert!(net.reaches(a, late) && drops(net, a) == 0 && net.via(b, own).is_none());
            prefixes[..400].iter().for_each(|&prefix| net.remove_static(b, prefix));
            net.converge();
            assert!(!net[a].router().status().overflow && net.via(b, own).is_some());
            assert!(prefixes[400..].iter().all(|&prefix| net.via(a, prefix).is_some()));
        });
    }
}

#[test]
fn large_lsas_are_bounded_by_their_bytes() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, b] = net.line();
        net.configure(b, "limits.lsa-bytes = 1048576");
        for id in 0..100 {
            let key = LsaKey {
                ls_type: LsType(10),
                id: LinkStateId(200 << 24 | id),
                advertising_router: RouterId(99),
            };
            net.forge(
                a,
                b,
                SegmentId(1),
                &Body::Update(vec![Lsa::from_contents(
                    net.protocol(),
                    key,
                    Options::empty(),
                    &vec![0; 60_000],
                )]),
            );
        }
        net.run_for(seconds(1));
        assert!(
            net[b].router().database().bytes() < (1 << 20) + 65_536
                && net[b].router().status().overflow
        );
    });
}

#[test]
fn neighbors_past_the_limit_wait_for_a_place() {
    on_all(|net| {
        let [a, b, c] =
            [net.router("limits.neighbors-per-interface = 1"), net.router(""), net.router("")];
        net.lan(&[a, b, c], "type = 'point-to-multipoint'");
        [a, b].into_iter().for_each(|router| net.start(router));
        net.run_for(seconds(1));
        net.converge();
        assert!(
            net.state(a, c) == NeighborState::Down
                && net.refused(a, "too_many_neighbors") > 0
                && drops(net, a) == 0
        );
        net.kill(b);
        net.within(seconds(60), |net| net.state(a, c) == NeighborState::Full);
    });
}

#[test]
fn an_exchange_that_keeps_failing_slows_down() {
    on_all(|net| {
        let [a, b] = net.routers();
        net.link(a, b, "");
        let stray = LsaKind::Nssa.ls_type(net.protocol().version());
        net.tamper(move |_, body| {
            if let Body::Description(description) = body {
                description.headers.iter_mut().for_each(|header| header.key.ls_type = stray);
            }
            true
        });
        net.start_all();
        net.run_for(seconds(100));
        assert!(net.packets_sent < 500, "{} packets", net.packets_sent);
        net.tamper(|_, _| true);
        net.within(seconds(11), |net| net.reaches(a, b));
    });
}

#[test]
fn a_stalled_exchange_does_not_keep_withdrawn_lsas_for_ever() {
    on_all(|net| {
        let [a, narrow] = [net.router(STATIC), net.router("")];
        let link = net.link(a, narrow, "");
        net.change_link(narrow, link.index(), |link| link.mtu = 1400);
        let prefix = add_statics(net, a, 1)[0];
        net.start_all();
        net.run_for(seconds(10));
        net.remove_static(a, prefix);
        assert_eq!(net.state(a, narrow), NeighborState::Exchange);
        net.within(seconds(61), |net| instances(net, a, Scope::AutonomousSystem).is_empty());
    });
}

#[test]
fn a_malformed_copy_of_our_own_lsa_is_overtaken() {
    on_all(|net| {
        let [a, b] = net.line();
        let key = net.lsas(a, LsaKind::Router, a)[0].key();
        net.forge(
            b,
            a,
            SegmentId(1),
            &Body::Update(vec![
                Lsa::from_contents(net.protocol(), key, Options::empty(), &[1])
                    .with_sequence(Sequence(5)),
            ]),
        );
        net.converge();
        assert_eq!(net.lsas(b, LsaKind::Router, a)[0].header().sequence, Sequence(6));
    });
}

/// Changes a few bytes of a real packet, mending the checksums so that it gets past them.
fn mutate(net: &Network, packet: &mut Packet, random: &mut fastrand::Rng) {
    for _ in 0..random.u8(1..4) {
        let at = random.usize(..packet.bytes.len());
        packet.bytes[at] = [0, 1, 0xff, random.u8(..), packet.bytes[at] ^ 1][random.usize(..5)];
    }
    let Ok((header, mut body)) =
        Envelope::parse(&packet.bytes).and_then(|envelope| Ok((envelope.header, envelope.body()?)))
    else {
        return;
    };
    if let Body::Update(lsas) = &mut body {
        let newer = |lsa: &Lsa| {
            lsa.with_sequence(Sequence(
                lsa.header().sequence.0.wrapping_add((net.now() - Time::ZERO).as_secs() as i32),
            ))
            .with_age(lsa.age())
        };
        *lsas = lsas.iter().map(newer).collect();
    }
    packet.bytes = header.encode(&body, packet.endpoints);
}

#[test]
fn a_router_with_full_neighbors_survives_any_bytes_and_recovers() {
    for seed in 0..24 {
        let (net, mut random) = (
            &mut Network::new(Protocol::ALL[seed % 3], seed as u64),
            fastrand::Rng::with_seed(seed as u64),
        );
        let [a, b, c] = [
            net.router(STATIC),
            net.router("area.1.type = 'nssa'"),
            net.router(&format!("interface.lo.area = 1\narea.1.type = 'nssa'\n{STATIC}")),
        ];
        net.lan(&[a, b], "");
        net.link(b, c, "area = 1");
        add_statics(net, a, 3);
        net.add_static(c, net.prefix("198.18.0.0/24"), None);
        let log = net.record();
        net.converge();
        let (samples, routes) =
            (log.take(), [a, b, c].map(|router| net[router].forwarding.routes()));
        net.set_tap(|_, _| true);
        for _ in 0..2000 {
            let mut packet = samples[random.usize(..samples.len())].1.clone();
            match random.u8(..10) {
                0 => {
                    packet.bytes =
                        std::iter::repeat_with(|| random.u8(..)).take(packet.bytes.len()).collect()
                }
                1 => packet.bytes.truncate(random.usize(..packet.bytes.len())),
                _ => mutate(net, &mut packet, &mut random),
            }
            net.inject(packet);
            net.run_for(Duration::from_millis(random.u64(..100)));
        }
        // LSAs in the name of routers that do not exist take an hour to go.
        net.run_for(seconds(2 * 3600));
        assert_eq!([a, b, c].map(|router| net[router].forwarding.routes()), routes, "seed {seed}");
    }
}
