//! Health checks: each probe, and all that a track controls.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, UdpSocket};
use std::process::Command;
use std::rc::Rc;
use std::time::{Duration, Instant};

use simple_dns::{CLASS, Name, Packet, Question, TYPE};

use crate::lab::*;

const SERVICE_PREFIXES: [&str; 2] = ["192.0.2.53/32", "fd00:53::53/128"];
/// A short interval, with a timeout that a busy machine does not reach.
const TIMERS: &str = "interval = '200ms', timeout = 2, max-hold-down = 0";

fn get_track(router: &Router, name: &str) -> Value {
    router.select("tracks", &json!({ "name": name }), "").remove(0)
}

#[track_caller]
fn expect_up(router: &Router, name: &str) {
    eventually(json!(true), || get_track(router, name)["up"].clone());
}

#[track_caller]
fn expect_down(router: &Router, name: &str, reason: &str) {
    eventually(None, || {
        let row = get_track(router, name);
        let has_reason = row["last_failure"].as_str().is_some_and(|it| it.contains(reason));
        (row["up"] == true || !has_reason).then_some(row)
    });
}

/// Adds the track `health`, which is up while the returned path exists.
fn add_file_track(router: &Router, more_keys: &str) -> String {
    let path = router.path("healthy");
    router.configure(&format!("track.health = {{ file = '{path}', {TIMERS}, {more_keys} }}"));
    path
}

fn add_service_addresses(router: &Router) {
    for prefix in SERVICE_PREFIXES {
        router.ip(&format!("address add {prefix} dev lo"));
    }
}

/// Starts a DNS server for which www.example.org is 198.51.100.`number`.
fn start_dns_server(router: &Router, number: u8) -> Process {
    router.spawn(
        Command::new("dnsmasq")
            .args([
                "--no-daemon",
                "--conf-file=/dev/null",
                "--no-resolv",
                "--no-hosts",
                "--log-facility=/dev/null",
                "--local=/example.org/",
                "--server=10.255.0.99",
                &format!("--host-record=www.example.org,198.51.100.{number}"),
            ])
            .stderr(std::process::Stdio::null()),
    )
}

/// Connects `router` to a provider that has 192.0.2.99 and fd00:99::99, by the link `name`.
fn add_provider(router: &Router, name: &str, subnet: u8) -> Host {
    let provider = add_outside(
        router,
        name,
        &[&format!("172.16.{subnet}.2/24"), &format!("fd16:{subnet}::2/64")],
    );
    provider.ip(&format!(
        "address add 172.16.{subnet}.1/24 dev far\naddress add fd16:{subnet}::1/64 dev far nodad\n\
         address add 192.0.2.99/32 dev lo\naddress add fd00:99::99/128 dev lo"
    ));
    provider
}

#[test]
fn no_query_is_lost_once_a_stopped_dns_server_is_detected() {
    const DETECTION_TIME: Duration = Duration::from_millis(600);
    // For FRR's timers, on a busy machine.
    const CONVERGENCE_TIME: Duration = Duration::from_secs(5);
    let lab = Lab::default();
    let [near, client, transit, far] = lab.line([Ospfd, Frr, Frr, Ospfd], V2, &[]);
    for server in [&near, &far] {
        add_service_addresses(server);
        server.configure(&format!(
            "track.dns = {{ dns = '192.0.2.53', query = 'www.example.org', prefixes = {SERVICE_PREFIXES:?}, {TIMERS} }}"
        ));
    }
    let (near_server, _far_server) = (start_dns_server(&near, 1), start_dns_server(&far, 2));
    lab.start();
    client.expect([SERVICE_PREFIXES[0]], "to-a");
    transit.expect([SERVICE_PREFIXES[0]], "to-d");
    client.ping(&far);
    client.ping(&near);
    expect_calm(&near);

    let socket = client.inside(|| UdpSocket::bind("10.255.0.2:0")).unwrap();
    socket.set_nonblocking(true).unwrap();
    let (mut send_times, mut answers, mut buffer) = (Vec::new(), BTreeMap::new(), [0; 512]);
    let mut receive_answers = |answers: &mut BTreeMap<usize, u8>| {
        while let Ok(length) = socket.recv(&mut buffer) {
            answers
                .insert(Packet::parse(&buffer[..length]).unwrap().id().into(), buffer[length - 1]);
        }
    };
    let (mut near_server, mut stop_time) = (Some(near_server), Instant::now());
    for id in 0..700 {
        if id == 50 {
            near_server.take();
            stop_time = Instant::now();
        }
        let (mut query, name) = (Packet::new_query(id), Name::new_unchecked("www.example.org"));
        query.questions.push(Question::new(name, TYPE::A.into(), CLASS::IN.into(), false));
        send_times.push(Instant::now());
        socket.send_to(&query.build_bytes_vec().unwrap(), "192.0.2.53:53").ok();
        std::thread::sleep(Duration::from_millis(10));
        receive_answers(&mut answers);
    }
    until(|| {
        receive_answers(&mut answers);
        answers.contains_key(&699)
    });
    assert_eq!(answers[&0], 1);
    let first_far_id = *answers.iter().find(|answer| *answer.1 == 2).unwrap().0;
    assert!(send_times[first_far_id] < stop_time + DETECTION_TIME + CONVERGENCE_TIME);
    assert_eq!(
        Vec::from_iter((first_far_id..700).filter(|id| answers.get(id) != Some(&2))),
        [0; 0]
    );
    expect_down(&near, "dns", "refused");

    let _near_server = start_dns_server(&near, 1);
    client.expect([SERVICE_PREFIXES[0]], "to-a");
}

fn a_prefix_is_withdrawn_while_its_address_stays(settings: &str) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], settings, &[]);
    add_service_addresses(&a);
    a.configure("metrics.listen = '127.0.0.1:9489'\nredistribute = [{ source = 'connected' }]");
    let path = add_file_track(&a, &format!("prefixes = {SERVICE_PREFIXES:?}"));
    lab.start();
    expect_pair(&a, &b);
    assert!(SERVICE_PREFIXES.iter().all(|&prefix| !b.routes().contains_key(prefix)));
    fs::write(&path, "").unwrap();
    b.expect(SERVICE_PREFIXES, "to-a");
    assert!(a.metrics().contains("ospfd_track_up{track=\"health\"} 1"));

    fs::remove_file(&path).unwrap();
    b.expect(SERVICE_PREFIXES, "");
    assert!(a.ip("address show lo").contains("192.0.2.53"));
    assert_eq!(a.findings(), ["track_down"]);
    assert!(a.metrics().contains("ospfd_track_changes_total{track=\"health\"} 2"));
    assert!(a.command(&["show", "events", "--type", "track"]).contains("track health is down"));
    let explanation = a.command(&["explain", SERVICE_PREFIXES[0]]);
    assert!(explanation.contains("track health"), "{explanation}");
}
cases!(a_prefix_is_withdrawn_while_its_address_stays: ospf(""), rip(RIP));

#[test]
fn a_track_controls_rules_the_default_route_stub_networks_and_costs() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], V2, &[]);
    let path = add_file_track(&a, "");
    a.ip("route add blackhole 198.18.0.0/24");
    a.configure(
        "redistribute = [{ source = 'static', track = 'health' }]
        default-route = { originate = 'always', track = 'health' }
        area.0.stub-networks = [{ prefix = '198.18.1.0/24', track = 'health' }]
        interface.to-b.track = { name = 'health', cost = 77 }",
    );
    lab.start();
    for is_up in [true, false, true] {
        if is_up { fs::write(&path, "") } else { fs::remove_file(&path) }.unwrap();
        b.expect(["198.18.0.0/24", "198.18.1.0/24", "0.0.0.0/0"], if is_up { "to-a" } else { "" });
        let filter = json!({ "prefix": b.loopbacks()[0] });
        eventually(vec![json!(if is_up { 10 } else { 77 })], || {
            a.select("routes", &filter, "/cost")
        });
    }
}

fn a_tcp_probe_follows_its_listener(address: &str) {
    let lab = Lab::default();
    let a = lab.router(
        "a",
        Ospfd,
        &format!("track.web = {{ tcp = ['127.0.0.1:1', '{address}'], {TIMERS} }}"),
    );
    lab.start();
    expect_down(&a, "web", "refused");
    let listener = a.inside(|| TcpListener::bind(address)).unwrap();
    expect_up(&a, "web");
    drop(listener);
    expect_down(&a, "web", "refused");
}
cases!(a_tcp_probe_follows_its_listener: ipv4("127.0.0.1:80"), ipv6("[::1]:80"));

#[test]
fn an_http_probe_judges_the_final_status() {
    let lab = Lab::default();
    let keys =
        "http = 'http://[::1]:8080/health?a=1', host = 'www.example.org', rise = 1, fall = 1";
    let a = lab.router("a", Ospfd, &format!("track.web = {{ {keys}, {TIMERS} }}"));
    let listener = a.inside(|| TcpListener::bind("[::1]:8080")).unwrap();
    lab.start();
    for (response, failure) in [
        ("HTTP/1.1 200 OK\r\n\r\n", None),
        ("HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 503 Busy\r\n\r\n", Some("HTTP status 503")),
        ("HTTP/1.0 302 Found\r\n\r\n", None),
        ("SSH-2.0-server\r\n", Some("not HTTP")),
        ("", Some("without a response")),
    ] {
        until(|| {
            let (mut stream, _) = listener.accept().unwrap();
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
            assert_eq!(head[..2], ["GET /health?a=1 HTTP/1.1", "Host: www.example.org"]);
            stream.write_all(response.as_bytes()).ok();
            drop(stream);
            let row = get_track(&a, "web");
            row["up"] == failure.is_none()
                && failure.is_none_or(|it| row["last_failure"].to_string().contains(it))
        });
    }
    expect_down(&a, "web", "no answer within 2s");
}

#[test]
fn a_dns_probe_needs_the_record_that_it_asks_for() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    for (name, keys) in [
        ("running", "dns = '::1'"),
        ("present", "dns = '127.0.0.1', query = 'www.example.org.'"),
        ("absent", "dns = '127.0.0.1', query = 'ftp.example.org'"),
        ("other-type", "dns = '127.0.0.1', query = 'www.example.org', query-type = 'txt'"),
    ] {
        a.configure(&format!("track.{name} = {{ {keys}, {TIMERS} }}"));
    }
    // Its upstream never answers.
    a.ip("address add 10.255.0.99/32 dev lo");
    a.block(&["ip daddr 10.255.0.99"]);
    let _server = start_dns_server(&a, 1);
    lab.start();
    expect_up(&a, "running");
    expect_up(&a, "present");
    expect_down(&a, "absent", "NXDOMAIN");
    expect_down(&a, "other-type", "no record of type txt");
}

#[test]
fn address_and_link_tracks_follow_the_host() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "track = { vrrp.address = 'fd16::9', cable.link = 'wan' }");
    lab.start();
    expect_down(&a, "cable", "there is no interface wan");
    let far = add_outside(&a, "wan", &["fd16::9/64"]);
    a.command(&["wait", "--track", "cable", "--track", "vrrp"]);
    a.ip("address del fd16::9/64 dev wan");
    expect_down(&a, "vrrp", "does not have the address");
    assert!(!a.findings().contains(&"track_down".into()));
    far.ip("link set far down");
    expect_down(&a, "cable", "no carrier");
}

fn a_pinned_probe_tests_its_path_while_the_route_is_withdrawn(
    target: &str,
    gateways: [&str; 2],
    default: &str,
) {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    let providers = [add_provider(&a, "wan1", 1), add_provider(&a, "wan2", 2)];
    a.set("ipv4/conf/all/rp_filter", 1);
    a.configure(&format!(
        "track.wan = {{ ping = '{target}', via = '{0}', interval = '500ms', max-hold-down = 0 }}
        static = [{{ prefix = '{default}', via = '{0}', track = 'wan' }}, {{ prefix = '{default}', via = '{1}', distance = 200 }}]",
        gateways[0], gateways[1]
    ));
    let get_egress = || a.kernel_routes("proto 199").first().map(|route| route["dev"].clone());
    let count_rules = || {
        ["-4", "-6"]
            .map(|it| a.run(&["ip", it, "rule"], "").matches(target).count())
            .iter()
            .sum::<usize>()
    };
    lab.start();
    eventually(Some(json!("wan1")), get_egress);
    providers[0].block(&["ip daddr 192.0.2.99", "ip6 daddr fd00:99::99"]);
    eventually(Some(json!("wan2")), get_egress);
    until(|| a.output(&["ping", "-c1", "-W1", target], "").status.success());
    // Several further probes fail, although the target answers by the other uplink.
    until(|| get_track(&a, "wan")["state_seconds"].as_u64() >= Some(3));
    assert_eq!((get_egress(), count_rules()), (Some(json!("wan2")), 1));
    providers[0].block(&[]);
    eventually(Some(json!("wan1")), get_egress);

    a.kill();
    a.command(&["clean-up", "--state-dir", &a.path("state")]);
    assert_eq!((get_egress(), count_rules()), (None, 0));
    a.start();
    expect_up(&a, "wan");
    a.stop();
    assert_eq!((get_egress(), count_rules()), (None, 0));
    assert!(!a.ip("route show table all").contains("proto 89"));
}
cases!(a_pinned_probe_tests_its_path_while_the_route_is_withdrawn:
    ipv4("192.0.2.99", ["172.16.1.1", "172.16.2.1"], "0.0.0.0/0"),
    ipv6("fd00:99::99", ["fd16:1::1", "fd16:2::1"], "::/0"));

#[test]
fn two_gateways_on_one_link_are_probed_apart() {
    let lab = Lab::default();
    let [a, b, c] = ["a", "b", "c"].map(|name| lab.router(name, Ospfd, ""));
    lab.lan(&[&a, &b, &c], "");
    for (gateway, number) in [(&b, 2), (&c, 3)] {
        gateway.ip("address add 192.0.2.99/32 dev lo");
        a.configure(&format!(
            "track.{} = {{ ping = '192.0.2.99', via = '10.0.1.{number}', {TIMERS} }}",
            gateway.name
        ));
    }
    a.start();
    for (failed, working) in [(&b, &c), (&c, &b)] {
        working.block(&[]);
        failed.block(&["ip daddr 192.0.2.99"]);
        expect_down(&a, &failed.name, "no answer");
        expect_up(&a, &working.name);
    }
}

/// Returns a router whose prefixes depend on a probe of its neighbor, once that has them.
fn start_tracked_pair(lab: &Lab, probe: &str) -> [Rc<Router>; 2] {
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    add_service_addresses(&a);
    a.configure(&format!(
        "track.peer = {{ {probe}, interval = 1, fall = 6, prefixes = {SERVICE_PREFIXES:?} }}"
    ));
    b.configure("track.peer = { bfd = '10.0.1.1', interval = 1, fall = 6 }");
    lab.start();
    b.expect(SERVICE_PREFIXES, "to-a");
    [a, b]
}

fn a_track_survives_a_reload_and_a_restart(probe: &str) {
    let lab = Lab::default();
    let [a, b] = start_tracked_pair(&lab, probe);
    a.reload("track.peer.rise = 100\nstatic = [{ prefix = '198.18.0.0/24', via = '10.0.1.2', track = 'peer' }]");
    a.command(&["wait", "--route", "198.18.0.0/24"]);
    expect_rest(&a, 2);
    a.command(&["restart"]);
    until(|| {
        assert!(
            b.routes().contains_key(SERVICE_PREFIXES[0]) && a.kernel_routes("proto 199").len() == 1
        );
        get_track(&a, "peer")["state_seconds"].as_u64() >= Some(8)
    });
    assert_eq!(a.log().matches("track peer is").count(), 1, "{}", a.log());
    b.block(&["udp dport 3784", "icmp type echo-request"]);
    b.expect(SERVICE_PREFIXES, "");
}
cases!(a_track_survives_a_reload_and_a_restart: ping("ping = '10.0.1.2'"), bfd("bfd = '10.0.1.2'"));

#[test]
fn a_flapping_track_is_held_down() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "track.vrrp = { address = '192.0.2.1', interval = 60 }");
    lab.start();
    for _ in 0..3 {
        a.ip("address add 192.0.2.1/32 dev lo");
        expect_up(&a, "vrrp");
        a.ip("address del 192.0.2.1/32 dev lo");
        expect_down(&a, "vrrp", "does not have");
    }
    a.ip("address add 192.0.2.1/32 dev lo");
    until(|| a.findings().contains(&"track_flapping".into()));
    assert!(a.command(&["show", "tracks"]).contains("held down for"));
    a.reload("track.vrrp.max-hold-down = 0");
    expect_up(&a, "vrrp");
}

#[test]
fn a_pinned_probe_diverts_no_other_connection_and_takes_no_other_path() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    let provider = add_provider(&a, "wan", 1);
    let _listener = provider.inside(|| TcpListener::bind("192.0.2.99:80")).unwrap();
    a.set("ipv4/conf/all/rp_filter", 1);
    let probe = |gateway| {
        format!(
            "{{ tcp = '192.0.2.99:80', via = '172.16.1.{gateway}', rise = 1, interval = 1, timeout = 2 }}"
        )
    };
    a.configure(&format!("track.wan = {}", probe(1)));
    a.start();
    expect_up(&a, "wan");

    a.ip("route add default via 172.16.1.1");
    a.reload(&format!("track.absent = {}\ntrack.broadcast = {}", probe(77), probe(255)));
    expect_down(&a, "absent", "192.0.2.99:80");
    expect_down(&a, "broadcast", "the kernel refuses");
    a.inside(|| std::net::TcpStream::connect("192.0.2.99:80")).unwrap();
    a.ip("rule del priority 89");
    until(|| a.ip("rule show").contains("89:"));
    assert_eq!(get_track(&a, "absent")["changes"], 0);
    expect_up(&a, "wan");
}

#[test]
fn a_listed_prefix_takes_its_hosts_externals_and_summaries_along() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd; 3], V2, &["", "area = 1"]);
    b.ip("address add 192.0.2.1/32 dev lo\nroute add blackhole 192.0.2.16/28");
    c.ip("address add 192.0.2.129/32 dev lo");
    c.configure_interface("lo", "area = 1");
    b.configure(&format!("area.1.ranges = [{{ prefix = '192.0.2.128/25' }}]\n{STATIC}"));
    let path = add_file_track(&b, "prefixes = ['192.0.2.0/24']");
    lab.start();
    for is_up in [true, false, true] {
        if is_up { fs::write(&path, "") } else { fs::remove_file(&path) }.unwrap();
        a.expect(
            ["192.0.2.1/32", "192.0.2.16/28", "192.0.2.128/25"],
            if is_up { "to-b" } else { "" },
        );
    }
}

#[test]
fn a_rollback_restores_the_state_of_a_removed_track() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "track.host = { ping = '127.0.0.1', timeout = 5 }");
    a.start();
    expect_up(&a, "host");
    a.reload("track.host.rise = 200");
    a.unset("track");
    a.write_config();
    a.command(&["reload", "--confirm", "1s"]);
    until(|| a.show("status")["rolled_back"] == true);
    a.command(&["wait", "--track", "host", "--timeout", "1ms"]);
}
