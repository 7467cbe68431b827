//! Aligned columns, which fit the terminal if there is one.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use super::terminal;
use super::text::sanitize;

const GAP: &str = "  ";
/// The columns that a narrow terminal can do without, the least useful first.
const OPTIONAL_COLUMNS: [&str; 19] = [
    "CHECKSUM",
    "BACKUP",
    "DR",
    "FOR",
    "AREA",
    "ROLE",
    "DEAD IN",
    "FROM",
    "SEQUENCE",
    "INTERVAL",
    "PROTOCOLS",
    "LAST DOWN",
    "AGE",
    "ADDRESS",
    "SCOPE",
    "ID",
    "TYPE",
    "PROTOCOL",
    "VIA",
];

pub(crate) struct Table {
    /// The first has the headings.
    rows: Vec<Vec<String>>,
}

#[derive(Clone, Copy)]
struct Column {
    index: usize,
    width: usize,
}

impl Table {
    pub(crate) fn new(headings: &[&str]) -> Self {
        Self { rows: vec![headings.iter().map(|&heading| heading.into()).collect()] }
    }

    pub(crate) fn push(&mut self, row: Vec<String>) {
        self.rows.push(row.iter().map(|cell| sanitize(cell)).collect());
    }

    /// Leaves out the columns in which no row has anything.
    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let widest = |index| self.cells(index).map(|cell| cell.chars().count()).max().unwrap_or(0);
        let used = (0..self.rows[0].len())
            .filter(|&it| self.cells(it).skip(1).any(|cell| !cell.is_empty()));
        let all = Vec::from_iter(used.map(|index| Column { index, width: widest(index) }));
        let Some((columns, notes)) =
            self.fit_columns(all.clone(), terminal::width().unwrap_or(usize::MAX))
        else {
            return self.write_records(&all, out);
        };
        self.write_rows(&columns, out)?;
        for note in notes {
            writeln!(out, "{note}")?;
        }
        Ok(())
    }

    fn cells(&self, index: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |row| row.get(index).map_or("", String::as_str))
    }

    /// The columns that fit in `max_width`, and what to say of the others. `None` if too few would.
    fn fit_columns(
        &self,
        mut columns: Vec<Column>,
        max_width: usize,
    ) -> Option<(Vec<Column>, Vec<String>)> {
        let fits = |columns: &[Column]| {
            columns.iter().map(|it| it.width + GAP.len()).sum::<usize>().saturating_sub(GAP.len())
                <= max_width
        };
        let (mut shared, mut hidden) = (Vec::new(), Vec::new());
        for name in ["PROTOCOL", "AREA", "SCOPE", "TYPE"] {
            let position = columns.iter().position(|it| self.rows[0][it.index] == name);
            if let Some(position) = position.filter(|_| !fits(&columns))
                && let Some(value) = self.find_common_value(columns[position].index)
            {
                shared.push(format!("{} {value}", name.to_lowercase()));
                columns.remove(position);
            }
        }
        for name in OPTIONAL_COLUMNS {
            if let Some(position) = columns
                .iter()
                .position(|it| self.rows[0][it.index] == name)
                .filter(|_| !fits(&columns))
            {
                hidden.push(name);
                columns.remove(position);
            }
        }
        let notes = [
            (!shared.is_empty()).then(|| format!("All rows: {}.", shared.join(", "))),
            (!hidden.is_empty())
                .then(|| format!("No room for {}; `| cat` shows all.", hidden.join(", "))),
        ];
        fits(&columns).then(|| (columns, notes.into_iter().flatten().collect()))
    }

    /// A line that goes on from the one above has no first cell, and does not count.
    fn find_common_value(&self, index: usize) -> Option<&str> {
        let mut values = self
            .cells(index)
            .zip(self.cells(0))
            .skip(1)
            .filter(|it| !it.1.is_empty())
            .map(|it| it.0);
        values.next().filter(|&first| values.all(|other| other == first))
    }

    fn write_rows(&self, columns: &[Column], out: &mut dyn Write) -> io::Result<()> {
        let has_color = terminal::has_color();
        for row in &self.rows {
            let mut line = String::new();
            for &Column { index, width } in columns {
                let cell = row.get(index).map_or("", String::as_str);
                let is_state =
                    has_color && ["STATE", "REMOTE"].contains(&self.rows[0][index].as_str());
                let style = if is_state { get_state_style(cell) } else { Style::new() };
                line +=
                    &format!("{style}{cell}{style:#}{:1$}{GAP}", "", width - cell.chars().count());
            }
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(())
    }

    /// Each cell on a line of its own.
    fn write_records(&self, columns: &[Column], out: &mut dyn Write) -> io::Result<()> {
        let width = columns.iter().map(|it| self.rows[0][it.index].len()).max().unwrap_or(0);
        for (number, row) in self.rows.iter().enumerate().skip(1) {
            if number > 1 && !row[0].is_empty() {
                writeln!(out)?;
            }
            for Column { index, .. } in columns {
                if let Some(cell) = row.get(*index).filter(|cell| !cell.is_empty()) {
                    writeln!(out, "{:width$}{GAP}{}", self.rows[0][*index], cell.trim_start())?;
                }
            }
        }
        Ok(())
    }
}

/// Green for a state that is final and good, yellow for one on the way, and red for none.
fn get_state_style(state: &str) -> Style {
    match state.split(',').next().unwrap_or_default() {
        "" | "STATE" | "REMOTE" | "loopback" | "passive" => Style::new(),
        "full" | "up" | "operational" | "point-to-point" | "dr" | "backup" | "dr-other" => {
            AnsiColor::Green.on_default()
        }
        "down" | "admin-down" | "non-existent" => AnsiColor::Red.on_default(),
        _ => AnsiColor::Yellow.on_default(),
    }
}
