//! What any protocol can find wrong with the host.

use net_types::{Family, Finding};

pub(super) fn interface_down(name: &str) -> Finding {
    let remedy = format!("run `ip link set {name} up`, and check the cable and the far end");
    Finding::new(
        "interface_down",
        format!("the interface {name} is down, or has no carrier"),
        remedy,
    )
    .on(name)
}

pub(super) fn no_address(name: &str, protocol: &str) -> Finding {
    let remedy = format!("add one, as with `ip address add 192.0.2.1/24 dev {name}`");
    Finding::new(
        "no_address",
        format!("the interface {name} has no address to run {protocol} with"),
        remedy,
    )
    .on(name)
}

/// If the kernel does not forward over all of `interfaces`. `or_else` is what a host can do instead.
pub(super) fn forwarding_off<'a>(
    family: Family,
    interfaces: impl Iterator<Item = &'a str>,
    or_else: &str,
) -> Option<Finding> {
    let is_off = |key: &str| ospf_kernel::read_sysctl(key.trim_start_matches("net/")) == Some(0);
    let (name, whole) = if family == Family::Ipv4 {
        ("IPv4", "net/ipv4/ip_forward")
    } else {
        ("IPv6", "net/ipv6/conf/all/forwarding")
    };
    let mut singles = interfaces.map(|interface| format!("net/ipv4/conf/{interface}/forwarding"));
    let single = singles.find(|key| family == Family::Ipv4 && is_off(key));
    let key = if is_off(whole) && (family == Family::Ipv6 || single.is_some()) {
        whole.replace('/', ".")
    } else {
        single?
    };
    let problem = format!(
        "{name} forwarding is switched off ({key} is 0), so neighbors are asked to route no traffic through us"
    );
    let remedy = format!(
        "run `sysctl -w {key}=1`, and put that in /etc/sysctl.d; on a host that should not forward, {or_else}"
    );
    Some(Finding::new("forwarding_off", problem, remedy))
}

pub(super) const KEEP: &str = "and put that in /etc/sysctl.d";

/// `effect` starts with "so".
pub(super) fn no_mpls(effect: &str) -> Finding {
    let remedy =
        "run `modprobe -a mpls_router mpls_iptunnel`, and name both in /etc/modules-load.d";
    Finding::new("mpls", format!("the kernel has no MPLS, {effect}"), remedy)
}

pub(super) fn no_mpls_input(name: &str, effect: &str) -> Finding {
    let problem = format!("the kernel drops labeled packets on this interface, {effect}");
    let remedy = format!("run `sysctl -w net/mpls/conf/{name}/input=1`, {KEEP}");
    Finding::new("mpls_input", problem, remedy).on(name)
}

/// The remedy for a kernel that does not take the label `last`.
pub(super) fn raise_labels(last: u32) -> String {
    format!("run `sysctl -w net.mpls.platform_labels={}`, {KEEP}", (last + 1).min((1 << 20) - 1))
}

pub(super) fn refused_push(view: &super::management::View) -> Option<Finding> {
    let problem = "the kernel has refused to put labels on IP packets, so some routes have none";
    let remedy = "run `modprobe mpls_iptunnel`, and then `ospfd restart`";
    view.table.summary().has_refused_labels.then(|| Finding::new("mpls", problem, remedy))
}
