//! BIRD's file as a tree of statements, beside a library of its constants, functions and filters.

use super::language::{Parser, Routine, Step};
use super::machine::Library;
use super::tokens::{Error, Token};
use crate::draft::Line;

/// Deeper than any real file, and shallow enough for the stack.
const DEEPEST: usize = 64;
/// Of all constants' values outside filters, where each use is a copy.
const MAX_SUBSTITUTED_BYTES: usize = 16 << 20;
/// Each pattern of an `interface` block gets a copy of its options.
const MAX_INTERFACE_WORDS: usize = 200_000;

/// Words up to a semicolon or a block.
#[derive(Clone, Default)]
pub(super) struct Statement<'a> {
    pub(super) line: Line,
    pub(super) last_line: Line,
    pub(super) words: Vec<&'a str>,
    pub(super) body: Vec<Statement<'a>>,
}

impl Statement<'_> {
    /// Counts those of nested statements too.
    pub(super) fn count_words(&self) -> usize {
        self.words.len().max(1) + self.body.iter().map(Self::count_words).sum::<usize>()
    }

    /// Counts the words of `interface` blocks, once for each of a block's patterns.
    fn count_interface_words(&self) -> usize {
        let is_interface = self.words.first() == Some(&"interface");
        let (count, pattern_count): (fn(&Self) -> usize, _) = match is_interface {
            true => (Self::count_words, self.words.len().div_ceil(2)),
            false => (Self::count_interface_words, 1),
        };
        pattern_count * self.body.iter().map(count).sum::<usize>()
    }
}

/// Moves all that is in the filter language to a library. A filter that has no name is given one,
/// and in the words that are left, each constant and each term is replaced by its value.
pub(super) fn separate<'a>(
    mut rest: &[Token<'a>],
) -> Result<(Library<'a>, Vec<(Line, String)>), Error> {
    let (mut library, mut words) = (Library::default(), Vec::<(Line, String)>::new());
    let mut substituted_bytes = 0;
    while let Some(&(line, word)) = rest.split_off_first() {
        if substituted_bytes > MAX_SUBSTITUTED_BYTES {
            return Err((line, "the constants expand to more than 16 MiB"));
        }
        let [before, last] =
            [2, 1].map(|back| words.len().checked_sub(back).map_or(";", |it| words[it].1.as_str()));
        let (is_start, is_route) = ([";", "{", "}"].contains(&last), is_in_route(&words));
        let mut anonymous = None;
        match (word, rest.first().map_or("", |token| token.1)) {
            ("include", _) if is_start => _ = take_until(&mut rest, ";", line)?,
            ("define", name) if is_start => {
                let value = library.constant(
                    &Parser::new(take_until(&mut rest, ";", line)?.get(2..).unwrap_or_default())
                        .whole_term(),
                );
                library.constants.insert(name, value);
            }
            ("function" | "filter", name) if is_start => {
                let routine = Parser::new(&take_block(&mut rest, line)?[1..]).routine();
                library.routines.insert(name.into(), routine);
            }
            ("filter", next)
                if ["import", "export"].contains(&last)
                    && (next == "{"
                        || rest.get(1).is_some_and(|it| ![";", "}"].contains(&it.1))) =>
            {
                anonymous = Some(Parser::new(take_block(&mut rest, line)?).routine());
            }
            ("where", _) => {
                let test = Parser::new(take_until(&mut rest, ";", line)?).whole_term();
                let body = vec![(
                    line,
                    Step::If(test, vec![(line, Step::Accept)], vec![(line, Step::Reject)]),
                )];
                anonymous = Some(Routine { body, ..Routine::default() });
            }
            // A static route's own commands.
            ("{", _) if is_route => {
                let mut routine = Parser::new(take_until(&mut rest, "}", line)?).routine();
                routine.body.push((line, Step::Accept));
                anonymous = Some(routine);
            }
            ("(", _) => {
                let value =
                    library.constant(&Parser::new(take_until(&mut rest, ")", line)?).whole_term());
                let value = value.word().unwrap_or("(...)".into());
                substituted_bytes += value.len();
                push(&mut words, line, value);
            }
            _ => {
                let is_name = ["protocol", "template"].contains(&before);
                let value =
                    library.constants.get(word).and_then(|it| it.word()).filter(|_| !is_name);
                substituted_bytes += value.as_ref().map_or(0, String::len);
                push(&mut words, line, value.unwrap_or(word.into()));
            }
        }
        if let Some(routine) = anonymous {
            let name = format!("#{}", library.routines.len());
            words.extend(["filter", &name, ";"].map(|word| (line, word.into())));
            library.routines.insert(name, routine);
        }
    }
    Ok((library, words))
}

fn is_in_route(words: &[(Line, String)]) -> bool {
    let statement =
        words.iter().rev().take(16).take_while(|word| ![";", "{", "}"].contains(&word.1.as_str()));
    statement.last().is_some_and(|word| word.1 == "route")
}

/// A prefix is one word.
fn push(words: &mut Vec<(Line, String)>, line: Line, word: String) {
    match &mut words[..] {
        [.., (_, address), (_, slash)] if slash == "/" => {
            *address += &format!("/{word}");
            words.pop();
        }
        _ => words.push((line, word)),
    }
}

/// Takes the tokens up to an `end` that is inside no brackets, and returns them without it.
fn take_until<'a, 't>(
    rest: &mut &'t [Token<'a>],
    end: &str,
    line: Line,
) -> Result<&'t [Token<'a>], Error> {
    let mut depth = 0_usize;
    for (index, &(_, word)) in rest.iter().enumerate() {
        if depth == 0 && word == end {
            let taken = &rest[..index];
            *rest = &rest[index + 1..];
            return Ok(taken);
        }
        let (opens, closes) = (["(", "[", "{"].contains(&word), [")", "]", "}"].contains(&word));
        depth = (depth + usize::from(opens))
            .checked_sub(closes.into())
            .ok_or((line, "this statement has no end"))?;
    }
    Err((line, "this statement has no end"))
}

/// Takes the tokens up to and with the end of the next block.
fn take_block<'a, 't>(rest: &mut &'t [Token<'a>], line: Line) -> Result<&'t [Token<'a>], Error> {
    let all = *rest;
    take_until(rest, "{", line)?;
    take_until(rest, "}", line)?;
    Ok(&all[..all.len() - rest.len()])
}

pub(super) fn parse(words: &[(Line, String)]) -> Result<Vec<Statement<'_>>, Error> {
    let (statements, _) = block(&mut words.iter(), None, 0)?;
    let is_too_large = |it: &&Statement| it.count_interface_words() > MAX_INTERFACE_WORDS;
    match statements.iter().find(is_too_large) {
        Some(it) => Err((it.line, "the interface blocks expand to more than 200000 words")),
        None => Ok(statements),
    }
}

/// Returns the line of the closing brace too.
fn block<'a>(
    words: &mut std::slice::Iter<'a, (Line, String)>,
    opened: Option<Line>,
    depth: usize,
) -> Result<(Vec<Statement<'a>>, Line), Error> {
    let (mut statements, mut current) = (Vec::new(), Statement::default());
    while let Some(&(line, ref word)) = words.next() {
        if current.words.is_empty() {
            current.line = line;
        }
        current.last_line = line;
        match word.as_str() {
            _ if depth > DEEPEST => return Err((line, "this is nested too deeply")),
            "{" => (current.body, current.last_line) = block(words, Some(line), depth + 1)?,
            "}" if opened.is_none() => return Err((line, "this brace closes nothing")),
            ";" | "}" => {}
            word => {
                current.words.push(word);
                continue;
            }
        }
        if !current.words.is_empty() || !current.body.is_empty() {
            statements.push(std::mem::take(&mut current));
        }
        if word == "}" {
            return Ok((statements, line));
        }
    }
    match opened {
        Some(line) => Err((line, "this brace is never closed")),
        None if !current.words.is_empty() => Err((current.line, "this statement has no semicolon")),
        None => Ok((statements, 0)),
    }
}

/// A switch, which is on if it has no word after it.
pub(super) fn switch(words: &[&str]) -> Option<bool> {
    match words {
        [] | ["yes" | "on" | "true" | "1"] => Some(true),
        ["no" | "off" | "false" | "0"] => Some(false),
        _ => None,
    }
}
