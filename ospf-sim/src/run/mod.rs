//! `ospf-sim run`: a network from a file, through its failures.

mod file;
mod loops;
mod report;
mod setup;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Context;
use net_types::Time;
use ospf_config::ProtocolName;

use self::file::{Action, File};
use self::loops::{Loop, Monitor};
use self::report::{LoopRow, Phase, Report};
use self::setup::{Setup, Subject};
use crate::simulation::Network;

const PACKET_TYPES: [&str; 5] = ["hello", "description", "request", "update", "acknowledgment"];
const RIP_PACKET_TYPES: [&str; 2] = ["rip request", "rip response"];
/// A network that has not settled this many quiet times after its last event never may.
const PATIENCE: u32 = 30;
/// Up to this many routers, the routes of all are printed unasked.
const SMALL: usize = 8;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    scenario: PathBuf,
    /// Print the final routes of these routers [default: all of a small network, or the first]
    #[arg(long, value_name = "ROUTER", num_args = 1..)]
    routes: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// The routers of a scenario file, and the routers on each of its links.
pub(crate) fn read_topology(path: &Path) -> anyhow::Result<(Vec<String>, Vec<Vec<usize>>)> {
    let Setup { network, names, .. } = load(path)?.1;
    let members = |segment| network.members(segment).iter().map(|node| node.0 - 1).collect();
    Ok((names, network.segments().map(members).collect()))
}

fn load(path: &Path) -> anyhow::Result<(File, Setup)> {
    let name = path.display();
    let text = std::fs::read_to_string(path).with_context(|| format!("cannot read {name}"))?;
    let mut file: File = toml::from_str(&text).with_context(|| name.to_string())?;
    let setup = Setup::new(&mut file, path.parent().unwrap_or(Path::new("")))
        .with_context(|| name.to_string())?;
    Ok((file, setup))
}

pub(crate) fn run(arguments: &Arguments, out: &mut impl Write) -> anyhow::Result<()> {
    let (name, (mut file, setup)) = (arguments.scenario.display(), load(&arguments.scenario)?);
    if let Some(unknown) = arguments.routes.iter().find(|expected| !setup.names.contains(expected))
    {
        anyhow::bail!("there is no router {unknown} in {name}");
    }
    file.event.sort_by_key(|event| event.at);
    let subjects = file.event.iter().map(|event| {
        setup.subject(event).with_context(|| format!("{name}: the event at {:?}", event.at))
    });
    let subjects = subjects.collect::<anyhow::Result<Vec<_>>>()?;

    let mut simulation = Simulation::start(setup);
    let mut ends = file.event.iter().map(|event| Time::ZERO + event.at);
    let mut phases = vec![simulation.observe("start".into(), ends.next())];
    for (event, subject) in file.event.iter().zip(subjects) {
        simulation.apply(event.action, &subject);
        phases.push(simulation.observe(
            format!("{} {}", format!("{:?}", event.action).to_lowercase(), event.routers.join(" ")),
            ends.next(),
        ));
    }
    let report = simulation.report(phases, &arguments.routes);
    Ok(if arguments.json {
        writeln!(out, "{}", serde_json::to_string_pretty(&report)?)
    } else {
        report.write(out)
    }?)
}

struct Simulation {
    setup: Setup,
    packets: Rc<[Cell<u64>; 5]>,
    rip_packets: Rc<[Cell<u64>; 2]>,
    /// Of each machine's forwarding table, when last looked at.
    editions: Vec<u64>,
    watch: Option<Monitor>,
    started: Instant,
    last_progress: Instant,
}

impl Simulation {
    fn start(mut setup: Setup) -> Self {
        let packets = Rc::<[Cell<u64>; 5]>::default();
        let counts = packets.clone();
        setup.network.set_tap(move |_, packet| {
            counts[usize::from(packet.bytes[1]) - 1].update(|count| count + 1);
            true
        });
        let rip_packets = Rc::<[Cell<u64>; 2]>::default();
        let counts = rip_packets.clone();
        setup.network.set_udp_tap(move |_, packet| {
            counts[usize::from(packet.bytes[0]) - 1].update(|count| count + 1);
            true
        });
        setup.network.start_all();
        Self {
            editions: vec![0; setup.names.len()],
            setup,
            packets,
            rip_packets,
            watch: None,
            started: Instant::now(),
            last_progress: Instant::now(),
        }
    }

    fn apply(&mut self, action: Action, subject: &Subject) {
        let network = &mut self.setup.network;
        self.watch.get_or_insert_with(|| Monitor::new(network));
        match (subject, action) {
            (&Subject::Router(node), Action::Kill) => network.kill(node),
            (&Subject::Router(node), Action::Stop) => network.stop(node),
            (&Subject::Router(node), _) => network.start(node),
            (Subject::Links(segments), _) => {
                for &segment in segments {
                    network.set_silent(segment, action == Action::Silence);
                    network.set_up(segment, action != Action::Down);
                }
            }
        }
    }

    /// Runs until `end`, or without one until the network has settled.
    fn observe(&mut self, event: String, end: Option<Time>) -> Phase {
        let Self {
            setup: Setup { network, protocol, longest_timer, names, .. },
            editions,
            watch,
            last_progress,
            ..
        } = self;
        // An election waits one dead interval, and a lost Hello or update somewhat longer.
        let (began, quiet_time, mut last_change) =
            (network.now(), *longest_timer + Duration::from_secs(15), None);
        let is_settled =
            |last_change: Option<Time>, now: Time| now - last_change.unwrap_or(began) >= quiet_time;
        network.run_until(end.map_or(quiet_time * PATIENCE, |end| end - began), |network| {
            let changed: Vec<_> = network
                .nodes()
                .zip(editions.iter_mut())
                .filter_map(|(node, seen)| {
                    let edition = network[node].forwarding.edition;
                    (std::mem::replace(seen, edition) != edition).then_some(node)
                })
                .collect();
            if !changed.is_empty() {
                last_change = Some(network.now());
                if let Some(watch) = watch {
                    watch.update(network, &changed);
                }
            }
            show_progress(network, last_progress);
            end.is_none() && is_settled(last_change, network.now())
        });
        let row = |it: Loop| LoopRow {
            prefix: it.prefix,
            routers: it.routers.iter().map(|node| names[node.0 - 1].clone()).collect(),
            at_seconds: (it.began - Time::ZERO).as_secs_f64(),
            lasted_seconds: it.lasted.as_secs_f64(),
        };
        let mut packets = BTreeMap::new();
        let ospf = PACKET_TYPES.into_iter().zip(self.packets.iter().map(Cell::take));
        let rip = RIP_PACKET_TYPES.into_iter().zip(self.rip_packets.iter().map(Cell::take));
        for (kind, count) in ospf.chain(rip) {
            if count > 0
                || (matches!(protocol, ProtocolName::Ospf(_)) && PACKET_TYPES.contains(&kind))
            {
                packets.insert(kind, count);
            }
        }
        Phase {
            event,
            at_seconds: (began - Time::ZERO).as_secs_f64(),
            convergence_seconds: last_change.map(|time| (time - began).as_secs_f64()),
            settled: is_settled(last_change, network.now()),
            packets,
            loops: watch
                .as_mut()
                .map(|watch| watch.take(network.now()).into_iter().map(row).collect()),
        }
    }

    fn report(&self, phases: Vec<Phase>, expected: &[String]) -> Report {
        let Setup { network, names, .. } = &self.setup;
        let usual = &names[..if names.len() <= SMALL { names.len() } else { 1 }];
        let running = network.nodes().zip(names).filter(|&(node, _)| network[node].is_running());
        let shown = running
            .filter(|(_, name)| if expected.is_empty() { usual } else { expected }.contains(name));
        Report {
            protocol: self.setup.protocol,
            routers: names.len(),
            links: network.segments().count(),
            phases,
            routes_in_all: network
                .nodes()
                .map(|node| network[node].forwarding.routes().len())
                .sum(),
            routes: shown
                .map(|(node, name)| (name.clone(), report::routes_of(network, node)))
                .collect(),
            real_seconds: self.started.elapsed().as_secs_f64(),
        }
    }
}

fn show_progress(network: &Network, last: &mut Instant) {
    if last.elapsed() >= Duration::from_secs(2) {
        *last = Instant::now();
        writeln!(
            io::stderr(),
            "{:.3} s simulated, {} packets sent",
            (network.now() - Time::ZERO).as_secs_f64(),
            network.packets_sent
        )
        .ok();
    }
}
