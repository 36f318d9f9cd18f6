//! The forward pass and algebraic backprop over an automaton, in any semiring.
//!
//! The forward pass is one matrix-vector product for each position, from the last to the first. Backprop is the
//! same product transposed, from the first to the last.

use std::ops::Range;

use crate::kernel::Layout;
use crate::kernel::automata::{Automata, Lowered};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::labels::Rows;
use crate::kernel::cpu::numbers::{Algebra, one_by_one};
use crate::kernel::layout::{Shared, Slot};

/// An automaton laid out over the positions of some rows.
///
/// A sweep works on one array of *slots*. They hold the literals, the root, two vectors of nodes, the weights, and then
/// each position's classes and states.
pub(in crate::kernel::cpu) struct Trellis<'a> {
    pub(super) lowered: &'a Lowered,
    /// The variable of each position, and then the event's variable if there is one.
    pub(super) variables: &'a [Slot],
    /// For each table of scores: its leaves (one entry per position if it is predicted), and whether it is predicted.
    scores: Vec<(&'a [Shared], bool)>,
    /// One column for each position, and one for the end.
    pub(super) columns: Vec<Column>,
    pub(in crate::kernel::cpu) root: [u32; 1],
    pub(in crate::kernel::cpu) slots: usize,
}

/// The reachable states of one position, and where its numbers are among the slots.
pub(super) struct Column {
    /// A range that contains every state that can be reached at this position.
    pub(super) states: Range<usize>,
    /// Whether some row has a value at this position. `is_padded` says whether some row has padding here.
    pub(super) is_read: bool,
    pub(super) is_padded: bool,
    /// `weights`, `classes` and `first` are the slots of the position's first weight, class and state.
    pub(super) weights: usize,
    pub(super) classes: usize,
    first: usize,
}

impl Column {
    #[inline(always)]
    pub(super) fn slot(&self, state: usize) -> usize {
        self.first + state - self.states.start
    }
}

impl<'a> Trellis<'a> {
    /// Lays out the trellis for `rows`. A position that is padding in all of them costs no matrix product.
    pub(in crate::kernel::cpu) fn of<const N: usize>(
        automata: &Automata,
        lowered: &'a Lowered,
        rows: Rows<'a, N>,
    ) -> Self {
        Self::new(automata, lowered, rows.layout, |position| {
            let sides = rows.layout.slots.iter().skip(position).step_by(automata.variables.len());
            let is_padded = sides.flat_map(|slot| match slot.padding() {
                Some((column, padding)) => rows.evidence[column].0.map(|seen| seen == padding as f64),
                None => [false; N],
            });
            is_padded.fold([false; 2], |[reads, pads], own| [reads || !own, pads || own])
        })
    }

    /// Lays out the trellis. For each position, `kind` returns `[may have a value, may be padding]`.
    pub(super) fn new(
        automata: &Automata,
        lowered: &'a Lowered,
        layout: &'a Layout,
        kind: impl Fn(usize) -> [bool; 2],
    ) -> Self {
        let (positions, table, mut shared) = (automata.positions, &lowered.table, &layout.shared[..]);
        let scores = automata.tables.scores.iter().map(|own| {
            let places = shared.split_off(..if own.is_predicted { positions } else { 1 });
            (places.expect("the layout is of these tables"), own.is_predicted)
        });
        let scores: Vec<(&[Shared], bool)> = scores.collect();
        let root = layout.literals / layout.binding.sides().count();
        let weights = root + 1 + 2 * lowered.nodes.items().len();
        let stride = if scores.iter().any(|own| own.1) { table.weights.len() } else { 0 };
        let (mut slots, mut states) = (weights + positions * stride + table.weights.len(), 0..1);
        let columns = (0..=positions).map(|position| {
            let [is_read, is_padded] = if position < positions { kind(position) } else { [false; 2] };
            let (classes, weights) = (slots, weights + position * stride);
            let first = classes + if is_read { table.class_count } else { 0 };
            slots = first + states.len();
            let next = match (if is_read { lowered.after(states.clone()) } else { 0..0 }, is_padded) {
                (next, false) => next,
                (next, true) if next.is_empty() => states.clone(),
                (next, true) => next.start.min(states.start)..next.end.max(states.end),
            };
            Column {
                states: std::mem::replace(&mut states, next),
                is_read,
                is_padded,
                weights,
                classes,
                first,
            }
        });
        let (columns, variables) = (columns.collect(), &layout.slots[..automata.variables.len()]);
        Self { lowered, variables, scores, columns, root: [root as u32], slots }
    }

    pub(in crate::kernel::cpu) fn literals(&self) -> usize {
        self.root[0] as usize
    }

    /// Iterates over the positions, each as its variable, its column and the next column.
    pub(super) fn steps(&self) -> impl DoubleEndedIterator<Item = (&Slot, &Column, &Column)> {
        self.variables.iter().zip(self.columns.windows(2)).map(|(slot, pair)| (slot, &pair[0], &pair[1]))
    }

    pub(super) fn end(&self) -> &Column {
        &self.columns[self.columns.len() - 1]
    }

    /// Returns the literal that gives the event's variable the value `holds`, or `None` if there is no event.
    pub(super) fn verdict(&self, holds: bool) -> Option<usize> {
        self.variables.get(self.columns.len() - 1).map(|slot| slot.literals.start + usize::from(holds))
    }

    /// Iterates over `(position, slot of its first arc weight)`. Without predicted scores all positions share their
    /// weights, and only position 0 is listed.
    pub(super) fn weighted(&self) -> impl Iterator<Item = (usize, usize)> {
        let count = if self.scores.iter().any(|own| own.1) { self.columns.len() } else { 1 };
        self.columns.iter().map(|column| column.weights).enumerate().take(count)
    }

    /// Iterates over the score leaves whose product is one arc weight: `picks` selects one from each table. The end of
    /// the sequence has no predicted scores.
    pub(super) fn leaves(&self, position: usize, picks: &[u32]) -> impl Iterator<Item = usize> + Clone {
        self.scores.iter().zip(picks).filter_map(move |(&(places, is_predicted), &pick)| {
            Some(places.get(if is_predicted { position } else { 0 })?.neutral + pick as usize)
        })
    }

    /// Iterates over the nodes that a position's states may have arcs to, as `(index, [class, target state])`.
    #[inline(always)]
    pub(super) fn nodes(&self, column: &Column) -> impl Iterator<Item = (usize, [usize; 2])> {
        let span = self.lowered.nodes_of(column.states.clone());
        span.clone()
            .zip(self.lowered.nodes.items()[span].iter().map(|&[class, to]| [class as usize, to as usize]))
    }

    /// Runs the forward pass: computes every slot of `v` from the literals' labels, which are in the first slots.
    pub(in crate::kernel::cpu) fn forward<A: Algebra>(&self, isa: Isa, v: &mut [A]) {
        let (Lowered { table, arcs, members, .. }, nodes) = (self.lowered, self.literals() + 1);
        isa.run(
            #[inline(always)]
            || {
                for (position, first) in self.weighted() {
                    for (picks, slot) in table.weights.iter().zip(first..) {
                        let mut weight = A::ONE;
                        for leaf in one_by_one(self.leaves(position, picks)) {
                            weight = weight.times(v[leaf]);
                        }
                        v[slot] = weight;
                    }
                }
                let end = self.end();
                for state in end.states.clone() {
                    v[end.slot(state)] = match table.ends[state] {
                        Some(own) => v[end.weights + own.weight as usize]
                            .times(self.verdict(own.holds).map_or(A::ONE, |at| v[at])),
                        None => A::ZERO,
                    };
                }
                for (variable, column, next) in self.steps().rev() {
                    if column.is_read {
                        for (values, slot) in members.iter().zip(column.classes..) {
                            let mut sum = A::ZERO;
                            for &value in one_by_one(values) {
                                sum = sum.plus(v[variable.literals.start + value as usize]);
                            }
                            v[slot] = sum;
                        }
                        for (node, [class, to]) in one_by_one(self.nodes(column)) {
                            v[nodes + node] = v[column.classes + class].times(v[next.slot(to)]);
                        }
                    }
                    let padding = v[variable.literals.end - 1].times(v[column.weights]);
                    for state in column.states.clone() {
                        let mut sum =
                            if column.is_padded { padding.times(v[next.slot(state)]) } else { A::ZERO };
                        let (pairs, rest) = if column.is_read { &arcs[state] } else { &[] }.as_chunks::<2>();
                        let (weights, of_nodes) = (&v[column.weights..], &v[nodes..]);
                        // In pairs, so that half of the sums do not wait for the one before.
                        for &[[a, b], [c, d]] in one_by_one(pairs) {
                            let first = of_nodes[a as usize].term(weights[b as usize]);
                            sum = sum.plus(first.plus(of_nodes[c as usize].term(weights[d as usize])));
                        }
                        if let &[[node, weight]] = rest {
                            sum = sum.plus(of_nodes[node as usize].term(weights[weight as usize]));
                        }
                        v[column.slot(state)] = sum;
                    }
                }
                v[self.literals()] = v[self.columns[0].slot(0)];
            },
        );
    }

    /// Runs backprop: writes `seed · ∂root/∂label` to the slot in `g` of each literal that has a column in the input.
    pub(in crate::kernel::cpu) fn backward<A: Algebra>(&self, isa: Isa, v: &[A], seed: A, g: &mut [A]) {
        let Lowered { table, arcs, members, .. } = self.lowered;
        // The nodes' derivatives, and after them their values.
        let nodes = self.literals() + 1;
        let of_nodes = nodes + self.lowered.nodes.items().len();
        let has_scores = !self.scores.is_empty();
        isa.run(
            #[inline(always)]
            || {
                macro_rules! add {
                    ($slot:expr, $term:expr) => {{
                        let (slot, term): (usize, A) = ($slot, $term);
                        g[slot] = g[slot].plus(term);
                    }};
                }
                g.fill(A::ZERO);
                g[self.columns[0].slot(0)] = seed;
                for (variable, column, next) in self.steps() {
                    if column.is_padded {
                        let padding = v[variable.literals.end - 1].times(v[column.weights]);
                        for state in one_by_one(column.states.clone()) {
                            g[next.slot(state)] = g[column.slot(state)].times(padding);
                        }
                    }
                    if !column.is_read {
                        continue;
                    }
                    for (node, [class, to]) in one_by_one(self.nodes(column)) {
                        g[nodes + node] = A::ZERO;
                        g[of_nodes + node] = v[column.classes + class].times(v[next.slot(to)]);
                    }
                    for state in column.states.clone() {
                        let gamma = g[column.slot(state)];
                        for &[node, weight] in one_by_one(&arcs[state]) {
                            let (node, weight) = (node as usize, column.weights + weight as usize);
                            add!(nodes + node, gamma.term(v[weight]));
                            if has_scores {
                                add!(weight, gamma.term(g[of_nodes + node]));
                            }
                        }
                    }
                    for (node, [class, to]) in one_by_one(self.nodes(column)) {
                        add!(column.classes + class, g[nodes + node].term(v[next.slot(to)]));
                        add!(next.slot(to), g[nodes + node].term(v[column.classes + class]));
                    }
                    for (class, &value) in members.keyed() {
                        g[variable.literals.start + value as usize] = g[column.classes + class as usize];
                    }
                }
                let end = self.end();
                for (state, own) in end.states.clone().filter_map(|state| Some((state, table.ends[state]?))) {
                    let verdict = self.verdict(own.holds).map_or(A::ONE, |at| v[at]);
                    add!(end.weights + own.weight as usize, g[end.slot(state)].term(verdict));
                }
                for (position, first) in self.weighted() {
                    for (picks, slot) in table.weights.iter().zip(first..) {
                        let leaves = self.leaves(position, picks);
                        // The leaf that stands for no score needs no derivative.
                        for (leaf, _) in leaves.clone().zip(picks).filter(|own| *own.1 > 0) {
                            let mut rest = g[slot];
                            for other in one_by_one(leaves.clone().filter(|&other| other != leaf)) {
                                rest = rest.times(v[other]);
                            }
                            add!(leaf, rest);
                        }
                    }
                }
            },
        );
    }
}
