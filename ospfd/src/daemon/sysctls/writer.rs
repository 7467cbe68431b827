//! Writing sysctls, and restoring the operator's values. Every method may block.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use net_types::Finding;
use nix::net::if_::{if_indextoname, if_nametoindex};
use ospf_kernel::{find_highest_label, read_sysctl, write_sysctl};

use super::requirements::{PLATFORM_LABELS, Requirement};
use crate::daemon::store::{SysctlChange, SysctlChanges, SysctlFile};
use crate::log::LogRateLimiter;

pub(crate) struct SysctlWriter {
    changes: SysctlChanges,
    file: SysctlFile,
    /// The contents of `file`.
    stored_changes: SysctlChanges,
    rate_limiter: LogRateLimiter,
}

impl SysctlWriter {
    /// Takes over the changes that an earlier run has recorded in `state_directory`, and those that
    /// it has handed over as `inherited_changes`.
    pub(crate) fn open(state_directory: &Path, inherited_changes: SysctlChanges) -> Self {
        let file = SysctlFile::new(state_directory);
        let stored_changes = file.load();
        let mut changes = stored_changes.clone();
        changes.extend(inherited_changes);
        Self { changes, file, stored_changes, rate_limiter: LogRateLimiter::default() }
    }

    pub(super) fn get_changes(&self) -> &SysctlChanges {
        &self.changes
    }

    /// Returns the value that `path` would have without this daemon.
    pub(super) fn read_original(&self, path: &str) -> Option<u32> {
        let current = read_sysctl(path)?;
        let change = self.changes.get(path).filter(|change| change.written == current);
        Some(change.map_or(current, |change| change.original))
    }

    /// Whether this daemon has required `path`, and nobody has changed it since.
    pub(super) fn is_managed(&self, path: &str) -> bool {
        self.changes.get(path).is_some_and(|change| read_sysctl(path) == Some(change.written))
    }

    /// Moves each device's changes to its present name, and forgets those of a deleted device.
    pub(super) fn follow_renames(&mut self) {
        for (path, change) in std::mem::take(&mut self.changes) {
            let new_path = match (change.link_index, split_device_path(&path)) {
                (Some(index), Some([family, _, key])) => {
                    let Ok(name) = if_indextoname(index) else { continue };
                    format!("{family}/conf/{}/{key}", name.to_string_lossy())
                }
                _ => path,
            };
            self.changes.insert(new_path, change);
        }
    }

    /// Gives every sysctl that this daemon has changed its original value.
    pub(crate) fn restore_all(&mut self) {
        self.follow_renames();
        self.apply(Vec::new(), true);
    }

    /// Sets the `requirements` if `may_write`, and restores what they no longer include. Returns a
    /// finding for each that is not met.
    pub(super) fn apply(
        &mut self,
        requirements: Vec<Requirement>,
        may_write: bool,
    ) -> Vec<Finding> {
        // A value that somebody else has changed since is theirs.
        self.changes.retain(|path, change| read_sysctl(path) == Some(change.written));
        let mut targets =
            BTreeMap::from_iter(self.changes.iter().map(|(path, it)| (path.clone(), it.original)));
        let mut originals = targets.clone();
        for Requirement { path, value, .. } in requirements.iter().filter(|_| may_write) {
            if let Some(current) = read_sysctl(path) {
                originals.entry(path.clone()).or_insert(current);
                targets.insert(path.clone(), *value);
            }
        }
        let errors = self.write_targets(&targets);

        // An unchanged value is recorded too, because a change of `all` can affect it.
        let required_paths =
            BTreeSet::from_iter(requirements.iter().filter(|_| may_write).map(|it| &it.path));
        self.changes.clear();
        for (path, original) in originals {
            let is_required = required_paths.contains(&path) && !errors.contains_key(&path);
            if let Some(written) = read_sysctl(&path).filter(|&it| it != original || is_required) {
                let link_index = get_link_index(&path);
                self.changes.insert(path, SysctlChange { original, written, link_index });
            }
        }
        if self.changes != self.stored_changes {
            match self.file.store(&self.changes) {
                Ok(()) => self.stored_changes = self.changes.clone(),
                Err(error) => {
                    let message =
                        format_args!("{error:#}; after a kill, sysctls will not be restored");
                    self.rate_limiter.warn("", "sysctl_file", message);
                }
            }
        }
        requirements.into_iter().filter_map(|it| describe_if_unmet(it, &errors)).collect()
    }

    /// Returns the error for each path that could not be written.
    fn write_targets(&mut self, targets: &BTreeMap<String, u32>) -> BTreeMap<String, String> {
        let mut errors = BTreeMap::new();
        // Raising first leaves no device without its rp_filter for a moment. Raising again repairs
        // what an IPv6 `all` has overwritten.
        for is_raising in [true, false, true] {
            for (path, &target) in targets {
                let Some(current) = read_sysctl(path) else { continue };
                let is_due = if is_raising { current < target } else { current > target };
                if !is_due
                    || errors.contains_key(path)
                    || would_remove_labels(path, current, target)
                {
                    continue;
                }
                match write_sysctl(path, target) {
                    Ok(()) => tracing::info!(
                        "set sysctl {} to {target}; it was {current}",
                        get_name(path)
                    ),
                    Err(error) => {
                        let message = format_args!(
                            "cannot set sysctl {} to {target}: {error}",
                            get_name(path)
                        );
                        self.rate_limiter.warn(path, "sysctl", message);
                        errors.insert(path.clone(), error.to_string());
                    }
                }
            }
        }
        errors
    }
}

/// Returns the family, the device and the key of a path such as `ipv4/conf/eth0/rp_filter`.
fn split_device_path(path: &str) -> Option<[&str; 3]> {
    let (family, rest) = path.split_once("/conf/")?;
    let (device, key) = rest.split_once('/')?;
    Some([family, device, key])
}

/// Returns the index of the device that `path` belongs to.
fn get_link_index(path: &str) -> Option<u32> {
    let [_, device, _] = split_device_path(path)?;
    // For a name that no device has, the kernel runs modprobe twice.
    if matches!(device, "all" | "default") { None } else { if_nametoindex(device).ok() }
}

/// Lowering `platform_labels` deletes the entries above it, whichever program's they are.
fn would_remove_labels(path: &str, current: u32, target: u32) -> bool {
    path == PLATFORM_LABELS
        && target < current
        && !find_highest_label().is_ok_and(|label| label.is_none_or(|label| label < target))
}

fn describe_if_unmet(
    requirement: Requirement,
    errors: &BTreeMap<String, String>,
) -> Option<Finding> {
    let Requirement { path, value, finding } = requirement;
    let mut finding = finding.filter(|_| read_sysctl(&path).is_some_and(|it| it != value))?;
    let cause = match errors.get(&path) {
        Some(error) => format!("ospfd cannot set it: {error}"),
        None => "kernel.manage-sysctls is off".into(),
    };
    finding.remedy = format!(
        "run `sysctl -w {}={value}`, and put that in /etc/sysctl.d; {cause}",
        get_name(&path)
    );
    Some(finding)
}

/// Returns the name that `sysctl` takes, in which a dot within a device's name is a slash.
fn get_name(path: &str) -> String {
    let parts = Vec::from_iter(path.split('/').map(|part| part.replace('.', "/")));
    format!("net.{}", parts.join("."))
}
