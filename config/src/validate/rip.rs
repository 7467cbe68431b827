//! Contradictions among RIP's settings.

use humantime::format_duration;
use net_types::Family;

use super::authentication::keys_of;
use super::{Findings, check_bfd, check_neighbors};
use crate::interface::InterfaceSection;
use crate::{Authentication, Config, Rip, RipSettings, RipVersion};

pub(super) fn check_timers(config: &Config, findings: &mut Findings) {
    let Rip { update_interval, timeout, garbage_collection, hold_down, .. } = config.rip;
    if timeout <= update_interval {
        let cause = format!(
            "timeout ({}) is not longer than update-interval ({})",
            format_duration(timeout),
            format_duration(update_interval)
        );
        let remedy = "make it three to six times as long, so that one lost update costs no route";
        findings.add(&[&["rip"]], &["timeout", "update-interval"], cause, remedy);
    }
    if hold_down > garbage_collection {
        let cause = format!(
            "hold-down ({}) is longer than garbage-collection ({})",
            format_duration(hold_down),
            format_duration(garbage_collection)
        );
        let remedy = "lengthen garbage-collection: a route that has been forgotten cannot be held";
        findings.add(&[&["rip"]], &["hold-down"], cause, remedy);
    }
}

pub(super) fn check_interface(
    config: &Config,
    name: &str,
    section: &InterfaceSection,
    version: RipVersion,
    findings: &mut Findings,
) {
    let Some(settings) = config.rip_settings(section, version) else { return };
    let tables: &[&[&str]] = &[&["interface", name, version.name()], &["interface", name]];
    check_bfd(tables, settings.bfd, findings);
    check_neighbors(tables, settings.neighbors.iter().copied(), findings);
    for address in settings.neighbors.iter().filter(|&&it| Family::of(it) != version.family()) {
        let cause = format!("neighbor {address} is of another address family than {version}");
        findings.add(tables, &["neighbors"], cause, "move it to the other version's table");
    }
    for network in settings.networks.iter().filter(|it| it.family() != version.family()) {
        let cause = format!("network {network} is of another address family than {version}");
        findings.add(tables, &["networks"], cause, "move it to the other version's table");
    }
    let own = section.rip_overrides(version).cloned().unwrap_or_default();
    let has_own_secret = own.key_chain.is_some() || own.password.is_some();
    if version == RipVersion::Ripng {
        if has_own_secret {
            let remedy = "remove the key; only IPsec can protect RIPng";
            findings.add(
                &tables[..1],
                &["key-chain", "password"],
                "RIPng has no authentication",
                remedy,
            );
        }
        if own.accept_ripv1 {
            let remedy = "move the key to the table for ripv2";
            findings.add(tables, &["accept-ripv1"], "RIPv1 is for IPv4 only", remedy);
        }
        return;
    }
    if (own.key_chain.is_some() && own.password.is_some())
        || (!has_own_secret && section.has_both_secrets())
    {
        findings.add(
            tables,
            &["password"],
            "there is both a password and a key chain",
            "remove one",
        );
    }
    check_authentication(config, tables, &settings, findings);
}

fn check_authentication(
    config: &Config,
    tables: &[&[&str]],
    settings: &RipSettings,
    findings: &mut Findings,
) {
    match &settings.authentication {
        Authentication::None => return,
        Authentication::Password(password) if password.expose().len() > 16 => {
            let remedy = "shorten it, or use a key-chain";
            findings.add(tables, &["password"], "a RIP password has at most 16 bytes", remedy);
        }
        Authentication::Password(_) => {}
        Authentication::KeyChain { name, .. } => {
            for key in keys_of(config, tables, name, findings).iter().filter(|key| key.id > 255) {
                let cause = format!("key {} of this chain has an ID too large for RIPv2", key.id);
                findings.add(tables, &["key-chain"], cause, "use 0 to 255");
            }
        }
    }
    // RFC 2453 §5.2.
    if settings.accept_ripv1 {
        let cause = "RIPv1 has no authentication, so anybody could bypass this interface's";
        findings.add(tables, &["accept-ripv1"], cause, "remove one of the two");
    }
}
