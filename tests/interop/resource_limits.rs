//! No file, request or limit ends the daemon or resets an adjacency.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use crate::lab::*;

/// As `ulimit -v 1048576` and `ulimit -t 60`.
const LIMITED: [&str; 3] = ["prlimit", "--as=1073741824", "--cpu=60"];

fn repeat_numbered(count: usize, make_item: impl Fn(usize) -> String) -> String {
    (0..count).map(make_item).collect()
}

/// Returns files, each with the words that its error has to contain.
fn list_oversized_files() -> Vec<(String, &'static str)> {
    vec![
        (format!("a = {}", "[".repeat(100_000)), "nested more than 32"),
        (format!("a = {}", "{ a = ".repeat(100_000)), "nested more than 32"),
        (format!("{}a = 1", "a.".repeat(100_000)), "nested more than 32"),
        (format!("[{}a]", "a.".repeat(100_000)), "nested more than 32"),
        (format!("a = [{}]", "1,".repeat(7 << 20)), "3000000 elements"),
        (format!("a = [{}]", "{},".repeat(1 << 20)), "150000 tables"),
        ("[[redistribute]]\n".repeat(200_000), "150000 tables"),
        (format!("[interface.{}]", "a".repeat(1 << 20)), "255 bytes"),
        (repeat_numbered(20_001, |it| format!("[interface.e{it}]\n")), "limit is 20000"),
        (repeat_numbered(10_001, |it| format!("[area.{it}]\n")), "limit is 10000"),
        ("[[redistribute]]\nsource = 'static'\n".repeat(50_001), "limit is 50000"),
        ("[[external-range]]\nprefix = '10.0.0.0/8'\n".repeat(20_001), "limit is 20000"),
        (repeat_numbered(1001, |it| format!("[interface.'e{it}*']\n")), "limit is 1000"),
    ]
}

#[test]
fn a_file_past_a_limit_is_refused_by_check_and_by_a_running_daemon() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &[]);
    a.start_under(&LIMITED[..2]);
    lab.start();
    expect_pair(&a, &b);
    for (text, expected) in list_oversized_files() {
        let file = a.write("ospfd.toml", text);
        let check = a.output(&[&LIMITED[..], &[BINARY, "check", &file]].concat(), "");
        assert_eq!(check.status.code(), Some(1), "{expected}");
        for error in [String::from_utf8_lossy_owned(check.stderr), a.expect_failure(&["reload"])] {
            assert!(error.contains(expected) && error.len() < 2000, "{expected}: {error:.2000}");
        }
    }
    assert!(!b.log().contains("full ->"));
    a.stop();
}

#[test]
fn the_most_interface_tables_are_accepted() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    let text = repeat_numbered(19_000, |it| format!("[interface.e{it}]\n"))
        + &repeat_numbered(1000, |it| format!("[interface.'e{it}*']\n"));
    a.run(&[&LIMITED[..], &[BINARY, "check", &a.write("large.toml", text)]].concat(), "");
}

#[test]
fn no_bird_file_aborts_import() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "");
    let set = repeat_numbered(10_000, |it| format!("10.{}.{}.0/24,", it >> 8, it & 255));
    let options = "tick 1;".repeat(9000);
    let [open, close] = ["[", "]"].map(|it| it.repeat(40));
    for (text, expected_status) in [
        (
            format!(
                "define s = [{set}];{}",
                repeat_numbered(9000, |it| format!("define c{it}=s;"))
            ),
            0,
        ),
        (format!("define s = \"{}\";log {};", "a".repeat(150_000), "s ".repeat(75_000)), 1),
        (format!("template ospf t {{{options}}}{}", "protocol ospf from t {}".repeat(9000)), 1),
        (format!("function f() {{ return {open}f(){close}; }} define x = f();"), 0),
        (format!("define x = {}1;", "!(".repeat(100_000) + &")".repeat(100_000)), 0),
        (
            format!(
                "protocol ospf v3 {{ area 0 {{ interface {}\"e\" {{ neighbors {{ {} }}; }}; }}; }}",
                repeat_numbered(15_000, |it| format!("\"e{it}\",")),
                repeat_numbered(15_000, |it| format!("fe80::{it:x};"))
            ),
            1,
        ),
        ("{".repeat(300_000), 1),
    ] {
        let protocol = "protocol ospf { ipv4; area 0 { interface \"eth0\"; }; }\n";
        let file = a.write("bird.conf", format!("{protocol}{text}"));
        let output = a.output(&[&LIMITED[..], &[BINARY, "import", "bird", &file]].concat(), "");
        assert_eq!(output.status.code(), Some(expected_status), "{text:.60}");
    }
}

fn get_resident_kilobytes(router: &Router) -> usize {
    let status = fs::read_to_string(format!("/proc/{}/status", router.process_ids()[0])).unwrap();
    let value = status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap();
    value.parse().unwrap()
}

#[test]
fn unread_what_if_replies_take_a_fraction_of_their_size_and_arrive_complete() {
    const CLIENT_COUNT: usize = 10;
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "", &["dead-interval = 20"]);
    b.configure(STATIC);
    let prefixes = add_many(&b, 10_000);
    lab.start();
    a.expect(&prefixes, "to-b");
    let kilobytes_before = get_resident_kilobytes(&a);
    let request = json!({ "command": "what_if", "supposition": { "router": { "router": "b" } } });
    let mut clients = [(); CLIENT_COUNT].map(|()| {
        let mut stream = UnixStream::connect(a.path("socket")).unwrap();
        writeln!(stream, "{request}").unwrap();
        BufReader::new(stream)
    });
    for client in &mut clients {
        assert!(!client.fill_buf().unwrap().is_empty());
    }
    let added_kilobytes = get_resident_kilobytes(&a).saturating_sub(kilobytes_before);
    let mut total_bytes = 0;
    for client in clients {
        let rows = Vec::from_iter(client.lines().map(Result::unwrap).take(prefixes.len() + 2));
        assert_eq!(
            rows.iter().filter(|row| row.contains("\"before\"")).count(),
            prefixes.len() + 2
        );
        total_bytes += rows.iter().map(String::len).sum::<usize>();
    }
    assert!(added_kilobytes << 10 < total_bytes / 2, "{added_kilobytes} kB for {total_bytes} B");
    assert!(!b.log().contains("full ->"));
}

fn leaving_database_overflow_resets_no_adjacency(peer: Daemon) {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, peer], "", &[]);
    a.configure("limits = { lsas = 100, overflow-interval = 1 }");
    b.configure(STATIC);
    let prefixes = add_many(&b, 600);
    lab.start();
    eventually(2, || a.log().matches("the database is at its limit").count());
    expect_pair(&a, &b);
    a.reload("limits.lsas = 200");
    until(|| a.routes().len() > 300);
    b.ip(&String::from_iter(prefixes[..300].iter().map(|prefix| format!("route del {prefix}\n"))));
    a.expect(&prefixes[300..], "to-b");
    assert!(!a.log().contains("full ->"));
}
cases!(leaving_database_overflow_resets_no_adjacency: ospfd(Ospfd), bird(Bird), frr(Frr));

#[test]
fn commands_are_answered_at_the_descriptor_limit() {
    let lab = Lab::default();
    let a = lab.router("a", Ospfd, "interface.'many*'.cost = 5");
    a.ip(&repeat_numbered(100, |it| {
        format!(
            "link add many{it} up type veth peer name far{it}\nlink set far{it} up\naddress add 10.9.{it}.1/24 dev many{it}\n"
        )
    }));
    a.start_under(&["prlimit", "--nofile=90"]);
    until(|| a.findings().contains(&"socket".to_string()));
    a.reload("");
}

#[test]
fn a_removed_interface_keeps_no_socket() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd; 2], "protocols = ['ospfv2', 'ospfv3', 'ripv2', 'ripng']", &[]);
    lab.start();
    expect_pair(&a, &b);
    let count_sockets = || {
        let tables = a.run(&["bash", "-c", "cat /proc/net/{raw,raw6,udp,udp6}"], "");
        // Protocol 89, and the ports 520 and 521.
        [":0059 ", ":0208 ", ":0209 "].iter().map(|it| tables.matches(it).count()).sum::<usize>()
    };
    assert!(count_sockets() >= 4);
    a.reload("interface.to-b.protocols = []");
    eventually(0, count_sockets);
}
