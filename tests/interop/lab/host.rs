//! Network namespaces and the processes in them.

use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::process::{Child, Command, ExitStatus, Output, Stdio};

use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// A namespace without a name, which goes when this and its processes do.
pub(crate) struct Host(File);

impl Host {
    pub(crate) fn new() -> Self {
        let create = || {
            unshare(CloneFlags::CLONE_NEWNET)
                .expect("the interop tests need root; run them with tests/run");
            File::open("/proc/thread-self/ns/net").unwrap()
        };
        let host = Self(std::thread::spawn(create).join().unwrap());
        host.ip("link set lo up");
        host
    }

    /// Sockets and processes made by `work` belong to this host.
    pub(crate) fn inside<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        let entered = || {
            self.enter();
            work()
        };
        std::thread::scope(|scope| scope.spawn(entered).join().unwrap())
    }

    /// Moves the calling thread here for good.
    pub(crate) fn enter(&self) {
        setns(&self.0, CloneFlags::CLONE_NEWNET).unwrap();
    }

    pub(crate) fn spawn(&self, command: &mut Command) -> Process {
        let child = self.inside(|| command.spawn());
        Process(Some(child.unwrap_or_else(|error| {
            panic!("cannot run {command:?}: {error}; tests/run installs what is needed")
        })))
    }

    pub(crate) fn output(&self, words: &[&str], input: &str) -> Output {
        let mut process = self.spawn(
            Command::new(words[0])
                .args(&words[1..])
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped()),
        );
        let mut child = process.0.take().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input.as_bytes()));
            child.wait_with_output().unwrap()
        })
    }

    /// Runs a command that must succeed, and returns what it prints.
    #[track_caller]
    pub(crate) fn run(&self, words: &[&str], input: &str) -> String {
        let output = self.output(words, input);
        assert!(
            output.status.success(),
            "{words:?} failed: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs lines of `ip` commands.
    #[track_caller]
    pub(crate) fn ip(&self, lines: &str) -> String {
        self.run(&["ip", "-batch", "-"], &format!("{lines}\n"))
    }

    /// Sets a key under `/proc/sys/net`.
    pub(crate) fn set(&self, key: &str, value: u32) {
        self.inside(|| fs::write(format!("/proc/sys/net/{key}"), value.to_string())).unwrap();
    }

    /// Reads a key under `/proc/sys/net`.
    pub(crate) fn get_sysctl(&self, key: &str) -> u32 {
        let text = self.inside(|| fs::read_to_string(format!("/proc/sys/net/{key}"))).unwrap();
        text.trim().parse().unwrap()
    }

    /// A veth pair to another host.
    pub(crate) fn join(&self, here: &str, other: &Self, there: &str) {
        self.ip(&format!("link add {here} type veth peer name {there} netns {}", other.path()));
    }

    pub(crate) fn path(&self) -> String {
        format!("/proc/{}/fd/{}", std::process::id(), self.0.as_raw_fd())
    }

    /// Drops arriving packets that match any of these nftables expressions, and no others.
    pub(crate) fn block(&self, matches: &[&str]) {
        let rules: String = matches.iter().map(|each| format!("{each} drop; ")).collect();
        self.run(&["nft", "-f", "-"], &format!("flush ruleset\ntable inet test {{ chain arrivals {{ type filter hook prerouting priority 0; {rules}}}; }}\n"));
    }
}

/// Killed when dropped, which a failing test does too.
pub(crate) struct Process(Option<Child>);

impl Process {
    pub(crate) fn id(&self) -> u32 {
        self.0.as_ref().unwrap().id()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.id().cast_signed()), signal).unwrap();
    }

    pub(crate) fn status(&mut self) -> Option<ExitStatus> {
        self.0.as_mut().unwrap().try_wait().unwrap()
    }

    #[track_caller]
    pub(crate) fn wait(&mut self) -> ExitStatus {
        super::until(|| self.status().is_some());
        self.status().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            child.kill().and_then(|()| child.wait()).ok();
        }
    }
}
