//! `explain`, `what-if`, `map`, filters, events, metrics and the log's level.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::rc::Rc;

use crate::lab::*;

const HOSTILE: &str = r#"</text><script>x</script>"\{&amp;"#;

/// From a, both b and c lead to d, which has static routes, as c has with a worse metric.
fn diamond() -> (Lab, [Rc<Router>; 4]) {
    let lab = Lab::default();
    let [a, b, c, d] = [("a", Ospfd), ("b", Ospfd), ("c", Bird), ("d", Ospfd)]
        .map(|(name, daemon)| lab.router(name, daemon, ""));
    for (one, other, cost) in [(&a, &b, 10), (&b, &d, 10), (&a, &c, 30), (&c, &d, 10)] {
        lab.link(one, other, &format!("cost = {cost}"));
    }
    d.configure(STATIC);
    c.configure(&format!("{STATIC}\nmetric = 99"));
    b.configure(&format!("hostname = '{HOSTILE}'"));
    a.configure("metrics.listen = '127.0.0.1:9789'");
    add_statics(&c);
    let statics = add_statics(&d);
    lab.start();
    a.expect(statics, "to-b");
    a.expect(c.loopbacks(), "to-b to-c");
    (lab, [a, b, c, d])
}

fn ask(router: &Router, words: &str) -> Value {
    serde_json::from_str(&router.command(&Vec::from_iter(words.split(' ').chain(["--json"]))))
        .unwrap()
}

#[test]
fn explain_and_what_if() {
    let (_lab, [a, b, ..]) = diamond();
    let explain = || a.command(&["explain", "198.18.0.7"]);
    until(|| explain().contains("its type 2 metric 99 is higher than 20"));
    assert!(
        [
            "198.18.0.0/24 has an ospfv2 route",
            "router 10.255.0.4 (d)",
            "external LSA 198.18.0.0 from 10.255.0.4"
        ]
        .iter()
        .all(|it| explain().contains(it)),
        "{}",
        explain()
    );
    assert_eq!(ask(&a, "explain fd00:e::/48")[0]["installed"], true);
    assert!(a.command(&["explain", "203.0.113.0/24"]).contains("no ospfv2 route: no LSA"));
    for words in [
        &["explain", "nonsense"][..],
        &["what-if", "router", "zulu"],
        &["what-if", "link", "a", "d"],
        &["what-if", "link", "eth9"],
    ] {
        assert_eq!(a.ask(words).status.code(), Some(1), "{words:?}");
    }
    assert_eq!(
        a.command(&["what-if", "link", "d", "10.255.0.2", "--cost", "11"]),
        "No route would change.\n"
    );
    let changes = ask(&a, "what-if link 10.255.0.2 d");
    let change =
        changes.as_array().unwrap().iter().find(|it| it["prefix"] == "fd00:ff::4/128").unwrap();
    b.ip("link set to-d down");
    eventually(vec![change["after"]["next_hops"].clone()], || {
        a.select(
            "routes",
            &json!({ "prefix": "fd00:ff::4/128", "cost": change["after"]["cost"] }),
            "/next_hops",
        )
    });
}

#[test]
fn a_hostname_stays_text_in_the_map_and_the_metrics() {
    let (_lab, [a, ..]) = diamond();
    until(|| a.select("neighbors", &json!({ "hostname": HOSTILE }), "").len() == 2);
    let page = a.command(&["map"]);
    assert_eq!(
        [
            page.matches("<script>").count(),
            page.matches("<g class='node").count(),
            page.matches("<line class='tree'").count()
        ],
        [1, 8, 8]
    );
    // It takes a phone's width, and only a router that cannot be reached is dashed.
    assert!(page.contains("width=device-width") && page.contains("<svg viewBox="));
    assert!(
        page.lines().filter(|it| it.contains("dasharray")).all(|it| it.contains(".unreachable"))
    );
    assert!(!page.contains("http:") && !page.contains("https:"));
    let drawn = a.run(&["dot", "-Tsvg"], &a.command(&["map", "--dot"]));
    assert!(
        drawn.contains(r"&lt;/text&gt;&lt;script&gt;x&lt;/script&gt;&quot;\{&amp;amp;"),
        "{drawn}"
    );

    let get = |request: &str| {
        let (mut stream, mut text) =
            (a.inside(|| TcpStream::connect("127.0.0.1:9789")).unwrap(), String::new());
        stream
            .write_all(request.as_bytes())
            .and_then(|()| stream.read_to_string(&mut text))
            .unwrap();
        text
    };
    let answer = get("GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n");
    let metrics = answer.split_once("\r\n\r\n").unwrap().1;
    a.run(&["promtool", "check", "metrics"], metrics);
    for sample in [
        r#"ospfd_neighbors{protocol="ospfv3",state="full"} 2"#,
        r#"</script>\"\\{&amp;"} 8"#,
        "ospfd_calculation_seconds_total{",
        "ospfd_packets_total{",
        "ospfd_lsas{",
    ] {
        assert!(metrics.contains(sample), "{sample} in {metrics}");
    }
    let rules = concat!(env!("CARGO_MANIFEST_DIR"), "/../systemd/alerts.yml");
    a.run(&["promtool", "check", "rules", rules], "");
    let (rules, manual) =
        (fs::read_to_string(rules).unwrap(), include_str!("../../docs/monitoring.md"));
    let names = |text: &str| {
        Vec::from_iter(
            text.split(|it: char| it != '_' && !it.is_alphanumeric())
                .filter(|it| it.starts_with("ospfd_"))
                .map(String::from),
        )
    };
    assert!(
        [names(&rules), names(metrics)]
            .concat()
            .iter()
            .all(|name| manual.contains(&format!("`{name}`")))
    );
    assert!(
        get("GET / HTTP/1.0\r\n\r\n").starts_with("HTTP/1.1 404")
            && get("\0\r\n\r\n").starts_with("HTTP/1.1 400")
    );
    a.reload("metrics.listen = '0.0.0.0:9789'");
    assert!(get("GET /metrics HTTP/1.0\r\n\r\n").contains("ospfd_info"));
    a.unset("metrics");
    a.reload("");
    until(|| a.inside(|| TcpStream::connect("127.0.0.1:9789")).is_err());
}

#[test]
fn filters_detail_events_and_the_log_level() {
    let (_lab, [a, b, ..]) = diamond();
    eventually(2, || {
        ask(&a, "show database --type external --prefix 198.18.0.0/15").as_array().unwrap().len()
    });
    assert_eq!(
        ask(&a, "show routes --router d --type external-2 --protocol ospfv3 --interface to-b")[0]["prefix"],
        "fd00:e::/48"
    );
    let detail = a.command(&[
        "show",
        "database",
        "--detail",
        "--area",
        "0",
        "--id",
        "10.255.0.4",
        "--type",
        "router",
    ]);
    assert!(
        detail.starts_with("ospfv2 router LSA 10.255.0.4 from 10.255.0.4 (d)")
            && detail.contains("stub 10.255.0.4/32, cost 0\n")
            && detail.contains("link data 10.0."),
        "{detail}"
    );
    assert_eq!(
        [&["show", "routes", "--follow"][..], &["show", "database", "--type", "rooter"]]
            .map(|words| a.ask(words).status.code()),
        [Some(2); 2]
    );

    let mut command = Command::new(BINARY);
    let _follower = a.spawn(
        command
            .args(["show", "events", "--follow", "--socket", &a.path("socket")])
            .stdout(File::create(a.path("events")).unwrap()),
    );
    let followed = || fs::read_to_string(a.path("events")).unwrap();
    until(|| followed().contains("-> full"));
    assert_eq!(a.command(&["log-level", "debug"]), "debug\n");
    b.stop();
    until(|| {
        followed().contains("full -> init (its Hello no longer lists us)")
            && followed().contains("router LSA 10.255.0.4 from 10.255.0.4")
    });
    assert!(ask(&a, "show events --type calculation")[0]["cause"].is_string());
    b.start();
    until(|| a.log().contains("DEBUG"));
}
