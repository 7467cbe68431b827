//! The control packet (§4.1).

use std::fmt;
use std::time::Duration;

const VERSION: u8 = 1;
const POLL: u8 = 0x20;
const FINAL: u8 = 0x10;
const AUTHENTICATED: u8 = 0x04;
const DEMAND: u8 = 0x02;
const MULTIPOINT: u8 = 0x01;

/// The state of a session (§6.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    AdminDown,
    Down,
    Init,
    Up,
}

impl fmt::Display for State {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(["admin-down", "down", "init", "up"][*self as usize])
    }
}

/// The reason for the last change of state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Diagnostic(pub u8);

impl Diagnostic {
    pub const NONE: Self = Self(0);
    pub const EXPIRED: Self = Self(1);
    pub const NEIGHBOR_DOWN: Self = Self(3);
    pub const ADMINISTRATIVE: Self = Self(7);
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match *self {
            Self::NONE => "none",
            Self::EXPIRED => "no packet within the detection time",
            Self::NEIGHBOR_DOWN => "the neighbor took the session down",
            Self::ADMINISTRATIVE => "no longer wanted",
            Self(code) => return write!(formatter, "code {code}"),
        })
    }
}

/// Why a packet is discarded (§6.8.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("it is not a valid packet of BFD version 1")]
    Malformed,
    #[error("it uses BFD authentication, which is not supported")]
    Authenticated,
}

/// A control packet without authentication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet {
    pub diagnostic: Diagnostic,
    pub state: State,
    pub is_poll: bool,
    pub is_final: bool,
    pub is_demand: bool,
    pub detect_multiplier: u8,
    pub my_discriminator: u32,
    /// Zero while it is not known.
    pub your_discriminator: u32,
    pub desired_transmit: Duration,
    pub required_receive: Duration,
}

impl Packet {
    /// The length on the wire.
    pub const LENGTH: usize = 24;

    /// Reads a UDP payload, with those checks of §6.8.6 that need no session.
    pub fn decode(bytes: &[u8]) -> Result<Self, Refusal> {
        let fixed = bytes.first_chunk::<{ Self::LENGTH }>().ok_or(Refusal::Malformed)?;
        let words = fixed.as_chunks::<4>().0;
        let ([first, flags, detect_multiplier, length], word) =
            (words[0], |at: usize| u32::from_be_bytes(words[at]));
        let packet = Self {
            diagnostic: Diagnostic(first & 0x1f),
            state: [State::AdminDown, State::Down, State::Init, State::Up][usize::from(flags >> 6)],
            is_poll: flags & POLL != 0,
            is_final: flags & FINAL != 0,
            is_demand: flags & DEMAND != 0,
            detect_multiplier,
            my_discriminator: word(1),
            your_discriminator: word(2),
            desired_transmit: Duration::from_micros(word(3).into()),
            required_receive: Duration::from_micros(word(4).into()),
        };
        let is_valid = first >> 5 == VERSION
            && (Self::LENGTH..=bytes.len()).contains(&length.into())
            && detect_multiplier != 0
            && flags & MULTIPOINT == 0
            && packet.my_discriminator != 0
            && (packet.your_discriminator != 0
                || matches!(packet.state, State::Down | State::AdminDown));
        match flags & AUTHENTICATED {
            _ if !is_valid => Err(Refusal::Malformed),
            0 => Ok(packet),
            _ => Err(Refusal::Authenticated),
        }
    }

    /// The UDP payload. It asks for no Echo packets.
    pub fn encode(&self) -> Vec<u8> {
        let flag = |bit, is_set| if is_set { bit } else { 0 };
        let flags = (self.state as u8) << 6
            | flag(POLL, self.is_poll)
            | flag(FINAL, self.is_final)
            | flag(DEMAND, self.is_demand);
        let micros = |interval: Duration| interval.as_micros().try_into().unwrap_or(u32::MAX);
        let words = [
            self.my_discriminator,
            self.your_discriminator,
            micros(self.desired_transmit),
            micros(self.required_receive),
            0,
        ];
        let header = [
            VERSION << 5 | self.diagnostic.0 & 0x1f,
            flags,
            self.detect_multiplier,
            Self::LENGTH as u8,
        ];
        header.into_iter().chain(words.into_iter().flat_map(u32::to_be_bytes)).collect()
    }
}
