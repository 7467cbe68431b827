//! Which sysctls a configuration needs on the host's present links.

use std::fs;

use net_types::{Family, Finding, Link, LinkKind};
use ospf_config::{Config, ProtocolName, RipVersion};
use ospf_wire::Protocol;

pub(super) const PLATFORM_LABELS: &str = "mpls/platform_labels";
const MAX_PLATFORM_LABELS: u32 = (1 << 20) - 1;
/// The kernel takes 8 bytes for each possible label, so LDP's share grows on demand from this.
const INITIAL_LDP_LABELS: u32 = 1 << 16;

const RP_FILTER_OFF: u32 = 0;
const RP_FILTER_STRICT: u32 = 1;
const RP_FILTER_LOOSE: u32 = 2;

/// A sysctl that has to differ from the operator's value.
pub(super) struct Requirement {
    pub(super) path: String,
    pub(super) value: u32,
    /// What `diagnose` reports while the value is not set, without a remedy.
    pub(super) finding: Option<Finding>,
}

pub(super) struct Inputs<'a> {
    pub(super) config: &'a Config,
    pub(super) links: &'a [Link],
    /// The highest label of LDP's that the kernel has refused.
    pub(super) refused_label: u32,
    /// Returns the value that the operator has given a sysctl.
    pub(super) read_original: &'a dyn Fn(&str) -> Option<u32>,
    /// Whether the daemon has required a sysctl before, and nobody has changed it since.
    pub(super) is_managed: &'a dyn Fn(&str) -> bool,
}

pub(super) fn list_requirements(inputs: &Inputs) -> Vec<Requirement> {
    let mut planner = Planner { inputs, requirements: Vec::new() };
    if inputs.config.interface_patterns().next().is_some() {
        for family in [Family::Ipv4, Family::Ipv6] {
            planner.require_linkdown(family);
        }
        planner.require_rp_filter();
        planner.require_mpls();
    }
    planner.requirements
}

struct Planner<'a> {
    inputs: &'a Inputs<'a>,
    requirements: Vec<Requirement>,
}

impl<'a> Planner<'a> {
    fn read(&self, path: &str) -> Option<u32> {
        (self.inputs.read_original)(path)
    }

    fn is_managed(&self, path: &str) -> bool {
        (self.inputs.is_managed)(path)
    }

    fn require(&mut self, path: String, value: u32, finding: Option<Finding>) {
        self.requirements.push(Requirement { path, value, finding });
    }

    /// Returns the links on which one of `protocols` exchanges packets.
    fn list_active_links(&self, protocols: &[ProtocolName]) -> Vec<&'a Link> {
        let is_active =
            |link: &&Link| protocols.iter().any(|&it| is_active(self.inputs.config, link, it));
        self.inputs.links.iter().filter(is_active).collect()
    }

    /// Without this, a route over a link that has lost its carrier goes on beating ours.
    fn require_linkdown(&mut self, family: Family) {
        if self.inputs.config.routing_protocols().all(|it| it.family() != family) {
            return;
        }
        let (directory, name) =
            if family == Family::Ipv4 { ("ipv4", "IPv4") } else { ("ipv6", "IPv6") };
        let get_path =
            |device: &str| format!("{directory}/conf/{device}/ignore_routes_with_linkdown");
        let is_off = |device: &str| self.read(&get_path(device)) == Some(0);
        let problem =
            format!("the kernel goes on using {name} routes over a link that has lost its carrier");
        let finding = Finding::new("linkdown", problem, "");
        let links = self.inputs.links.iter().filter(|link| link.kind != LinkKind::Loopback);
        let mut affected_links = links.filter(|link| is_off(&link.name));
        // IPv4 uses the higher of `all` and the device's value. IPv6 uses only the device's, which
        // a write to `all` overwrites.
        let (is_ipv6, is_all_managed) = (family == Family::Ipv6, self.is_managed(&get_path("all")));
        if !is_off("all") {
            let affected_links = if is_ipv6 { affected_links.collect() } else { Vec::new() };
            for link in affected_links {
                self.require(get_path(&link.name), 1, Some(finding.clone().on(&link.name)));
            }
            return;
        }
        if !is_all_managed && affected_links.next().is_none() {
            return;
        }
        for device in if is_ipv6 { list_devices(directory) } else { Vec::new() } {
            let path = get_path(&device);
            // Those that were on before have to be on again once `all` is restored.
            if self.is_managed(&path) || (!is_all_managed && self.read(&path) == Some(1)) {
                self.require(path, 1, None);
            }
        }
        self.require(get_path("all"), 1, Some(finding));
    }

    /// The kernel applies the higher of a device's `rp_filter` and that of `all`.
    fn require_rp_filter(&mut self) {
        let (config, get_path) =
            (self.inputs.config, |device: &str| format!("ipv4/conf/{device}/rp_filter"));
        let Some(global_value) = self.read(&get_path("all")) else { return };
        // Each device with the value that it needs, and what happens otherwise.
        let mut needs = std::collections::BTreeMap::new();
        let is_strict = |name: &str| {
            self.read(&get_path(name)).max(Some(global_value)) == Some(RP_FILTER_STRICT)
        };
        if config.fast_reroute.is_some() {
            let problem = "strict reverse-path filtering drops the packets that a neighbor's backup sends here";
            for link in
                self.list_active_links(&[Protocol::Ospfv2.into(), Protocol::Ospfv3Ipv4.into()])
            {
                needs.extend(
                    is_strict(&link.name)
                        .then_some((link.name.as_str(), (RP_FILTER_LOOSE, problem))),
                );
            }
        }
        if pops_own_labels(config, self.inputs.links.iter()) && is_strict("lo") {
            let problem =
                "strict reverse-path filtering drops the packets whose last label we pop ourselves";
            needs.insert("lo", (RP_FILTER_LOOSE, problem));
        }
        let protocols = [Protocol::Ospfv2.into(), RipVersion::Ripv2.into(), ProtocolName::Ldp];
        for link in self.inputs.links.iter().filter(|link| is_unnumbered(link)) {
            if protocols.iter().any(|&protocol| is_active(config, link, protocol)) {
                let problem =
                    "rp_filter drops the neighbor's packets, since the interface has no subnet";
                needs.insert(&link.name, (RP_FILTER_OFF, problem));
            }
        }
        let make_finding =
            |name: &str, problem: &str| Some(Finding::new("rp_filter", problem, "").on(name));
        for (&name, &(value, problem)) in &needs {
            self.require(get_path(name), value, make_finding(name, problem));
        }
        let unfiltered = needs.iter().find(|(_, (value, _))| *value < global_value);
        let Some((name, (_, problem))) = unfiltered else { return };
        self.require(get_path("all"), RP_FILTER_OFF, make_finding(name, problem));
        // Every other device keeps its protection, unless somebody lowers its value afterwards.
        let is_all_managed = self.is_managed(&get_path("all"));
        for device in list_devices("ipv4").iter().filter(|it| !needs.contains_key(it.as_str())) {
            let path = get_path(device);
            if (!is_all_managed || self.is_managed(&path))
                && self.read(&path).is_some_and(|value| value < global_value)
            {
                self.require(path, global_value, None);
            }
        }
    }

    /// LDP and segment routing report these themselves, with the effect on their labels.
    fn require_mpls(&mut self) {
        let config = self.inputs.config;
        let (mut label_count, mut protocols) = (0, Vec::new());
        if config.runs_ldp() {
            let [first, last] = config.ldp.label_range;
            let demand = (first + INITIAL_LDP_LABELS).max(2 * self.inputs.refused_label);
            label_count = demand.min(last + 1);
            protocols.push(ProtocolName::Ldp);
        }
        if let Some(settings) = config.segment_routing_in(Protocol::Ospfv2) {
            label_count = label_count.max(settings.last_label() + 1);
            protocols.push(Protocol::Ospfv2.into());
        }
        if protocols.is_empty() {
            return;
        }
        if self.read(PLATFORM_LABELS).is_some_and(|count| count < label_count) {
            self.require(PLATFORM_LABELS.into(), label_count.min(MAX_PLATFORM_LABELS), None);
        }
        let names = self.list_active_links(&protocols).into_iter().map(|link| link.name.as_str());
        for name in names.chain(pops_own_labels(config, self.inputs.links.iter()).then_some("lo")) {
            self.require(format!("mpls/conf/{name}/input"), 1, None);
        }
    }
}

fn is_active(config: &Config, link: &Link, protocol: ProtocolName) -> bool {
    let name = &link.name;
    let is_configured = match protocol {
        ProtocolName::Ospf(protocol) => config.interface(name, protocol).is_some_and(|it| {
            let is_selected =
                |(local, subnet)| it.networks.iter().any(|network| network.selects(local, subnet));
            !it.passive && (it.networks.is_empty() || link.list_subnets().any(is_selected))
        }),
        ProtocolName::Rip(version) => {
            config.rip_interface(name, version).is_some_and(|it| !it.is_isolated())
        }
        _ => config.ldp_interface(name).is_some_and(|it| !it.passive),
    };
    is_configured
        && link.kind != LinkKind::Loopback
        && !config.excludes_interface(name, protocol, link.list_subnets())
}

/// Whether the link has IPv4 addresses, borrowed or its own, but no subnet or peer.
fn is_unnumbered(link: &Link) -> bool {
    let mut addresses = link.addresses.iter().filter(|it| it.local.is_ipv4()).peekable();
    addresses.peek().is_some() && addresses.all(|address| address.is_bare())
}

/// The kernel passes such a packet through the loopback once its label is off.
fn pops_own_labels<'a>(config: &Config, links: impl Iterator<Item = &'a Link>) -> bool {
    (config.runs_ldp() && config.ldp.explicit_null)
        || config.segment_routing_in(Protocol::Ospfv2).is_some_and(|it| it.pops_own_labels(links))
}

/// Returns `default` and every device of the network namespace.
fn list_devices(family_directory: &str) -> Vec<String> {
    let entries =
        fs::read_dir(format!("/proc/sys/net/{family_directory}/conf")).into_iter().flatten();
    let names = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    names.filter(|name| name != "all").collect()
}
