//! The commands that each of FRR's sections takes, for spelling out abbreviations.
//!
//! A template's words are keywords with `|` between alternatives, or `_` for any word. After `...`
//! come options in any order, of which those that end in `=` take a value.

/// A kind of section.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Node {
    Top,
    Interface,
    Ospf,
    Rip,
    Ldp,
    RouteMap,
    KeyChain,
    Bfd,
    Vrf,
    /// That of another protocol.
    Foreign,
}

const TOP: &[&str] = &[
    "interface _ ... vrf=",
    "router ospf|ospf6|rip|ripng|bgp|isis|eigrp|babel|openfabric|pim ... vrf=",
    "route-map _ permit|deny _",
    "key chain _",
    "mpls ldp",
    "vrf _",
    "line vty",
    "bfd|segment-routing|rpki|agentx",
    "nexthop-group|pbr-map|l2vpn|hostname|domainname|router-id|password|banner|username _",
    "log|debug|enable|service|frr|zebra _",
    "ip|ipv6 prefix-list _ ... seq= permit= deny= le= ge= description",
    "access-list _ ... seq= permit= deny= exact-match remark",
    "ipv6 access-list _ ... seq= permit= deny= exact-match remark",
    "ip|ipv6 route|router-id|nht _",
    "ip|ipv6 forwarding",
    "ip|ipv6 protocol _ route-map _",
    "ip|ipv6 import-table _ ... distance= route-map=",
    "ip|bgp as-path|community-list|extcommunity-list|large-community-list",
];

const INTERFACE: &[&str] = &[
    "ip|ipv6 ospf|ospf6 area|cost|priority|hello-interval|retransmit-interval|transmit-delay|instance-id|ifmtu|authentication-key _",
    "ip ospf _ area _",
    "ip|ipv6 ospf|ospf6 dead-interval _",
    "ip ospf dead-interval minimal hello-multiplier _",
    "ip|ipv6 ospf|ospf6 passive|mtu-ignore|prefix-suppression|advertise|mpls",
    "ip|ipv6 ospf|ospf6 bfd ... profile=",
    "ip|ipv6 ospf|ospf6 network broadcast|non-broadcast|point-to-point|point-to-multipoint ... non-broadcast",
    "ip|ipv6 ospf|ospf6 authentication ... message-digest null keychain= key-chain= key-id= hash-algo= key=",
    "ip ospf message-digest-key _ md5 _",
    "ip rip authentication mode|string|key-chain _",
    "ip rip send|receive version _",
    "ip rip bfd",
    "ip|ipv6 rip|ripng split-horizon ... poisoned-reverse",
    "ip|ipv6 address _",
    "description|bandwidth _",
    "link-detect|shutdown|multicast",
];

const OSPF: &[&str] = &[
    "ospf|ospf6 router-id|abr-type _",
    "ospf|ospf6 rfc1583compatibility|opaque-lsa|send-extra-data|write-multiplier",
    "router-id|default-metric|maximum-paths|distance|write-multiplier _",
    "network _ area _",
    "interface _ area _",
    "passive-interface _",
    "neighbor _ ... priority= poll-interval=",
    "redistribute kernel|connected|static|bgp|rip|ripng|isis|eigrp|babel|nhrp|sharp|table|table-direct|ospf ... metric= metric-type= route-map=",
    "default-information originate ... always metric= metric-type= route-map=",
    "distribute-list _ out kernel|connected|static|bgp|rip|isis|eigrp|babel|table",
    "summary-address _ ... tag= metric= metric-type= no-advertise",
    "area _ stub ... no-summary",
    "area _ nssa ... no-summary translate-always translate-candidate translate-never suppress-fa default-information-originate metric= metric-type= range= cost= not-advertise",
    "area _ range _ ... advertise not-advertise cost= substitute=",
    "area _ default-cost|import-list|export-list|shortcut _",
    "area _ authentication ... message-digest",
    "area _ filter-list prefix _ in|out",
    "area _ virtual-link _ ... hello-interval= dead-interval= retransmit-interval= transmit-delay= authentication message-digest null authentication-key= message-digest-key= md5=",
    "auto-cost reference-bandwidth _",
    "compatible rfc1583",
    "max-metric router-lsa administrative|on-startup|on-shutdown",
    "stub-router administrative",
    "log-adjacency-changes|graceful-restart|proactive-arp|timers|refresh|aggregation|capability|mpls-te|router-info",
    "segment-routing|mpls _",
    "segment-routing on",
    "segment-routing global-block _ _ ... local-block",
    "segment-routing local-block|node-msd _",
    "segment-routing prefix _ ... index= no-php-flag explicit-null",
    "fast-reroute ti-lfa ... node-protection",
];

const RIP: &[&str] = &[
    "network|neighbor|passive-interface|version|default-metric|route|distance|offset-list|aggregate-address _",
    "redistribute kernel|connected|static|bgp|ospf|ospf6|isis|eigrp|babel|nhrp|sharp|table ... metric= route-map=",
    "default-information originate",
    "timers basic _ _ _",
    "distribute-list _",
    "ipv6 distribute-list _",
    "route-map _ in|out _",
    "allow-ecmp",
];

const ROUTE_MAP: &[&str] = &[
    "match ip|ipv6 address|next-hop _",
    "match ip|ipv6 address|next-hop prefix-list|prefix-len _",
    "match interface|tag|metric|source-protocol _",
    "set metric|tag|src _",
    "set metric-type type-1|type-2",
    "on-match next|goto",
    "call|description _",
    "continue",
];

impl Node {
    fn templates(self) -> &'static [&'static str] {
        match self {
            Self::Top => TOP,
            Self::Interface => INTERFACE,
            Self::Ospf => OSPF,
            Self::Rip => RIP,
            Self::RouteMap => ROUTE_MAP,
            Self::Ldp => {
                &["router-id|address-family|neighbor|discovery|label|session _", "ordered-control"]
            }
            Self::KeyChain => {
                &["key|key-string|cryptographic-algorithm|send-lifetime|accept-lifetime _"]
            }
            Self::Bfd => &["profile|peer|receive-interval|transmit-interval|detect-multiplier _"],
            Self::Vrf => &["ip|ipv6 route|router-id|nht _", "ip|ipv6 protocol _ route-map _"],
            Self::Foreign => &["hostname dynamic"],
        }
    }

    /// The command of this section that fits best. One that `is_negated` may lack its last words.
    pub(super) fn spell_out<'a>(self, words: &[&'a str], is_negated: bool) -> Option<Reading<'a>> {
        let readings =
            self.templates().iter().filter_map(|template| read(template, words, is_negated));
        let mut readings: Vec<_> = readings.collect();
        readings.sort_by(|one, other| other.fit.cmp(&one.fit));
        match &readings[..] {
            [best, second, ..] if best.fit == second.fit && best.words != second.words => None,
            _ => readings.into_iter().next(),
        }
    }
}

/// How well one word fits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum KeywordMatch {
    Value,
    Abbreviated,
    Exact,
}

pub(super) struct Reading<'a> {
    pub(super) words: Vec<&'a str>,
    pub(super) fit: Vec<KeywordMatch>,
}

fn read<'a>(template: &'static str, words: &[&'a str], is_negated: bool) -> Option<Reading<'a>> {
    let (fixed, options) = template.split_once(" ... ").unwrap_or((template, ""));
    let mut reading = Reading { words: words.into(), fit: Vec::new() };
    for (index, part) in fixed.split(' ').enumerate() {
        let Some(&word) = words.get(index) else {
            return (is_negated && index > 0).then_some(reading);
        };
        // `ipv6 ospf` is short for `ipv6 ospf6`.
        let is_ipv6 = index == 1 && reading.words[0] == "ipv6";
        let keywords = part.split('|').filter(|it| !(is_ipv6 && ["ospf", "rip"].contains(it)));
        let keywords = keywords
            .filter(|it| is_ipv6 || reading.words[0] != "ip" || !["ospf6", "ripng"].contains(it));
        let keyword = if part == "_" { word } else { complete(word, keywords)? };
        reading.fit.push(match () {
            () if part == "_" => KeywordMatch::Value,
            () if keyword == word => KeywordMatch::Exact,
            () => KeywordMatch::Abbreviated,
        });
        reading.words[index] = keyword;
    }
    let mut index = reading.fit.len();
    while let Some(&word) = words.get(index) {
        let option = complete(word, options.split(' ').map(|it| it.trim_end_matches('=')));
        reading.words[index] = option.unwrap_or(word);
        index += 1 + usize::from(
            options.split(' ').any(|it| option.is_some() && it.strip_suffix('=') == option),
        );
    }
    Some(reading)
}

/// The keyword that `word` is, or else the only one that it begins.
fn complete(word: &str, keywords: impl Iterator<Item = &'static str>) -> Option<&'static str> {
    let fitting: Vec<_> = keywords.filter(|keyword| keyword.starts_with(word)).collect();
    match fitting[..] {
        [only] => Some(only),
        _ => fitting.into_iter().find(|&keyword| keyword == word),
    }
}
