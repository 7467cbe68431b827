//! The probes of `[track.NAME]`.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use serde::Serialize;

use crate::keyword::keywords;
use crate::value::{Forms, parsed};

const DNS_PORT: u16 = 53;
const HTTP_PORT: u16 = 80;

/// What a track tests. With several targets, one that answers is enough.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Probe {
    Tcp(Vec<SocketAddr>),
    Http(HttpRequest),
    Dns(DnsQuery),
    Ping(Vec<IpAddr>),
    Bfd(IpAddr),
    Address(IpAddr),
    Link(String),
    File(PathBuf),
}

/// The GET request of an HTTP probe.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct HttpRequest {
    pub server: SocketAddr,
    /// The value of the Host header.
    pub host: String,
    /// With the query, which may hold a token.
    #[serde(skip)]
    pub path: String,
}

/// The query of a DNS probe.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct DnsQuery {
    pub servers: Vec<SocketAddr>,
    /// It has to have a record of `record_type`. Without one, the server only has to work.
    pub name: Option<String>,
    pub record_type: RecordType,
}

keywords! {
    /// The type of record that a DNS probe asks for.
    pub enum RecordType {
        A = "a",
        Aaaa = "aaaa",
        Ns = "ns",
        Soa = "soa",
        Txt = "txt",
    }
}

/// An address, whose port is 53 unless it has one.
#[derive(Clone, Copy)]
pub(crate) struct DnsServer(pub(crate) SocketAddr);

impl Probe {
    /// Returns the addresses that the probe's own sockets send to.
    pub fn list_targets(&self) -> Vec<SocketAddr> {
        match self {
            Self::Tcp(servers) | Self::Dns(DnsQuery { servers, .. }) => servers.clone(),
            Self::Http(request) => vec![request.server],
            Self::Ping(addresses) => addresses.iter().map(|&it| SocketAddr::new(it, 0)).collect(),
            Self::Bfd(_) | Self::Address(_) | Self::Link(_) | Self::File(_) => Vec::new(),
        }
    }

    /// Whether it sends a request at each interval.
    pub fn is_active(&self) -> bool {
        matches!(self, Self::Tcp(_) | Self::Http(_) | Self::Dns(_) | Self::Ping(_))
    }
}

impl fmt::Display for Probe {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn join(targets: &[impl ToString]) -> String {
            Vec::from_iter(targets.iter().map(ToString::to_string)).join(" ")
        }
        match self {
            Self::Tcp(servers) => write!(formatter, "tcp {}", join(servers)),
            Self::Http(request) => write!(formatter, "http {}", request.server),
            Self::Dns(query) => write!(formatter, "dns {}", join(&query.servers)),
            Self::Ping(addresses) => write!(formatter, "ping {}", join(addresses)),
            Self::Bfd(address) => write!(formatter, "bfd {address}"),
            Self::Address(address) => write!(formatter, "address {address}"),
            Self::Link(name) => write!(formatter, "link {name}"),
            Self::File(path) => write!(formatter, "file {}", path.display()),
        }
    }
}

impl Forms for SocketAddr {
    const EXPECTED: &str = "an address and port such as \"127.0.0.1:53\" or \"[::1]:53\"";

    fn from_text(text: &str) -> Result<Self, String> {
        let server: Self = parsed(text)?;
        match IpAddr::from_text(&server.ip().to_string()) {
            Ok(address) if server.port() != 0 => Ok(Self::new(address, server.port())),
            _ => Err(Self::mismatch(format_args!("{text:?}"))),
        }
    }
}

impl Forms for DnsServer {
    const EXPECTED: &str = "a server's address such as \"127.0.0.1\" or \"[::1]:5353\"";

    fn from_text(text: &str) -> Result<Self, String> {
        let server = IpAddr::from_text(text).map(|address| SocketAddr::new(address, DNS_PORT));
        let server = server.or_else(|_| SocketAddr::from_text(text));
        server.map(Self).map_err(|_| Self::mismatch(format_args!("{text:?}")))
    }
}

impl Forms for HttpRequest {
    const EXPECTED: &str = "a URL such as \"http://127.0.0.1:8080/health\"";

    fn from_text(text: &str) -> Result<Self, String> {
        let mismatch = || format!("expected {}", Self::EXPECTED);
        let url: http::Uri = text.parse().map_err(|_| mismatch())?;
        let authority = match (url.scheme_str(), url.authority()) {
            (Some("https"), _) => {
                return Err("a probe speaks no TLS; use a plain HTTP port, or `tcp`".into());
            }
            (Some("http"), Some(authority)) if !authority.as_str().contains('@') => authority,
            _ => return Err(mismatch()),
        };
        let address = match authority.host() {
            "localhost" => Ipv4Addr::LOCALHOST.into(),
            host => IpAddr::from_text(host.trim_matches(['[', ']'])).map_err(|_| {
                "a probe looks no name up; write the server's address in the URL, and its name in `host`"
            })?,
        };
        let has_port = authority.as_str() != authority.host();
        let port = if has_port { authority.port_u16().ok_or_else(mismatch)? } else { HTTP_PORT };
        let path = url.query().map_or(url.path().into(), |query| format!("{}?{query}", url.path()));
        Ok(Self { server: SocketAddr::new(address, port), host: authority.to_string(), path })
    }
}
