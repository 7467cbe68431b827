//! `ospfd decode` against tshark, on traffic of FRR and BIRD in every kind of wrapping.

use std::fs;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use nix::sys::signal::Signal;

use crate::lab::*;

/// Frame, version, type, router, area, and the sequence numbers of the LSAs.
type Summary = Vec<[String; 6]>;

/// IP packets of an exchange between the two, with an LSA large enough to be fragmented.
static PACKETS: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let lab = Lab::default();
    let [frr, bird] = lab.line([Frr, Bird], STATIC, &["type = 'broadcast'"]);
    bird.ip(&(1..200)
        .map(|n| {
            format!("address add 192.0.2.{n}/32 dev lo\naddress add 2001:db8::{n}/128 dev lo\n")
        })
        .collect::<String>());
    let externals = add_statics(&frr);
    let file = record(&frr, || {
        lab.start();
        bird.expect(externals, "to-a");
        frr.expect(["192.0.2.199/32", "2001:db8::199/128"], "to-b");
    });
    let mut reader = pcap_file::pcap::PcapReader::new(fs::File::open(file).unwrap()).unwrap();
    std::iter::from_fn(|| Some(reader.next_packet()?.unwrap().data()[14..].to_vec())).collect()
});

/// Captures on `to-b` while `work` runs, and returns the file's path.
fn record(router: &Router, work: impl FnOnce()) -> String {
    let (file, log) = (router.path("capture"), fs::File::create(router.path("tcpdump")).unwrap());
    let arguments =
        ["-i", "to-b", "-Z", "root", "--immediate-mode", "-U", "-w", &file, "ip or ip6"];
    let mut tcpdump =
        router.spawn(Command::new("tcpdump").args(arguments).stdout(Stdio::null()).stderr(log));
    until(|| fs::read_to_string(router.path("tcpdump")).unwrap().contains("listening"));
    work();
    tcpdump.signal(Signal::SIGINT);
    tcpdump.wait();
    file
}

fn pcap(link_type: u32, frames: impl Iterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut file =
        [0xa1b2_c3d4, 0x0002_0004, 0, 0, 1 << 18, link_type].map(u32::to_be_bytes).concat();
    for frame in frames {
        file.extend([0, 0, frame.len() as u32, frame.len() as u32].map(u32::to_be_bytes).concat());
        file.extend(frame);
    }
    file
}

fn ours(host: &Router, file: &str) -> Vec<Value> {
    host.run(&[BINARY, "decode", "--json", file], "")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn assert_agreement(host: &Router, file: &str) {
    let fields = [
        "frame.number",
        "ospf.version",
        "ospf.msg",
        "ospf.srcrouter",
        "ospf.area_id",
        "ospf.lsa.seqnum",
    ]
    .map(|field| ["-e", field])
    .concat();
    let listing = host.run(
        &[&["tshark", "-n", "-r", file, "-Y", "ospf", "-T", "fields"], &fields[..]].concat(),
        "",
    );
    let expected: Summary = listing
        .lines()
        .map(|line| line.split('\t').map(String::from).collect::<Vec<_>>().try_into().unwrap())
        .collect();
    let summarize = |packet: &Value| {
        assert_eq!(packet["problems"], json!([]));
        let sequences: Vec<_> = packet["lsas"]
            .as_array()
            .unwrap()
            .iter()
            .map(|lsa| lsa["sequence"].as_str().unwrap())
            .collect();
        let [frame, version, kind, router, area] =
            ["frame", "version", "type_code", "router_id", "area"]
                .map(|key| packet[key].to_string().replace('"', ""));
        [frame, version, kind, router, area, sequences.join(",")]
    };
    let kinds: std::collections::BTreeSet<_> =
        expected.iter().map(|packet| &packet[1..3]).collect();
    assert_eq!(
        (ours(host, file).iter().map(summarize).collect::<Summary>(), kinds.len()),
        (expected.clone(), 10),
        "{file}"
    );
}

fn tunnel(protocol: u8, inner: &[u8]) -> Vec<u8> {
    [
        &[0x45, 0],
        &(20 + inner.len() as u16).to_be_bytes()[..],
        &[0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2],
        inner,
    ]
    .concat()
}

/// Puts an authentication header into an unfragmented IPv6 packet.
fn with_authentication_header(packet: &[u8]) -> Vec<u8> {
    if packet[0] >> 4 != 6 || packet[6] != 89 {
        return packet.into();
    }
    let length = (packet.len() as u16 - 40 + 24).to_be_bytes();
    [&packet[..4], &length, &[51], &packet[7..40], &[89, 4], &[0; 22], &packet[40..]].concat()
}

#[test]
fn every_wrapping_gives_what_tshark_gives() {
    type Wrap = fn(&[u8], &[u8], bool) -> Vec<u8>;
    let wrappings: [(&str, u32, Wrap); 12] = [
        ("ethernet", 1, |packet, ethertype, _| [&[2; 12], ethertype, packet, &[0; 6]].concat()),
        ("vlan", 1, |packet, ethertype, _| {
            [&[2; 12][..], &[0x88, 0xa8, 0, 1, 0x81, 0, 0, 2], ethertype, packet].concat()
        }),
        ("cooked", 113, |packet, ethertype, _| {
            [&[0, 0, 0, 1, 0, 6, 2, 2, 2, 2, 2, 2, 0, 0], ethertype, packet].concat()
        }),
        ("cooked2", 276, |packet, ethertype, _| {
            [ethertype, &[0, 0, 0, 0, 0, 1, 0, 1, 0, 6], &[2; 8], packet].concat()
        }),
        ("raw", 101, |packet, _, _| packet.into()),
        ("frame-relay", 107, |packet, _, is_v6| {
            [&[0x18, 0x61, 3, if is_v6 { 0x8e } else { 0xcc }], packet].concat()
        }),
        ("cisco-frame-relay", 107, |packet, ethertype, _| {
            [&[0x18, 0x61], ethertype, packet].concat()
        }),
        ("hdlc", 104, |packet, ethertype, _| [&[0x0f, 0], ethertype, packet].concat()),
        ("ppp", 9, |packet, _, is_v6| {
            [&[0xff, 3, 0, if is_v6 { 0x57 } else { 0x21 }], packet].concat()
        }),
        ("loopback", 0, |packet, _, is_v6| {
            [&[0, 0, 0, if is_v6 { 24 } else { 2 }], packet].concat()
        }),
        ("gre", 101, |packet, ethertype, _| {
            tunnel(47, &[&[0x20, 0], ethertype, &[0, 0, 0, 7], packet].concat())
        }),
        ("ah", 101, |packet, _, _| with_authentication_header(packet)),
    ];
    assert!(
        PACKETS.iter().any(|packet| packet[0] == 0x45 && packet[6] & 0x20 != 0)
            && PACKETS.iter().any(|packet| packet[0] >> 4 == 6 && packet[6] == 44)
    );
    let host = Lab::default().router("a", Ospfd, "");
    for (name, link_type, wrap) in wrappings {
        let frames = PACKETS.iter().map(|packet| {
            if packet[0] >> 4 == 6 {
                wrap(packet, &[0x86, 0xdd], true)
            } else {
                wrap(packet, &[8, 0], false)
            }
        });
        assert_agreement(&host, &host.write(name, pcap(link_type, frames)));
    }
    host.run(&["editcap", "-F", "pcapng", &host.path("vlan"), &host.path("next")], "");
    assert_agreement(&host, &host.path("next"));
}

#[test]
fn a_wrong_checksum_is_flagged_and_the_packet_still_shown() {
    let host = Lab::default().router("a", Ospfd, "");
    let mut hello = PACKETS
        .iter()
        .find(|packet| packet[0] == 0x45 && packet[9] == 89 && packet[21] == 1)
        .unwrap()
        .clone();
    hello[32] ^= 1;
    let file = host.write("capture", pcap(101, [hello.clone(), hello[..50].to_vec()].into_iter()));
    let packets = ours(&host, &file);
    assert_eq!(
        json!([
            packets[0]["checksum_valid"],
            packets[0]["hello"]["hello_interval"],
            packets[1]["type"]
        ]),
        json!([false, 1, "hello"])
    );
    let text = host.run(&[BINARY, "decode", &file], "");
    assert!(
        text.contains("!! wrong checksum") && text.contains("!! malformed: its length field says"),
        "{text}"
    );
}

#[test]
fn damaged_files_get_an_error_and_never_a_crash() {
    let (host, mut random) = (Lab::default().router("a", Ospfd, ""), fastrand::Rng::with_seed(1));
    let whole = pcap(101, PACKETS.iter().cloned());
    host.run(&["editcap", "-F", "pcapng", &host.write("old", &whole), &host.path("next")], "");
    let cut = host.output(&[BINARY, "decode", &host.write("cut", &whole[..whole.len() - 3])], "");
    assert!(
        cut.status.code() == Some(1)
            && String::from_utf8_lossy(&cut.stderr).contains("cut short")
            && !cut.stdout.is_empty()
    );
    for mut file in [whole, fs::read(host.path("next")).unwrap()].into_iter().cycle().take(100) {
        let reach = if random.bool() { 300 } else { file.len() };
        (0..random.u8(1..40)).for_each(|_| file[random.usize(..reach)] = random.u8(..));
        let output = host.output(&[BINARY, "decode", &host.write("damaged", file)], "");
        assert!(
            matches!(output.status.code(), Some(0 | 1)),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}

#[test]
fn rip_gives_what_tshark_gives() {
    let lab = Lab::default();
    let [frr, bird] =
        lab.line([Frr, Bird], RIP, &["key-chain = 'k'\nripng.authentication = 'none'"]);
    for router in [&frr, &bird] {
        router.configure("key-chain.k = [{ id = 7, algorithm = 'md5', secret = 'sesame' }]");
    }
    bird.configure("redistribute = [{ source = 'static', metric = 5, tag = 9 }]");
    let statics = add_statics(&bird);
    let file = record(&frr, || {
        lab.start();
        frr.expect(statics, "to-b");
        expect_pair(&frr, &bird);
    });
    let packets = ours(&frr, &file);
    for (protocol, filter, fields) in [
        ("ripv2", "rip", ["rip.metric", "rip.route_tag", "rip.seq_num"]),
        ("ripng", "ripng", ["ripng.rte.metric", "ripng.rte.ipv6_prefix", "rip.seq_num"]),
    ] {
        let mut words = vec!["tshark", "-n", "-r", &file, "-Y", filter, "-T", "fields"];
        words.extend(["frame.number"].into_iter().chain(fields).flat_map(|field| ["-e", field]));
        let summarize = |packet: &Value| {
            let column = |key: &str| {
                let entries = packet["entries"].as_array().unwrap().iter();
                Vec::from_iter(entries.map(|entry| entry[key].to_string())).join(",")
            };
            let second = column(if protocol == "ripv2" { "tag" } else { "address" });
            let (frame, sequence) = (&packet["frame"], &packet["authentication_sequence"]);
            format!("{frame}\t{}\t{second}\t{sequence}\n", column("metric"))
        };
        let own = packets.iter().filter(|packet| packet["protocol"] == protocol);
        let listing = String::from_iter(own.map(summarize)).replace('"', "").replace("null", "");
        assert!(listing.lines().count() > 2);
        // To tshark, a RIPng next hop is an entry like any other.
        assert_eq!(listing, frr.run(&words, "").replace("255,", "").replace("fe80::2,", ""));
    }
}

#[test]
fn ldp_gives_what_tshark_gives() {
    let lab = Lab::default();
    let [frr, b] = lab.line([Frr, Ospfd], LDP, &[]);
    b.configure(STATIC);
    // PDUs then cross the bounds of segments.
    b.ip("link set to-a gso_max_segs 1");
    add_many(&b, 600);
    let file = record(&frr, || {
        lab.start();
        until(|| {
            frr.ask_frr("show mpls ldp binding")
                .lines()
                .filter(|it| it.contains("imp-null"))
                .count()
                > 300
        });
    });
    let fields =
        ["frame.number", "ldp.msg.type", "ldp.msg.tlv.fec.pfval", "ldp.msg.tlv.generic.label"];
    let mut words = vec!["tshark", "-n", "-r", &file, "-Y", "ldp", "-T", "fields"];
    words.extend(fields.into_iter().flat_map(|field| ["-e", field]));
    let summarize = |packet: &Value| {
        let column = |show: fn(&Value) -> Option<String>| {
            Vec::from_iter(packet["messages"].as_array().unwrap().iter().filter_map(show)).join(",")
        };
        let kinds = column(|it| Some(format!("{:#06x}", it["type_code"].as_u64()?)));
        let prefixes = column(|it| Some(it["prefixes"][0].as_str()?.split('/').next()?.into()));
        format!(
            "{}\t{kinds}\t{prefixes}\t{}\n",
            packet["frame"],
            column(|it| Some(it["label"].as_u64()?.to_string()))
        )
    };
    let listing = String::from_iter(
        ours(&frr, &file).iter().filter(|it| it["protocol"] == "ldp").map(summarize),
    );
    assert!(listing.matches("0x0400").count() > 300);
    assert_eq!(listing, frr.run(&words, ""));
}
