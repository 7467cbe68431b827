//! `ospfd import`.

use std::fs::{File, Permissions};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;

use anyhow::{Context, ensure};
use config_import::{Dialect, Import, ImportOptions};
use ospf_config::Config;

use crate::cli::ImportArguments;

pub(crate) fn run(arguments: ImportArguments) -> anyhow::Result<()> {
    let ImportArguments { daemon, file: path, vrf, process, format } = arguments;
    let (name, mut bytes) = (path.display().to_string(), Vec::new());
    let source: io::Result<Box<dyn Read>> = if name == "-" {
        Ok(Box::new(io::stdin()))
    } else {
        File::open(path).map(|file| Box::new(file) as _)
    };
    source
        .and_then(|source| source.take(Config::SIZE_LIMIT + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {name}"))?;
    ensure!(
        bytes.len() as u64 <= Config::SIZE_LIMIT,
        "{name} is larger than {} bytes; check the path",
        Config::SIZE_LIMIT
    );
    let dialect = if daemon.eq_ignore_ascii_case("frr") { Dialect::Frr } else { Dialect::Bird };
    let mut options = ImportOptions::default();
    (options.vrf, options.process, options.follows_includes) = (vrf, process, true);
    let import = Import::read(dialect, &name, &bytes, &options)?;
    if import.has_secrets {
        restrict_output_file()
            .context("the output holds keys, and its file cannot be made private")?;
    }
    if format.json {
        return Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(&import)?)?);
    }
    write!(io::stdout(), "{}", import.configuration)?;
    for it in &import.omissions {
        let (file, line) = it.included.as_ref().map_or((&name, it.line), |it| (&it.file, it.line));
        writeln!(io::stderr(), "{file}:{line}: not carried over: {} ({})", it.text, it.reason)?;
    }
    Ok(())
}

/// If standard output is a file that all users can read, leaves it to its owner alone.
fn restrict_output_file() -> io::Result<()> {
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let metadata = output.metadata()?;
    let mode = metadata.permissions().mode();
    if metadata.is_file() && mode & 0o004 != 0 {
        output.set_permissions(Permissions::from_mode(mode & 0o700))?;
    }
    Ok(())
}
