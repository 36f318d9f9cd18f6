//! Finds which changes of a single variable make an assignment satisfy a formula that was never compiled.
//!
//! Backpropagation in Bool is wrong here: it assumes that a variable reaches a conjunction through one child only. The
//! formula's clauses are handled by [`Clauses`]. For the rest each change is really made, but followed only as far as
//! it alters a truth value. Every gate keeps a weighted count of its true operands, so an operand's change costs the
//! same however wide the gate is. For cardinality constraints, all changes together then cost about as much as one
//! evaluation.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use super::clauses::Clauses;
use crate::kernel::Layout;
use crate::logic::Variables;
use crate::logic::dag::{Dag, Term, TermId};

/// A formula as clauses and threshold gates. Nodes are the literals, by their index, and then the
/// gates. The last gate is the conjunction of all that is not a clause.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Flips {
    clauses: Clauses,
    literals: usize,
    /// For each gate, the inclusive range of weighted counts of true operands in which it is true.
    bounds: Vec<(i64, i64)>,
    /// The gates that each node feeds, with its weight there.
    parents: Vec<Vec<(u32, i64)>>,
}

/// Returns the literal indices of term `id` if it is a clause over distinct variables, and otherwise `None`.
fn as_clause(variables: &Variables, terms: &[Term], id: TermId) -> Option<Vec<u32>> {
    let own = [id];
    let operands = if let Term::Or(operands) = &terms[id as usize] { &operands[..] } else { &own };
    let literal = |&operand: &TermId| {
        if let Term::Literal(literal) = terms[operand as usize] { Some(literal) } else { None }
    };
    let mut literals = operands.iter().map(literal).collect::<Option<Vec<_>>>()?;
    literals.sort_unstable();
    let distinct = literals.windows(2).all(|pair| pair[0].variable() != pair[1].variable());
    distinct.then(|| literals.into_iter().map(|literal| variables.literal_index(literal) as u32).collect())
}

impl Flips {
    pub(crate) fn new(variables: &Variables, dag: &Dag) -> Self {
        let (terms, literals) = (dag.terms(), variables.literal_count());
        let (mut is_conjunct, mut is_gate) = (vec![false; terms.len()], vec![false; terms.len()]);
        is_conjunct[dag.roots()[0] as usize] = true;
        let (mut clauses, mut rest) = (Clauses::default(), Vec::new());
        for (id, term) in terms.iter().enumerate().rev() {
            if let (true, Term::And(operands)) = (is_conjunct[id], term) {
                operands.iter().for_each(|&operand| is_conjunct[operand as usize] = true);
            } else if is_conjunct[id] {
                match as_clause(variables, terms, id as TermId) {
                    Some(clause) => clauses.push(&clause),
                    None => {
                        rest.push(id as TermId);
                        is_gate[id] = true;
                    }
                }
            }
            term.operands().iter().for_each(|&operand| is_gate[operand as usize] |= is_gate[id]);
        }

        let mut flips = Self { clauses, literals, bounds: Vec::new(), parents: vec![Vec::new(); literals] };
        let mut nodes = vec![0; terms.len()];
        for (id, term) in terms.iter().enumerate().filter(|(id, _)| is_gate[*id]) {
            nodes[id] = flips.push(variables, term, &nodes);
        }
        flips.push(variables, &Term::And(rest), &nodes);
        flips
    }

    /// Adds a gate for `term`, unless it is a literal, and returns its node. `nodes` has the nodes of earlier terms.
    fn push(&mut self, variables: &Variables, term: &Term, nodes: &[usize]) -> usize {
        let width = term.operands().len() as i64;
        let (bounds, weights) = match term {
            Term::Literal(literal) => return variables.literal_index(*literal),
            Term::Not(_) => ((0, 0), None),
            Term::And(_) => ((width, width), None),
            Term::Or(_) => ((1, width), None),
            Term::Xor(_) => ((1, 1), None),
            Term::Linear(linear) => ((linear.low, linear.high), Some(&linear.weights)),
        };
        let gate = self.bounds.len() as u32;
        for (position, &operand) in term.operands().iter().enumerate() {
            self.parents[nodes[operand as usize]]
                .push((gate, weights.map_or(1, |weights| weights[position])));
        }
        self.bounds.push(bounds);
        self.parents.push(Vec::new());
        self.parents.len() - 1
    }

    /// Whether this is a well-formed formula over `variables`. One received from another process may not be.
    pub(crate) fn fits(&self, variables: &Variables) -> bool {
        let nodes = self.literals.saturating_add(self.bounds.len());
        let feeds_later = |(node, parents): (usize, &Vec<(u32, i64)>)| {
            parents.iter().all(|&(gate, _)| (node + 1..nodes).contains(&(self.literals + gate as usize)))
        };
        self.literals == variables.literal_count()
            && !self.bounds.is_empty()
            && self.parents.len() == nodes
            && self.parents.iter().enumerate().all(feeds_later)
            && self.clauses.fits(self.literals)
    }

    /// Returns about the total number of nodes, edges and literals in clauses.
    #[cfg(feature = "remote")]
    pub(crate) fn size(&self) -> usize {
        self.cost() + self.clauses.size()
    }

    /// About how many operations one sample takes.
    pub(crate) fn cost(&self) -> usize {
        let gates: usize = self.parents.iter().map(|parents| 1 + parents.len()).sum();
        gates + self.clauses.size() / 64
    }
}

/// The state of a formula's gates under one assignment.
pub(crate) struct Flipper<'a> {
    flips: &'a Flips,
    truth: Vec<bool>,
    counts: Vec<i64>,
    /// The gates whose truth value may no longer match their count, in topological order.
    stale: BinaryHeap<Reverse<u32>>,
    /// The nodes that the current change has toggled.
    toggled: Vec<usize>,
}

impl<'a> Flipper<'a> {
    pub(crate) fn new(flips: &'a Flips) -> Self {
        let (truth, counts) = (vec![false; flips.parents.len()], vec![0; flips.bounds.len()]);
        Self { flips, truth, counts, stale: BinaryHeap::new(), toggled: Vec::new() }
    }

    /// Does what [`Clauses::flip`] does for the whole formula and the first `samples` bits: fills `works` with the
    /// samples that satisfy it once a literal is forced, and returns those that do unchanged. Only `free` variables are
    /// changed.
    pub(crate) fn flip(
        &mut self,
        layout: &Layout,
        free: &[bool],
        samples: usize,
        drawn: &[u64],
        works: &mut [u64],
    ) -> u64 {
        let mut satisfied = self.flips.clauses.flip(layout, drawn, works);
        if self.counts.len() == 1 {
            return satisfied;
        }
        for bit in (0..samples).map(|sample| 1u64 << sample) {
            let sample: Vec<usize> = (0..drawn.len()).filter(|&literal| drawn[literal] & bit != 0).collect();
            let holds = self.evaluate(&sample);
            satisfied &= if holds { u64::MAX } else { !bit };
            for ((slot, &current), &free) in layout.slots.iter().zip(&sample).zip(free) {
                for literal in slot.literals.clone() {
                    let open = works[literal] & bit != 0;
                    if open
                        && !(if literal == current {
                            holds
                        } else {
                            free && self.holds_after(current, literal)
                        })
                    {
                        works[literal] &= !bit;
                    }
                }
            }
        }
        satisfied
    }

    fn fits(&self, gate: usize) -> bool {
        let (low, high) = self.flips.bounds[gate];
        (low <= self.counts[gate] && self.counts[gate] <= high) == self.truth[self.flips.literals + gate]
    }

    fn holds(&self) -> bool {
        self.truth.last() == Some(&true)
    }

    fn evaluate(&mut self, sample: &[usize]) -> bool {
        self.truth.fill(false);
        self.counts.fill(0);
        sample.iter().for_each(|&literal| self.toggle::<false>(literal));
        for gate in 0..self.counts.len() {
            if !self.fits(gate) {
                self.toggle::<false>(self.flips.literals + gate);
            }
        }
        self.holds()
    }

    fn holds_after(&mut self, old: usize, new: usize) -> bool {
        self.toggle::<true>(old);
        self.toggle::<true>(new);
        while let Some(Reverse(gate)) = self.stale.pop() {
            if !self.fits(gate as usize) {
                self.toggle::<true>(self.flips.literals + gate as usize);
            }
        }
        let holds = self.holds();
        while let Some(node) = self.toggled.pop() {
            self.toggle::<false>(node);
        }
        holds
    }

    /// Negates a node and updates its parents' counts. If `TRACKED`, notes what to follow and undo.
    #[inline(always)]
    fn toggle<const TRACKED: bool>(&mut self, node: usize) {
        self.truth[node] ^= true;
        let sign = if self.truth[node] { 1 } else { -1 };
        for &(gate, weight) in &self.flips.parents[node] {
            self.counts[gate as usize] += sign * weight;
            if TRACKED && !self.fits(gate as usize) {
                self.stale.push(Reverse(gate));
            }
        }
        if TRACKED {
            self.toggled.push(node);
        }
    }
}
