//! Socket filters that drop route notifications inside the kernel, so that neither our own echoes
//! nor a BGP daemon's churn can overrun a socket.
//!
//! Classic BPF loads big-endian while netlink is in host order, hence the swapped constants.

use std::collections::BTreeSet;
use std::net::IpAddr;

use ipnetwork::IpNetwork;
use netlink_packet_core::NLM_F_REPLACE;
use nix::libc::{
    BPF_ABS, BPF_ALU, BPF_B, BPF_H, BPF_IMM, BPF_IND, BPF_JEQ, BPF_JGE, BPF_JGT, BPF_JMP, BPF_JSET,
    BPF_LD, BPF_LDX, BPF_MISC, BPF_RET, BPF_RSH, BPF_W, RT_TABLE_COMPAT, RTA_DST, RTA_GATEWAY,
    RTA_PRIORITY, RTM_DELROUTE, RTM_NEWROUTE, RTN_UNICAST, SKF_AD_NLATTR, SKF_AD_OFF,
};
use socket2::SockFilter;

use super::route::Owner;

const TYPE: u32 = 4;
const FLAGS: u32 = 6;
const PORT: u32 = 12;
const PREFIX_LENGTH: u32 = 17;
const TABLE: u32 = 20;
const PROTOCOL: u32 = 21;
const ROUTE_TYPE: u32 = 23;
const ATTRIBUTES: u32 = 28;
const ACCEPT: u32 = u32::MAX;
const DROP: u32 = 0;

#[derive(Default)]
struct Program(Vec<SockFilter>);

impl Program {
    fn push(&mut self, code: u32, if_true: u8, if_false: u8, value: u32) -> &mut Self {
        self.0.push(SockFilter::new(code as u16, if_true, if_false, value));
        self
    }

    fn load(&mut self, width: u32, offset: u32) -> &mut Self {
        self.push(BPF_LD | width | BPF_ABS, 0, 0, offset)
    }

    fn finish(&mut self, verdict: u32) -> &mut Self {
        self.push(BPF_RET, 0, 0, verdict)
    }

    fn finish_if_equal(&mut self, value: u32, verdict: u32) -> &mut Self {
        self.push(BPF_JMP | BPF_JEQ, 0, 1, value).finish(verdict)
    }

    fn drop_unless_equal(&mut self, value: u32) -> &mut Self {
        self.push(BPF_JMP | BPF_JEQ, 1, 0, value).finish(DROP)
    }

    /// Loads the first word of an attribute, or zero if there is none.
    fn load_attribute(&mut self, kind: u16) -> &mut Self {
        const TRANSFER_TO_INDEX: u32 = BPF_MISC;
        self.push(BPF_LD | BPF_IMM, 0, 0, ATTRIBUTES).push(BPF_LDX | BPF_IMM, 0, 0, kind.into());
        self.load(BPF_W, (SKF_AD_OFF + SKF_AD_NLATTR).cast_unsigned());
        self.push(BPF_JMP | BPF_JEQ, 2, 0, 0);
        self.push(TRANSFER_TO_INDEX, 0, 0, 0).push(BPF_LD | BPF_W | BPF_IND, 0, 0, 4)
    }

    /// Accepts whatever is no route.
    fn narrow_to_routes(&mut self) -> &mut Self {
        self.load(BPF_H, TYPE).push(BPF_JMP | BPF_JEQ, 2, 0, RTM_NEWROUTE.to_be().into());
        self.push(BPF_JMP | BPF_JEQ, 1, 0, RTM_DELROUTE.to_be().into()).finish(ACCEPT)
    }

    /// The same, and goes on with the routes of `table` alone. Tables past 255 look alike here.
    fn narrow_to_routes_of(&mut self, table: u32) -> &mut Self {
        let table = u8::try_from(table).unwrap_or(RT_TABLE_COMPAT);
        self.narrow_to_routes().load(BPF_B, TABLE).drop_unless_equal(table.into())
    }

    /// Accepts the routes of `protocols`, which are sorted.
    fn accept_protocols(&mut self, protocols: &[u8]) -> &mut Self {
        self.load(BPF_B, PROTOCOL);
        for run in protocols.chunk_by(|&a, &b| a.checked_add(1) == Some(b)) {
            self.push(BPF_JMP | BPF_JGE, 0, 2, run[0].into());
            self.push(BPF_JMP | BPF_JGT, 1, 0, run[run.len() - 1].into()).finish(ACCEPT);
        }
        self
    }

    /// Accepts the message if the accumulator is one of `values`, of which there are at most 255.
    fn accept_values(&mut self, values: impl ExactSizeIterator<Item = u32>) -> &mut Self {
        let count = values.len();
        for (index, value) in values.enumerate() {
            let remaining = (count - index - 1) as u8;
            self.push(BPF_JMP | BPF_JEQ, remaining, u8::from(remaining == 0), value);
        }
        if count > 0 { self.finish(ACCEPT) } else { self }
    }
}

/// Roughly where our routes lie in the address space, in few enough blocks for a filter to list.
/// It only grows.
#[derive(Debug)]
pub(crate) struct Coverage([Blocks; 2]);

/// The first words of one family's addresses, each without its last `shift` bits.
#[derive(Debug)]
struct Blocks {
    shift: u32,
    starts: BTreeSet<u32>,
}

impl Coverage {
    const MOST_BLOCKS: usize = 64;

    pub(crate) fn new() -> Self {
        Self([16, 0].map(|shift| Blocks { shift, starts: BTreeSet::new() }))
    }

    /// Says whether the prefix was outside.
    pub(crate) fn include(&mut self, prefix: IpNetwork) -> bool {
        let (blocks, word) = match prefix.ip() {
            IpAddr::V4(address) => (&mut self.0[0], address.to_bits()),
            IpAddr::V6(address) => (&mut self.0[1], (address.to_bits() >> 96) as u32),
        };
        let is_new = blocks.starts.insert(word >> blocks.shift);
        while blocks.starts.len() > Self::MOST_BLOCKS {
            blocks.shift += 2;
            blocks.starts = blocks.starts.iter().map(|start| start >> 2).collect();
        }
        is_new
    }
}

/// For the table writer: what others do to routes with our `protocols`, or with our metric near our
/// prefixes. FRR's BGP routes have our metric too.
pub(crate) fn interference(
    own_port: u32,
    owner: Owner,
    protocols: &[u8],
    coverage: &Coverage,
) -> Vec<SockFilter> {
    let mut program = Program::default();
    program.load(BPF_W, PORT).finish_if_equal(own_port.to_be(), DROP);
    program.narrow_to_routes_of(owner.table).accept_protocols(protocols);
    // The next higher metric is that of our backups.
    program.load_attribute(RTA_PRIORITY);
    program.push(BPF_JMP | BPF_JEQ, 2, 0, owner.metric.wrapping_add(1).to_be());
    program.drop_unless_equal(owner.metric.to_be());
    for Blocks { shift, starts } in &coverage.0 {
        program.load_attribute(RTA_DST).push(BPF_ALU | BPF_RSH, 0, 0, *shift);
        program.accept_values(starts.iter().copied());
    }
    program.finish(DROP);
    program.0
}

/// For the label writer: whatever others do.
pub(crate) fn of_others(own_port: u32) -> Vec<SockFilter> {
    let mut program = Program::default();
    program.load(BPF_W, PORT).finish_if_equal(own_port.to_be(), DROP).finish(ACCEPT);
    program.0
}

/// For redistribution: routes of some protocols, default routes, and whatever replaces a route
/// with one of `metrics`, or with any if that is `None`. The route replaced gets no notification.
pub(crate) fn foreign(
    table: u32,
    own_protocol: u8,
    protocols: &[u8],
    metrics: Option<&BTreeSet<u32>>,
) -> Vec<SockFilter> {
    let mut program = Program::default();
    program.narrow_to_routes_of(table);
    program.load(BPF_B, PROTOCOL).finish_if_equal(own_protocol.into(), DROP);
    program.accept_protocols(protocols).load(BPF_B, PREFIX_LENGTH).finish_if_equal(0, ACCEPT);
    program.load(BPF_H, FLAGS).push(BPF_JMP | BPF_JSET, 1, 0, NLM_F_REPLACE.to_be().into());
    program.finish(DROP).load_attribute(RTA_PRIORITY);
    if let Some(metrics) = metrics {
        program.accept_values(metrics.iter().map(|metric| metric.to_be()));
    }
    program.finish(if metrics.is_some() { DROP } else { ACCEPT });
    program.0
}

/// For the link monitor: the routes of some protocols that have no gateway.
pub(crate) fn on_link(protocols: &[u8]) -> Vec<SockFilter> {
    let mut program = Program::default();
    program.narrow_to_routes();
    program.load(BPF_B, ROUTE_TYPE).drop_unless_equal(RTN_UNICAST.into());
    program.load_attribute(RTA_GATEWAY).drop_unless_equal(0);
    program.accept_protocols(protocols).finish(DROP);
    program.0
}
