//! An LDP neighbor whose every message the caller writes.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream, UdpSocket};

use net_types::RouterId;
use ospf_ldp::wire::{self, Body, Hello, Initialization, Reader, Writer};
use socket2::{Domain, SockRef, Socket, Type};

use super::{PATIENCE, Router};

pub(crate) struct LdpSpeaker {
    id: RouterId,
    pub(crate) stream: TcpStream,
    reader: Reader,
}

impl LdpSpeaker {
    /// Sends one Hello, which lasts as long as `other` allows, and opens a session. `host` needs the
    /// higher number, and a route to `other`.
    pub(crate) fn open(host: &Router, other: &Router) -> Self {
        let [own, theirs]: [Ipv4Addr; 2] = [host, other].map(|it| it.id().parse().unwrap());
        let (mut hello, mut writer) = (Hello::default(), Writer::new(RouterId::from(own)));
        (hello.hold_time, hello.transport_address) = (0xfffe, Some(own));
        writer.push(1, &Body::Hello(hello));
        let link = format!("to-{}", other.name);
        let stream = host.inside(|| {
            let udp = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, wire::PORT)).unwrap();
            SockRef::from(&udp).bind_device(Some(link.as_bytes())).unwrap();
            udp.send_to(writer.bytes(), (wire::GROUP, wire::PORT)).unwrap();
            let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
            socket.bind(&SocketAddr::from((own, 0)).into()).unwrap();
            socket.connect(&SocketAddr::from((theirs, wire::PORT)).into()).unwrap();
            TcpStream::from(socket)
        });
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        let mut speaker = Self { id: own.into(), stream, reader: Reader::default() };
        speaker.send(&[Body::Initialization(Initialization::new(theirs.into()))]);
        while !speaker.receive().unwrap().contains(&Body::KeepAlive) {}
        speaker
    }

    pub(crate) fn encode(&self, bodies: &[Body]) -> Vec<u8> {
        let mut writer = Writer::new(self.id);
        for (id, body) in (1..).zip(bodies) {
            writer.push(id, body);
        }
        writer.bytes().into()
    }

    /// The session is up once the first message is a KeepAlive.
    pub(crate) fn send(&mut self, bodies: &[Body]) {
        self.stream.write_all(&self.encode(bodies)).unwrap();
    }

    /// The next PDU; `None` once the connection has ended.
    pub(crate) fn receive(&mut self) -> Option<Vec<Body>> {
        loop {
            if let Some(pdu) = self.reader.next_pdu().unwrap() {
                return Some(pdu.messages.into_iter().map(|it| it.body.unwrap()).collect());
            }
            let mut buffer = [0; 1 << 14];
            match self.stream.read(&mut buffer) {
                Ok(count @ 1..) => self.reader.extend(&buffer[..count]),
                // The end of another test's child process can cut a read with a timeout short.
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                _ => return None,
            }
        }
    }
}
