//! Any LSA body under a right checksum, from one of the routers of the test network.
#![cfg_attr(fuzzing, no_main)]

use ospf_sim::NodeId;
use ospf_wire::{Body, LinkStateId, LsType, Lsa, LsaKey, Options, Protocol, Sequence, Version};

fn check(bytes: &[u8]) {
    let Some((&[choice, high, low, id], contents)) = bytes.split_first_chunk() else { return };
    let protocol = Protocol::ALL[usize::from(choice % 3)];
    let advertising_router = NodeId(usize::from(choice / 3 % 4)).router_id();
    let key = LsaKey {
        ls_type: LsType(u16::from_be_bytes([
            if protocol.version() == Version::V2 { 0 } else { high },
            low,
        ])),
        advertising_router,
        id: LinkStateId(if id == 1 { advertising_router.0 } else { u32::from(id) << 24 }),
    };
    let contents = &contents[..contents.len().min(Lsa::MAX_LENGTH - 20)];
    let lsa =
        Lsa::from_contents(protocol, key, Options::EXTERNAL, contents).with_sequence(Sequence(1));
    assert!(lsa.checksum_is_valid());
    if let Ok(body) = lsa.body() {
        serde_json::to_string(&(body, lsa.extensions().unwrap())).unwrap();
        ospf_fuzz::deliver(protocol, &Body::Update(vec![lsa]));
    }
}

ospf_fuzz::target!(check);
