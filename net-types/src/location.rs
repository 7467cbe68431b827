//! A position in the configuration file.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The line that sets a key, or else that of the table to which it would be added.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct SourceLocation {
    pub file: String,
    pub line: Option<usize>,
    /// Dotted; empty for the top level.
    pub table: String,
}

impl fmt::Display for SourceLocation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        match self.table.as_str() {
            "" => write!(formatter, "at the top level ({}{line})", self.file),
            table => write!(formatter, "in [{table}] ({}{line})", self.file),
        }
    }
}
