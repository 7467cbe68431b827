//! What is wrong with LDP: with its sockets, its sessions and the kernel's switching.

use std::net::{Ipv4Addr, UdpSocket};

use net_types::Finding;
use ospf_config::ProtocolName;
use ospf_kernel::Mpls;
use ospf_ldp::Router;
use ospf_ldp::wire::PORT;

use super::driver::Transport;
use crate::daemon::protocols::findings::{no_mpls, no_mpls_input, raise_labels, refused_push};
use crate::daemon::protocols::listener::cannot_listen;
use crate::daemon::protocols::management::View;

pub(super) fn findings_of(transport: &Transport, router: &Router, view: &View) -> Vec<Finding> {
    if let Err(error) = &transport.connections {
        return vec![cannot_listen(ProtocolName::Ldp, PORT, error)];
    }
    let mut all = transport.hellos.findings(view);
    for finding in router.diagnose(view.now) {
        let is_about_session = ["session", "password"].contains(&&*finding.kind);
        all.push(if is_about_session { with_cause(finding, transport, view) } else { finding });
    }
    all.extend(switching(router, view).into_iter().map(|it| it.of(ProtocolName::Ldp)));
    all
}

/// Adds what the host knows about a session that is missing.
fn with_cause(mut finding: Finding, transport: &Transport, view: &View) -> Finding {
    let Some(address) = finding.neighbor else { return finding };
    let has_route = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))
        .is_ok_and(|it| it.connect((address, PORT)).is_ok());
    if !has_route {
        finding.kind = "transport_address".into();
        finding.problem = format!(
            "the neighbor's transport address {address} is unreachable, so there is no session"
        );
        finding.remedy = "have the neighbor advertise that address, as by running OSPF on its loopback, or give it another transport address".into();
    } else if let Some(trouble) = transport.dropped_signatures.trouble(finding.kind == "password") {
        finding.kind = "password".into();
        finding.problem += &format!("; this host has dropped TCP segments that were {trouble}");
        finding.remedy = "set the same password @ as the neighbor has".into();
        finding = finding.at(view.config.place(&["ldp"], "neighbors"));
    }
    finding
}

fn switching(router: &Router, view: &View) -> Vec<Finding> {
    let raise = raise_labels(view.config.ldp.label_range[1]);
    let mpls = match Mpls::read() {
        None if view.config.ldp.control_plane_only => return Vec::new(),
        None => {
            return vec![no_mpls(
                "so neighbors get only implicit nulls from us, and no label is pushed",
            )];
        }
        Some(Mpls { platform_labels: 0, .. }) => {
            let problem = "net.mpls.platform_labels is 0, so no label is used or switched";
            return vec![Finding::new("mpls", problem, raise)];
        }
        Some(mpls) => mpls,
    };
    let mut findings = Vec::new();
    for name in
        router.active_links().map(|link| view.links.name(link)).filter(|name| !mpls.has_input(name))
    {
        findings.push(no_mpls_input(name, "so its neighbors get no label from us"));
    }
    let refused = view.table.list_refused_labels(ospf_config::ProtocolName::Ldp);
    if let Some((&label, reason)) = refused.last_key_value() {
        let others = if refused.len() > 1 {
            format!(" and {} more", refused.len() - 1)
        } else {
            String::new()
        };
        let problem =
            format!("the kernel refused label {label}{others}, so it is withdrawn: {reason}");
        findings.push(match label >= mpls.platform_labels {
            true => Finding::new("label_refused", problem, raise),
            false => {
                Finding::new("label_refused", problem, "remove the cause, or move label-range @")
                    .at(view.config.place(&["ldp"], "label-range"))
            }
        });
    }
    findings.extend(refused_push(view));
    findings
}
