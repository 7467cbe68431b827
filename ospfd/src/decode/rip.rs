//! One RIP packet, as `decode --json` prints it and for people.

use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use net_types::{Endpoints, Family, Prefix};
use ospf_config::RipVersion;
use ospf_rip::Refusal;
use ospf_rip::wire::{self, Command, Credential, Entry, Extent, Packet};
use serde::Serialize;
use serde_json::Value;

use super::link::word;
use super::reassembly::Datagram;
use crate::output::{as_list, format_value};

const UDP_HEADER: usize = 8;

#[derive(Serialize)]
pub(super) struct Record {
    frame: u64,
    /// Seconds since 1970.
    time: Option<f64>,
    protocol: &'static str,
    source: IpAddr,
    destination: IpAddr,
    #[serde(flatten)]
    header: Option<Header>,
    entries: Vec<EntryRecord>,
    /// Everything that is wrong with the packet, in words.
    problems: Vec<String>,
}

#[derive(Serialize)]
struct Header {
    version: u8,
    #[serde(rename = "type")]
    command: &'static str,
    /// Never the password itself.
    authentication: &'static str,
    key_id: Option<u8>,
    authentication_sequence: Option<u32>,
}

#[derive(Serialize)]
struct EntryRecord {
    address_family: Option<u16>,
    address: IpAddr,
    mask: Option<Ipv4Addr>,
    /// `None` where the packet alone does not tell, as in RIPv1.
    prefix: Option<Prefix>,
    next_hop: Option<IpAddr>,
    tag: u16,
    metric: u32,
}

impl Record {
    /// `None` unless the UDP datagram is to or from RIP's port.
    pub(super) fn new(frame: u64, time: Option<Duration>, datagram: &Datagram) -> Option<Self> {
        let (Endpoints { source, destination }, udp) = (datagram.endpoints, &datagram.payload);
        let version = RipVersion::of(Family::of(source));
        if ![word(udp, 0)?, word(udp, 2)?].contains(&wire::port(version)) {
            return None;
        }
        let (length, time) = (usize::from(word(udp, 4)?), time.map(|time| time.as_secs_f64()));
        let bytes = udp.get(UDP_HEADER..length.min(udp.len())).unwrap_or_default();
        let is_ripv1 = version == RipVersion::Ripv2 && bytes.get(1) == Some(&1);
        let protocol = if is_ripv1 { "ripv1" } else { version.name() };
        let (entries, problems) = Default::default();
        let mut record =
            Self { frame, time, protocol, source, destination, header: None, entries, problems };
        if length > udp.len() {
            record
                .problems
                .push(format!("cut short: {} of {length} bytes were captured", udp.len()));
        }
        match Packet::parse(version, bytes) {
            Ok(packet) => record.read(&packet),
            Err(refusal) => record.problems.push(format!("malformed: {refusal}")),
        }
        Some(record)
    }

    fn read(&mut self, packet: &Packet) {
        let (key_id, authentication_sequence) = match packet.credential {
            Credential::Digest { key_id, sequence, .. } => (Some(key_id), Some(sequence)),
            _ => (None, None),
        };
        let (version, command, authentication) =
            (packet.version, packet.command.name(), packet.credential.name());
        self.header =
            Some(Header { version, command, authentication, key_id, authentication_sequence });
        for entry in packet.entries() {
            let prefix = entry.destination(std::iter::empty());
            if packet.command == Command::Response
                && let Err(refusal) = prefix.and(entry.checked_metric())
            {
                self.problems.push(format!("bad route: {refusal}"));
            }
            self.entries.push(EntryRecord::new(entry, prefix));
        }
    }
}

impl EntryRecord {
    fn new(entry: Entry, prefix: Result<Prefix, Refusal>) -> Self {
        let Entry { address_family, address, extent, next_hop, tag, metric, .. } = entry;
        let mask = if let Extent::Mask(mask) = extent { Some(mask) } else { None };
        let is_guess = mask == Some(Ipv4Addr::UNSPECIFIED) && !address.is_unspecified();
        Self {
            address_family,
            address,
            mask,
            prefix: prefix.ok().filter(|_| !is_guess),
            next_hop,
            tag,
            metric,
        }
    }
}

pub(super) fn write(packet: &Value, out: &mut impl Write) -> io::Result<()> {
    let field = |key: &str| format_value(&packet[key]);
    let name = field("protocol").replace("rip", "RIP");
    write!(
        out,
        "{} {} > {} {name} {}",
        packet["frame"],
        field("source"),
        field("destination"),
        field("type")
    )?;
    for key in ["authentication", "key_id"]
        .into_iter()
        .filter(|key| !["", "none"].contains(&field(key).as_str()))
    {
        write!(out, ", {} {}", key.replace('_', " "), field(key))?;
    }
    writeln!(out)?;
    for problem in as_list(&packet["problems"]) {
        writeln!(out, "    !! {}", format_value(problem))?;
    }
    for entry in as_list(&packet["entries"]) {
        let subject = if entry["prefix"].is_null() { &entry["address"] } else { &entry["prefix"] };
        write!(out, "    {}, metric {}", format_value(subject), entry["metric"])?;
        for key in
            ["next_hop", "tag"].into_iter().filter(|&key| !entry[key].is_null() && entry[key] != 0)
        {
            write!(out, ", {} {}", key.replace('_', " "), format_value(&entry[key]))?;
        }
        writeln!(out)?;
    }
    Ok(())
}
