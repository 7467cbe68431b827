//! Any IP payload: it parses or not, and what parses survives a round trip and a router.
#![cfg_attr(fuzzing, no_main)]

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use net_types::Endpoints;
use ospf_wire::{Envelope, Protocol, Version};

fn check(bytes: &[u8]) {
    let Ok(envelope) = Envelope::parse(bytes) else { return };
    let header = envelope.header;
    let source: IpAddr = match header.version {
        Version::V2 => Ipv4Addr::LOCALHOST.into(),
        Version::V3 => Ipv6Addr::LOCALHOST.into(),
    };
    let endpoints = Endpoints { source, destination: source };
    std::hint::black_box((envelope.checksum_is_valid(endpoints), envelope.signature().is_ok()));
    let Ok(body) = envelope.body() else { return };
    let encoded = header.encode(&body, endpoints);
    let again = Envelope::parse(&encoded).unwrap();
    assert!(again.checksum_is_valid(endpoints));
    assert_eq!(header.encode(&again.body().unwrap(), endpoints), encoded);
    ospf_fuzz::deliver(Protocol::of(header.version, header.instance_id), &body);
}

ospf_fuzz::target!(check);
