//! Scalar values that can be written in more than one way.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;
use std::time::Duration;

use net_types::{MetricType, RouterId};
use ospf_wire::{AreaId, Protocol};
use serde::de::{
    self, Deserializer, MapAccess, SeqAccess, Visitor,
    value::{MapAccessDeserializer, SeqAccessDeserializer},
};
use serde::{Deserialize, Serialize, Serializer};

use crate::keyword;

/// A value with a short form, a long form or both. Each form it lacks is an error that says what
/// is expected, where an untagged enum would lose both that and the position.
pub trait Forms: Sized {
    const EXPECTED: &str;
    /// Whether space around a string is dropped.
    const TRIMS: bool = true;

    fn from_integer(number: i64) -> Result<Self, String> {
        Err(Self::mismatch(number))
    }

    fn from_text(text: &str) -> Result<Self, String> {
        Err(Self::mismatch(format_args!("{text:?}")))
    }

    fn from_boolean(value: bool) -> Result<Self, String> {
        Err(Self::mismatch(value))
    }

    fn from_table<'de, D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::custom(Self::mismatch("a table")))
    }

    fn from_array<'de, D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::invalid_type(de::Unexpected::Seq, &Self::EXPECTED))
    }

    fn mismatch(found: impl fmt::Display) -> String {
        format!("expected {}, found {found}", Self::EXPECTED)
    }
}

struct FormsVisitor<T>(PhantomData<T>);

impl<'de, T: Forms> Visitor<'de> for FormsVisitor<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(T::EXPECTED)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        T::from_integer(number).map_err(E::custom)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        T::from_text(if T::TRIMS { text.trim() } else { text }).map_err(E::custom)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        Err(E::custom(T::mismatch(format_args!("{number:?}"))))
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<T, E> {
        T::from_boolean(value).map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
        T::from_table(MapAccessDeserializer::new(map))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<T, A::Error> {
        T::from_array(SeqAccessDeserializer::new(items))
    }
}

/// For `deserialize_with`.
pub(crate) fn any_form<'de, D: Deserializer<'de>, T: Forms>(
    deserializer: D,
) -> Result<T, D::Error> {
    deserializer.deserialize_any(FormsVisitor(PhantomData))
}

/// Gives [`Forms`] types a place inside options, lists and map keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) struct Any<T>(pub(crate) T);

impl<'de, T: Forms> Deserialize<'de> for Any<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        any_form(deserializer).map(Self)
    }
}

/// One string, or a list of at least one.
impl<T: Forms> Forms for Vec<T> {
    const EXPECTED: &str = T::EXPECTED;

    fn from_text(text: &str) -> Result<Self, String> {
        Ok(vec![T::from_text(text)?])
    }

    fn from_array<'de, D: Deserializer<'de>>(array: D) -> Result<Self, D::Error> {
        let items = plain(Vec::<Any<T>>::deserialize(array)?);
        if items.is_empty() {
            return Err(de::Error::custom(Self::mismatch("an empty list")));
        }
        Ok(items)
    }
}

impl Forms for std::net::IpAddr {
    const EXPECTED: &str = "a unicast address such as \"192.0.2.1\" or \"2001:db8::1\"";

    fn from_text(text: &str) -> Result<Self, String> {
        let address: Self = parsed(text)?;
        if address.is_multicast()
            || address.is_unspecified()
            || address == std::net::Ipv4Addr::BROADCAST
        {
            return Err(Self::mismatch(format_args!("{text:?}")));
        }
        Ok(address.to_canonical())
    }
}

/// For `skip_serializing_if`.
pub(crate) fn is_usual<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

pub(crate) fn plain<T>(list: Vec<Any<T>>) -> Vec<T> {
    list.into_iter().map(|item| item.0).collect()
}

/// For `deserialize_with`: an integer within bounds, which the error states.
pub(crate) fn bounded<'de, D, T, const LEAST: i64, const MOST: i64>(
    deserializer: D,
) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: TryFrom<i64>,
{
    let Any(number) = Any::<i64>::deserialize(deserializer)?;
    let value = (LEAST..=MOST).contains(&number).then(|| T::try_from(number).ok()).flatten();
    value.ok_or_else(|| {
        de::Error::custom(format!("{number} is out of range; expected {LEAST} to {MOST}"))
    })
}

/// [`bounded`] for a key that may be absent.
pub(crate) fn some_bounded<'de, D, T, const LEAST: i64, const MOST: i64>(
    deserializer: D,
) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: TryFrom<i64>,
{
    bounded::<D, T, LEAST, MOST>(deserializer).map(Some)
}

impl Forms for i64 {
    const EXPECTED: &str = "a whole number";

    fn from_integer(number: i64) -> Result<Self, String> {
        Ok(number)
    }
}

impl Forms for Duration {
    const EXPECTED: &str = "whole seconds, or a string such as \"300ms\" or \"2m\"";

    fn from_integer(seconds: i64) -> Result<Self, String> {
        let duration = seconds.try_into().map(Self::from_secs);
        duration.map_err(|_| Self::mismatch(seconds)).and_then(within_timer_range)
    }

    fn from_text(text: &str) -> Result<Self, String> {
        if let Ok(seconds) = text.parse() {
            return Self::from_integer(seconds);
        }
        // No OSPF timer is months long, so `M` can only have meant minutes.
        let duration = humantime::parse_duration(&text.to_lowercase());
        duration.map_err(|_| Self::mismatch(format_args!("{text:?}"))).and_then(within_timer_range)
    }
}

/// For `deserialize_with`: a duration that may be as short as zero.
pub(crate) fn delay<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    struct Delay(Duration);
    impl Forms for Delay {
        const EXPECTED: &str = <Duration as Forms>::EXPECTED;

        fn from_integer(seconds: i64) -> Result<Self, String> {
            Self::from_text(&format!("{seconds}s"))
        }

        fn from_text(text: &str) -> Result<Self, String> {
            let short = humantime::parse_duration(&text.to_lowercase())
                .ok()
                .filter(|delay| delay.as_secs() == 0);
            short.map_or_else(|| Duration::from_text(text), Ok).map(Self)
        }
    }
    any_form(deserializer).map(|Delay(delay)| delay)
}

fn within_timer_range(duration: Duration) -> Result<Duration, String> {
    let range = Duration::from_millis(10)..=Duration::from_secs(u16::MAX.into());
    if range.contains(&duration) {
        return Ok(duration);
    }
    Err(format!(
        "{} is out of range; expected 10ms to 65535s",
        humantime::format_duration(duration)
    ))
}

/// For `serialize_with`: whole seconds as a number, anything else as a string, as in the file.
pub(crate) fn duration<S: Serializer>(
    duration: &Duration,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    if duration.subsec_nanos() == 0 {
        serializer.serialize_u64(duration.as_secs())
    } else {
        serializer.collect_str(&format_args!("{}ms", duration.as_millis()))
    }
}

/// [`duration`] for a key that may be absent.
pub(crate) fn some_duration<S: Serializer>(
    time: &Option<impl Into<Duration> + Copy>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match *time {
        Some(time) => duration(&time.into(), serializer),
        None => serializer.serialize_none(),
    }
}

impl From<Any<Duration>> for Duration {
    fn from(time: Any<Self>) -> Self {
        time.0
    }
}

impl Forms for AreaId {
    const EXPECTED: &str = "an area ID such as 0 or \"0.0.0.0\"";

    fn from_integer(number: i64) -> Result<Self, String> {
        number.try_into().map(Self).map_err(|_| Self::mismatch(number))
    }

    fn from_text(text: &str) -> Result<Self, String> {
        text.parse().map(Self).or_else(|_| parsed(text))
    }
}

impl Forms for RouterId {
    const EXPECTED: &str = "a router ID such as \"192.0.2.1\"";

    fn from_text(text: &str) -> Result<Self, String> {
        match parsed(text)? {
            Self(0) => Err("router ID 0.0.0.0 is reserved".into()),
            id => Ok(id),
        }
    }
}

impl Forms for Protocol {
    const EXPECTED: &str = "\"ospfv2\", \"ospfv3\" or \"ospfv3-ipv4\"";

    fn from_text(text: &str) -> Result<Self, String> {
        keyword::choose(text, &Self::ALL.map(|protocol| (protocol.name(), protocol)))
    }
}

impl Forms for MetricType {
    const EXPECTED: &str = "metric type 1 or 2";

    fn from_integer(number: i64) -> Result<Self, String> {
        match number {
            1 => Ok(Self::Type1),
            2 => Ok(Self::Type2),
            _ => Err(Self::mismatch(number)),
        }
    }
}

impl Forms for net_types::Prefix {
    const EXPECTED: &str = "a prefix such as \"192.0.2.0/24\"";

    fn from_text(text: &str) -> Result<Self, String> {
        text.parse().map_err(|error: net_types::PrefixError| error.to_string())
    }
}

/// Bits per second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Bandwidth(pub(crate) u64);

impl Forms for Bandwidth {
    const EXPECTED: &str = "a bandwidth with a unit, such as \"100M\" or \"400G\"";

    fn from_text(text: &str) -> Result<Self, String> {
        let parse = || {
            let (number, unit) =
                text.split_at(text.find(|letter: char| letter.is_ascii_alphabetic())?);
            let unit = unit.to_lowercase();
            let unit = ["bit/s", "bit", "bps"]
                .iter()
                .find_map(|suffix| unit.strip_suffix(suffix))
                .unwrap_or(&unit);
            let (_, scale) = [("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12)]
                .into_iter()
                .find(|row| row.0 == unit)?;
            Some(number.trim().parse::<f64>().ok()? * scale).filter(|&bits| bits >= 1.0)
        };
        parse()
            .map(|bits| Self(bits as u64))
            .ok_or_else(|| Self::mismatch(format_args!("{text:?}")))
    }
}

pub(crate) fn parsed<T: Forms + FromStr>(text: &str) -> Result<T, String> {
    text.parse().map_err(|_| T::mismatch(format_args!("{text:?}")))
}
