//! The values that an adversary tries for each field of a packet (Darville et al. 2022, §6).

use std::net::Ipv4Addr;

use net_types::RouterId;
use ospf_wire::{
    Age, Body, Description, DescriptionFlags, Hello, Lsa, LsaHeader, LsaKey, Options, Sequence,
};

/// A router that is not there.
const STRANGER: RouterId = RouterId(99);

/// A group of fields, which one search varies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fields {
    Hello,
    /// Those that keep the exchange in step.
    Description,
    /// The LSA headers in a description.
    Summary,
    Request,
    /// The headers of the LSAs in an update.
    Update,
    Acknowledgment,
}

impl Fields {
    /// `body`, once for each other value of each of these fields. `names` are what Hellos can call
    /// its sender and its receiver.
    pub(super) fn vary(self, body: &Body, names: [Ipv4Addr; 2]) -> Vec<Body> {
        let mut bodies: Vec<_> = match (self, body) {
            (Self::Hello, Body::Hello(hello)) => {
                vary_hello(hello, names).into_iter().map(Body::Hello).collect()
            }
            (Self::Description, Body::Description(it)) => {
                vary_description(it).into_iter().map(Body::Description).collect()
            }
            (Self::Summary, Body::Description(it)) => {
                let lists = vary_list(&it.headers, vary_header).into_iter();
                lists
                    .map(|headers| Body::Description(Description { headers, ..it.clone() }))
                    .collect()
            }
            (Self::Request, Body::Request(keys)) => {
                vary_list(keys, |key| vec![strange(*key)]).into_iter().map(Body::Request).collect()
            }
            (Self::Update, Body::Update(lsas)) => {
                vary_list(lsas, vary_lsa).into_iter().map(Body::Update).collect()
            }
            (Self::Acknowledgment, Body::Acknowledgment(headers)) => {
                vary_list(headers, vary_header).into_iter().map(Body::Acknowledgment).collect()
            }
            _ => Vec::new(),
        };
        bodies.retain(|other| other != body);
        bodies
    }
}

fn vary_hello(hello: &Hello, [sender, receiver]: [Ipv4Addr; 2]) -> Vec<Hello> {
    let mut all = Vec::new();
    let mut with = |change: &dyn Fn(&mut Hello)| {
        let mut copy = hello.clone();
        change(&mut copy);
        all.push(copy);
    };
    with(&|it| it.neighbors.clear());
    with(&|it| it.neighbors.push(STRANGER));
    with(&|it| it.priority = 0);
    with(&|it| it.priority = u8::MAX);
    with(&|it| it.hello_interval += 1);
    with(&|it| it.dead_interval += 1);
    with(&|it| it.options ^= Options::EXTERNAL);
    with(&|it| it.network_mask = Ipv4Addr::BROADCAST);
    with(&|it| it.interface_id.0 += 1);
    for name in [Ipv4Addr::UNSPECIFIED, sender, receiver] {
        with(&|it| it.designated_router = name);
        with(&|it| it.backup_designated_router = name);
    }
    all
}

fn vary_description(description: &Description) -> Vec<Description> {
    let same = || description.clone();
    let mut all = vec![
        Description { mtu: u16::MAX, ..same() },
        Description { options: description.options ^ Options::EXTERNAL, ..same() },
    ];
    for step in [-1, 1, 7] {
        all.push(Description {
            sequence: description.sequence.wrapping_add_signed(step),
            ..same()
        });
    }
    for flag in DescriptionFlags::all() {
        all.push(Description { flags: description.flags ^ flag, ..same() });
    }
    all
}

/// The list emptied, without each item, and with each other value for each item.
fn vary_list<T: Clone>(list: &[T], vary: impl Fn(&T) -> Vec<T>) -> Vec<Vec<T>> {
    let mut lists = vec![Vec::new()];
    for (place, item) in list.iter().enumerate() {
        let (before, after) = (&list[..place], &list[place + 1..]);
        if list.len() > 1 {
            lists.push([before, after].concat());
        }
        for other in vary(item) {
            lists.push([before, &[other], after].concat());
        }
    }
    lists
}

fn vary_header(header: &LsaHeader) -> Vec<LsaHeader> {
    let mut all = vec![
        LsaHeader { age: Age::MAX, ..*header },
        LsaHeader { checksum: header.checksum ^ 1, ..*header },
        LsaHeader { key: strange(header.key), ..*header },
    ];
    all.extend(other_sequences(header.sequence).map(|sequence| LsaHeader { sequence, ..*header }));
    all
}

fn vary_lsa(lsa: &Lsa) -> Vec<Lsa> {
    let sequences = other_sequences(lsa.header().sequence).map(|it| lsa.with_sequence(it));
    [lsa.with_age(Age::MAX)].into_iter().chain(sequences).collect()
}

fn other_sequences(sequence: Sequence) -> [Sequence; 3] {
    [sequence.0.saturating_sub(1), sequence.0.saturating_add(1), i32::MAX].map(Sequence)
}

fn strange(key: LsaKey) -> LsaKey {
    LsaKey { advertising_router: STRANGER, ..key }
}
