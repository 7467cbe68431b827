//! Reading a configuration file and the files that it includes.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use toml_parser::lexer::TokenKind;
use wildmatch::WildMatch;

use crate::error::ConfigError;
use crate::interface_patterns::is_glob;
use crate::keyword::HELP;
use crate::source::{Source, SourceFile, Sources};
use crate::syntax_limits::{SyntaxCounts, check_syntax_limits, count_syntax};

const MAX_FILES: usize = 10_000;
const MAX_DEPTH: usize = 8;
/// The patterns of all files together. Each takes a listing of its directory.
const MAX_PATTERNS: usize = 1_000;

/// A file to read in place of one of the configuration's files.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub file: &'a Path,
    /// The path at which it would be installed. No file needs to be there yet.
    pub destination: &'a Path,
}

#[derive(Deserialize)]
struct IncludeKey {
    #[serde(default)]
    include: Vec<Spanned<String>>,
}

struct Loader<'a> {
    main_directory: &'a Path,
    size_limit: u64,
    byte_count: u64,
    pattern_count: usize,
    syntax_counts: SyntaxCounts,
    /// Until it has been read.
    candidate: Option<Candidate<'a>>,
    /// The canonical paths of the files that are being read, the main file first.
    open_paths: Vec<PathBuf>,
    read_paths: BTreeSet<PathBuf>,
    files: Vec<SourceFile>,
}

/// Reads the file at `path` and those that it includes, of at most `size_limit` bytes together.
pub(crate) fn read_sources(
    path: &Path,
    size_limit: u64,
    candidate: Option<Candidate>,
) -> Result<Sources, ConfigError> {
    let mut loader = Loader {
        main_directory: path.parent().unwrap_or(Path::new("")),
        size_limit,
        byte_count: 0,
        pattern_count: 0,
        syntax_counts: SyntaxCounts::default(),
        candidate,
        open_paths: Vec::new(),
        read_paths: BTreeSet::new(),
        files: Vec::new(),
    };
    loader.read_file(path, Path::new(""))?;
    if let Some(Candidate { destination, .. }) = loader.candidate {
        let problem = format!("{} does not include {}", path.display(), destination.display());
        let remedy = "correct the path after --as, or add it to `include`";
        return Err(ConfigError::whole_file(&path.display().to_string(), problem, remedy));
    }
    Ok(Sources::new(loader.files))
}

impl Loader<'_> {
    /// `directory` is that of `path`, relative to the main file's.
    fn read_file(&mut self, path: &Path, directory: &Path) -> Result<(), ConfigError> {
        let candidate = self.candidate.take_if(|it| is_same_path(it.destination, path));
        let actual_path = candidate.map_or(path, |it| it.file);
        let name = actual_path.display().to_string();
        let text = decode_text(&name, &self.read_bytes(actual_path, &name)?)?;
        let file = SourceFile { name, directory: directory.into(), text: text.into() };
        count_syntax(file.as_source(), &mut self.syntax_counts)?;
        self.files.push(file.clone());
        self.read_paths.insert(canonicalize(path));
        self.open_paths.push(canonicalize(path));
        for pattern in list_patterns(file.as_source())? {
            let to_error =
                |message: String| ConfigError::at(file.as_source(), pattern.span(), &message);
            for relative_path in
                self.expand(&directory.join(pattern.get_ref())).map_err(to_error)?
            {
                let path = self.main_directory.join(&relative_path);
                self.check_inclusion(&path).map_err(to_error)?;
                self.read_file(&path, relative_path.parent().unwrap_or(directory))?;
            }
        }
        self.open_paths.pop();
        Ok(())
    }

    fn read_bytes(&mut self, path: &Path, name: &str) -> Result<Vec<u8>, ConfigError> {
        let (mut bytes, limit) = (Vec::new(), self.size_limit);
        File::open(path)
            .and_then(|file| {
                file.take((limit - self.byte_count).saturating_add(1)).read_to_end(&mut bytes)
            })
            .map_err(|error| {
                let remedy = match error.kind() {
                    ErrorKind::NotFound => {
                        "create it (the line [interface.eth0] is enough) or name another file"
                    }
                    ErrorKind::PermissionDenied => "use sudo, or let this user read it",
                    _ => "name a readable TOML file",
                };
                ConfigError::whole_file(name, format!("cannot read {name}: {error}"), remedy)
            })?;
        self.byte_count += bytes.len() as u64;
        if self.byte_count > limit {
            let others = if self.files.is_empty() { "" } else { ", with the files before it," };
            let problem = format!("{name}{others} is larger than {limit} bytes");
            return Err(ConfigError::whole_file(
                name,
                problem,
                "check the path, or raise --max-config-size",
            ));
        }
        Ok(bytes)
    }

    /// Returns the paths that `pattern` matches, in name order. Both are relative to the main file.
    fn expand(&mut self, pattern: &Path) -> Result<Vec<PathBuf>, String> {
        self.pattern_count += 1;
        if self.pattern_count > MAX_PATTERNS {
            return Err(format!(
                "there are more than {MAX_PATTERNS} entries in `include`{HELP}use a glob such as \"conf.d/*.toml\""
            ));
        }
        let directory = pattern.parent().unwrap_or(Path::new(""));
        if is_glob(&directory.to_string_lossy()) {
            return Err(format!("only a file's name can have * or ?{HELP}list each directory"));
        }
        let glob = pattern.file_name().unwrap_or_default().to_string_lossy();
        if !is_glob(&glob) {
            return Ok(vec![pattern.into()]);
        }
        let full_directory = Path::new(".").join(self.main_directory).join(directory);
        let mut names = list_directory(&full_directory).map_err(|error| {
            let name = self.main_directory.join(directory);
            format!("cannot list {}: {error}{HELP}let this user read the directory", name.display())
        })?;
        if let Some(Candidate { destination, .. }) = self.candidate
            && let Some(name) = destination.file_name()
            && is_same_path(&full_directory.join(name), destination)
        {
            names.insert(name.into());
        }
        // As in a shell, a wildcard matches no leading dot. That skips the lock files of editors.
        let matcher = WildMatch::new(&glob);
        names.retain(|name| {
            let name = name.to_string_lossy();
            matcher.matches(&name) && (glob.starts_with('.') || !name.starts_with('.'))
        });
        Ok(names.into_iter().map(|name| directory.join(name)).collect())
    }

    fn check_inclusion(&self, path: &Path) -> Result<(), String> {
        let (name, canonical_path) = (path.display(), canonicalize(path));
        let is_candidate = self.candidate.is_some_and(|it| is_same_path(it.destination, path));
        let (problem, remedy) = if self.open_paths.contains(&canonical_path) {
            (format!("{name} would include itself"), "remove the entry, or narrow its glob")
        } else if self.read_paths.contains(&canonical_path) {
            (format!("{name} is included twice"), "remove one of the entries that match it")
        } else if self.open_paths.len() > MAX_DEPTH {
            (
                format!("files include each other more than {MAX_DEPTH} deep"),
                "list them in the main file",
            )
        } else if self.files.len() >= MAX_FILES {
            (format!("there are more than {MAX_FILES} files"), "merge some of them")
        } else {
            match fs::metadata(path) {
                _ if is_candidate => return Ok(()),
                Ok(metadata) if metadata.is_file() => return Ok(()),
                // Opening a named pipe would block.
                Ok(_) => (
                    format!("{name} is not a regular file"),
                    "name the files, as in \"conf.d/*.toml\"",
                ),
                Err(error) => {
                    (format!("cannot read {name}: {error}"), "create it, or remove the entry")
                }
            }
        };
        Err(format!("{problem}{HELP}{remedy}"))
    }
}

/// A directory that does not exist is empty.
fn list_directory(directory: &Path) -> io::Result<BTreeSet<PathBuf>> {
    match fs::read_dir(directory) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(BTreeSet::new()),
        entries => entries?.map(|entry| Ok(entry?.file_name().into())).collect(),
    }
}

/// Resolves the links in as much of `path` as exists.
fn canonicalize(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for ancestor in path.ancestors() {
        if let (Ok(start), Ok(rest)) = (ancestor.canonicalize(), path.strip_prefix(ancestor)) {
            return start.components().chain(rest.components()).collect();
        }
    }
    path
}

fn is_same_path(one: &Path, other: &Path) -> bool {
    canonicalize(one) == canonicalize(other)
}

/// Returns the entries of `include`. Only the text before the first table header is parsed.
pub(crate) fn list_patterns(source: Source) -> Result<Vec<Spanned<String>>, ConfigError> {
    let (mut depth, mut previous_kind, mut end) = (0_usize, TokenKind::Newline, source.text.len());
    for token in toml_parser::Source::new(source.text).lex() {
        match token.kind() {
            TokenKind::Whitespace => continue,
            TokenKind::LeftSquareBracket if depth == 0 && previous_kind == TokenKind::Newline => {
                end = token.span().start();
                break;
            }
            TokenKind::LeftSquareBracket => depth += 1,
            TokenKind::RightSquareBracket => depth = depth.saturating_sub(1),
            _ => {}
        }
        previous_kind = token.kind();
    }
    // A quoted key may spell its letters with escapes.
    let text = &source.text[..end];
    if !text.contains("include") && !text.contains('\\') {
        return Ok(Vec::new());
    }
    let key: IncludeKey =
        toml::from_str(text).map_err(|error| ConfigError::from_toml(source, &error))?;
    Ok(key.include)
}

/// Returns the text of a file in UTF-8, or in UTF-16 with a byte-order mark.
///
/// Bytes of another encoding are harmless in a comment. Anywhere else they are an error, since a
/// guess could silently change a name or a secret.
pub(crate) fn decode_text(name: &str, bytes: &[u8]) -> Result<String, ConfigError> {
    let (text, _, has_errors) = encoding_rs::UTF_8.decode(bytes);
    let source = Source { name, text: &text };
    let tokens = toml_parser::Source::new(&text).lex().take_while(|_| has_errors);
    for token in tokens.filter(|token| token.kind() != toml_parser::lexer::TokenKind::Comment) {
        let (start, end) = (token.span().start(), token.span().end());
        if let Some(offset) =
            text[start..end].find(char::REPLACEMENT_CHARACTER).map(|index| start + index)
        {
            check_syntax_limits(source)?;
            let message = format!(
                "this character is not UTF-8, and its code page is unknown{HELP}save the file as UTF-8"
            );
            return Err(ConfigError::at(source, offset..offset + 1, &message));
        }
    }
    Ok(text.into_owned())
}
