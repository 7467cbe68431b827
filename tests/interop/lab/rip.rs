//! The peers' RIP, set up from an ospfd configuration.

use ospf_config::{Authentication, Config, RipSettings, RipVersion, SourceKind, SplitHorizon};

use super::bird::authentication;
use super::reveal;

fn interfaces(config: &Config, version: RipVersion) -> Vec<(&str, RipSettings)> {
    let names = config.interface_patterns().filter(|&name| name != "lo");
    names.filter_map(|name| Some((name, config.rip_interface(name, version)?))).collect()
}

/// The file of FRR's ripd or ripngd.
pub(super) fn for_frr(config: &Config, version: RipVersion) -> String {
    let is_v2 = version == RipVersion::Ripv2;
    let mut lines = Vec::new();
    for (name, settings) in interfaces(config, version) {
        let mut own = vec![format!("interface {name}")];
        let family = if is_v2 { "ip rip" } else { "ipv6 ripng" };
        match settings.split_horizon {
            SplitHorizon::PoisonedReverse => {
                own.push(format!("{family} split-horizon poisoned-reverse"))
            }
            SplitHorizon::None => own.push(format!("no {family} split-horizon")),
            _ => {}
        }
        match &settings.authentication {
            Authentication::None => {}
            Authentication::Password(secret) => {
                own.extend(
                    ["mode text".into(), format!("string {}", reveal(secret))]
                        .map(|it| format!("ip rip authentication {it}")),
                );
            }
            Authentication::KeyChain { keys, .. } => {
                lines.push(format!("key chain {name}"));
                lines.extend(
                    keys.iter().map(|it| {
                        format!("key {}\nkey-string {}", it.key.id, reveal(&it.key.secret))
                    }),
                );
                // With the length of the trailer as old routers count it.
                own.extend(
                    ["mode md5 auth-length old-ripd".into(), format!("key-chain {name}")]
                        .map(|it| format!("ip rip authentication {it}")),
                );
            }
        }
        lines.extend(own);
    }
    let [update, timeout, garbage] =
        [config.rip.update_interval, config.rip.timeout, config.rip.garbage_collection]
            .map(|it| it.as_secs());
    lines.push(format!("router {}", if is_v2 { "rip" } else { "ripng" }));
    lines.extend([
        format!("timers basic {update} {timeout} {garbage}"),
        "redistribute connected".into(),
    ]);
    for (name, settings) in interfaces(config, version) {
        lines.push(format!("network {name}"));
        lines.extend(settings.passive.then(|| format!("passive-interface {name}")));
        lines
            .extend(settings.neighbors.iter().filter(|_| is_v2).map(|it| format!("neighbor {it}")));
    }
    for rule in config.rules_into(version.into()) {
        let source = if !rule.covers(SourceKind::OSPF) {
            "kernel"
        } else if is_v2 {
            "ospf"
        } else {
            "ospf6"
        };
        lines.push(format!("redistribute {source} metric {}", rule.hops));
    }
    lines.extend(config.default_route.as_ref().map(|_| "default-information originate".into()));
    lines.join("\n") + "\n"
}

/// BIRD's protocols for one version.
pub(super) fn for_bird(config: &Config, version: RipVersion) -> String {
    let (channel, variant) =
        if version == RipVersion::Ripv2 { ("ipv4", "") } else { ("ipv6", "ng") };
    let [update, timeout, garbage] =
        [config.rip.update_interval, config.rip.timeout, config.rip.garbage_collection]
            .map(|it| it.as_secs());
    let interface = |(name, settings): (&str, RipSettings)| {
        let mut options = format!(
            "update time {update}; timeout time {timeout}; garbage time {garbage}; metric {};",
            settings.metric
        );
        options += &authentication(&settings.authentication).replace("simple", "plaintext");
        options += if settings.bfd.is_some() { " bfd;" } else { "" };
        options += if settings.passive { " passive;" } else { "" };
        options += if settings.accept_ripv1 { " version 1; mode broadcast;" } else { "" };
        options += &String::from_iter(
            settings.neighbors.iter().take(1).map(|it| format!(" address {it};")),
        );
        format!("  interface \"{name}\" {{ {options} }};\n")
    };
    let rule = config.rules_into(version.into()).next();
    let inherited = rule.map_or("reject;".into(), |it| {
        format!("{{ rip_metric = {}; rip_tag = {}; }}", it.hops, it.tag)
    });
    format!(
        "protocol kernel {{ learn; scan time {}; merge paths; {channel} {{ export where source = RTS_RIP; }}; }}
protocol direct {{ {channel}; interface \"lo\"; }}
protocol rip {variant} {{ {channel} {{ import all; export filter {{ if source = RTS_INHERIT then {inherited} accept; }}; }};\n{}}}\n",
        if rule.is_some() { 1 } else { 60 },
        String::from_iter(interfaces(config, version).into_iter().map(interface))
    )
}
