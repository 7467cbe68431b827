//! Fitting text to a terminal. What goes into a pipe or a file is left as it is.

use std::io::{self, BufWriter, IsTerminal, LineWriter, Write};

use anstream::{AutoStream, ColorChoice};

/// Narrower than this, nothing is readable anyway.
const MIN_WIDTH: usize = 30;

/// The columns of the terminal that standard output goes to, if it goes to one.
pub(crate) fn width() -> Option<usize> {
    let chosen = || std::env::var("COLUMNS").ok()?.parse().ok();
    let measured = || terminal_size::terminal_size_of(io::stdout()).map(|size| size.0.0.into());
    io::stdout()
        .is_terminal()
        .then(|| chosen().or_else(measured))?
        .map(|it: usize| it.max(MIN_WIDTH))
}

/// This heeds `NO_COLOR`, `CLICOLOR_FORCE` and `TERM`.
pub(crate) fn has_color() -> bool {
    AutoStream::choice(&io::stdout()) != ColorChoice::Never
}

/// Standard output, with long lines wrapped if that is for a person at a terminal.
pub(crate) fn open_stdout(is_json: bool) -> Box<dyn Write> {
    match width().filter(|_| !is_json) {
        Some(width) => {
            Box::new(LineWrapper { width, line: Vec::new(), out: LineWriter::new(io::stdout()) })
        }
        None => Box::new(BufWriter::new(io::stdout().lock())),
    }
}

struct LineWrapper {
    width: usize,
    /// So far.
    line: Vec<u8>,
    out: LineWriter<io::Stdout>,
}

impl Write for LineWrapper {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for &byte in bytes {
            if byte == b'\n' {
                let line = std::mem::take(&mut self.line);
                writeln!(self.out, "{}", wrap_line(&String::from_utf8_lossy(&line), self.width))?;
            } else {
                self.line.push(byte);
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Breaks a line between words. A command in backquotes stays whole if it can, to be copied.
fn wrap_line(line: &str, width: usize) -> String {
    // A line with colors is a table's, and fits already.
    if line.chars().count() <= width || line.contains('\x1b') {
        return line.into();
    }
    let indent = " ".repeat(line.len() - line.trim_start().len() + 2);
    let (mut wrapped, mut column, mut rest) = (String::new(), 0, line);
    while !rest.is_empty() {
        let mut end = rest.find(' ').map_or(rest.len(), |space| space + 1);
        if rest.starts_with('`')
            && let Some(last) = rest[1..].find('`').filter(|it| it + indent.len() + 3 <= width)
        {
            end = rest[last + 1..].find(' ').map_or(rest.len(), |space| last + space + 2);
        }
        let word = &rest[..end];
        if column > indent.len() && column + word.trim_end().chars().count() > width {
            wrapped = format!("{}\n{indent}", wrapped.trim_end());
            column = indent.len();
        }
        wrapped.push_str(word);
        (column, rest) = (column + word.chars().count(), &rest[end..]);
    }
    wrapped
}
