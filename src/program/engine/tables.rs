//! The tables of calls, and when they are complete.
//!
//! Tables are numbered in the order of a depth-first search, so the groups of calls that depend on
//! each other are found as in Gabow, "Path-based depth-first search for strong and biconnected
//! components" (2000).

use std::ops::Index;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Consumer;
use crate::program::graph::{Condition, Graph};
use crate::program::term::Term;

pub(super) struct Table {
    pub(super) call: Term,
    pub(super) answers: Vec<u32>,
    /// The proofs that wait for more answers.
    pub(super) consumers: Vec<Rc<Consumer>>,
    /// The atom which says that some answer holds, once a negation has asked for it.
    any: Option<u32>,
    is_complete: bool,
}

#[derive(Default)]
pub(super) struct Tables {
    tables: Vec<Table>,
    by_call: FxHashMap<Term, usize>,
    atoms: FxHashMap<(usize, Term), u32>,
    incomplete: Vec<usize>,
    /// The oldest table of each group of incomplete ones.
    leaders: Vec<usize>,
    consumer_bytes: usize,
}

impl Index<usize> for Tables {
    type Output = Table;

    fn index(&self, table: usize) -> &Table {
        &self.tables[table]
    }
}

impl Tables {
    /// The table of a call in canonical form, and whether it is new.
    pub(super) fn find(&mut self, call: Term) -> (usize, bool) {
        let fresh = self.tables.len();
        let table = *self.by_call.entry(call).or_insert(fresh);
        if table == fresh {
            let (answers, consumers) = (Vec::new(), Vec::new());
            self.tables.push(Table { call, answers, consumers, any: None, is_complete: false });
            self.incomplete.push(table);
            self.leaders.push(table);
        } else if !self.tables[table].is_complete {
            while self.leaders.pop_if(|leader| *leader > table).is_some() {}
        }
        (table, table == fresh)
    }

    /// Completes a table and all newer ones, unless they depend on an older one.
    pub(super) fn finish(&mut self, table: usize) {
        if self.leaders.pop_if(|leader| *leader == table).is_none() {
            return;
        }
        while let Some(member) = self.incomplete.pop_if(|member| *member >= table) {
            self.tables[member].is_complete = true;
            let consumers = std::mem::take(&mut self.tables[member].consumers);
            self.consumer_bytes -= consumers.iter().map(|consumer| bytes(consumer)).sum::<usize>();
        }
    }

    pub(super) fn subscribe(&mut self, table: usize, consumer: &Rc<Consumer>) {
        if !self.tables[table].is_complete {
            self.consumer_bytes += bytes(consumer);
            self.tables[table].consumers.push(consumer.clone());
        }
    }

    /// Adds a proof of an answer, and says whether the answer is new.
    pub(super) fn add_answer(
        &mut self,
        table: usize,
        term: Term,
        proof: &[Condition],
        graph: &mut Graph,
    ) -> bool {
        let known = self.atoms.len();
        let atom = *self.atoms.entry((table, term)).or_insert_with(|| graph.add_atom(term));
        let (table, is_new) = (&mut self.tables[table], self.atoms.len() > known);
        graph.add_proof(atom, proof);
        if is_new {
            table.answers.push(atom);
            if let Some(any) = table.any {
                imply(graph, atom, any);
            }
        }
        is_new
    }

    /// The atom which says that some answer of a table holds, unless there can be no answer.
    pub(super) fn any_answer(&mut self, table: usize, graph: &mut Graph) -> Option<u32> {
        let table = &mut self.tables[table];
        if table.is_complete && table.answers.len() <= 1 {
            return table.answers.first().copied();
        }
        Some(*table.any.get_or_insert_with(|| {
            let any = graph.add_atom(table.call);
            table.answers.iter().for_each(|&answer| imply(graph, answer, any));
            any
        }))
    }

    /// The newest call that is being solved. There must be a table.
    pub(super) fn current_call(&self) -> Term {
        self.tables[self.incomplete.last().copied().unwrap_or(self.tables.len() - 1)].call
    }

    /// Roughly the memory of the tables and their atoms.
    pub(super) fn bytes(&self) -> usize {
        160 * (self.tables.len() + self.atoms.len()) + self.consumer_bytes
    }
}

fn imply(graph: &mut Graph, answer: u32, any: u32) {
    let condition = (!graph.is_certain(answer)).then_some(Condition::Atom(answer));
    graph.add_proof(any, condition.as_slice());
}

fn bytes(consumer: &Consumer) -> usize {
    size_of::<Consumer>() + consumer.proof.bytes()
}
