//! Any bytes on a session, cut where the first one says: they read as they do in one piece, what
//! is read can be written again, and a router survives them.
#![cfg_attr(fuzzing, no_main)]

use std::net::Ipv4Addr;
use std::sync::{Arc, LazyLock};

use net_types::{Endpoints, LinkIndex, Received, RouterId, Time};
use ospf_config::Config;
use ospf_ldp::wire::{Body, Hello, Initialization, Pdu, Reader, Writer};
use ospf_ldp::{Identity, Router, SessionState, StatusCode};

const OURS: Ipv4Addr = Ipv4Addr::new(1, 0, 0, 0);
const THEIRS: Ipv4Addr = Ipv4Addr::new(2, 0, 0, 0);

static CONFIG: LazyLock<Arc<Config>> = LazyLock::new(|| {
    let text = "protocols = ['ldp']\nldp = { targets = ['2.0.0.0'], control = 'ordered', loop-prevention = 'threads' }";
    Arc::new(Config::parse("fuzz", text.as_bytes()).unwrap())
});

fn check(input: &[u8]) {
    let [cut, rest @ ..] = input else { return };
    // The same again as one message in a sound PDU, which few inputs would otherwise be.
    for bytes in [rest, &framed(rest)] {
        let parts = bytes.split_at(usize::from(*cut).min(bytes.len()));
        let pdus = read(&[bytes]);
        assert_eq!(pdus, read(&[parts.0, parts.1]));
        for body in pdus.iter().flatten().flat_map(|pdu| &pdu.messages).flat_map(|it| &it.body) {
            let again = read(&[&encode(body)]).pop().unwrap().unwrap().messages.pop().unwrap();
            assert_eq!(again.body.as_ref().map(Body::kind), Ok(body.kind()));
        }
        deliver([parts.0, parts.1]);
    }
}

fn framed(bytes: &[u8]) -> Vec<u8> {
    let (kind, parameters) = bytes.split_at(bytes.len().min(2));
    let length = parameters.len() as u16;
    let start = [1, length.wrapping_add(14), 0x0200, 0, 0].map(u16::to_be_bytes).concat();
    [&start, kind, &length.wrapping_add(4).to_be_bytes(), &[0; 4], parameters].concat()
}

fn read(parts: &[&[u8]]) -> Vec<Result<Pdu, StatusCode>> {
    let (mut reader, mut pdus) = (Reader::default(), Vec::new());
    for part in parts {
        reader.extend(part);
        while pdus.last().is_none_or(Result::is_ok)
            && let Some(outcome) = reader.next_pdu().transpose()
        {
            pdus.push(outcome);
        }
    }
    pdus
}

fn encode(body: &Body) -> Vec<u8> {
    let mut writer = Writer::new(RouterId::from(THEIRS));
    writer.push(1, body);
    writer.bytes().into()
}

fn deliver(parts: [&[u8]; 2]) {
    let mut router = Router::new(Time::ZERO, Identity::new(OURS.into(), 0), CONFIG.clone());
    let (mut hello, mut proposal) = (Hello::default(), Initialization::new(OURS.into()));
    (hello.is_targeted, proposal.capabilities.threads) = (true, true);
    let endpoints = Endpoints { source: THEIRS.into(), destination: OURS.into() };
    let packet = Received {
        link: LinkIndex(1),
        endpoints,
        hop_limit: 1,
        bytes: &encode(&Body::Hello(hello)),
    };
    router.handle_hello(Time::ZERO, packet);
    router.handle_connected(Time::ZERO, THEIRS);
    router.handle_redistributed("0.0.0.0/1".parse().unwrap(), true);
    router.handle_bytes(
        THEIRS,
        &[Body::Initialization(proposal), Body::KeepAlive].map(|it| encode(&it)).concat(),
    );
    router.advance(Time::ZERO);
    assert_eq!(router.session_state(THEIRS.into()), SessionState::Operational);
    for bytes in parts {
        router.handle_bytes(THEIRS, bytes);
        router.handle_hello(Time::ZERO, Received { bytes, ..packet });
        router.advance(Time::ZERO);
    }
    let answers = read(&[router.output(THEIRS)]);
    assert!(answers.into_iter().flat_map(|pdu| pdu.unwrap().messages).all(|it| it.body.is_ok()));
}

ospf_fuzz::target!(check);
