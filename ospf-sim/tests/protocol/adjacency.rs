//! Hellos and the database exchange.

use ospf_wire::{Description, DescriptionFlags};

use crate::support::*;

#[test]
fn a_new_neighbor_is_answered_at_once() {
    on_all(|net| {
        let [a, b] = net.routers();
        net.link(a, b, "");
        net.start(a);
        net.run_for(seconds(3));
        net.start(b);
        net.within(Duration::from_millis(50), |net| net.reaches(a, b) && net.reaches(b, a));
    });
}

#[test]
fn mismatched_hellos_are_refused_with_the_reason() {
    let cases = [
        ("[interface.e1]\nhello-interval = 9\ndead-interval = 40", "hello_interval"),
        ("[interface.e1]\ndead-interval = 41", "dead_interval"),
        ("[interface.e1]\narea = 2", "area"),
        ("[area.1]\ntype = 'stub'", "area_type"),
        ("[area.1]\ntype = 'nssa'", "area_type"),
        ("router-id = '10.255.0.1'", "duplicate_router_id"),
    ];
    for (settings, reason) in cases {
        on_all(|net| {
            let [a, b] = net.routers();
            net.link(a, b, "area = 1");
            net.configure(b, settings);
            net.converge();
            assert!(net.refused(a, reason) > 0, "{reason}");
            assert_eq!(net[a].router().status().neighbors, 0);
        });
    }
}

#[test]
fn instances_keep_apart_on_one_link() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        let lan = net.lan(&[a, b, c], "");
        let settings = format!(
            "{}.instance-id = {}",
            net.protocol(),
            if net.protocol() == Protocol::Ospfv3Ipv4 { 65 } else { 7 }
        );
        [a, b].into_iter().for_each(|router| net.configure_interface(router, lan, &settings));
        net.converge();
        assert!(net.reaches(a, b) && !net.reaches(a, c) && net.refused(c, "instance_id") > 0);
    });
}

#[test]
fn the_mask_matters_except_on_point_to_point() {
    on(&[Protocol::Ospfv2], |net| {
        let [a, b, c] = net.routers();
        let (link, lan) = (net.link(a, b, ""), net.lan(&[a, c], ""));
        net.tamper(|_, body| {
            if let Body::Hello(hello) = body {
                hello.network_mask = 0.into();
            }
            true
        });
        net.converge();
        assert_eq!(
            (net.via(a, net.loopback(b)), net.role(a, lan)),
            (Some(vec![link]), InterfaceState::Designated)
        );
        assert!(net.state(a, c) == NeighborState::Down && net.refused(a, "network_mask") > 0);
    });
}

#[test]
fn the_null_authentication_field_is_zero_when_sent_and_ignored_when_received() {
    on(&[Protocol::Ospfv2], |net| {
        net.set_tap(|_, packet| {
            assert_eq!(packet.bytes[14..24], [0; 10]);
            packet.bytes[16..24].fill(0xa5);
            true
        });
        let [a, b] = net.line();
        assert!(net.reaches(a, b));
    });
}

#[test]
fn bytes_after_the_packet_are_ignored() {
    on_all(|net| {
        net.set_tap(|_, packet| {
            packet.bytes.extend([0xff, 0xf6, 0, 3, 0, 1, 0, 4, 0, 0, 0, 1]);
            true
        });
        let [a, b] = net.line();
        assert!(net.reaches(a, b));
    });
}

#[test]
fn only_a_larger_mtu_is_refused_and_a_change_is_followed() {
    on_all(|net| {
        let [a, b] = net.routers();
        let link = net.link(a, b, "");
        net.change_link(b, link.index(), |link| link.mtu = 9000);
        net.start_all();
        net.run_for(seconds(30));
        assert_eq!((net.state(a, b), net.refused(b, "mtu")), (NeighborState::ExStart, 0));
        assert!(net.refused(a, "mtu") > 0);
        net.change_link(a, link.index(), |link| link.mtu = 9000);
        net.within(seconds(6), |net| net.reaches(a, b));
    });
}

#[test]
fn mtu_ignore_and_a_zero_mtu_both_pass() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        let wide = net.link(a, b, "mtu-ignore = true");
        net.change_link(b, wide.index(), |link| link.mtu = 9000);
        net.link(a, c, "");
        net.tamper(move |packet, body| {
            if let (Body::Description(description), true) = (body, packet.from == c) {
                description.mtu = 0;
            }
            true
        });
        net.converge();
        assert!(net.reaches(b, c));
    });
}

#[test]
fn only_an_accepted_hello_keeps_a_neighbor_alive() {
    on_all(|net| {
        let [a, b] = net.line();
        net.tamper(move |packet, body| {
            if let (Body::Hello(hello), true) = (body, packet.from == b) {
                hello.hello_interval += 1;
            }
            true
        });
        for _ in 0..41 {
            net.forge(b, a, SegmentId(1), &Body::Acknowledgment(Vec::new()));
            net.run_for(seconds(1));
        }
        assert_eq!(net.state(a, b), NeighborState::Down);
    });
}

#[test]
fn the_master_takes_only_a_true_reply_as_the_slaves() {
    on_all(|net| {
        let [slave, master] = net.routers();
        let link = net.link(slave, master, "");
        let opening = std::rc::Rc::new(std::cell::RefCell::new(None));
        let seen = opening.clone();
        net.tamper(move |packet, body| {
            let Body::Description(description) = body else { return true };
            seen.replace_with(|old| {
                if packet.from == master { Some(description.clone()) } else { old.take() }
            });
            false
        });
        net.start_all();
        net.run_for(seconds(1));
        let opening: Description = opening.take().unwrap();
        let replies = [
            (DescriptionFlags::INITIALIZE, 0),
            (DescriptionFlags::MASTER, 0),
            (DescriptionFlags::empty(), 1),
            (DescriptionFlags::empty(), 0),
        ];
        let states = replies.map(|(flags, offset)| {
            net.forge(
                slave,
                master,
                link,
                &Body::Description(Description {
                    flags,
                    sequence: opening.sequence + offset,
                    ..opening.clone()
                }),
            );
            net.run_for(Duration::from_millis(5));
            net.state(master, slave)
        });
        assert_eq!(
            states,
            [
                NeighborState::ExStart,
                NeighborState::ExStart,
                NeighborState::ExStart,
                NeighborState::Exchange
            ]
        );
    });
}

#[test]
fn a_request_for_an_unknown_lsa_restarts_the_exchange() {
    on_all(|net| {
        let [a, b] = net.line();
        net.forge(
            b,
            a,
            SegmentId(1),
            &Body::Request(vec![LsaKey {
                id: LinkStateId(9),
                ..net.lsas(a, LsaKind::Router, a)[0].key()
            }]),
        );
        net.within(seconds(1), |net| net.state(a, b) == NeighborState::ExStart);
        net.within(seconds(1), |net| {
            net.state(a, b) == NeighborState::Full && net.state(b, a) == NeighborState::Full
        });
    });
}

#[test]
fn large_databases_synchronize_over_a_bad_link() {
    for seed in 0..6 {
        let net = &mut Network::new(Protocol::ALL[seed % 3], seed as u64);
        let [a, b] = [net.router(STATIC), net.router(STATIC)];
        net.link(a, b, "dead-interval = 400\nretransmit-interval = 1");
        let prefixes = add_statics(net, [a, b][seed % 2], 1500);
        net.faults = Faults {
            loss: 0.15,
            duplication: 0.1,
            delay: Duration::from_millis(1)..=Duration::from_millis(3),
        };
        net.start_all();
        net.within(seconds(600), |net| {
            net[[b, a][seed % 2]].forwarding.routes().len() > prefixes.len()
        });
        net.faults = Faults::default();
        net.converge();
        assert_eq!(
            instances(net, a, Scope::AutonomousSystem),
            instances(net, b, Scope::AutonomousSystem)
        );
    }
}

#[test]
fn equal_databases_are_described_only_once() {
    on_all(|net| {
        let [a, b] = [net.router(STATIC), net.router("")];
        net.link(a, b, "");
        add_statics(net, a, 1000);
        net.converge();
        let log = net.record();
        net.link(a, b, "");
        net.converge();
        let described = |(_, packet): &(Time, Packet)| {
            if let Some(Body::Description(body)) = packet.body() { body.headers.len() } else { 0 }
        };
        assert!((1000..1100).contains(&log.borrow().iter().map(described).sum::<usize>()));
    });
}

#[test]
fn changed_timers_apply_at_once() {
    on_all(|net| {
        let [a, b] = net.line();
        [a, b].into_iter().for_each(|router| {
            net.configure_interface(router, SegmentId(1), "hello-interval = '250ms'")
        });
        net.run_for(seconds(10));
        assert_eq!(drops(net, a), 0);
        net.kill(b);
        net.within(Duration::from_millis(1010), |net| net.state(a, b) == NeighborState::Down);
    });
}

#[test]
fn passive_interfaces_are_advertised_but_silent() {
    on_all(|net| {
        let [a, b, c] = net.routers();
        net.link(a, b, "");
        let quiet = net.lan(&[b, c], "");
        net.configure_interface(b, quiet, "passive = true\ncost = 7");
        let log = net.record();
        net.converge();
        assert_eq!(
            (net.cost(a, net.prefix("10.0.2.0/24")), net.state(b, c)),
            (Some(17), NeighborState::Down)
        );
        assert!(
            !log.borrow().iter().any(|(_, packet)| packet.from == b && packet.segment == quiet)
        );
    });
}
