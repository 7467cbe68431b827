//! The frames of a pcap or pcapng file.

use std::io::{self, Read};
use std::time::Duration;

use anyhow::{anyhow, bail};
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};

pub(super) struct Frame<'a> {
    pub(super) link_type: u32,
    /// Since 1970.
    pub(super) time: Option<Duration>,
    pub(super) bytes: &'a [u8],
}

pub(super) fn read(
    mut input: impl Read,
    each: impl FnMut(Frame) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut magic = Vec::new();
    input.by_ref().take(4).read_to_end(&mut magic)?;
    let whole = magic.as_slice().chain(input);
    match magic[..] {
        [0x0a, 0x0d, 0x0d, 0x0a] => read_pcapng(whole, each),
        [0xa1, 0xb2, _, _] | [_, _, 0xb2, 0xa1] => read_pcap(whole, each),
        [0x1f, 0x8b, ..] => bail!("it is compressed; try zcat FILE | ospfd decode -"),
        _ => bail!("it is not a pcap or pcapng file"),
    }
}

fn read_pcap(
    input: impl Read,
    mut each: impl FnMut(Frame) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut reader = PcapReader::new(input).map_err(damaged)?;
    let header = reader.header();
    // The upper bits say whether frames end in a check sequence.
    let link_type = u32::from(header.datalink) & 0xffff;
    let tick = if header.ts_resolution == PcapTsResolution::MicroSecond {
        Duration::from_micros(1)
    } else {
        Duration::from_nanos(1)
    };
    // Raw, since real files break the rules for lengths that the other reader enforces.
    while let Some(packet) = reader.next_raw_packet().transpose().map_err(damaged)? {
        each(Frame {
            link_type,
            time: Some(Duration::from_secs(packet.ts_sec.into()) + tick * packet.ts_frac),
            bytes: &packet.data,
        })?;
    }
    Ok(())
}

fn read_pcapng(
    input: impl Read,
    mut each: impl FnMut(Frame) -> io::Result<()>,
) -> anyhow::Result<()> {
    let mut reader = PcapNgReader::new(input).map_err(damaged)?;
    let mut link_types: Vec<u32> = Vec::new();
    while let Some((block, _)) = reader.next_block().transpose().map_err(damaged)? {
        let (interface, time, bytes) = match &block {
            Block::EnhancedPacket(packet) => {
                (packet.interface_id, Some(packet.timestamp), &packet.data)
            }
            Block::Packet(packet) => {
                (packet.interface_id.into(), Some(packet.timestamp), &packet.data)
            }
            Block::SimplePacket(packet) => (0, None, &packet.data),
            Block::InterfaceDescription(interface) => {
                link_types.push(interface.linktype.into());
                continue;
            }
            Block::SectionHeader(_) => {
                link_types.clear();
                continue;
            }
            _ => continue,
        };
        let link_type = *link_types.get(interface as usize).ok_or_else(|| {
            anyhow!("a frame is from an interface that the file does not describe")
        })?;
        each(Frame { link_type, time, bytes })?;
    }
    Ok(())
}

fn damaged(error: impl std::error::Error + Send + Sync + 'static) -> anyhow::Error {
    anyhow!("it is cut short or damaged ({:#})", anyhow::Error::new(error))
}
