//! What a notification can say (§3.9, RFC 5561 §8, RFC 5919 §4).

use std::fmt;

const FATAL: u32 = 1 << 31;
const FORWARD: u32 = 1 << 30;

/// A status code with its E bit. It is also the reason for which a message is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StatusCode(u32);

macro_rules! codes {
    ($($constant:ident = $bits:expr, $name:literal;)*) => {
        impl StatusCode {
            $(pub const $constant: Self = Self($bits);)*

            /// A stable name, for counters and findings.
            pub fn name(self) -> &'static str {
                let known = [$((Self::$constant, $name)),*];
                known.into_iter().find(|it| it.0.number() == self.number()).map_or("unknown", |it| it.1)
            }
        }
    };
}

codes! {
    BAD_IDENTIFIER = FATAL | 0x01, "bad_ldp_identifier";
    BAD_VERSION = FATAL | 0x02, "bad_protocol_version";
    BAD_PDU_LENGTH = FATAL | 0x03, "bad_pdu_length";
    UNKNOWN_MESSAGE = 0x04, "unknown_message_type";
    BAD_MESSAGE_LENGTH = FATAL | 0x05, "bad_message_length";
    UNKNOWN_TLV = 0x06, "unknown_tlv";
    BAD_TLV_LENGTH = FATAL | 0x07, "bad_tlv_length";
    MALFORMED_TLV = FATAL | 0x08, "malformed_tlv_value";
    HOLD_TIMER_EXPIRED = FATAL | 0x09, "hold_timer_expired";
    SHUTDOWN = FATAL | 0x0a, "shutdown";
    LOOP_DETECTED = 0x0b, "loop_detected";
    UNKNOWN_FEC = 0x0c, "unknown_fec";
    NO_ROUTE = 0x0d, "no_route";
    NO_LABEL_RESOURCES = 0x0e, "no_label_resources";
    LABEL_RESOURCES_AVAILABLE = 0x0f, "label_resources_available";
    NO_HELLO = FATAL | 0x10, "no_hello";
    BAD_ADVERTISEMENT_MODE = FATAL | 0x11, "bad_advertisement_mode";
    BAD_MAX_PDU_LENGTH = FATAL | 0x12, "bad_max_pdu_length";
    BAD_LABEL_RANGE = FATAL | 0x13, "bad_label_range";
    KEEPALIVE_EXPIRED = FATAL | 0x14, "keepalive_timer_expired";
    REQUEST_ABORTED = 0x15, "label_request_aborted";
    MISSING_PARAMETERS = 0x16, "missing_message_parameters";
    UNSUPPORTED_FAMILY = 0x17, "unsupported_address_family";
    BAD_KEEPALIVE_TIME = FATAL | 0x18, "bad_keepalive_time";
    INTERNAL_ERROR = FATAL | 0x19, "internal_error";
    UNSUPPORTED_CAPABILITY = 0x2e, "unsupported_capability";
    END_OF_LIB = 0x2f, "end_of_lib";
}

impl StatusCode {
    pub(crate) fn from_bits(bits: u32) -> Self {
        Self(bits & !FORWARD)
    }

    pub(crate) fn bits(self) -> u32 {
        self.0
    }

    /// The status data.
    pub fn number(self) -> u32 {
        self.0 & !FATAL
    }

    /// Whether it ends the session.
    pub fn is_fatal(self) -> bool {
        self.0 & FATAL != 0
    }
}

impl fmt::Display for StatusCode {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            "unknown" => write!(formatter, "status {:#x}", self.number()),
            name => formatter.write_str(&name.replace('_', " ")),
        }
    }
}
