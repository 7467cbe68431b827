//! What a reload changes.

use std::collections::{BTreeMap, BTreeSet};

use net_types::Prefix;
use ospf_wire::Secret;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

use crate::keys::{Authentication, KeySection};
use crate::probe::Probe;
use crate::protocol::RipVersion;
use crate::router::Config;
use crate::static_route::{StaticRoutes, StaticTarget};

type Path = Vec<String>;

/// One setting that acts differently under another configuration.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Difference {
    /// Dotted, as in the file.
    pub key: String,
    /// Null where the setting, or a whole table, is absent. Secrets are hidden.
    pub from: Box<RawValue>,
    pub to: Box<RawValue>,
}

impl Difference {
    fn new(key: String, from: &Value, to: &Value) -> Self {
        let [from, to] = [from, to].map(|value| to_raw_value(value).unwrap_or_default());
        Self { key, from, to }
    }
}

impl Config {
    /// The differences in effect, not in spelling, between this configuration and `next`.
    pub fn differences(&self, next: &Self) -> Vec<Difference> {
        let [old, new] = [self, next].map(|it| json!(it.make_effective_globals()));
        let mut found = list_differences(&old, &new);
        // One interface at a time, because a JSON tree of thousands takes hundreds of megabytes.
        for name in BTreeSet::from_iter(self.interface.keys().chain(next.interface.keys())) {
            let [old, new] = [self, next].map(|config| {
                let table = config.interface.get(name).map(|it| config.effective_interface(it));
                json!({ "interface": { name: table } })
            });
            found.extend(list_differences(&old, &new));
        }
        found.extend(list_static_differences(&self.static_routes, &next.static_routes));
        for (name, track) in &next.tracks {
            if let (Some(Probe::Http(old)), Probe::Http(new)) =
                (self.tracks.get(name).map(|it| &it.probe), &track.probe)
                && old.path != new.path
            {
                found.push(Difference::new(
                    format!("track.{name}.http.path"),
                    &json!("(hidden)"),
                    &json!("(another)"),
                ));
            }
        }
        found.sort_by(|a, b| a.key.split('.').next().cmp(&b.key.split('.').next()));
        let old_secrets = self.secrets();
        for (key, secret) in next.secrets() {
            if old_secrets.get(&key).is_some_and(|old| *old != secret) {
                found.push(Difference::new(key, &json!("(hidden)"), &json!("(another)")));
            }
        }
        found
    }

    fn secrets(&self) -> BTreeMap<String, Secret> {
        let mut secrets = BTreeMap::new();
        for (name, keys) in &self.key_chain {
            let keys = keys.iter().filter_map(KeySection::resolve).map(|timed| timed.key);
            secrets.extend(
                keys.map(|key| (format!("key-chain.{name}.secret of key {}", key.id), key.secret)),
            );
        }
        let interfaces =
            self.interface.iter().map(|(name, it)| (format!("interface.{name}"), it.clone()));
        let virtual_links = self
            .virtual_links
            .iter()
            .map(|it| (format!("virtual-link.{}", it.neighbor), it.section()));
        for (table, section) in interfaces.chain(virtual_links) {
            for settings in self.by_protocol(&section).into_values() {
                if let Authentication::Password(secret) = settings.authentication {
                    secrets.insert(format!("{table}.password"), secret);
                }
            }
            if let Some(settings) = self.rip_settings(&section, RipVersion::Ripv2)
                && let Authentication::Password(secret) = settings.authentication
            {
                secrets.insert(format!("{table}.ripv2.password"), secret);
            }
        }
        secrets
    }
}

/// Returns one difference for each prefix whose routes differ.
fn list_static_differences(old: &StaticRoutes, new: &StaticRoutes) -> Vec<Difference> {
    fn list_keys(
        routes: &StaticRoutes,
        prefix: Prefix,
    ) -> impl Iterator<Item = (u8, u32, &StaticTarget)> {
        routes.find_entries(prefix).iter().map(|it| (it.distance, it.tag, routes.get_target(it)))
    }
    let mut differences = Vec::new();
    let entries = old.get_entries().iter().chain(new.get_entries()).filter(|_| old != new);
    for prefix in BTreeSet::from_iter(entries.map(|entry| entry.prefix)) {
        if list_keys(old, prefix).eq(list_keys(new, prefix)) {
            continue;
        }
        let [from, to] = [old, new].map(|routes| match routes.find_entries(prefix) {
            [] => Value::Null,
            [entry] => json!(routes.make_effective(entry)),
            entries => json!(Vec::from_iter(entries.iter().map(|it| routes.make_effective(it)))),
        });
        let mut changes = Vec::new();
        compare(&mut vec!["static".into(), prefix.to_string()], &from, &to, &mut changes);
        differences.extend(
            changes.iter().map(|(path, from, to)| Difference::new(path.join("."), from, to)),
        );
    }
    differences
}

fn list_differences(old: &Value, new: &Value) -> Vec<Difference> {
    let mut found = Vec::new();
    compare(&mut Path::new(), old, new, &mut found);
    join_protocols(found, new)
}

fn compare(path: &mut Path, old: &Value, new: &Value, found: &mut Vec<(Path, Value, Value)>) {
    let children: Vec<_> = match (old, new) {
        _ if old == new => return,
        (Value::Object(one), Value::Object(other)) => {
            let keys: BTreeSet<_> = one.keys().chain(other.keys()).collect();
            keys.into_iter().map(|key| (key.clone(), &old[key], &new[key])).collect()
        }
        (Value::Array(one), Value::Array(other)) if old[0].is_object() || new[0].is_object() => (0
            ..one.len().max(other.len()))
            .map(|at| ((at + 1).to_string(), &old[at], &new[at]))
            .collect(),
        _ => return found.push((path.clone(), old.clone(), new.clone())),
    };
    for (key, old, new) in children {
        // Only the user's own names, which stand second, keep their underscores.
        let is_name = matches!(&path[..], [table] if ["interface", "key-chain", "track"].contains(&table.as_str()));
        path.push(if is_name { key } else { key.replace('_', "-") });
        compare(path, old, new, found);
        path.pop();
    }
}

/// An interface's key that changes alike for all its protocols is one change.
fn join_protocols(found: Vec<(Path, Value, Value)>, new: &Value) -> Vec<Difference> {
    let general = |(path, from, to): &(Path, Value, Value)| {
        (path.len() > 3 && path[0] == "interface")
            .then(|| ([&path[..2], &path[3..]].concat(), format!("{from} {to}")))
    };
    let mut counts = BTreeMap::new();
    found.iter().filter_map(general).for_each(|change| *counts.entry(change).or_insert(0) += 1);
    let is_shared = |change: &(Path, String)| {
        new["interface"][&change.0[1]]
            .as_object()
            .map(|all| all.values().filter(|it| it.is_object()).count())
            == counts.get(change).copied()
    };
    let mut seen = BTreeSet::new();
    let joined = found.into_iter().filter_map(|change| {
        let key = general(&change).filter(is_shared).map_or(change.0, |(path, _)| path).join(".");
        seen.insert(key.clone()).then(|| Difference::new(key, &change.1, &change.2))
    });
    joined.collect()
}
