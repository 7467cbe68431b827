//! Limits on a file's structure. They are checked on its tokens, before a parser builds anything.

use toml_parser::lexer::TokenKind;

use crate::error::ConfigError;
use crate::keyword::HELP;
use crate::source::Source;

/// Of arrays and inline tables inside each other, and of the parts of one dotted key.
const MAX_DEPTH: usize = 32;
/// Keys, values, comments, punctuation, spaces and line ends.
const MAX_ELEMENTS: usize = 3_000_000;
const MAX_TABLES_AND_ARRAYS: usize = 150_000;
const MAX_KEY_BYTES: usize = 255;

/// Returns an error at the first token of `source` that is past a limit.
pub fn check_syntax_limits(source: Source) -> Result<(), ConfigError> {
    count_syntax(source, &mut SyntaxCounts::default())
}

/// What the files of one configuration have together.
#[derive(Default)]
pub(crate) struct SyntaxCounts {
    element_count: usize,
    container_count: usize,
}

/// Like [`check_syntax_limits`], for a `source` that adds to the `counts` of earlier files.
pub(crate) fn count_syntax(source: Source, counts: &mut SyntaxCounts) -> Result<(), ConfigError> {
    let SyntaxCounts { element_count, container_count } = counts;
    let (mut depth, mut dot_count) = (0_usize, 0);
    let (mut previous_kind, mut previous_length) = (TokenKind::Newline, 0);
    let mut is_in_header = false;
    for token in toml_parser::Source::new(source.text).lex() {
        *element_count += 1;
        let (kind, mut key_length) = (token.kind(), 0);
        match kind {
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => {
                *container_count += usize::from(!is_in_header);
                is_in_header |= depth == 0 && previous_kind == TokenKind::Newline;
                (depth, dot_count) = (depth + 1, 0);
            }
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                key_length = if is_in_header { previous_length } else { 0 };
                depth = depth.saturating_sub(1);
            }
            TokenKind::Dot => {
                (key_length, dot_count) = (previous_length, dot_count + 1);
                // A header's first dot leads into a table that its siblings share.
                *container_count += usize::from(!is_in_header || dot_count > 1);
            }
            TokenKind::Equals => (key_length, dot_count) = (previous_length, 0),
            TokenKind::Comma => dot_count = 0,
            TokenKind::Newline => (is_in_header, dot_count) = (false, 0),
            _ => {}
        }
        let problem = if depth.max(dot_count + 1) > MAX_DEPTH {
            format!("tables and arrays are nested more than {MAX_DEPTH} deep")
        } else if *element_count > MAX_ELEMENTS {
            format!("the file has more than {MAX_ELEMENTS} elements")
        } else if *container_count > MAX_TABLES_AND_ARRAYS {
            format!("the file has more than {MAX_TABLES_AND_ARRAYS} tables and arrays")
        } else if key_length > MAX_KEY_BYTES {
            format!("a key is longer than {MAX_KEY_BYTES} bytes")
        } else {
            if kind != TokenKind::Whitespace {
                (previous_kind, previous_length) = (kind, token.span().len());
            }
            continue;
        };
        let message = format!("{problem}{HELP}check the path, and the program that wrote the file");
        return Err(ConfigError::at_offset(source, token.span().start(), &message));
    }
    Ok(())
}
