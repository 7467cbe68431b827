//! From cases to our filters and `[[redistribute]]` rules.

use net_types::Prefix;
use ospf_config::{ProtocolName, SourceKind, SourceMatch};
use routing_policy::{Conditions, PrefixMatch, Span};
use toml::Value;

use super::cases::{Cases, CasesResult};
use super::draft::{Draft, Line, Section};
use super::selection::{Selection, exactly, inside};

pub(super) const TOO_COMPLEX: &str =
    "it takes more rules than ospfd can sensibly write, so nothing passes";

pub(super) const FLOATING: &str =
    "its distance: the prefix is now advertised even while a neighbor offers it too";

/// What becomes of a route, and the line that says so.
#[derive(Clone, Debug)]
pub(super) struct Action {
    pub(super) line: Line,
    /// The keys of its rule. `None` denies it.
    pub(super) settings: Option<Section>,
}

impl PartialEq for Action {
    fn eq(&self, other: &Self) -> bool {
        self.settings == other.settings
    }
}

impl Action {
    pub(super) fn deny(line: Line) -> Self {
        Self { line, settings: None }
    }
}

/// The policy for the routes of each source, most specific first. The rest is denied.
#[derive(Default)]
pub(super) struct Sources(Vec<(Selection, Cases<Action>)>);

impl Sources {
    pub(super) fn add(&mut self, sources: impl Into<Vec<SourceMatch>>, cases: Cases<Action>) {
        self.0.push((Selection::of_sources(sources), cases));
    }

    /// A static route of the other daemon's.
    pub(super) fn add_static(
        &mut self,
        sources: impl Into<Vec<SourceMatch>>,
        prefix: Prefix,
        action: Action,
    ) {
        let selection = Selection {
            sources: Some(sources.into()),
            ..Selection::of_prefixes([exactly(prefix)])
        };
        self.0.push((selection, Cases::always(action)));
    }

    /// Denies all inside `prefix`, from any source that is added later.
    pub(super) fn add_denial(&mut self, prefix: Prefix, line: Line) {
        self.0.push((Selection::of_prefixes([inside(prefix)]), Cases::always(Action::deny(line))));
    }

    /// Adds the routes of all other programs but `excluded`.
    pub(super) fn add_kernel(
        &mut self,
        excluded: impl Into<Vec<SourceMatch>>,
        cases: Cases<Action>,
    ) {
        self.add(excluded, Cases::always(Action::deny(cases.otherwise().line)));
        self.0.push((Selection::default(), cases));
    }

    fn merged(self, domain: Selection, line: Line) -> CasesResult<Action> {
        let (denied, count) = (Cases::always(Action::deny(line)), self.0.len());
        let (selections, policies): (Vec<_>, Vec<_>) = self.0.into_iter().unzip();
        // Thousands of static routes mostly fare alike, and so are one case.
        let index_of = |index: usize| {
            policies[..index].iter().position(|it| *it == policies[index]).unwrap_or(index)
        };
        let which = Cases::first_of(selections.into_iter().zip((0..count).map(index_of)), count);
        which
            .and_then(|&index| Ok(policies.get(index).unwrap_or(&denied).clone()))?
            .within(domain, &denied)
    }
}

impl Draft {
    /// Writes the rules for one kernel table. `domain` holds the prefixes that may be redistributed.
    pub(super) fn redistribute(
        &mut self,
        (protocol, table): (ProtocolName, Option<i64>),
        sources: Sources,
        domain: Selection,
        line: Line,
    ) {
        let Ok(cases) = sources.merged(domain, line) else { return self.omit(line, TOO_COMPLEX) };
        // The sources whose routes an earlier rule takes without a condition.
        let mut decided_sources = Vec::new();
        let default_route = Prefix::default_route(protocol.family());
        for (selection, Action { line, settings }) in cases.listed() {
            let conditions = &selection.conditions;
            let matches_default =
                conditions.prefixes.is_some() && conditions.matches_prefix(default_route);
            for &source in selection.sources.as_deref().unwrap_or(&[SourceMatch::Any]) {
                let is_moot = source == SourceMatch::Only(protocol.into())
                    || (source == SourceMatch::Only(SourceKind::OSPF) && !self.has_ospf());
                if is_moot || (decided_sources.contains(&source) && !matches_default) {
                    continue;
                }
                decided_sources.extend((*conditions == Conditions::default()).then_some(source));
                let is_of_protocol =
                    [SourceKind::OSPF, SourceKind::RIP].map(SourceMatch::Only).contains(&source);
                if is_of_protocol && settings.as_ref().is_some_and(|it| it.get("tag").is_none()) {
                    self.omit(
                        *line,
                        "the routes get ospfd's tags against loops, unless the rule sets a tag",
                    );
                }
                let mut rule = Section::default();
                let name = source.to_string();
                rule.set("source", name.parse::<i64>().map_or(name.into(), Value::from), *line);
                rule.set("into", vec![protocol.name()], *line);
                for (key, value) in table
                    .map(|it| ("table", it.into()))
                    .into_iter()
                    .chain(keys_of(&selection.conditions))
                {
                    rule.set(key, value, *line);
                }
                match settings {
                    Some(settings) => rule.extend(settings),
                    None => rule.set("deny", true, *line),
                }
                self.add(&["redistribute"], rule);
            }
        }
    }

    /// Says which of a protocol's routes are installed.
    pub(super) fn filter_installed(
        &mut self,
        protocol: ProtocolName,
        cases: &Cases<bool>,
        line: Line,
    ) {
        let is_alone = self.routing_protocols().count() == 1;
        for mut rule in filter(cases) {
            if let Some(keys) = rule.as_table_mut().filter(|_| !is_alone) {
                keys.insert("protocols".into(), vec![protocol.name()].into());
            }
            self.table(&["kernel"]).push("filter", rule, line);
        }
    }
}

/// The rules of a filter.
pub(super) fn filter(cases: &Cases<bool>) -> Vec<Value> {
    let last = (!cases.otherwise()).then(|| (Selection::default(), false));
    let rule = |(selection, passes): &(Selection, bool)| {
        let keys = keys_of(&selection.conditions)
            .into_iter()
            .chain((!passes).then(|| ("deny", true.into())));
        Value::Table(keys.map(|(key, value)| (key.into(), value)).collect())
    };
    let mut rules = Vec::from_iter(cases.listed().iter().chain(&last));
    // A route that matches no rule passes too.
    while rules.pop_if(|(_, passes)| *passes).is_some() {}
    rules.into_iter().map(rule).collect()
}

impl Section {
    /// Sets no filter where every route passes.
    pub(super) fn set_filter(&mut self, key: &'static str, cases: &Cases<bool>, line: Line) {
        self.take(key);
        let rules = filter(cases);
        if !rules.is_empty() {
            self.set(key, rules, line);
        }
    }
}

fn keys_of(conditions: &Conditions) -> Vec<(&'static str, Value)> {
    fn list<T, V: Into<Value>>(items: &Option<Vec<T>>, write: impl Fn(&T) -> V) -> Option<Value> {
        items.as_ref().map(|items| Vec::from_iter(items.iter().map(write)).into())
    }
    let span = |it: &Span| {
        if it.least == it.most { Value::from(i64::from(it.least)) } else { it.to_string().into() }
    };
    let keys = [
        ("prefixes", list(&conditions.prefixes, pattern)),
        ("types", list(&conditions.types, ToString::to_string)),
        ("tags", list(&conditions.tags, span)),
        ("metrics", list(&conditions.metrics, span)),
        ("routers", list(&conditions.routers, ToString::to_string)),
        ("interfaces", list(&conditions.interfaces, String::clone)),
        ("next-hops", list(&conditions.next_hops, |it| it.0.to_string())),
    ];
    keys.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

fn pattern(&PrefixMatch { within, shortest, longest }: &PrefixMatch) -> String {
    match (shortest == within.length(), longest == within.length()) {
        (true, true) => within.to_string(),
        (true, false) => format!("{within} le {longest}"),
        (false, _) => format!("{within} ge {shortest} le {longest}"),
    }
}
