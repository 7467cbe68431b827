//! `ospfd run`: checks that the daemon can work, and then runs it.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::bail;
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};

use super::engine::Engine;
use super::host::check_capabilities;
use super::lifecycle::{ConfigSource, Exit, Signals, own_program};
use super::observe::supervisor;
use super::store::RestartFile;
use crate::cli::RunArguments;
use crate::log::Log;

pub(crate) fn run(arguments: &RunArguments, socket: &Path) -> anyhow::Result<()> {
    Signals::prepare()?;
    let source = ConfigSource::new(arguments);
    let start_config = source.load_for_start(&arguments.interface)?;
    check_capabilities()?;
    crate::sys::map_large_blocks();
    if getrlimit(Resource::RLIMIT_AS).is_ok_and(|(limit, _)| limit != RLIM_INFINITY) {
        crate::sys::share_one_heap();
    }
    // Each interface takes up to two descriptors.
    if let Ok((_, most)) = getrlimit(Resource::RLIMIT_NOFILE) {
        setrlimit(Resource::RLIMIT_NOFILE, most, most).ok();
    }
    let log = Log::start(arguments.log_level)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let program = own_program();
    let daemon = async {
        Engine::start(start_config, source, &arguments.state_dir, socket, log.clone())
            .await?
            .run()
            .await
    };
    let outcome = tokio::task::LocalSet::new().block_on(&runtime, daemon);
    drop(runtime);
    supervisor::flush();
    log.flush();
    if let Exit::Again { handover } = outcome? {
        let mut command = Command::new(&program);
        command.args(std::env::args_os().skip(1));
        RestartFile::pass_to(&mut command, handover.as_ref());
        Signals::prepare_for_exec()?;
        let error = command.exec();
        bail!(
            "cannot run {}: {error}; the routes are still in place, so start ospfd soon",
            program.display()
        );
    }
    Ok(())
}
