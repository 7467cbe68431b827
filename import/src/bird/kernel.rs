//! Which routes reach the kernel, and how.

use net_types::RouteType;
use ospf_config::ProtocolName;

use super::flow::accepted;
use super::machine::FilterOutcome;
use super::origin::{Kind, Origin};
use super::protocol::Protocol;
use super::syntax::switch;
use super::value::Value;
use super::{NO_COUNTERPART, Reader};
use crate::cases::Cases;
use crate::draft::{Line, Source, cite, number};
use crate::selection::{Selection, exactly};

impl<'a> Reader<'a> {
    /// The kernel protocols that get some of a protocol's routes, and which those are.
    fn outlets(
        &mut self,
        name: ProtocolName,
        protocol: &Protocol<'a>,
    ) -> Vec<(Protocol<'a>, Cases<FilterOutcome>)> {
        let origin = protocol
            .origin(if protocol.kind == "rip" { Kind::Rip } else { Kind::Ospf }, name.family());
        let mut outlets = Vec::new();
        for kernel in self.running("kernel") {
            let passages = self.flow(protocol, &origin, accepted(), &kernel);
            if passages.outcomes().any(|it| *it != FilterOutcome::Rejected) {
                outlets.push((kernel, passages));
            }
        }
        outlets
    }

    /// Settles the kernel's table, which has to come before any rule that may name another.
    pub(super) fn add_kernel(&mut self) {
        let mut is_first = true;
        for (name, protocol) in self.carried.clone() {
            let mut outlets = self.outlets(name, &protocol).into_iter();
            let Some((kernel, passages)) = outlets.next() else {
                self.draft.filter_installed(name, &Cases::always(false), protocol.head.line);
                continue;
            };
            let (line, table) = kernel
                .option(&["kernel", "table"])
                .map_or((kernel.head.line, None), |it| (it.0, it.1.first().copied()));
            let table = table.map_or(Some(254), number);
            match table {
                Some(table) if is_first => self.table = table,
                Some(table) if table == self.table => {}
                _ => self
                    .draft
                    .omit(line, format!("all protocols share one table, which is {}", self.table)),
            }
            if is_first && self.table != 254 && self.vrf.is_none() {
                self.draft.table(&["kernel"]).set("table", self.table, line);
                self.draft.omit(line, "ospfd writes no routes to attached subnets into the table");
            }
            is_first = false;
            self.read_kernel(&kernel, name, &passages);
            for (other, _) in outlets {
                self.draft.omit(
                    other.head.line,
                    format!("ospfd writes to one table, that of {}", cite(kernel.head.line)),
                );
            }
        }
        // BIRD 1 leaves the metric to the kernel. Ours has to be no other program's.
        let metric = match self.only_family {
            Some(net_types::Family::Ipv4) => 1,
            Some(_) => 1023,
            None => 32,
        };
        self.draft.table(&["kernel"]).set_default("metric", metric);
    }

    fn read_kernel(
        &mut self,
        kernel: &Protocol<'a>,
        name: ProtocolName,
        passages: &Cases<FilterOutcome>,
    ) {
        self.each(&kernel.options, |reader, statement| {
            match statement.words[..] {
                ["metric", "0"] => reader.draft.share(&["kernel"], "metric", 1, statement.line),
                ["metric", metric] => {
                    reader.draft.share(&["kernel"], "metric", number(metric)?, statement.line)
                }
                ["persist", ref rest @ ..] => {
                    reader.draft.share(&["kernel"], "keep-routes", switch(rest)?, statement.line)
                }
                // `merge paths` joins the routes of several protocols, and OSPF's own paths need no joining.
                ["kernel", "table", _]
                | ["learn" | "scan" | "graceful" | "merge" | "device" | "netlink", ..] => {}
                _ => return None,
            }
            Some(())
        });
        let line =
            kernel.channels.get(&name.family()).map_or(kernel.head.line, |channel| channel.line);
        self.list_obstacles(passages, line);
        self.add_route_attributes(passages);
        let mut installed = passages.map(|passage| matches!(passage, FilterOutcome::Accepted(_)));
        // BIRD gives a range no route that drops the packets for its unused parts.
        let ranges = Vec::from_iter(
            self.ranges.iter().filter(|it| it.family() == name.family()).copied().map(exactly),
        );
        let is_ospf = matches!(name, ProtocolName::Ospf(_));
        let discards = Selection::of_types([RouteType::Discard]);
        installed = Cases::always(true).within(discards.clone(), &installed).unwrap_or(installed);
        if let Ok(selection) = discards.meet(&Selection::of_prefixes(ranges))
            && is_ospf
        {
            installed = Cases::always(false).within(selection, &installed).unwrap_or(installed);
        }
        self.draft.filter_installed(name, &installed, line);
    }

    /// What a filter sets is carried over if it sets that for every route.
    fn add_route_attributes(&mut self, passages: &Cases<FilterOutcome>) {
        let all =
            Vec::from_iter(passages.outcomes().filter_map(|it| {
                if let FilterOutcome::Accepted(it) = it { Some(it) } else { None }
            }));
        for (name, &(ref value, line)) in all.iter().copied().flatten() {
            let is_general =
                all.iter().all(|other| other.get(name).is_some_and(|it| it.0 == *value));
            match (name.as_str(), value) {
                ("krt_prefsrc", Value::Address(address)) if is_general => self
                    .draft
                    .table(&["kernel"])
                    .push("source-addresses", address.to_string(), line),
                ("krt_metric", &Value::Number(metric)) if is_general => {
                    self.draft.table(&["kernel"]).set("metric", i64::from(metric), line)
                }
                ("krt_prefsrc" | "krt_metric", _) => self
                    .draft
                    .omit(line, "all routes of a family have one source address and one metric"),
                (name, _)
                    if name.starts_with("krt_") || ["gw", "dest", "ifname"].contains(&name) =>
                {
                    self.draft.omit(line, NO_COUNTERPART)
                }
                _ => {}
            }
        }
    }

    /// Whether BIRD puts a static route in the kernel.
    pub(super) fn is_installed(
        &mut self,
        protocol: &Protocol<'a>,
        origin: &Origin,
        start: &Cases<FilterOutcome>,
    ) -> bool {
        let mut kernels = self.running("kernel").into_iter();
        kernels.any(|kernel| {
            *self.flow(protocol, origin, start.clone(), &kernel).otherwise()
                != FilterOutcome::Rejected
        })
    }

    /// Lists the static routes that BIRD installs and ospfd will not.
    pub(super) fn list_statics(&mut self) {
        for protocol in self.running("static") {
            for statement in protocol.options.iter().filter(|it| it.words.first() == Some(&"route"))
            {
                let is_missing = match self.static_route(&protocol, statement) {
                    Some((origin, start)) => {
                        let is_announced = matches!(&origin.kind, Kind::Static(route)
                            if self.announced.contains(&(statement.line, route.prefix)));
                        !is_announced && self.is_installed(&protocol, &origin, &start)
                    }
                    None => !protocol.channels.is_empty(),
                };
                if is_missing {
                    self.omit(statement, "a static route; give it to the network manager");
                }
            }
        }
    }

    pub(super) fn add_path_limit(&mut self) {
        let usual = if self.only_family.is_some() { 1 } else { 16 };
        let mut limits = Vec::<(i64, Source, Line)>::new();
        for (_, protocol) in self.carried.clone() {
            let Some((line, words)) = protocol.option(&["ecmp"]) else {
                limits.push((usual, Source::Default, protocol.head.line));
                continue;
            };
            let limit = match words {
                [on @ .., "limit", limit] => switch(on).zip(number(limit)),
                on => switch(on).zip(Some(16)),
            };
            match limit {
                Some((is_on, limit)) => {
                    limits.push((if is_on { limit } else { 1 }, line.into(), line))
                }
                None => self.draft.omit(line, NO_COUNTERPART),
            }
        }
        let Some(&(most, source, _)) = limits.iter().max_by_key(|limit| limit.0) else { return };
        self.draft.table(&["kernel"]).set("max-paths", most, source);
        for (.., line) in limits.into_iter().filter(|limit| limit.0 != most) {
            self.draft.omit(line, format!("all protocols share a limit of paths, which is {most}"));
        }
    }
}
