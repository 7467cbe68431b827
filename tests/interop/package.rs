//! The Debian package under real systemd.

use crate::container::Container;
use crate::lab::*;

#[test]
fn install_reload_upgrade_restart_and_stop() {
    let lab = Lab::default();
    let [a, b] = lab.line([Ospfd, Bird], "", &[]);
    b.start();
    let system = Container::boot(&a);
    system.run("dpkg -i /root/*.deb");
    assert_eq!(
        (system.property("ActiveState"), system.run("ospfd show interfaces")),
        ("active".into(), "No protocol runs on any interface.\n".into())
    );
    let status = system.run(&format!("cat /proc/{}/status", system.property("MainPID")));
    assert!(
        !status.contains("Uid:\t0") && status.contains("CapEff:\t0000000000003400"),
        "{status}"
    );
    system.run("systemd-analyze security --threshold=25 ospfd; systemd-analyze verify --man=no ospfd.service ospfd@x.service");
    let files = system.run("dpkg-deb -c /root/*.deb");
    assert!(
        [
            "ospfd.8.gz",
            "ospfd.toml.5.gz",
            "completions/ospfd",
            "_ospfd",
            "ospfd.fish",
            "schema.json",
            "changelog.gz"
        ]
        .iter()
        .all(|name| files.contains(name))
    );

    system.run("echo \"track.host.ping = '127.0.0.1'\" > /etc/ospfd/conf.d/probe.toml; systemctl reload ospfd; ospfd wait --track host");
    system.run("rm /etc/ospfd/conf.d/probe.toml");

    system.configure();
    system.run("systemctl reload ospfd");
    a.ping(&b);
    eventually(1, || a.get_sysctl("ipv4/conf/all/ignore_routes_with_linkdown"));
    eventually("Router 10.255.0.1: 2 of 2 neighbors full, 2 routes".into(), || {
        system.property("StatusText")
    });
    let logged = || {
        system.run("journalctl -o cat PRIORITY=6 OSPF_PROTOCOL=ospfv3 OSPF_INTERFACE=to-b OSPF_NEIGHBOR=10.255.0.2")
    };
    until(|| logged().contains("-> full"));
    assert!(
        !system
            .output("echo nonsense >> /etc/ospfd/ospfd.toml; systemctl reload ospfd")
            .status
            .success()
    );
    system.configure();

    let (process, watchdog) =
        (system.property("MainPID"), system.property("WatchdogTimestampMonotonic"));
    until(|| system.property("WatchdogTimestampMonotonic") != watchdog);
    until(|| {
        !system
            .run("ospfd show database --json")
            .split("\"age\":")
            .skip(1)
            .any(|rest| rest.split(',').next().unwrap().parse::<u32>().unwrap() < 7)
    });
    without_loss(&a, &b, || {
        system.run("dpkg -i /root/*.deb");
        eventually(2, || {
            system.run("journalctl -o cat -u ospfd").matches("restart ended: completed").count()
        });
    });
    assert_eq!(
        [system.property("MainPID"), system.property("ActiveState")],
        [process.clone(), "active".into()]
    );
    assert_eq!(system.run(&format!("readlink /proc/{process}/exe")), "/usr/bin/ospfd\n");

    let c = lab.router("c", Bird, RIP);
    lab.link(&a, &c, "");
    c.start();
    let d = lab.router("d", Frr, &format!("{LDP}\nldp.password = 'sesame'"));
    lab.link(&a, &d, "");
    d.start();
    a.configure(
        "protocols = ['ospfv2', 'ospfv3', 'ripv2', 'ripng', 'ldp']\nldp.password = 'sesame'",
    );
    system.configure();
    system.run("systemctl reload ospfd");
    expect_pair(&a, &c);
    until(|| d.label_from(&a, &a).is_some());

    system.run("printf 'kernel.table = 7\\n' > /etc/ospfd/second.toml; systemctl enable --now ospfd@second; systemctl reload ospfd@second; systemctl restart ospfd");
    a.ping(&b);
    assert!(system.property("After").split(' ').any(|unit| unit == "network.target"));

    // A daemon that keeps failing leaves no routes, and is started again without end.
    system.run("echo nonsense >> /etc/ospfd/ospfd.toml; systemctl kill --signal KILL ospfd");
    until(|| a.routes().is_empty() && system.property("NRestarts").parse::<u32>().unwrap() > 6);
    system.configure();
    a.ping(&b);
    system.run(
        "systemctl stop ospfd; ospfd --instance second show status; ospfd check --instance second",
    );
    assert_eq!((a.routes(), system.property("Result")), (Routes::new(), "success".into()));
    system
        .run("dpkg --purge ospfd; ! systemctl is-active ospfd@second && test ! -e /var/lib/ospfd");
    assert_eq!(system.run("find /etc/systemd /var/lib -name '*ospfd*'"), "");
}

#[test]
fn lintian_has_no_complaint_and_each_man_page_a_synopsis() {
    let host = Lab::default().router("a", Ospfd, "");
    let builder = concat!(env!("CARGO_MANIFEST_DIR"), "/../systemd/build-deb");
    let package = host.run(&[builder, BINARY, &host.path("")], "");
    host.run(&["lintian", "--fail-on", "error,warning", "--allow-root", package.trim()], "");
    host.run(&["dpkg-deb", "--extract", package.trim(), &host.path("files")], "");
    for page in ["man8/ospfd.8", "man8/ospfd-show.8", "man5/ospfd.toml.5", "man7/ospfd-reference.7"]
    {
        let text = host.run(&["zcat", &host.path(&format!("files/usr/share/man/{page}.gz"))], "");
        assert!(text.contains(".SH SYNOPSIS"), "{page}");
    }
}
