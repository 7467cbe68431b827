//! One router with all that a real host has, through the whole of its routine.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::lab::*;

const OFFICE: [&str; 2] = ["192.168.7.0/24", "fd00:7::/64"];
const BGP_ROUTES: u32 = 50_000;

/// Numbers a link as a network manager does.
fn manage(host: &Host, link: &str, addresses: [(&str, &str); 2]) {
    for (address, subnet) in addresses {
        host.output(&["ip", "address", "del", address, "dev", link], "");
        host.ip(&format!("address add {address} dev {link} noprefixroute\nroute add {subnet} dev {link} proto kernel metric 100"));
    }
}

/// Containers start and end, and VRRP wins and loses, until `is_over`.
fn churn(host: &Host, is_over: &AtomicBool) {
    for round in (0..3000).take_while(|_| !is_over.load(Ordering::Relaxed)) {
        let verb = ["add", "del"][round % 2];
        host.ip(&format!("link add veth{round} up master docker0 type veth peer name eth{round}\nlink set eth{round} up"));
        host.ip(&format!(
            "address {verb} fe80::99/64 dev to-c nodad\naddress {verb} 10.0.3.254/24 dev to-c"
        ));
        std::thread::sleep(Duration::from_millis(200));
        host.ip(&format!("link del veth{round}"));
    }
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn convergence_failover_reload_and_restart() {
    let lab = Lab::default();
    let [a, b, c] = lab.line([Ospfd, Ospfd, Bird], "", &[]);
    lab.link(&a, &c, "");
    a.unset("router-id");
    a.configure("default-route.originate = 'if-present'\nkernel.protocol = 200");
    b.configure(STATIC);
    let prefixes = [add_many(&b, 200), b.loopbacks()].concat();
    b.ip("address add 192.168.7.2/24 dev to-c\naddress add fd00:7::2/64 dev to-c");

    manage(&a, "to-b", [("10.0.1.1/24", "10.0.1.0/24"), ("fd00:1::1/64", "fd00:1::/64")]);
    let _office = add_outside(&a, "office", &[]);
    manage(&a, "office", [("192.168.7.1/24", OFFICE[0]), ("fd00:7::1/64", OFFICE[1])]);
    let provider = add_outside(&a, "wan", &["198.51.100.7/24"]);
    a.ip("route add default via 198.51.100.1 proto dhcp src 198.51.100.7 metric 100");
    a.ip("link add docker0 up type bridge\naddress add 172.17.0.1/16 dev docker0");
    let _zebra = a.start_beside("zebra", "");
    a.ip(&bgp_table("add", BGP_ROUTES, "via 198.51.100.1"));

    let (host, is_over) = (&a.host, AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| churn(host, &is_over));
        let _ending = SetOnDrop(&is_over);
        lab.start();
        a.expect(&prefixes, "to-b");
        c.expect(["0.0.0.0/0"], "to-a");
        c.expect(b.loopbacks(), "to-b");
        expect_calm(&a);

        a.block(&["iifname to-b"]);
        b.block(&["iifname to-a"]);
        a.expect(&prefixes, "to-c");
        assert!(a.log().contains("routes are written one by one"));
        b.expect(a.loopbacks(), "to-c");
        expect_rest(&b, 2);
        expect_calm(&a);
        let losses = a.log().matches("full ->").count();

        without_loss(&a, &b, || {
            a.reload("kernel.metric = 30\ndefault-route.metric = 5");
            eventually(vec![json!(5)], || {
                b.select("routes", &json!({ "prefix": "0.0.0.0/0" }), "/external_metric")
            });
            expect_calm(&a);
            a.command(&["restart"]);
            eventually(2, || a.log().matches("restart ended: completed").count());
            expect_calm(&a);
        });
        a.expect(&prefixes, "to-c");
        assert_eq!(
            (a.show("status")["router_id"].clone(), a.log().matches("full ->").count()),
            (json!(a.id()), losses)
        );
        for subnet in OFFICE {
            assert_eq!(a.select("routes", &json!({ "prefix": subnet }), "/reason"), ["connected"]);
        }
        a.expect(OFFICE, "");
        assert_eq!(a.ip("route show proto bgp").lines().count(), BGP_ROUTES as usize);
        provider.ip("link set far down");
        c.expect(["0.0.0.0/0"], "");
        a.stop();
        assert_eq!(a.routes(), Routes::new());
    });
}
