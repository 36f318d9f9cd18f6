//! `findall` and `all`: the proof continues once for each result list that some possible world gives.

use rustc_hash::FxHashMap;

use super::proof::{Proof, Step};
use super::{Engine, Task};
use crate::error::Result;
use crate::program::bindings::Bindings;
use crate::program::builtins::Builtin;
use crate::program::engine::assumptions::{Assumptions, Literal, literals};
use crate::program::ground::graph::{Condition, NONE};
use crate::program::term::Term;

/// One possible suffix of the result list, built from the items from some position on.
struct Ending {
    list: Term,
    length: usize,
    /// The condition under which the list has this suffix, or `None` if it always does.
    when: Option<Condition>,
    assumptions: Assumptions,
}

impl Engine<'_> {
    /// Returns a table's bag, which has an answer for each proof, and whether it is new. A cyclic or incomplete table
    /// is returned itself: a call that depends on itself has endlessly many proofs, so each answer counts once.
    pub(super) fn each_proof_of(&mut self, table: usize) -> (usize, bool) {
        if self.tables[table].is_cyclic || !self.tables[table].is_complete {
            (table, false)
        } else {
            self.tables.bag_of(table)
        }
    }

    pub(super) fn collect(&mut self, proof: &mut Proof, goal: Term, builtin: Builtin) -> Result<Step> {
        let &[template, inner, result] = self.terms.arguments(goal) else { unreachable!("the arity is 3") };
        let result = proof.bindings.resolve(&mut self.terms, result);
        let (given, tail) = self.terms.items_and_tail(result);
        if !self.terms.is_variable(tail) && !self.terms.is_empty_list(tail) {
            return Err(self.fault_in(proof, goal, "argument 3 must be a list or a variable"));
        }
        let (mut table, mut is_new) = self.table_of(proof, inner);
        if !is_new && matches!(builtin, Builtin::FindAll) {
            (table, is_new) = self.each_proof_of(table);
        }
        if is_new {
            return Ok(Step::Await(table));
        }
        if !self.tables[table].is_complete {
            return Err(self.fault_in(
                proof,
                goal,
                "a cycle through `findall` or `all`: its goal depends on its own list",
            ));
        }
        self.check_order(table)?;
        let items = self.items(proof, template, inner, table)?;
        let longest = if self.terms.is_variable(tail) { usize::MAX } else { given.len() };
        let shortest = usize::from(matches!(builtin, Builtin::All { may_be_empty: false }));
        for ending in self.lists(&items, longest)?.iter().rev().filter(|ending| ending.length >= shortest) {
            let mut other = self.pool.copy(proof);
            other.conditions.extend(ending.when);
            if self.unify(&mut other, result, ending.list)? {
                self.push(Task::Run(other));
            }
            self.check_budget()?;
        }
        Ok(Step::Stop)
    }

    /// Returns the template's instance for each answer of a table, with the answer's atom.
    fn items(
        &mut self,
        proof: &mut Proof,
        template: Term,
        goal: Term,
        table: usize,
    ) -> Result<Vec<(Term, u32)>> {
        let pair = self.terms.compound("-", &[template, goal]);
        let pair = proof.bindings.canonical(&mut self.terms, pair);
        let &[template, goal] = self.terms.arguments(pair) else { unreachable!("it is a pair") };
        let (mut items, mut bindings) = (Vec::new(), Bindings::default());
        for atom in self.tables[table].answers.clone() {
            bindings.reset(self.terms.variable_count(pair));
            let answer = self.graph.term(atom);
            bindings
                .unify_with_copy(&mut self.terms, goal, answer)
                .map_err(|why| self.error(proof.site, why))?;
            let item = bindings.canonical(&mut self.terms, template);
            items.push((proof.bindings.import(&mut self.terms, item), atom));
            self.check_budget()?;
        }
        Ok(items)
    }

    /// Returns each possible list of the items whose atoms hold, up to length `longest`, with its condition.
    /// Lists are built from the end, and worlds that agree on the suffix so far are merged: so `n` equal items
    /// make `n + 1` lists.
    fn lists(&mut self, items: &[(Term, u32)], longest: usize) -> Result<Vec<Ending>> {
        let (list, cons) = (self.terms.atom("[]"), self.terms.atom("."));
        let mut endings = vec![Ending { list, length: 0, when: None, assumptions: Assumptions::default() }];
        let needs: Vec<Vec<Literal>> = items.iter().map(|&(_, atom)| literals(&self.graph, atom)).collect();
        for (number, &(item, atom)) in items.iter().enumerate().rev() {
            let mut next = Endings::default();
            for Ending { list, length, when, assumptions } in endings {
                let (with, without) = assumptions.split(number, &needs);
                // An outcome that follows from the earlier ones adds no condition.
                let is_open = with.is_some() && without.is_some();
                if let Some(assumptions) = with.filter(|_| length < longest) {
                    let list = self.terms.apply(cons, &[item, list]);
                    let ending = Ending { list, length: length + 1, when, assumptions };
                    next.add(ending, is_open.then_some(Condition::Atom(atom)), self);
                }
                if let Some(assumptions) = without {
                    next.add(
                        Ending { list, length, when, assumptions },
                        is_open.then_some(Condition::Not(atom)),
                        self,
                    );
                }
                self.check_budget_with(2 * next.bytes)?;
            }
            endings = next.endings;
        }
        Ok(endings)
    }
}

/// A set of list suffixes, in which equal lists are merged by the disjunction of their conditions.
#[derive(Default)]
struct Endings {
    endings: Vec<Ending>,
    by_list: FxHashMap<Term, usize>,
    bytes: usize,
}

impl Endings {
    fn add(&mut self, mut ending: Ending, also: Option<Condition>, engine: &mut Engine) {
        if let Some(also) = also {
            let conditions: Vec<Condition> = [also].into_iter().chain(ending.when).collect();
            let helper = engine.helper();
            ending.when = Some(Condition::Atom(engine.graph.add_conjunction(helper, &conditions)));
        }
        let position = *self.by_list.entry(ending.list).or_insert(self.endings.len());
        let Some(known) = self.endings.get_mut(position) else {
            self.bytes += 128 + ending.assumptions.bytes();
            return self.endings.push(ending);
        };
        let helper = engine.helper();
        let either = engine.graph.add_atom(helper, NONE);
        engine.graph.add_proof(either, known.when.as_slice());
        engine.graph.add_proof(either, ending.when.as_slice());
        known.when = Some(Condition::Atom(either));
        known.assumptions.keep_common(&ending.assumptions);
    }
}
