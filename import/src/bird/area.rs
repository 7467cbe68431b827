//! `area` blocks.

use ospf_wire::{AreaId, Protocol};
use toml::Value;

use super::Reader;
use super::syntax::{Statement, switch};
use crate::draft::{inline, number, prefix};

impl<'a> Reader<'a> {
    pub(super) fn read_area(&mut self, protocol: Protocol, id: AreaId, body: &[Statement<'a>]) {
        self.each(body, |reader, statement| reader.read_area_option(protocol, id, statement));
        let area = self.draft.area(id, protocol);
        let Some(is_nssa) = area.text("type").map(|kind| kind == "nssa") else {
            // BIRD ignores these in a normal area.
            return area.0.retain(|it| ["ranges", "stub-networks"].contains(&it.0));
        };
        area.set_default("summaries", false);
        area.set_default("default-cost", 1000);
        if is_nssa && area.is_on("summaries") {
            area.set_default("default-route", "none");
            area.set_default("default-metric-type", 1);
        }
    }

    fn read_area_option(
        &mut self,
        protocol: Protocol,
        id: AreaId,
        statement: &Statement<'a>,
    ) -> Option<()> {
        let (line, area) = (statement.line, self.draft.area(id, protocol));
        match statement.words[..] {
            ["stub" | "default", "cost", cost] => area.set("default-cost", number(cost)?, line),
            ["default", "cost2", cost] => {
                area.set("default-cost", number(cost)?, line);
                area.set("default-metric-type", 2, line);
            }
            ["stub", ref rest @ ..] if switch(rest)? => area.set("type", "stub", line),
            ["stub", ..] => _ = area.take("type"),
            ["nssa"] => area.set("type", "nssa", line),
            ["summary", ref rest @ ..] => area.set("summaries", switch(rest)?, line),
            ["default", "nssa", ref rest @ ..] if switch(rest)? => {
                area.set("default-route", "usual", line)
            }
            ["default", "nssa", ..] => _ = area.take("default-route"),
            ["translator", "stability", time] => {
                area.set("stability-interval", number(time)?, line)
            }
            ["translator", ref rest @ ..] => {
                area.set("translator", if switch(rest)? { "always" } else { "candidate" }, line)
            }
            [kind @ ("networks" | "external")] => self.each(&statement.body, |reader, item| {
                let key = if kind == "networks" { "ranges" } else { "nssa-ranges" };
                reader.draft.area(id, protocol).push(
                    key,
                    range(&item.words, kind == "external")?,
                    item.line,
                );
                reader.ranges.insert(prefix(item.words[0])?);
                Some(())
            }),
            ["stubnet", network] => {
                area.push("stub-networks", stub_network(network, &statement.body)?, line)
            }
            ["interface", ..] => self.read_interface(protocol, id, statement)?,
            ["virtual", "link", ..] => self.read_virtual_link(protocol, id, statement)?,
            _ => return None,
        }
        Some(())
    }
}

fn range(words: &[&str], has_tag: bool) -> Option<Value> {
    let (advertise, tag) = match words.get(1..)? {
        [] => (None, None),
        ["hidden"] => (Some(false.into()), None),
        ["tag", tag] => (None, has_tag.then_some(number(tag)?.into())),
        _ => return None,
    };
    Some(inline([
        ("prefix", Some(prefix(words[0])?.to_string().into())),
        ("advertise", advertise),
        ("tag", tag),
    ]))
}

fn stub_network(network: &str, body: &[Statement]) -> Option<Value> {
    let mut table =
        toml::Table::from_iter([("prefix".into(), prefix(network)?.to_string().into())]);
    for statement in body {
        let (key, value) = match statement.words[..] {
            ["cost", cost] => ("cost", number(cost)?.into()),
            ["hidden", ref rest @ ..] => ("advertise", (!switch(rest)?).into()),
            ["summary", ref rest @ ..] => ("summarize", switch(rest)?.into()),
            _ => return None,
        };
        table.insert(key.into(), value);
    }
    Some(table.into())
}
