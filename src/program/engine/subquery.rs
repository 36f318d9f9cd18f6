//! `subquery`: the probability of a goal, as a number in a proof.

use super::proof::{Proof, Step};
use super::{Engine, Mode, Task};
use crate::error::{Error, Result};
use crate::program::counting::exact;
use crate::program::ground::graph::Condition;
use crate::program::ground::source::Source;
use crate::program::term::{Node, Term};

impl Engine<'_> {
    /// Runs `subquery(Goal, P, Evidence, Semiring, Evaluator)`: continues the proof with each answer of `Goal`,
    /// and `P` bound to its probability given `Evidence`. The program's own evidence is ignored.
    pub(super) fn subquery(&mut self, proof: &mut Proof, goal: Term) -> Result<Step> {
        let goal = proof.bindings.resolve(&mut self.terms, goal);
        let arguments = self.terms.arguments(goal).to_vec();
        let observed = self.observed_in(&arguments).map_err(|why| self.fault_in(proof, goal, why))?;
        let mut tables = Vec::new();
        for &inner in arguments[..1].iter().chain(observed.iter().map(|(inner, _)| inner)) {
            let (table, is_new) = self.table_of(proof, inner);
            if is_new {
                return Ok(Step::Await(table));
            }
            if !self.tables[table].is_complete {
                return Err(self.fault_in(
                    proof,
                    goal,
                    "a cycle through `subquery`: it depends on its own result",
                ));
            }
            tables.push(table);
        }
        for &table in &tables {
            self.tables[table].answers.iter().try_for_each(|&atom| self.check_ground(atom, proof.site))?;
        }
        let mut evidence = Vec::new();
        for (&table, &(_, value)) in tables[1..].iter().zip(&observed) {
            let mut atoms = self.tables[table].answers.to_vec();
            if atoms.is_empty() {
                atoms.push(self.never());
            }
            evidence.extend(atoms.into_iter().map(if value { Condition::Atom } else { Condition::Not }));
        }
        let mut atoms = self.tables[tables[0]].answers.to_vec();
        let mut answers: Vec<Term> = atoms.iter().map(|&atom| self.graph.term(atom)).collect();
        if atoms.is_empty() {
            atoms.push(self.never());
            answers.push(self.tables[tables[0]].call);
        }
        let probabilities = self.probabilities(&atoms, &evidence).map_err(|error| match error {
            Error::Invalid(why) => self.fault_in(proof, goal, &why),
            error => error,
        })?;
        for (answer, probability) in answers.into_iter().zip(probabilities).rev() {
            let (mut other, probability) = (self.pool.copy(proof), self.terms.float(probability));
            if self.unify_with_copy(&mut other, arguments[0], answer)?
                && self.unify(&mut other, arguments[1], probability)?
            {
                self.push(Task::Run(other));
            }
        }
        Ok(Step::Stop)
    }

    /// Checks the arguments of a `subquery`, and returns each goal of its evidence with the observed truth value.
    fn observed_in(&self, arguments: &[Term]) -> Result<Vec<(Term, bool)>, &'static str> {
        if !matches!(self.mode, Mode::Answering | Mode::Training) {
            return Err("`subquery` is not supported in a prediction, which has no probabilities");
        }
        if let Some(semiring) = arguments.get(3).map(|&semiring| self.terms.node(semiring))
            && !matches!(semiring, Node::Atom("prob" | "logprob") | Node::String("prob" | "logprob"))
        {
            return Err("`subquery` is not supported with a semiring other than `prob` and `logprob`");
        }
        let evidence = arguments.get(2).map_or(Some(Vec::new()), |&list| self.terms.items(list));
        Ok(evidence
            .ok_or("argument 3 must be a list")?
            .into_iter()
            .map(|goal| self.terms.signed(goal))
            .collect())
    }

    fn probabilities(&mut self, atoms: &[u32], evidence: &[Condition]) -> Result<Vec<f64>> {
        let helper = self.helper();
        let given = self.graph.add_conjunction(helper, evidence);
        let joint = |&atom: &u32| {
            self.graph.add_conjunction(helper, &[Condition::Atom(atom), Condition::Atom(given)])
        };
        let roots: Vec<u32> = atoms.iter().map(joint).chain([given]).collect();
        let (model, sources) = self.extract(&roots)?;
        if self.mode == Mode::Training && sources.iter().any(|source| !matches!(source, Source::Fixed(_))) {
            let why = "`subquery` is not supported on what is being learned, since no gradient would pass it";
            return Err(Error::Invalid(why.into()));
        }
        let weights = exact::weights(&sources, &self.database.declarations)?;
        let shares = exact::shares(&model.circuit(&self.meter)?, &weights);
        shares
            .ok_or_else(|| Error::Invalid("inconsistent evidence: it is impossible under the program".into()))
    }
}
