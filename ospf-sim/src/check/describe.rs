//! Packets and events in the words of a trace.

use net_types::RouterId;
use ospf_proto::Event;
use ospf_wire::{Body, DescriptionFlags, LsaHeader, LsaKey, Version};

use crate::simulation::{NodeId, Packet};

pub(super) fn describe_packet(packet: &Packet, version: Version) -> String {
    let lsa = |key: &LsaKey| format!("{:?} of {}", key.kind(version), name(key.advertising_router));
    let instance = |header: &LsaHeader| {
        format!(
            "{} {}{}",
            lsa(&header.key),
            header.sequence,
            if header.age.is_max() { " MaxAge" } else { "" }
        )
    };
    let body = match packet.body() {
        None => format!("no OSPF packet: {:02x?}", packet.bytes),
        Some(Body::Hello(hello)) => {
            format!("Hello {}", list(hello.neighbors.iter().copied().map(name)))
        }
        Some(Body::Description(it)) => {
            let flags = [
                (DescriptionFlags::INITIALIZE, " I"),
                (DescriptionFlags::MORE, " M"),
                (DescriptionFlags::MASTER, " MS"),
            ];
            let flags: String = flags
                .into_iter()
                .filter(|flag| it.flags.contains(flag.0))
                .map(|flag| flag.1)
                .collect();
            format!("DBD {}{flags} {}", it.sequence, list(it.headers.iter().map(instance)))
        }
        Some(Body::Request(keys)) => format!("LSR {}", list(keys.iter().map(lsa))),
        Some(Body::Update(lsas)) => {
            format!("LSU {}", list(lsas.iter().map(|lsa| instance(&lsa.header()))))
        }
        Some(Body::Acknowledgment(headers)) => {
            format!("LSAck {}", list(headers.iter().map(instance)))
        }
    };
    format!("r{} -> r{}  {body}", packet.from.0, packet.to.0)
}

pub(super) fn describe_event(event: &Event) -> String {
    match event {
        Event::Neighbor { router_id, from, to, cause, .. } => {
            format!("neighbor {} {from} -> {to} ({cause})", name(*router_id))
        }
        other => other.to_string(),
    }
}

fn name(router: RouterId) -> String {
    (1..10)
        .find(|&node| NodeId(node).router_id() == router)
        .map_or_else(|| router.to_string(), |node| format!("r{node}"))
}

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().checked_sub(4).map(|count| format!("and {} more", count + 1));
    format!("[{}]", items.take(3).chain(more).collect::<Vec<_>>().join(", "))
}
