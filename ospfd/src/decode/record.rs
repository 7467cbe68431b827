//! One OSPF packet as `decode --json` prints it.

use std::net::IpAddr;
use std::time::Duration;

use net_types::{Endpoints, RouterId};
use ospf_wire::{
    AreaId, Body, DecodeError, DescriptionFlags, Envelope, Hello, Lsa, LsaBody, LsaHeader, LsaKey,
    LsaKind, Options, PacketType, Protocol, Scheme, Version,
};
use serde::Serialize;

use super::reassembly::Datagram;

#[derive(Serialize)]
pub(super) struct Record {
    frame: u64,
    /// Seconds since 1970.
    time: Option<f64>,
    /// `None` if the header cannot be read.
    protocol: Option<Protocol>,
    source: IpAddr,
    destination: IpAddr,
    #[serde(flatten)]
    header: Option<PacketHeader>,
    #[serde(flatten)]
    fields: Option<Fields>,
    lsas: Vec<LsaRecord>,
    /// Everything that is wrong with the packet, in words.
    problems: Vec<String>,
}

#[derive(Serialize)]
struct PacketHeader {
    version: u8,
    #[serde(rename = "type")]
    packet_type: PacketType,
    type_code: u8,
    router_id: RouterId,
    area: AreaId,
    instance_id: u8,
    /// `None` where a digest takes the checksum's place.
    checksum_valid: Option<bool>,
    /// Never the password itself.
    authentication: Scheme,
    key_id: Option<u32>,
    authentication_sequence: Option<u64>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Fields {
    Hello(Hello),
    Description { mtu: u16, options: Options, flags: DescriptionFlags, sequence: u32 },
    Requests(Vec<Kinded<LsaKey>>),
}

#[derive(Serialize)]
struct Kinded<T> {
    #[serde(rename = "type")]
    kind: LsaKind,
    #[serde(flatten)]
    rest: T,
}

#[derive(Serialize)]
struct LsaRecord {
    #[serde(flatten)]
    header: Kinded<LsaHeader>,
    /// These two only where the whole LSA is there.
    #[serde(skip_serializing_if = "Option::is_none")]
    checksum_valid: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    body: Option<LsaBody>,
    #[serde(skip_serializing_if = "Option::is_none")]
    extensions: Option<ospf_wire::Extensions>,
}

impl Record {
    pub(super) fn new(frame: u64, time: Option<Duration>, datagram: &Datagram) -> Self {
        let Endpoints { source, destination } = datagram.endpoints;
        let time = time.map(|time| time.as_secs_f64());
        let mut record = Self {
            frame,
            time,
            protocol: None,
            source,
            destination,
            header: None,
            fields: None,
            lsas: Vec::new(),
            problems: Vec::new(),
        };
        if let Err(error) = record.read(datagram) {
            record.problems.push(format!("malformed: {error}"));
        }
        record
    }

    fn read(&mut self, datagram: &Datagram) -> Result<(), DecodeError> {
        let padded;
        let (envelope, cut) = match Envelope::parse(&datagram.payload) {
            // Cut short, as by a capture's length limit: the header is still worth showing.
            Err(error @ DecodeError::Length { claimed, available })
                if available >= Version::V3.header_length() =>
            {
                padded = [&datagram.payload[..], &vec![0; claimed.into()]].concat();
                (Envelope::parse(&padded).map_err(|_| error)?, Some(error))
            }
            other => (other?, None),
        };
        self.read_header(&envelope, datagram.endpoints, cut.is_none());
        let version = envelope.header.version;
        let mention = |header: LsaHeader| LsaRecord {
            header: Kinded { kind: header.key.kind(version), rest: header },
            checksum_valid: None,
            body: None,
            extensions: None,
        };
        match cut.map_or_else(|| envelope.body(), Err)? {
            Body::Hello(hello) => self.fields = Some(Fields::Hello(hello)),
            Body::Description(it) => {
                self.fields = Some(Fields::Description {
                    mtu: it.mtu,
                    options: it.options,
                    flags: it.flags,
                    sequence: it.sequence,
                });
                self.lsas = it.headers.into_iter().map(mention).collect();
            }
            Body::Request(keys) => {
                self.fields = Some(Fields::Requests(
                    keys.into_iter()
                        .map(|key| Kinded { kind: key.kind(version), rest: key })
                        .collect(),
                ))
            }
            Body::Update(lsas) => {
                for lsa in &lsas {
                    self.read_lsa(lsa, mention(lsa.header()));
                }
            }
            Body::Acknowledgment(headers) => self.lsas = headers.into_iter().map(mention).collect(),
        }
        Ok(())
    }

    fn read_header(&mut self, envelope: &Envelope, endpoints: Endpoints, is_whole: bool) {
        let (header, authentication, signature) =
            (envelope.header, envelope.scheme(), envelope.signature().ok().flatten());
        let has_checksum = is_whole && matches!(authentication, Scheme::None | Scheme::Password);
        let checksum_valid = has_checksum.then(|| envelope.checksum_is_valid(endpoints));
        self.problems.extend((checksum_valid == Some(false)).then(|| "wrong checksum".into()));
        self.protocol = Some(Protocol::of(header.version, header.instance_id));
        self.header = Some(PacketHeader {
            version: header.version as u8,
            packet_type: envelope.packet_type,
            type_code: envelope.packet_type as u8,
            router_id: header.router_id,
            area: header.area,
            instance_id: header.instance_id,
            checksum_valid,
            authentication,
            key_id: signature.map(|signature| signature.key_id),
            authentication_sequence: signature.map(|signature| signature.sequence),
        });
    }

    fn read_lsa(&mut self, lsa: &Lsa, mention: LsaRecord) {
        let (is_valid, body) = (lsa.checksum_is_valid(), lsa.body());
        self.problems.extend((!is_valid).then(|| format!("wrong checksum in LSA {}", lsa.key())));
        self.problems.extend(
            body.as_ref().err().map(|error| format!("malformed LSA {}: {error}", lsa.key())),
        );
        self.lsas.push(LsaRecord {
            checksum_valid: Some(is_valid),
            body: body.ok(),
            extensions: lsa.extensions().ok().flatten(),
            ..mention
        });
    }
}
