//! FRR, set up from an ospfd configuration.

use std::path::Path;

use ospf_config::{
    AreaType, Authentication, Bfd, Config, InterfaceSettings, NetworkType, PenultimateHop,
    RipVersion, SegmentRouting, SourceKind,
};
use ospf_wire::{AreaId, Protocol};

use super::{Router, reveal, until};

pub(super) fn launch(router: &Router, program: &str, text: String) {
    let own: &[&str] = match program {
        "bfdd" => &["--bfdctl", &router.path("bfd")],
        "ldpd" => &["--ctl_socket", &router.path("")],
        // Without this, zebra changes an IPv6 route by deleting it first, and loses packets.
        "zebra" => &["--v6-rr-semantics"],
        _ => &[],
    };
    let (config, pid) =
        (router.write(&format!("{program}.conf"), text), router.path(&format!("{program}.pid")));
    let places = [
        "--vty_socket",
        &router.path(""),
        "--socket",
        &router.path("zebra"),
        "--pid_file",
        &pid,
        "--config_file",
        &config,
    ];
    // FRR keeps the state of a graceful restart at a fixed path, where another router would find it.
    let own_state = r#"mount --bind "$0" /run/frr && exec "$@""#;
    router.launch(
        &[
            &["unshare", "--mount", "sh", "-c", own_state, &router.path("")][..],
            &[
                &format!("/usr/lib/frr/{program}"),
                "--vty_port",
                "0",
                "--log",
                "stdout",
                "--log-level",
                "warnings",
            ],
            &places[..],
            own,
        ]
        .concat(),
    );
}

pub(super) fn start(router: &Router) {
    std::fs::remove_file(router.path("zebra")).ok();
    launch(router, "zebra", String::new());
    until(|| Path::new(&router.path("zebra")).exists());
    if let Some(Bfd { interval, multiplier, .. }) = router.bfd() {
        let interval = interval.as_millis();
        launch(
            router,
            "bfdd",
            format!(
                "bfd\n profile p\n  receive-interval {interval}\n  transmit-interval {interval}\n  detect-multiplier {multiplier}\n"
            ),
        );
        until(|| router.ask_peer("show running-config bfdd").contains("profile p"));
    }
    start_protocols(router);
}

/// Starts the programs that `text` may need, with no configuration.
pub(super) fn start_blank(router: &Router, text: &str) {
    let programs = [
        ("zebra", ""),
        ("staticd", " route "),
        ("ospfd", "osp"),
        ("ospf6d", "ospf6"),
        ("ripd", "rip"),
        ("ripngd", "ripng"),
    ];
    for (program, _) in programs.into_iter().filter(|it| text.contains(it.1)) {
        launch(router, program, String::new());
        until(|| router.ask_peer("show daemons").contains(program));
    }
}

pub(super) fn start_protocols(router: &Router) {
    let config = router.config();
    for protocol in config.protocols() {
        launch(
            router,
            if protocol == Protocol::Ospfv2 { "ospfd" } else { "ospf6d" },
            translate(router, &config, protocol).join("\n") + "\n",
        );
    }
    for version in config.rip_versions() {
        let program = if version == RipVersion::Ripv2 { "ripd" } else { "ripngd" };
        launch(router, program, super::rip::for_frr(&config, version));
    }
    if config.runs_ldp() {
        launch(router, "ldpd", super::ldp::for_frr(router, &config));
    }
}

fn translate(router: &Router, config: &Config, protocol: Protocol) -> Vec<String> {
    let (name, family) =
        if protocol == Protocol::Ospfv2 { ("ospf", "ip") } else { ("ospf6", "ipv6") };
    let interfaces: Vec<_> = config
        .interface_patterns()
        .filter_map(|each| Some((each, config.interface(each, protocol)?)))
        .collect();
    let mut lines = Vec::new();
    for (interface, settings) in &interfaces {
        lines.push(format!("interface {interface}"));
        lines.extend(
            interface_options(interface, settings, protocol)
                .iter()
                .map(|option| format!(" {family} {name} {option}")),
        );
    }
    lines.extend([format!("router {name}"), format!("{name} router-id {}", router.id())]);
    lines.extend(
        [
            "timers throttle spf 0 10 100",
            "timers lsa min-arrival 0",
            "graceful-restart helper enable",
        ]
        .map(String::from),
    );
    if protocol == Protocol::Ospfv2 {
        lines.extend(["timers throttle lsa all 0", "capability opaque"].map(String::from));
        let neighbors = interfaces.iter().flat_map(|(_, settings)| &settings.neighbors);
        lines.extend(neighbors.map(|it| {
            format!("neighbor {} priority {} poll-interval 1", it.address, it.priority.unwrap_or(1))
        }));
        let virtual_link = |it: &ospf_config::VirtualLink| {
            format!(
                "area {} virtual-link {} hello-interval 1 dead-interval 6",
                it.transit_area, it.neighbor
            )
        };
        lines.extend(config.virtual_links.iter().map(virtual_link));
        // By default FRR 8.4 becomes a border router when its virtual link comes up, in the middle
        // of a calculation. That frees the router-LSA which it is reading, and it may crash.
        if !config.virtual_links.is_empty() {
            lines.push("ospf abr-type standard".into());
        }
    }
    lines.extend(
        interfaces.iter().flat_map(|(_, settings)| area_options(config, settings.area, protocol)),
    );
    lines.extend(config.rules_into(protocol.into()).map(|rule| {
        let source = if !rule.covers(SourceKind::RIP) {
            "kernel"
        } else if protocol == Protocol::Ospfv2 {
            "rip"
        } else {
            "ripng"
        };
        format!(
            "redistribute {source} metric {} metric-type {}",
            rule.metric, rule.metric_type as u8
        )
    }));
    lines.extend(config.segment_routing_in(protocol).into_iter().flat_map(segment_options));
    lines.extend(
        config.default_route.as_ref().map(|_| "default-information originate always".into()),
    );
    lines.extend(
        router.native.borrow().iter().filter(|line| line.0 == protocol).map(|line| line.1.clone()),
    );
    lines
}

fn segment_options(settings: &SegmentRouting) -> Vec<String> {
    let [first, last] = settings.global_block;
    let mut lines = vec![
        "router-info area".into(),
        "segment-routing on".into(),
        format!("segment-routing global-block {first} {last}"),
    ];
    for segment in &settings.prefixes {
        let flag = match segment.penultimate_hop {
            PenultimateHop::Keep => "no-php-flag",
            PenultimateHop::ExplicitNull => "explicit-null",
            _ => "",
        };
        lines.push(format!(
            "segment-routing prefix {} index {} {flag}",
            segment.prefix, segment.index
        ));
    }
    lines
}

fn interface_options(name: &str, settings: &InterfaceSettings, protocol: Protocol) -> Vec<String> {
    let mut options = Vec::new();
    options.extend(settings.network_type.map(|kind| {
        if kind == NetworkType::Nbma {
            "network non-broadcast".into()
        } else {
            format!("network {kind}")
        }
    }));
    options.extend(
        (settings.instance_id != 0 && protocol == Protocol::Ospfv3)
            .then(|| format!("instance-id {}", settings.instance_id)),
    );
    options.extend(settings.passive.then(|| "passive".into()));
    if name != "lo" {
        let timers = [
            ("hello", settings.hello_interval),
            ("dead", settings.dead_interval),
            ("retransmit", settings.retransmit_interval),
        ];
        options.extend(
            timers.map(|(timer, interval)| format!("{timer}-interval {}", interval.as_secs())),
        );
        options.extend([
            format!("cost {}", settings.cost.unwrap_or(10)),
            format!("priority {}", settings.priority),
        ]);
    }
    options.extend(settings.bfd.iter().flat_map(|_| ["bfd".into(), "bfd profile p".into()]));
    let per_second = 1000 / settings.hello_interval.as_millis();
    if per_second > 1 {
        options.retain(|option| !option.starts_with("hello") && !option.starts_with("dead"));
        options.push(format!("dead-interval minimal hello-multiplier {per_second}"));
    }
    options.extend(authentication(&settings.authentication, protocol));
    options.push(format!("area {}", settings.area));
    options
}

fn area_options(config: &Config, id: AreaId, protocol: Protocol) -> Vec<String> {
    let area = config.area(id);
    let kind = (area.area_type != AreaType::Normal).then(|| {
        format!("area {id} {}{}", area.area_type, if area.summaries { "" } else { " no-summary" })
    });
    let ranges = area.ranges.iter().filter(|range| range.prefix.family() == protocol.family());
    kind.into_iter()
        .chain(ranges.map(|it| {
            format!(
                "area {id} range {}{}",
                it.prefix,
                if it.advertise { "" } else { " not-advertise" }
            )
        }))
        .collect()
}

fn authentication(authentication: &Authentication, protocol: Protocol) -> Vec<String> {
    match authentication {
        Authentication::None => Vec::new(),
        Authentication::Password(secret) => {
            vec!["authentication".into(), format!("authentication-key {}", reveal(secret))]
        }
        Authentication::KeyChain { keys, .. } if protocol == Protocol::Ospfv2 => {
            let keys = keys.iter().map(|timed| {
                format!("message-digest-key {} md5 {}", timed.key.id, reveal(&timed.key.secret))
            });
            keys.chain(["authentication message-digest".into()]).collect()
        }
        Authentication::KeyChain { keys, .. } => {
            let (key, algorithm) =
                (&keys[0].key, keys[0].key.algorithm.name().replace("sha", "sha-"));
            vec![format!(
                "authentication key-id {} hash-algo {algorithm} key {}",
                key.id,
                reveal(&key.secret)
            )]
        }
    }
}
