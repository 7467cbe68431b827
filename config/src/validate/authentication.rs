//! Contradictions among keys, and between keys and the protocols that are to use them.

use std::collections::BTreeSet;

use ospf_wire::{Algorithm, Protocol, Scheme, Version};

use super::Findings;
use crate::interface::InterfaceSection;
use crate::keys::KeySection;
use crate::keyword::suggest;
use crate::{Authentication, Config};

const NARROW: &str = "set protocols = [\"ospfv2\"], or give OSPFv3 `authentication = \"none\"` in a table such as [interface.eth0.ospfv3]";
/// The key chains whose names are compared with a mistyped one.
const MAX_SUGGESTIONS: usize = 100;

pub(super) fn check_keys(name: &str, keys: &[KeySection], findings: &mut Findings) {
    if keys.is_empty() {
        findings.add(
            &[&["key-chain"]],
            &[name],
            format!("key chain `{name}` has no keys"),
            "add one, or remove the chain",
        );
    }
    let mut ids = BTreeSet::new();
    for (index, key) in keys.iter().enumerate() {
        let table = ["key-chain", name, &index.to_string()];
        let mut add = |place, cause: &str, remedy| findings.add(&[&table], &[place], cause, remedy);
        if !ids.insert(key.id) {
            add(
                "id",
                &format!("key chain `{name}` has two keys with ID {}", key.id),
                "give each key its own",
            );
        }
        match (&key.secret, &key.loaded) {
            (None, None) => add("id", "this key has no secret", "add secret or secret-file"),
            (Some(_), Some(_)) => {
                add("secret-file", "this key has both secret and secret-file", "remove one")
            }
            (None, Some(Err(cause))) => {
                add("secret-file", cause, "name a readable file that holds the secret alone")
            }
            _ => {}
        }
        for (lifetime, end) in key.lifetimes().into_iter().zip(["send-until", "accept-until"]) {
            if lifetime.from.zip(lifetime.until).is_some_and(|(from, until)| until <= from) {
                add(end, "this lifetime ends before it begins", "correct one of the two times");
            }
        }
    }
}

pub(super) fn check_authentication(
    config: &Config,
    tables: &[&[&str]],
    section: &InterfaceSection,
    protocol: Protocol,
    findings: &mut Findings,
) {
    if section.has_both_secrets()
        || section.overrides(protocol).is_some_and(InterfaceSection::has_both_secrets)
    {
        findings.add(
            tables,
            &["password"],
            "there is both a password and a key chain",
            "remove one",
        );
    }
    match section.resolve(protocol, &config.key_chain).authentication {
        Authentication::None => {}
        Authentication::Password(_) if protocol.version() == Version::V3 => {
            findings.add(
                tables,
                &["password"],
                "OSPFv3 has no clear-text password, and would run unprotected",
                &format!("use a key-chain, {NARROW}"),
            );
        }
        Authentication::Password(password) if password.expose().len() > 8 => {
            findings.add(
                tables,
                &["password"],
                "a clear-text password has at most 8 bytes",
                "shorten it (other routers use the first 8), or use a key-chain",
            );
        }
        Authentication::Password(_) => {}
        Authentication::KeyChain { name, scheme, .. } => {
            for key in keys_of(config, tables, &name, findings) {
                check_fit(tables, key, scheme, findings);
            }
        }
    }
}

/// The keys of a chain. If there is no such chain, that is a finding.
pub(super) fn keys_of<'a>(
    config: &'a Config,
    tables: &[&[&str]],
    name: &str,
    findings: &mut Findings,
) -> &'a [KeySection] {
    if let Some(keys) = config.key_chain.get(name) {
        return keys;
    }
    if findings.is_full() {
        return &[];
    }
    let known: Vec<_> = config.key_chain.keys().map(String::as_str).take(MAX_SUGGESTIONS).collect();
    let remedy = if known.is_empty() {
        format!("define it with [[key-chain.{name}]]")
    } else {
        suggest(name, &known)
    };
    findings.add(tables, &["key-chain"], format!("there is no key chain `{name}`"), &remedy);
    &[]
}

fn check_fit(tables: &[&[&str]], key: &KeySection, scheme: Scheme, findings: &mut Findings) {
    let (cause, remedy) = match (scheme, key.algorithm) {
        (Scheme::Trailer, Algorithm::KeyedMd5) => {
            ("is md5, which OSPFv3 does not have", format!("use an hmac algorithm, {NARROW}"))
        }
        (Scheme::ExtendedDigest, Algorithm::KeyedMd5) => (
            "is md5, which extended sequence numbers do not work with",
            "use an hmac algorithm".into(),
        ),
        (Scheme::Digest, _) if key.id > 255 => {
            ("has an ID too large for OSPFv2", "use 0 to 255".into())
        }
        (Scheme::Trailer, _) if key.id > 65535 => {
            ("has an ID too large for OSPFv3", "use 0 to 65535".into())
        }
        _ => return,
    };
    findings.add(tables, &["key-chain"], format!("key {} of this chain {cause}", key.id), &remedy);
}
