//! A scripted RIP neighbor.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::time::Duration;

use ospf_config::RipVersion;
use ospf_rip::wire::{self, Command, Entry, Packet, Seal};
use socket2::{Domain, Socket, Type};

use super::{Host, until};

pub(crate) struct RipSpeaker {
    version: RipVersion,
    pub(crate) socket: Socket,
    link: u32,
}

impl RipSpeaker {
    /// On one of `host`'s links, from `port`.
    pub(crate) fn open(host: &Host, device: &str, version: RipVersion, port: u16) -> Self {
        // IPv6 has no route for multicast until the link has a carrier.
        until(|| host.ip(&format!("route show table all dev {device}")).contains("ff00::/8"));
        host.inside(|| {
            let (group, link) =
                (wire::group(version), nix::net::if_::if_nametoindex(device).unwrap());
            let socket =
                Socket::new(Domain::for_address((group, 0).into()), Type::DGRAM, None).unwrap();
            socket.bind_device(Some(device.as_bytes())).unwrap();
            socket.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
            let any: IpAddr = match group {
                IpAddr::V4(group) => {
                    socket
                        .join_multicast_v4_n(&group, &socket2::InterfaceIndexOrAddress::Index(link))
                        .unwrap();
                    socket.set_multicast_loop_v4(false).unwrap();
                    Ipv4Addr::UNSPECIFIED.into()
                }
                IpAddr::V6(group) => {
                    socket.join_multicast_v6(&group, link).unwrap();
                    socket
                        .set_multicast_loop_v6(false)
                        .and(socket.set_multicast_hops_v6(255))
                        .unwrap();
                    Ipv6Addr::UNSPECIFIED.into()
                }
            };
            socket.bind(&SocketAddr::new(any, port).into()).unwrap();
            Self { version, socket, link }
        })
    }

    /// To all RIP routers.
    pub(crate) fn send(&self, command: Command, entries: &[Entry]) {
        self.send_bytes(
            &Packet::encode(self.version, command, entries, Seal::None),
            wire::group(self.version),
        );
    }

    pub(crate) fn send_bytes(&self, bytes: &[u8], destination: IpAddr) {
        let port = wire::port(self.version);
        let destination: SocketAddr = match destination {
            IpAddr::V4(address) => (address, port).into(),
            IpAddr::V6(address) => SocketAddrV6::new(address, port, 0, self.link).into(),
        };
        self.socket.send_to(bytes, &destination.into()).unwrap();
    }

    /// The entries of the next response and its sender, unless none comes for a moment.
    pub(crate) fn receive(&self) -> Option<(Vec<Entry>, IpAddr)> {
        let mut buffer = [0; 2048];
        let (length, sender) =
            UdpSocket::from(self.socket.try_clone().unwrap()).recv_from(&mut buffer).ok()?;
        let packet = Packet::parse(self.version, &buffer[..length]).unwrap();
        (packet.command == Command::Response).then(|| (packet.entries().collect(), sender.ip()))
    }
}
