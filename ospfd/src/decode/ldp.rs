//! The LDP messages that end in one frame, as `decode --json` prints them and for people.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::net::IpAddr;
use std::time::Duration;

use net_types::{Endpoints, RouterId};
use ospf_ldp::wire::{self, Body, Fec, Initialization, LabelMessage, Message, Reader, Signal};
use serde::Serialize;
use serde_json::{Value, json};

use super::link::word;
use super::network::TCP;
use super::reassembly::Datagram;
use super::tcp::Flow;
use crate::output::{as_list, format_outline, format_value};

const UDP_HEADER: usize = 8;

#[derive(Serialize)]
pub(super) struct Record {
    frame: u64,
    /// Seconds since 1970.
    time: Option<f64>,
    protocol: &'static str,
    source: IpAddr,
    destination: IpAddr,
    router_id: Option<RouterId>,
    label_space: Option<u16>,
    messages: Vec<Value>,
    /// Everything that is wrong with them, in words.
    problems: Vec<String>,
}

/// Each direction of each connection, by its addresses and ports.
#[derive(Default)]
pub(super) struct Sessions(BTreeMap<([IpAddr; 2], [u16; 2]), (Flow, Reader)>);

impl Sessions {
    /// `None` unless a PDU ends in the datagram, or something is wrong with it.
    pub(super) fn read(
        &mut self,
        frame: u64,
        time: Option<Duration>,
        datagram: &Datagram,
    ) -> Option<Record> {
        let (Endpoints { source, destination }, payload) = (datagram.endpoints, &datagram.payload);
        let ports =
            Some([word(payload, 0)?, word(payload, 2)?]).filter(|it| it.contains(&wire::PORT))?;
        let (time, (router_id, label_space, messages, problems)) =
            (time.map(|it| it.as_secs_f64()), Default::default());
        let mut record = Record {
            frame,
            time,
            protocol: "ldp",
            source,
            destination,
            router_id,
            label_space,
            messages,
            problems,
        };
        if datagram.protocol == TCP {
            let (flow, reader) = self.0.entry(([source, destination], ports)).or_default();
            let addition = flow.add(payload)?;
            if addition.is_fresh {
                *reader = Reader::default();
            }
            record.read(reader, &addition.bytes);
        } else {
            let mut reader = Reader::default();
            record.read(&mut reader, payload.get(UDP_HEADER..)?);
            if !reader.unread().is_empty() {
                record.problems.push("cut short".into());
            }
        }
        (record.router_id.is_some() || !record.problems.is_empty()).then_some(record)
    }
}

impl Record {
    fn read(&mut self, reader: &mut Reader, bytes: &[u8]) {
        reader.extend(bytes);
        while let Some(outcome) = reader.next_pdu().transpose() {
            match outcome {
                Ok(pdu) => {
                    (self.router_id, self.label_space) =
                        (Some(pdu.sender.router_id), Some(pdu.sender.label_space));
                    for message in &pdu.messages {
                        self.add(message);
                    }
                }
                // The next segment may well start with a PDU.
                Err(status) => {
                    self.problems.push(format!("malformed: {status}"));
                    *reader = Reader::default();
                }
            }
        }
    }

    fn add(&mut self, message: &Message) {
        let mut fields = match &message.body {
            Ok(body) => fields_of(body),
            Err(status) => {
                if status.is_fatal() {
                    self.problems.push(format!("malformed: {status}"));
                }
                json!({ "refusal": status.name() })
            }
        };
        (fields["type"], fields["type_code"], fields["id"]) =
            (Body::name_of(message.kind).into(), message.kind.into(), message.id.into());
        self.messages.push(fields);
    }
}

fn fields_of(body: &Body) -> Value {
    match body {
        Body::Notification(it) => {
            json!({ "status": it.status.name(), "status_code": it.status.number(), "fatal": it.status.is_fatal() })
        }
        Body::Hello(it) => {
            json!({ "hold_time": it.hold_time, "targeted": it.is_targeted, "transport_address": it.transport_address })
        }
        Body::Initialization(it) => initialization(it),
        Body::Address(addresses) | Body::AddressWithdraw(addresses) => {
            json!({ "addresses": addresses })
        }
        Body::Label(message) => label_message(message),
        Body::Thread(prefix, signal) => {
            let mut fields = thread(*signal);
            fields["prefixes"] = json!([prefix]);
            fields
        }
        _ => json!({}),
    }
}

fn initialization(it: &Initialization) -> Value {
    json!({
        "keepalive_time": it.keepalive_time,
        "advertisement": if it.is_on_demand { "on-demand" } else { "unsolicited" },
        "path_vector_limit": it.path_vector_limit,
        "receiver": it.receiver.to_string(),
        "graceful_restart": it.restart.is_some(),
    })
}

fn label_message(message: &LabelMessage) -> Value {
    let prefixes =
        if let Fec::Prefixes(prefixes) = &message.fec { Some(&prefixes[..]) } else { None };
    let attributes = message.attributes.as_deref();
    json!({
        "prefixes": prefixes,
        "wildcard": prefixes.is_none(),
        "label": message.label.map(|label| label.number()),
        "request": message.request,
        "hop_count": attributes.and_then(|it| it.hop_count),
        "path_vector": attributes.map(|it| &it.path_vector),
    })
}

fn thread(signal: Signal) -> Value {
    let (action, color, hops) = match signal {
        Signal::Extend { color, hops, .. } => ("extend", Some(color), Some(hops)),
        Signal::Update { hops } => ("update", None, Some(hops)),
        Signal::Rewind { color, hops } => ("rewind", Some(color), Some(hops)),
        Signal::Refuse { color, .. } => ("refuse", Some(color), None),
        _ => ("withdraw", None, None),
    };
    json!({ "action": action, "color": color.map(|it| format!("{}/{}", it.creator, it.event)), "hop_count": hops })
}

pub(super) fn write(record: &Value, out: &mut impl Write) -> io::Result<()> {
    let [source, destination, router] =
        ["source", "destination", "router_id"].map(|key| format_value(&record[key]));
    let sender = if router.is_empty() {
        router
    } else {
        format!(" from {router}:{}", record["label_space"])
    };
    writeln!(out, "{} {source} > {destination} LDP{sender}", record["frame"])?;
    for problem in as_list(&record["problems"]) {
        writeln!(out, "    !! {}", format_value(problem))?;
    }
    for message in as_list(&record["messages"]) {
        let mut fields = message.as_object().cloned().unwrap_or_default();
        fields.retain(|key, value| !key.starts_with("type") && !value.is_null() && *value != false);
        writeln!(
            out,
            "    {}: {}",
            format_value(&message["type"]),
            format_outline(&fields.into())
        )?;
    }
    Ok(())
}
