//! From a file's bytes to a [`Config`].

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ospf_wire::Secret;
use serde::{Deserialize, Serialize};

use crate::document::parse_document;
use crate::include::{Candidate, decode_text, list_patterns, read_sources};
use crate::interface::InterfaceSection;
use crate::interface_patterns::InterfaceGlobs;
use crate::keys::{is_world_readable, read_secret};
use crate::keyword::HELP;
use crate::place::Places;
use crate::source::{SourceFile, Sources};
use crate::static_tables::StaticTables;
use crate::syntax_limits::check_syntax_limits;
use crate::value::Forms;
use crate::{Config, ConfigError, redact, validate};

/// The contents of a configuration's files and of its secret files, with the secrets in the clear.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub struct ConfigFiles {
    text: Arc<str>,
    #[serde(default)]
    included: Vec<SourceFile>,
    /// By the path in `secret-file`, relative to the main file.
    secrets: BTreeMap<PathBuf, Vec<u8>>,
}

impl Config {
    /// The size in bytes past which a file is refused, unless the caller names another.
    pub const SIZE_LIMIT: u64 = 16 << 20;

    /// Reads and validates a file and those that it includes, of at most `size_limit` bytes together.
    pub fn load(path: &Path, size_limit: u64) -> Result<Self, ConfigError> {
        Self::load_for_start(path, size_limit)?.reject_unauthenticated_protocols()
    }

    /// Like [`Self::load`], but a protocol that would run unauthenticated beside a key is disabled
    /// on that interface instead, so that the others can start.
    pub fn load_for_start(path: &Path, size_limit: u64) -> Result<Self, ConfigError> {
        Self::parse_in(path.parent(), &read_sources(path, size_limit, None)?)
    }

    /// Like [`Self::load`], as if `candidate` were installed.
    pub fn load_with_candidate(
        path: &Path,
        size_limit: u64,
        candidate: Candidate,
    ) -> Result<Self, ConfigError> {
        Self::parse_in(path.parent(), &read_sources(path, size_limit, Some(candidate))?)?
            .reject_unauthenticated_protocols()
    }

    /// Like [`Self::load_for_start`], but returns `None` if that would read what `self` was read from.
    pub fn load_if_changed(
        &self,
        path: &Path,
        size_limit: u64,
    ) -> Result<Option<Self>, ConfigError> {
        let sources = read_sources(path, size_limit, None)?;
        let has_secret_files =
            self.key_chain.values().flatten().any(|key| key.secret_file.is_some());
        if sources == self.places.sources && !has_secret_files {
            return Ok(None);
        }
        Self::parse_in(path.parent(), &sources).map(Some)
    }

    /// Validates a file's contents; `name` is for error messages.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, ConfigError> {
        Self::parse_for_start(name, bytes)?.reject_unauthenticated_protocols()
    }

    /// Is to [`Self::parse`] what [`Self::load_for_start`] is to [`Self::load`].
    pub fn parse_for_start(name: &str, bytes: &[u8]) -> Result<Self, ConfigError> {
        let file = SourceFile::from_text(name, &decode_text(name, bytes)?);
        check_syntax_limits(file.as_source())?;
        if let Some(pattern) = list_patterns(file.as_source())?.first() {
            let message =
                format!("only a file on disk can include others{HELP}put their keys here");
            return Err(ConfigError::at(file.as_source(), pattern.span(), &message));
        }
        Self::parse_in(None, &Sources::new(vec![file]))
    }

    /// Like [`Self::load_for_start`], from the result of [`Self::to_files`].
    pub fn from_files(name: &str, files: &ConfigFiles) -> Result<Self, ConfigError> {
        let main_file = SourceFile::from_text(name, &files.text);
        Self::parse_sources(&Sources::new([&[main_file], &files.included[..]].concat()), |path| {
            let secret = files.secrets.get(path).map(|bytes| Secret::new(bytes));
            secret.ok_or_else(|| format!("there is no copy of {}", path.display()))
        })
    }

    /// All defaults, on the interfaces that match these names or globs.
    pub fn for_interfaces(patterns: &[String]) -> Result<Self, ConfigError> {
        let tables = patterns
            .iter()
            .collect::<BTreeSet<_>>()
            .into_iter()
            .map(|pattern| format!("[interface.{}]\n", toml::Value::from(pattern.as_str())));
        Self::parse("--interface", tables.collect::<String>().as_bytes())
    }

    /// Returns the contents that this configuration was read from.
    pub fn to_files(&self) -> ConfigFiles {
        let mut secrets = BTreeMap::new();
        for key in self.key_chain.values().flatten() {
            if let (Some(path), Some(Ok(secret))) = (&key.secret_file, &key.loaded) {
                secrets.insert(path.clone(), secret.expose().to_vec());
            }
        }
        let mut files = self.places.sources.get_files().iter().cloned();
        let text = files.next().map(|file| file.text).unwrap_or_default();
        ConfigFiles { text, included: files.collect(), secrets }
    }

    /// Whether the file itself holds a key or password.
    pub fn has_inline_secrets(&self) -> bool {
        self.key_chain.values().flatten().any(|key| key.secret.is_some())
            || self.interface.values().any(InterfaceSection::has_password)
            || self.ldp.passwords().next().is_some()
            || self.virtual_links.iter().any(|link| link.section().has_password())
    }

    /// Relative paths start at `directory`. Without one, `sources` are not files on disk.
    fn parse_in(directory: Option<&Path>, sources: &Sources) -> Result<Self, ConfigError> {
        let mut secrets = BTreeMap::new();
        let mut config = Self::parse_sources(sources, |relative_path| {
            let path = directory.unwrap_or(Path::new("")).join(relative_path);
            let secret = secrets.entry(path).or_insert_with_key(|path| {
                read_secret(path).map_err(|error| format!("cannot use {}: {error}", path.display()))
            });
            secret.clone()
        })?;
        let mut secret_paths = Vec::from_iter(secrets.into_keys());
        if directory.is_some() && config.has_inline_secrets() {
            let files = sources.get_files().iter().filter(|file| redact::has_secret(&file.text));
            secret_paths.extend(files.map(|file| PathBuf::from(&file.name)));
        }
        config.exposed_files =
            secret_paths.into_iter().filter(|path| is_world_readable(path)).collect();
        Ok(config)
    }

    fn parse_sources(
        sources: &Sources,
        mut read_secret_file: impl FnMut(&Path) -> Result<Secret, String>,
    ) -> Result<Self, ConfigError> {
        let (mut static_tables, remaining_sources) = StaticTables::extract(sources)?;
        // An error has to quote the files as they are.
        let mut document = parse_document(&remaining_sources)
            .or_else(|error| parse_document(sources).and(Err(error)))?;
        static_tables.take_from(document.get_mut(), 0, sources)?;
        let (static_routes, static_offsets) = static_tables.into_routes();
        let places = Places::new(sources, document.get_ref(), &static_offsets);
        let mut config = Self::deserialize(toml::de::Deserializer::from(document))
            .map_err(|error| ConfigError::from_toml_at(sources, 0, &error))?;
        config.static_routes = static_routes;
        reject_findings(sources, validate::check_size(&config))?;
        for key in config.key_chain.values_mut().flatten() {
            key.loaded = key.secret_file.as_deref().map(&mut read_secret_file);
        }
        config.places = places;
        config.interface_globs = InterfaceGlobs::new(config.interface.keys());
        let parse_key = |key: &String| Some((Forms::from_text(key).ok()?, key.clone()));
        config.area_keys = config.area.keys().filter_map(parse_key).collect();
        config.locate_rules();
        if let Some(segment_routing) = &config.segment_routing
            && config.runs_ldp()
            && config.ldp.label_range == crate::Ldp::WIDEST_RANGE
        {
            config.ldp.label_range = segment_routing.labels_left();
        }
        reject_findings(sources, validate::contradictions(&config))?;
        config.disable_unauthenticated_protocols();
        Ok(config)
    }

    fn reject_unauthenticated_protocols(self) -> Result<Self, ConfigError> {
        reject_findings(&self.places.sources, validate::check_unauthenticated_protocols(&self))?;
        Ok(self)
    }
}

fn reject_findings(sources: &Sources, findings: Vec<validate::Finding>) -> Result<(), ConfigError> {
    if findings.is_empty() {
        return Ok(());
    }
    Err(ConfigError::from_findings(sources, parse_document(sources)?.into_inner(), findings))
}
