//! The text to import, with where each of its lines came from.

use serde::Serialize;

/// In the whole text, counted from one.
pub(super) type Line = usize;

/// Stands around a line's number in a message, until [`Text::expand`] puts that into words.
const MARK: char = '\u{e000}';

/// Names a line inside a message.
pub(super) fn cite(line: Line) -> String {
    format!("{MARK}{line}{MARK}")
}

/// A line of a file that the imported one includes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct IncludedLine {
    pub file: String,
    pub line: usize,
}

#[derive(Clone, Default)]
pub(super) struct Origin {
    /// In the imported file itself. For an included line, that of the `include`.
    pub(super) line: usize,
    pub(super) included: Option<IncludedLine>,
}

#[derive(Default)]
pub(super) struct Text {
    pub(super) body: String,
    /// Where each line starts in that, and where it came from.
    lines: Vec<(usize, Origin)>,
}

impl Text {
    pub(super) fn of(body: &str) -> Self {
        let mut text = Self::default();
        for (line, words) in (1..).zip(body.lines()) {
            text.push(words, Origin { line, included: None });
        }
        text
    }

    pub(super) fn push(&mut self, words: &str, origin: Origin) -> Line {
        self.lines.push((self.body.len(), origin));
        self.body.extend([words, "\n"]);
        self.lines.len()
    }

    pub(super) fn words(&self, line: Line) -> &str {
        let start = self.lines.get(line.wrapping_sub(1)).map(|it| it.0);
        start.and_then(|start| self.body[start..].lines().next()).unwrap_or_default()
    }

    pub(super) fn origin(&self, line: Line) -> Origin {
        self.lines.get(line.wrapping_sub(1)).map(|it| it.1.clone()).unwrap_or_default()
    }

    pub(super) fn describe(&self, line: Line) -> String {
        match self.origin(line) {
            Origin { included: Some(IncludedLine { file, line }), .. } => {
                format!("line {line} of {file}")
            }
            Origin { line, .. } => format!("line {line}"),
        }
    }

    /// Puts the lines that a message [cites](cite) into words.
    pub(super) fn expand(&self, message: &str) -> String {
        let part = |(index, part): (usize, &str)| match part.parse() {
            Ok(line) if index % 2 == 1 => self.describe(line),
            _ => part.to_owned(),
        };
        message.split(MARK).enumerate().map(part).collect()
    }
}

/// Other daemons take bytes of any code page.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}
