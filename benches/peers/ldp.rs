//! LDP: a scripted neighbor and the daemon give each other a label for each of many OSPF routes.

use std::io::Write;
use std::net::Ipv4Addr;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use net_types::{Label, Prefix};
use ospf_ldp::wire::{Body, LabelKind, LabelMessage};

use crate::lab::{Daemon, LDP, Lab, LdpSpeaker, Ospfd, Router, STATIC, V2, until};
use crate::work::Figures;

pub(crate) fn exchange(daemon: Daemon, count: u32) -> Option<Figures> {
    let lab = Lab::default();
    let [router, source] =
        lab.line([daemon, Ospfd], V2, &["hello-interval = 10\ndead-interval = 600"]);
    router.configure(&format!("{LDP}\nldp.hello-hold-time = 600"));
    source.configure(STATIC);
    source.ip(&String::from_iter(
        (0..count).map(|number| format!("route add blackhole {}\n", prefix(number))),
    ));
    lab.start();
    until(|| router.ip("route show proto ospf").lines().count() > count as usize);
    source.ping(&router);
    await_rest(&router);
    // A twin would take half of the daemon's code off its account. Its routes stay.
    source.kill();
    let (memory, cpu) = (router.memory_mebibytes(), router.cpu_seconds());
    let mut speaker = LdpSpeaker::open(&source, &router);
    let took = trade(&mut speaker, count);
    await_rest(&router);
    Some(vec![
        ("Exchange bindings, ms", took.as_secs_f64() * 1e3),
        ("CPU for the exchange, ms", (router.cpu_seconds() - cpu) * 1e3),
        ("Memory with the bindings, MiB", router.memory_mebibytes()),
        ("Of that, added by the exchange, MiB", router.memory_mebibytes() - memory),
    ])
}

/// Until the neighbor has every label, and the answer to a withdrawal that follows its own.
fn trade(speaker: &mut LdpSpeaker, count: u32) -> Duration {
    let message = |kind, number| {
        Body::Label(LabelMessage::new(kind, prefix(number), Label::new(16 + number)))
    };
    let mut bodies = vec![Body::KeepAlive, Body::Address(vec![Ipv4Addr::new(10, 0, 1, 2)])];
    bodies.extend((0..=count).map(|number| message(LabelKind::Mapping, number)));
    bodies.push(message(LabelKind::Withdraw, count));
    let (bytes, mut stream, began) =
        (speaker.encode(&bodies), speaker.stream.try_clone().unwrap(), Instant::now());
    scope(|scope| {
        scope.spawn(move || stream.write_all(&bytes).unwrap());
        let (mut mappings, mut is_released) = (0, false);
        while mappings < count || !is_released {
            for body in speaker.receive().unwrap() {
                let Body::Label(message) = body else { continue };
                mappings += u32::from(message.kind == LabelKind::Mapping);
                is_released |= message.kind == LabelKind::Release;
            }
        }
        began.elapsed()
    })
}

/// Until the daemon has used less than a hundredth of a core for a second.
fn await_rest(router: &Router) {
    until(|| {
        let before = router.cpu_seconds();
        sleep(Duration::from_secs(1));
        router.cpu_seconds() - before < 0.01
    });
}

/// In no order.
fn prefix(number: u32) -> Prefix {
    Prefix::host(Ipv4Addr::from(0x2000_0000 | number.wrapping_mul(0x9e37_79b1) & 0xff_ffff).into())
}
