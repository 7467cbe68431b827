//! The subcommands of `ospf-sim`.

use std::io::Write;

use clap::Parser;

use crate::{check, rip, run};

/// Checks and simulates ospfd's own protocol code, in memory.
#[derive(Parser)]
#[command(name = "ospf-sim", version)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Explore every order of packets and timers, within bounds
    Check(check::Arguments),
    /// Run one trace that `check` has printed
    Replay(check::ReplayArguments),
    /// Simulate a network and its failures
    Run(run::Arguments),
    /// Find the RIP timers that keep a network free of loops
    RipTimers(rip::timers::Arguments),
}

impl Arguments {
    /// Runs the subcommand, and writes its report to `out`.
    pub fn execute(self, out: &mut impl Write) -> anyhow::Result<()> {
        match self.command {
            Command::Check(arguments) => check::run(&arguments, out),
            Command::Replay(arguments) => check::replay(&arguments, out),
            Command::Run(arguments) => run::run(&arguments, out),
            Command::RipTimers(arguments) => rip::timers::run(&arguments, out),
        }
    }
}
