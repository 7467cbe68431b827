//! Where the configuration comes from: the file, or the copy that an unconfirmed reload has left.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use net_types::{Finding, RouterId};
use ospf_config::{Config, Difference};

use crate::cli::RunArguments;
use crate::daemon::host::HostEnvironment;
use crate::daemon::store::RollbackFile;

/// Of the changed keys that a message lists.
const MAX_LISTED_KEYS: usize = 50;

#[derive(Clone)]
pub(crate) struct ConfigSource {
    /// `None` under `--interface`.
    pub(super) path: Option<PathBuf>,
    pub(super) size_limit: u64,
    pub(super) rollback_file: RollbackFile,
}

/// What the daemon starts on.
pub(crate) struct StartConfig {
    pub(crate) config: Arc<Config>,
    pub(crate) origin: ConfigOrigin,
    /// For the log, which is not open yet.
    pub(crate) warning: Option<String>,
}

pub(crate) enum ConfigOrigin {
    File,
    /// The file, whose reload still awaits confirmation.
    UnconfirmedFile {
        confirmed: Arc<Config>,
        router_id: RouterId,
        remaining_time: Duration,
    },
    /// The last confirmed configuration, because the file has been rolled back.
    RollbackRecord,
}

impl ConfigSource {
    pub(crate) fn new(arguments: &RunArguments) -> Self {
        Self {
            path: arguments.interface.is_empty().then(|| arguments.config.clone()),
            size_limit: arguments.size.max_config_size,
            rollback_file: RollbackFile::new(&arguments.state_dir),
        }
    }

    /// `interfaces` are those of `--interface`.
    pub(crate) fn load_for_start(&self, interfaces: &[String]) -> anyhow::Result<StartConfig> {
        let from_file = |config, warning| StartConfig {
            config: Arc::new(config),
            origin: ConfigOrigin::File,
            warning,
        };
        let Some(path) = &self.path else {
            return Ok(from_file(Config::for_interfaces(interfaces)?, None));
        };
        let loaded = Config::load_for_start(path, self.size_limit);
        let stored = self.rollback_file.load().and_then(|record| {
            let Some(record) = record else { return Ok(None) };
            let confirmed = Config::from_files(&path.display().to_string(), &record.confirmed)?;
            Ok(Some((Arc::new(confirmed), record)))
        });
        let (confirmed, mut record) = match stored {
            Ok(Some(stored)) => stored,
            Ok(None) => return Ok(from_file(loaded?, None)),
            Err(error) => {
                let warning = format!("an unconfirmed reload cannot be rolled back: {error:#}");
                return Ok(from_file(loaded?, Some(warning)));
            }
        };
        match (loaded, record.get_remaining_time()) {
            (Ok(config), Some(remaining_time)) => {
                let router_id = record.router_id.into();
                let origin = ConfigOrigin::UnconfirmedFile { confirmed, router_id, remaining_time };
                // The file may have been edited since, and is rolled back all the same.
                record.unconfirmed = config.to_files();
                let warning = self.rollback_file.store(&record).err().map(|it| format!("{it:#}"));
                Ok(StartConfig { config: Arc::new(config), origin, warning })
            }
            (Ok(config), None) if config.to_files() != record.unconfirmed => {
                let warning = self.rollback_file.remove().err().map(|error| format!("{error:#}"));
                Ok(from_file(config, warning))
            }
            (loaded, _) => {
                let detail = match loaded {
                    Ok(_) => "`ospfd reload` applies the file".into(),
                    Err(error) => format!("the file is not valid:\n{error}"),
                };
                let warning = format!(
                    "the last reload of {} was not confirmed, so the configuration before it stays in force; {detail}",
                    path.display()
                );
                Ok(StartConfig {
                    config: confirmed,
                    origin: ConfigOrigin::RollbackRecord,
                    warning: Some(warning),
                })
            }
        }
    }

    /// Reads the file for a reload. This blocks.
    pub(super) fn load(&self) -> anyhow::Result<Config> {
        let path = self
            .path
            .as_ref()
            .context("the daemon was started with --interface, and has no file to reload")?;
        self.check_file_type()?;
        Ok(Config::load(path, self.size_limit)?)
    }

    /// Returns a finding if the files on disk would not give the `running` configuration. This blocks.
    pub(super) fn compare_files(
        &self,
        running: &Config,
        environment: &HostEnvironment,
    ) -> Option<Finding> {
        let path = self.path.as_ref().filter(|_| self.check_file_type().is_ok())?;
        let (problem, remedy) = match running.load_if_changed(path, self.size_limit).transpose()? {
            Ok(config) => {
                let changes = running.differences(&environment.adapt(Arc::new(config)));
                if changes.is_empty() {
                    return None;
                }
                (
                    format!("in {}", summarize_changes(&changes)),
                    "run `ospfd reload`, or undo the edit; `ospfd reload --dry-run` lists the changes",
                )
            }
            Err(_) => (
                "and is missing or not valid, so the next start would fail".into(),
                "correct it; `ospfd check` says how",
            ),
        };
        let problem = format!(
            "the configuration on disk ({}) differs from the running one {problem}",
            path.display()
        );
        Some(Finding::new("config_differs", problem, remedy))
    }

    /// Opening a named pipe would hold up every later reload or restart.
    pub(super) fn check_file_type(&self) -> anyhow::Result<()> {
        if let Some(path) = &self.path
            && let Ok(metadata) = path.metadata()
        {
            ensure!(
                metadata.is_file(),
                "{} is not a regular file, so it cannot be read again",
                path.display()
            );
        }
        Ok(())
    }
}

pub(super) fn summarize_changes(changes: &[Difference]) -> String {
    let keys =
        Vec::from_iter(changes.iter().take(MAX_LISTED_KEYS).map(|it| it.key.as_str())).join(", ");
    match changes.len() {
        0 => "nothing".into(),
        1..=MAX_LISTED_KEYS => keys,
        count => format!("{keys} and {} more", count - MAX_LISTED_KEYS),
    }
}
