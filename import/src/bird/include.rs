//! Putting included files in the place of their `include` lines.

use std::io::Read;
use std::path::{Path, PathBuf};

use ospf_config::Config;
use wildmatch::WildMatch;

use crate::decode_text;
use crate::text::{IncludedLine, Line, Origin, Text};

/// As in BIRD.
const DEEPEST: usize = 8;

#[derive(Default)]
pub(super) struct Splice {
    pub(super) text: Text,
    /// The `include` lines that were not followed, and why.
    pub(super) failures: Vec<(Line, String)>,
    reads_files: bool,
    is_in_comment: bool,
    /// Those that are being read, from the outermost in.
    open: Vec<PathBuf>,
    /// How many have been included, which patterns could otherwise multiply without end.
    files: usize,
}

impl Splice {
    pub(super) fn of(name: &str, contents: &str, reads_files: bool) -> Self {
        let mut splice = Self { reads_files, ..Self::default() };
        splice.add(Path::new(name), contents, None);
        splice
    }

    /// `outer` is the line of the imported file that includes this one.
    fn add(&mut self, path: &Path, contents: &str, outer: Option<usize>) {
        self.open.push(path.canonicalize().unwrap_or_default());
        for (number, words) in (1..).zip(contents.lines()) {
            let included =
                outer.map(|_| IncludedLine { file: path.display().to_string(), line: number });
            let origin = Origin { line: outer.unwrap_or(number), included };
            let line = self.text.push(words, origin.clone());
            match pattern_in(words).filter(|_| !self.is_in_comment) {
                Some(pattern) => {
                    let pattern = path.parent().unwrap_or(Path::new("")).join(pattern);
                    if let Err(cause) = self.include(&pattern, origin.line) {
                        self.failures.push((line, cause));
                    }
                }
                None => self.note_comments(words),
            }
        }
        self.open.pop();
    }

    fn include(&mut self, pattern: &Path, outer: usize) -> Result<(), String> {
        if !self.reads_files {
            return Err("included files are not read; paste them in, and import again".into());
        }
        for path in matching(pattern) {
            self.files += 1;
            if path.canonicalize().is_ok_and(|it| self.open.contains(&it)) {
                return Err(format!("{} would include itself", path.display()));
            }
            if self.open.len() > DEEPEST
                || self.files > 10_000
                || self.text.body.len() as u64 > Config::SIZE_LIMIT
            {
                return Err("the includes are nested too deeply, or are too large".into());
            }
            let (name, mut bytes) = (path.display().to_string(), Vec::new());
            let file = std::fs::metadata(&path).and_then(|it| {
                if it.is_file() {
                    std::fs::File::open(&path)
                } else {
                    Err(std::io::Error::other("it is no plain file"))
                }
            });
            let outcome =
                file.and_then(|file| file.take(Config::SIZE_LIMIT).read_to_end(&mut bytes));
            outcome.map_err(|error| {
                format!("cannot read {name}: {error}; all that it says is missing")
            })?;
            let contents = decode_text(&bytes);
            self.add(&path, &contents, Some(outer));
        }
        Ok(())
    }

    fn note_comments(&mut self, mut rest: &str) {
        while let Some(first) = rest.chars().next() {
            let length = match (self.is_in_comment, first) {
                (false, '#') => return,
                (false, '"') => rest[1..].find('"').map_or(rest.len(), |end| end + 2),
                _ if rest.starts_with(if self.is_in_comment { "*/" } else { "/*" }) => {
                    self.is_in_comment = !self.is_in_comment;
                    2
                }
                _ => first.len_utf8(),
            };
            rest = &rest[length..];
        }
    }
}

fn pattern_in(line: &str) -> Option<&str> {
    let quoted = line.trim_start().strip_prefix("include")?.trim_start().strip_prefix('"')?;
    Some(quoted.split_once('"')?.0)
}

/// A plain name whether or not it exists, or else the files that match, in order.
fn matching(pattern: &Path) -> Vec<PathBuf> {
    let mut paths = vec![PathBuf::new()];
    for part in pattern {
        let glob = part.to_str().filter(|it| it.contains(['*', '?']));
        let Some(glob) = glob else {
            paths.iter_mut().for_each(|path| path.push(part));
            continue;
        };
        let is_match = |name: &str| {
            WildMatch::new(glob).matches(name) && (glob.starts_with('.') || !name.starts_with('.'))
        };
        let mut found = Vec::new();
        for directory in paths {
            let entries =
                Path::new(".").join(&directory).read_dir().into_iter().flatten().flatten();
            found.extend(
                entries
                    .map(|it| it.file_name())
                    .filter(|it| it.to_str().is_some_and(is_match))
                    .map(|it| directory.join(it)),
            );
        }
        found.sort();
        paths = found;
    }
    let is_glob = pattern.to_string_lossy().contains(['*', '?']);
    paths.retain(|path| !is_glob || path.is_file());
    paths
}
