//! The words that filters take.

use ospf_config::usual_word;

use crate::control::Topic;

const LSA_TYPES: &str = "router network summary asbr-summary external nssa link intra-area-prefix router-information grace opaque unknown";
const ROUTE_TYPES: &str = "intra-area inter-area external-1 external-2 connected redistributed learned inherited unicast blackhole unreachable";
const INTERFACE_TYPES: &str = "broadcast point-to-point nbma point-to-multipoint hybrid loopback";
const EVENT_KINDS: &str = "interface neighbor calculation reroute refused fight-back restart key translator database bfd track drain reload router-id vrf limit loop igp-sync other";

/// The types that `word` stands for in the rows of `topic`, or else which words would do.
pub(super) fn parse_types(topic: Topic, word: &str) -> Result<Vec<String>, String> {
    let word = usual_word(word).to_lowercase();
    let (noun, known) = match topic {
        Topic::Database => ("LSA type", LSA_TYPES),
        Topic::Routes => ("route type", ROUTE_TYPES),
        Topic::Interfaces => ("interface type", INTERFACE_TYPES),
        _ => ("kind of event", EVENT_KINDS),
    };
    let types = match (topic, word.as_str()) {
        (Topic::Routes, "external") => "external-1 external-2",
        (Topic::Routes, "internal") => "intra-area inter-area",
        (Topic::Routes, "e1") => "external-1",
        (Topic::Routes, "e2") => "external-2",
        (Topic::Routes, "intra") => "intra-area",
        (Topic::Routes, "inter" | "ia" | "summary") => "inter-area",
        (Topic::Database, "as-external") => "external",
        (Topic::Database, "nssa-external") => "nssa",
        (Topic::Events, "spf") => "calculation",
        (Topic::Database, number) if number.parse::<u16>().is_ok() => number,
        (_, word) if known.split(' ').any(|it| it == word) => word,
        _ => {
            let number = if topic == Topic::Database { "a number, or " } else { "" };
            return Err(format!(
                "there is no {noun} `{word}`; expected {number}one of {}",
                known.replace(' ', ", ")
            ));
        }
    };
    Ok(types.split(' ').map(String::from).collect())
}

/// Whether `word` means a protocol. `ospf` and `rip` mean each of their versions.
pub(super) fn matches_protocol(word: &str, protocol: &str) -> bool {
    match usual_word(word).to_lowercase().as_str() {
        family @ ("ospf" | "rip") => protocol.starts_with(family),
        word => word == protocol,
    }
}
