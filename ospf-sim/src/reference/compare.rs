//! Comparing the router with the model after a step.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt::Debug;

use net_types::Transmit;
use ospf_proto::{InterfaceVariables, RouterVariables};
use ospf_wire::{Age, Body, Dialect, Envelope, LsaKind};

use super::model::{Message, Model, Output};

const VIRTUAL_LINK_HOP_LIMIT: u8 = 64;

/// If they differ, returns the first line in which `actual` and `expected` print differently.
fn compare<T: Debug + PartialEq>(subject: &str, actual: T, expected: T) -> Result<(), String> {
    if actual == expected {
        return Ok(());
    }
    let [actual, expected] = [actual, expected].map(|it| format!("{it:#?}"));
    let mut path = Vec::new();
    for (actual, expected) in actual.lines().zip(expected.lines()) {
        let get_depth = |line: &str| (line.len() - line.trim_start().len()) / 4;
        path.truncate(get_depth(actual).max(get_depth(expected)));
        if actual != expected {
            return Err(format!(
                "{subject}: {} `{}`, expected `{}`",
                path.join(" "),
                actual.trim(),
                expected.trim()
            ));
        }
        path.push(actual.trim());
    }
    Err(format!("{subject}: {actual}, expected {expected}"))
}

impl Model<'_> {
    /// Refusals and their effects are compared only if the step `has_packet`.
    pub(super) fn compare(&self, has_packet: bool) -> Result<(), String> {
        let (actual, expected) = (self.actual, &self.router);
        if has_packet {
            compare("refusals", &actual.refusals, &expected.refusals)?;
            compare(
                "duplicate router ID",
                actual.has_duplicate_neighbor,
                expected.has_duplicate_neighbor,
            )?;
        }
        let [actual_entries, expected_entries] = [actual, expected].map(|it| {
            let entries = it.database.iter().map(|(id, entry)| {
                Some((
                    id.0,
                    entry.lsa(),
                    entry.installed(),
                    entry.last_sent(),
                    entry.burst,
                    entry.is_topology_change,
                ))
            });
            entries.chain([None])
        });
        if let Some((actual, expected)) =
            actual_entries.zip(expected_entries).find(|it| it.0 != it.1)
        {
            return Err(format!("LSDB: {actual:?}, expected {expected:?}"));
        }
        for (actual, expected) in actual.interfaces.iter().zip(&expected.interfaces) {
            if actual != expected {
                compare("interface", self.normalize(actual), self.normalize(expected))?;
            }
        }
        let list_totals = |it: &RouterVariables| {
            let counters = &it.counters;
            [
                counters.lsas_received,
                counters.lsas_retransmitted,
                counters.fight_backs,
                counters.adjacency_losses,
                counters.overflows,
            ]
        };
        compare(
            "LSAs received and retransmitted, fight-backs, adjacency losses, overflows",
            list_totals(actual),
            list_totals(expected),
        )?;
        compare(
            "next timer of the interfaces",
            actual.interface_timeout,
            expected.interface_timeout,
        )?;
        compare("interfaces with BFD", &actual.bfd_interfaces, &expected.bfd_interfaces)?;
        compare("end of overflow", actual.overflow_exit, expected.overflow_exit)?;
        compare(
            "missing suspect LSA",
            self.new_suspects.difference(&actual.suspect_lsas).next(),
            None,
        )?;
        self.compare_outputs()
    }

    /// Leaves out the values that have no meaning, or that the router may choose.
    fn normalize(&self, interface: &InterfaceVariables) -> InterfaceVariables {
        let mut interface = interface.clone();
        for neighbor in &mut interface.neighbors {
            if !neighbor.lists.requests.values().any(|it| it.is_sent) {
                neighbor.lists.request_timeout = None;
            }
            // An LSA that is installed during an exchange is flooded, and may be described too.
            if let Some(exchange) = &mut neighbor.exchange {
                exchange.summary.retain(|key| !self.installed_keys.contains(key));
            }
        }
        interface
    }

    fn compare_outputs(&self) -> Result<(), String> {
        let mut actual = HashMap::<Output, (usize, BTreeSet<Dialect>)>::new();
        for transmit in self.actual.transmits.iter().skip(self.router.transmits.len()) {
            let interface = self.list_interfaces().into_iter().find(|&it| {
                let parameters = self.get_parameters(it);
                (parameters.link, parameters.source)
                    == (transmit.link, Some(transmit.endpoints.source))
            });
            let interface = interface.ok_or("sent from no interface")?;
            let (messages, dialect) = self.decode_packet(interface, transmit)?;
            for message in messages {
                let output = (transmit.link, transmit.endpoints.destination, message);
                actual.entry(output).or_insert((interface, BTreeSet::new())).1.extend(dialect);
            }
        }
        if let Some(missing) = self.outputs.iter().find(|it| !actual.contains_key(it)) {
            return Err(format!("not sent: {missing:?}"));
        }
        let uptime = (self.now - self.router.start_time).as_secs();
        let is_announcement = |output: &Output, target: &(_, _)| {
            (output.0, output.1) == *target
                && matches!(&output.2, Message::Update(lsa) if lsa.key.kind(self.version) == LsaKind::Grace && lsa.age == Age::ZERO.plus(uptime))
        };
        if let Some(missing) = self
            .announcements
            .iter()
            .find(|&target| !actual.keys().any(|it| is_announcement(it, target)))
        {
            return Err(format!("not sent: a grace-LSA to {missing:?}"));
        }
        let expected = HashSet::<_>::from_iter(&self.outputs);
        for (output, (interface, dialects)) in &actual {
            if !expected.contains(output)
                && !self.announcements.iter().any(|it| is_announcement(output, it))
            {
                return Err(format!("sent without a reason: {output:?}"));
            }
            if !self.list_dialect_sets(*interface, output.1).contains(dialects) {
                return Err(format!("sent in the dialects {dialects:?}: {output:?}"));
            }
        }
        Ok(())
    }

    /// Checks the headers, the authentication and the length of `transmit` (§8.1).
    fn decode_packet(
        &self,
        interface: usize,
        transmit: &Transmit,
    ) -> Result<(Vec<Message>, Option<Dialect>), String> {
        let (parameters, settings) =
            (self.get_parameters(interface), &self.get_parameters(interface).settings);
        let envelope = Envelope::parse(&transmit.bytes).map_err(|it| it.to_string())?;
        let (signals, digest) = self
            .authenticate(interface, &envelope, transmit.endpoints)
            .map_err(|it| format!("sent a packet to refuse: {it}"))?;
        let hop_limit = match transmit.link {
            None => VIRTUAL_LINK_HOP_LIMIT,
            Some(_) if settings.ttl_security => u8::MAX,
            Some(_) => 1,
        };
        let header = envelope.header;
        compare(
            "router ID, area, instance ID, hop limit and BFD strict mode",
            (
                header.router_id,
                header.area,
                header.instance_id,
                transmit.hop_limit,
                signals.is_some(),
            ),
            (
                self.router.router_id,
                settings.area,
                settings.instance_id,
                hop_limit,
                envelope.packet_type.has_options() && settings.bfd.is_some_and(|it| it.strict),
            ),
        )?;
        let messages: Vec<_> = match envelope.body().map_err(|it| it.to_string())? {
            Body::Hello(hello) => vec![Message::Hello(hello)],
            Body::Description(description) => vec![Message::Description(description)],
            Body::Request(keys) => keys.into_iter().map(Message::Request).collect(),
            Body::Update(lsas) => lsas.iter().map(|lsa| Message::Update(lsa.header())).collect(),
            Body::Acknowledgment(headers) => {
                headers.into_iter().map(Message::Acknowledgment).collect()
            }
        };
        let length = transmit.bytes.len() + self.version.ip_header_length();
        if messages.is_empty() || (messages.len() > 1 && length > parameters.mtu.into()) {
            return Err(format!("sent {} items in {length} bytes", messages.len()));
        }
        compare(
            "key ID",
            digest.map(|it| it.key_id),
            self.find_send_key(interface).map(|it| it.key.id),
        )?;
        Ok((messages, digest.map(|it| it.dialect)))
    }
}
