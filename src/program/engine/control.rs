//! The built-ins that steer a proof: negation, branches, calls of terms, and enumerations.

use super::Engine;
use super::proof::{Proof, Step};
use crate::error::Result;
use crate::program::builtins::{self, Call};
use crate::program::ground::graph::Condition;
use crate::program::term::Term;

impl Engine<'_> {
    /// Runs `\+ goal`: adds to the proof the condition that no answer of the goal is true.
    pub(super) fn negate(&mut self, proof: &mut Proof, goal: Term) -> Step {
        let (table, is_new) = self.table_of(proof, goal);
        if is_new {
            return Step::Await(table);
        }
        let Some(atom) = self.tables.any_answer(table, &mut self.graph) else { return Step::Proceed };
        if self.graph.is_certain(atom) {
            return Step::Stop;
        }
        if let Some(site) = proof.site {
            self.negated_at.entry(atom).or_insert(site);
        }
        proof.conditions.push(Condition::Not(atom));
        Step::Proceed
    }

    pub(super) fn or(&mut self, proof: &mut Proof, left: Term, right: Term) -> Result<Step> {
        if let Some(("->", &[condition, then])) = self.terms.parts(proof.bindings.walk(&self.terms, left)) {
            return self.branch(proof, condition, Some(then), Some(right));
        }
        self.fork(proof, right);
        proof.goals.push(left);
        Ok(Step::Proceed)
    }

    /// Runs if-then-else, or `once` if there is no `then`. It is an error unless the condition's first solution
    /// is the same in every possible world.
    pub(super) fn branch(
        &mut self,
        proof: &mut Proof,
        condition: Term,
        then: Option<Term>,
        otherwise: Option<Term>,
    ) -> Result<Step> {
        let (table, is_new) = self.table_of(proof, condition);
        if is_new {
            return Ok(Step::Await(table));
        }
        self.check_order(table)?;
        let condition = proof.bindings.walk(&self.terms, condition);
        let (answers, is_complete) = (&self.tables[table].answers, self.tables[table].is_complete);
        let is_only = is_complete && answers.len() == 1;
        let is_first =
            |&atom: &u32| self.graph.atoms[atom as usize].is_firm || (is_only && self.graph.is_certain(atom));
        if answers.first().is_some_and(is_first) {
            proof.goals.extend(then);
            let first = self.graph.term(answers[0]);
            return self.unify_with_copy(proof, condition, first).map(Step::from);
        }
        if answers.is_empty() && is_complete {
            proof.goals.extend(otherwise);
            return Ok(otherwise.is_some().into());
        }
        let construct = if then.is_some() { "if-then-else" } else { "`once`" };
        let why = match is_complete {
            true => "that is not certain (write one clause with it, and one with `\\+` before it)",
            false => "that depends on its own outcome",
        };
        Err(self.fault_in(proof, condition, &format!("{construct} is not supported on a condition {why}")))
    }

    /// Runs `call(Goal, Extra...)`: appends `extra` to the goal's arguments, and makes that the proof's next goal.
    pub(super) fn extend_goal(
        &mut self,
        proof: &mut Proof,
        goal: Term,
        extra: &[Term],
    ) -> Result<bool, String> {
        let goal = proof.bindings.walk(&self.terms, goal);
        let (name, _) = self.terms.signature(goal).ok_or("argument 1 cannot be called")?;
        let arguments = [self.terms.arguments(goal), extra].concat();
        let extended = self.terms.apply(name, &arguments);
        self.terms.check_not_tensor(goal).and(self.terms.check_not_tensor(extended))?;
        proof.goals.push(extended);
        Ok(true)
    }

    /// Calls the lambda `Parameters>>Body` or `Shared/Parameters>>Body` on the goal's other arguments. Each
    /// call has its own copy of the free variables, other than those in `Shared`.
    pub(super) fn lambda(&mut self, proof: &mut Proof, goal: Term) -> Result<bool, String> {
        let arguments = self.terms.arguments(goal).to_vec();
        let lambda = self.terms.list(&arguments[..2]);
        let lambda = proof.bindings.canonical(&mut self.terms, lambda);
        let copy = proof.bindings.import(&mut self.terms, lambda);
        let copy = self.terms.items_and_tail(copy).0;
        let (mut parameters, mut pairs) = (copy[0], Vec::new());
        if let Some(("/", &[shared, own])) = self.terms.parts(parameters) {
            pairs.push((self.terms.arguments(proof.bindings.walk(&self.terms, arguments[0]))[0], shared));
            parameters = own;
        }
        let parameters = self.terms.items(parameters).ok_or("the parameters before `>>` must be a list")?;
        let extra = arguments.get(2 + parameters.len()..).ok_or("`>>` has more parameters than arguments")?;
        for (outer, inner) in pairs.into_iter().chain(arguments[2..].iter().copied().zip(parameters)) {
            if !proof.bindings.unify(&self.terms, outer, inner)? {
                return Ok(false);
            }
        }
        self.extend_goal(proof, copy[1], extra)
    }

    /// Runs `between(Low, High, X)`: takes the lowest value, and leaves a task for the others.
    pub(super) fn between(&mut self, proof: &mut Proof, goal: Term) -> Result<bool, String> {
        let call = Call { terms: &mut self.terms, bindings: &mut proof.bindings, goal };
        let (low, high) = call.integer(0)?.zip(call.integer(1)?).ok_or_else(builtins::unbound)?;
        if let Some(value) = call.integer(2)? {
            return Ok((low..=high).contains(&value));
        }
        let (last, variable) = (call.argument(1), call.argument(2));
        if low < high {
            let next = self.terms.integer(low + 1);
            let others = self.terms.compound("between", &[next, last, variable]);
            self.fork(proof, others);
        }
        let value = self.terms.integer(low);
        Ok(low <= high && proof.bindings.unify(&self.terms, variable, value)?)
    }

    /// Runs `member(X, List)`: takes the first item that may match, and leaves a task for the others.
    pub(super) fn member(&mut self, proof: &mut Proof, goal: Term) -> Result<bool, String> {
        let call = Call { terms: &mut self.terms, bindings: &mut proof.bindings, goal };
        let (wanted, mut list) = (call.argument(0), call.argument(1));
        loop {
            if self.terms.is_variable(list) {
                let [item, tail] = [(); 2].map(|()| proof.bindings.fresh(&mut self.terms));
                let longer = self.terms.list_with_tail(&[item], tail);
                proof.bindings.unify(&self.terms, list, longer)?;
                list = longer;
            }
            let Some((".", &[item, tail])) = self.terms.parts(list) else { return Ok(false) };
            list = proof.bindings.walk(&self.terms, tail);
            if !self.terms.clash(wanted, item) {
                let others = self.terms.compound("$member", &[wanted, list]);
                self.fork(proof, others);
                return proof.bindings.unify(&self.terms, wanted, item);
            }
        }
    }
}
