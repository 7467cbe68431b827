//! Link and targeted Hellos, and the adjacencies that they keep (§2.4, §3.5.2.1).

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use net_types::{Endpoints, Prefix, Received, RouterId, Time, Transmit};

use super::data::Router;
use crate::session::{Adjacency, Peer, Place};
use crate::values::{Event, StatusCode};
use crate::wire::{Body, GROUP, Hello, Reader, Writer};

/// Senders whose last refusal is remembered.
const MOST_REFUSALS: usize = 64;
/// Of one neighbor, which could otherwise send targeted Hellos from any number of addresses.
const MOST_TARGETED: usize = 4;
/// A new neighbor is answered this soon, so that it need not wait to know us.
const GREETING: Duration = Duration::from_millis(10);

/// A kind of finding, and the words for it.
type Problem = (&'static str, String);

impl Router {
    /// A UDP payload has come to LDP's port.
    pub fn handle_hello(&mut self, now: Time, packet: Received) {
        self.context.now = now;
        let IpAddr::V4(source) = packet.endpoints.source else { return };
        if self.is_stopped
            || (self.addresses.contains(&source) && packet.endpoints.destination == GROUP)
        {
            return;
        }
        match self.take_hello(source, packet) {
            Ok(()) => {
                self.context.counters.packets.add_received("hello");
                self.refused_hellos.remove(&source.into());
            }
            Err(problem) => self.refuse_hello(source.into(), problem),
        }
    }

    fn refuse_hello(&mut self, source: IpAddr, (kind, problem): Problem) {
        self.context.counters.packets.add_dropped(kind, 1);
        self.context.events.push_back(Event::HelloRefused { source, problem: problem.clone() });
        self.refused_hellos.insert(source, (self.context.now, kind, problem));
        if self.refused_hellos.len() > MOST_REFUSALS
            && let Some((&oldest, _)) = self.refused_hellos.iter().min_by_key(|it| it.1.0)
        {
            self.refused_hellos.remove(&oldest);
        }
    }

    fn take_hello(&mut self, source: Ipv4Addr, packet: Received) -> Result<(), Problem> {
        let (id, hello) = parse(packet.bytes)?;
        let place = self.place_of(&hello, source, packet)?;
        let address = hello.transport_address.unwrap_or(source);
        self.forget_former_id(id, (address, source), place);
        self.check_sender(id, address, place)?;
        let (now, ours) = (self.context.now, self.hold_time(place));
        let peer = self.context.peers.entry(id).or_insert_with(|| Peer::new(address, now));
        let hold_time = match hello.hold_time {
            0 => ours.min(Duration::from_secs(if hello.is_targeted { 45 } else { 15 })),
            seconds => ours.min(Duration::from_secs(seconds.into())),
        };
        (peer.transport_address, peer.hello_due) = (address, None);
        let before = peer
            .adjacencies
            .insert(place, Adjacency { source, hello, hold_time, expires: now + hold_time });
        if before.is_none_or(|it| it.hello.configuration != hello.configuration) {
            if !peer.attempts.is_connecting {
                peer.attempts = Default::default();
            }
            let due = self.hellos_due.entry(place).or_insert(now);
            *due = (now + GREETING).min(*due);
        }
        if let Some(due) = self.hellos_due.get_mut(&place) {
            *due = (now + hold_time / 3).min(*due);
        }
        if before.is_none_or(|it| it.source != source) {
            self.table.revisit_all();
        }
        Ok(())
    }

    fn place_of(
        &self,
        hello: &Hello,
        source: Ipv4Addr,
        packet: Received,
    ) -> Result<Place, Problem> {
        if hello.is_targeted == packet.endpoints.destination.is_multicast() {
            return Err(("malformed", "its kind does not fit its destination".into()));
        }
        let settings = self.settings();
        let is_welcome = settings.targets.contains(&source)
            || (settings.accept_targeted && hello.asks_for_targeted);
        match hello.is_targeted {
            true if is_welcome => Ok(Place::Target(source)),
            true => Err(("targeted", "it is targeted, and its sender is not listed".into())),
            false if self.interfaces.contains_key(&packet.link) => Ok(Place::Link(packet.link)),
            false => Err(("interface", "LDP does not run on the interface".into())),
        }
    }

    /// A router that has taken another ID sends the same Hellos from the same address.
    fn forget_former_id(
        &mut self,
        id: RouterId,
        (address, source): (Ipv4Addr, Ipv4Addr),
        place: Place,
    ) {
        let is_former = |&(&other, peer): &(&RouterId, &Peer)| {
            other != id
                && peer.transport_address == address
                && !peer.is_operational()
                && peer.adjacencies.get(&place).is_some_and(|it| it.source == source)
        };
        if let Some((&former, _)) = self.context.peers.iter().find(is_former) {
            self.close(former, None, "it has taken another router ID".into());
            self.table.forget(former, &mut self.context);
            self.context.peers.remove(&former);
        }
    }

    fn check_sender(&self, id: RouterId, address: Ipv4Addr, place: Place) -> Result<(), Problem> {
        let (peers, most) = (&self.context.peers, self.context.config.limits.ldp_neighbors);
        if id == self.context.router_id {
            return Err(("duplicate_router_id", format!("it has our router ID {id}")));
        }
        let is_taken = address == self.transport_address()
            || peers.iter().any(|(&other, peer)| {
                other != id && peer.transport_address == address && !peer.adjacencies.is_empty()
            });
        if is_taken || address.is_unspecified() || !Prefix::host(address.into()).is_usable_on_link()
        {
            return Err((
                "transport_address",
                format!("{address} cannot be its transport address"),
            ));
        }
        let is_full = |peer: &Peer| {
            let targeted = peer.adjacencies.len() - peer.links().count();
            matches!(place, Place::Target(_))
                && !peer.adjacencies.contains_key(&place)
                && targeted >= MOST_TARGETED
        };
        match peers.get(&id) {
            None if peers.len() >= most => {
                Err(("neighbor_limit", format!("there are {most} neighbors already")))
            }
            Some(peer) if is_full(peer) => Err((
                "targeted",
                format!("its router already sends from {MOST_TARGETED} addresses"),
            )),
            Some(peer)
                if peer.transport_address != address
                    && (peer.connection.is_some() || peer.attempts.is_connecting) =>
            {
                Err((
                    "transport_address",
                    format!(
                        "its transport address is {address}, but was {}",
                        peer.transport_address
                    ),
                ))
            }
            _ => Ok(()),
        }
    }

    /// What we propose. The RFC's default for targeted Hellos is three times that for links.
    pub(crate) fn hold_time(&self, place: Place) -> Duration {
        let factor = if matches!(place, Place::Target(_)) { 3 } else { 1 };
        (self.settings().hello_hold_time * factor).min(Duration::from_secs(0xfffe))
    }

    /// Drops the adjacencies that have expired or lost their place, and the neighbors that have none.
    pub(super) fn expire_adjacencies(&mut self) {
        let (now, config) = (self.context.now, self.context.config.clone());
        let is_alive = |place: &Place, adjacency: &mut Adjacency| {
            now < adjacency.expires
                && match place {
                    Place::Link(link) => self.interfaces.contains_key(link),
                    Place::Target(it) => {
                        config.ldp.accept_targeted || config.ldp.targets.contains(it)
                    }
                }
        };
        let mut unheard = Vec::new();
        for (&id, peer) in &mut self.context.peers {
            let count = peer.adjacencies.len();
            let (places, has_expired) =
                (peer.places().collect(), peer.adjacencies.values().any(|it| it.expires <= now));
            peer.adjacencies.retain(is_alive);
            if peer.adjacencies.len() < count {
                self.table.revisit_all();
            }
            if peer.adjacencies.is_empty() {
                unheard.push((id, has_expired, places));
            }
        }
        for (id, has_expired, places) in unheard {
            let was_operational = self.context.peers.get(&id).is_some_and(Peer::is_operational);
            self.close(
                id,
                Some(StatusCode::HOLD_TIMER_EXPIRED),
                "we no longer hear its Hellos".into(),
            );
            match self.context.peers.get_mut(&id).filter(|_| was_operational) {
                // RFC 3478 §3.3: it may be restarting.
                Some(peer) if has_expired => peer.former_places = places,
                Some(_) => self.table.forget(id, &mut self.context),
                None => {}
            }
            if self.context.peers.get(&id).is_some_and(|peer| peer.stale_until.is_none()) {
                self.context.peers.remove(&id);
            }
        }
        let (hold_time, count) = (config.ldp.hello_hold_time, self.context.young_links.len());
        let is_young =
            |link: &_| self.interfaces.get(link).is_some_and(|it| now < it.since + hold_time);
        self.context.young_links.retain(is_young);
        if self.context.young_links.len() < count {
            self.table.revisit_all();
        }
    }

    pub(super) fn send_hellos(&mut self) {
        let (now, peers) = (self.context.now, &self.context.peers);
        let places: BTreeSet<_> = (self.interfaces.keys().map(|&link| Place::Link(link)))
            .chain(self.settings().targets.iter().map(|&address| Place::Target(address)))
            .chain(peers.values().flat_map(|peer| peer.adjacencies.keys().copied()))
            .collect();
        self.hellos_due.retain(|place, _| places.contains(place));
        for place in places {
            if self.hellos_due.get(&place).is_none_or(|&due| due <= now) {
                let agreed =
                    self.context.peers.values().filter_map(|it| it.adjacencies.get(&place));
                let shortest =
                    agreed.map(|it| it.hold_time).fold(self.hold_time(place), Duration::min);
                self.hellos_due.insert(place, now + shortest / 3);
                self.send_hello(place);
            }
        }
    }

    fn send_hello(&mut self, place: Place) {
        let (link, source, destination, hop_limit) = match place {
            Place::Link(link) => match self.interfaces.get(&link) {
                Some(interface) => (Some(link), interface.source, GROUP, 1),
                None => return,
            },
            Place::Target(address) => (None, self.transport_address(), address, u8::MAX),
        };
        let mut writer = Writer::new(self.context.router_id);
        let hello = Hello {
            hold_time: self.hold_time(place).as_secs() as u16,
            is_targeted: link.is_none(),
            asks_for_targeted: self.settings().targets.contains(&destination),
            ttl_security: link.is_some() && self.settings().ttl_security,
            transport_address: Some(self.transport_address()),
            configuration: Some(self.configuration),
        };
        let count = self.context.counters.packets.packets_sent.entry("hello".into()).or_default();
        *count += 1;
        writer.push(*count as u32, &Body::Hello(hello));
        let endpoints = Endpoints { source: source.into(), destination: destination.into() };
        self.hellos.push_back(Transmit {
            link,
            endpoints,
            hop_limit,
            bytes: writer.bytes().into(),
        });
    }

    pub(super) fn discovery_deadline(&self) -> Option<Time> {
        let adjacencies = self.context.peers.values().flat_map(|peer| peer.adjacencies.values());
        let young = self.context.young_links.iter().filter_map(|link| self.interfaces.get(link));
        (self.hellos_due.values().copied())
            .chain(adjacencies.map(|it| it.expires))
            .chain(young.map(|it| it.since + self.settings().hello_hold_time))
            .min()
    }
}

fn parse(bytes: &[u8]) -> Result<(RouterId, Hello), Problem> {
    let malformed = |status: StatusCode| ("malformed", status.to_string());
    let mut reader = Reader::default();
    reader.extend(bytes);
    let pdu =
        reader.next_pdu().and_then(|it| it.ok_or(StatusCode::BAD_PDU_LENGTH)).map_err(malformed)?;
    match pdu.messages.into_iter().next().map(|it| it.body).transpose().map_err(malformed)? {
        Some(Body::Hello(hello)) if pdu.sender.label_space == 0 => {
            Ok((pdu.sender.router_id, hello))
        }
        Some(Body::Hello(_)) => {
            Err(("label_space", format!("{} is a label space of one interface", pdu.sender)))
        }
        _ => Err(("malformed", "it is another kind of message".into())),
    }
}
