//! Errors that show the line they are about.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::Serialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::advice::{Advice, advise};
use crate::keyword::HELP;
use crate::redact;
use crate::source::{Source, Sources};
use crate::validate::Finding;

/// Nobody reads more, and each costs a pass over the file.
const MOST_SHOWN: usize = 100;
/// In a larger file, fewer problems are shown, so that all passes together read about this much.
const MAX_SCANNED_BYTES: usize = 32 << 20;

/// Everything that is wrong with a file. It displays with the offending lines, and serializes as
/// a list of `{file, line, column, problem, remedy}`.
#[derive(Clone, Debug, thiserror::Error, Serialize)]
#[error("{}", self.0.iter().map(|problem| problem.rendered.as_str()).collect::<Vec<_>>().join("\n\n"))]
pub struct ConfigError(Vec<Problem>);

#[derive(Clone, Debug, Serialize)]
struct Problem {
    file: String,
    line: Option<usize>,
    column: Option<usize>,
    problem: String,
    remedy: Option<String>,
    #[serde(skip)]
    rendered: String,
}

impl ConfigError {
    /// An error about the file as a whole, in one sentence.
    pub fn whole_file(name: &str, problem: String, remedy: &str) -> Self {
        let rendered = format!("error: {problem}; {remedy}");
        Self(vec![Problem {
            file: name.into(),
            line: None,
            column: None,
            problem,
            remedy: Some(remedy.into()),
            rendered,
        }])
    }

    pub(crate) fn at(source: Source, span: Range<usize>, message: &str) -> Self {
        Self(vec![source.problem(span, message, false)])
    }

    /// An error at `offset` that does not quote its line, which may be huge.
    pub(crate) fn at_offset(source: Source, offset: usize, message: &str) -> Self {
        let line = source.text[..source.text.floor_char_boundary(offset)].matches('\n').count() + 1;
        let (problem, remedy) = message.split_once(HELP).unwrap_or((message, ""));
        Self(vec![Problem {
            file: source.name.into(),
            line: Some(line),
            column: None,
            problem: problem.into(),
            remedy: Some(remedy.into()),
            rendered: format!("error: {}:{line}: {problem}; {remedy}", source.name),
        }])
    }

    /// An error at a `span` that counts through all `sources`.
    pub(crate) fn in_sources(sources: &Sources, span: Range<usize>, message: &str) -> Self {
        Self(vec![sources.make_problem(span, message)])
    }

    /// The span of `error` counts from `offset` in `sources`.
    pub(crate) fn from_toml_at(sources: &Sources, offset: usize, error: &toml::de::Error) -> Self {
        let span = error.span().unwrap_or_default();
        let (source, file_offset) = sources.find_offset(offset + span.start);
        let start = offset + span.start - file_offset;
        Self::from_toml_span(source, start..start + span.len(), error)
    }

    pub(crate) fn from_toml(source: Source, error: &toml::de::Error) -> Self {
        Self::from_toml_span(source, error.span().unwrap_or_default(), error)
    }

    fn from_toml_span(
        source: Source,
        span: std::ops::Range<usize>,
        error: &toml::de::Error,
    ) -> Self {
        match source.false_blank(span.start) {
            Some((at, blank)) => {
                let message = format!(
                    "U+{:04X} only looks like a space{HELP}type an ordinary space instead",
                    u32::from(blank)
                );
                Self::at(source, at..at + blank.len_utf8(), &message)
            }
            None => {
                let Advice { message, hides_value } =
                    advise(source.text, span.clone(), error.message());
                Self(vec![source.problem(span, &message, hides_value)])
            }
        }
    }

    pub(crate) fn from_findings(
        sources: &Sources,
        document: DeTable,
        findings: Vec<Finding>,
    ) -> Self {
        let document = DeValue::Table(document);
        let max_length = sources.get_files().iter().map(|file| file.text.len()).fold(1, usize::max);
        let mut located: Vec<_> = findings
            .into_iter()
            .map(|finding| (locate(&document, &finding.places), finding.message))
            .collect();
        // One line can break the same rule once for each protocol.
        located.sort_by(|a, b| (a.0.start, &a.1).cmp(&(b.0.start, &b.1)));
        located.dedup();
        Self(
            located
                .into_iter()
                .take((MAX_SCANNED_BYTES / max_length).clamp(1, MOST_SHOWN))
                .map(|(span, message)| sources.make_problem(span, &message))
                .collect(),
        )
    }

    /// The line of each problem, and its cause.
    pub fn problems(&self) -> impl Iterator<Item = (Option<usize>, &str)> {
        self.0.iter().map(|it| (it.line, it.problem.as_str()))
    }
}

impl Sources {
    fn make_problem(&self, span: Range<usize>, message: &str) -> Problem {
        let (source, offset) = self.find_offset(span.start);
        source.problem(span.start - offset..span.end - offset, message, false)
    }
}

impl Source<'_> {
    /// A blank such as web pages have, on the line of `position` and before any string or comment.
    fn false_blank(self, position: usize) -> Option<(usize, char)> {
        let before = &self.text[..self.text.floor_char_boundary(position)];
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let mut plain = self.text[start..].char_indices().take_while(|it| !"\"'#\n".contains(it.1));
        plain.find(|it| it.1.is_whitespace() && !it.1.is_ascii()).map(|(at, it)| (start + at, it))
    }

    fn problem(self, span: Range<usize>, message: &str, hides_value: bool) -> Problem {
        let span =
            self.text.floor_char_boundary(span.start)..self.text.ceil_char_boundary(span.end);
        let (problem, remedy) =
            message.split_once(HELP).map_or((message, None), |(cause, help)| (cause, Some(help)));
        let line_start = self.text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = self.text[span.start..]
            .find(['\r', '\n'])
            .map_or(self.text.len(), |length| span.start + length);
        let line = self.text[..line_start].matches('\n').count() + 1;
        let (shown, marked) =
            redact::line(self.text, line_start..line_end, span.clone(), hides_value);
        let snippet = Snippet::source(&shown).line_start(line).path(self.name);
        let report = Level::ERROR
            .primary_title(problem)
            .element(snippet.annotation(AnnotationKind::Primary.span(marked)))
            .elements(remedy.map(|remedy| Level::HELP.message(remedy)));
        Problem {
            file: self.name.into(),
            line: Some(line),
            column: Some(self.text[line_start..span.start].chars().count() + 1),
            problem: problem.into(),
            remedy: remedy.map(String::from),
            rendered: Renderer::plain().render(&[report]),
        }
    }
}

/// The first of `places` that the document has whole; failing that, the nearest table around one.
fn locate(document: &DeValue, places: &[Vec<String>]) -> Range<usize> {
    let walks: Vec<_> =
        places.iter().map(|path| (path.len(), spans_along(document, path))).collect();
    let whole = walks.iter().find(|(length, spans)| spans.len() == *length);
    whole.or(walks.last()).and_then(|(_, spans)| spans.last().cloned()).unwrap_or_default()
}

fn spans_along(document: &DeValue, path: &[String]) -> Vec<Range<usize>> {
    let mut value = document;
    let step = |key: &String| {
        let (span, inner): (_, &Spanned<DeValue>) = match value {
            DeValue::Table(table) => {
                table.get_key_value(key.as_str()).map(|(name, inner)| (name.span(), inner))?
            }
            _ => value.get(key.parse::<usize>().ok()?).map(|inner| (inner.span(), inner))?,
        };
        value = inner.get_ref();
        Some(span)
    };
    path.iter().map_while(step).collect()
}
