//! A scripted neighbor on a point-to-point link. It is always the master of the exchange.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use net_types::{Endpoints, RouterId};
use nix::sys::socket::{setsockopt, sockopt};
use ospf_wire::{
    AreaId, Body, Description, DescriptionFlags as Flags, Envelope, Header, Hello, IP_PROTOCOL,
    Lsa, LsaHeader, LsaKey, Sequence,
};
use socket2::{Domain, Socket, Type};

use crate::advertise::{Advertiser, UPLINK};
use crate::lab::Host;

const HEADERS_PER_PACKET: usize = 70;
const ROOM: usize = 1400;

/// A speaker's end of its link.
pub(crate) struct Port {
    pub(crate) interface: String,
    pub(crate) source: IpAddr,
    pub(crate) area: AreaId,
}

pub(crate) struct Speaker {
    advertiser: Advertiser,
    id: RouterId,
    port: Port,
    socket: Socket,
    headers: Vec<LsaHeader>,
    lsas: Mutex<BTreeMap<LsaKey, Lsa>>,
    /// What the daemon has described or sent.
    heard: Mutex<HashMap<LsaKey, Sequence>>,
    /// When the daemon opened the exchange.
    pub(crate) began: OnceLock<Instant>,
}

/// How far the adjacency has come.
#[derive(Default)]
struct Progress {
    peer: Option<RouterId>,
    /// The DD sequence number; zero is the opening packet.
    page: usize,
    is_described: bool,
}

impl Speaker {
    /// Speaks on a link of `host` for as long as the result is kept.
    pub(crate) fn start(
        host: &Host,
        advertiser: Advertiser,
        id: RouterId,
        port: Port,
        mut lsas: Vec<Lsa>,
    ) -> Arc<Self> {
        let source = port.source;
        lsas.extend(advertiser.link_lsa(id, source));
        let speaker = Arc::new(Self {
            advertiser,
            id,
            socket: host.inside(|| open(&port, advertiser.0.version().all_spf_routers())).unwrap(),
            port,
            heard: Mutex::default(),
            headers: lsas.iter().map(Lsa::header).collect(),
            lsas: Mutex::new(lsas.into_iter().map(|lsa| (lsa.key(), lsa)).collect()),
            began: OnceLock::new(),
        });
        let handle = Arc::downgrade(&speaker);
        std::thread::spawn(move || {
            let (mut progress, mut due, mut buffer) =
                (Progress::default(), Instant::now(), vec![0; 1 << 16]);
            while let Some(speaker) = handle.upgrade() {
                if Instant::now() >= due {
                    due += Duration::from_secs(1);
                    speaker.greet(&progress);
                    speaker.describe(&progress);
                }
                if let Ok(length) = (&speaker.socket).read(&mut buffer) {
                    speaker.receive(
                        &buffer[if source.is_ipv4() { 20 } else { 0 }..length],
                        &mut progress,
                    );
                }
            }
        });
        speaker
    }

    pub(crate) fn flood(&self, lsas: Vec<Lsa>) {
        self.lsas.lock().unwrap().extend(lsas.iter().map(|lsa| (lsa.key(), lsa.clone())));
        self.send_updates(&lsas);
    }

    /// How many LSAs it has heard of.
    pub(crate) fn heard(&self) -> usize {
        self.heard.lock().unwrap().len()
    }

    pub(crate) fn has_heard(&self, lsa: &Lsa) -> bool {
        self.heard.lock().unwrap().get(&lsa.key()) == Some(&lsa.header().sequence)
    }

    fn hear(&self, headers: &[LsaHeader]) {
        self.heard.lock().unwrap().extend(headers.iter().map(|it| (it.key, it.sequence)));
    }

    fn send_updates(&self, lsas: &[Lsa]) {
        let longest = lsas.iter().map(Lsa::length).max().unwrap_or(ROOM);
        lsas.chunks((ROOM / longest).max(1))
            .for_each(|chunk| self.send(&Body::Update(chunk.to_vec())));
    }

    fn receive(&self, bytes: &[u8], progress: &mut Progress) {
        let envelope = Envelope::parse(bytes).unwrap();
        match envelope.body().unwrap() {
            Body::Hello(_) if progress.peer.replace(envelope.header.router_id).is_none() => {
                self.greet(progress)
            }
            Body::Description(reply) => {
                self.began.get_or_init(Instant::now);
                self.hear(&reply.headers);
                if !reply.flags.contains(Flags::INITIALIZE)
                    && reply.sequence as usize == progress.page + 1
                {
                    progress.is_described = progress.page * HEADERS_PER_PACKET
                        >= self.headers.len()
                        && !reply.flags.contains(Flags::MORE);
                    progress.page += 1;
                    self.describe(progress);
                } else if progress.page == 0 {
                    self.describe(progress);
                }
            }
            Body::Request(keys) => {
                let lsas = self.lsas.lock().unwrap();
                self.send_updates(&keys.iter().map(|key| lsas[key].clone()).collect::<Vec<_>>());
            }
            Body::Update(lsas) => {
                let headers = Vec::from_iter(lsas.iter().map(Lsa::header));
                self.hear(&headers);
                self.send(&Body::Acknowledgment(headers))
            }
            Body::Hello(_) | Body::Acknowledgment(_) => {}
        }
    }

    fn greet(&self, progress: &Progress) {
        self.send(&Body::Hello(Hello {
            network_mask: Ipv4Addr::new(255, 255, 255, 0),
            interface_id: UPLINK,
            options: self.advertiser.options(),
            priority: 1,
            hello_interval: 1,
            dead_interval: 40,
            designated_router: Ipv4Addr::UNSPECIFIED,
            backup_designated_router: Ipv4Addr::UNSPECIFIED,
            neighbors: progress.peer.into_iter().collect(),
        }));
    }

    fn describe(&self, progress: &Progress) {
        if progress.is_described || self.began.get().is_none() {
            return;
        }
        let page = progress
            .page
            .checked_sub(1)
            .and_then(|page| self.headers.chunks(HEADERS_PER_PACKET).nth(page));
        let mut flags = Flags::MASTER;
        flags.set(Flags::INITIALIZE, progress.page == 0);
        flags.set(Flags::MORE, progress.page * HEADERS_PER_PACKET < self.headers.len());
        let (sequence, headers) = (progress.page as u32 + 1, page.unwrap_or_default().to_vec());
        self.send(&Body::Description(Description {
            mtu: 1500,
            options: self.advertiser.options(),
            flags,
            sequence,
            headers,
        }));
    }

    fn send(&self, body: &Body) {
        let version = self.advertiser.0.version();
        let endpoints =
            Endpoints { source: self.port.source, destination: version.all_spf_routers() };
        let bytes = Header { version, router_id: self.id, area: self.port.area, instance_id: 0 }
            .encode(body, endpoints);
        // The link goes away at the end of a run, perhaps before this speaker does.
        self.socket.send_to(&bytes, &SocketAddr::new(endpoints.destination, 0).into()).ok();
    }
}

fn open(port: &Port, group: IpAddr) -> std::io::Result<Socket> {
    let (source, name) = (port.source, port.interface.as_str());
    let domain = Domain::for_address((source, 0).into());
    let socket = Socket::new(domain, Type::RAW, Some(i32::from(IP_PROTOCOL).into()))?;
    socket.bind_device(Some(name.as_bytes()))?;
    // What came from other links before the binding.
    socket.set_nonblocking(true)?;
    while (&socket).read(&mut [0]).is_ok() {}
    socket.set_nonblocking(false)?;
    socket.set_read_timeout(Some(Duration::from_millis(200)))?;
    setsockopt(&socket, sockopt::RcvBufForce, &(64 << 20))?;
    match (source, group) {
        (IpAddr::V4(source), IpAddr::V4(group)) => {
            socket.set_multicast_loop_v4(false)?;
            socket.set_multicast_if_v4(&source)?;
            socket.join_multicast_v4(&group, &source)?;
        }
        (_, IpAddr::V6(group)) => {
            socket.set_multicast_loop_v6(false)?;
            socket.join_multicast_v6(&group, nix::net::if_::if_nametoindex(name)?)?;
        }
        _ => return Err(std::io::ErrorKind::InvalidInput.into()),
    }
    Ok(socket)
}
