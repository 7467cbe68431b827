//! `[[key-chain.NAME]]`, and an interface's authentication.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use ospf_wire::{Algorithm, Key, Scheme, Secret};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use toml::value::{Datetime, Offset};

use crate::keyword;
use crate::value::{Any, Forms, any_form, bounded};

pub(crate) type KeyChains = BTreeMap<String, Vec<KeySection>>;

const LONGEST_SECRET: u64 = 4096;

crate::keyword::keywords! {
    /// The value of `authentication`, which states that a protocol may run without a key.
    pub(crate) enum NoAuthentication {
        None = "none",
    }
}

/// How packets on an interface are authenticated.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Authentication {
    None,
    Password(Secret),
    KeyChain {
        name: String,
        scheme: Scheme,
        /// Never empty.
        #[serde(skip)]
        keys: Vec<TimedKey>,
    },
}

impl Authentication {
    /// What a table's `key-chain` and `password` amount to.
    pub(crate) fn of(
        key_chain: &Option<String>,
        password: &Option<Any<Secret>>,
        scheme: Scheme,
        chains: &KeyChains,
    ) -> Self {
        match (key_chain, password) {
            (Some(name), _) => {
                let keys = chains.get(name).into_iter().flatten().filter_map(KeySection::resolve);
                Self::KeyChain { name: name.clone(), scheme, keys: keys.collect() }
            }
            (None, Some(password)) => Self::Password(password.0.clone()),
            (None, None) => Self::None,
        }
    }

    /// What packets must carry.
    pub fn scheme(&self) -> Scheme {
        match self {
            Self::None => Scheme::None,
            Self::Password(_) => Scheme::Password,
            Self::KeyChain { scheme, .. } => *scheme,
        }
    }
}

/// A key with the times at which it is used (RFC 2328 D.3).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct TimedKey {
    #[serde(flatten)]
    pub key: Key,
    pub send: Lifetime,
    pub accept: Lifetime,
}

impl TimedKey {
    /// The current key that became so last (RFC 2328 D.4.3), and of equals the first listed, so that
    /// adding a key to a chain does not put it to use. With none current, the one that expired last
    /// stays (D.3); if none has even begun, as when the clock is not set yet, the first to begin.
    pub fn for_sending(chain: &[Self], time: SystemTime) -> Option<&Self> {
        let current = chain
            .iter()
            .rev()
            .filter(|key| key.send.contains(time))
            .max_by_key(|key| key.send.from);
        let expired = || {
            chain
                .iter()
                .rev()
                .filter(|key| key.send.until.is_some_and(|until| until <= time))
                .max_by_key(|key| key.send.until)
        };
        current.or_else(expired).or_else(|| chain.iter().min_by_key(|key| key.send.from))
    }

    /// Outside its lifetime, a key is accepted only for want of a better one in its chain.
    pub fn is_acceptable(&self, chain: &[Self], time: SystemTime) -> bool {
        let is_last_resort = || {
            chain.iter().all(|other| !(other.send.contains(time) && other.accept.contains(time)))
        };
        self.accept.contains(time)
            || (Self::for_sending(chain, time) == Some(self) && is_last_resort())
    }
}

/// A span of wall-clock time, open at an end that is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Lifetime {
    #[serde(serialize_with = "moment")]
    pub from: Option<SystemTime>,
    #[serde(serialize_with = "moment")]
    pub until: Option<SystemTime>,
}

impl Lifetime {
    /// Whether `time` is at or after the start, and before the end.
    pub fn contains(self, time: SystemTime) -> bool {
        self.from.is_none_or(|from| from <= time) && self.until.is_none_or(|until| time < until)
    }
}

fn moment<S: Serializer>(time: &Option<SystemTime>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|time| humantime::format_rfc3339_seconds(time).to_string()).serialize(serializer)
}

/// A key as written.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    rename_all = "kebab-case",
    expecting = "a table with id, algorithm and secret"
)]
pub(crate) struct KeySection {
    #[serde(deserialize_with = "bounded::<_, _, 0, 0xffff_ffff>")]
    #[schemars(range(min = 0, max = 0xffff_ffff_u64))]
    pub(crate) id: u32,
    #[serde(default = "usual_algorithm", deserialize_with = "any_form")]
    #[schemars(with = "Any<Algorithm>")]
    pub(crate) algorithm: Algorithm,
    pub(crate) secret: Option<Any<Secret>>,
    pub(crate) secret_file: Option<PathBuf>,
    send_from: Option<Any<SystemTime>>,
    send_until: Option<Any<SystemTime>>,
    accept_from: Option<Any<SystemTime>>,
    accept_until: Option<Any<SystemTime>>,
    /// What reading `secret_file` gave.
    #[serde(skip)]
    pub(crate) loaded: Option<Result<Secret, String>>,
}

/// RFC 7166 §4.3.
fn usual_algorithm() -> Algorithm {
    Algorithm::HmacSha256
}

impl KeySection {
    pub(crate) fn lifetimes(&self) -> [Lifetime; 2] {
        let lifetime = |from: Option<Any<_>>, until: Option<Any<_>>| Lifetime {
            from: from.map(|it| it.0),
            until: until.map(|it| it.0),
        };
        [lifetime(self.send_from, self.send_until), lifetime(self.accept_from, self.accept_until)]
    }

    pub(crate) fn resolve(&self) -> Option<TimedKey> {
        let secret =
            self.secret.clone().map(|secret| secret.0).or_else(|| self.loaded.clone()?.ok())?;
        let [send, accept] = self.lifetimes();
        Some(TimedKey { key: Key { id: self.id, algorithm: self.algorithm, secret }, send, accept })
    }
}

/// The file's bytes, less what editors and `echo` put around them.
pub(crate) fn read_secret(path: &Path) -> io::Result<Secret> {
    // Opening a named pipe would block until it has a writer.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(LONGEST_SECRET + 1).read_to_end(&mut bytes)?;
    let line = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let line = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
    match line {
        _ if bytes.len() as u64 > LONGEST_SECRET => {
            Err(io::Error::other(format!("it is longer than {LONGEST_SECRET} bytes")))
        }
        [] => Err(io::Error::other("it is empty")),
        [0xff, 0xfe, _, 0, ..] | [0xfe, 0xff, 0, ..] => {
            Err(io::Error::other("it is UTF-16, whose bytes no other router would use"))
        }
        _ => Ok(Secret::new(line)),
    }
}

pub(crate) fn is_world_readable(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.mode() & 0o004 != 0)
}

impl Forms for Secret {
    const EXPECTED: &str = "a secret in quotes, and not empty";
    const TRIMS: bool = false;

    fn from_text(text: &str) -> Result<Self, String> {
        if text.is_empty() { Err(Self::mismatch("")) } else { Ok(Self::new(text.as_bytes())) }
    }

    fn mismatch(_: impl fmt::Display) -> String {
        format!("expected {}", Self::EXPECTED)
    }
}

impl Forms for Algorithm {
    const EXPECTED: &str = "an algorithm such as \"hmac-sha256\"";

    fn from_text(text: &str) -> Result<Self, String> {
        keyword::choose(text, &Self::ALL.map(|algorithm| (algorithm.name(), algorithm)))
    }
}

impl Forms for SystemTime {
    const EXPECTED: &str = "a time with its zone, such as 2027-01-01T00:00:00Z";

    fn from_text(text: &str) -> Result<Self, String> {
        from_datetime(text.parse().map_err(|_| Self::mismatch(format_args!("{text:?}")))?)
    }

    fn from_table<'de, D: Deserializer<'de>>(table: D) -> Result<Self, D::Error> {
        from_datetime(Datetime::deserialize(table)?).map_err(de::Error::custom)
    }
}

/// Without a zone, routers in different ones would change keys hours apart.
fn from_datetime(written: Datetime) -> Result<SystemTime, String> {
    let convert = || {
        let (date, time) = written.date.zip(written.time)?;
        let as_if_utc = humantime::parse_rfc3339(&format!(
            "{date}T{:02}:{:02}:{:02}Z",
            time.hour,
            time.minute,
            time.second.unwrap_or(0)
        ))
        .ok()?;
        let minutes = if let Offset::Custom { minutes } = written.offset? { minutes } else { 0 };
        let shift = Duration::from_secs(60 * u64::from(minutes.unsigned_abs()));
        let last = SystemTime::UNIX_EPOCH + Duration::from_secs(253_402_300_799);
        Some(
            if minutes < 0 { as_if_utc + shift } else { as_if_utc - shift }
                .clamp(SystemTime::UNIX_EPOCH, last),
        )
    };
    convert().ok_or_else(|| SystemTime::mismatch(written))
}
