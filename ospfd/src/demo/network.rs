//! The demo's namespaces, links and daemons.
//!
//! Nothing has a name outside this process: the namespaces are held by descriptors, the files are
//! on a private mount, and the kernel kills the daemons when this thread ends.

use std::fs::{self, File};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, UdpSocket};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use anyhow::Context;
use nix::mount::{MsFlags, mount};
use nix::net::if_::if_nametoindex;
use nix::sched::{CloneFlags, setns, unshare};
use nix::unistd::{getegid, geteuid};
use rtnetlink::{Handle, LinkUnspec, LinkVeth};
use tokio::runtime::Runtime;

use crate::sys;

const FOLDER: &str = "/tmp";

pub(super) fn started_as_root() -> bool {
    static ANSWER: LazyLock<bool> = LazyLock::new(|| geteuid().is_root());
    *ANSWER
}

struct Host {
    name: &'static str,
    namespace: File,
    netlink: Handle,
    config: String,
}

pub(super) struct Network {
    runtime: Runtime,
    hosts: Vec<Host>,
    has_ipv6: bool,
    daemons: Vec<Child>,
}

impl Network {
    /// Must run while the process has one thread. `links` are two hosts and a cost.
    pub(super) fn build(
        names: &[&'static str],
        links: &[(usize, usize, u16)],
    ) -> anyhow::Result<Self> {
        leave_the_host()?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let mut network = Self {
            runtime,
            hosts: Vec::new(),
            has_ipv6: Path::new("/proc/sys/net/ipv6").exists(),
            daemons: Vec::new(),
        };
        names.iter().try_for_each(|name| network.add_host(name))?;
        (1..).zip(links).try_for_each(|(subnet, &(one, other, cost))| {
            network.add_link([one, other], subnet, cost)
        })?;
        Ok(network)
    }

    /// A host's IPv4 address, and its IPv6 one if the kernel has IPv6.
    pub(super) fn loopbacks(&self, host: usize) -> Vec<IpAddr> {
        let number = host as u8 + 1;
        let ipv6 = Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, number.into());
        [Ipv4Addr::new(10, 0, 0, number).into()]
            .into_iter()
            .chain(self.has_ipv6.then_some(ipv6.into()))
            .collect()
    }

    pub(super) fn socket(&self, host: usize) -> PathBuf {
        self.path(host, "sock")
    }

    pub(super) fn start_daemons(&mut self) -> anyhow::Result<()> {
        for host in 0..self.hosts.len() {
            fs::write(self.path(host, "toml"), &self.hosts[host].config)?;
            self.enter(host)?;
            // The private mount may hide the binary's own path.
            let mut command = Command::new("/proc/self/exe");
            command
                .arg0("ospfd")
                .arg("run")
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(File::create(self.path(host, "log"))?);
            for (flag, extension) in
                [("--config", "toml"), ("--socket", "sock"), ("--state-dir", "state")]
            {
                command.arg(flag).arg(self.path(host, extension));
            }
            self.daemons.push(
                sys::tie_to_this_thread(&mut command).spawn().context("cannot start a daemon")?,
            );
        }
        Ok(())
    }

    pub(super) fn bind(&self, host: usize, address: IpAddr) -> anyhow::Result<UdpSocket> {
        self.enter(host)?;
        // A new IPv6 address stays tentative for an instant, even with nothing to detect.
        let socket = socket2::Socket::new(
            socket2::Domain::for_address(std::net::SocketAddr::new(address, 0)),
            socket2::Type::DGRAM,
            None,
        )?;
        socket.set_freebind_v4(true)?;
        socket.bind(&std::net::SocketAddr::new(address, 0).into())?;
        Ok(socket.into())
    }

    /// Switches off `host`'s end of its link to `other`.
    pub(super) fn cut(&self, host: usize, other: usize) -> anyhow::Result<()> {
        let link = LinkUnspec::new_with_name(self.interface_to(other)).down().build();
        Ok(self.runtime.block_on(self.hosts[host].netlink.link().set(link).execute())?)
    }

    /// What the daemons have logged, for when something goes wrong.
    pub(super) fn logs(&self) -> String {
        let log = |host: usize| {
            format!(
                "{}:\n{}",
                self.hosts[host].name,
                fs::read_to_string(self.path(host, "log")).unwrap_or_default()
            )
        };
        format!("the daemons logged:\n{}", (0..self.hosts.len()).map(log).collect::<String>())
    }

    fn add_host(&mut self, name: &'static str) -> anyhow::Result<()> {
        unshare(CloneFlags::CLONE_NEWNET).context("unshare")?;
        let ipv4 = [
            ("ipv4/ip_forward", "1"),
            ("ipv4/conf/all/rp_filter", "0"),
            ("ipv4/conf/default/rp_filter", "0"),
        ];
        let ipv6 =
            ["all/disable_ipv6", "default/disable_ipv6", "all/accept_dad", "default/accept_dad"]
                .map(|key| (key, "0"));
        let ipv6 = ipv6
            .into_iter()
            .chain([("all/forwarding", "1")])
            .filter(|_| self.has_ipv6)
            .map(|(key, value)| (format!("ipv6/conf/{key}"), value));
        for (key, value) in ipv4.map(|(key, value)| (key.to_owned(), value)).into_iter().chain(ipv6)
        {
            fs::write(format!("/proc/sys/net/{key}"), value).context(key)?;
        }
        let (connection, netlink, _) =
            self.runtime.block_on(async { rtnetlink::new_connection() })?;
        self.runtime.spawn(connection);
        let config = format!("hostname = \"{name}\"\n[interface.lo]\n");
        self.hosts.push(Host {
            name,
            namespace: File::open("/proc/thread-self/ns/net")?,
            netlink,
            config,
        });
        let host = self.hosts.len() - 1;
        self.bring_up(
            host,
            "lo",
            self.loopbacks(host)
                .into_iter()
                .map(|address| (address, net_types::Family::of(address).width())),
        )
    }

    fn add_link(&mut self, ends: [usize; 2], subnet: u8, cost: u16) -> anyhow::Result<()> {
        let (names, near) = (
            [self.interface_to(ends[1]), self.interface_to(ends[0])],
            self.hosts[ends[0]].netlink.link(),
        );
        let far_end = LinkUnspec::new_with_name(&names[1])
            .setns_by_fd(self.hosts[ends[1]].namespace.as_raw_fd())
            .build();
        self.runtime
            .block_on(near.add(LinkVeth::new(&names[0], &names[1]).build()).execute())
            .context("veth")?;
        self.runtime.block_on(near.set(far_end).execute())?;
        for ((number, host), name) in (1..).zip(ends).zip(names) {
            self.bring_up(
                host,
                &name,
                [(Ipv4Addr::new(10, 1, subnet, number).into(), 24)].into_iter(),
            )?;
            self.hosts[host].config += &format!(
                "[interface.{name}]\ntype = \"point-to-point\"\ncost = {cost}\nhello-interval = 1\nretransmit-interval = 1\n"
            );
        }
        Ok(())
    }

    fn bring_up(
        &self,
        host: usize,
        name: &str,
        mut addresses: impl Iterator<Item = (IpAddr, u8)>,
    ) -> anyhow::Result<()> {
        self.enter(host)?;
        let (netlink, index) = (&self.hosts[host].netlink, if_nametoindex(name)?);
        self.runtime.block_on(
            netlink.link().set(LinkUnspec::new_with_ifindex(index).up().build()).execute(),
        )?;
        Ok(addresses.try_for_each(|(address, length)| {
            self.runtime.block_on(netlink.address().add_ip(index, address, length).execute())
        })?)
    }

    fn enter(&self, host: usize) -> nix::Result<()> {
        setns(&self.hosts[host].namespace, CloneFlags::CLONE_NEWNET)
    }

    fn interface_to(&self, host: usize) -> String {
        format!("to-{}", self.hosts[host].name)
    }

    fn path(&self, host: usize, extension: &str) -> PathBuf {
        Path::new(FOLDER).join(self.hosts[host].name).with_extension(extension)
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        for daemon in &mut self.daemons {
            daemon.kill().and_then(|()| daemon.wait()).ok();
        }
    }
}

/// Moves this process into namespaces of its own, with an empty `FOLDER`.
fn leave_the_host() -> anyhow::Result<()> {
    let (private, user, group) =
        (CloneFlags::CLONE_NEWNS | CloneFlags::CLONE_NEWNET, geteuid(), getegid());
    if !started_as_root() || unshare(private).is_err() {
        unshare(private | CloneFlags::CLONE_NEWUSER).context("unshare")?;
        for (file, contents) in [
            ("setgroups", "deny".into()),
            ("uid_map", format!("0 {user} 1")),
            ("gid_map", format!("0 {group} 1")),
        ] {
            fs::write(format!("/proc/self/{file}"), contents).context(file)?;
        }
    }
    mount(None::<&str>, "/", None::<&str>, MsFlags::MS_REC | MsFlags::MS_PRIVATE, None::<&str>)
        .context("mount")?;
    mount(Some("tmpfs"), FOLDER, Some("tmpfs"), MsFlags::empty(), None::<&str>).context("mount")
}
