//! Where in the files a setting is, for advice on what to change.

use std::collections::BTreeMap;
use std::sync::Arc;

use net_types::SourceLocation;
use routing_policy::RuleLine;
use toml::de::{DeTable, DeValue};

use crate::source::Sources;

/// The files' text, and the line of every key in their tables. Lines count as in [`Sources`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Places {
    pub(crate) sources: Sources,
    key_lines: Arc<BTreeMap<Vec<String>, usize>>,
    /// For each array of tables, the line of each table.
    item_lines: Arc<BTreeMap<Vec<String>, Vec<usize>>>,
}

/// Two configurations are the same wherever their keys stand.
impl PartialEq for Places {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Places {
    /// `static_offsets` are those of the `[[static]]` tables, which `document` lacks.
    pub(crate) fn new(sources: &Sources, document: &DeTable, static_offsets: &[usize]) -> Self {
        let mut line_ends = Vec::new();
        for (file, offset) in sources.list_with_offsets() {
            line_ends.extend(file.text.match_indices('\n').map(|(index, _)| offset + index));
            line_ends.push(offset + file.text.len());
        }
        let get_line = |offset| 1 + line_ends.partition_point(|&end| end < offset);
        let (mut key_lines, mut item_lines) = (BTreeMap::new(), BTreeMap::new());
        item_lines
            .insert(to_path(&["static"]), static_offsets.iter().copied().map(get_line).collect());
        let mut tables = vec![(Vec::new(), document)];
        while let Some((path, table)) = tables.pop() {
            for (key, value) in table {
                let path = [&path[..], &[key.get_ref().to_string()]].concat();
                key_lines.insert(path.clone(), get_line(key.span().start));
                match value.get_ref() {
                    DeValue::Table(inner) => tables.push((path, inner)),
                    DeValue::Array(items)
                        if items.first().is_some_and(|it| it.get_ref().is_table()) =>
                    {
                        item_lines.insert(
                            path,
                            items.iter().map(|it| get_line(it.span().start)).collect(),
                        );
                    }
                    _ => {}
                }
            }
        }
        Self {
            sources: sources.clone(),
            key_lines: key_lines.into(),
            item_lines: item_lines.into(),
        }
    }

    /// Whether a file sets the key at `path`.
    pub(crate) fn contains(&self, path: &[&str]) -> bool {
        self.get_line(path).is_some()
    }

    /// Returns the line of a table in the array at `list`.
    pub(crate) fn of_item(&self, list: &[&str], index: usize) -> RuleLine {
        RuleLine(self.item_lines.get(&to_path(list)).and_then(|lines| lines.get(index)).copied())
    }

    /// Returns the first of `tables` that has `key`, with the key's line, or else the last with its own.
    pub(crate) fn find_line<'a>(
        &self,
        tables: &[&'a [&'a str]],
        key: &str,
    ) -> (&'a [&'a str], Option<usize>) {
        for &table in tables {
            if let line @ Some(_) = self.get_line(&[table, &[key]].concat()) {
                return (table, line);
            }
        }
        tables.last().map(|&table| (table, self.get_line(table))).unwrap_or_default()
    }

    /// Returns the location of the result of [`Self::find_line`].
    pub(crate) fn find(&self, tables: &[&[&str]], key: &str) -> SourceLocation {
        let (table, line) = self.find_line(tables, key);
        if let ["interface", _, protocol @ ..] = table {
            let defaults = [&["interface-defaults"], protocol].concat();
            if line.is_some() && self.get_line(&[&defaults[..], &[key]].concat()) == line {
                return self.make_location(&defaults, line);
            }
        }
        self.make_location(table, line)
    }

    pub(crate) fn make_location(&self, table: &[&str], line: Option<usize>) -> SourceLocation {
        let (file, line) = self.sources.find_line(line);
        let table = Vec::from_iter(table.iter().map(|part| quoted(part))).join(".");
        SourceLocation { file: file.into(), line, table }
    }

    /// Returns `line` for a message, with the file's name if there are several files.
    pub(crate) fn describe_line(&self, line: RuleLine) -> String {
        let (file, line) = self.sources.find_line(line.0);
        match self.sources.get_files().len() {
            ..=1 => format!("line {}", line.unwrap_or_default()),
            _ => format!("line {} of {file}", line.unwrap_or_default()),
        }
    }

    fn get_line(&self, path: &[&str]) -> Option<usize> {
        self.key_lines.get(&to_path(path)).copied().or_else(|| {
            let (index, list) = path.split_last()?;
            self.of_item(list, index.parse().ok()?).0
        })
    }
}

fn to_path(parts: &[&str]) -> Vec<String> {
    parts.iter().map(|&part| part.to_owned()).collect()
}

/// A key as TOML needs it written.
pub fn quoted(key: &str) -> String {
    let is_bare = !key.is_empty()
        && key.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
    if is_bare {
        key.into()
    } else {
        serde_json::Value::from(key).to_string().replace('\x7f', "\\u007f")
    }
}
