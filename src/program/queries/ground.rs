//! Grounds queries and evidence.

use rustc_hash::{FxHashMap, FxHashSet};

use super::grounding::{Grounding, Observation};
use crate::error::Result;
use crate::program::bindings::Bindings;
use crate::program::database::variables::bound_by_proof;
use crate::program::database::{Clause, Site};
use crate::program::engine::Engine;
use crate::program::ground::graph::{Condition, NONE};
use crate::program::syntax::{Parser, Sentence};
use crate::program::term::Term;

/// An instance of a query, and its atom unless it has no proof.
type Instance = (Term, Option<u32>);

/// An engine that has solved some queries.
pub(in crate::program) struct Solved<'a> {
    pub(in crate::program) engine: Engine<'a>,
    /// The names of the query's variables, if its answers are their values.
    pub(in crate::program) names: Vec<String>,
    /// The text and the atom of each answer.
    pub(in crate::program) answers: Vec<(Vec<String>, u32)>,
}

impl<'a> Solved<'a> {
    /// The answers and the evidence, ready to be compiled.
    pub(in crate::program) fn grounding(mut self) -> Result<Grounding<'a>> {
        Ok(Grounding { names: self.names, ..self.engine.counted(self.answers)? })
    }
}

impl<'a> Engine<'a> {
    /// Grounds one query, with an answer for each of its instances that has a proof.
    pub(in crate::program) fn ground_query(mut self, text: &str) -> Result<Solved<'a>> {
        let query = Parser::new(text).only_term(&mut self.terms)?;
        let instances = self.instances(query.term, None)?.into_iter();
        let answers =
            instances.filter_map(|(term, atom)| Some((vec![self.terms.text(term)], atom?))).collect();
        Ok(Solved { engine: self, names: Vec::new(), answers })
    }

    /// Grounds one query, with an answer for each value of its named variables.
    pub(in crate::program) fn ground_variables(mut self, query: &Sentence) -> Result<Solved<'a>> {
        let names = query.names();
        let instances = match names.is_empty() {
            // As in a clause's body, `\+ p(_)` says that no instance holds.
            true => self.solve(query.term, None)?.into_iter().map(|atom| (query.term, Some(atom))).collect(),
            false => self.instances(query.term, None)?,
        };
        let (mut answers, mut known, helper) = (Vec::new(), FxHashMap::default(), self.helper());
        for (term, atom) in instances {
            let Some(atom) = atom else { continue };
            if names.is_empty() {
                self.check_ground(atom, None)?;
            }
            let either = *known.entry(self.values(query, term)?).or_insert_with_key(|values| {
                let either = self.graph.add_atom(helper, NONE);
                answers.push((values.clone(), either));
                either
            });
            self.graph.add_proof(either, &[Condition::Atom(atom)]);
        }
        Ok(Solved { engine: self, names, answers })
    }

    /// Returns the value, as text, that each named variable of a query has in one of its instances.
    pub(in crate::program) fn values(&mut self, query: &Sentence, instance: Term) -> Result<Vec<String>> {
        let mut bindings = Bindings::new(query.variables.len());
        // An instance of `not a` is spelled with `\+`, so their goals are what must match.
        let instance = bindings.import(&mut self.terms, instance);
        let [own, given] = [query.term, instance].map(|term| self.terms.negated(term).unwrap_or(term));
        bindings.unify(&self.terms, given, own).map_err(|why| self.database.error(None, why))?;
        let named = query.variables.iter().enumerate().filter(|(_, name)| **name != "_");
        let value = |(number, _)| {
            let variable = self.terms.variable(number);
            let value = bindings.canonical(&mut self.terms, variable);
            self.terms.text(value)
        };
        Ok(named.map(value).collect())
    }

    /// Grounds the program's own queries. One that has no proof is its own answer, which is false.
    pub(in crate::program) fn ground_own_queries(mut self) -> Result<Solved<'a>> {
        let mut instances = Vec::new();
        for (query, site) in self.stated("query", 1)? {
            instances.extend(self.instances(self.terms.arguments(query)[0], site)?);
        }
        let (mut seen, never) = (FxHashSet::default(), self.never());
        instances.retain(|(term, _)| seen.insert(*term));
        let answers =
            instances.into_iter().map(|(term, atom)| (vec![self.terms.text(term)], atom.unwrap_or(never)));
        let answers = answers.collect();
        Ok(Solved { engine: self, names: Vec::new(), answers })
    }

    /// Grounds the evidence, conjoins it with each of the answers, and extracts the result, ready to compile.
    pub(in crate::program) fn counted(&mut self, answers: Vec<(Vec<String>, u32)>) -> Result<Grounding<'a>> {
        let (observed, evidence): (Vec<Condition>, Vec<_>) = self.evidence()?.into_iter().unzip();
        let (helper, never) = (self.helper(), self.never());
        let given = (!observed.is_empty()).then(|| self.graph.add_conjunction(helper, &observed));
        let (answers, atoms): (Vec<_>, Vec<u32>) = answers.into_iter().unzip();
        let joint = |atom| {
            let conditions: Vec<Condition> = [atom].into_iter().chain(given).map(Condition::Atom).collect();
            self.graph.add_conjunction(helper, &conditions)
        };
        let roots: Vec<u32> = atoms.into_iter().map(joint).chain([never]).chain(given).collect();
        let (model, sources) = self.extract(&roots)?;
        let (meter, texts) = (self.meter.clone(), &self.database.sources);
        Ok(Grounding { model, meter, texts, sources, names: Vec::new(), answers, evidence })
    }

    /// Solves a goal, and returns its instances in the standard order of terms, or the goal itself if it has
    /// none. As in ProbLog, the instances of `\+ G` are the negations of those of `G`.
    fn instances(&mut self, goal: Term, site: Option<Site>) -> Result<Vec<Instance>> {
        let Some(inner) = self.terms.negated(goal) else { return self.positive_instances(goal, site) };
        let (mut instances, helper) = (self.positive_instances(inner, site)?, self.helper());
        for (term, atom) in &mut instances {
            let (is_impossible, condition) =
                (atom.is_some_and(|atom| self.graph.is_certain(atom)), atom.map(Condition::Not));
            *term = self.terms.compound("\\+", &[*term]);
            *atom = (!is_impossible).then(|| self.graph.add_conjunction(helper, condition.as_slice()));
        }
        Ok(instances)
    }

    fn positive_instances(&mut self, goal: Term, site: Option<Site>) -> Result<Vec<Instance>> {
        let atoms = self.solve(goal, site)?;
        atoms.iter().try_for_each(|&atom| self.check_ground(atom, site))?;
        let mut instances: Vec<Instance> =
            atoms.into_iter().map(|atom| (self.graph.term(atom), Some(atom))).collect();
        if instances.iter().any(|&(term, _)| !bound_by_proof(&self.terms, &[], Some(term)).is_empty()) {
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

    /// Solves the program's `evidence/1` and `evidence/2`, and returns each observation as a condition, with
    /// its text and its offset in the program.
    pub(in crate::program) fn evidence(&mut self) -> Result<Vec<(Condition, Observation)>> {
        let mut observed = Vec::new();
        for (fact, site) in [self.stated("evidence", 1)?, self.stated("evidence", 2)?].concat() {
            let arguments = self.terms.arguments(fact);
            let value = match arguments.get(1).map(|&value| self.terms.parts(value)) {
                None | Some(Some(("true", []))) => true,
                Some(Some(("false", []))) => false,
                Some(Some(("none", []))) => continue,
                _ => return Err(self.database.error(site, "evidence must be `true` or `false`".into())),
            };
            let (goal, is_positive) = self.terms.signed(arguments[0]);
            let offset = site.and_then(|site| self.database.offset(site));
            for (term, atom) in self.positive_instances(goal, site)? {
                let (atom, text) = (atom.unwrap_or_else(|| self.never()), self.terms.brief(term));
                observed.push(match value == is_positive {
                    true => (Condition::Atom(atom), (text, offset)),
                    false => (Condition::Not(atom), (format!("\\+{text}"), offset)),
                });
            }
        }
        Ok(observed)
    }

    /// Solves `name/arity`, which is `query` or `evidence`. Returns its answers in the order of their clauses,
    /// each with the clause that most likely gave it, for error messages.
    pub(in crate::program) fn stated(
        &mut self,
        name: &str,
        arity: usize,
    ) -> Result<Vec<(Term, Option<Site>)>> {
        let goal = self.terms.most_general(name, arity);
        let Some(predicate) = self.predicate(goal) else { return Ok(Vec::new()) };
        let mut stated = Vec::new();
        for atom in self.solve(goal, None)? {
            let (term, clauses) = (self.graph.term(atom), &self.database.clauses);
            // A clause with this very head is a better guess than a rule that may have derived it.
            let candidates = predicate.candidates(&self.terms, term);
            let clause = { candidates }.find(|&clause| clauses[clause].head == term).or_else(|| {
                { candidates }.find(|&clause| {
                    let Clause { head, variables, .. } = clauses[clause];
                    Bindings::new(variables).unify_with_copy(&mut self.terms, head, term) == Ok(true)
                })
            });
            stated.push((term, clause.map(|clause| Site { clause, goal })));
        }
        Ok(stated)
    }
}
