//! FRR's ldpd, set up from an ospfd configuration, and what either daemon has of a neighbor's labels.

use net_types::RouterId;
use ospf_config::{Config, Control};
use serde_json::{Value, json};

use super::{Frr, Router, reveal};

pub(super) fn for_frr(router: &Router, config: &Config) -> String {
    let ldp = &config.ldp;
    let mut lines = vec!["mpls ldp".into(), format!("router-id {}", router.id())];
    lines.extend((ldp.control == Control::Ordered).then(|| "ordered-control".into()));
    for id in (1..10).map(|number| RouterId(0x0aff_0000 + number)) {
        lines.extend(
            ldp.password_for(id).map(|it| format!("neighbor {id} password {}", reveal(it))),
        );
    }
    lines.extend([
        format!("discovery hello holdtime {}", ldp.hello_hold_time.as_secs()),
        "address-family ipv4".into(),
        format!("discovery transport-address {}", router.id()),
    ]);
    lines.extend((!ldp.ttl_security).then(|| "ttl-security disable".into()));
    lines.extend(ldp.explicit_null.then(|| "label local advertise explicit-null".into()));
    lines.extend(ldp.targets.iter().map(|target| format!("neighbor {target} targeted")));
    let names =
        config.interface_patterns().filter(|&it| it != "lo" && config.ldp_interface(it).is_some());
    lines.extend(names.map(|name| format!("interface {name}")));
    lines.join("\n") + "\n"
}

impl Router {
    /// The label that it has from `neighbor` for the loopback of `owner`.
    pub(crate) fn label_from(&self, neighbor: &Router, owner: &Router) -> Option<u64> {
        let prefix = format!("{}/32", owner.id());
        if self.daemon != Frr {
            let all = self.select("labels", &json!({ "prefix": prefix }), "/neighbors").pop()?;
            return all.as_array()?.iter().find(|it| it["router_id"] == neighbor.id())?["label"]
                .as_u64();
        }
        let answer: Value =
            serde_json::from_str(&self.ask_frr("show mpls ldp binding json")).ok()?;
        let mut rows = answer["bindings"].as_array()?.iter();
        match rows.find(|it| it["prefix"] == prefix && it["neighborId"] == neighbor.id())?["remoteLabel"].as_str()? {
            "imp-null" => Some(3),
            "exp-null" => Some(0),
            number => number.parse().ok(),
        }
    }

    /// Has the kernel switch labels on the interfaces of its configuration.
    pub(crate) fn enable_mpls(&self) {
        self.set("mpls/platform_labels", 100_000);
        for name in self.config().interface_patterns() {
            self.set(&format!("mpls/conf/{name}/input"), 1);
        }
    }
}
