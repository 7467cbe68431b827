//! The UDP sockets of an optional protocol, which exist only while it runs and are tried again when
//! they fail.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::time::Duration;

use net_types::{Family, Finding, LinkIndex, Time};
use ospf_config::ProtocolName;

use super::driver::DriverContext;
use super::management::View;
use super::sockets::{Carrier, Service, Sockets};

pub(super) const RETRY: Duration = Duration::from_secs(1);

type SocketKey = (LinkIndex, Family);

pub(super) struct Listener {
    service: Service,
    protocol: fn(Family) -> ProtocolName,
    pub(super) sockets: Option<Sockets>,
    /// When to open and close sockets next.
    pub(super) due: Option<Time>,
    pub(super) failures: BTreeMap<SocketKey, io::Error>,
}

impl Listener {
    pub(super) fn new(service: Service, protocol: fn(Family) -> ProtocolName) -> Self {
        Self { service, protocol, sockets: None, due: None, failures: BTreeMap::new() }
    }

    /// Opens and closes sockets so that exactly `expected` are open. Returns those that failed before
    /// and work now.
    pub(super) fn keep(
        &mut self,
        expected: &BTreeSet<SocketKey>,
        context: &mut DriverContext,
    ) -> Vec<SocketKey> {
        let failures = self.open(expected);
        self.due = (!failures.is_empty()).then(|| context.now + RETRY);
        for (&(link, family), error) in &failures {
            let (name, protocol) = (context.links.name(link), (self.protocol)(family));
            let message = format_args!(
                "{protocol}: cannot listen on {name}, and will try again: {error}; {}",
                remedy(error, self.port(family))
            );
            context.journal.rate_limiter.warn(name, protocol.name(), message);
        }
        let before = std::mem::replace(&mut self.failures, failures);
        before
            .into_keys()
            .filter(|it| expected.contains(it) && !self.failures.contains_key(it))
            .collect()
    }

    pub(super) fn findings(&self, view: &View) -> Vec<Finding> {
        let finding = |(&(link, family), error)| {
            cannot_listen((self.protocol)(family), self.port(family), error)
                .on(view.links.name(link))
        };
        self.failures.iter().map(finding).collect()
    }

    fn port(&self, family: Family) -> u16 {
        match self.service.carrier {
            Carrier::Udp(port) => port(family),
            Carrier::Ip(_) => 0,
        }
    }

    fn open(&mut self, expected: &BTreeSet<SocketKey>) -> BTreeMap<SocketKey, io::Error> {
        if expected.is_empty() {
            self.sockets = None;
            return BTreeMap::new();
        }
        match self.sockets.take().map_or_else(|| Sockets::new(self.service), Ok) {
            Ok(sockets) => {
                let failures = self.sockets.insert(sockets).keep(expected).into_iter();
                failures.map(|(link, family, error)| ((link, family), error)).collect()
            }
            Err(error) => {
                expected.iter().map(|&it| (it, io::Error::other(error.to_string()))).collect()
            }
        }
    }
}

pub(super) fn cannot_listen(protocol: ProtocolName, port: u16, error: &io::Error) -> Finding {
    Finding::new("socket", format!("{protocol} cannot listen: {error}"), remedy(error, port))
        .of(protocol)
}

fn remedy(error: &io::Error, port: u16) -> String {
    match error.kind() {
        io::ErrorKind::PermissionDenied => {
            format!("port {port} takes CAP_NET_BIND_SERVICE, so start ospfd with that")
        }
        io::ErrorKind::AddrInUse => {
            format!("stop the other daemon, which `ss -tulpn sport = {port}` names")
        }
        _ if error.raw_os_error() == Some(nix::libc::EMFILE) => {
            "raise the limit of open files, which is LimitNOFILE under systemd".into()
        }
        _ => "remove the cause".into(),
    }
}
