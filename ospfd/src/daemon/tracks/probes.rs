//! The probes that send a request: TCP, HTTP, DNS and ping.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{bail, ensure};
use ospf_config::{DnsQuery, HttpRequest, Probe, RecordType, Track};
use ospf_kernel::PROBE_PORTS;
use pnet_packet::Packet as _;
use pnet_packet::icmp::echo_reply::EchoReplyPacket;
use pnet_packet::icmp::echo_request::MutableEchoRequestPacket;
use pnet_packet::icmp::{IcmpType, IcmpTypes};
use pnet_packet::icmpv6::Icmpv6Types;
use pnet_packet::ipv4::Ipv4Packet;
use simple_dns::{CLASS, Name, Packet, PacketFlag, Question, RCODE, TYPE};
use socket2::{Domain, Protocol, Socket, Type};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream, UdpSocket};
use tokio::task::JoinSet;

use super::paths::ProbePath;
use super::state::ProbeResult;
use crate::daemon::support::{check_descriptor_reserve, random};

const MAX_HTTP_HEAD_SIZE: usize = 16 << 10;
/// So much of a body is read and discarded, so that the server logs no aborted request.
const MAX_HTTP_BODY_SIZE: u64 = 1 << 20;
const MAX_DATAGRAM_SIZE: usize = 1500;

/// Probes every one of `paths` at once. Succeeds as soon as one does.
pub(super) async fn probe_any(track: &Arc<Track>, paths: Vec<ProbePath>) -> ProbeResult {
    if let [path] = &paths[..] {
        return probe_path(track, path).await;
    }
    let (mut probes, mut reasons) = (JoinSet::new(), Vec::new());
    for path in paths {
        let track = track.clone();
        probes.spawn(async move { probe_path(&track, &path).await });
    }
    while let Some(Ok(result)) = probes.join_next().await {
        let Err(reason) = result else { return Ok(()) };
        reasons.push(reason);
    }
    reasons.sort();
    Err(reasons.join("; "))
}

/// Returns the result of `probe`, or a failure after `timeout`.
pub(super) async fn limit_time(
    timeout: Duration,
    probe: impl Future<Output = anyhow::Result<()>>,
) -> ProbeResult {
    match tokio::time::timeout(timeout, probe).await {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(_) => Err(format!("no answer within {}", humantime::format_duration(timeout))),
    }
}

async fn probe_path(track: &Track, path: &ProbePath) -> ProbeResult {
    // The larger futures are boxed, so that an idle track stays small.
    let probe = async {
        match &track.probe {
            Probe::Http(request) => Box::pin(probe_http(request, path, track.timeout)).await,
            Probe::Dns(query) => Box::pin(probe_dns(query, path)).await,
            Probe::Ping(_) => Box::pin(probe_ping(path)).await,
            _ => probe_tcp(path).await,
        }
    };
    limit_time(track.timeout, probe).await.map_err(|reason| match path.target.port() {
        0 => format!("{}: {reason}", path.target.ip()),
        _ => format!("{}: {reason}", path.target),
    })
}

fn open_socket(
    path: &ProbePath,
    socket_type: Type,
    protocol: Option<Protocol>,
) -> io::Result<Socket> {
    let socket =
        Socket::new(Domain::for_address(path.target), socket_type.nonblocking(), protocol)?;
    check_descriptor_reserve(&socket)?;
    if let Some(device) = &path.device {
        socket.bind_device(Some(device.as_bytes()))?;
    }
    if path.mark != 0 {
        socket.set_mark(path.mark)?;
    }
    match path.pin {
        Some((source, _)) if socket_type == Type::RAW => {
            socket.bind(&SocketAddr::new(source, 0).into())?
        }
        Some((source, _)) => bind_probe_port(&socket, source)?,
        None => {}
    }
    Ok(socket)
}

/// Binds `socket` to the next free one of the ports that the rules of pinned probes match.
fn bind_probe_port(socket: &Socket, source: IpAddr) -> io::Result<()> {
    static BIND_COUNT: AtomicUsize = AtomicUsize::new(0);
    socket.set_reuse_address(true)?;
    let mut result = Ok(());
    for _ in PROBE_PORTS {
        let offset = BIND_COUNT.fetch_add(1, Ordering::Relaxed) % PROBE_PORTS.len();
        result = socket.bind(&SocketAddr::new(source, PROBE_PORTS.start() + offset as u16).into());
        if !result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::AddrInUse) {
            break;
        }
    }
    result
}

async fn connect_tcp(socket: Socket, target: SocketAddr) -> anyhow::Result<TcpStream> {
    let stream = TcpSocket::from_std_stream(socket.into()).connect(target).await?;
    // A local port without a listener can be chosen as the source port, and then accepts itself.
    ensure!(stream.local_addr()? != target, "nothing listens there");
    Ok(stream)
}

fn connect_datagram_socket(
    path: &ProbePath,
    socket_type: Type,
    protocol: Protocol,
) -> io::Result<UdpSocket> {
    let socket = open_socket(path, socket_type, Some(protocol))?;
    socket.connect(&path.target.into())?;
    UdpSocket::from_std(socket.into())
}

async fn probe_tcp(path: &ProbePath) -> anyhow::Result<()> {
    let socket = open_socket(path, Type::STREAM, None)?;
    // A reset leaves no connection in TIME-WAIT, where thousands would use up the ports.
    socket.set_linger(Some(Duration::ZERO))?;
    // A server on this host has answered when `connect` returns, which saves waiting for the socket.
    let result = socket.connect(&path.target.into());
    if let Some(error) = result.err().filter(|it| it.raw_os_error() != Some(nix::libc::EINPROGRESS))
    {
        return Err(error.into());
    }
    if socket.peer_addr().is_err() {
        let stream = TcpStream::from_std(socket.into())?;
        stream.writable().await?;
        return stream.take_error()?.map_or(Ok(()), |error| Err(error.into()));
    }
    ensure!(socket.local_addr()?.as_socket() != Some(path.target), "nothing listens there");
    Ok(())
}

async fn probe_http(
    request: &HttpRequest,
    path: &ProbePath,
    timeout: Duration,
) -> anyhow::Result<()> {
    let mut stream = connect_tcp(open_socket(path, Type::STREAM, None)?, path.target).await?;
    let HttpRequest { host, path, .. } = request;
    let head = format!(
        "GET {path} HTTP/1.1\r\nHost: {host}\r\nUser-Agent: ospfd\r\nConnection: close\r\n\r\n"
    );
    stream.write_all(head.as_bytes()).await?;
    let status = read_http_status(&mut stream).await?;
    tokio::spawn(tokio::time::timeout(timeout, async move {
        tokio::io::copy(&mut stream.take(MAX_HTTP_BODY_SIZE), &mut tokio::io::sink()).await
    }));
    ensure!(status < 400, "HTTP status {status}");
    Ok(())
}

/// Returns the status of the final response. Interim responses (RFC 9110 §15.2) are skipped.
async fn read_http_status(stream: &mut TcpStream) -> anyhow::Result<u16> {
    let mut buffer = Vec::with_capacity(1024);
    loop {
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut response = httparse::Response::new(&mut headers);
        match (response.parse(&buffer), response.code) {
            (_, Some(status @ 200..)) => return Ok(status),
            (Ok(httparse::Status::Complete(length)), _) => drop(buffer.drain(..length)),
            (Ok(_), _) if buffer.len() < MAX_HTTP_HEAD_SIZE => {
                ensure!(
                    stream.read_buf(&mut buffer).await? > 0,
                    "the connection was closed without a response"
                );
            }
            _ => bail!("the response is not HTTP"),
        }
        tokio::task::consume_budget().await;
    }
}

async fn probe_dns(query: &DnsQuery, path: &ProbePath) -> anyhow::Result<()> {
    let record_type = match query.record_type {
        RecordType::A => TYPE::A,
        RecordType::Aaaa => TYPE::AAAA,
        RecordType::Ns => TYPE::NS,
        RecordType::Soa => TYPE::SOA,
        RecordType::Txt => TYPE::TXT,
    };
    let mut request = Packet::new_query(random() as u16);
    // A forwarder answers version.bind by itself, so the result does not depend on its upstream.
    let (name, class) =
        query.name.as_deref().map_or(("version.bind", CLASS::CH), |name| (name, CLASS::IN));
    if query.name.is_some() {
        request.set_flags(PacketFlag::RECURSION_DESIRED);
    }
    request.questions.push(Question::new(
        Name::new_unchecked(name),
        record_type.into(),
        class.into(),
        false,
    ));
    let socket = connect_datagram_socket(path, Type::DGRAM, Protocol::UDP)?;
    socket.send(&request.build_bytes_vec()?).await?;
    let mut buffer = [0; MAX_DATAGRAM_SIZE];
    loop {
        let length = socket.recv(&mut buffer).await?;
        let reply = Packet::parse(&buffer[..length])?;
        if reply.id() != request.id() || !reply.has_flags(PacketFlag::RESPONSE) {
            continue;
        }
        let has_record = reply.has_flags(PacketFlag::TRUNCATION)
            || reply.answers.iter().any(|it| it.rdata.type_code() == record_type);
        return match (reply.rcode(), &query.name) {
            (RCODE::ServerFailure, _) => bail!("DNS status SERVFAIL"),
            // Even a server that refuses the query has shown that it runs.
            (_, None) => Ok(()),
            (RCODE::NoError, Some(_)) if has_record => Ok(()),
            (RCODE::NoError, Some(name)) => {
                bail!("{name} has no record of type {}", query.record_type)
            }
            (RCODE::NameError, Some(name)) => bail!("DNS status NXDOMAIN for {name}"),
            (code, Some(name)) => bail!("DNS status {code:?} for {name}"),
        };
    }
}

/// ICMPv6's echo messages have the layout of ICMP's. The kernel replaces their checksum.
async fn probe_ping(path: &ProbePath) -> anyhow::Result<()> {
    let (protocol, request_type, reply_type) = match path.target {
        SocketAddr::V4(_) => (Protocol::ICMPV4, IcmpTypes::EchoRequest, IcmpTypes::EchoReply),
        SocketAddr::V6(_) => (
            Protocol::ICMPV6,
            IcmpType(Icmpv6Types::EchoRequest.0),
            IcmpType(Icmpv6Types::EchoReply.0),
        ),
    };
    let (token, mut bytes) = (random(), [0; 16]);
    let Some(mut request) = MutableEchoRequestPacket::new(&mut bytes) else {
        bail!("the buffer is too short")
    };
    request.set_icmp_type(request_type);
    request.set_identifier(token as u16);
    request.set_payload(&token.to_be_bytes());
    request.set_checksum(pnet_packet::util::checksum(request.packet(), 1));
    let socket = connect_datagram_socket(path, Type::RAW, protocol)?;
    socket.send(request.packet()).await?;
    let mut buffer = [0; MAX_DATAGRAM_SIZE];
    loop {
        let length = socket.recv(&mut buffer).await?;
        let ipv4_packet = Ipv4Packet::new(&buffer[..length]).filter(|_| path.target.is_ipv4());
        let reply =
            EchoReplyPacket::new(ipv4_packet.as_ref().map_or(&buffer[..length], |it| it.payload()));
        if reply
            .is_some_and(|it| it.get_icmp_type() == reply_type && it.payload() == request.payload())
        {
            return Ok(());
        }
    }
}
