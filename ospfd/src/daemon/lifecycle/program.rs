//! The binary on disk, which a restart runs.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, ensure};

use super::config_source::ConfigSource;

/// The path by which this program was started, with no link resolved: an upgrade may repoint one.
pub(crate) fn own_program() -> PathBuf {
    let (called, actual) = (
        PathBuf::from(std::env::args_os().next().unwrap_or_default()),
        std::env::current_exe().unwrap_or_default(),
    );
    let on_path = std::env::var_os("PATH").map(|directories| {
        Vec::from_iter(std::env::split_paths(&directories).map(|directory| directory.join(&called)))
    });
    let mut candidates =
        std::path::absolute(&called).into_iter().chain(on_path.unwrap_or_default());
    candidates
        .find(|path| path.canonicalize().is_ok_and(|target| target == actual))
        .unwrap_or(actual)
}

/// Shows that the binary on disk runs and takes the file, while turning back is still possible.
pub(super) fn rehearse(program: &Path, source: &ConfigSource) -> anyhow::Result<()> {
    source.check_file_type()?;
    let mut command = Command::new(program);
    match &source.path {
        Some(path) => command
            .args(["check", "--max-config-size", &source.size_limit.to_string(), "--"])
            .arg(path),
        None => command.arg("--version"),
    };
    let output = command
        .output()
        .with_context(|| format!("not restarting: cannot run {}", program.display()))?;
    ensure!(
        output.status.success(),
        "not restarting: {} would not start\n{}",
        program.display(),
        String::from_utf8_lossy(&output.stderr).trim_end()
    );
    Ok(())
}
