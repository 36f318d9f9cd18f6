//! Grounds queries and evidence to formulas.

use rustc_hash::FxHashSet;

use super::bindings::Bindings;
use super::database::Site;
use super::engine::Engine;
use super::graph::Condition;
use super::syntax::Parser;
use super::term::Term;
use super::translate::{Source, Translation};
use super::truth::Truth;
use crate::error::Result;
use crate::logic::{Formula, Variables};

/// The answers to some queries and the program's evidence, as formulas.
#[derive(Debug, Clone)]
pub(crate) struct Grounding {
    /// A clause with one head has a Boolean variable. Any other has a categorical one, with a value
    /// per head or output, and a last one for the remainder if there is one.
    pub(crate) variables: Variables,
    /// One per variable.
    pub(crate) sources: Vec<Source>,
    /// The names of the query's variables, other than `_`, in order of appearance.
    pub(crate) names: Vec<String>,
    /// Those of one query are in the standard order of terms.
    pub(crate) answers: Vec<GroundAnswer>,
    /// `None` if the program has no evidence.
    pub(crate) evidence: Option<Formula>,
}

#[derive(Debug, Clone)]
pub(crate) struct GroundAnswer {
    pub(crate) atom: String,
    /// The text of the value of each of [`Grounding::names`].
    pub(crate) bindings: Vec<String>,
    /// When the answer holds, whatever the evidence.
    pub(crate) formula: Formula,
}

/// An instance of a query, and its atom unless it has no proof.
type Instance = (Term, Option<u32>);

impl Engine<'_> {
    /// Grounds one query. If it has no proof, it has no answers.
    pub(super) fn ground_query(&mut self, text: &str) -> Result<Grounding> {
        let query = Parser::new(text).only_term(&mut self.terms)?;
        let mut instances = self.instances(query.term, None)?;
        instances.retain(|(_, atom)| atom.is_some());
        let mut grounding = self.grounding(&instances)?;
        let named = || query.variables.iter().enumerate().filter(|(_, name)| **name != "_");
        grounding.names = named().map(|(_, &name)| name.into()).collect();
        for (answer, (term, _)) in grounding.answers.iter_mut().zip(instances) {
            let mut bindings = Bindings::new(query.variables.len());
            let term = bindings.import(&mut self.terms, term);
            bindings.unify(&self.terms, term, query.term).map_err(|why| self.database.error(None, why))?;
            for (number, _) in named() {
                let variable = self.terms.variable(number);
                let value = bindings.canonical(&mut self.terms, variable);
                answer.bindings.push(self.terms.text(value));
            }
        }
        Ok(grounding)
    }

    /// Grounds the program's own queries. One that has no proof is its own answer, which is false.
    pub(super) fn ground_own_queries(&mut self) -> Result<Grounding> {
        let mut instances = Vec::new();
        for (query, site) in self.stated("query", 1)? {
            let goal = self.terms.arguments(query)[0];
            // ProbLog names the answer to `not a` as `\+a`.
            let goal =
                self.terms.negated(goal).map_or(goal, |negated| self.terms.compound("\\+", &[negated]));
            instances.extend(self.instances(goal, site)?);
        }
        let mut seen = FxHashSet::default();
        instances.retain(|(term, _)| seen.insert(*term));
        self.grounding(&instances)
    }

    fn grounding(&mut self, instances: &[Instance]) -> Result<Grounding> {
        let evidence = self.evidence()?;
        let atoms = instances.iter().chain(evidence.iter().map(|(instance, _)| instance));
        let translation = Translation::new(self, atoms.filter_map(|(_, atom)| Some((*atom)? as usize)))?;
        let truth = |atom: Option<u32>| atom.map_or(Truth::False, |a| translation.truth(Condition::Atom(a)));
        let answers = instances.iter().map(|&(term, atom)| GroundAnswer {
            atom: self.terms.text(term),
            bindings: Vec::new(),
            formula: truth(atom).formula(),
        });
        let observed = evidence
            .iter()
            .map(|&((_, atom), value)| if value { truth(atom) } else { truth(atom).negation() });
        Ok(Grounding {
            answers: answers.collect(),
            evidence: (!evidence.is_empty()).then(|| Truth::all(observed).formula()),
            names: Vec::new(),
            variables: translation.variables,
            sources: translation.sources,
        })
    }

    /// The instances of a goal in standard order, or the goal itself if it has none.
    fn instances(&mut self, goal: Term, site: Option<Site>) -> Result<Vec<Instance>> {
        let atoms = self.solve(goal, site)?;
        let mut instances: Vec<Instance> =
            atoms.into_iter().map(|atom| (self.graph.atoms[atom as usize].term, Some(atom))).collect();
        if instances.iter().any(|(term, _)| !self.terms.is_ground(*term)) {
            // An answer with variables also proves the ground answers that it covers.
            for (term, atom) in &mut instances {
                if self.terms.is_ground(*term) {
                    *atom = self.solve(*term, site)?.first().copied().or(*atom);
                }
            }
        }
        if instances.is_empty() {
            instances.push((Bindings::default().canonical(&mut self.terms, goal), None));
        }
        instances.sort_by(|a, b| self.terms.compare(a.0, b.0));
        Ok(instances)
    }

    /// Each observed atom with its value.
    fn evidence(&mut self) -> Result<Vec<(Instance, bool)>> {
        let mut observed = Vec::new();
        for (fact, site) in [self.stated("evidence", 1)?, self.stated("evidence", 2)?].concat() {
            let arguments = self.terms.arguments(fact);
            let mut value = match arguments.get(1).map(|&value| self.terms.parts(value)) {
                None | Some(Some(("true", []))) => true,
                Some(Some(("false", []))) => false,
                Some(Some(("none", []))) => continue,
                _ => return Err(self.database.error(site, "evidence must be `true` or `false`".into())),
            };
            let mut goal = arguments[0];
            while let Some(negated) = self.terms.negated(goal) {
                (goal, value) = (negated, !value);
            }
            observed.extend(self.instances(goal, site)?.into_iter().map(|instance| (instance, value)));
        }
        Ok(observed)
    }

    /// All answers of `query` or `evidence` in the order of their clauses, each with its clause.
    fn stated(&mut self, name: &str, arity: usize) -> Result<Vec<(Term, Option<Site>)>> {
        let variables: Vec<Term> = (0..arity).map(|number| self.terms.variable(number)).collect();
        let goal = self.terms.compound(name, &variables);
        let Some(predicate) = self.predicate(goal) else { return Ok(Vec::new()) };
        let mut stated = Vec::new();
        for atom in self.solve(goal, None)? {
            let term = self.graph.atoms[atom as usize].term;
            let clause = predicate.candidates(&self.terms, term).into_iter().find(|&clause| {
                let clause = &self.database.clauses[clause];
                let mut bindings = Bindings::new(clause.variables);
                let term = bindings.import(&mut self.terms, term);
                bindings.unify(&self.terms, clause.head, term) == Ok(true)
            });
            stated.push((term, clause.map(|clause| Site { clause, goal })));
        }
        Ok(stated)
    }
}
