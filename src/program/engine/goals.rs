//! Runs a proof's goals one by one, dispatching each to a predicate or a built-in.

use super::proof::{Proof, Step};
use super::{Engine, Task};
use crate::error::Result;
use crate::program::builtins::{self, Builtin, Call};
use crate::program::database::{Predicate, Site};
use crate::program::term::Term;

#[derive(Clone, Copy)]
pub(super) enum Callee<'a> {
    Predicate(&'a Predicate),
    Builtin(Builtin),
}

impl<'a> Engine<'a> {
    /// Runs a proof until it fails, ends, or has to wait for a table.
    pub(super) fn run(&mut self, mut proof: Box<Proof>) -> Result<()> {
        while let Some(written) = proof.goals.pop() {
            proof.blame(written);
            let (goal, site) = (proof.bindings.walk(&self.terms, written), proof.site);
            match self.step(&mut proof, goal)? {
                Step::Proceed => self.check_budget()?,
                Step::Stop => {
                    self.pool.end(proof);
                    return Ok(());
                }
                Step::Consume { table, is_new } => {
                    proof.goals.push(goal);
                    self.push(Task::Consume { table, proof });
                    return if is_new { self.open(table, site) } else { Ok(()) };
                }
                Step::Await(table) => {
                    proof.goals.push(written);
                    self.push(Task::Run(proof));
                    return self.open(table, site);
                }
            }
        }
        self.choose(proof)
    }

    fn step(&mut self, proof: &mut Proof, goal: Term) -> Result<Step> {
        let Callee::Builtin(builtin) = self.callee(goal, proof.site)? else { return self.call(proof, goal) };
        let outcome = match (builtin, self.terms.arguments(goal)) {
            (Builtin::Simple(solve), _) => {
                solve(&mut Call { terms: &mut self.terms, bindings: &mut proof.bindings, goal })
            }
            (Builtin::And, &[left, right]) => {
                proof.goals.push(right);
                proof.goals.push(left);
                Ok(true)
            }
            (Builtin::Or, &[left, right]) => return self.or(proof, left, right),
            (Builtin::Not, &[negated]) => return Ok(self.negate(proof, negated)),
            (Builtin::IfThen, &[condition, then]) => return self.branch(proof, condition, Some(then), None),
            (Builtin::Once, &[condition]) => return self.branch(proof, condition, None, None),
            (Builtin::FindAll | Builtin::All { .. }, _) => return self.collect(proof, goal, builtin),
            (Builtin::Subquery, _) => return self.subquery(proof, goal),
            (Builtin::Between, _) => self.between(proof, goal),
            (Builtin::Member, _) => self.member(proof, goal),
            (Builtin::Lambda, _) => self.lambda(proof, goal),
            _ => {
                let arguments = self.terms.arguments(goal).to_vec();
                self.extend_goal(proof, arguments[0], &arguments[1..])
            }
        };
        outcome.map(Step::from).map_err(|message| self.fault_in(proof, goal, &message))
    }

    fn call(&mut self, proof: &mut Proof, goal: Term) -> Result<Step> {
        let (mut table, mut is_new) = self.table_of(proof, goal);
        if self.tables[proof.table].is_bag {
            if is_new {
                return Ok(Step::Await(table));
            }
            (table, is_new) = self.each_proof_of(table);
        }
        match self.tables[table].answers[..] {
            [_] if self.tables[table].is_complete => self.use_answer(proof, goal, table, 0).map(Step::from),
            _ => Ok(Step::Consume { table, is_new }),
        }
    }

    /// Finds or creates the table of a goal under the proof's bindings, and returns it with whether it is new.
    pub(super) fn table_of(&mut self, proof: &Proof, goal: Term) -> (usize, bool) {
        let call = proof.bindings.canonical(&mut self.terms, goal);
        self.tables.find(call)
    }

    /// Schedules a copy of the proof, with `goal` as its next goal: an alternative branch.
    pub(super) fn fork(&mut self, proof: &Proof, goal: Term) {
        let mut other = self.pool.copy(proof);
        other.goals.push(goal);
        self.push(Task::Run(other));
    }

    #[inline]
    pub(super) fn callee(&mut self, goal: Term, site: Option<Site>) -> Result<Callee<'a>> {
        match self.terms.signature(goal).and_then(|signature| self.callees.get(&signature)) {
            Some(&known) => Ok(known),
            None => self.look_up(goal).map_err(|message| self.error(site, message)),
        }
    }

    fn look_up(&mut self, goal: Term) -> Result<Callee<'a>, String> {
        let (Some(signature @ (_, arity)), Some((name, _))) =
            (self.terms.signature(goal), self.terms.parts(goal))
        else {
            return Err(match self.terms.is_variable(goal) {
                true => "an unbound variable cannot be called".into(),
                false => format!("`{}` cannot be called", self.terms.brief(goal)),
            });
        };
        let callee = match (self.predicate(goal), builtins::find(name, arity), builtins::refusal(name, arity))
        {
            (Some(predicate), ..) => Callee::Predicate(predicate),
            (_, Some(builtin), _) => Callee::Builtin(builtin),
            (_, _, Some(refusal)) => return Err(refusal),
            _ if self.database.unknown_fails => Callee::Builtin(Builtin::Simple(|_| Ok(false))),
            _ => return Err(format!("unknown predicate `{name}/{arity}`: the program has no clause for it")),
        };
        self.callees.insert(signature, callee);
        Ok(callee)
    }
}
