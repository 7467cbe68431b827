//! FRR's file as sections. It is a list of commands, in which indentation means nothing: one that
//! does not fit the present section is tried at the top level, and `no` undoes an earlier one.

use ospf_config::{ProtocolName, RipVersion};
use ospf_wire::Protocol;

use super::grammar::Node;
use crate::draft::{Line, area_id, number, prefix};

/// One line, in words that are spelled out.
#[derive(Clone)]
pub(super) struct Statement<'a> {
    pub(super) line: Line,
    pub(super) words: Vec<&'a str>,
}

/// A line that opens a section, with all that is said there; or a line that stands alone.
#[derive(Clone)]
pub(super) struct Block<'a> {
    pub(super) head: Statement<'a>,
    pub(super) body: Vec<Statement<'a>>,
}

#[derive(Default)]
struct Parser<'a> {
    blocks: Vec<Block<'a>>,
    /// The open section, and its place among the blocks.
    open: Option<(Node, usize)>,
    /// How many of LDP's own sections are open inside that.
    depth: usize,
}

pub(super) fn blocks(text: &str) -> Vec<Block<'_>> {
    let mut parser = Parser::default();
    for (line, raw) in (1..).zip(text.lines()) {
        let words: Vec<_> = raw.split_whitespace().collect();
        match words[..] {
            [] | ["configure" | "conf", ..] => {}
            [first, ..] if first.starts_with(['!', '#']) => {}
            ["write", ..] | ["do", "write", ..] => {}
            ["end" | "exit-vrf"] => parser.open = None,
            ["exit" | "quit" | "ex"] => parser.exit(),
            ["exit-address-family"] => parser.depth = 0,
            _ => parser.take(line, &words),
        }
    }
    parser.blocks
}

impl<'a> Parser<'a> {
    /// The sections that have sections of their own are told from the top level without it.
    fn exit(&mut self) {
        match self.open {
            Some((Node::Ldp, _)) if self.depth > 0 => self.depth -= 1,
            Some((Node::KeyChain | Node::Bfd | Node::Foreign, _)) => {}
            _ => self.open = None,
        }
    }

    fn take(&mut self, line: Line, written: &[&'a str]) {
        let (negation, rest) = written.split_at(usize::from(written[0] == "no"));
        let (is_negated, node) = (!negation.is_empty(), self.open.map(|open| open.0));
        // Quagga's interface commands had no `ip`.
        let is_old = node == Some(Node::Interface) && rest.first() == Some(&"ospf");
        let rest = [if is_old { &["ip"][..] } else { &[] }, rest].concat();
        let inner = node.and_then(|node| node.spell_out(&rest, is_negated));
        let outer = Node::Top.spell_out(&rest, is_negated).filter(|outer| {
            let is_of_ldp =
                node == Some(Node::Ldp) && self.depth > 0 && outer.words[0] == "interface";
            !is_of_ldp && inner.as_ref().is_none_or(|inner| outer.fit > inner.fit)
        });
        let is_outer = outer.is_some();
        let statement = Statement {
            line,
            words: [negation, &outer.or(inner).map_or(rest, |it| it.words)].concat(),
        };
        match self.open.filter(|_| !is_outer) {
            Some((node, index)) => self.take_inner(node, index, statement),
            None => self.take_outer(statement),
        }
    }

    fn take_inner(&mut self, node: Node, index: usize, statement: Statement<'a>) {
        match statement.words[..] {
            ["address-family", ..] if node == Node::Ldp => self.depth = 1,
            ["interface", ..] if node == Node::Ldp => self.depth = 2,
            _ => {}
        }
        let body = &mut self.blocks[index].body;
        if !undo(&statement, body, |it| &it.words) {
            body.push(statement);
        }
    }

    fn take_outer(&mut self, head: Statement<'a>) {
        (self.open, self.depth) = (None, 0);
        if undo(&head, &mut self.blocks, |it| &it.head.words) {
            return;
        }
        let node = match head.words[..] {
            ["interface", ..] => Some(Node::Interface),
            ["router", "ospf" | "ospf6", ..] => Some(Node::Ospf),
            ["router", "rip" | "ripng", ..] => Some(Node::Rip),
            ["mpls", "ldp"] => Some(Node::Ldp),
            ["route-map", ..] => Some(Node::RouteMap),
            ["key", "chain", _] => Some(Node::KeyChain),
            ["bfd"] => Some(Node::Bfd),
            ["vrf", _] => Some(Node::Vrf),
            [
                "router" | "line" | "segment-routing" | "rpki" | "nexthop-group" | "pbr-map"
                | "l2vpn",
                ..,
            ] => Some(Node::Foreign),
            _ => None,
        };
        let earlier =
            node.and_then(|_| self.blocks.iter().position(|it| it.head.words == head.words));
        self.open = node.map(|node| (node, earlier.unwrap_or(self.blocks.len())));
        if earlier.is_none() {
            self.blocks.push(Block { head, body: Vec::new() });
        }
    }
}

/// Carries out a `no`, and says whether that is all there is to it.
fn undo<'a, T>(
    statement: &Statement<'a>,
    earlier: &mut Vec<T>,
    words_of: fn(&T) -> &Vec<&'a str>,
) -> bool {
    let ["no", words @ ..] = &statement.words[..] else { return false };
    let named = &words[..words_that_name(words).min(words.len())];
    let is_undone = |item: &T| match (&words_of(item)[..], words) {
        // An entry may be named by its number or by its contents.
        ([_, "prefix-list", list, "seq", _, entry @ ..], [_, "prefix-list", name, rest @ ..])
            if entry == rest =>
        {
            list == name
        }
        (["access-list", list, "seq", _, entry @ ..], ["access-list", name, rest @ ..])
            if entry == rest =>
        {
            list == name
        }
        (other, _) => {
            (1..=other.len()).contains(&named.len())
                && other.iter().zip(named).all(|(one, other)| mean_the_same(one, other))
        }
    };
    // These say something by themselves, or take back only a part of a command.
    let has_meaning = matches!(
        words,
        ["passive-interface", _]
            | ["ipv6", "nd", "suppress-ra"]
            | ["ip", "ospf", "passive" | "mpls", ..]
            | [_, _, "split-horizon"]
            | ["graceful-restart", "helper", "strict-lsa-checking"]
            | ["area", _, "stub" | "nssa", _, ..]
            | ["area", _, "range" | "virtual-link", _, _, ..]
            | ["summary-address", _, _, ..]
    );
    if !has_meaning || words == ["passive-interface", "default"] {
        earlier.retain(|item| !is_undone(item));
        return true;
    }
    false
}

/// FRR compares what it has stored, in which a prefix is masked and an area ID is a number.
fn mean_the_same(one: &str, other: &str) -> bool {
    let drops = |word| ["Null0", "null0", "blackhole", "reject"].contains(&word);
    one == other
        || (drops(one) && drops(other))
        || prefix(one).is_some_and(|it| Some(it) == prefix(other))
        || area_id(one).is_some_and(|it| Some(it) == area_id(other))
}

/// How many words of a command say which one it is. `no` ignores the values after those.
fn words_that_name(words: &[&str]) -> usize {
    match words {
        [_, "ospf" | "ospf6", "message-digest-key", ..] => 4,
        ["ip", "rip", "authentication" | "send" | "receive", ..] => 4,
        ["ip", "ospf", instance, ..] if number(instance).is_some() => 4,
        ["ip" | "ipv6", "ospf" | "ospf6" | "rip" | "ripng" | "protocol" | "import-table", ..] => 3,
        ["redistribute", "table" | "table-direct" | "ospf", instance, ..]
            if number(instance).is_some() =>
        {
            3
        }
        ["area", _, "default-cost" | "authentication" | "import-list" | "export-list", ..] => 3,
        ["match", "ip" | "ipv6", _, "prefix-list", ..] => 4,
        ["match", "ip" | "ipv6", ..] | ["max-metric", ..] => 3,
        [
            "redistribute"
            | "default-information"
            | "auto-cost"
            | "ospf"
            | "ospf6"
            | "timers"
            | "match"
            | "set",
            ..,
        ] => 2,
        ["neighbor", _, "priority" | "poll-interval", ..] => 2,
        [
            "default-metric" | "maximum-paths" | "router-id" | "bandwidth" | "version" | "distance"
            | "hostname",
            ..,
        ] => 1,
        _ => words.len(),
    }
}

pub(super) const NO_COUNTERPART: &str = "ospfd has no such setting, or none in this form";

/// What FRR calls a protocol.
pub(super) fn daemon_name(protocol: ProtocolName) -> &'static str {
    match protocol {
        ProtocolName::Ospf(Protocol::Ospfv2) => "ospf",
        ProtocolName::Ospf(_) => "ospf6",
        ProtocolName::Rip(RipVersion::Ripv2) => "rip",
        other => other.name(),
    }
}
