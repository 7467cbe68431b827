//! `ospfd decode`: the routing packets in a capture file, read by the daemon's own parsers.

mod capture;
mod ldp;
mod link;
mod network;
mod reassembly;
mod record;
mod rip;
mod tcp;
mod text;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use anyhow::{Context, bail};
use link::Unwrapped;
use network::{Network, TCP, UDP};
use record::Record;

type Writer<Out> = fn(&serde_json::Value, &mut Out) -> io::Result<()>;

pub(crate) fn run(path: &Path, json: bool) -> anyhow::Result<()> {
    let name = path.display();
    let input: Box<dyn Read> = if path == "-" {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).with_context(|| format!("cannot open {name}"))?)
    };
    let (mut out, mut network, mut unknown) =
        (BufWriter::new(io::stdout().lock()), Network::default(), BTreeSet::new());
    let (mut frames, mut packets, mut sessions) = (0, 0, ldp::Sessions::default());
    let outcome = capture::read(input, |frame| {
        frames += 1;
        let datagram = match link::unwrap(frame.link_type, frame.bytes) {
            Unwrapped::Ip(packet) => network.unwrap(packet),
            Unwrapped::Other => None,
            Unwrapped::UnknownLinkType => unknown.replace(frame.link_type).and(None),
        };
        let Some(datagram) = datagram else { return Ok(()) };
        let (value, write): (_, Writer<_>) = if ![TCP, UDP].contains(&datagram.protocol) {
            (serde_json::to_value(Record::new(frames, frame.time, &datagram))?, text::write)
        } else if let Some(record) = sessions.read(frames, frame.time, &datagram) {
            (serde_json::to_value(record)?, ldp::write)
        } else if datagram.protocol == UDP
            && let Some(record) = rip::Record::new(frames, frame.time, &datagram)
        {
            (serde_json::to_value(record)?, rip::write)
        } else {
            return Ok(());
        };
        packets += 1;
        if json { writeln!(out, "{value}") } else { write(&value, &mut out) }
    });
    out.flush()?;
    outcome.with_context(|| {
        if frames == 0 {
            format!("cannot read {name}")
        } else {
            format!("cannot read {name} past frame {frames}")
        }
    })?;
    if let Some(link_type) = unknown.first() {
        bail!(
            "{name} has frames of link type {link_type}, which ospfd cannot unwrap; convert them to Ethernet or raw IP"
        );
    }
    if packets == 0 {
        writeln!(io::stderr(), "There is no OSPF, RIP or LDP in the {frames} frames of {name}.")?;
    }
    Ok(())
}
