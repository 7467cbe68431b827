//! What a simulation found.

use std::collections::BTreeMap;
use std::io::{self, Write};

use net_types::Prefix;
use ospf_config::ProtocolName;
use serde::Serialize;
use serde_json::{Value, json};

use crate::simulation::{Network, NodeId};

/// The rest are in the JSON only.
const LOOPS_SHOWN: usize = 3;

#[derive(Serialize)]
pub(super) struct Report {
    pub(super) protocol: ProtocolName,
    pub(super) routers: usize,
    pub(super) links: usize,
    pub(super) phases: Vec<Phase>,
    pub(super) routes_in_all: usize,
    /// The final routes of the routers that were asked for.
    pub(super) routes: BTreeMap<String, Vec<Value>>,
    pub(super) real_seconds: f64,
}

/// The time from one event to the next.
#[derive(Serialize)]
pub(super) struct Phase {
    pub(super) event: String,
    pub(super) at_seconds: f64,
    /// Until the last change of a route; `None` if none changed.
    pub(super) convergence_seconds: Option<f64>,
    /// Whether routes then stayed as they were for longer than any timer.
    pub(super) settled: bool,
    /// As received, by type.
    pub(super) packets: BTreeMap<&'static str, u64>,
    /// Not looked for while the network starts.
    pub(super) loops: Option<Vec<LoopRow>>,
}

#[derive(Serialize)]
pub(super) struct LoopRow {
    pub(super) prefix: Prefix,
    pub(super) routers: Vec<String>,
    pub(super) at_seconds: f64,
    pub(super) lasted_seconds: f64,
}

/// As `ospfd show routes` has them, but without those that RIP has lost.
pub(super) fn routes_of(network: &Network, node: NodeId) -> Vec<Value> {
    let rip = network[node].rip().into_iter().flat_map(|rip| rip.routes(network.now(), None));
    let rip = rip.filter(|row| row.state == ospf_rip::RouteState::Valid).map(|row| json!(row));
    network[node].router().routes(None).map(|row| json!(row)).chain(rip).collect()
}

impl Report {
    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "{}: {} routers, {} links", self.protocol, self.routers, self.links)?;
        self.phases.iter().try_for_each(|phase| phase.write(out))?;
        for (name, routes) in &self.routes {
            writeln!(out, "\nroutes of {name}")?;
            for route in routes {
                let hops = route["next_hops"].as_array().into_iter().flatten();
                let mut words: Vec<_> = hops.filter_map(|hop| hop["interface"].as_str()).collect();
                if route["discard"] == true {
                    words = vec!["discard"];
                }
                let other = route["protocol"].as_str().filter(|&it| it != self.protocol.name());
                writeln!(
                    out,
                    "  {:<24} cost {:<6} {}{}",
                    route["prefix"].as_str().unwrap_or_default(),
                    route["cost"].to_string(),
                    words.join(" "),
                    other.map(|name| format!(" ({name})")).unwrap_or_default()
                )?;
            }
        }
        writeln!(
            out,
            "\n{} routes in all; simulated in {:.1} s",
            self.routes_in_all, self.real_seconds
        )
    }
}

impl Phase {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let outcome = match (self.convergence_seconds, self.settled) {
            (Some(seconds), true) => format!("converged in {:.1} ms", seconds * 1e3),
            (Some(seconds), false) => {
                format!("last change after {:.1} ms, and perhaps not settled", seconds * 1e3)
            }
            (None, _) => "no route changed".into(),
        };
        let packets: Vec<_> =
            self.packets.iter().map(|(kind, count)| format!("{count} {kind}")).collect();
        writeln!(
            out,
            "\nat {} s, {}: {outcome}\n  packets: {}",
            self.at_seconds,
            self.event,
            packets.join(", ")
        )?;
        let Some(loops) = &self.loops else { return Ok(()) };
        writeln!(out, "  transient loops: {}", loops.len())?;
        loops.iter().take(LOOPS_SHOWN).try_for_each(|it| {
            writeln!(
                out,
                "    {} through {} for {:.1} ms",
                it.prefix,
                it.routers.join(", "),
                it.lasted_seconds * 1e3
            )
        })
    }
}
