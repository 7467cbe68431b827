//! Whatever LSA ospfd keeps, FRR and BIRD can load from it.

use std::net::{IpAddr, SocketAddr};

use net_types::{Endpoints, RouterId};
use ospf_wire::{AreaId, Body, Header, LinkStateId, LsType, Lsa, LsaKey, Options, Protocol};
use socket2::{Domain, Socket, Type};

use crate::lab::*;

/// Each LS type with the top byte of its ID, and a right body.
type Sample = (u16, u8, &'static [u32]);
const V2_SAMPLES: [Sample; 8] = [
    (1, 20, &[2, 7, 7, 0x0101_000a, 0x0200_0005, 0x1400_0001, u32::MAX, 0x0300_0001]),
    (2, 20, &[0xffff_ff00, 9]),
    (3, 20, &[u32::MAX, 10]),
    (4, 20, &[0, 10]),
    (5, 20, &[u32::MAX, 0x8000_0014, 0, 0]),
    (10, 4, &[0x0001_0004, 0]),
    (10, 200, &[1, 2]),
    (11, 200, &[1]),
];
const V3_SAMPLES: [Sample; 11] = [
    (0x2001, 0, &[0x13, 0x0100_000a, 1, 2, 7]),
    (0x2002, 0, &[0x13, 9]),
    (0x2003, 0, &[10, 32 << 24, 0x2001_0db8]),
    (0x2004, 0, &[0x13, 10, 7]),
    (0x4005, 0, &[20, 32 << 24, 0x2001_0db8]),
    (0x4005, 0, &[0x0300_0014, 0x2001, 0x2001_0db8, 2, 3, 4, 77, 5]),
    (0x2009, 0, &[0x0001_2001, 0, 9, 32 << 24, 0x2001_0db8]),
    (0xa00c, 0, &[0x0001_0004, 0]),
    (0xa001, 0, &[0x13]),
    (0xc005, 0, &[20, 0]),
    (0xa042, 0, &[1]),
];

/// Each sample cut or padded to every length near its own, and with each byte changed in turn.
fn variants(protocol: Protocol, samples: &[Sample]) -> Vec<Lsa> {
    let mut lsas = Vec::new();
    for &(ls_type, top, words) in samples {
        let whole: Vec<_> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
        let resized = (0..whole.len() + 17)
            .map(|length| whole.iter().copied().chain([0; 17]).take(length).collect());
        let changed = (0..whole.len()).flat_map(|index| {
            [1, 4, 0x80].map(|bits| {
                let mut bytes = whole.clone();
                bytes[index] ^= bits;
                bytes
            })
        });
        for contents in resized.chain(changed) {
            let number = lsas.len() as u32 + 1;
            let key = LsaKey {
                ls_type: LsType(ls_type),
                id: LinkStateId(u32::from(top) << 24 | number),
                advertising_router: RouterId(20 << 24 | number),
            };
            lsas.push(Lsa::from_contents(protocol, key, Options::EXTERNAL, &contents));
        }
    }
    lsas
}

/// Sends LSAs over the lab's first link, in the name of the first router.
fn flood(a: &Router, protocol: Protocol, lsas: &[Lsa]) {
    let (domain, addresses) = match protocol {
        Protocol::Ospfv2 => (Domain::IPV4, ["10.0.1.1", "10.0.1.2"]),
        _ => (Domain::IPV6, ["fe80::1", "fe80::2"]),
    };
    let [source, destination] = addresses.map(|text| text.parse::<IpAddr>().unwrap());
    let socket = a.inside(|| Socket::new(domain, Type::RAW, Some(89.into()))).unwrap();
    socket.bind_device(Some(b"to-b")).unwrap();
    let router_id = a.id().parse().unwrap();
    let header =
        Header { version: protocol.version(), router_id, area: AreaId::BACKBONE, instance_id: 0 };
    for chunk in lsas.chunks(16) {
        let packet =
            header.encode(&Body::Update(chunk.to_vec()), Endpoints { source, destination });
        socket.send_to(&packet, &SocketAddr::new(destination, 0).into()).unwrap();
    }
}

fn every_variant_is_refused_or_loads(peer: Daemon) {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, Ospfd, peer], "", &[]);
    a.start();
    b.start();
    expect_rest(&b, 2);
    let samples = [(Protocol::Ospfv2, &V2_SAMPLES[..]), (Protocol::Ospfv3, &V3_SAMPLES)];
    for (index, (protocol, samples)) in samples.into_iter().enumerate() {
        let lsas = variants(protocol, samples);
        flood(&a, protocol, &lsas);
        let kept = lsas.iter().filter(|lsa| lsa.body().is_ok()).count();
        assert!(kept > 200 && lsas.len() - kept > 200);
        let refused =
            || b.show("status")["protocols"][index]["counters"]["refused"]["lsa_malformed"].clone();
        eventually(json!(lsas.len() - kept), refused);
    }
    c.start();
    c.expect(a.loopbacks(), "to-b");
    expect_rest(&b, 4);
}
cases!(every_variant_is_refused_or_loads: into_frr(Frr), into_bird(Bird));
