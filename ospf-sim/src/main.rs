//! The `ospf-sim` command: the model checker, and simulations of whole networks.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

/// A thousand routers spend about a sixth of their time in the C library's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let outcome = ospf_sim::Arguments::parse().execute(&mut io::stdout().lock());
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    writeln!(io::stderr(), "error: {error:#}").ok();
    ExitCode::FAILURE
}
