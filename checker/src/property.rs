//! The kinds of claim that a search can decide.

/// Where a property's condition has to be met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// In every state.
    Always,
    /// In some state.
    Sometimes,
    /// From every state, some run of natural moves leads to it.
    AlwaysReachable,
    /// Every endless run ends up there for good: no cycle passes through another state.
    NoCycleOutside,
}

type Predicate<V> = Box<dyn Fn(&V) -> bool>;

/// A claim about a model whose states look like `V`.
pub struct Property<V> {
    /// In words.
    pub claim: String,
    pub kind: Kind,
    predicate: Predicate<V>,
    premise: Option<Predicate<V>>,
    /// A claim that an attack is impossible is expected to fail where the attack is known.
    pub should_hold: bool,
}

impl<V: 'static> Property<V> {
    /// A claim that should hold.
    pub fn new(kind: Kind, claim: &str, predicate: impl Fn(&V) -> bool + 'static) -> Self {
        Self {
            claim: claim.into(),
            kind,
            predicate: Box::new(predicate),
            premise: None,
            should_hold: true,
        }
    }

    /// The same, but saying nothing unless some state meets `premise`.
    pub fn given(self, premise: impl Fn(&V) -> bool + 'static) -> Self {
        Self { premise: Some(Box::new(premise)), ..self }
    }

    /// That an adversary cannot reach `goal`.
    pub fn safe_from(claim: &str, should_hold: bool, goal: impl Fn(&V) -> bool + 'static) -> Self {
        Self { should_hold, ..Self::new(Kind::Always, claim, move |view| !goal(view)) }
    }

    /// Together, the two say that every run reaches `goal` and stays there.
    pub fn inevitably(what: &str, goal: impl Fn(&V) -> bool + Clone + 'static) -> Vec<Self> {
        vec![
            Self::new(Kind::AlwaysReachable, &format!("no deadlock short of {what}"), goal.clone()),
            Self::new(Kind::NoCycleOutside, &format!("no livelock short of {what}"), goal),
        ]
    }
}

impl<V> Property<V> {
    /// Whether its condition is met in one state.
    pub fn is_met(&self, view: &V) -> bool {
        (self.predicate)(view)
    }

    pub(crate) fn applies_to(&self, view: &V) -> bool {
        self.premise.as_ref().is_none_or(|premise| premise(view))
    }
}
