//! `protocol rip` and `protocol rip ng`.

use net_types::RouteType;
use ospf_config::RipVersion;

use super::Reader;
use super::flow::accepted;
use super::interface::Options;
use super::machine::FilterOutcome;
use super::origin::Kind;
use super::patterns::{self};
use super::protocol::Protocol;
use super::state::Entry;
use super::syntax::{Statement, switch};
use crate::cases::Cases;
use crate::draft::{Line, Section, number};
use crate::selection::Selection;

impl<'a> Reader<'a> {
    pub(super) fn read_rip(&mut self, version: RipVersion, protocol: &Protocol<'a>) {
        let filters = self.rip_filters(version, protocol);
        self.each(&protocol.options, |reader, statement| match statement.words[..] {
            ["interface", ..] => reader.read_rip_interface(version, &filters, statement),
            ["ecmp", ..] | ["infinity", "16"] | ["port", "520"] => Some(()),
            // Before BIRD 1.6, the timers were the protocol's.
            _ => reader.read_rip_timer(statement),
        });
    }

    /// BIRD's export filter also decides which of RIP's own routes and subnets are passed on.
    fn rip_filters(&mut self, version: RipVersion, protocol: &Protocol<'a>) -> Section {
        let (family, mut filters) = (version.family(), Section::default());
        let Some(channel) = protocol.channels.get(&family) else { return filters };
        let origin = protocol.origin(Kind::Rip, family);
        let learned = self.pass(channel.import, &origin, &accepted());
        filters.set_filter(
            "import-filter",
            &self.verdicts(&learned, protocol.head.line),
            protocol.head.line,
        );
        let passed_on = self.pass(channel.export, &origin, &accepted());
        let subnets = self.subnets_into(protocol, family);
        let mut exported = Cases::always(true);
        for (route_type, passages) in
            [(RouteType::DistanceVector, passed_on), (RouteType::Connected, subnets)]
        {
            let own = self
                .verdicts(&passages, channel.line)
                .within(Selection::of_types([route_type]), &exported);
            exported = own.unwrap_or(Cases::always(false));
        }
        filters.set_filter("export-filter", &exported, channel.line);
        filters
    }

    fn verdicts(&mut self, passages: &Cases<FilterOutcome>, line: Line) -> Cases<bool> {
        self.list_obstacles(passages, line);
        for passage in passages.outcomes() {
            let FilterOutcome::Accepted(attributes) = passage else { continue };
            for (_, &(_, line)) in attributes.iter().filter(|it| it.0.starts_with("rip_")) {
                self.draft.omit(
                    line,
                    "RIP's own routes, and its interfaces' subnets, keep their metric and tag",
                );
            }
        }
        passages.map(|passage| matches!(passage, FilterOutcome::Accepted(_)))
    }

    fn read_rip_interface(
        &mut self,
        version: RipVersion,
        filters: &Section,
        statement: &Statement<'a>,
    ) -> Option<()> {
        let (line, patterns) = (statement.line, patterns::read(&statement.words[1..])?);
        let mut options = Options::default();
        options.section.extend(filters);
        self.each(&statement.body, |reader, statement| {
            reader.read_rip_setting(&mut options, statement)
        });
        if version == RipVersion::Ripv2 && options.uses_digests.is_none() {
            options.section.set_default("accept-ripv1", true);
        }
        // BIRD's passive interface sends nothing to its `address` either.
        if options.section.is_on("passive") {
            options.section.take("neighbors");
            options.section.take("multicast");
        }
        let section =
            self.finish_options(&format!("{version}-{}", self.entries.len() + 1), options);
        self.entries.push(Entry { line, protocol: version.into(), area: None, patterns, section });
        Some(())
    }

    fn read_rip_timer(&mut self, statement: &Statement) -> Option<()> {
        let (key, seconds) = match statement.words[..] {
            ["update", "time", seconds] | ["period", seconds] => ("update-interval", seconds),
            ["timeout", "time", seconds] => ("timeout", seconds),
            ["garbage", "time", seconds] => ("garbage-collection", seconds),
            _ => return None,
        };
        self.draft.share(&["rip"], key, number(seconds)?, statement.line);
        Some(())
    }

    fn read_rip_setting(&mut self, options: &mut Options, statement: &Statement<'a>) -> Option<()> {
        let (line, section) = (statement.line, &mut options.section);
        match statement.words[..] {
            [_, "time", _] => self.read_rip_timer(statement)?,
            ["metric", "1"] => section.set("metric", 1, line),
            ["metric", metric] => {
                section.set("metric", number(metric)?, line);
                self.draft.omit(line, "ospfd gives the interface's own subnets this metric too");
            }
            ["passive", ref rest @ ..] => section.set("passive", switch(rest)?, line),
            ["address", address] => {
                section.push("neighbors", address, line);
                section.set("multicast", false, line);
            }
            ["version", "only", ref rest @ ..] => section.set("accept-ripv1", !switch(rest)?, line),
            ["version", "1"] | ["mode", "broadcast"] => {
                self.omit(statement, "ospfd sends version 2 only, and by multicast")
            }
            ["split", "horizon", ref rest @ ..] if !switch(rest)? => {
                section.set("split-horizon", "none", line)
            }
            ["poison", "reverse", ref rest @ ..]
                if !switch(rest)? && section.get("split-horizon").is_none() =>
            {
                section.set("split-horizon", "simple", line)
            }
            ["version", "2"]
            | ["mode", "multicast"]
            | ["check", "zero", ..]
            | ["ecmp", "weight", "1"]
            | ["split", "horizon", ..]
            | ["poison", "reverse", ..] => {}
            ["authentication", "plaintext"] => options.uses_digests = Some(false),
            ["authentication", "md5"] => options.uses_digests = Some(true),
            ["authentication" | "password" | "bfd" | "ttl" | "check" | "rx" | "tx", ..] => {
                self.read_interface_option(options, statement)?
            }
            _ => return None,
        }
        Some(())
    }
}
