//! Printing a reply as JSON or as text.

use std::io::{self, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::cli::Format;
use crate::control::{Client, Request};
use crate::output::terminal::open_stdout;

/// Prints the only row of the reply to `request`, as JSON or with `write_text`.
pub(super) fn print_row<Row: DeserializeOwned>(
    socket: &Path,
    request: &Request,
    format: Format,
    write_text: impl FnOnce(Row, &mut dyn Write) -> io::Result<()>,
) -> anyhow::Result<()> {
    let (client, mut output) = (Client::send(socket, request)?, open_stdout(format.json));
    if format.json {
        writeln!(output, "{:#}", client.into_row::<Value>()?)?;
    } else {
        write_text(client.into_row()?, &mut output)?;
    }
    Ok(output.flush()?)
}

/// Prints the rows of the reply to `request`, as a JSON array or with `write_text`. Returns their number.
pub(super) fn print_rows<Row: DeserializeOwned>(
    socket: &Path,
    request: &Request,
    format: Format,
    write_text: impl FnOnce(Vec<Row>, &mut dyn Write) -> io::Result<()>,
) -> anyhow::Result<usize> {
    let (client, mut output) = (Client::send(socket, request)?, open_stdout(format.json));
    let row_count;
    if format.json {
        let rows: Vec<Value> = client.into_rows().collect::<Result<_, _>>()?;
        row_count = rows.len();
        writeln!(output, "{:#}", Value::Array(rows))?;
    } else {
        let rows: Vec<Row> = client.into_rows().collect::<Result<_, _>>()?;
        row_count = rows.len();
        write_text(rows, &mut output)?;
    }
    output.flush()?;
    Ok(row_count)
}
