//! Lists a program's learnable parameters, with one for each instance of `t(P, Args)`.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::program::Program;
use crate::program::bindings::Bindings;
use crate::program::database::annotation::{Annotation, Kind, Owner, Parameter};
use crate::program::database::facts::Goal;
use crate::program::database::variables::bound_by_proof;
use crate::program::engine::{Engine, Mode};
use crate::program::meter::Meter;
use crate::program::syntax::Parser;
use crate::program::term::Term;

/// The memory limit for enumerating a learnable clause's instances, which might not terminate.
const LISTING_MEMORY: usize = 256 << 20;

impl Program {
    /// Lists the learnable parameters, in the order of their clauses, and within a clause in the standard order
    /// of keys.
    ///
    /// A clause with `t(P, Args)` has a parameter for each key (value of `Args`) that its body enumerates, or that the
    /// program's queries, its evidence or one of the `goals` reach. `goals` is only read if there is such a clause.
    pub(crate) fn parameters<'g>(&self, goals: impl Iterator<Item = &'g Goal>) -> Result<Vec<Parameter>> {
        let declarations = &self.database.declarations;
        let is_keyed = |number: usize| {
            matches!(declarations.annotations[number].kind, Kind::Learned { key: Some(_), .. })
        };
        let mut found: FxHashMap<usize, Vec<String>> = FxHashMap::default();
        let mut note = |engine: Engine| {
            for choice in
                engine.choices.iter().filter(|c| is_keyed(c.annotation) && engine.terms.is_ground(c.term))
            {
                found.entry(choice.annotation).or_default().push(engine.terms.text(choice.term));
            }
        };
        let keyed = self
            .database
            .clauses
            .iter()
            .filter(|clause| clause.annotation.is_some_and(|(a, head)| is_keyed(a) && head == 0));
        let heads: Vec<Term> = keyed.map(|clause| clause.head).collect();
        if heads.is_empty() {
            return Ok(declarations.parameters.clone());
        }
        // A search that runs out of budget adds no keys. A query that later needs a missing key gets an error.
        let listing = self.budget.with_memory(self.budget.memory.unwrap_or(usize::MAX).min(LISTING_MEMORY));
        for head in heads.into_iter().map(Some).chain([None]) {
            let mut engine = Engine::new(&self.database, Meter::new(listing), Mode::Listing);
            let outcome = match head {
                Some(head) => engine.solve(head, None).map(drop),
                None => engine.evidence().and_then(|_| engine.stated("query", 1)).and_then(|queries| {
                    queries.into_iter().try_for_each(|(query, _)| {
                        engine.solve(engine.terms.arguments(query)[0], None).map(drop)
                    })
                }),
            };
            if outcome.is_ok() {
                note(engine);
            }
        }
        for goal in goals {
            let mut engine = self.engine(Mode::Training);
            engine.give(&goal.facts, &[])?;
            let goal = Parser::new(&goal.text).only_term(&mut engine.terms)?.term;
            engine.solve(goal, None)?;
            note(engine);
        }

        let (mut engine, mut parameters) = (self.engine(Mode::Listing), Vec::new());
        for (number, annotation) in declarations.annotations.iter().enumerate() {
            let Kind::Learned { parameter, key } = annotation.kind else { continue };
            let shared = &declarations.parameters[parameter];
            let Some(key) = key else {
                parameters.push(shared.clone());
                continue;
            };
            let texts = found.remove(&number).unwrap_or_default();
            let keys = texts.iter().map(|text| Ok(Parser::new(text).only_term(&mut engine.terms)?.term));
            let mut keys = keys.collect::<Result<Vec<Term>>>()?;
            keys.sort_by(|&a, &b| engine.terms.compare(a, b));
            keys.dedup();
            parameters.extend(keys.into_iter().map(|value| engine.instance(annotation, shared, key, value)));
        }
        Ok(parameters)
    }
}

impl Engine<'_> {
    /// Builds a clause's parameter for one `value` of its `key`. A head that lacks some variable of the key is
    /// named `head for value`.
    fn instance(&mut self, annotation: &Annotation, shared: &Parameter, key: Term, value: Term) -> Parameter {
        let mut bindings = Bindings::new(self.terms.variable_count(annotation.instance));
        bindings.unify(&self.terms, key, value).expect("a ground value makes no cycle");
        let (text, in_key) = (self.terms.text(value), bound_by_proof(&self.terms, &[key], None));
        let heads = annotation.heads.iter().map(|&head| {
            let shows_key = bound_by_proof(&self.terms, &[head], None).is_superset(&in_key);
            let head = bindings.canonical(&mut self.terms, head);
            if shows_key { self.terms.text(head) } else { format!("{} for {text}", self.terms.text(head)) }
        });
        Parameter {
            heads: heads.collect(),
            owner: Owner { key: Some(text.clone()), ..shared.owner },
            ..shared.clone()
        }
    }
}
