//! Reading the `[[static]]` tables apart from the rest of the files.
//!
//! A parsed TOML table takes over a kilobyte. Parsing a few at a time reuses that memory, which
//! halves the time for a large file.

use std::ops::Range;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};
use toml_parser::lexer::TokenKind;

use crate::error::ConfigError;
use crate::source::{SourceFile, Sources};
use crate::static_route::{StaticRoutes, StaticSection};

const HEADER: &str = "[[static]]";
/// A batch ends with the first table that takes it past this size.
const BATCH_BYTES: usize = 8 << 10;

/// The tables so far, each with its offset in the sources.
#[derive(Default)]
pub(crate) struct StaticTables(Vec<(usize, StaticSection)>);

impl StaticTables {
    /// Reads the tables under [`HEADER`]. Also returns `sources` with spaces in their place.
    pub(crate) fn extract(sources: &Sources) -> Result<(Self, Sources), ConfigError> {
        let (mut tables, mut remaining_files) = (Self::default(), Vec::new());
        for (file, offset) in sources.list_with_offsets() {
            let mut text = String::new();
            for batch in find_batches(&file.text) {
                let start = offset + batch.start;
                let document = DeTable::parse(&file.text[batch.clone()])
                    .map_err(|error| ConfigError::from_toml_at(sources, start, &error))?;
                tables.take_from(&mut document.into_inner(), start, sources)?;
                text += &file.text[text.len()..batch.start];
                text += &" ".repeat(batch.len());
            }
            let text = if text.is_empty() {
                file.text.clone()
            } else {
                [&text, &file.text[text.len()..]].concat().into()
            };
            remaining_files.push(SourceFile { text, ..file.clone() });
        }
        Ok((tables, Sources::new(remaining_files)))
    }

    /// Takes the key `static` out of `document`, whose spans count from `offset` in `sources`.
    pub(crate) fn take_from(
        &mut self,
        document: &mut DeTable,
        offset: usize,
        sources: &Sources,
    ) -> Result<(), ConfigError> {
        let Some(value): Option<Spanned<DeValue>> = document.remove("static") else {
            return Ok(());
        };
        let items = value.get_ref().as_array().into_iter().flatten();
        let offsets = Vec::from_iter(items.map(|item| offset + item.span().start));
        let sections = Vec::deserialize(ValueDeserializer::from(value))
            .map_err(|error| ConfigError::from_toml_at(sources, offset, &error))?;
        self.0.extend(offsets.into_iter().zip(sections));
        Ok(())
    }

    /// Returns the routes, and the offset of each table in the order of the files.
    pub(crate) fn into_routes(mut self) -> (StaticRoutes, Vec<usize>) {
        self.0.sort_by_key(|(offset, _)| *offset);
        let (offsets, sections): (_, Vec<_>) = self.0.into_iter().unzip();
        (sections.into(), offsets)
    }
}

/// Returns the ranges of `text` that consist of consecutive tables under [`HEADER`].
fn find_batches(text: &str) -> Vec<Range<usize>> {
    let (mut batches, mut batch_start) = (Vec::new(), None);
    let (mut depth, mut is_line_start) = (0_usize, true);
    for token in toml_parser::Source::new(text).lex() {
        let offset = token.span().start();
        match token.kind() {
            TokenKind::Whitespace => continue,
            TokenKind::LeftSquareBracket if depth == 0 && is_line_start => {
                let is_static = text[offset..].starts_with(HEADER);
                let start =
                    batch_start.take_if(|start| !is_static || offset - *start > BATCH_BYTES);
                batches.extend(start.map(|start| start..offset));
                batch_start = batch_start.or(is_static.then_some(offset));
                depth = 1;
            }
            TokenKind::LeftSquareBracket => depth += 1,
            TokenKind::RightSquareBracket => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_line_start = token.kind() == TokenKind::Newline;
    }
    batches.extend(batch_start.map(|start| start..text.len()));
    batches
}
