//! The columns of each topic.

use routing_instance::rows::{InterfaceRow, LabelRow, NeighborRow};
use serde::de::DeserializeOwned;

use crate::commands::protocols::LsaRow;
use crate::commands::rows::{RowKeys, TableRow, cells};
use crate::control::reply::{BfdSessionRow, EventDetails, EventRow, InstalledRoute, TrackRow};
use crate::output::{format_option, format_seconds};

/// The type of a topic's rows.
pub(crate) trait TopicRow: TableRow + DeserializeOwned {
    const COLUMNS: &[&str];
    /// Printed instead of a table without rows.
    const EMPTY_MESSAGE: &str;
}

impl TopicRow for InterfaceRow {
    const COLUMNS: &[&str] = &[
        "PROTOCOL",
        "INTERFACE",
        "AREA",
        "TYPE",
        "STATE",
        "ADDRESS",
        "COST",
        "NEIGHBORS",
        "DR",
        "BACKUP",
    ];
    const EMPTY_MESSAGE: &str = "No protocol runs on any interface.";
}

impl TopicRow for NeighborRow {
    const COLUMNS: &[&str] =
        &["PROTOCOL", "INTERFACE", "ROUTER", "ADDRESS", "STATE", "ROLE", "FOR", "DEAD IN"];
    const EMPTY_MESSAGE: &str = "There are no neighbors; `ospfd diagnose` may say why.";
}

impl TopicRow for LabelRow {
    const COLUMNS: &[&str] = &["PREFIX", "LOCAL LABEL", "NEIGHBOR", "ITS LABEL", "IN USE"];
    const EMPTY_MESSAGE: &str = "There are no labels. They take LDP or segment routing.";
}

impl TopicRow for LsaRow {
    const COLUMNS: &[&str] =
        &["PROTOCOL", "SCOPE", "TYPE", "ID", "ROUTER", "AGE", "SEQUENCE", "CHECKSUM", "PREFIX"];
    const EMPTY_MESSAGE: &str = "There are no LSAs, because OSPF runs on no interface.";
}

impl TopicRow for InstalledRoute {
    const COLUMNS: &[&str] = &[
        "PROTOCOL",
        "PREFIX",
        "TYPE",
        "COST",
        "AREA",
        "VIA",
        "INTERFACE",
        "FROM",
        "NOT INSTALLED",
    ];
    const EMPTY_MESSAGE: &str = "There are no routes.";
}

impl TableRow for InstalledRoute {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let mut lines = self.route.list_lines();
        lines[0].resize(Self::COLUMNS.len() - 1, String::new());
        lines[0].extend(self.reason.clone());
        lines
    }

    fn get_keys(&self) -> RowKeys {
        self.route.get_keys()
    }
}

impl TopicRow for BfdSessionRow {
    const COLUMNS: &[&str] = &[
        "INTERFACE",
        "ADDRESS",
        "STATE",
        "REMOTE",
        "FOR",
        "INTERVAL",
        "DETECTS IN",
        "PROTOCOLS",
        "LAST DOWN",
    ];
    const EMPTY_MESSAGE: &str =
        "There are no BFD sessions. They take `bfd = true` on an interface, and a neighbor there.";
}

impl TableRow for BfdSessionRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        vec![cells![
            self.interface,
            self.address,
            self.state,
            format_option(self.remote_state.as_ref()),
            format_seconds(self.state_seconds),
            format!("{}ms", self.transmit_interval_milliseconds),
            format_option(self.detection_time_milliseconds.map(|time| format!("{time}ms"))),
            self.protocols.join(" "),
            format_option(self.diagnostic.as_ref()),
        ]]
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys { interfaces: vec![self.interface.clone()], ..RowKeys::default() }
    }
}

impl TopicRow for TrackRow {
    const COLUMNS: &[&str] = &["TRACK", "STATE", "FOR", "PROBE", "INTERFACE", "LAST FAILURE"];
    const EMPTY_MESSAGE: &str = "There are no tracks. They take a [track.NAME] table.";
}

impl TableRow for TrackRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let state = match (self.up, self.held_down_seconds) {
            (true, _) => "up".into(),
            (false, None) => "down".into(),
            (false, Some(seconds)) => format!("held down for {}", format_seconds(seconds)),
        };
        vec![cells![
            self.name,
            state,
            format_seconds(self.state_seconds),
            self.probe,
            format_option(self.interface.as_ref()),
            format_option(self.last_failure.as_ref()),
        ]]
    }

    fn get_keys(&self) -> RowKeys {
        RowKeys::default()
    }
}

impl TopicRow for EventRow {
    const COLUMNS: &[&str] = &["TIME", "MESSAGE"];
    const EMPTY_MESSAGE: &str = "There are no events.";
}

impl TableRow for EventRow {
    fn list_lines(&self) -> Vec<Vec<String>> {
        let protocol = format_option(self.event.protocol.map(|protocol| format!("{protocol}: ")));
        vec![vec![self.time.clone(), protocol + &self.event.message]]
    }

    fn get_keys(&self) -> RowKeys {
        let (interface, router) = match &self.event.details {
            EventDetails::NeighborState { interface, router_id, .. } => {
                (Some(interface), router_id.to_string())
            }
            EventDetails::Address { interface, address } => {
                (Some(interface), format_option(*address))
            }
            EventDetails::Router { interface, router_id } => {
                (interface.as_ref(), format_option(*router_id))
            }
            EventDetails::Calculation { .. } | EventDetails::None {} => (None, String::new()),
        };
        RowKeys {
            protocol: self.event.protocol,
            routers: vec![router],
            types: cells![self.event.kind],
            interfaces: Vec::from_iter(interface.cloned()),
            ..RowKeys::default()
        }
    }
}
