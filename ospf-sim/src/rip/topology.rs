//! A small network, and its addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use net_types::{Link, LinkAddress, LinkIndex, LinkKind, Prefix};
use ospf_config::RipVersion;

/// Each has a phase of its own, and a period has room for six.
pub(super) const MAX_ROUTERS: usize = 6;
pub(super) const MAX_LINKS: usize = 16;
pub(super) const LOOPBACK: LinkIndex = LinkIndex(100);

/// One bit for each router.
pub(super) type Routers = u8;

#[derive(Clone)]
pub(super) struct Topology {
    pub(super) routers: Vec<String>,
    /// Each with its name.
    pub(super) links: Vec<(String, Vec<usize>)>,
}

impl Topology {
    /// Links are named after their ends.
    pub(super) fn new(routers: Vec<String>, links: Vec<Vec<usize>>) -> Self {
        let name =
            |members: &[usize]| Vec::from_iter(members.iter().map(|&it| &*routers[it])).join("-");
        Self {
            links: links.into_iter().map(|members| (name(&members), members)).collect(),
            routers,
        }
    }

    pub(super) fn links_of(&self, router: usize) -> impl Iterator<Item = usize> {
        (0..self.links.len()).filter(move |&link| self.links[link].1.contains(&router))
    }

    /// Each router's metric and next hops towards `owner`, without the link that is `cut`.
    pub(super) fn shortest_paths(
        &self,
        owner: usize,
        cut: Option<usize>,
    ) -> Vec<Option<(u8, Routers)>> {
        let mut found = vec![None; self.routers.len()];
        found[owner] = Some((1, 0));
        for metric in 2..=self.routers.len() as u8 {
            for (_, (_, members)) in
                self.links.iter().enumerate().filter(|(link, _)| Some(*link) != cut)
            {
                for (&near, &far) in
                    members.iter().flat_map(|near| members.iter().map(move |far| (near, far)))
                {
                    if found[near].is_some_and(|(theirs, _)| theirs == metric - 1)
                        && let (own, next_hops) = found[far].get_or_insert((metric, 0))
                        && *own == metric
                    {
                        *next_hops |= 1 << near;
                    }
                }
            }
        }
        found
    }

    /// The orders in which the routers' updates can follow each other, starting with those of
    /// `owner`. Of orders that a symmetry of the network turns into each other, one is enough.
    pub(super) fn phase_orders(&self, owner: usize) -> Vec<Vec<usize>> {
        let mut orders = permutations(self.routers.len());
        let symmetries: Vec<_> = orders
            .iter()
            .filter(|it| it[owner] == owner && self.is_symmetry(it))
            .cloned()
            .collect();
        let image =
            |order: &[usize], labels: &[usize]| Vec::from_iter(order.iter().map(|&it| labels[it]));
        orders.retain(|order| {
            order[0] == owner && symmetries.iter().all(|labels| image(order, labels) >= *order)
        });
        orders
    }

    /// The first link is the one that fails, so it has to stay where it is.
    fn is_symmetry(&self, labels: &[usize]) -> bool {
        let links = |label: &dyn Fn(usize) -> usize| {
            let members = self
                .links
                .iter()
                .map(|(_, members)| members.iter().fold(0, |all, &it| all | 1 << label(it)));
            let mut links: Vec<Routers> = members.collect();
            links.get_mut(1..).unwrap_or_default().sort_unstable();
            links
        };
        links(&|router| labels[router]) == links(&|router| router)
    }
}

fn permutations(count: usize) -> Vec<Vec<usize>> {
    let counted_from_one = crate::order::permutations(count).into_iter();
    counted_from_one.map(|labels| labels.into_iter().map(|label| label - 1).collect()).collect()
}

/// The one prefix that a search is about. Routes to different prefixes do not affect each other.
pub(super) fn destination(version: RipVersion) -> Prefix {
    Prefix::host(match version {
        RipVersion::Ripv2 => Ipv4Addr::new(192, 0, 2, 1).into(),
        _ => Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1).into(),
    })
}

pub(super) fn loopback(version: RipVersion) -> Link {
    let network = destination(version);
    let address = LinkAddress { local: network.address(), network };
    Link { kind: LinkKind::Loopback, ..device(LOOPBACK, address) }
}

pub(super) fn port(version: RipVersion, link: usize, router: usize) -> Link {
    let (local, length): (IpAddr, _) = match version {
        RipVersion::Ripv2 => (Ipv4Addr::new(10, 0, link as u8, router as u8 + 1).into(), 24),
        _ => (Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, router as u16 + 1).into(), 64),
    };
    let network = Prefix::new(local, length).expect("the length fits the family");
    device(LinkIndex(link as u32), LinkAddress { local, network })
}

/// Whose address it is.
pub(super) fn router_at(address: IpAddr) -> usize {
    usize::from(match address {
        IpAddr::V4(address) => address.octets()[3],
        IpAddr::V6(address) => address.octets()[15],
    }) - 1
}

fn device(index: LinkIndex, address: LinkAddress) -> Link {
    let (name, addresses) = (format!("e{}", index.0), vec![address]);
    Link { index, name, kind: LinkKind::Broadcast, is_up: true, mtu: 1500, speed: None, addresses }
}
