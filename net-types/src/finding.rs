//! Something that is wrong, and its remedy.

use std::borrow::Cow;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::location::SourceLocation;
use crate::protocol::ProtocolId;

/// One thing that is wrong.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Finding {
    /// A stable name for the kind of problem.
    pub kind: Cow<'static, str>,
    pub protocol: Option<Cow<'static, str>>,
    pub interface: Option<String>,
    pub neighbor: Option<IpAddr>,
    pub problem: String,
    pub remedy: String,
    /// The two sides of a mismatch.
    pub ours: Option<String>,
    pub theirs: Option<String>,
    /// The line to change.
    pub place: Option<SourceLocation>,
}

impl Finding {
    /// A finding about the router as a whole.
    pub fn new(kind: &'static str, problem: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            kind: kind.into(),
            protocol: None,
            interface: None,
            neighbor: None,
            problem: problem.into(),
            remedy: remedy.into(),
            ours: None,
            theirs: None,
            place: None,
        }
    }

    /// The same, about a protocol.
    pub fn of(self, protocol: impl Into<ProtocolId>) -> Self {
        Self { protocol: Some(protocol.into().name.into()), ..self }
    }

    /// The same, about an interface.
    pub fn on(self, interface: &str) -> Self {
        Self { interface: Some(interface.into()), ..self }
    }

    /// The same, with the two sides of a mismatch.
    pub fn comparing(self, ours: impl ToString, theirs: impl ToString) -> Self {
        Self { ours: Some(ours.to_string()), theirs: Some(theirs.to_string()), ..self }
    }

    /// The same, about a neighbor.
    pub fn with(self, neighbor: IpAddr) -> Self {
        Self { neighbor: Some(neighbor), ..self }
    }

    /// The same, with the line to change, which takes the place of `@` in the remedy.
    pub fn at(self, place: SourceLocation) -> Self {
        Self {
            remedy: self.remedy.replacen('@', &place.to_string(), 1),
            place: Some(place),
            ..self
        }
    }
}
