//! `ospfd check`.

use std::io::{self, Write};

use ospf_config::{Candidate, Config};
use serde_json::json;

use crate::cli::CheckArguments;

pub(crate) fn run(arguments: &CheckArguments) -> anyhow::Result<()> {
    let file = arguments.config.as_ref().unwrap_or(&arguments.file);
    let (size_limit, candidate) = (arguments.size.max_config_size, arguments.candidate.as_ref());
    let outcome = match candidate.zip(arguments.destination.as_ref()) {
        Some((candidate, destination)) => Config::load_with_candidate(
            file,
            size_limit,
            Candidate { file: candidate, destination },
        ),
        None => Config::load(file, size_limit),
    };
    match (&outcome, arguments.json) {
        (Ok(config), true) => {
            writeln!(io::stdout(), "{}", serde_json::to_string_pretty(&config.effective())?)?
        }
        (Ok(_), false) => {
            writeln!(io::stdout(), "{} is valid", candidate.unwrap_or(file).display())?
        }
        (Err(errors), true) => writeln!(io::stdout(), "{:#}", json!({ "errors": errors }))?,
        (Err(_), false) => {}
    }
    for warning in outcome?.warnings() {
        _ = writeln!(io::stderr(), "warning: {warning}");
    }
    Ok(())
}
