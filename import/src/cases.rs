//! A policy as ordered cases, of which the first that matches a route decides.
//!
//! Route maps and filter programs both come down to this. A negation needs no place in it: the
//! cases of the routes that pass a test simply stand ahead of the others.

use routing_policy::RouteAttributes;

use super::selection::{MAX_ITEMS, Selection, TooComplex};

/// Nobody would check more, and tidying takes the square of it.
const MAX_CASES: usize = 1000;

pub(super) type CasesResult<T> = Result<Cases<T>, TooComplex>;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Cases<T> {
    listed: Vec<(Selection, T)>,
    otherwise: T,
}

impl Cases<bool> {
    pub(super) fn test(selection: Selection) -> Self {
        Self::first_of([(selection, true)], false)
    }

    pub(super) fn and(&self, other: &Self) -> CasesResult<bool> {
        self.choose(other, false)
    }

    /// `then` for the routes that pass, and `otherwise` for the rest.
    pub(super) fn choose<T: Clone + PartialEq>(
        &self,
        then: &Cases<T>,
        otherwise: T,
    ) -> CasesResult<T> {
        self.and_then(|&passes| {
            Ok(if passes { then.clone() } else { Cases::always(otherwise.clone()) })
        })
    }
}

impl<T: Clone + PartialEq> Cases<T> {
    pub(super) fn always(outcome: T) -> Self {
        Self { listed: Vec::new(), otherwise: outcome }
    }

    pub(super) fn first_of(cases: impl IntoIterator<Item = (Selection, T)>, otherwise: T) -> Self {
        let mut listed = Vec::<(Selection, T)>::new();
        for (selection, outcome) in cases.into_iter().filter(|case| !case.0.is_empty()) {
            if !listed.last_mut().is_some_and(|last| last.1 == outcome && last.0.absorb(&selection))
            {
                listed.push((selection, outcome));
            }
        }
        Self { listed, otherwise }
    }

    pub(super) fn listed(&self) -> &[(Selection, T)] {
        &self.listed
    }

    pub(super) fn otherwise(&self) -> &T {
        &self.otherwise
    }

    pub(super) fn outcomes(&self) -> impl Iterator<Item = &T> {
        self.listed.iter().map(|case| &case.1).chain([&self.otherwise])
    }

    /// That of one route.
    pub(super) fn outcome(&self, facts: &RouteAttributes) -> &T {
        self.listed
            .iter()
            .find(|case| case.0.conditions.matches(facts))
            .map_or(&self.otherwise, |case| &case.1)
    }

    pub(super) fn map<U: Clone + PartialEq>(&self, mut change: impl FnMut(&T) -> U) -> Cases<U> {
        let listed =
            self.listed.iter().map(|(selection, it)| (selection.clone(), change(it))).collect();
        Cases { listed, otherwise: change(&self.otherwise) }.tidied()
    }

    /// Splits each case further, by what `next` makes of its outcome.
    pub(super) fn and_then<U: Clone + PartialEq>(
        &self,
        mut next: impl FnMut(&T) -> CasesResult<U>,
    ) -> CasesResult<U> {
        let (mut listed, mut item_count) = (Vec::new(), 0);
        for (selection, outcome) in &self.listed {
            let inner = next(outcome)?;
            for (narrower, outcome) in inner.listed {
                let common = selection.meet(&narrower)?;
                item_count += common.count_items();
                if item_count > MAX_ITEMS {
                    return Err(TooComplex);
                }
                listed.push((common, outcome));
            }
            listed.push((selection.clone(), inner.otherwise));
            if listed.len() > MAX_CASES {
                return Err(TooComplex);
            }
        }
        let rest = next(&self.otherwise)?;
        if listed.is_empty() {
            return Ok(rest);
        }
        listed.extend(rest.listed);
        Ok(Cases { listed, otherwise: rest.otherwise }.tidied())
    }

    /// These for the routes in `selection`, and those of `rest` for the others.
    pub(super) fn within(&self, selection: Selection, rest: &Self) -> CasesResult<T> {
        Cases::test(selection)
            .and_then(|&is_inside| Ok(if is_inside { self } else { rest }.clone()))
    }

    /// Drops the cases that no route reaches, and those without which it would fare the same.
    fn tidied(mut self) -> Self {
        let mut reached = Vec::<(Selection, T)>::new();
        for (selection, outcome) in self.listed.into_iter().filter(|case| !case.0.is_empty()) {
            if selection == Selection::default() {
                self.otherwise = outcome;
                break;
            }
            if !reached.iter().any(|earlier| earlier.0.covers(&selection)) {
                reached.push((selection, outcome));
            }
        }
        for index in (0..reached.len()).rev() {
            if fares_alike(&reached[index], &reached[index + 1..], &self.otherwise) {
                reached.remove(index);
            }
        }
        Self::first_of(reached, self.otherwise)
    }
}

fn fares_alike<T: PartialEq>(
    (selection, outcome): &(Selection, T),
    later: &[(Selection, T)],
    otherwise: &T,
) -> bool {
    for (other, theirs) in later {
        if theirs == outcome && other.covers(selection) {
            return true;
        }
        if theirs != outcome && !selection.meet(other).is_ok_and(|common| common.is_empty()) {
            return false;
        }
    }
    otherwise == outcome
}
