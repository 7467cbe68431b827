//! The syntax of BIRD's filter language. What is not understood becomes `Unknown`, which does no
//! harm until a route gets there.

use super::tokens::Token;
use crate::draft::Line;

/// Deeper than any real file, and shallow enough for the stack.
const DEEPEST: usize = 48;
/// From the loosest to the tightest. `&&` and `||` bind alike.
const OPERATORS: [&[&str]; 4] =
    [&["&&", "||"], &["=", "!=", "<", "<=", ">", ">=", "~", "!~"], &["+", "-"], &["*", "/"]];
const TYPES: [&str; 18] = [
    "int",
    "bool",
    "ip",
    "prefix",
    "rd",
    "pair",
    "quad",
    "ec",
    "lc",
    "string",
    "bytestring",
    "bgpmask",
    "bgppath",
    "clist",
    "eclist",
    "lclist",
    "enum",
    "route",
];

#[derive(Clone, Debug)]
pub(super) enum Term<'a> {
    /// A literal, or a name.
    Word(&'a str),
    Not(Box<Self>),
    /// The first operand, and each further one with its operator.
    Chain(Box<Self>, Vec<(&'a str, Self)>),
    Member(Box<Self>, &'a str),
    Call(&'a str, Vec<Self>),
    Set(Vec<Element<'a>>),
    Unknown,
}

/// One item of a set, or one label of a case.
#[derive(Clone, Debug)]
pub(super) enum Element<'a> {
    One(Term<'a>),
    Range(Term<'a>, Term<'a>),
    /// A prefix, with the least and the most length. `None` is its own.
    Lengths(Term<'a>, Option<Term<'a>>, Option<Term<'a>>),
}

#[derive(Clone, Debug)]
pub(super) enum Step<'a> {
    If(Term<'a>, Body<'a>, Body<'a>),
    /// The arm without labels is `else`.
    Case(Term<'a>, Vec<(Option<Term<'a>>, Body<'a>)>),
    Declare(&'a str, Option<Term<'a>>),
    Assign(&'a str, Term<'a>),
    Call(Term<'a>),
    Return(Term<'a>),
    Accept,
    Reject,
    Unknown,
}

pub(super) type Body<'a> = Vec<(Line, Step<'a>)>;

/// A function, or a filter.
#[derive(Clone, Debug, Default)]
pub(super) struct Routine<'a> {
    pub(super) parameters: Vec<&'a str>,
    pub(super) body: Body<'a>,
}

pub(super) struct Parser<'a, 't> {
    rest: &'t [Token<'a>],
    depth: usize,
}

impl<'a, 't> Parser<'a, 't> {
    pub(super) fn new(tokens: &'t [Token<'a>]) -> Self {
        Self { rest: tokens, depth: 0 }
    }

    /// All the tokens as one term.
    pub(super) fn whole_term(mut self) -> Term<'a> {
        self.term().filter(|_| self.rest.is_empty()).unwrap_or(Term::Unknown)
    }

    /// All the tokens as what follows the name of a function or a filter.
    pub(super) fn routine(mut self) -> Routine<'a> {
        let mut routine = Routine::default();
        if self.eat("(") {
            while let Some(word) = self.next().filter(|&word| word != ")") {
                if [";", ",", ")"].contains(&self.peek()) {
                    routine.parameters.push(word);
                }
            }
        }
        if self.eat("->") {
            self.next();
            self.eat("set");
        }
        while !self.rest.is_empty() {
            routine.body.extend(self.statement());
        }
        routine
    }

    fn peek(&self) -> &'a str {
        self.rest.first().map_or("", |token| token.1)
    }

    fn next(&mut self) -> Option<&'a str> {
        Some(self.rest.split_off_first()?.1)
    }

    fn eat(&mut self, word: &str) -> bool {
        self.peek() == word && self.next().is_some()
    }

    fn expect(&mut self, word: &str) -> Option<()> {
        self.eat(word).then_some(())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.depth += 1;
        let outcome = if self.depth <= DEEPEST { parse(self) } else { None };
        self.depth -= 1;
        outcome
    }

    /// It takes at least one token, if there is one.
    fn statement(&mut self) -> Body<'a> {
        let (start, line) = (self.rest, self.rest.first().map_or(0, |token| token.0));
        self.nested(|it| it.known_statement(line)).unwrap_or_else(|| {
            self.rest = start;
            self.skip_statement();
            vec![(line, Step::Unknown)]
        })
    }

    fn skip_statement(&mut self) {
        let mut depth = 0_usize;
        while let Some(word) = self.next() {
            depth = (depth + usize::from(word == "{")).saturating_sub((word == "}").into());
            if depth == 0 && ([";", "}"].contains(&word) || self.peek() == "}") {
                return;
            }
        }
    }

    fn known_statement(&mut self, line: Line) -> Option<Body<'a>> {
        let step = match (self.next()?, self.peek()) {
            (";", _) => return Some(Vec::new()),
            ("{", _) => {
                let mut body = Vec::new();
                while !self.eat("}") {
                    self.rest.first()?;
                    body.extend(self.statement());
                }
                return Some(body);
            }
            ("if", _) => {
                let test = self.term()?;
                self.expect("then")?;
                let then = self.statement();
                // `else:` is the label of a case around this.
                let has_else =
                    self.rest.get(1).is_some_and(|token| token.1 != ":") && self.eat("else");
                Step::If(test, then, if has_else { self.statement() } else { Vec::new() })
            }
            ("case", _) => self.case()?,
            (word @ ("accept" | "reject" | "error" | "print" | "printn"), _) => {
                self.skip_statement();
                match word {
                    "accept" => Step::Accept,
                    "print" | "printn" => return Some(Vec::new()),
                    _ => Step::Reject,
                }
            }
            // BGP's attributes mean nothing to OSPF, RIP or the kernel.
            (word, "." | "=") if word.starts_with("bgp_") => {
                self.skip_statement();
                return Some(Vec::new());
            }
            (word, _) => {
                let step = self.simple_statement(word)?;
                self.expect(";")?;
                step
            }
        };
        Some(vec![(line, step)])
    }

    fn simple_statement(&mut self, first: &'a str) -> Option<Step<'a>> {
        Some(match first {
            "return" => Step::Return(self.term()?),
            _ if TYPES.contains(&first) => {
                self.eat("set");
                let name = self.next()?;
                Step::Declare(name, if self.eat("=") { Some(self.term()?) } else { None })
            }
            _ if self.eat("=") => Step::Assign(first, self.term()?),
            _ if self.eat("(") => Step::Call(Term::Call(first, self.list(")", Self::term)?)),
            _ => return None,
        })
    }

    fn case(&mut self) -> Option<Step<'a>> {
        let (subject, mut arms) = (self.term()?, Vec::<(_, Body)>::new());
        self.expect("{")?;
        while !self.eat("}") {
            let start = self.rest;
            let labels = if self.eat("else") {
                self.expect(":").map(|()| None)
            } else {
                self.list(":", Self::element).map(Some)
            };
            match labels {
                Some(labels) => arms.push((labels.map(Term::Set), Vec::new())),
                None => {
                    self.rest = start;
                    self.rest.first()?;
                    arms.last_mut()?.1.extend(self.statement());
                }
            }
        }
        Some(Step::Case(subject, arms))
    }

    /// Items with commas between, up to and with `end`.
    fn list<T>(&mut self, end: &str, item: fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(end) {
            items.push(item(self)?);
            (self.eat(",") || self.peek() == end).then_some(())?;
        }
        Some(items)
    }

    fn term(&mut self) -> Option<Term<'a>> {
        self.nested(|it| it.chain(0))
    }

    fn chain(&mut self, level: usize) -> Option<Term<'a>> {
        let Some(operators) = OPERATORS.get(level) else { return self.operand() };
        let (first, mut others) = (self.chain(level + 1)?, Vec::new());
        while operators.contains(&self.peek()) {
            others.push((self.next()?, self.chain(level + 1)?));
        }
        Some(if others.is_empty() { first } else { Term::Chain(first.into(), others) })
    }

    fn operand(&mut self) -> Option<Term<'a>> {
        let mut term = match self.next()? {
            "!" => Term::Not(self.nested(Self::operand)?.into()),
            "(" => match <[_; 1]>::try_from(self.list(")", Self::term)?) {
                Ok([only]) => only,
                Err(_) => Term::Unknown,
            },
            "[" => Term::Set(self.nested(|it| it.list("]", Self::element))?),
            "[=" => {
                while self.next()? != "=]" {}
                Term::Unknown
            }
            "*" => Term::Unknown,
            word if !word.starts_with(|it: char| it.is_alphanumeric() || "_\":".contains(it))
                || word == ":" =>
            {
                return None;
            }
            word if self.eat("(") => Term::Call(word, self.list(")", Self::term)?),
            word => Term::Word(word),
        };
        for _ in 0..DEEPEST {
            if !self.eat(".") {
                break;
            }
            let name = self.next()?;
            term = if self.eat("(") {
                self.list(")", Self::term).map(|_| Term::Unknown)?
            } else {
                Term::Member(term.into(), name)
            };
        }
        Some(term)
    }

    fn element(&mut self) -> Option<Element<'a>> {
        let first = self.chain(OPERATORS.len() - 1)?;
        Some(match self.peek() {
            ".." if self.eat("..") => Element::Range(first, self.operand()?),
            "+" if self.eat("+") => Element::Lengths(first, None, Some(Term::Word("128"))),
            "-" if self.eat("-") => Element::Lengths(first, Some(Term::Word("0")), None),
            "{" if self.eat("{") => {
                let [least, most] = self.list("}", Self::term)?.try_into().ok()?;
                Element::Lengths(first, Some(least), Some(most))
            }
            _ => Element::One(first),
        })
    }
}
