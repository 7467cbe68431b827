//! The text of the configuration's files.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A file's name and text.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

/// One file of a configuration.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub(crate) struct SourceFile {
    pub(crate) name: String,
    /// Its directory, relative to that of the main file.
    pub(crate) directory: PathBuf,
    pub(crate) text: Arc<str>,
}

/// The main file, and then the included ones in the order in which they are merged.
///
/// Offsets and line numbers run on from one file into the next, as if a line break joined them.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Sources {
    files: Arc<[SourceFile]>,
    /// For each file, the number of bytes and of lines before it.
    starts: Arc<[(usize, usize)]>,
}

impl SourceFile {
    pub(crate) fn from_text(name: &str, text: &str) -> Self {
        Self { name: name.into(), directory: PathBuf::new(), text: text.into() }
    }

    pub(crate) fn as_source(&self) -> Source<'_> {
        Source { name: &self.name, text: &self.text }
    }
}

impl Sources {
    /// `files` must not be empty.
    pub(crate) fn new(files: Vec<SourceFile>) -> Self {
        let (mut starts, mut offset, mut line_count) = (Vec::new(), 0, 0);
        for file in &files {
            starts.push((offset, line_count));
            offset += file.text.len() + 1;
            line_count += file.text.matches('\n').count() + 1;
        }
        Self { files: files.into(), starts: starts.into() }
    }

    pub(crate) fn get_files(&self) -> &[SourceFile] {
        &self.files
    }

    /// Returns each file with the offset at which it starts.
    pub(crate) fn list_with_offsets(&self) -> impl Iterator<Item = (&SourceFile, usize)> {
        self.files.iter().zip(self.starts.iter().map(|start| start.0))
    }

    pub(crate) fn get_main_name(&self) -> &str {
        self.files.first().map_or("", |file| &file.name)
    }

    /// Returns the file that has `offset`, and the offset at which that file starts.
    pub(crate) fn find_offset(&self, offset: usize) -> (Source<'_>, usize) {
        let index = self.starts.partition_point(|start| start.0 <= offset) - 1;
        (self.files[index].as_source(), self.starts[index].0)
    }

    /// Returns the name of the file that has `line`, and the line's number there. No line is in the
    /// main file.
    pub(crate) fn find_line(&self, line: Option<usize>) -> (&str, Option<usize>) {
        let Some(line) = line else { return (self.get_main_name(), None) };
        let index = self.starts.partition_point(|start| start.1 < line).saturating_sub(1);
        (&self.files[index].name, Some(line - self.starts[index].1))
    }
}

/// The text may hold secrets.
impl fmt::Debug for Sources {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.files.iter().map(|file| &file.name)).finish()
    }
}
