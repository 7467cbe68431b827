//! ospfd, FRR and BIRD on the same work, timed from the packet on the wire to the route in the
//! kernel. Start it with `benches/run`.

mod advertise;
mod bfd;
mod gauges;
mod hub;
#[path = "../../tests/interop/lab/mod.rs"]
#[allow(dead_code, unused_imports, unused_macros, reason = "the tests use the rest")]
mod lab;
mod ldp;
mod report;
mod reroute;
mod rig;
mod rip;
mod shapes;
mod speaker;
mod static_routes;
mod tracks;
mod work;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use lab::{Bird, Frr, Ospfd};
use ospf_config::{ProtocolName, RipVersion};
use ospf_wire::Protocol;

/// `tests/sandbox` puts this program's folder on the path.
const BINARY: &str = "ospfd";

#[derive(Clone, Copy, ValueEnum)]
enum Work {
    /// Learn routes in no order from many advertisers, then move them to another neighbor
    Scatter,
    /// Redistribute static routes
    Originate,
    /// Serve many spokes, each on a link of its own
    Hub,
    /// Summarize the backbone's prefixes into 20 areas
    Border,
    /// Learn one advertiser's routes in order, then move them to another
    Externals,
    /// Change one link's cost at a time in a grid of routers, then lose one of the two ways in
    Grid,
    /// Two routers with default timers, from process start to the first route
    Cold,
    /// Traffic lost when a link with BFD falls silent, and BFD's flaps while routes load
    Bfd,
    /// Packets lost when a link fails next to the daemon, with fast reroute and without
    Reroute,
    /// Learn RIP routes from one neighbor, and pass them on to FRR and BIRD
    Rip,
    /// Exchange a label for each of the external routes with one neighbor
    Ldp,
    /// Start on a file of static routes, beside BIRD
    Static,
    /// Run many health checks, and withdraw a prefix when one fails; ospfd alone
    Tracks,
}

#[derive(Parser)]
#[command(name = "benches/run")]
struct Arguments {
    /// All of them unless named
    work: Vec<Work>,
    /// Run ospfd alone
    #[arg(long)]
    alone: bool,
    #[arg(long, default_value_t = 50_000, value_parser = clap::value_parser!(u32).range(1..1 << 20))]
    routes: u32,
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(4..1 << 22))]
    routers: u32,
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=200_000))]
    rip_routes: u32,
    #[arg(long, default_value_t = 250, value_parser = clap::value_parser!(u32).range(10..=10_000))]
    spokes: u32,
    #[arg(long, default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(1..1 << 20))]
    static_routes: u32,
    /// Give ospfd fast reroute in the grid
    #[arg(long)]
    fast_reroute: bool,
    /// Also draw the figures in this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
}

fn main() -> std::io::Result<()> {
    let arguments = Arguments::parse();
    let daemons = if arguments.alone { &[Ospfd][..] } else { &[Ospfd, Bird, Frr] };
    let works = if arguments.work.is_empty() { Work::value_variants() } else { &arguments.work };
    let mut report = report::Report::default();
    for work in works {
        for protocol in [Protocol::Ospfv2, Protocol::Ospfv3] {
            for &daemon in daemons {
                let figures = match work {
                    Work::Ldp if daemon == Bird || protocol != Protocol::Ospfv2 => continue,
                    Work::Static if daemon == Frr => continue,
                    Work::Static => {
                        static_routes::measure_load(daemon, protocol, arguments.static_routes)
                    }
                    Work::Tracks if daemon != Ospfd => continue,
                    Work::Tracks => tracks::measure(protocol),
                    Work::Ldp => ldp::exchange(daemon, arguments.routes),
                    Work::Externals => work::externals(daemon, protocol, arguments.routes),
                    Work::Scatter => shapes::scatter(daemon, protocol, arguments.routes),
                    Work::Originate => shapes::originate(daemon, protocol, arguments.routes),
                    Work::Hub => hub::hub(daemon, protocol, arguments.spokes),
                    Work::Border => hub::border(daemon, protocol, arguments.routes),
                    Work::Grid => {
                        work::grid(daemon, protocol, arguments.routers, arguments.fast_reroute)
                    }
                    Work::Reroute => reroute::measure(daemon, protocol),
                    Work::Cold => work::cold(daemon, protocol),
                    Work::Bfd => bfd::measure(daemon, protocol, arguments.routes),
                    Work::Rip => {
                        rip::relay(daemon, RipVersion::of(protocol.family()), arguments.rip_routes)
                    }
                };
                let protocol = match work {
                    Work::Rip => RipVersion::of(protocol.family()).into(),
                    Work::Ldp => ProtocolName::Ldp,
                    _ => ProtocolName::from(protocol),
                };
                eprintln!("{daemon:?}, {protocol}: {figures:.3?}");
                report.add(daemon, protocol, figures);
            }
        }
    }
    print!("{}", report.table());
    arguments.chart.map_or(Ok(()), |path| std::fs::write(path, report.chart()))
}
