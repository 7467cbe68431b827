//! The command line.

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args, Parser, Subcommand};
use net_types::Prefix;
use ospf_config::{Config, ProtocolName};
use ospf_wire::Protocol;
use tracing::Level;

use crate::control::Topic;

pub(crate) const DEFAULT_CONFIG: &str = "/etc/ospfd/ospfd.toml";
const DEFAULT_STATE: &str = "/var/lib/ospfd";

/// A routing daemon for OSPF, and optionally RIP and LDP. Try `ospfd demo`.
#[derive(Parser)]
#[command(version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// The daemon's control socket
    #[arg(long, global = true, value_name = "PATH", default_value = "/run/ospfd/ospfd.sock")]
    pub(crate) socket: PathBuf,
    /// Use the socket, configuration file and state directory of ospfd@NAME
    #[arg(long, global = true, value_name = "NAME", conflicts_with = "socket", value_parser = instance)]
    instance: Option<String>,
}

impl Cli {
    /// The arguments, with the paths of `--instance` in place of the default ones.
    pub(crate) fn read() -> Self {
        let mut cli = Self::try_parse().unwrap_or_else(|error| {
            let words = std::env::args_os().map(|it| it.to_string_lossy().into_owned());
            crate::vtysh::reword(words.collect()).map_or_else(|| error.exit(), Self::parse_from)
        });
        let Some(name) = &cli.instance else { return cli };
        cli.socket = format!("/run/ospfd-{name}/ospfd.sock").into();
        let paths = match &mut cli.command {
            Command::Run(arguments) => vec![&mut arguments.config, &mut arguments.state_dir],
            Command::Check(arguments) => vec![&mut arguments.file],
            Command::CleanUp { state_dir } => vec![state_dir],
            _ => Vec::new(),
        };
        for path in paths {
            match path.to_str() {
                Some(DEFAULT_CONFIG) => *path = format!("/etc/ospfd/{name}.toml").into(),
                Some(DEFAULT_STATE) => *path = format!("{DEFAULT_STATE}-{name}").into(),
                _ => {}
            }
        }
        cli
    }
}

/// Also as systemd writes it, in `ospfd@red`.
fn instance(text: &str) -> Result<String, &'static str> {
    let name = text.trim_start_matches("ospfd@").trim_end_matches(".service");
    (!name.is_empty() && !name.contains('/'))
        .then(|| name.into())
        .ok_or("expected a name such as red")
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Watch four routers converge and reroute in a private network; needs no root
    Demo,
    /// Run the daemon in the foreground
    Run(RunArguments),
    /// Validate a configuration file
    Check(CheckArguments),
    /// Print the state of the running daemon
    Show(ShowArguments),
    /// Say what is wrong, and what to do about it; exits 1 if anything is
    Diagnose(Format),
    /// Say why a prefix or address has the route that it has, or none
    Explain {
        /// A prefix such as 192.0.2.0/24, an address, or a router's hostname
        destination: String,
        #[command(flatten)]
        format: Format,
    },
    /// Print the routes that would change after a failure or with another cost
    WhatIf {
        #[command(subcommand)]
        what: WhatIf,
        /// Print JSON
        #[arg(long, global = true)]
        json: bool,
    },
    /// Draw the topology as one HTML page that needs no network
    Map(MapArguments),
    /// Apply the configuration file again, and print what changed
    Reload(ReloadArguments),
    /// Keep a configuration that was applied with `reload --confirm`
    Confirm,
    /// Wait until the daemon runs and every condition holds; exits 1 with what is missing
    Wait(WaitArguments),
    /// Withdraw from the network, remove the routes and exit
    Stop {
        /// Leave the routes, and have the neighbors wait for the next start
        #[arg(long)]
        graceful: bool,
    },
    /// Remove the routes that a killed or crashed daemon has left
    CleanUp {
        /// That daemon's state directory
        #[arg(long, value_name = "DIR", default_value = DEFAULT_STATE)]
        state_dir: PathBuf,
    },
    /// Restart gracefully into the binary that is now on disk, losing no traffic
    Restart,
    /// Move traffic away from the router, or from one interface, before maintenance
    Drain(DrainArguments),
    /// End the drain of one interface, or every drain
    Undrain {
        interface: Option<String>,
        #[command(flatten)]
        format: Format,
    },
    /// Reset adjacencies
    #[command(subcommand)]
    Clear(Clear),
    /// Print or change the least important messages to log, until the next start
    LogLevel {
        #[arg(value_parser = ["error", "warn", "info", "debug"], ignore_case = true)]
        level: Option<String>,
        #[command(flatten)]
        format: Format,
    },
    /// Print FRR's or BIRD's routing configuration as ours, and list what is not carried over
    Import(ImportArguments),
    /// Print the JSON Schema of the configuration file, for editors
    Schema,
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Write a man page for each command into a directory, for packagers
    ManPages { directory: PathBuf },
    /// Print the OSPF, RIP and LDP packets in a capture file
    Decode {
        /// A pcap or pcapng file, or - for standard input
        capture: PathBuf,
        /// Print one JSON object for each packet
        #[arg(long)]
        json: bool,
    },
}

#[derive(Args)]
pub(crate) struct RunArguments {
    /// The configuration file
    #[arg(long, short, value_name = "FILE", default_value = DEFAULT_CONFIG)]
    pub(crate) config: PathBuf,
    /// Use no file, and run with defaults on these interfaces (names or globs)
    #[arg(long, short, value_name = "INTERFACE", num_args = 1.., conflicts_with = "config")]
    pub(crate) interface: Vec<String>,
    /// Where to keep what must outlive a restart; created if missing
    #[arg(long, value_name = "DIR", default_value = DEFAULT_STATE)]
    pub(crate) state_dir: PathBuf,
    /// The least important messages to log: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    pub(crate) log_level: Level,
    #[command(flatten)]
    pub(crate) size: SizeLimit,
}

#[derive(Args)]
pub(crate) struct ImportArguments {
    #[arg(value_parser = ["frr", "bird"], ignore_case = true)]
    pub(crate) daemon: String,
    /// Such as /etc/frr/frr.conf or /etc/bird/bird.conf, or - for standard input
    pub(crate) file: PathBuf,
    /// Import the routing of this VRF, which takes a daemon of its own
    #[arg(long, value_name = "NAME")]
    pub(crate) vrf: Option<String>,
    /// Of several OSPF instances, import FRR's with this number or BIRD's with this name
    #[arg(long, value_name = "ID")]
    pub(crate) process: Option<String>,
    #[command(flatten)]
    pub(crate) format: Format,
}

#[derive(Args)]
pub(crate) struct CheckArguments {
    #[arg(default_value = DEFAULT_CONFIG)]
    pub(crate) file: PathBuf,
    /// The same as FILE
    #[arg(long, short, value_name = "FILE", conflicts_with = "file")]
    pub(crate) config: Option<PathBuf>,
    /// Read this file in place of the one that --as names
    #[arg(long, value_name = "FILE", requires = "destination")]
    pub(crate) candidate: Option<PathBuf>,
    /// Where the candidate would be installed, such as /etc/ospfd/conf.d/dns.toml
    #[arg(long = "as", value_name = "PATH", requires = "candidate")]
    pub(crate) destination: Option<PathBuf>,
    /// Print the effective configuration, or the errors, as JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) size: SizeLimit,
}

#[derive(Args, Clone, Copy)]
pub(crate) struct SizeLimit {
    /// Refuse a configuration file that is larger
    #[arg(long, value_name = "BYTES", default_value_t = Config::SIZE_LIMIT)]
    pub(crate) max_config_size: u64,
}

#[derive(Args, Clone, Copy)]
pub(crate) struct Format {
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct ReloadArguments {
    /// Only print what would change, and which adjacencies would be reset
    #[arg(long)]
    pub(crate) dry_run: bool,
    /// Roll back after this long, such as 60s, unless `ospfd confirm` follows
    #[arg(long, value_name = "TIME", value_parser = duration, conflicts_with = "dry_run")]
    pub(crate) confirm: Option<Duration>,
    /// Confirm as soon as every adjacency is back; exits 1 if the reload is rolled back
    #[arg(long, requires = "confirm")]
    pub(crate) auto_confirm: bool,
    #[command(flatten)]
    pub(crate) format: Format,
}

#[derive(Args)]
pub(crate) struct DrainArguments {
    pub(crate) interface: Option<String>,
    /// Last until `ospfd undrain`, across stops and reboots
    #[arg(long)]
    pub(crate) persistent: bool,
    /// Return once the neighbors have acknowledged the drain
    #[arg(long)]
    pub(crate) wait: bool,
    /// Exit 1 if that takes longer
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "60s", requires = "wait")]
    pub(crate) timeout: Duration,
    #[command(flatten)]
    pub(crate) format: Format,
}

#[derive(Args)]
pub(crate) struct WaitArguments {
    /// At least this many neighbors are up; a router counts once on each interface
    #[arg(long, value_name = "N")]
    pub(crate) neighbors: Option<usize>,
    /// The route to this prefix is in the kernel; may be repeated
    #[arg(long, value_name = "PREFIX", value_parser = prefix)]
    pub(crate) route: Vec<Prefix>,
    /// This track is up; may be repeated
    #[arg(long, value_name = "NAME")]
    pub(crate) track: Vec<String>,
    /// Exit 1 after this long
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "60s")]
    pub(crate) timeout: Duration,
}

#[derive(Subcommand)]
pub(crate) enum Clear {
    /// Start over with a neighbor, with those on an interface, or with all
    #[command(alias = "neighbors", group = ArgGroup::new("which").required(true).multiple(true))]
    Neighbor {
        /// A router's ID or hostname, or the name of an interface
        #[arg(group = "which")]
        neighbor: Option<String>,
        /// Only on this interface
        #[arg(long, value_name = "INTERFACE", group = "which")]
        interface: Option<String>,
        /// Every neighbor
        #[arg(long, group = "which", conflicts_with_all = ["neighbor", "interface"])]
        all: bool,
        #[command(flatten)]
        format: Format,
    },
}

/// As in the configuration file: seconds, or a number with a unit.
fn duration(text: &str) -> Result<Duration, String> {
    let parsed = text.parse().map(Duration::from_secs).or_else(|_| humantime::parse_duration(text));
    parsed
        .ok()
        .filter(|time| !time.is_zero() && time.as_secs() <= 86_400)
        .ok_or_else(|| "expected a time such as 60s or 5m, up to a day".into())
}

#[derive(Args)]
pub(crate) struct ShowArguments {
    pub(crate) topic: Topic,
    /// With `database`: decode each LSA
    #[arg(long)]
    pub(crate) detail: bool,
    /// With `events`: go on printing them as they happen; JSON is then one object a line
    #[arg(long, short)]
    pub(crate) follow: bool,
    #[command(flatten)]
    pub(crate) format: Format,
    #[command(flatten)]
    pub(crate) filter: Filter,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Filters")]
pub(crate) struct Filter {
    /// One protocol, or with ospf or rip all its versions
    #[arg(long, value_parser = protocols(), ignore_case = true)]
    pub(crate) protocol: Option<String>,
    #[arg(long)]
    pub(crate) interface: Option<String>,
    /// A number, or as in 0.0.0.1
    #[arg(long, value_parser = dotted)]
    pub(crate) area: Option<Ipv4Addr>,
    /// A neighbor's or advertising router's ID or hostname, a neighbor's address, or self
    #[arg(long)]
    pub(crate) router: Option<String>,
    /// An LSA's, a route's or an interface's type, or an event's kind
    #[arg(long = "type", value_name = "TYPE")]
    pub(crate) kind: Option<String>,
    /// A Link State ID
    #[arg(long, value_parser = dotted)]
    pub(crate) id: Option<Ipv4Addr>,
    /// Routes and LSAs for this prefix or anything inside it
    #[arg(long, value_parser = prefix)]
    pub(crate) prefix: Option<Prefix>,
}

#[derive(Subcommand)]
pub(crate) enum WhatIf {
    /// A router fails
    Router {
        /// Its ID or hostname
        router: String,
    },
    /// A link fails, or with --cost gets another cost
    #[command(alias = "interface")]
    Link {
        /// One of our interfaces, or the ID or hostname of the router at one end
        from: String,
        /// The router at the other end
        to: Option<String>,
        /// The cost in that direction
        #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
        cost: Option<u16>,
    },
}

#[derive(Args)]
pub(crate) struct MapArguments {
    /// Write to this file, not to standard output
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Print Graphviz's DOT
    #[arg(long, conflicts_with = "json")]
    pub(crate) dot: bool,
    /// Only this protocol
    #[arg(long, value_parser = Protocol::ALL.map(Protocol::name))]
    pub(crate) protocol: Option<String>,
    #[command(flatten)]
    pub(crate) format: Format,
}

fn protocols() -> Vec<&'static str> {
    ProtocolName::ALL.iter().map(|it| it.name()).chain(["ospf", "ospf6", "rip", "static"]).collect()
}

fn prefix(text: &str) -> Result<Prefix, &'static str> {
    text.parse().map_err(|_| "expected a prefix such as 192.0.2.0/24; for the route to one address, use `ospfd explain`")
}

fn dotted(text: &str) -> Result<Ipv4Addr, &'static str> {
    let text = if text.eq_ignore_ascii_case("backbone") { "0" } else { text };
    text.parse()
        .map(Ipv4Addr::from_bits)
        .or_else(|_| text.parse())
        .map_err(|_| "expected a number, or four as in 0.0.0.1")
}
