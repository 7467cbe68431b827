//! FRR's words for things, and what to type for them here.

/// For a key that does not exist, or the start of a line in FRR's syntax.
pub(super) fn for_key(key: &str) -> Option<&'static str> {
    Some(match key {
        "router" | "ospf" | "ospf6" => {
            "there is no such section; write `router-id = \"192.0.2.1\"` at the top, and a table such as [interface.eth0] for each interface"
        }
        "network" => {
            "write a table such as [interface.eth0] for each interface, or `networks = [{ prefix = \"10.0.0.0/8\", area = 0 }]` at the top with [interface.\"*\"]"
        }
        "network-type" | "point-to-point" => {
            "write `type = \"point-to-point\"` in the interface's table"
        }
        "passive-interface" | "passive-interfaces" => {
            "write `passive = true` in the interface's table"
        }
        "default-information" | "default-information-originate" => {
            "write the table [default-route] with `originate = \"always\"` or `originate = \"if-present\"`"
        }
        "auto-cost" => "write `reference-bandwidth = \"100G\"` at the top",
        "max-metric" => "write `stub-router = true` at the top",
        "maximum-paths" => "write `max-paths = 4` in [kernel]",
        "distance" => {
            "only a [[static]] route has one. The kernel chooses between programs by metric; write `metric = 110` in [kernel]"
        }
        "gateway" | "next-hop" | "nexthop" => "write `via = \"192.0.2.1\"` in the [[static]] table",
        "authentication" | "authentication-key" | "message-digest" | "message-digest-key"
        | "md5" => {
            "write `key-chain = \"core\"` in the interface's table, and a table [[key-chain.core]] with `id`, `algorithm` and `secret`"
        }
        "stub" => "write `type = \"stub\"` in the area's table, such as [area.1]",
        "nssa" => "write `type = \"nssa\"` in the area's table, such as [area.1]",
        "no-summary" => "write `summaries = false` in the area's table",
        "range" => "write `ranges = [{ prefix = \"10.7.0.0/16\" }]` in the area's table",
        "summary-address" => "write the table [[external-range]] with `prefix = \"10.8.0.0/16\"`",
        "route-map" | "prefix-list" | "access-list" => {
            "a rule holds its own conditions; write `prefixes = [\"10.0.0.0/8 le 24\"]` in it"
        }
        "address" | "ip-address" => {
            "ospfd uses the addresses that the interface has; remove this, and run `ip address add` or use your network manager"
        }
        "description" => "remove this, or write it as a comment after `#`",
        "log" | "log-adjacency-changes" => {
            "remove this; adjacency changes are always logged, and `ospfd log-level debug` logs more"
        }
        "timers" => "remove this to calculate at once, or write the table [spf-back-off]",
        _ => return None,
    })
}

/// For a key that an interface's table does not have.
pub(super) fn on_interface(key: &str) -> Option<&'static str> {
    Some(match key {
        "network" => "write `type = \"point-to-point\"`, or another type",
        "metric" => "write `cost` for OSPF; for RIP, move it beneath [interface.NAME.ripv2]",
        "split-horizon" | "accept-ripv1" | "import-filter" | "export-filter" => {
            "it is RIP's; move it beneath [interface.NAME.ripv2]"
        }
        _ => return None,
    })
}

/// For a word that is no value of `key`.
pub(super) fn for_value(key: &str, value: &str) -> Option<&'static str> {
    Some(match (key, value.to_lowercase().as_str()) {
        ("protocols" | "into", "ospf") => "write \"ospfv2\" for IPv4, and \"ospfv3\" for IPv6",
        ("protocols" | "into", "rip") => "write \"ripv2\" for IPv4, and \"ripng\" for IPv6",
        ("protocols", "bgp" | "isis") => {
            "ospfd does not speak it; remove it here, and let FRR or BIRD run it"
        }
        ("source", "kernel") => {
            "write `source = \"any\"` for all routes of other programs, or `source = \"static\"` for those of `ip route add`"
        }
        ("source", "direct") => "write `source = \"connected\"`",
        ("type", "totally-stubby" | "totally-stub") => {
            "write `type = \"stub\"` and `summaries = false`"
        }
        ("type", "passive") => "write `passive = true`",
        _ => return None,
    })
}
