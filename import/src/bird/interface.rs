//! `interface` and `virtual link` blocks.

use ospf_config::ProtocolName;
use ospf_wire::{AreaId, Protocol};
use toml::Value;

use super::Reader;
use super::patterns::{self};
use super::state::Entry;
use super::syntax::{Statement, switch};
use super::tokens::string;
use crate::draft::{Line, Section, area_value, inline, number, router_id};

/// What a block says, before the parts that depend on each other are put together.
#[derive(Default)]
pub(super) struct Options {
    pub(super) section: Section,
    dead_count: Option<(Line, i64)>,
    pub(super) uses_digests: Option<bool>,
    keys: Vec<(Line, Section)>,
    /// Only the listed neighbors are taken.
    is_strict: Option<Line>,
}

impl<'a> Reader<'a> {
    pub(super) fn read_interface(
        &mut self,
        protocol: Protocol,
        area: AreaId,
        statement: &Statement<'a>,
    ) -> Option<()> {
        let (words, instance) = split_instance(&statement.words[1..])?;
        let (line, patterns) = (statement.line, patterns::read(words)?);
        let section = self.read_options(protocol, instance, statement);
        self.entries.push(Entry {
            line,
            protocol: protocol.into(),
            area: Some(area),
            patterns,
            section,
        });
        Some(())
    }

    /// Adds what depends on the interface's name.
    pub(super) fn finish_interface(
        &self,
        name: &str,
        protocol: ProtocolName,
        section: &mut Section,
    ) {
        self.add_bfd(name, section);
        if !matches!(protocol, ProtocolName::Ospf(_)) {
            return;
        }
        // BIRD advertises a loopback's subnets, and any host address at no cost.
        if name == "lo" || Some(name) == self.vrf {
            section.take("type");
            section.set_default("type", "point-to-point");
            section.set_default("cost", 10);
        }
        section.set_default("host-cost", 0);
    }

    pub(super) fn read_virtual_link(
        &mut self,
        protocol: Protocol,
        area: AreaId,
        statement: &Statement<'a>,
    ) -> Option<()> {
        let (&[neighbor], instance) = split_instance(&statement.words[2..])? else { return None };
        let (line, mut link) = (statement.line, Section::default());
        link.set("transit-area", area_value(area), line);
        link.set("neighbor", router_id(neighbor)?, line);
        link.set("protocols", vec![protocol.name()], line);
        link.extend(&self.read_options(protocol, instance, statement));
        link.take("wait-interval");
        self.draft.add(&["virtual-link"], link);
        Some(())
    }

    fn read_options(
        &mut self,
        protocol: Protocol,
        instance: Option<i64>,
        statement: &Statement<'a>,
    ) -> Section {
        let mut options = Options::default();
        if let Some((line, id)) = instance.map(|id| (statement.line, id)).or(self.instance_id) {
            options.section.set("instance-id", id, line);
        }
        self.each(&statement.body, |reader, statement| {
            reader.read_interface_option(&mut options, statement)
        });
        self.settle_neighbors(&mut options);
        let number = self.entries.len() + self.draft.lists.len() + 1;
        self.finish_options(&format!("{protocol}-{number}"), options)
    }

    /// BIRD uses the list only where it cannot find its neighbors by multicast.
    fn settle_neighbors(&mut self, Options { section, is_strict, .. }: &mut Options) {
        match (section.text("type"), section.line_of("neighbors")) {
            (Some("nbma" | "point-to-multipoint"), _) => {
                let listed =
                    section.get("neighbors").and_then(Value::as_array).into_iter().flatten();
                let addresses = Vec::from_iter(listed.filter_map(|it| it.get("address").cloned()));
                if let Some(line) = *is_strict {
                    section.set("allowed-neighbors", addresses, line);
                }
            }
            (None, Some(line)) => {
                self.draft.omit(
                    line,
                    "BIRD uses the list only on a link without multicast; there, set `neighbors`",
                );
                section.take("neighbors");
            }
            _ => _ = section.take("neighbors"),
        }
    }

    pub(super) fn finish_options(&mut self, chain: &str, options: Options) -> Section {
        let Options { mut section, dead_count, uses_digests, keys, .. } = options;
        if let Some((line, count)) = dead_count.filter(|_| section.get("dead-interval").is_none()) {
            section.set(
                "dead-interval",
                count.saturating_mul(
                    section.get("hello-interval").and_then(Value::as_integer).unwrap_or(10),
                ),
                line,
            );
        }
        if section.get("type").and_then(Value::as_str) == Some("nbma") {
            section.set_default("poll-interval", 20);
        }
        // Without a key, BIRD finds no neighbor there.
        if uses_digests.is_some() && keys.is_empty() {
            section.set_default("passive", true);
        }
        let longest_password = if chain.starts_with("rip") { 16 } else { 8 };
        for (index, (line, mut key)) in (1..).zip(keys) {
            match (uses_digests, key.get("secret").and_then(Value::as_str)) {
                (Some(true), _) => {
                    key.set_default("id", index);
                    key.set_default(
                        "algorithm",
                        if chain.starts_with("ospfv3") { "hmac-sha256" } else { "md5" },
                    );
                    section.set("key-chain", chain, line);
                    self.draft.add(&["key-chain", chain], key);
                }
                (Some(false), Some(secret)) if index == 1 => section.set(
                    "password",
                    &secret[..secret.floor_char_boundary(longest_password)],
                    line,
                ),
                (Some(false), _) => self.draft.omit(line, "a link has one password"),
                (None, _) => {}
            }
        }
        section
    }

    pub(super) fn read_interface_option(
        &mut self,
        options: &mut Options,
        statement: &Statement<'a>,
    ) -> Option<()> {
        let line = statement.line;
        let (key, value): (_, Value) = match statement.words[..] {
            ["cost", cost] => ("cost", number(cost)?.into()),
            ["priority", priority] => ("priority", number(priority)?.into()),
            ["hello", time] => ("hello-interval", number(time)?.into()),
            ["dead", time] => ("dead-interval", number(time)?.into()),
            ["retransmit", time] => ("retransmit-interval", number(time)?.into()),
            ["poll", time] => ("poll-interval", number(time)?.into()),
            ["stub", ref rest @ ..] => ("passive", switch(rest)?.into()),
            ["ttl", "security", ref rest @ ..] => ("ttl-security", switch(rest)?.into()),
            ["type", "broadcast" | "bcast"] => ("type", "broadcast".into()),
            ["type", "pointopoint" | "ptp"] => ("type", "point-to-point".into()),
            ["type", "nonbroadcast" | "nbma"] => ("type", "nbma".into()),
            ["type", "pointomultipoint" | "ptmp"] => {
                options.section.set("multicast", false, line);
                ("type", "point-to-multipoint".into())
            }
            ["bfd", ref rest @ ..] => ("bfd", switch(rest)?.into()),
            ["wait", time] => ("wait-interval", number(time)?.into()),
            ["transmit", "delay", time] => ("transmit-delay", number(time)?.into()),
            ["check", "link", ref rest @ ..] => return switch(rest)?.then_some(()),
            ["rx", "buffer", _]
            | ["tx", "class" | "dscp" | "priority", _]
            | ["link", "lsa", "suppression", ..]
            | ["ecmp", "weight", "1"] => return Some(()),
            ["real", "broadcast", ref rest @ ..] => return (!switch(rest)?).then_some(()),
            ["authentication", "none"] => {
                options.uses_digests = None;
                return Some(());
            }
            ["strict", "nonbroadcast", ref rest @ ..] => {
                options.is_strict = switch(rest)?.then_some(line);
                return Some(());
            }
            ["dead", "count", count] => {
                return number(count).map(|count| options.dead_count = Some((line, count)));
            }
            ["authentication", kind @ ("simple" | "cryptographic")] => {
                options.uses_digests = Some(kind != "simple");
                return Some(());
            }
            ["password", secret] => {
                return self.read_key(secret, statement).map(|key| options.keys.push((line, key)));
            }
            ["neighbors"] => {
                self.each(&statement.body, |_, item| {
                    let priority = match item.words.get(1..)? {
                        [] => Some(0.into()),
                        ["eligible"] => None,
                        _ => return None,
                    };
                    options.section.push(
                        "neighbors",
                        inline([("address", Some(item.words[0].into())), ("priority", priority)]),
                        item.line,
                    );
                    Some(())
                });
                return Some(());
            }
            _ => return None,
        };
        options.section.set(key, value, line);
        Some(())
    }

    fn read_key(&mut self, secret: &str, statement: &Statement<'a>) -> Option<Section> {
        let mut key = Section::default();
        key.set(
            "secret",
            string(secret).filter(|secret| !secret.contains(char::REPLACEMENT_CHARACTER))?,
            statement.line,
        );
        self.each(&statement.body, |reader, Statement { line, words, .. }| {
            let (names, time): (&[_], _) = match words[..] {
                ["id", id] => return number(id).map(|id| key.set("id", id, *line)),
                ["algorithm", "keyed", "md5"] => {
                    key.set("algorithm", "md5", *line);
                    return Some(());
                }
                ["algorithm", "hmac", hash] => {
                    key.set("algorithm", format!("hmac-{hash}"), *line);
                    return Some(());
                }
                ["generate", "from", time] => (&["send-from"], time),
                ["generate", "to", time] => (&["send-until"], time),
                ["accept", "from", time] => (&["accept-from"], time),
                ["accept", "to", time] => (&["accept-until"], time),
                ["from", time] => (&["send-from", "accept-from"], time),
                ["to", time] => (&["send-until", "accept-until"], time),
                _ => return None,
            };
            let (date, clock) =
                string(time).map(|time| time.split_once(' ').unwrap_or((time, "00:00:00")))?;
            // BIRD 1 has the day first.
            let date = if date.find('-') == Some(2) {
                date.rsplit('-').collect::<Vec<_>>().join("-")
            } else {
                date.into()
            };
            names.iter().for_each(|name| key.set(name, format!("{date}T{clock}Z"), *line));
            reader.draft.omit(
                *line,
                "its time zone, which the file does not give; the time is taken as UTC",
            );
            Some(())
        });
        Some(key)
    }
}

fn split_instance<'a, 'b>(words: &'b [&'a str]) -> Option<(&'b [&'a str], Option<i64>)> {
    match words {
        [rest @ .., "instance", id] => Some((rest, Some(number(id)?))),
        _ => Some((words, None)),
    }
}
