//! The `ospfd` command: the daemon, and everything that talks to it.
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod check;
mod cli;
mod commands;
mod control;
mod daemon;
mod decode;
mod demo;
mod import;
mod log;
mod manuals;
mod output;
mod sys;
mod vtysh;

use std::io::{self, Write};
use std::process::ExitCode;

use cli::{Cli, Command};
use commands::{diagnose, explain, map, operate, show, wait, what_if};
use control::{Client, Request};

use crate::cli::Format;

fn main() -> ExitCode {
    let Cli { command, socket, .. } = Cli::read();
    let outcome = match command {
        Command::Run(arguments) => daemon::run(&arguments, &socket),
        Command::Check(arguments) => check::run(&arguments),
        Command::Show(arguments) => show::run(&socket, &arguments),
        Command::Diagnose(format) => match diagnose::run(&socket, format) {
            Ok(1..) => return ExitCode::FAILURE,
            other => other.map(drop),
        },
        Command::Explain { destination, format } => explain::run(&socket, destination, format),
        Command::WhatIf { what, json } => what_if::run(&socket, what, Format { json }),
        Command::Map(arguments) => map::run(&socket, &arguments),
        Command::LogLevel { level, format } => operate::set_log_level(&socket, level, format),
        Command::Import(arguments) => import::run(arguments),
        Command::Schema => {
            writeln!(io::stdout(), "{:#}", ospf_config::Config::schema()).map_err(Into::into)
        }
        Command::Completions { shell } => manuals::write_completions(shell).map_err(Into::into),
        Command::ManPages { directory } => manuals::write_man_pages(&directory).map_err(Into::into),
        Command::Reload(arguments) => operate::reload(&socket, &arguments),
        Command::Confirm => operate::confirm(&socket),
        Command::Stop { graceful } => {
            Client::send(&socket, &Request::Stop { graceful }).and_then(Client::wait_for_exit)
        }
        Command::CleanUp { state_dir } => daemon::clean_up(&state_dir),
        Command::Restart => operate::restart(&socket),
        Command::Drain(arguments) => operate::drain(&socket, arguments),
        Command::Undrain { interface, format } => operate::undrain(&socket, interface, format),
        Command::Wait(arguments) => wait::run(&socket, arguments),
        Command::Clear(what) => operate::clear(&socket, what),
        Command::Decode { capture, json } => decode::run(&capture, json),
        Command::Demo => demo::run(),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // Whoever reads our output, such as `head`, has simply had enough.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    // Errors in the configuration come with their labels.
    let label = if error.to_string().starts_with("error: ") { "" } else { "error: " };
    writeln!(io::stderr(), "{label}{error:#}").ok();
    ExitCode::FAILURE
}
