//! Reading, filtering and printing the rows of a topic.

use std::io::{self, Write};
use std::path::Path;

use routing_instance::rows::{InterfaceRow, LabelRow, NeighborRow};
use serde_json::Value;
use serde_json::value::RawValue;

use super::filter::{RowFilter, check_usage};
use super::protection::ProtectionReport;
use super::status::write_daemon_status;
use super::topics::TopicRow;
use crate::cli::{Format, ShowArguments};
use crate::commands::print::print_row;
use crate::commands::protocols::{LsaRow, write_lsa};
use crate::commands::rows::TableRow;
use crate::control::reply::{BfdSessionRow, EventRow, InstalledRoute, RunningConfig, TrackRow};
use crate::control::{Client, Request, Topic};
use crate::output::terminal::open_stdout;
use crate::output::{Table, write_line};

pub(crate) fn run(socket: &Path, arguments: &ShowArguments) -> anyhow::Result<()> {
    check_usage(arguments);
    let &ShowArguments { topic, detail, format, .. } = arguments;
    let listing = Listing { socket, arguments };
    match topic {
        Topic::Status => print_row(socket, &Request::Show { topic }, format, write_daemon_status),
        Topic::Config => print_config(socket, format),
        Topic::Interfaces => listing.print_table::<InterfaceRow>(),
        Topic::Neighbors => listing.print_table::<NeighborRow>(),
        Topic::Routes => listing.print_table::<InstalledRoute>(),
        Topic::Labels => listing.print_table::<LabelRow>(),
        Topic::Bfd => listing.print_table::<BfdSessionRow>(),
        Topic::Tracks => listing.print_table::<TrackRow>(),
        Topic::Database if detail => {
            listing.print(LsaRow::EMPTY_MESSAGE, |row: LsaRow, output| write_lsa(&row, output))
        }
        Topic::Database => listing.print_table::<LsaRow>(),
        Topic::Events => listing.print(EventRow::EMPTY_MESSAGE, write_event),
        Topic::Protection => {
            let mut report = ProtectionReport::new();
            listing.print(ProtectionReport::EMPTY_MESSAGE, |row, _| {
                report.add(row);
                Ok(())
            })?;
            print_text(|output| report.write(output))
        }
    }
}

/// Prints all rows of `topic`, whose type is `Row`.
pub(crate) fn print_table<Row: TopicRow>(socket: &Path, topic: Topic) -> anyhow::Result<()> {
    let (format, filter) = (Format { json: false }, Default::default());
    let arguments = &ShowArguments { topic, detail: false, follow: false, format, filter };
    Listing { socket, arguments }.print_table::<Row>()
}

struct Listing<'a> {
    socket: &'a Path,
    arguments: &'a ShowArguments,
}

impl Listing<'_> {
    fn print_table<Row: TopicRow>(&self) -> anyhow::Result<()> {
        let mut table = None;
        self.print(Row::EMPTY_MESSAGE, |row: Row, _| {
            let table = table.get_or_insert_with(|| Table::new(Row::COLUMNS));
            row.list_lines().into_iter().for_each(|line| table.push(line));
            Ok(())
        })?;
        table.map_or(Ok(()), |table| print_text(|output| table.write(output)))
    }

    /// Prints the rows that pass the filter as JSON, or else passes each to `write_row`.
    fn print<Row: TopicRow>(
        &self,
        empty_message: &str,
        mut write_row: impl FnMut(Row, &mut dyn Write) -> io::Result<()>,
    ) -> anyhow::Result<()> {
        let &ShowArguments { topic, follow, format, ref filter, .. } = self.arguments;
        let filter = RowFilter::new(self.socket, topic, filter);
        let request = if follow { Request::FollowEvents } else { Request::Show { topic } };
        let client = Client::send(self.socket, &request)?;
        if follow {
            filter.check_names()?;
        }
        let (mut output, mut shown_count, mut hidden_count) = (open_stdout(format.json), 0, 0);
        for json in client.into_rows::<Box<RawValue>>() {
            let json = json?;
            let parse = || Client::parse::<Row>(json.get());
            if !filter.is_empty() && !filter.matches(&parse()?.get_keys()) {
                hidden_count += 1;
                continue;
            }
            match (format.json, follow) {
                (false, _) => write_row(parse()?, &mut output)?,
                (true, true) => writeln!(output, "{json}")?,
                (true, false) => {
                    write!(output, "{}\n  {json}", if shown_count == 0 { '[' } else { ',' })?
                }
            }
            shown_count += 1;
            if follow {
                output.flush()?;
            }
        }
        // A name that some row has is valid, even if only an old event has it.
        if shown_count == 0 {
            filter.check_names()?;
        }
        match (format.json, shown_count, hidden_count) {
            (true, 0, _) => writeln!(output, "[]")?,
            (true, ..) => writeln!(output, "\n]")?,
            (false, 0, 0) => writeln!(output, "{empty_message}")?,
            (false, 0, _) => writeln!(
                output,
                "Nothing matches these filters; rows without them: {hidden_count}."
            )?,
            (false, ..) => {}
        }
        Ok(output.flush()?)
    }
}

fn print_text(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> anyhow::Result<()> {
    let mut output = open_stdout(false);
    write(&mut output)?;
    Ok(output.flush()?)
}

/// The text is never wrapped, so that it stays a valid file.
fn print_config(socket: &Path, format: Format) -> anyhow::Result<()> {
    let request = Request::Show { topic: Topic::Config };
    let config: RunningConfig<Value> = Client::send(socket, &request)?.into_row()?;
    let mut output = io::stdout();
    if format.json {
        return Ok(writeln!(output, "{:#}", config.effective)?);
    }
    write_line(
        &mut output,
        format_args!("# In force, as read from {}. Secrets are hidden.", config.file),
    )?;
    Ok(writeln!(output, "{}", config.text)?)
}

/// Events stream, so they are not aligned in a table.
fn write_event(row: EventRow, output: &mut dyn Write) -> io::Result<()> {
    row.list_lines().iter().try_for_each(|cells| write_line(output, cells.join("  ")))
}
