//! Splits the clauses that a partial assignment leaves unsatisfied into connected components, which share no variable.
//!
//! A component is identified by its variables and its *shortened* clauses, which have lost false literals. An original
//! clause is in it exactly if all its variables are. Shortened clauses are numbered by their content, so two
//! assignments that leave the same literals of different clauses give the same cache key.

use std::ops::Range;

use super::forest::{find, join};
use super::relevance::Readers;
use crate::compile::cnf::{Cnf, Lit};
use crate::compile::meter::{Meter, Metered};
use crate::compile::sat::SatSolver;
use crate::interner::Interner;

/// Marks, in `links`, a variable that has a value, is a gate that no longer matters, or is in another component.
const CLOSED: u32 = u32::MAX;

/// A connected component, as two ranges of the `Components` stack: its sorted variables, and its clauses other than
/// original ones of two literals.
#[derive(Debug, Clone, Default)]
pub(super) struct Component {
    vars: Range<usize>,
    clauses: Range<usize>,
    /// Whether the solver's saved phases may violate one of its clauses, so that it is not yet known to have a model.
    pub(super) violated: bool,
}

/// Finds connected components, and holds those of all open branches of the search on a stack.
pub(super) struct Components {
    /// The original clauses, those of two literals first, and then shortened ones as they turn up.
    clauses: Interner,
    binary_count: u32,
    original_count: u32,
    /// By literal: the literals of later variables with which it forms an original clause.
    partners: Vec<Vec<Lit>>,
    readers: Readers,
    stack: Vec<u32>,

    /// By variable, during a split: a union-find forest whose roots are the least variables.
    links: Vec<u32>,
    /// By variable: the number of clauses that it was in after the last split.
    occurrences: Vec<u32>,
    open_vars: Vec<u32>,
    /// The clauses that are not yet satisfied, each with one of its variables.
    open_clauses: Vec<(u32, u32)>,
    /// A variable of each clause that the phases violate.
    violations: Vec<u32>,
    shortened: Vec<u32>,
    work: usize,
}

impl Components {
    /// Indexes the clauses. Also returns the initial component, which has all variables and clauses.
    pub(super) fn new(cnf: &Cnf, meter: &mut Meter) -> Metered<(Self, Component)> {
        let vars = cnf.var_count();
        let mut clauses = Interner::default();
        let mut partners = vec![Vec::new(); 2 * vars];
        let mut readers = Readers::new(cnf);
        let [binary_count, original_count] = [2..3, 3..usize::MAX].map(|lengths| -> Metered<u32> {
            for (clause, owner) in cnf.clauses().filter(|(clause, _)| lengths.contains(&clause.len())) {
                meter.spend(20 * clause.len())?;
                let count = clauses.len();
                let id = clauses.intern(&clause.iter().map(|lit| lit.0).collect::<Vec<_>>());
                readers.add(id, clause, owner);
                if let ([a, b], true) = (clause, id as usize == count) {
                    partners[a.index()].push(*b);
                }
            }
            Ok(clauses.len() as u32)
        });
        let (binary_count, original_count) = (binary_count?, original_count?);
        let stack: Vec<u32> = (0..vars as u32).chain(binary_count..original_count).collect();
        let whole = Component { vars: 0..vars, clauses: vars..stack.len(), violated: true };
        let components = Self {
            clauses,
            binary_count,
            original_count,
            partners,
            readers,
            stack,
            links: vec![CLOSED; vars],
            occurrences: vec![0; vars],
            open_vars: Vec::new(),
            open_clauses: Vec::new(),
            violations: Vec::new(),
            shortened: Vec::new(),
            work: 0,
        };
        Ok((components, whole))
    }

    pub(super) fn vars(&self, component: &Component) -> &[u32] {
        &self.stack[component.vars.clone()]
    }

    /// The number of clauses that a variable of the last split is in.
    pub(super) fn occurrences(&self, var: usize) -> u32 {
        self.occurrences[var]
    }

    /// The variables that the last split found in no clause.
    pub(super) fn free_vars(&self) -> impl Iterator<Item = usize> {
        self.open_vars.iter().map(|&var| var as usize).filter(|&var| self.occurrences[var] == 0)
    }

    pub(super) fn stack(&self) -> &[u32] {
        &self.stack
    }

    /// Swaps the stack of components with `stack`, to pause or resume one walk of the search.
    pub(super) fn swap_stack(&mut self, stack: &mut Vec<u32>) {
        std::mem::swap(&mut self.stack, stack);
    }

    pub(super) fn height(&self) -> usize {
        self.stack.len()
    }

    /// Frees the components that were made since the stack had this height.
    pub(super) fn truncate(&mut self, height: usize) {
        self.stack.truncate(height);
    }

    pub(super) fn bytes(&self) -> usize {
        self.clauses.bytes() + size_of_val(&self.stack[..])
    }

    /// Returns the work done since the last call, and resets the count.
    pub(super) fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// Writes a component's unique cache key to `key`: its shortened clauses, and then its variables as the non-zero
    /// words of a bit set, each after its position.
    pub(super) fn key(&self, component: &Component, key: &mut Vec<u32>) {
        let clauses = &self.stack[component.clauses.clone()];
        let shortened = &clauses[clauses.partition_point(|&clause| clause < self.original_count)..];
        key.clear();
        key.push(shortened.len() as u32);
        key.extend_from_slice(shortened);
        for vars in self.vars(component).chunk_by(|a, b| a / 32 == b / 32) {
            key.extend([vars[0] / 32, vars.iter().fold(0, |word, var| word | 1 << (var % 32))]);
        }
    }

    /// Splits `parent` into connected components under the solver's assignment, which must be fully propagated, and
    /// writes them to `parts`. A variable that is in no remaining clause is in no component.
    pub(super) fn split(&mut self, parent: &Component, solver: &SatSolver, parts: &mut Vec<Component>) {
        self.open_variables(parent, solver);
        self.violations.clear();
        self.join_by_binaries(solver);
        self.join_by_clauses(parent, solver);
        self.gather(parts);
        self.open_vars.iter().for_each(|&var| self.links[var as usize] = CLOSED);
        self.work += 40 + parent.vars.len() + 4 * self.open_vars.len() + 6 * parent.clauses.len();
    }

    fn open_variables(&mut self, parent: &Component, solver: &SatSolver) {
        self.open_vars.clear();
        for &var in self.stack[parent.vars.clone()].iter().rev() {
            let open = |var: usize| self.links[var] != CLOSED;
            if solver.value(Lit::positive(var as usize)).is_none()
                && self.readers.matters(var as usize, open, &self.clauses, solver, &mut self.work)
            {
                self.links[var as usize] = var;
                self.occurrences[var as usize] = 0;
                self.open_vars.push(var);
            }
        }
        self.open_vars.reverse();
    }

    fn join_by_binaries(&mut self, solver: &SatSolver) {
        for &var in &self.open_vars {
            let mut root = find(&mut self.links, var);
            let phase = solver.phase(var as usize);
            let (mut count, mut violated) = (0, false);
            for lit in [phase, !phase] {
                self.work += self.partners[lit.index()].len();
                for &other in &self.partners[lit.index()] {
                    if self.links[other.var()] != CLOSED {
                        root = join(&mut self.links, root, other.var() as u32);
                        self.occurrences[other.var()] += 1;
                        count += 1;
                        violated |= (lit != phase) & (other != solver.phase(other.var()));
                    }
                }
            }
            self.occurrences[var as usize] += count;
            if violated {
                self.violations.push(var);
            }
        }
    }

    fn join_by_clauses(&mut self, parent: &Component, solver: &SatSolver) {
        self.open_clauses.clear();
        for at in parent.clauses.clone() {
            let Some(id) = self.remainder(self.stack[at], solver) else {
                continue;
            };
            let lits = self.clauses.get(id);
            let mut root = find(&mut self.links, lits[0] / 2);
            let mut satisfied = false;
            for lit in lits.iter().map(|&lit| Lit(lit)) {
                root = join(&mut self.links, root, lit.var() as u32);
                self.occurrences[lit.var()] += 1;
                satisfied |= lit == solver.phase(lit.var());
            }
            self.work += lits.len();
            self.open_clauses.push((id, root));
            if !satisfied {
                self.violations.push(root);
            }
        }
        // Few clauses have changed, and this sort is quick on what is nearly in order.
        self.open_clauses.sort_by_key(|clause| clause.0);
        self.open_clauses.dedup_by_key(|clause| clause.0);
    }

    /// Returns the number of clause `id` without its false literals. Returns `None` if it is satisfied or no longer
    /// matters, or shrinks to an original clause of two literals.
    #[inline]
    fn remainder(&mut self, id: u32, solver: &SatSolver) -> Option<u32> {
        let lits = self.clauses.get(id);
        let mut whole = true;
        for &lit in lits {
            if self.links[lit as usize / 2] == CLOSED {
                // A closed literal is true, which satisfies the clause, or is an unassigned gate that no longer
                // matters. Either way the clause is dropped.
                if solver.value(Lit(lit)) != Some(false) {
                    return None;
                }
                whole = false;
            }
        }
        if whole {
            return Some(id);
        }
        self.shortened.clear();
        self.shortened.extend(lits.iter().filter(|&&lit| self.links[lit as usize / 2] != CLOSED));
        debug_assert!(self.shortened.len() > 1, "the solver has propagated every clause");
        self.work += 10;
        Some(self.clauses.intern(&self.shortened)).filter(|&id| id >= self.binary_count)
    }

    /// Pushes each union-find set on the stack as a component, and lists those in `parts`. Afterwards `links` holds
    /// each variable's index in `parts`.
    fn gather(&mut self, parts: &mut Vec<Component>) {
        parts.clear();
        for &var in &self.open_vars {
            let var = var as usize;
            if self.occurrences[var] == 0 {
                self.links[var] = CLOSED;
                continue;
            }
            // A link leads to an earlier variable, which has its number already.
            self.links[var] = match self.links[var] as usize {
                link if link != var => self.links[link],
                _ => {
                    parts.push(Component::default());
                    parts.len() as u32 - 1
                }
            };
            parts[self.links[var] as usize].vars.end += 1;
        }
        let part_of = |var: u32| self.links[var as usize] as usize;
        self.open_clauses.iter().for_each(|&(_, var)| parts[part_of(var)].clauses.end += 1);
        self.violations.iter().for_each(|&var| parts[part_of(var)].violated = true);
        let mut height = self.stack.len();
        for range in parts.iter_mut().flat_map(|part| [&mut part.vars, &mut part.clauses]) {
            (*range, height) = (height..height, height + range.end);
        }
        self.stack.resize(height, 0);
        let mut append = |range: &mut Range<usize>, word| {
            self.stack[range.end] = word;
            range.end += 1;
        };
        for &var in &self.open_vars {
            if let Some(part) = parts.get_mut(part_of(var)) {
                append(&mut part.vars, var);
            }
        }
        self.open_clauses.iter().for_each(|&(id, var)| append(&mut parts[part_of(var)].clauses, id));
    }
}
