//! The tables of calls, and when they are complete.
//!
//! Tables are numbered in the order of a depth-first search, so the strongly connected components of the call
//! graph are found as in Gabow, "Path-based depth-first search for strong and biconnected components" (2000).

use std::ops::Index;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::joins::Sieve;
use super::proof::Proof;
use crate::program::ground::graph::{Condition, Graph, NONE};
use crate::program::term::Term;

pub(super) struct CallTable {
    pub(super) call: Term,
    pub(super) answers: SmallVec<[u32; 2]>,
    /// The atom for the disjunction of all answers, or [`NONE`] until a negation asks for it.
    any: u32,
    pub(super) is_complete: bool,
    /// Whether the call depends on itself. This is known once it is complete.
    pub(super) is_cyclic: bool,
    /// Whether the table is a *bag*: it has an answer for each proof, as `findall` needs, and not each answer once.
    pub(super) is_bag: bool,
}

/// A map from terms to numbers, with [`NONE`] as the default. Terms made by the query are looked up most and
/// have consecutive indices, so they use an array. The program's own terms use a hash map.
#[derive(Default)]
struct ByTerm {
    first_new: usize,
    new: Vec<u32>,
    old: FxHashMap<Term, u32>,
}

impl ByTerm {
    fn entry(&mut self, term: Term) -> &mut u32 {
        let Some(position) = term.index().checked_sub(self.first_new) else {
            return self.old.entry(term).or_insert(NONE);
        };
        if position >= self.new.len() {
            self.new.resize(position + 64, NONE);
        }
        &mut self.new[position]
    }
}

#[derive(Default)]
pub(super) struct CallTables {
    tables: Vec<CallTable>,
    by_call: ByTerm,
    /// For each table that has one, its bag: the table of the same call with an answer for each proof.
    bags: FxHashMap<usize, usize>,
    /// The first atom made for each answer term. `more_atoms` has the atoms of that term in other tables.
    first_atoms: ByTerm,
    more_atoms: FxHashMap<(u32, Term), u32>,
    incomplete: Vec<usize>,
    /// The oldest table of each strongly connected component that is still incomplete.
    leaders: Vec<usize>,
    /// The proofs that wait for more answers of an incomplete table.
    consumers: FxHashMap<usize, Vec<(Option<Sieve>, Proof)>>,
    consumer_bytes: usize,
    /// Whether some call has been found to depend on itself.
    pub(super) has_cycle: bool,
}

impl Index<usize> for CallTables {
    type Output = CallTable;

    fn index(&self, table: usize) -> &CallTable {
        &self.tables[table]
    }
}

impl CallTables {
    /// Creates an empty set of tables. Terms with an index below `first_new` are the program's, and the rest
    /// the query's.
    pub(super) fn new(first_new: usize) -> Self {
        let by_term = || ByTerm { first_new, ..ByTerm::default() };
        Self { by_call: by_term(), first_atoms: by_term(), ..Self::default() }
    }

    /// Finds or creates the table of a call in canonical form, and returns it with whether it is new.
    pub(super) fn find(&mut self, call: Term) -> (usize, bool) {
        let table = self.by_call.entry(call);
        if *table == NONE {
            *table = self.tables.len() as u32;
        }
        let table = *table as usize;
        (table, self.enter(table, call, false))
    }

    /// Finds or creates a table's bag (the same call, with an answer for each proof), and returns it with
    /// whether it is new.
    pub(super) fn bag_of(&mut self, table: usize) -> (usize, bool) {
        let bag = *self.bags.entry(table).or_insert(self.tables.len());
        (bag, self.enter(bag, self.tables[table].call, true))
    }

    /// Records a call of a table, and returns whether it is the first, which creates the table. A call of an
    /// incomplete table closes a cycle, and merges the components on it.
    fn enter(&mut self, table: usize, call: Term, is_bag: bool) -> bool {
        let Some(known) = self.tables.get_mut(table) else {
            let answers = SmallVec::new();
            self.tables.push(CallTable {
                call,
                answers,
                any: NONE,
                is_complete: false,
                is_cyclic: false,
                is_bag,
            });
            self.incomplete.push(table);
            self.leaders.push(table);
            return true;
        };
        if !known.is_complete {
            (known.is_cyclic, self.has_cycle) = (true, true);
            while self.leaders.pop_if(|leader| *leader > table).is_some() {}
        }
        false
    }

    /// Marks a table and all newer ones as complete, unless they depend on an older incomplete table.
    pub(super) fn finish(&mut self, table: usize) {
        if self.leaders.pop_if(|leader| *leader == table).is_none() {
            return;
        }
        let is_cyclic = self.tables[table].is_cyclic;
        while let Some(member) = self.incomplete.pop_if(|member| *member >= table) {
            (self.tables[member].is_complete, self.tables[member].is_cyclic) = (true, is_cyclic);
            if is_cyclic && let Some(consumers) = self.consumers.remove(&member) {
                self.consumer_bytes -= consumers.iter().map(|(_, proof)| proof.bytes()).sum::<usize>();
            }
        }
    }

    pub(super) fn subscribe(&mut self, table: usize, consumer: Proof, sieve: Option<Sieve>) {
        self.consumer_bytes += consumer.bytes();
        self.consumers.entry(table).or_default().push((sieve, consumer));
    }

    pub(super) fn consumers(&self, table: usize) -> &[(Option<Sieve>, Proof)] {
        self.consumers.get(&table).map_or(&[], Vec::as_slice)
    }

    /// Adds a finished proof of an answer, and says whether the answer is new.
    pub(super) fn add_answer(&mut self, term: Term, proof: &Proof, graph: &mut Graph) -> bool {
        let (number, table, fresh) =
            (proof.table as u32, &mut self.tables[proof.table], graph.atoms.len() as u32);
        let atom = match self.first_atoms.entry(term) {
            _ if table.is_bag => fresh,
            first if *first == NONE => {
                *first = fresh;
                fresh
            }
            first if graph.atoms[*first as usize].table == number => *first,
            _ => *self.more_atoms.entry((number, term)).or_insert(fresh),
        };
        if atom == fresh {
            graph.add_atom(term, number);
            graph.atoms[atom as usize].is_firm = proof.is_firm && proof.conditions.is_empty();
            table.answers.push(atom);
        }
        graph.add_proof(atom, &proof.conditions);
        if atom == fresh && table.any != NONE {
            imply(graph, atom, table.any);
        }
        atom == fresh
    }

    /// Returns an atom that holds if any answer of a table does, or `None` if the table is complete and empty.
    pub(super) fn any_answer(&mut self, table: usize, graph: &mut Graph) -> Option<u32> {
        let table = &mut self.tables[table];
        if table.is_complete && table.answers.len() <= 1 {
            return table.answers.first().copied();
        }
        if table.any == NONE {
            table.any = graph.add_atom(table.call, NONE);
            table.answers.iter().for_each(|&answer| imply(graph, answer, table.any));
        }
        Some(table.any)
    }

    /// Iterates over the calls of the incomplete tables, newest first.
    pub(super) fn current_calls(&self) -> impl Iterator<Item = Term> {
        self.incomplete.iter().rev().map(|&table| self.tables[table].call)
    }

    /// Estimates the bytes that the tables hold.
    pub(super) fn bytes(&self) -> usize {
        let by_term = 8 * (self.by_call.new.len() + self.first_atoms.new.len());
        128 * self.tables.len() + by_term + 32 * self.more_atoms.len() + self.consumer_bytes
    }
}

fn imply(graph: &mut Graph, answer: u32, any: u32) {
    let condition = (!graph.is_certain(answer)).then_some(Condition::Atom(answer));
    graph.add_proof(any, condition.as_slice());
}
