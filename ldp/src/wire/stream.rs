//! PDUs in a stream of bytes, which may be cut anywhere (§3.1).

use bytes::Buf;

use super::codes::{UNKNOWN_BIT, VERSION};
use super::decode::{decode, read_bytes, read_identifier};
use super::encode::{encode, identifier};
use super::message::{Body, Identifier};
use crate::values::StatusCode;

/// The version and the length, which that length does not count.
const PREAMBLE: usize = 4;
const HEADER: usize = PREAMBLE + 6;
const SHORTEST: usize = 14;
/// We never offer more (§3.5.3).
const LONGEST: usize = 4096;

/// A message whose frame is sound.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Message {
    /// Without the U bit.
    pub kind: u16,
    pub id: u32,
    /// Or why it is refused.
    pub body: Result<Body, StatusCode>,
}

/// One sender's messages.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pdu {
    pub sender: Identifier,
    pub messages: Vec<Message>,
}

/// Gathers bytes until they make a PDU.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    bytes: Vec<u8>,
    start: usize,
}

impl Reader {
    /// Adds to the end of the stream.
    pub fn extend(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.start));
        self.bytes.extend_from_slice(bytes);
    }

    /// The bytes that have not been read.
    pub fn unread(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// Whether [`Self::next_pdu`] has something, or an error.
    pub(crate) fn is_ready(&self) -> bool {
        self.length() != Ok(None)
    }

    /// `None` until one is whole. After an error the stream cannot be read on.
    pub fn next_pdu(&mut self) -> Result<Option<Pdu>, StatusCode> {
        let Some(length) = self.length()? else { return Ok(None) };
        let mut rest = &self.unread()[PREAMBLE..PREAMBLE + length];
        let mut pdu = Pdu { sender: read_identifier(&mut rest)?, messages: Vec::new() };
        while !rest.is_empty() {
            pdu.messages.push(message(&mut rest).map_err(|_| StatusCode::BAD_MESSAGE_LENGTH)?);
        }
        self.start += PREAMBLE + length;
        if self.unread().is_empty() {
            *self = Self::default();
        }
        Ok(Some(pdu))
    }

    /// That of the next PDU, if it is all there (§3.5.1.2.1).
    fn length(&self) -> Result<Option<usize>, StatusCode> {
        let mut rest = self.unread();
        match (rest.try_get_u16(), rest.try_get_u16().map(usize::from)) {
            (Ok(VERSION), Ok(length @ SHORTEST..=LONGEST)) => {
                Ok((rest.len() >= length).then_some(length))
            }
            (Ok(VERSION), Ok(_)) => Err(StatusCode::BAD_PDU_LENGTH),
            (_, Ok(_)) => Err(StatusCode::BAD_VERSION),
            (_, Err(_)) => Ok(None),
        }
    }
}

fn message(rest: &mut &[u8]) -> Result<Message, StatusCode> {
    let (number, length) = (rest.try_get_u16()?, rest.try_get_u16()?);
    let mut bytes = read_bytes(rest, length.into())?;
    Ok(Message {
        kind: number & !UNKNOWN_BIT,
        id: bytes.try_get_u32()?,
        body: decode(number, bytes),
    })
}

/// Packs messages into as few PDUs as it may.
#[derive(Clone, Debug)]
pub struct Writer {
    sender: Identifier,
    longest: usize,
    bytes: Vec<u8>,
    /// Where the last PDU starts, while none of it has been taken.
    open: Option<usize>,
}

impl Writer {
    /// With nothing in it.
    pub fn new(sender: impl Into<Identifier>) -> Self {
        Self { sender: sender.into(), longest: LONGEST, bytes: Vec::new(), open: None }
    }

    /// Takes the receiver's limit, as its Initialization states it.
    pub(crate) fn limit(&mut self, longest: u16) {
        self.longest = if longest <= 255 { LONGEST } else { LONGEST.min(longest.into()) };
    }

    /// Adds a message.
    pub fn push(&mut self, id: u32, body: &Body) {
        let end = self.bytes.len();
        encode(id, body, &mut self.bytes);
        // What a receiver with very short PDUs cannot take is better left out than the label.
        if let Body::Label(message) = body
            && message.attributes.is_some()
            && HEADER + self.bytes.len() - end > self.longest
        {
            self.bytes.truncate(end);
            let mut bare = message.clone();
            bare.attributes = None;
            return self.push(id, &Body::Label(bare));
        }
        let start = match self.open {
            Some(start) if self.bytes.len() - start <= self.longest => start,
            _ => {
                let mut header = [VERSION.to_be_bytes(), [0, 0]].concat();
                identifier(self.sender, &mut header);
                self.bytes.splice(end..end, header);
                end
            }
        };
        let length = (self.bytes.len() - start - PREAMBLE) as u16;
        self.bytes[start + 2..start + PREAMBLE].copy_from_slice(&length.to_be_bytes());
        self.open = Some(start);
    }

    /// What is to be sent.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The first `count` bytes have been sent.
    pub fn consume(&mut self, count: usize) {
        self.bytes.drain(..count.min(self.bytes.len()));
        self.open = self.open.and_then(|start| start.checked_sub(count));
        if self.bytes.is_empty() {
            self.bytes = Vec::new();
        }
    }
}
