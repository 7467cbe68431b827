//! A whole message (§3.6; RFC 2080 §2.1).

use std::net::Ipv4Addr;

use ospf_config::RipVersion;

use super::entry::{Bytes, ENTRY_LENGTH, Entry, Extent};
use super::seal::{Credential, HEADER_LENGTH, Seal};
use crate::values::Refusal;

/// Other routers refuse more, authentication included (RFC 1058 §3.1).
const LONGEST_RIPV2: usize = 512;
const IPV6_AND_UDP_HEADERS: usize = 48;

/// What a message is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Request = 1,
    Response = 2,
}

impl Command {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        if self == Self::Request { "request" } else { "response" }
    }
}

/// A message whose frame is sound. Its entries are judged one by one.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    pub command: Command,
    /// As in the header. RIPng's is 1.
    pub version: u8,
    pub credential: Credential<'a>,
    protocol: RipVersion,
    entries: &'a [Bytes],
}

impl<'a> Packet<'a> {
    /// Reads a UDP payload that came to the port of `protocol`.
    pub fn parse(protocol: RipVersion, bytes: &'a [u8]) -> Result<Self, Refusal> {
        let &[command, version, high, low, ref body @ ..] = bytes else {
            return Err(Refusal::Length(bytes.len()));
        };
        let command = match command {
            1 => Command::Request,
            2 => Command::Response,
            other => return Err(Refusal::Command(other)),
        };
        let (credential, body) = match (protocol, version) {
            (RipVersion::Ripv2, 2..) => Credential::split(bytes)?,
            (_, 1) => (Credential::None, body),
            _ => return Err(Refusal::Version(version)),
        };
        let (entries, []) = body.as_chunks() else { return Err(Refusal::Length(bytes.len())) };
        let packet = Self { command, version, credential, protocol, entries };
        // §5.
        if packet.is_ripv1() && ([high, low] != [0, 0] || packet.entries().any(uses_ripv2)) {
            return Err(Refusal::MustBeZero);
        }
        Ok(packet)
    }

    /// Whether it is of RFC 1058.
    pub fn is_ripv1(&self) -> bool {
        self.protocol == RipVersion::Ripv2 && self.version == 1
    }

    /// Its routes, each with the next hop that applies to it.
    pub fn entries(&self) -> impl Iterator<Item = Entry> + use<'a> {
        let (protocol, mut next_hop) = (self.protocol, None);
        self.entries.iter().filter_map(move |bytes| match protocol {
            RipVersion::Ripv2 => Some(Entry::read_ipv4(bytes)),
            _ => Entry::read_ipv6(bytes, &mut next_hop),
        })
    }

    /// The UDP payload of a message.
    pub fn encode(
        protocol: RipVersion,
        command: Command,
        entries: &[Entry],
        seal: Seal,
    ) -> Vec<u8> {
        let mut bytes =
            Vec::with_capacity(HEADER_LENGTH + seal.length() + entries.len() * ENTRY_LENGTH);
        bytes.extend([command as u8, if protocol == RipVersion::Ripv2 { 2 } else { 1 }, 0, 0]);
        seal.open(entries.len(), &mut bytes);
        let mut next_hop = None;
        for entry in entries {
            entry.write(&mut next_hop, &mut bytes);
        }
        seal.close(&mut bytes);
        bytes
    }

    /// How many entries without a next hop fit into one message.
    pub fn capacity(protocol: RipVersion, mtu: u32, seal: Seal) -> usize {
        let longest = match protocol {
            RipVersion::Ripv2 => LONGEST_RIPV2,
            _ => (mtu as usize).clamp(1280, u16::MAX.into()) - IPV6_AND_UDP_HEADERS,
        };
        (longest - HEADER_LENGTH - seal.length()) / ENTRY_LENGTH
    }
}

fn uses_ripv2(entry: Entry) -> bool {
    entry.tag != 0
        || entry.next_hop.is_some()
        || entry.extent != Extent::Mask(Ipv4Addr::UNSPECIFIED)
}
