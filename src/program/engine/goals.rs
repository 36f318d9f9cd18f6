//! Takes a proof through its goals.

use super::{Consumer, Engine, Proof, Task};
use crate::error::{Error, Result};
use crate::program::builtins::{self, Builtin, Call};
use crate::program::database::{Predicate, Site};
use crate::program::term::Term;

impl<'a> Engine<'a> {
    /// Runs a proof until it fails, ends, or has to wait for a table.
    pub(super) fn run(&mut self, mut proof: Proof) -> Result<()> {
        while let Some(written) = proof.goals.pop() {
            self.blame(&mut proof, written);
            let goal = proof.bindings.walk(&self.terms, written);
            if self.predicate(goal).is_some() {
                return self.call(proof, goal, |table, proof| Task::Consume {
                    table,
                    consumer: Consumer { proof, goal },
                });
            }
            let outcome = match (self.builtin(goal, proof.site)?, self.terms.arguments(goal)) {
                (Builtin::Not, &[negated]) => {
                    return self.call(proof, negated, |table, proof| Task::Negate { table, proof });
                }
                (Builtin::Or, &[left, right]) => {
                    let mut other = proof.clone();
                    other.goals.push(right);
                    self.push(Task::Run(other));
                    proof.goals.push(left);
                    Ok(true)
                }
                (Builtin::And, &[left, right]) => {
                    proof.goals.extend([right, left]);
                    Ok(true)
                }
                (Builtin::Between, _) => self.between(&mut proof, goal),
                (Builtin::Simple(solve), _) => {
                    solve(&mut Call { terms: &mut self.terms, bindings: &mut proof.bindings, goal })
                }
                _ => self.extend_goal(&mut proof, goal),
            };
            if !outcome.map_err(|message| self.fault_in(&proof, goal, &message))? {
                return Ok(());
            }
            self.check_budget()?;
        }
        self.choose(proof)
    }

    /// Makes a goal the place to blame, unless it is in the library, whose caller stays to blame.
    pub(super) fn blame(&self, proof: &mut Proof, goal: Term) {
        if let Some(clause) = proof.clause.filter(|&clause| self.database.clauses[clause].offset.is_some()) {
            proof.site = Some(Site { clause, goal });
        }
    }

    fn fault_in(&mut self, proof: &Proof, goal: Term, message: &str) -> Error {
        let goal = proof.bindings.canonical(&mut self.terms, goal);
        self.error(proof.site, format!("{message}, in `{}`", self.terms.brief(goal)))
    }

    pub(in crate::program) fn predicate(&self, goal: Term) -> Option<&'a Predicate> {
        self.database.predicates.get(&self.terms.signature(goal)?)
    }

    pub(super) fn builtin(&self, goal: Term, site: Option<Site>) -> Result<Builtin> {
        let found = match self.terms.parts(goal) {
            Some((name, arguments)) => {
                builtins::find(name, arguments.len()).ok_or_else(|| builtins::missing(name, arguments.len()))
            }
            None if self.terms.is_variable(goal) => Err("an unbound variable cannot be called".into()),
            None => Err(format!("`{}` cannot be called", self.terms.brief(goal))),
        };
        found.map_err(|message| self.error(site, message))
    }

    /// Has the table of a goal solved, as far as it can be, before the task that `then` makes.
    fn call(&mut self, proof: Proof, goal: Term, then: impl FnOnce(usize, Proof) -> Task) -> Result<()> {
        let (call, site) = (proof.bindings.canonical(&mut self.terms, goal), proof.site);
        let (table, is_new) = self.tables.find(call);
        self.push(then(table, proof));
        if is_new { self.open(table, site) } else { Ok(()) }
    }

    /// `call(Goal, Extra...)`.
    fn extend_goal(&mut self, proof: &mut Proof, call: Term) -> Result<bool, String> {
        let arguments = self.terms.arguments(call);
        let goal = proof.bindings.walk(&self.terms, arguments[0]);
        let (name, _) = self.terms.signature(goal).ok_or("argument 1 cannot be called")?;
        let arguments = [self.terms.arguments(goal), &arguments[1..]].concat();
        proof.goals.push(self.terms.apply(name, &arguments));
        Ok(true)
    }

    /// `between(Low, High, X)`: takes the lowest value, and leaves a task for the others.
    fn between(&mut self, proof: &mut Proof, goal: Term) -> Result<bool, String> {
        let call = Call { terms: &mut self.terms, bindings: &mut proof.bindings, goal };
        let (low, high) = call.integer(0)?.zip(call.integer(1)?).ok_or_else(builtins::unbound)?;
        if let Some(value) = call.integer(2)? {
            return Ok((low..=high).contains(&value));
        }
        let (last, variable) = (call.argument(1), call.argument(2));
        if low < high {
            let (mut others, next) = (proof.clone(), self.terms.integer(low + 1));
            others.goals.push(self.terms.compound("between", &[next, last, variable]));
            self.push(Task::Run(others));
        }
        let value = self.terms.integer(low);
        Ok(low <= high && proof.bindings.unify(&self.terms, variable, value)?)
    }
}
