//! `ospfd diagnose`.

use std::io::{self, Write};
use std::path::Path;

use net_types::Finding;

use super::print::print_rows;
use crate::cli::Format;
use crate::control::Request;
use crate::output::{format_option, write_line};

/// Prints the findings, and returns their number.
pub(crate) fn run(socket: &Path, format: Format) -> anyhow::Result<usize> {
    print_rows(socket, &Request::Diagnose, format, write_findings)
}

fn write_findings(findings: Vec<Finding>, output: &mut dyn Write) -> io::Result<()> {
    if findings.is_empty() {
        writeln!(output, "Nothing is wrong.")?;
    }
    // Both versions usually have the same problem, which is printed once with all its subjects.
    let mut problems = indexmap::IndexMap::<_, Vec<String>>::new();
    for Finding { interface, problem, remedy, protocol, neighbor, .. } in findings {
        let neighbor = neighbor.map(|address| format!(" neighbor {address}"));
        let subject = format_option(protocol) + &format_option(neighbor);
        let subjects = problems
            .entry((interface.clone(), problem, remedy))
            .or_insert_with(|| Vec::from_iter(interface));
        subjects.extend((!subject.is_empty()).then_some(subject));
    }
    for (index, ((_, problem, remedy), subjects)) in problems.into_iter().enumerate() {
        if index > 0 {
            writeln!(output)?;
        }
        let heading = if subjects.is_empty() { "this router".into() } else { subjects.join(", ") };
        write_line(output, format_args!("{heading}:"))?;
        write_line(output, format_args!("  problem: {problem}"))?;
        write_line(output, format_args!("  remedy:  {remedy}"))?;
    }
    Ok(())
}
