//! Runs a filter on all the routes of one protocol at once. Each test of what differs between them
//! splits the run into cases.

use std::collections::BTreeMap;

use routing_policy::Span;

use super::language::{Body, Element, Routine, Step, Term};
use super::origin::Origin;
use super::value::Value;
use crate::cases::{Cases, CasesResult};
use crate::draft::Line;
use crate::selection::{TooComplex, between};

/// Of statements and terms inside each other, through all calls.
const DEEPEST: usize = 100;
/// Steps for one filter.
const PATIENCE: usize = 200_000;

/// The constants, functions and filters of a file.
#[derive(Default)]
pub(super) struct Library<'a> {
    pub(super) constants: BTreeMap<&'a str, Value>,
    pub(super) routines: BTreeMap<String, Routine<'a>>,
}

/// What filters have set, each with its line.
pub(super) type Attributes = BTreeMap<String, (Value, Line)>;

/// What has become of a route.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum FilterOutcome {
    Accepted(Attributes),
    Rejected,
    /// We cannot tell, because of this line.
    Stuck(Line),
}

#[derive(Clone, Default, PartialEq)]
struct State<'a> {
    attributes: Attributes,
    variables: BTreeMap<&'a str, Value>,
    /// That of the last term.
    value: Option<Value>,
    has_returned: bool,
    end: Option<FilterOutcome>,
}

impl State<'_> {
    fn ended(passage: FilterOutcome) -> Cases<Self> {
        Cases::always(Self { end: Some(passage), ..Self::default() })
    }

    fn with(&self, value: Option<Value>) -> Self {
        Self { value, ..self.clone() }
    }
}

pub(super) struct Machine<'a, 'l> {
    library: &'l Library<'a>,
    origin: Option<&'l Origin>,
    steps: usize,
    depth: usize,
}

impl<'a> Library<'a> {
    /// The value of a term that is about no route.
    pub(super) fn constant(&self, term: &Term<'a>) -> Value {
        let outcome = Machine { library: self, origin: None, steps: 0, depth: 0 }
            .evaluate(term, &State::default());
        outcome.ok().and_then(|cases| cases.otherwise().value.clone()).unwrap_or(Value::Unknown)
    }

    /// What a filter makes of the routes of `origin` that have passed so far. `line` is where it is used.
    pub(super) fn run(
        &self,
        filter: &str,
        line: Line,
        origin: &Origin,
        so_far: &Cases<FilterOutcome>,
    ) -> Cases<FilterOutcome> {
        let mut machine = Machine { library: self, origin: Some(origin), steps: 0, depth: 0 };
        let outcome = so_far.and_then(|passage| match (passage, self.routines.get(filter)) {
            (FilterOutcome::Accepted(attributes), Some(routine)) => {
                let states = machine.execute(
                    &routine.body,
                    &State { attributes: attributes.clone(), ..State::default() },
                )?;
                // A filter that ends without a verdict rejects.
                Ok(states.map(|state| state.end.clone().unwrap_or(FilterOutcome::Rejected)))
            }
            (FilterOutcome::Accepted(_), None) => Ok(Cases::always(FilterOutcome::Stuck(line))),
            (other, _) => Ok(Cases::always(other.clone())),
        });
        outcome.unwrap_or(Cases::always(FilterOutcome::Stuck(line)))
    }
}

impl<'a> Machine<'a, '_> {
    fn guarded(
        &mut self,
        work: impl FnOnce(&mut Self) -> CasesResult<State<'a>>,
    ) -> CasesResult<State<'a>> {
        (self.steps, self.depth) = (self.steps + 1, self.depth + 1);
        let outcome = if self.steps > PATIENCE || self.depth > DEEPEST {
            Err(TooComplex)
        } else {
            work(self)
        };
        self.depth -= 1;
        outcome
    }

    fn execute(&mut self, body: &Body<'a>, start: &State<'a>) -> CasesResult<State<'a>> {
        let mut states = Cases::always(start.with(None));
        for (line, step) in body {
            states = states.and_then(|state| match state.end.is_some() || state.has_returned {
                true => Ok(Cases::always(state.clone())),
                false => self.guarded(|it| it.step(step, *line, state)),
            })?;
        }
        Ok(states)
    }

    /// Goes on with the value of `term`, in each case in which the filter has not ended.
    fn then(
        &mut self,
        term: &Term<'a>,
        state: &State<'a>,
        mut next: impl FnMut(&mut Self, Value, State<'a>) -> CasesResult<State<'a>>,
    ) -> CasesResult<State<'a>> {
        self.guarded(|it| it.evaluate(term, state))?.and_then(|state| match &state.value {
            Some(Value::Error) => Ok(State::ended(FilterOutcome::Rejected)),
            Some(value) => next(self, value.clone(), state.with(None)),
            None => Ok(Cases::always(state.clone())),
        })
    }

    fn step(&mut self, step: &Step<'a>, line: Line, state: &State<'a>) -> CasesResult<State<'a>> {
        match step {
            Step::Accept => Ok(State::ended(FilterOutcome::Accepted(state.attributes.clone()))),
            Step::Reject => Ok(State::ended(FilterOutcome::Rejected)),
            Step::Unknown => Ok(State::ended(FilterOutcome::Stuck(line))),
            Step::If(test, then, otherwise) => {
                self.then(test, state, |it, value, state| match value {
                    Value::Boolean(passes) => {
                        it.execute(if passes { then } else { otherwise }, &state)
                    }
                    // It makes no difference, as with a test of what is only printed.
                    _ if then.is_empty() && otherwise.is_empty() => Ok(Cases::always(state)),
                    _ => Ok(State::ended(FilterOutcome::Stuck(line))),
                })
            }
            Step::Case(subject, arms) => {
                self.then(subject, state, |it, value, state| it.choose(&value, arms, line, &state))
            }
            Step::Declare(name, term) => {
                self.then(term.as_ref().unwrap_or(&Term::Unknown), state, |_, value, mut state| {
                    state.variables.insert(name, value);
                    Ok(Cases::always(state))
                })
            }
            Step::Assign(name, term) => self.then(term, state, |_, value, mut state| {
                match state.variables.get_mut(name) {
                    Some(variable) => *variable = value,
                    None => _ = state.attributes.insert((*name).into(), (value, line)),
                }
                Ok(Cases::always(state))
            }),
            Step::Call(Term::Call("unset", arguments)) => Ok(self.unset(arguments, line, state)),
            Step::Call(Term::Call(name, _)) if !self.library.routines.contains_key(*name) => {
                Ok(State::ended(FilterOutcome::Stuck(line)))
            }
            Step::Call(term) => self.then(term, state, |_, _, state| Ok(Cases::always(state))),
            Step::Return(term) => self.then(term, state, |_, value, state| {
                Ok(Cases::always(State { value: Some(value), has_returned: true, ..state }))
            }),
        }
    }

    /// We can take away what a filter has set, but not what the route came with.
    fn unset(&self, arguments: &[Term<'a>], line: Line, state: &State<'a>) -> Cases<State<'a>> {
        let is_absent = |name| {
            let own = self.origin.and_then(|origin| origin.attribute(name));
            own == Some(Cases::always(Value::Undefined))
        };
        match *arguments {
            [Term::Word(name)] if is_absent(name) => {
                let mut state = state.clone();
                state.attributes.remove(name);
                Cases::always(state)
            }
            _ => State::ended(FilterOutcome::Stuck(line)),
        }
    }

    fn choose(
        &mut self,
        subject: &Value,
        arms: &[(Option<Term<'a>>, Body<'a>)],
        line: Line,
        state: &State<'a>,
    ) -> CasesResult<State<'a>> {
        let Some(((labels, body), others)) = arms.split_first() else {
            return Ok(Cases::always(state.clone()));
        };
        let Some(labels) = labels else { return self.execute(body, state) };
        self.then(labels, state, |it, labels, state| {
            subject.apply("~", &labels).and_then(|answer| match answer {
                Value::Boolean(true) => it.execute(body, &state),
                Value::Boolean(false) | Value::Error => {
                    it.guarded(|it| it.choose(subject, others, line, &state))
                }
                _ => Ok(State::ended(FilterOutcome::Stuck(line))),
            })
        })
    }

    fn evaluate(&mut self, term: &Term<'a>, state: &State<'a>) -> CasesResult<State<'a>> {
        let done = |state: State<'a>, value| Ok(Cases::always(state.with(Some(value))));
        match term {
            Term::Unknown => done(state.clone(), Value::Unknown),
            Term::Word(word) => {
                Ok(self.look_up(word, state).map(|value| state.with(Some(value.clone()))))
            }
            Term::Set(elements) => self.guarded(|it| {
                let items = it.set(elements, state);
                done(state.clone(), items.map_or(Value::Unknown, |items| Value::Set(items.into())))
            }),
            Term::Member(owner, name) => {
                self.then(owner, state, |_, value, state| done(state, value.member(name)))
            }
            Term::Not(inner) => self.then(inner, state, |_, value, state| {
                done(state, value.apply("=", &Value::Boolean(false)).otherwise().clone())
            }),
            Term::Call("defined", arguments) if arguments.len() == 1 => {
                self.then(&arguments[0], state, |_, value, state| {
                    done(
                        state,
                        if value == Value::Unknown {
                            value
                        } else {
                            Value::Boolean(value != Value::Undefined)
                        },
                    )
                })
            }
            Term::Call(name, arguments) => match self.library.routines.get(*name) {
                Some(routine) if routine.parameters.len() == arguments.len() => {
                    self.call(routine, arguments, Vec::new(), state)
                }
                _ => done(state.clone(), Value::Unknown),
            },
            Term::Chain(first, others) => {
                let mut states = self.then(first, state, |_, value, state| done(state, value))?;
                for (operator, operand) in others {
                    states = states.and_then(|state| self.operate(operator, operand, state))?;
                }
                Ok(states)
            }
        }
    }

    /// `state` has the value on the left.
    fn operate(
        &mut self,
        operator: &str,
        operand: &Term<'a>,
        state: &State<'a>,
    ) -> CasesResult<State<'a>> {
        let is_logical = ["&&", "||"].contains(&operator);
        match &state.value {
            Some(Value::Boolean(left)) if is_logical && *left == (operator == "&&") => {
                self.guarded(|it| it.evaluate(operand, state))
            }
            // The other side alone may settle it.
            Some(Value::Unknown) if is_logical => self.then(operand, state, |_, right, state| {
                let is_settled = right == Value::Boolean(operator == "||");
                Ok(Cases::always(state.with(Some(if is_settled { right } else { Value::Unknown }))))
            }),
            Some(left) if !is_logical => self.then(operand, state, |_, right, state| {
                Ok(left.apply(operator, &right).map(|it| state.with(Some(it.clone()))))
            }),
            _ => Ok(Cases::always(state.clone())),
        }
    }

    /// `values` are those of the arguments before `arguments`.
    fn call(
        &mut self,
        routine: &Routine<'a>,
        arguments: &[Term<'a>],
        values: Vec<Value>,
        state: &State<'a>,
    ) -> CasesResult<State<'a>> {
        if let Some((first, others)) = arguments.split_first() {
            return self.then(first, state, |it, value, state| {
                it.guarded(|it| it.call(routine, others, [&values[..], &[value]].concat(), &state))
            });
        }
        let variables = routine.parameters.iter().copied().zip(values).collect();
        let states = self.execute(&routine.body, &State { variables, ..state.clone() })?;
        Ok(states.map(|inner| match inner.end {
            Some(_) => inner.clone(),
            None => State {
                attributes: inner.attributes.clone(),
                value: inner.value.clone().or(Some(Value::Undefined)),
                ..state.clone()
            },
        }))
    }

    fn look_up(&self, word: &str, state: &State) -> Cases<Value> {
        let set = state.variables.get(word).or(state.attributes.get(word).map(|it| &it.0));
        let known =
            set.or(self.library.constants.get(word)).cloned().or_else(|| Value::literal(word));
        let of_route = || self.origin?.attribute(word);
        known.map(Cases::always).or_else(of_route).unwrap_or(Cases::always(Value::Unknown))
    }

    fn set(&mut self, elements: &[Element<'a>], state: &State<'a>) -> Option<Vec<Value>> {
        let mut value =
            |term: &Term<'a>| {
                let cases =
                    self.evaluate(term, state).ok().filter(|cases| cases.listed().is_empty())?;
                cases.otherwise().value.clone().filter(|it| {
                    !matches!(it, Value::Unknown | Value::Attribute(_) | Value::Set(_))
                })
            };
        let mut items = Vec::new();
        for element in elements {
            match element {
                Element::One(term) => items.push(value(term)?),
                Element::Range(least, most) => {
                    let (Value::Number(least), Value::Number(most)) = (value(least)?, value(most)?)
                    else {
                        return None;
                    };
                    items.extend((least <= most).then_some(Value::Numbers(Span { least, most })));
                }
                Element::Lengths(prefix, least, most) => {
                    let Value::Prefix(prefix) = value(prefix)? else { return None };
                    let mut length = |term: &Option<Term<'a>>| match term.as_ref().map(&mut value) {
                        None => Some(prefix.length()),
                        Some(Some(Value::Number(length))) => length.try_into().ok(),
                        Some(_) => None,
                    };
                    items.extend(
                        between(prefix, length(least)?, length(most)?)
                            .into_iter()
                            .map(Value::Pattern),
                    );
                }
            }
        }
        Some(items)
    }
}
