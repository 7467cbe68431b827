//! Random multi-area networks give the same kernel tables on ospfd as on BIRD.

use std::rc::Rc;

use fastrand::Rng;

use crate::lab::*;

/// A connected backbone of four, and three areas that each hang on one or two of those.
fn build(lab: &Lab, daemon: Daemon, seed: u64) -> Vec<Rc<Router>> {
    let mut random = Rng::with_seed(seed);
    let mut routers: Vec<_> = (0..4)
        .map(|number| lab.router(&format!("r{number}"), daemon, "interface.lo.cost = 1"))
        .collect();
    let link = |one: &Router, other: &Router, area: usize, random: &mut Rng| {
        lab.link(
            one,
            other,
            &format!(
                "area = {area}\ntype = '{}'",
                if random.u8(..4) == 0 { "broadcast" } else { "point-to-point" }
            ),
        );
        one.configure_interface(
            &format!("to-{}", other.name),
            &format!("cost = {}", 10 * random.u8(1..4)),
        );
        other.configure_interface(
            &format!("to-{}", one.name),
            &format!("cost = {}", 10 * random.u8(1..4)),
        );
    };
    for (one, other) in
        [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)].into_iter().take(random.usize(3..=5))
    {
        link(&routers[one], &routers[other], 0, &mut random);
    }
    for area in 1..=3 {
        let kind = ["normal", "normal", "stub", "nssa"][random.usize(..4)];
        let mut settings = format!(
            "area.{area} = {{ type = '{kind}', summaries = {} }}",
            kind != "stub" || random.bool()
        );
        let inside = [0, 1].map(|index| {
            lab.router(
                &format!("a{area}r{index}"),
                daemon,
                &format!("interface.lo = {{ area = {area}, cost = 1 }}\n{settings}"),
            )
        });
        link(&inside[0], &inside[1], area, &mut random);
        // Two border routers of an NSSA would each choose their own forwarding address to follow.
        let (first, count) =
            (random.usize(..4), if kind == "nssa" { 1 } else { random.usize(1..=2) });
        if random.bool() {
            settings = settings.replace(" }", &format!(", ranges = [{{ prefix = '10.{area}.0.0/16' }}, {{ prefix = 'fd00:a{area}::/32' }}] }}"));
        }
        for (index, router) in inside.iter().enumerate() {
            router.ip(&format!("address add 10.{area}.0.{index}/32 dev lo\naddress add fd00:a{area}::{index}/128 dev lo"));
            if index < count {
                let border = &routers[(first + index) % 4];
                border.configure(&settings);
                link(border, router, area, &mut random);
            }
        }
        if kind != "stub" {
            add_exit(&inside[1], area, &mut random);
        }
        routers.extend(inside);
    }
    // Not on a border router, where BIRD would leave the NSSAs out.
    let exit = lab.router("exit", daemon, "interface.lo.cost = 1");
    link(&exit, &routers[random.usize(..4)], 0, &mut random);
    add_exit(&exit, 0, &mut random);
    routers.push(exit);
    routers
}

fn add_exit(router: &Router, area: usize, random: &mut Rng) {
    router.configure(&format!(
        "{STATIC}\nmetric-type = {}\nmetric = {}",
        random.u8(1..=2),
        10 * random.u8(1..4)
    ));
    router.ip(&format!(
        "route add blackhole 198.18.{area}.0/24\nroute add blackhole fd00:e:{area}::/48"
    ));
}

/// BIRD also installs routes to a router's own subnets, which ospfd leaves to the kernel, and
/// installs no discard routes for ranges.
fn learned(router: &Router) -> Routes {
    let mut routes = router.routes();
    routes.retain(|_, way| way != "unreachable");
    router
        .kernel_routes("table all proto kernel")
        .iter()
        .for_each(|own| _ = routes.remove(own["dst"].as_str().unwrap()));
    routes
}

fn same_tables(seed: u64) {
    let labs = [Lab::default(), Lab::default()];
    let (ours, theirs) = (build(&labs[0], Ospfd, seed), build(&labs[1], Bird, seed));
    labs.iter().for_each(Lab::start);
    // Empty tables are equal too, so first see both networks whole.
    for routers in [&ours, &theirs] {
        routers[1..].iter().for_each(|router| router.ping(&routers[0]));
    }
    let differences = |(one, other): (&Rc<Router>, &Rc<Router>)| {
        let (ours, theirs) = (learned(one), learned(other));
        let differing = ours
            .keys()
            .chain(theirs.keys())
            .filter(|&prefix| ours.get(prefix) != theirs.get(prefix));
        differing
            .map(|prefix| {
                format!(
                    "{} to {prefix}: ospfd {:?}, BIRD {:?}",
                    one.name,
                    ours.get(prefix),
                    theirs.get(prefix)
                )
            })
            .collect::<Vec<_>>()
    };
    let is_adjacent = |router: &Rc<Router>| {
        router.select("interfaces", &json!({ "full_neighbors": 0 }), "/interface") == ["lo", "lo"]
    };
    until(|| ours.iter().all(is_adjacent));
    eventually(Vec::new(), || ours.iter().zip(&theirs).flat_map(differences).collect());
}
cases!(same_tables: seed_1(1), seed_2(2), seed_3(3), seed_4(4));
