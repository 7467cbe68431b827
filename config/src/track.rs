//! `[track.NAME]`, and an interface's `track`.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use net_types::Prefix;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::continuity::Bfd;
use crate::probe::{DnsQuery, DnsServer, HttpRequest, Probe, RecordType};
use crate::value::{self, Any, Forms, bounded, plain, some_bounded};

/// The default `max-hold-down`, in intervals.
const HOLD_DOWN_INTERVALS: u32 = 60;

/// A health check.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema, Serialize)]
#[serde(try_from = "TrackSection")]
#[schemars(with = "TrackSection")]
pub struct Track {
    #[serde(flatten)]
    pub probe: Probe,
    pub interface: Option<String>,
    pub via: Option<IpAddr>,
    #[serde(serialize_with = "value::duration")]
    pub interval: Duration,
    #[serde(serialize_with = "value::duration")]
    pub timeout: Duration,
    pub rise: u8,
    /// For a BFD probe, the session's multiplier.
    pub fall: u8,
    /// Zero switches damping off.
    #[serde(serialize_with = "value::duration")]
    pub max_hold_down: Duration,
    pub prefixes: Vec<Prefix>,
}

/// A health check. It has exactly one of tcp, http, dns, ping, bfd, address, link and file.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "a [track.NAME] table"
)]
struct TrackSection {
    /// Up while a TCP connection can be opened.
    tcp: Option<Any<Vec<SocketAddr>>>,
    /// Up while a GET request has a status of 200 to 399.
    http: Option<Any<HttpRequest>>,
    /// Up while a DNS server answers.
    dns: Option<Any<Vec<DnsServer>>>,
    /// Up while an ICMP echo request is answered.
    ping: Option<Any<Vec<IpAddr>>>,
    /// Up while a BFD session to this neighbor is up.
    bfd: Option<Any<IpAddr>>,
    /// Up while the host has this address.
    address: Option<Any<IpAddr>>,
    /// Up while this interface has a carrier.
    link: Option<String>,
    /// Up while this file exists.
    file: Option<PathBuf>,
    /// The Host header of `http`.
    host: Option<String>,
    /// The name that `dns` has to resolve.
    query: Option<String>,
    query_type: Option<RecordType>,
    /// Probes leave by this interface, whatever the routing table says.
    interface: Option<String>,
    /// Probes leave by this gateway, whatever the routing table says.
    via: Option<Any<IpAddr>>,
    interval: Option<Any<Duration>>,
    timeout: Option<Any<Duration>>,
    /// The consecutive successes before it is up.
    #[serde(deserialize_with = "some_bounded::<_, _, 1, 255>")]
    #[schemars(range(min = 1, max = 255))]
    rise: Option<u8>,
    /// The consecutive failures before it is down.
    #[serde(deserialize_with = "some_bounded::<_, _, 1, 255>")]
    #[schemars(range(min = 1, max = 255))]
    fall: Option<u8>,
    /// The longest time for which it is kept down because it flaps.
    #[serde(deserialize_with = "read_hold_down")]
    #[schemars(with = "Any<Duration>")]
    max_hold_down: Option<Duration>,
    /// No protocol advertises these while it is down.
    prefixes: Vec<Any<Prefix>>,
}

fn read_hold_down<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Duration>, D::Error> {
    value::delay(deserializer).map(Some)
}

impl TrackSection {
    fn take_probe(&mut self) -> Result<Probe, &'static str> {
        let http = self.http.take().map(|Any(request)| {
            Probe::Http(HttpRequest { host: self.host.take().unwrap_or(request.host), ..request })
        });
        let dns = self.dns.take().map(|Any(servers)| {
            let default_type = if self.query.is_some() { RecordType::A } else { RecordType::Txt };
            Probe::Dns(DnsQuery {
                servers: servers.iter().map(|server| server.0).collect(),
                record_type: self.query_type.take().unwrap_or(default_type),
                name: self.query.take(),
            })
        });
        let probes = [
            self.tcp.take().map(|it| Probe::Tcp(it.0)),
            http,
            dns,
            self.ping.take().map(|it| Probe::Ping(it.0)),
            self.bfd.map(|it| Probe::Bfd(it.0)),
            self.address.map(|it| Probe::Address(it.0)),
            self.link.take().map(Probe::Link),
            self.file.take().map(Probe::File),
        ];
        let mut probes = probes.into_iter().flatten();
        match (probes.next(), probes.next()) {
            (None, _) | (_, Some(_)) => Err(
                "a track has exactly one of the keys tcp, http, dns, ping, bfd, address, link and file",
            ),
            _ if self.host.is_some() => Err("`host` needs an `http` probe"),
            _ if self.query.is_some() || self.query_type.is_some() => {
                Err("`query` and `query-type` need a `dns` probe")
            }
            (Some(probe), None) => Ok(probe),
        }
    }
}

impl TryFrom<TrackSection> for Track {
    type Error = &'static str;

    fn try_from(mut section: TrackSection) -> Result<Self, Self::Error> {
        let (probe, second) = (section.take_probe()?, Duration::from_secs(1));
        let (interval, rise, fall) = match probe {
            Probe::Bfd(_) => (Bfd::default().interval, 1, Bfd::default().multiplier),
            _ if probe.is_active() => (second, 2, 3),
            _ => (second, 1, 1),
        };
        let interval = section.interval.map_or(interval, |it| it.0);
        Ok(Self {
            probe,
            interface: section.interface,
            via: section.via.map(|it| it.0),
            interval,
            timeout: section.timeout.map_or(interval, |it| it.0),
            rise: section.rise.unwrap_or(rise),
            fall: section.fall.unwrap_or(fall),
            max_hold_down: section.max_hold_down.unwrap_or(interval * HOLD_DOWN_INTERVALS),
            prefixes: plain(section.prefixes),
        })
    }
}

/// The track on which an interface's cost depends.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(deny_unknown_fields)]
pub struct InterfaceTrack {
    pub name: String,
    /// OSPF's cost while the track is down.
    #[serde(default = "get_max_cost", deserialize_with = "bounded::<_, _, 1, 0xffff>")]
    #[schemars(range(min = 1, max = 0xffff))]
    pub cost: u16,
}

fn get_max_cost() -> u16 {
    u16::MAX
}

impl Forms for InterfaceTrack {
    const EXPECTED: &str = "a track's name, or { name = \"vrrp\", cost = 100 }";

    fn from_text(text: &str) -> Result<Self, String> {
        Ok(Self { name: text.into(), cost: get_max_cost() })
    }

    fn from_table<'de, D: Deserializer<'de>>(table: D) -> Result<Self, D::Error> {
        Self::deserialize(table)
    }
}
