//! The options and the result of an import.

use serde::Serialize;

use crate::text::IncludedLine;

/// The language of a file to import.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Frr,
    Bird,
}

/// Which part of a file to import, and how.
#[derive(Clone, Debug, Default)]
pub struct ImportOptions {
    /// `None` is the routing outside any VRF, or else the file's first VRF.
    pub vrf: Option<String>,
    /// The number of one of FRR's OSPF instances, or the name of one of BIRD's protocols.
    pub process: Option<String>,
    /// Read the files that it includes, taking its name for a path.
    pub follows_includes: bool,
}

/// The result of an import.
#[derive(Clone, Debug, Serialize)]
pub struct Import {
    /// A valid file, whose comments list the omissions too.
    pub configuration: String,
    pub omissions: Vec<Omission>,
    /// `configuration` holds a key or password.
    #[serde(skip)]
    pub has_secrets: bool,
}

/// A line that is not carried over, or not wholly.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Omission {
    pub line: usize,
    /// Where it really is, if `line` is an `include`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub included: Option<IncludedLine>,
    /// The line itself, cut short before any secret.
    pub text: String,
    pub reason: String,
}
