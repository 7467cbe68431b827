//! `ospfd demo`: four real daemons in a network that exists only inside this process's namespaces.

mod network;
mod probe;

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use network::Network;
use ospf_proto::{NeighborState, query};
use probe::Probe;
use routing_instance::rows::NeighborRow;

use crate::commands::show::print_table;
use crate::control::reply::InstalledRoute;
use crate::control::{Client, Topic};

const PICTURE: &str = "
         10    bravo    10
  alpha +-------( )-------+ delta
        |                 |
        +-------( )-------+
         10   charlie   20
";
const ALPHA: usize = 0;
const BRAVO: usize = 1;
const CHARLIE: usize = 2;
const DELTA: usize = 3;
const NAMES: [&str; 4] = ["alpha", "bravo", "charlie", "delta"];
/// Two routers and a cost.
const LINKS: [(usize, usize, u16); 4] =
    [(ALPHA, BRAVO, 10), (BRAVO, DELTA, 10), (ALPHA, CHARLIE, 10), (CHARLIE, DELTA, 20)];
const TIMEOUT: Duration = Duration::from_secs(4);

macro_rules! say {
    ($($words:tt)*) => { writeln!(io::stdout(), $($words)*)? };
}

pub(crate) fn run() -> anyhow::Result<()> {
    let mut network = Network::build(&NAMES, &LINKS).map_err(explain)?;
    say!("Four ospfd routers, each in a network namespace of its own:\n{PICTURE}");
    let started = Instant::now();
    network.start_daemons()?;
    let mut probes = network
        .loopbacks(ALPHA)
        .into_iter()
        .zip(network.loopbacks(DELTA))
        .map(|(from, to)| Probe::new(network.bind(ALPHA, from)?, network.bind(DELTA, to)?))
        .collect::<anyhow::Result<Vec<_>>>()?;
    wait_for("the routers to converge", || {
        Ok(has_converged(&network)? && probes.iter_mut().all(Probe::round_trip))
    })
    .with_context(|| network.logs())?;
    say!("They converged {} after starting.", milliseconds(started.elapsed()));
    say!("\nalpha$ ospfd show neighbors");
    print_table::<NeighborRow>(&network.socket(ALPHA), Topic::Neighbors)?;
    say!("\nalpha$ ospfd show routes");
    print_table::<InstalledRoute>(&network.socket(ALPHA), Topic::Routes)?;
    say!();
    send_traffic(&network, &mut probes)?;

    say!("\nCutting the link between bravo and delta.");
    let cut = Instant::now();
    network.cut(BRAVO, DELTA)?;
    wait_for("traffic to flow again", || Ok(probes.iter_mut().all(Probe::round_trip)))
        .with_context(|| network.logs())?;
    say!("Rerouted in {}, from the cut to the first round trip.\n", milliseconds(cut.elapsed()));
    send_traffic(&network, &mut probes)?;
    say!("\nDone. The namespaces end with this process, so nothing is left behind.");
    Ok(())
}

/// Whether every link is a full adjacency in every protocol, and the cheap path is in use.
fn has_converged(network: &Network) -> anyhow::Result<bool> {
    let protocols = network.loopbacks(ALPHA).len();
    for router in 0..NAMES.len() {
        let neighbors: Vec<query::NeighborRow> =
            Client::fetch_topic(&network.socket(router), Topic::Neighbors).unwrap_or_default();
        if neighbors.iter().filter(|row| row.state == NeighborState::Full).count() < 2 * protocols {
            return Ok(false);
        }
    }
    let routes: Vec<query::RouteRow> = Client::fetch_topic(&network.socket(ALPHA), Topic::Routes)?;
    let to_delta = |row: &&query::RouteRow| {
        row.hostname.as_deref() == Some(NAMES[DELTA])
            && row.cost.0 == 20
            && row.next_hops.first().is_some_and(|hop| hop.interface == "to-bravo")
    };
    Ok(routes.iter().filter(to_delta).count() >= protocols)
}

fn send_traffic(network: &Network, probes: &mut [Probe]) -> anyhow::Result<()> {
    const COUNT: usize = 100;
    let routes: Vec<query::RouteRow> = Client::fetch_topic(&network.socket(ALPHA), Topic::Routes)?;
    for (probe, address) in probes.iter_mut().zip(network.loopbacks(DELTA)) {
        let answered = (0..COUNT).filter(|_| probe.round_trip()).count();
        let route = routes.iter().find(|row| row.prefix == net_types::Prefix::host(address));
        let interface =
            route.and_then(|row| row.next_hops.first()).map(|hop| hop.interface.as_str());
        say!(
            "Traffic from alpha to delta ({address}), leaving by {}: {answered} of {COUNT} packets answered.",
            interface.unwrap_or_default()
        );
    }
    Ok(())
}

fn wait_for(what: &str, mut is_done: impl FnMut() -> anyhow::Result<bool>) -> anyhow::Result<()> {
    let started = Instant::now();
    while !is_done()? {
        if started.elapsed() > TIMEOUT {
            bail!("waited {} s in vain for {what}", TIMEOUT.as_secs());
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    Ok(())
}

fn milliseconds(duration: Duration) -> String {
    format!("{:.1} ms", duration.as_secs_f64() * 1000.0)
}

/// Systems forbid user namespaces in several ways, and some only once one is being used.
fn explain(error: anyhow::Error) -> anyhow::Error {
    let remedy = if network::started_as_root() {
        "it needs a kernel with network namespaces and veth, and in a container CAP_SYS_ADMIN or user namespaces"
    } else {
        "user namespaces seem to be forbidden on this system, so run it with sudo: sudo ospfd demo"
    };
    anyhow::anyhow!("cannot build the demo's private network ({error:#}); {remedy}")
}
