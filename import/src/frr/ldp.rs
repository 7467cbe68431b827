//! The `mpls ldp` section.

use net_types::Family;
use ospf_config::ProtocolName;

use super::syntax::Statement;
use super::{NO_COUNTERPART, Reader, keys};
use crate::draft::{Line, inline, number, router_id};
use crate::{cases::Cases, rules::filter, selection::Selection};

impl<'a> Reader<'a> {
    pub(super) fn read_ldp(&mut self, body: &[Statement<'a>]) {
        let (mut is_ipv6, mut is_in_interface) = (false, false);
        for Statement { line, words } in body {
            match words[..] {
                ["address-family", family] => {
                    (is_ipv6, is_in_interface) = (family != "ipv4", false)
                }
                ["router-id" | "ordered-control", ..]
                | ["neighbor", _, "password" | "ttl-security", ..]
                    if self.read_ldp_statement(words, *line).is_some() => {}
                _ if is_ipv6 => self.draft.omit(*line, "ospfd's LDP is for IPv4 only"),
                ["interface", name] => {
                    is_in_interface = true;
                    // With a table of its own, it no longer gets what `network` lines give to `*`.
                    self.interfaces.entry(name).or_default();
                    self.draft.interface(name, ProtocolName::Ldp);
                }
                ["discovery", "hello", ..] if is_in_interface => {
                    self.draft.omit(*line, "all interfaces share hello-hold-time")
                }
                _ if self.read_ldp_statement(words, *line).is_some() => {}
                _ => self.draft.omit(*line, NO_COUNTERPART),
            }
        }
        // A session that has to take a detour could never pass the check.
        let table = self.draft.table(&["ldp"]);
        if table.get("igp-sync").is_none() {
            table.set_default("ttl-security", true);
        }
    }

    fn read_ldp_statement(&mut self, words: &[&str], line: Line) -> Option<()> {
        let table = self.draft.table(&["ldp"]);
        match *words {
            ["router-id", id] => self.draft.table(&[]).set("router-id", router_id(id)?, line),
            ["discovery", "transport-address", address] => {
                table.set("transport-address", address, line)
            }
            ["discovery", "hello", "holdtime", seconds] => {
                table.set("hello-hold-time", number(seconds)?, line)
            }
            ["discovery", "hello", "interval", _] => {
                self.draft.omit(line, "ospfd sends three Hellos in each hold time")
            }
            ["discovery", "targeted-hello", "accept"] => table.set("accept-targeted", true, line),
            ["neighbor", address, "targeted"] => table.push("targets", address, line),
            ["neighbor", id, "password", secret] => {
                let neighbor = [
                    ("router-id", Some(router_id(id)?.into())),
                    ("password", Some(keys::intact(secret)?.into())),
                ];
                table.push("neighbors", inline(neighbor), line)
            }
            ["session", "holdtime", seconds] => table.set("keepalive-time", number(seconds)?, line),
            ["ordered-control"] => table.set("control", "ordered", line),
            ["ttl-security", "disable"] => table.set("ttl-security", false, line),
            ["neighbor", _, "ttl-security", ..] => {
                table.set("ttl-security", false, line);
                self.draft.omit(line, "all neighbors share ttl-security, which is now off");
            }
            ["label", "local", "advertise", "explicit-null"] => {
                table.set("explicit-null", true, line)
            }
            ["label", "local", "allocate", "host-routes"] => table.set(
                "filter",
                filter(&Cases::test(Selection::of_family(Family::Ipv4, 32))),
                line,
            ),
            _ => return None,
        }
        Some(())
    }

    /// `mpls ldp-sync` in `router ospf`.
    pub(super) fn read_ldp_sync(&mut self, words: &[&str], line: Line) -> Option<()> {
        let table = self.draft.table(&["ldp"]);
        match *words {
            [] => table.set("igp-sync", true, line),
            ["holddown", seconds] => table.set("igp-sync-hold-down", number(seconds)?, line),
            _ => return None,
        }
        Some(())
    }
}
