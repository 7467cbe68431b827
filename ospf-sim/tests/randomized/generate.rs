//! Drawing a scenario from a seed.

use fastrand::Rng;
use ospf_wire::Protocol;

use crate::scenario::*;

const AREA_SETTINGS: [&str; 6] = [
    "",
    "",
    "type = 'stub'",
    "type = 'stub', summaries = false",
    "type = 'nssa'",
    "type = 'nssa', summaries = false",
];
const LDP_SETTINGS: [&str; 7] = [
    "",
    "control = 'ordered'",
    "explicit-null = true",
    "igp-sync = true",
    "advertisement = 'on-demand', retention = 'conservative'",
    "control = 'ordered', loop-prevention = 'path-vector'",
    "advertisement = 'on-demand', control = 'ordered', loop-prevention = 'four-state-threads'",
];
const COSTS: [u16; 6] = [10, 10, 10, 1, 20, 35];

fn choose<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

pub(crate) fn generate(seed: u64) -> Scenario {
    let random = &mut Rng::with_seed(seed);
    let protocol = choose(
        random,
        &[Protocol::Ospfv2, Protocol::Ospfv2, Protocol::Ospfv3, Protocol::Ospfv3Ipv4],
    );
    let area_settings = [(); 2].map(|()| choose(random, &AREA_SETTINGS));
    let mut network =
        NetworkSpec { protocol, area_settings, routers: Vec::new(), segments: Vec::new() };
    let backbone_size = random.usize(2..=5);
    add_domain(random, &mut network, BACKBONE, Vec::new(), backbone_size);
    for domain in [Domain::Area(1), Domain::Area(2), Domain::Rip] {
        if random.u8(..3) == 0 {
            let mut borders = random.choose_multiple(0..backbone_size, 2);
            borders.truncate(choose(random, &[1, 2, 2]));
            let new_count = random.usize(1..=3);
            add_domain(random, &mut network, domain, borders, new_count);
        }
    }
    // Features interact only if several routers have them, so each network draws from a few.
    let features =
        Vec::from_iter(list_features(random, protocol).into_iter().filter(|_| random.u8(..3) == 0));
    for &feature in &features {
        let percentage = choose(random, &[30, 60, 100]);
        for router in 0..network.routers.len() {
            if random.u8(..100) < percentage {
                network.apply(Event::ToggleFeature { router, feature });
            }
        }
    }
    for _ in 0..random.usize(..5) {
        let (router, index) =
            (random.usize(..network.routers.len()), random.usize(..STATIC_PREFIXES.len()));
        network.apply(Event::ToggleStatic { router, index });
    }
    let mut steps: Vec<Vec<Event>> = Vec::new();
    for _ in 0..random.usize(2..=4) {
        let mut step = Vec::new();
        for _ in 0..choose(random, &[1, 1, 2, 3]) {
            // Repeating an event undoes it.
            let earlier = random.choice(steps.concat()).filter(|_| random.u8(..4) == 0);
            step.push(earlier.unwrap_or_else(|| draw_event(random, &network, &features)));
        }
        steps.push(step);
    }
    if random.u8(..3) == 0 {
        add_tracks(random, &mut network, &mut steps);
    }
    Scenario { seed, network, steps, is_traced: false }
}

/// Adds configured static routes and tracks, and a change of a track to most steps.
fn add_tracks(random: &mut Rng, network: &mut NetworkSpec, steps: &mut [Vec<Event>]) {
    let index = random.usize(..STATIC_PREFIXES.len());
    for router in 0..network.routers.len() {
        let statics = Feature::ConfiguredStatics { distance: choose(random, &[1, 200]) };
        for feature in
            [statics, Feature::RecursiveStatic, Feature::TrackedPrefix, Feature::TrackedCost]
        {
            if random.bool() {
                network.apply(Event::ToggleFeature { router, feature });
            }
        }
        // Floating routes compete only if several routers have the same prefix.
        if network.routers[router].has_configured_statics() && random.bool() {
            network.routers[router].static_routes.insert(index);
        }
    }
    let routers = random.choose_multiple(0..network.routers.len(), 2);
    for step in steps {
        let event = Event::ToggleTrack { router: choose(random, &routers) };
        match random.u8(..3) {
            0 => *step = vec![event],
            1 => step.push(event),
            _ => {}
        }
    }
}

/// Connects the `members` and `new_count` new routers with a tree and some more segments.
fn add_domain(
    random: &mut Rng,
    network: &mut NetworkSpec,
    domain: Domain,
    mut members: Vec<usize>,
    new_count: usize,
) {
    members.extend(network.routers.len()..network.routers.len() + new_count);
    network.routers.resize(network.routers.len() + new_count, RouterSpec::default());
    random.shuffle(&mut members);
    let mut segments = Vec::new();
    for index in 1..members.len() {
        let parent = if random.bool() { index - 1 } else { random.usize(..index) };
        segments.push(vec![members[parent], members[index]]);
    }
    for _ in 0..random.usize(..=members.len()) {
        let size = choose(random, &[2, 2, 3]);
        segments.push(random.choose_multiple(members.iter().copied(), size));
    }
    for routers in segments {
        let (cost, is_symmetric) = (choose(random, &COSTS), random.u8(..4) > 0);
        let members = routers
            .into_iter()
            .map(|it| (it, if is_symmetric { cost } else { choose(random, &COSTS) }))
            .collect();
        network.segments.push(SegmentSpec {
            domain,
            members,
            has_bfd: random.bool(),
            is_down: false,
            is_silent: false,
        });
    }
}

fn list_features(random: &mut Rng, protocol: Protocol) -> Vec<Feature> {
    let mut features = vec![
        Feature::FastReroute,
        Feature::SpfBackOff,
        Feature::StubRouter,
        Feature::SinglePath,
        Feature::RedistributeStatic { metric: 1, metric_type: 2 },
        Feature::RedistributeStatic { metric: random.u8(1..4), metric_type: random.u8(1..=2) },
        Feature::RedistributeMutually,
        Feature::RedistributeMutually,
        Feature::AlwaysAdvertise { metric: 1 },
        Feature::AlwaysAdvertise { metric: 2 },
        Feature::DefaultRoute(choose(random, &["always", "if-present"])),
        Feature::StubNetwork,
        Feature::AreaRanges,
        Feature::NssaRanges,
        Feature::ExternalRange,
        Feature::KernelFilter,
        Feature::AreaFilter,
        Feature::SimpleSplitHorizon,
        Feature::VirtualLink,
    ];
    if protocol == Protocol::Ospfv2 {
        features.push(Feature::Ldp(choose(random, &LDP_SETTINGS)));
        features.push(Feature::SegmentRouting(choose(random, &["pop", "keep", "explicit-null"])));
        features.extend([
            Feature::TargetedLdp,
            Feature::LdpFilter,
            Feature::SmallGlobalBlock,
            Feature::AnycastSid,
        ]);
    }
    features.dedup_by(|one, other| one == other && random.bool());
    features
}

fn draw_event(random: &mut Rng, network: &NetworkSpec, features: &[Feature]) -> Event {
    let (router, segment) =
        (random.usize(..network.routers.len()), random.usize(..network.segments.len()));
    match (random.u8(..13), random.choice(features)) {
        (0..=1, Some(&feature)) => Event::ToggleFeature { router, feature },
        (2..=3, _) => Event::Restart { router },
        (4, _) => Event::ToggleSilence { segment },
        (5, _) => Event::SetCost { segment, cost: choose(random, &COSTS) },
        (6, _) => Event::TogglePower { router },
        (7, _) => Event::ToggleStatic { router, index: random.usize(..STATIC_PREFIXES.len()) },
        (8, _) => Event::ToggleDrain { router },
        (9, _) => Event::ToggleInterfaceDrain { segment },
        _ => Event::ToggleCarrier { segment },
    }
}
