//! Checks of values that several tables have.

use std::collections::BTreeSet;
use std::time::Duration;

use super::findings::Findings;

pub(super) fn is_device_name(name: &str) -> bool {
    (1..=15).contains(&name.len()) && !name.contains(is_barred_from_names)
}

pub(super) fn check_bfd(tables: &[&[&str]], bfd: Option<crate::Bfd>, findings: &mut Findings) {
    if bfd.is_some_and(|bfd| bfd.interval > Duration::from_secs(60)) {
        findings.add(
            tables,
            &["bfd"],
            "the BFD interval is longer than a minute",
            "a bare number is seconds; write \"100ms\" for milliseconds",
        );
    }
}

pub(super) fn check_neighbors(
    tables: &[&[&str]],
    addresses: impl Iterator<Item = std::net::IpAddr>,
    findings: &mut Findings,
) {
    let mut seen = BTreeSet::new();
    for address in addresses {
        let (cause, remedy) = match address {
            _ if !seen.insert(address) => ("is listed twice", "remove one"),
            _ if address.is_multicast() || address.is_unspecified() => {
                ("is not a unicast address", "give the neighbor's own address")
            }
            std::net::IpAddr::V6(address) if !address.is_unicast_link_local() => (
                "is not link-local",
                "IPv6 neighbors talk from their fe80:: addresses; list that one",
            ),
            _ => continue,
        };
        findings.add(tables, &["neighbors"], format!("neighbor {address} {cause}"), remedy);
    }
}

pub(super) fn is_barred_from_names(letter: char) -> bool {
    letter.is_whitespace() || letter == '/'
}

pub(super) fn is_link_local(address: std::net::IpAddr) -> bool {
    matches!(address, std::net::IpAddr::V6(address) if address.is_unicast_link_local())
}
