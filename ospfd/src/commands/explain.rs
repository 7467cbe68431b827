//! `ospfd explain`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;
use routing_instance::rows::Explanation;

use super::print::print_rows;
use super::protocols::{LsaRow, write_explanation};
use super::routers::find_router;
use crate::cli::Format;
use crate::control::Request;

pub(crate) fn run(socket: &Path, destination: String, format: Format) -> anyhow::Result<()> {
    // Neither an address nor a prefix starts with a letter unless it has a colon.
    let is_name = destination.starts_with(char::is_alphabetic) && !destination.contains([':', '/']);
    let destination = match destination.as_str() {
        "default" => "0.0.0.0/0".into(),
        name if is_name => find_router(socket, name)
            .context("that is neither an address nor a prefix such as 192.0.2.0/24")?
            .to_string(),
        _ => destination,
    };
    print_rows(socket, &Request::Explain { destination }, format, write_explanations).map(drop)
}

/// Writes the installed route first, and then the other routes.
fn write_explanations(
    mut explanations: Vec<Explanation<LsaRow>>,
    output: &mut dyn Write,
) -> io::Result<()> {
    explanations
        .sort_by_key(|it| (it.status.installed != Some(true), it.status.not_installed.is_none()));
    for (index, explanation) in explanations.iter().enumerate() {
        if index > 0 {
            writeln!(output)?;
        }
        write_explanation(explanation, output)?;
    }
    Ok(())
}
