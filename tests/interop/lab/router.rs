//! A host with a routing daemon.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::Write;
use std::net::TcpStream;
use std::ops::Deref;
use std::process::{Command, Output, Stdio};

use net_types::Family;
use nix::sys::signal::Signal;
use ospf_config::{Bfd, Config};
use ospf_wire::Protocol;
use serde_json::Value;
use tempfile::TempDir;
use toml::Table;

use super::capture::Capture;
use super::{BINARY, Host, Process, bird, eventually, frr, open_folder, until};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Daemon {
    Ospfd,
    Frr,
    Bird,
}

/// For each prefix, its interfaces in order with spaces between, or `unreachable`.
pub(crate) type Routes = BTreeMap<String, String>;

pub(crate) struct Router {
    pub(crate) name: String,
    pub(crate) daemon: Daemon,
    pub(crate) host: Host,
    number: usize,
    settings: RefCell<Table>,
    /// Lines in the peer's own language, for what the translation does not cover.
    pub(super) native: RefCell<Vec<(Protocol, String)>>,
    processes: RefCell<Vec<Process>>,
    capture: Option<Capture>,
    folder: TempDir,
}

impl Deref for Router {
    type Target = Host;

    fn deref(&self) -> &Host {
        &self.host
    }
}

impl Router {
    pub(super) fn new(name: &str, number: usize, daemon: Daemon) -> Self {
        let (settings, native, processes) = Default::default();
        let (host, folder) = (Host::new(), open_folder());
        let router = Self {
            name: name.into(),
            daemon,
            capture: Capture::start(&host, folder.path()),
            host,
            number,
            settings,
            native,
            processes,
            folder,
        };
        ["ipv4/ip_forward", "ipv6/conf/all/forwarding", "ipv6/conf/default/keep_addr_on_down"]
            .into_iter()
            .for_each(|key| router.set(key, 1));
        ["ipv4/conf/all/rp_filter", "ipv4/conf/default/rp_filter", "ipv6/conf/default/accept_dad"]
            .into_iter()
            .for_each(|key| router.set(key, 0));
        router.ip(&format!(
            "address add {}/32 dev lo\naddress add fd00:ff::{number}/128 dev lo",
            router.id()
        ));
        router.configure(&format!(
            "router-id = '{}'\nhostname = '{name}'\n[interface.lo]",
            router.id()
        ));
        router
    }

    pub(crate) fn id(&self) -> String {
        format!("10.255.0.{}", self.number)
    }

    /// Its loopback prefixes in the families that it routes.
    pub(crate) fn loopbacks(&self) -> Vec<String> {
        let families = BTreeSet::from_iter(self.config().routing_protocols().map(|it| it.family()));
        let prefix = |family| match family {
            Family::Ipv4 => format!("{}/32", self.id()),
            Family::Ipv6 => format!("fd00:ff::{}/128", self.number),
        };
        families.into_iter().map(prefix).collect()
    }

    /// Lays TOML over the configuration, for the next start.
    pub(crate) fn configure(&self, settings: &str) {
        fn overlay(old: &mut Table, new: Table) {
            for (key, value) in new {
                match (old.entry(key).or_insert(false.into()), value) {
                    (toml::Value::Table(old), toml::Value::Table(new)) => overlay(old, new),
                    (old, new) => *old = new,
                }
            }
        }
        overlay(&mut self.settings.borrow_mut(), settings.parse().unwrap());
    }

    pub(crate) fn configure_interface(&self, name: &str, settings: &str) {
        self.configure(&format!("[interface.'{name}']\n{settings}"));
    }

    pub(crate) fn unset(&self, key: &str) {
        self.settings.borrow_mut().remove(key);
    }

    /// Adds a line to a peer's section for one protocol.
    pub(crate) fn configure_natively(&self, protocol: Protocol, line: &str) {
        self.native.borrow_mut().push((protocol, line.into()));
    }

    pub(crate) fn config(&self) -> Config {
        Config::load(
            self.write("wanted.toml", self.settings.borrow().to_string()).as_ref(),
            Config::SIZE_LIMIT,
        )
        .unwrap_or_else(|error| panic!("{error}"))
    }

    /// The BFD timers of the first interface that has any.
    pub(super) fn bfd(&self) -> Option<Bfd> {
        let config = self.config();
        config.interface_patterns().find_map(|name| {
            let of_rip =
                || config.rip_versions().find_map(|it| config.rip_interface(name, it)?.bfd);
            config.protocols().find_map(|it| config.interface(name, it)?.bfd).or_else(of_rip)
        })
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub(crate) fn is_running(&self) -> bool {
        !self.processes.borrow().is_empty()
    }

    pub(crate) fn start(&self) {
        match self.daemon {
            Daemon::Ospfd => self.start_ospfd(&["--config", &self.write_config()]),
            Daemon::Frr => frr::start(self),
            Daemon::Bird => bird::start(self),
        }
    }

    /// Starts a peer on a file in its own language.
    pub(crate) fn start_natively(&self, text: &str) {
        let file = self.write("native.conf", text);
        if self.daemon == Daemon::Bird {
            return self.launch(&["bird", "-f", "-s", &self.path("socket"), "-c", &file]);
        }
        frr::start_blank(self, text);
        // It fails for the sections of daemons that are not running, and loads the rest.
        self.output(&["vtysh", "--vty_socket", &self.path(""), "-f", &file], "");
    }

    pub(crate) fn write_config(&self) -> String {
        self.write("ospfd.toml", self.settings.borrow().to_string())
    }

    /// Returns once the daemon answers.
    pub(crate) fn start_ospfd(&self, arguments: &[&str]) {
        self.launch(
            &[
                &[
                    BINARY,
                    "run",
                    "--socket",
                    &self.path("socket"),
                    "--state-dir",
                    &self.path("state"),
                ],
                arguments,
            ]
            .concat(),
        );
        until(|| {
            assert_eq!(
                self.processes.borrow_mut().last_mut().unwrap().status(),
                None,
                "ospfd has exited"
            );
            self.ask(&["show", "status"]).status.success()
        });
    }

    /// Starts the daemon through the programs in `wrappers`.
    pub(crate) fn launch_under(&self, wrappers: &[&str], socket: &str) {
        let (config, state) = (self.write_config(), self.path("state"));
        let run = [BINARY, "run", "--config", &config, "--socket", socket, "--state-dir", &state];
        self.launch(&[wrappers, &run].concat());
    }

    /// The same, and returns once the daemon answers.
    pub(crate) fn start_under(&self, wrappers: &[&str]) {
        self.launch_under(wrappers, &self.path("socket"));
        until(|| self.ask(&["show", "status"]).status.success());
    }

    pub(crate) fn launch(&self, words: &[&str]) {
        let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
        let mut command = Command::new(words[0]);
        self.adopt(
            self.spawn(
                command
                    .args(&words[1..])
                    .stdin(Stdio::null())
                    .stdout(log.try_clone().unwrap())
                    .stderr(log),
            ),
        );
    }

    /// Starts a further ospfd on `text`, and returns its socket once it answers.
    pub(crate) fn start_second_daemon(&self, text: &str) -> String {
        let [file, socket] = [self.write("second.toml", text), self.path("second.sock")];
        let state = self.path("second");
        self.launch(&[
            BINARY,
            "run",
            "--config",
            &file,
            "--socket",
            &socket,
            "--state-dir",
            &state,
        ]);
        until(|| {
            self.output(&[BINARY, "show", "status", "--socket", &socket], "").status.success()
        });
        socket
    }

    /// Makes a process count as this router's daemon.
    pub(crate) fn adopt(&self, process: Process) {
        self.processes.borrow_mut().push(process);
    }

    pub(crate) fn signal(&self, signal: Signal) {
        self.processes.borrow().iter().for_each(|process| process.signal(signal));
    }

    pub(crate) fn process_ids(&self) -> Vec<u32> {
        self.processes.borrow().iter().map(Process::id).collect()
    }

    /// Stops every thread of the daemon until [`Self::thaw`].
    pub(crate) fn freeze(&self) {
        self.signal(Signal::SIGSTOP);
        let is_stopped = |thread: fs::DirEntry| {
            fs::read_to_string(thread.path().join("status")).unwrap().contains("(stopped)")
        };
        until(|| {
            self.process_ids().iter().all(|id| {
                fs::read_dir(format!("/proc/{id}/task")).unwrap().flatten().all(is_stopped)
            })
        });
    }

    pub(crate) fn thaw(&self) {
        self.signal(Signal::SIGCONT);
    }

    /// Waits for the daemon to exit, which it must do with success.
    #[track_caller]
    pub(crate) fn wait_for_exit(&self) {
        self.processes.take().iter_mut().for_each(|process| assert!(process.wait().success()));
    }

    #[track_caller]
    pub(crate) fn stop(&self) {
        self.signal(Signal::SIGTERM);
        self.wait_for_exit();
    }

    pub(crate) fn kill(&self) {
        self.processes.take();
    }

    pub(crate) fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("log")).unwrap_or_default()).into()
    }

    /// Runs an `ospfd` command against this router's socket.
    pub(crate) fn ask(&self, words: &[&str]) -> Output {
        self.output(&[&[BINARY], words, &["--socket", &self.path("socket")]].concat(), "")
    }

    /// The same for a command that must exit with status 1; returns its standard error.
    #[track_caller]
    pub(crate) fn expect_failure(&self, words: &[&str]) -> String {
        let output = self.ask(words);
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        String::from_utf8_lossy_owned(output.stderr)
    }

    /// The same for a command that must succeed; returns what it prints.
    #[track_caller]
    pub(crate) fn command(&self, words: &[&str]) -> String {
        self.run(&[&[BINARY], words, &["--socket", &self.path("socket")]].concat(), "")
    }

    /// Lays TOML over the configuration, and has the daemon take it up.
    #[track_caller]
    pub(crate) fn reload(&self, settings: &str) -> String {
        self.configure(settings);
        self.write_config();
        self.command(&["reload"])
    }

    /// Runs one of FRR's programs beside the router's own daemon, until the result is dropped.
    pub(crate) fn start_beside(&self, program: &str, configuration: &str) -> Process {
        frr::launch(self, program, configuration.into());
        let process = self.processes.borrow_mut().pop().unwrap();
        until(|| self.ask_frr("show daemons").contains(program));
        process
    }

    pub(crate) fn ask_frr(&self, command: &str) -> String {
        let output = self.output(&["vtysh", "--vty_socket", &self.path(""), "-c", command], "");
        String::from_utf8_lossy(&output.stdout).into()
    }

    /// The `kind` of each finding of `ospfd diagnose`.
    pub(crate) fn findings(&self) -> Vec<String> {
        let rows: Vec<Value> =
            serde_json::from_slice(&self.ask(&["diagnose", "--json"]).stdout).unwrap();
        rows.iter().map(|row| row["kind"].as_str().unwrap().into()).collect()
    }

    /// The page at 127.0.0.1:9489, which Prometheus has to accept.
    pub(crate) fn metrics(&self) -> String {
        let mut stream = self.inside(|| TcpStream::connect("127.0.0.1:9489")).unwrap();
        stream.write_all(b"GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n").unwrap();
        let page = std::io::read_to_string(stream).unwrap();
        self.run(&["promtool", "check", "metrics"], page.split_once("\r\n\r\n").unwrap().1);
        page
    }

    /// Runs `check` again and again, until the daemon has received so many more Hellos.
    pub(crate) fn throughout(&self, hellos: u64, mut check: impl FnMut()) {
        let heard = || {
            let counters = &self.show("status")["protocols"][0]["counters"];
            counters["packets_received"]["hello"].as_u64().unwrap_or(0)
        };
        let end = heard() + hellos;
        until(|| {
            check();
            heard() >= end
        });
    }

    /// The settings, to come back to with [`Self::restore`].
    pub(crate) fn settings(&self) -> Table {
        self.settings.borrow().clone()
    }

    pub(crate) fn restore(&self, settings: &Table) {
        self.settings.replace(settings.clone());
    }

    /// Ends FRR's OSPF daemons without a word. Zebra stays.
    pub(crate) fn kill_protocols(&self) {
        self.processes.borrow_mut().truncate(1);
    }

    pub(crate) fn start_protocols(&self) {
        frr::start_protocols(self);
    }

    /// `ospfd show TOPIC --json`.
    #[track_caller]
    pub(crate) fn show(&self, topic: &str) -> Value {
        serde_json::from_str(
            &self.run(&[BINARY, "show", topic, "--json", "--socket", &self.path("socket")], ""),
        )
        .unwrap()
    }

    /// One field of each row of a topic that has all the fields of `filter`.
    #[track_caller]
    pub(crate) fn select(&self, topic: &str, filter: &Value, pointer: &str) -> Vec<Value> {
        let Value::Array(rows) = self.show(topic) else { panic!("{topic} is not a list") };
        let matching = rows.into_iter().filter(|row| {
            filter.as_object().unwrap().iter().all(|(key, value)| row[key] == *value)
        });
        matching.map(|row| row.pointer(pointer).cloned().unwrap_or_default()).collect()
    }

    /// What a peer's own shell answers.
    pub(crate) fn ask_peer(&self, command: &str) -> String {
        if self.daemon == Daemon::Frr {
            return self.ask_frr(command);
        }
        let output = self.output(&["birdc", "-s", &self.path("socket"), command], "");
        String::from_utf8_lossy(&output.stdout).into()
    }

    /// The routes of both families that match an `ip route show` selector, as JSON.
    pub(crate) fn kernel_routes(&self, selector: &str) -> Vec<Value> {
        let of_family = |(flag, default, host): (&str, &str, &str)| {
            let words: Vec<_> = ["ip", "-json", flag, "route", "show"]
                .into_iter()
                .chain(selector.split_whitespace())
                .collect();
            let mut routes: Vec<Value> =
                serde_json::from_slice(&self.output(&words, "").stdout).unwrap_or_default();
            // Ownership markers carry no traffic.
            routes.retain(|route| route["type"] != "throw" || selector.contains("proto 89"));
            for route in &mut routes {
                let destination = route["dst"].as_str().unwrap().replace("default", default);
                route["dst"] =
                    if destination.contains('/') { destination } else { destination + host }.into();
            }
            routes
        };
        [("-4", "0.0.0.0/0", "/32"), ("-6", "::/0", "/128")]
            .into_iter()
            .flat_map(of_family)
            .collect()
    }

    /// What the daemon has put in the main table.
    pub(crate) fn routes(&self) -> Routes {
        let way = |route: &Value| {
            let hops =
                route["nexthops"].as_array().map_or(std::slice::from_ref(route), Vec::as_slice);
            let mut names: Vec<_> = hops.iter().filter_map(|hop| hop["dev"].as_str()).collect();
            names.sort_unstable();
            if route["type"].is_string() { "unreachable".into() } else { names.join(" ") }
        };
        let protocol = match self.settings.borrow().get("kernel").and_then(|it| it.get("protocol"))
        {
            _ if self.daemon == Daemon::Bird => "bird".into(),
            Some(number) => number.to_string(),
            None => "ospf".into(),
        };
        let mut routes = self.kernel_routes(&format!("proto {protocol}"));
        if protocol == "ospf" && self.log().contains("zebra") {
            routes.extend(["proto 200", "proto 201"].map(|it| self.kernel_routes(it)).concat());
        }
        if self.settings.borrow().get("protocols").is_some_and(|it| it.to_string().contains("rip"))
        {
            // FRR gives RIPng a number of its own.
            routes.extend(["proto rip", "proto 190"].map(|it| self.kernel_routes(it)).concat());
        }
        // Of a route and its backup, the first is listed first.
        routes
            .iter()
            .rev()
            .map(|route| (route["dst"].as_str().unwrap().into(), way(route)))
            .collect()
    }

    /// The interface of each route's backup.
    pub(crate) fn backups(&self) -> Routes {
        let all = self.kernel_routes("proto ospf metric 21").into_iter();
        all.map(|route| [&route["dst"], &route["dev"]].map(|it| it.as_str().unwrap().into()).into())
            .collect()
    }

    /// Gives its loopback the index of its number, in a block of its own.
    pub(crate) fn add_segment(&self, more: &str) {
        let (first, number) = (16_000 + 1000 * self.number, self.number);
        let segment = format!("{{ prefix = '{}/32', index = {number}{more} }}", self.id());
        let block = format!("global-block = [{first}, {}]", first + 999);
        self.configure(&format!("[segment-routing]\n{block}\nprefixes = [{segment}]"));
    }

    /// Waits until each prefix leaves by `interfaces`; with none, until it has no route.
    #[track_caller]
    pub(crate) fn expect(
        &self,
        prefixes: impl IntoIterator<Item = impl ToString>,
        interfaces: &str,
    ) {
        let wanted: Routes =
            prefixes.into_iter().map(|prefix| (prefix.to_string(), interfaces.into())).collect();
        assert!(!wanted.is_empty());
        let differences = || {
            let found = self.routes();
            let ways = wanted
                .keys()
                .map(|prefix| (prefix.clone(), found.get(prefix).cloned().unwrap_or_default()));
            ways.filter(|(_, way)| way != interfaces).take(10).collect::<Routes>()
        };
        eventually((&self.name, interfaces, Routes::new()), || {
            (&self.name, interfaces, differences())
        });
    }

    /// From loopback to loopback, in each family that both route.
    #[track_caller]
    pub(crate) fn ping(&self, other: &Self) {
        for (from, to) in self.loopbacks().iter().zip(other.loopbacks()) {
            let [from, to] = [from, &to].map(|prefix| prefix.split('/').next().unwrap());
            until(|| self.output(&["ping", "-c1", "-W1", "-I", from, to], "").status.success());
        }
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        if std::thread::panicking() {
            if let Some(capture) = &self.capture {
                capture.keep(self.folder.path(), &self.name);
            }
            let log = self.log();
            let last_lines: Vec<_> =
                log.lines().rev().take(15).collect::<Vec<_>>().into_iter().rev().collect();
            println!(
                "--- {} ({:?}): {:?}\n{}",
                self.name,
                self.daemon,
                self.routes().iter().take(12).collect::<Vec<_>>(),
                last_lines.join("\n")
            );
        }
        self.kill();
    }
}
