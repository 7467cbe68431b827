//! A small topology builder. Every router is configured in ospfd's TOML, whichever daemon it runs.

mod bird;
mod capture;
mod disk;
mod frr;
mod host;
mod ldp;
mod ldp_speaker;
mod rip;
mod rip_speaker;
mod router;
mod stream;

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::rc::Rc;
use std::time::{Duration, Instant};

pub(crate) use disk::Disk;
pub(crate) use host::{Host, Process};
pub(crate) use ldp_speaker::LdpSpeaker;
pub(crate) use rip_speaker::RipSpeaker;
pub(crate) use router::Daemon::{Bird, Frr, Ospfd};
pub(crate) use router::{Daemon, Router, Routes};
pub(crate) use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) use stream::{stream, without_loss};

pub(crate) use crate::BINARY;

pub(crate) const V2: &str = "protocols = ['ospfv2']";
/// With timers short enough to wait for, and long enough for a busy machine.
pub(crate) const RIP: &str = "protocols = ['ripv2', 'ripng']\nrip = { update-interval = 5, timeout = 20, garbage-collection = 10 }";
/// The host's kernel may lack MPLS.
pub(crate) const LDP: &str = "protocols = ['ospfv2', 'ldp']\nldp.control-plane-only = true";
pub(crate) const STATIC: &str = "[[redistribute]]\nsource = 'static'";
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(75);
const TIMERS: &str = "hello-interval = 1\ndead-interval = 6\nretransmit-interval = 3";

/// Declares one test for each set of arguments to a function, so that they run side by side.
macro_rules! cases {
    ($function:ident: $($name:ident($($argument:expr),*)),+ $(,)?) => {
        mod $function {
            #[allow(unused_imports, reason = "not every case names something")]
            use super::*;
            $(#[test] fn $name() { super::$function($($argument),*) })+
        }
    };
}
pub(crate) use cases;

/// Waits until `observe` gives `expected`.
#[track_caller]
pub(crate) fn eventually<T: Debug + PartialEq>(expected: T, mut observe: impl FnMut() -> T) {
    let (started, mut pause) = (Instant::now(), Duration::from_millis(5));
    loop {
        let asked = Instant::now();
        let observed = observe();
        if observed == expected {
            return;
        }
        assert!(
            started.elapsed() < PATIENCE,
            "waited in vain for\n  {expected:?}\nand last saw\n  {observed:?}"
        );
        // On a busy machine, looking must not take the processor from what is looked at.
        std::thread::sleep(pause.max((2 * asked.elapsed()).min(Duration::from_secs(1))));
        pause = (pause * 2).min(Duration::from_millis(250));
    }
}

/// Waits until `condition` holds.
#[track_caller]
pub(crate) fn until(condition: impl FnMut() -> bool) {
    eventually(true, condition);
}

/// A folder that daemons can write to after dropping their privileges.
pub(crate) fn open_folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o777)).unwrap();
    folder
}

#[derive(Default)]
pub(crate) struct Lab {
    routers: RefCell<Vec<Rc<Router>>>,
    switches: RefCell<Vec<Host>>,
    subnets: Cell<u8>,
}

impl Lab {
    /// The `n`th router has 10.255.0.n and fd00:ff::n on its loopback, and the former as its ID.
    pub(crate) fn router(&self, name: &str, daemon: Daemon, settings: &str) -> Rc<Router> {
        let router = Rc::new(Router::new(name, self.routers.borrow().len() + 1, daemon));
        router.configure(settings);
        self.routers.borrow_mut().push(router.clone());
        router
    }

    /// Routers called a, b, c... joined in a line, with `links` as the settings of each link.
    pub(crate) fn line<const N: usize>(
        &self,
        daemons: [Daemon; N],
        settings: &str,
        links: &[&str],
    ) -> [Rc<Router>; N] {
        let mut names = 'a'..='z';
        let routers =
            daemons.map(|daemon| self.router(&names.next().unwrap().to_string(), daemon, settings));
        (1..N).for_each(|index| {
            self.link(&routers[index - 1], &routers[index], links.get(index - 1).unwrap_or(&""))
        });
        routers
    }

    /// A point-to-point link whose ends are called `to-` and the other router's name. The `n`th
    /// link or LAN is 10.0.n.0/24 and fd00:n::/64, with fe80::1 and up as link-local addresses.
    pub(crate) fn link(&self, one: &Router, other: &Router, settings: &str) {
        let (subnet, names) =
            (self.next_subnet(), [format!("to-{}", other.name), format!("to-{}", one.name)]);
        one.host.join(&names[0], &other.host, &names[1]);
        for (number, (router, name)) in (1..).zip([one, other].into_iter().zip(names)) {
            attach(router, &name, subnet, number, &["type = 'point-to-point'", settings]);
        }
    }

    /// A bridge; every router's end is called `lan`.
    pub(crate) fn lan(&self, routers: &[&Router], settings: &str) {
        let (subnet, switch) = (self.next_subnet(), Host::new());
        switch.ip("link add switch up type bridge mcast_snooping 0");
        for (number, router) in (1..).zip(routers) {
            switch.join(&format!("port{number}"), &router.host, "lan");
            switch.ip(&format!("link set port{number} master switch up"));
            attach(router, "lan", subnet, number, &[settings]);
        }
        self.switches.borrow_mut().push(switch);
    }

    /// Gives a router a further port on the newest network, which must be a LAN.
    pub(crate) fn add_port(&self, router: &Router, name: &str, number: u8) {
        self.switches.borrow().last().unwrap().join(&format!("port{number}"), &router.host, name);
        self.switch(&format!("link set port{number} master switch up"));
        attach(router, name, self.subnets.get(), number, &[]);
    }

    /// Runs `ip` commands on the newest LAN's switch, whose ports are `port1` and up.
    pub(crate) fn switch(&self, lines: &str) {
        self.switches.borrow().last().unwrap().ip(lines);
    }

    /// Starts the routers that are not running.
    pub(crate) fn start(&self) {
        self.routers
            .borrow()
            .iter()
            .filter(|router| !router.is_running())
            .for_each(|router| router.start());
    }

    fn next_subnet(&self) -> u8 {
        self.subnets.update(|count| count + 1);
        self.subnets.get()
    }
}

/// Numbers an interface, brings it up and puts it in OSPF.
pub(crate) fn attach(router: &Router, name: &str, subnet: u8, number: u8, settings: &[&str]) {
    let addresses = [
        format!("10.0.{subnet}.{number}/24"),
        format!("fd00:{subnet}::{number}/64"),
        format!("fe80::{number}/64"),
    ];
    let additions = addresses.map(|address| format!("address add {address} dev {name}\n")).concat();
    router.ip(&format!("link set {name} addrgenmode none\n{additions}link set {name} up"));
    [TIMERS].iter().chain(settings).for_each(|settings| router.configure_interface(name, settings));
}

/// Gives a router static routes to one IPv4 and one IPv6 prefix, and returns those.
pub(crate) fn add_statics(router: &Router) -> [&'static str; 2] {
    let prefixes = ["198.18.0.0/24", "fd00:e::/48"];
    prefixes
        .iter()
        .for_each(|prefix| _ = router.ip(&format!("route add blackhole {prefix} proto static")));
    prefixes
}

/// Gives a router a link that OSPF is not told of. The far end is the host returned.
pub(crate) fn add_outside(router: &Router, name: &str, addresses: &[&str]) -> Host {
    let far = Host::new();
    router.join(name, &far, "far");
    far.ip("link set far up");
    for address in addresses {
        router.ip(&format!("address add {address} dev {name}"));
    }
    router.ip(&format!("link set {name} up"));
    until(|| router.ip(&format!("link show {name}")).contains("state UP"));
    far
}

/// Routes as FRR's BGP writes them, from 32.0.0.0/24 up.
pub(crate) fn bgp_table(verb: &str, count: u32, way: &str) -> String {
    let prefix = |n: u32| std::net::Ipv4Addr::from(0x2000_0000 + (n << 8));
    (0..count)
        .map(|n| format!("route {verb} {}/24 {way} proto bgp metric 20\n", prefix(n)))
        .collect()
}

/// Waits until two routers have each other's loopbacks, by the links named after them.
#[track_caller]
pub(crate) fn expect_pair(one: &Router, other: &Router) {
    one.expect(other.loopbacks(), &format!("to-{}", other.name));
    other.expect(one.loopbacks(), &format!("to-{}", one.name));
}

/// Checks that the ends of a line of three reach each other, with a ping.
#[track_caller]
pub(crate) fn expect_transit([a, b, c]: &[Rc<Router>; 3]) {
    for (from, to, via) in [(b, a, "to-a"), (b, c, "to-c"), (a, c, "to-b"), (c, a, "to-b")] {
        from.expect(to.loopbacks(), via);
    }
    a.ping(c);
}

/// Gives a router `count` static routes, of both families by turns.
pub(crate) fn add_many(router: &Router, count: u32) -> Vec<String> {
    let prefix = |n: u32| {
        if n.is_multiple_of(2) {
            format!("{}/32", std::net::Ipv4Addr::from(0xac10_0000 + n))
        } else {
            format!("fd00:e:{:x}:{:x}::/64", 1 + (n >> 16), n & 0xffff)
        }
    };
    let prefixes: Vec<_> = (0..count).map(prefix).collect();
    router.ip(&prefixes
        .iter()
        .map(|prefix| format!("route add blackhole {prefix}\n"))
        .collect::<String>());
    prefixes
}

fn reveal(secret: &ospf_wire::Secret) -> String {
    String::from_utf8_lossy(secret.expose()).into_owned()
}

/// Waits until nothing is owed to any of a router's `count` neighbors, all Full.
#[track_caller]
pub(crate) fn expect_rest(router: &Router, count: usize) {
    let quiet = json!({ "state": "full", "retransmissions": 0, "restarting": false });
    eventually(count, || router.select("neighbors", &quiet, "").len());
}

/// Waits until no LSA has changed for longer than a peer holds one back (MinLSInterval).
pub(crate) fn expect_calm(router: &Router) {
    until(|| {
        let rows = router.show("database");
        rows.as_array().unwrap().iter().all(|row| (7..3600).contains(&row["age"].as_u64().unwrap()))
    });
}
