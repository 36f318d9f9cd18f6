//! Resolution: starts proofs from clauses and closures, feeds them answers, and records the answers that they prove.

use std::ops::Range;

use smallvec::SmallVec;

use super::goals::Callee;
use super::joins::Sieve;
use super::proof::Proof;
use super::{Engine, Task};
use crate::error::Result;
use crate::program::database::{Candidates, Closure, Site};
use crate::program::ground::graph::Condition;
use crate::program::term::NUMBER_NEEDED;
use crate::program::term::Term;
use crate::program::value::Value;

/// The most nodes that one input of a closure may have as a `Value`, in which shared subterms are copied.
const LARGEST_INPUT: usize = 1 << 24;

impl<'a> Engine<'a> {
    /// Starts to solve a new table: schedules its facts and clauses or its built-in, or calls its closure.
    pub(super) fn open(&mut self, table: usize, site: Option<Site>) -> Result<()> {
        let call = self.tables[table].call;
        self.push(Task::Finish { table });
        match self.callee(call, site)? {
            Callee::Predicate(predicate) => match &predicate.closure {
                Some(closure) => self.call_closure(table, closure, site)?,
                None => {
                    self.open_given(table, site)?;
                    self.push(Task::Resolve { table, clauses: predicate.candidates(&self.terms, call), site })
                }
            },
            Callee::Builtin(_) => {
                let mut proof = self.pool.start(table, call, site, self.terms.variable_count(call));
                proof.goals.push(call);
                self.push(Task::Run(proof));
            }
        }
        Ok(())
    }

    /// Runs the first clause whose head matches a table's call, and leaves a task for the others.
    pub(super) fn resolve(
        &mut self,
        table: usize,
        mut clauses: Candidates<'a>,
        site: Option<Site>,
    ) -> Result<()> {
        let call = self.tables[table].call;
        while let Some(number) = clauses.next() {
            let clause = &self.database.clauses[number];
            if self.terms.clash(clause.head, call) {
                continue;
            }
            if !self.terms.stand_ins.is_empty() && clause.opens_tensors() {
                return Err(self.error(site, NUMBER_NEEDED.into()));
            }
            if clauses.left() > 0 {
                self.push(Task::Resolve { table, clauses, site });
            }
            let mut proof = self.pool.start(table, clause.head, site, clause.variables);
            (proof.clause, proof.is_written) = (Some(number), clause.offset.is_some());
            proof.goals.extend(clause.body);
            let matches = self.unify_with_copy(&mut proof, clause.head, call)?;
            return self.run_if(matches, proof);
        }
        Ok(())
    }

    fn call_closure(&mut self, table: usize, closure: &Closure, site: Option<Site>) -> Result<()> {
        let call = self.tables[table].call;
        let arguments = self.terms.arguments(call).to_vec();
        let (inputs, outputs) = arguments.split_at(closure.inputs);
        let values = (1..).zip(inputs).map(|(position, &input)| {
            Value::of(&self.terms, input, LARGEST_INPUT).map_err(|why| format!("argument {position} {why}"))
        });
        let rows = values.collect::<Result<Vec<Value>, String>>().and_then(|values| {
            let rows = (closure.solve)(&values).map_err(|why| why.to_string())?;
            if !self.terms.stand_ins.is_empty() && rows.iter().flatten().any(Value::has_tensor) {
                return Err(NUMBER_NEEDED.into());
            }
            match rows.iter().find(|row| row.len() != outputs.len()) {
                Some(row) => Err(format!("the closure gave {} outputs, not {}", row.len(), outputs.len())),
                None => Ok(rows),
            }
        });
        for row in rows.map_err(|why| self.error(site, format!("{why}, in `{}`", self.terms.brief(call))))? {
            let mut proof = self.pool.start(table, call, site, self.terms.variable_count(call));
            let row: Vec<Term> = row.iter().map(|value| value.term(&mut self.terms)).collect();
            let (wanted, given) = (self.terms.list(outputs), self.terms.list(&row));
            if self.unify(&mut proof, wanted, given)? {
                self.conclude(&proof);
            }
            self.pool.end(proof);
            self.check_budget()?;
        }
        Ok(())
    }

    /// Continues a proof with the first of a table's `answers` that passes the `sieve`, and schedules the others.
    pub(super) fn feed(
        &mut self,
        table: usize,
        mut proof: Box<Proof>,
        mut answers: Range<usize>,
        sieve: Option<Sieve>,
    ) -> Result<()> {
        let is_of_use = |&answer: &usize| self.passes(sieve, self.tables[table].answers[answer]);
        let Some(first) = answers.find(is_of_use) else { return self.run_if(false, proof) };
        if !answers.is_empty() {
            let copy = self.pool.copy(&proof);
            self.push(Task::Feed { table, proof: std::mem::replace(&mut proof, copy), answers, sieve });
        }
        let goal = proof.goals.pop().expect("the call is a consumer's last goal");
        let matches = self.use_answer(&mut proof, goal, table, first)?;
        self.run_if(matches, proof)
    }

    /// Unifies a goal with an answer of its table, and adds that answer to the proof's conditions unless it is
    /// certain. Returns whether they unify.
    pub(super) fn use_answer(
        &mut self,
        proof: &mut Proof,
        goal: Term,
        table: usize,
        answer: usize,
    ) -> Result<bool> {
        let atom = self.tables[table].answers[answer];
        if self.tables[table].is_bag {
            // An answer of a bag has exactly one proof. Inline its conditions, since `findall` needs to see them.
            proof.conditions.extend(self.graph.conditions(atom));
        } else if !self.graph.is_certain(atom) {
            proof.conditions.push(Condition::Atom(atom));
        }
        proof.is_firm &= self.graph.atoms[atom as usize].is_firm;
        self.unify_with_copy(proof, goal, self.graph.term(atom))
    }

    pub(super) fn run_if(&mut self, goes_on: bool, proof: Box<Proof>) -> Result<()> {
        if goes_on {
            return self.run(proof);
        }
        self.pool.end(proof);
        Ok(())
    }

    /// Records a finished proof in its table. If the answer is new, schedules the proofs that wait on that table.
    pub(super) fn conclude(&mut self, proof: &Proof) {
        // Drop a proof that ends in `a, \+a` or `\+a, a`. ProbLog drops only this contradiction, and lists
        // other impossible answers with probability 0.
        if let [.., Condition::Atom(a), Condition::Not(b)] | [.., Condition::Not(a), Condition::Atom(b)] =
            proof.conditions[..]
            && a == b
        {
            return;
        }
        let (table, call) = (proof.table, self.tables[proof.table].call);
        let answer = if self.terms.is_ground(call) {
            call
        } else {
            proof.bindings.canonical(&mut self.terms, proof.head)
        };
        if self.tables.add_answer(answer, proof, &mut self.graph) {
            let (count, atom) = (self.tables[table].answers.len(), self.graph.atoms.len() as u32 - 1);
            let consumers = self.tables.consumers(table).iter().enumerate();
            let served =
                consumers.filter(|(_, (sieve, _))| self.passes(*sieve, atom)).map(|(number, _)| number);
            for consumer in served.collect::<SmallVec<[usize; 16]>>() {
                let proof = self.pool.copy(&self.tables.consumers(table)[consumer].1);
                self.push(Task::Feed { table, proof, answers: count - 1..count, sieve: None });
            }
        }
    }

    pub(super) fn unify(&self, proof: &mut Proof, a: Term, b: Term) -> Result<bool> {
        proof.bindings.unify(&self.terms, a, b).map_err(|message| self.error(proof.site, message))
    }

    pub(super) fn unify_with_copy(&mut self, proof: &mut Proof, own: Term, other: Term) -> Result<bool> {
        proof
            .bindings
            .unify_with_copy(&mut self.terms, own, other)
            .map_err(|message| self.error(proof.site, message))
    }
}
