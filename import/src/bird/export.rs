//! What a protocol is given by the others, as `[[redistribute]]` rules. BIRD exports only what its
//! own tables hold: no subnet without `direct`, and no route of the kernel's without `learn`.

use ospf_config::{ProtocolName, SourceKind, SourceMatch};

use super::Reader;
use super::flow::accepted;
use super::machine::{Attributes, FilterOutcome};
use super::origin::Kind;
use super::protocol::{ChannelFilter, Protocol};
use super::value::{Attribute, Value};
use crate::cases::Cases;
use crate::draft::{Line, Section, Source, number};
use crate::rules::{Action, Sources};
use crate::selection::{CONNECTED, Selection, numbered};

/// `learn` takes all routes but these: the subnets, the kernel's own, and BIRD's.
const UNLEARNED: [SourceMatch; 5] = [
    CONNECTED,
    numbered(2),
    numbered(12),
    SourceMatch::Only(SourceKind::OSPF),
    SourceMatch::Only(SourceKind::RIP),
];

impl<'a> Reader<'a> {
    pub(super) fn add_exports(&mut self, name: ProtocolName, target: &Protocol<'a>) {
        let (family, mut sources) = (name.family(), Sources::default());
        let Some(line) = target.channels.get(&family).map(|channel| channel.line) else { return };
        let domain = Selection::of_family(family, 0);
        let subnets = self.subnets_into(target, family);
        sources.add([CONNECTED], self.actions(&subnets, name, line));
        for protocol in self.running("static") {
            self.add_statics(&protocol, (name, target), line, &mut sources);
        }
        self.add_protocols((name, target), line, &mut sources);
        for kernel in self.running("kernel").into_iter().filter(|it| it.is_on("learn")) {
            let passages =
                self.flow(&kernel, &kernel.origin(Kind::Kernel, family), accepted(), target);
            if passages.outcomes().all(|it| *it == FilterOutcome::Rejected) {
                continue;
            }
            let (cases, mut others) = (self.actions(&passages, name, line), Sources::default());
            let learns_all = kernel.option(&["learn", "all"]).is_some();
            let unlearned = Vec::from_iter(
                UNLEARNED.into_iter().filter(|&it| !(learns_all && it == numbered(2))),
            );
            let table = kernel.option(&["kernel", "table"]).and_then(|it| number(it.1.first()?));
            match Some(table.unwrap_or(254)).filter(|&table| table != self.table) {
                None => sources.add_kernel(unlearned, cases),
                table => {
                    others.add_kernel([numbered(2), numbered(12)], cases);
                    self.draft.redistribute((name, table), others, domain.clone(), line);
                }
            }
        }
        self.draft.redistribute((name, None), sources, domain, line);
    }

    fn add_protocols(
        &mut self,
        (name, target): (ProtocolName, &Protocol<'a>),
        line: Line,
        sources: &mut Sources,
    ) {
        let kinds = [
            ("ospf", Kind::Ospf),
            ("rip", Kind::Rip),
            ("bgp", Kind::Other("RTS_BGP")),
            ("babel", Kind::Other("RTS_BABEL")),
        ];
        for (word, kind) in kinds {
            for mut protocol in self.running(word).into_iter().filter(|it| it.name != target.name) {
                // For a protocol that stays behind, it only matters whether any route may come through.
                for channel in protocol.channels.values_mut() {
                    if matches!(
                        (&kind, channel.import),
                        (Kind::Other(_), ChannelFilter::Filter(..))
                    ) {
                        channel.import = ChannelFilter::All;
                    }
                }
                let passages = self.flow(
                    &protocol,
                    &protocol.origin(kind.clone(), name.family()),
                    accepted(),
                    target,
                );
                match self
                    .carried
                    .iter()
                    .find(|it| it.1.name == protocol.name && protocol.kind != target.kind)
                {
                    Some(&(own, _)) => sources
                        .add([SourceMatch::Only(own.into())], self.actions(&passages, name, line)),
                    None if passages.outcomes().all(|it| *it == FilterOutcome::Rejected) => {}
                    None => {
                        let reason = format!(
                            "the routes of {}; if BIRD goes on installing them, add a rule with source = \"bird\"",
                            protocol.name
                        );
                        self.draft.omit(line, reason);
                    }
                }
            }
        }
    }

    fn add_statics(
        &mut self,
        protocol: &Protocol<'a>,
        (name, target): (ProtocolName, &Protocol<'a>),
        line: Line,
        sources: &mut Sources,
    ) {
        for statement in &protocol.options {
            let Some((origin, start)) = self.static_route(protocol, statement) else { continue };
            let Kind::Static(route) = &origin.kind else { continue };
            if origin.family != name.family() {
                continue;
            }
            let passages = self.flow(protocol, &origin, start.clone(), target);
            let mut action = self.actions(&passages, name, line).otherwise().clone();
            let is_installed = self.is_installed(protocol, &origin, &start);
            if let Some(settings) = action
                .settings
                .as_mut()
                .filter(|_| !is_installed || route.destination != "RTD_UNICAST")
            {
                settings.set("always", true, statement.line);
                if is_installed {
                    settings.set("discard", true, statement.line);
                }
                self.announced.insert((statement.line, route.prefix));
                if !route.is_always_usable() {
                    let reason = "it is now advertised even while its gateway or interface is gone";
                    self.draft.omit(statement.line, reason);
                }
            }
            // Once the network manager has it, it looks like any other route of the kernel's.
            if action.settings.is_some() || is_installed {
                sources.add_static([SourceMatch::Static], route.prefix, action);
            }
        }
    }

    fn actions(
        &mut self,
        passages: &Cases<FilterOutcome>,
        into: ProtocolName,
        line: Line,
    ) -> Cases<Action> {
        let passages = passages.map(|passage| match passage {
            FilterOutcome::Accepted(attributes) => {
                settings(attributes, into).map_or_else(FilterOutcome::Stuck, |_| passage.clone())
            }
            other => other.clone(),
        });
        self.list_obstacles(&passages, line);
        passages.map(|passage| match passage {
            FilterOutcome::Accepted(attributes) => {
                Action { line, settings: settings(attributes, into).ok() }
            }
            _ => Action::deny(line),
        })
    }
}

/// Fails with the line that sets what ospfd cannot.
fn settings(attributes: &Attributes, into: ProtocolName) -> Result<Section, Line> {
    if let Some((_, line)) = ["gw", "dest", "ifname"].iter().find_map(|&name| attributes.get(name))
    {
        return Err(*line);
    }
    let (mut settings, is_rip) = (Section::default(), matches!(into, ProtocolName::Rip(_)));
    let [first, second] = ["ospf_metric1", "ospf_metric2"].map(|name| attributes.get(name));
    // With both, BIRD advertises the second, and adds one to it.
    let added =
        u32::from(second.is_some() && first.is_some_and(|it| it.0 != Value::Number(0)) && !is_rip);
    match if is_rip { attributes.get("rip_metric") } else { second.or(first) } {
        Some(&(Value::Number(metric), line)) if metric < if is_rip { 16 } else { 0xff_fffe } => {
            settings.set("metric", i64::from(metric + added), line)
        }
        Some(&(Value::Attribute(Attribute::Metric(offset)), line)) => {
            match offset.saturating_add(added) {
                0 => settings.set("metric", "route", line),
                offset => settings.set("metric", format!("route + {offset}"), line),
            }
        }
        Some(&(_, line)) => return Err(line),
        None if is_rip => {}
        None => settings.set("metric", 10_000, Source::Default),
    }
    if let Some(&(_, line)) = first.filter(|_| second.is_none() && !is_rip) {
        settings.set("metric-type", 1, line);
    }
    match attributes.get(if is_rip { "rip_tag" } else { "ospf_tag" }) {
        Some(&(Value::Number(tag), line)) => settings.set("tag", i64::from(tag), line),
        Some(&(_, line)) => return Err(line),
        None => {}
    }
    Ok(settings)
}
