//! What messages say (§3.5).

use std::fmt;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use net_types::{Label, Prefix, RouterId};
use ospf_config::LoopPrevention;
use smallvec::SmallVec;

use super::codes::kind;
use crate::values::StatusCode;

/// A router and one of its label spaces (§2.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identifier {
    pub router_id: RouterId,
    pub label_space: u16,
}

/// That of the whole platform.
impl From<RouterId> for Identifier {
    fn from(router_id: RouterId) -> Self {
        Self { router_id, label_space: 0 }
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}", self.router_id, self.label_space)
    }
}

/// The contents of a message.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Body {
    Notification(Notification),
    Hello(Hello),
    Initialization(Initialization),
    KeepAlive,
    /// The capabilities that are announced, and those that are withdrawn (RFC 5561 §4).
    Capability(Capabilities, Capabilities),
    Address(Vec<Ipv4Addr>),
    AddressWithdraw(Vec<Ipv4Addr>),
    Label(LabelMessage),
    Thread(Prefix, Signal),
    /// Of an unknown type, with the bit that allows to ignore it.
    Unknown,
}

impl Body {
    /// The number of its type.
    pub fn kind(&self) -> u16 {
        match self {
            Self::Notification(_) => kind::NOTIFICATION,
            Self::Hello(_) => kind::HELLO,
            Self::Initialization(_) => kind::INITIALIZATION,
            Self::KeepAlive => kind::KEEPALIVE,
            Self::Capability(..) => kind::CAPABILITY,
            Self::Address(_) => kind::ADDRESS,
            Self::AddressWithdraw(_) => kind::ADDRESS_WITHDRAW,
            Self::Label(message) => message.kind as u16,
            Self::Thread(..) => kind::THREAD,
            Self::Unknown => 0x3fff,
        }
    }

    /// The name of a type, as used in reports.
    pub fn name_of(number: u16) -> &'static str {
        match number {
            kind::NOTIFICATION => "notification",
            kind::HELLO => "hello",
            kind::INITIALIZATION => "initialization",
            kind::KEEPALIVE => "keepalive",
            kind::CAPABILITY => "capability",
            kind::ADDRESS => "address",
            kind::ADDRESS_WITHDRAW => "address_withdraw",
            kind::MAPPING => "mapping",
            kind::REQUEST => "request",
            kind::WITHDRAW => "withdraw",
            kind::RELEASE => "release",
            kind::ABORT => "abort",
            kind::THREAD => "thread",
            _ => "unknown",
        }
    }
}

/// §3.5.1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Notification {
    pub status: StatusCode,
    /// The ID and the type of the message that it is about, or zeroes.
    pub about: (u32, u16),
    pub request: Option<u32>,
    pub fec: Option<Fec>,
}

impl Notification {
    /// About no message.
    pub fn new(status: StatusCode) -> Self {
        Self { status, about: (0, 0), request: None, fec: None }
    }
}

/// §3.5.2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Hello {
    /// Seconds. Zero is the default.
    pub hold_time: u16,
    pub is_targeted: bool,
    pub asks_for_targeted: bool,
    /// RFC 6720 §2.1.
    pub ttl_security: bool,
    pub transport_address: Option<Ipv4Addr>,
    pub configuration: Option<u32>,
}

/// §3.5.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Initialization {
    pub version: u16,
    /// Seconds.
    pub keepalive_time: u16,
    pub is_on_demand: bool,
    /// Present if it detects loops.
    pub path_vector_limit: Option<u8>,
    pub longest_pdu: u16,
    pub receiver: Identifier,
    pub restart: Option<Restart>,
    pub capabilities: Capabilities,
}

impl Initialization {
    /// With the usual values, and no option.
    pub fn new(receiver: RouterId) -> Self {
        Self {
            version: super::codes::VERSION,
            keepalive_time: 180,
            is_on_demand: false,
            path_vector_limit: None,
            longest_pdu: 0,
            receiver: receiver.into(),
            restart: None,
            capabilities: Capabilities::default(),
        }
    }
}

/// RFC 3478 §2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Restart {
    /// How long to keep the sender's labels once the session has failed.
    pub reconnect: Duration,
    /// How long the sender keeps the labels from before this session.
    pub recovery: Duration,
}

/// RFC 5561, 5918 and 5919.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Capabilities {
    pub dynamic: bool,
    pub typed_wildcard: bool,
    pub unrecognized_notification: bool,
    pub threads: bool,
    pub four_state_threads: bool,
}

impl Capabilities {
    pub(crate) fn supports(self, method: LoopPrevention) -> bool {
        (method == LoopPrevention::Threads && self.threads)
            || (method == LoopPrevention::FourStateThreads && self.four_state_threads)
    }
}

/// §3.4.1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Fec {
    Wildcard,
    /// The typed wildcard for IPv4 prefixes (RFC 5918 §6).
    AllPrefixes,
    Prefixes(SmallVec<Prefix, 1>),
}

impl From<Prefix> for Fec {
    fn from(prefix: Prefix) -> Self {
        Self::Prefixes([prefix].into())
    }
}

/// The five messages about labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u16)]
pub enum LabelKind {
    Mapping = kind::MAPPING,
    Request = kind::REQUEST,
    Withdraw = kind::WITHDRAW,
    Release = kind::RELEASE,
    Abort = kind::ABORT,
}

/// §3.5.7 to §3.5.11.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LabelMessage {
    pub kind: LabelKind,
    pub fec: Fec,
    pub label: Option<Label>,
    /// The ID of the request that is answered or aborted.
    pub request: Option<u32>,
    /// Why a label is released.
    pub status: Option<StatusCode>,
    pub attributes: Option<Arc<Attributes>>,
}

impl LabelMessage {
    /// With no option but the label.
    pub fn new(kind: LabelKind, fec: impl Into<Fec>, label: Option<Label>) -> Self {
        Self { kind, fec: fec.into(), label, request: None, status: None, attributes: None }
    }
}

/// What a mapping or a request carries along its path.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Attributes {
    /// Zero is unknown.
    pub hop_count: Option<u8>,
    pub path_vector: Vec<RouterId>,
    /// Unknown TLVs that ask to be passed on, as they came (§3.3).
    pub forwarded: Vec<u8>,
}

/// Tells one thread from all others (RFC 3063 §3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Color {
    pub creator: RouterId,
    pub event: u32,
}

/// One step of a thread. Hop counts are those of the link; 255 is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Signal {
    /// Downstream: a colored thread.
    Extend { color: Color, hops: u8, ttl: u8 },
    /// Downstream: a transparent one, with a lower hop count.
    Update { hops: u8 },
    /// Downstream: the link is given up.
    Withdraw,
    /// Upstream: the path is free of loops.
    Rewind { color: Color, hops: u8 },
    /// Upstream: the thread has met itself, or a router without a next hop.
    Refuse { color: Color, is_loop: bool },
}
