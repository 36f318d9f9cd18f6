//! The most probable sequence from logarithmic labels: Viterbi's algorithm, in which nothing can underflow.

use std::f64::consts::LN_2;

use super::dense::bundled;
use super::positions::Position;
use crate::kernel::Pass;
use crate::kernel::automata::{BUNDLE, Lowered, NO_ARC};
use crate::kernel::cpu::batch::{Chunk, Float};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Lanes, SHARP, larger, one_by_one};

const NEVER: f64 = f64::NEG_INFINITY;

/// The logarithms of a table's arc weights: by weight index, and again in the block-sparse order of its bundles.
pub(super) struct Logs {
    weights: Vec<f64>,
    bundled: Vec<[f64; BUNDLE]>,
}

impl Logs {
    pub(super) fn new<E: Float>(lowered: &Lowered, scores: &[E]) -> Self {
        let sum = |own: &[u32]| own.iter().map(|&score| scores[score as usize].as_()).sum();
        let weights: Vec<f64> = lowered.scores.iter().map(sum).collect();
        let entries = lowered.bundles.iter().flat_map(|bundles| &bundles.weights);
        let bundled =
            entries.map(|entry| entry.map(|own| if own == NO_ARC { NEVER } else { weights[own as usize] }));
        Self { bundled: bundled.collect(), weights }
    }
}

/// Writes the most probable sequence of up to `N` rows, each passed as a one-row chunk. Returns which were answered. A
/// row is skipped if it has a variable without labels, a NaN, no model, or a huge negative logit in every model.
pub(super) fn answer<E: Float, const N: usize>(
    isa: Isa,
    pass: &Pass,
    (lowered, logs): (&Lowered, &Logs),
    rows: &mut [Chunk<'_, E>],
    [values, classes, nodes, _]: &mut [Buffer; 4],
) -> [bool; N] {
    let own: [_; N] = std::array::from_fn(|lane| Position::all(isa, &pass.layout, rows.get(lane)?.batch));
    let lengths = own.each_ref().map(|row| row.as_ref().map_or(0, Vec::len));
    let (table, steps) = (&lowered.table, lengths.into_iter().max().unwrap_or(0));
    let (windows, cells) = lowered.windows(steps);
    let (values, nodes) =
        (values.view::<Lanes<N>>(cells), nodes.view::<Lanes<N>>(lowered.nodes.items().len()));
    let classes = classes.view::<Lanes<N>>(table.class_count);
    isa.run(
        #[inline(always)]
        || {
            for (step, (states, first)) in windows.iter().cloned().enumerate().rev() {
                if let Some((next, after)) = windows.get(step + 1) {
                    classes.fill(Lanes::splat(NEVER));
                    for (lane, position) in own
                        .iter()
                        .enumerate()
                        .filter_map(|(lane, row)| Some((lane, row.as_ref()?.get(step)?)))
                    {
                        for (class, members) in classes.iter_mut().zip(lowered.members.iter()) {
                            class.0[lane] = heaviest(position, members);
                        }
                    }
                    nodes[lowered.nodes_of(bundled(lowered, &states))].fill(Lanes::splat(NEVER));
                    for node in one_by_one(lowered.nodes_of(states.clone())) {
                        let [class, to] = lowered.nodes.items()[node];
                        nodes[node] = classes[class as usize] + values[after + to as usize - next.start];
                    }
                    maxima(lowered, logs, states.clone(), nodes, &mut values[first..]);
                }
                for (value, state) in
                    one_by_one(values[first..].iter_mut().zip(states).take_while(|_| lengths.contains(&step)))
                {
                    let end = table.ends[state].map_or(NEVER, |end| logs.weights[end.weight as usize]);
                    *value = Lanes::from_fn(|lane| if lengths[lane] == step { end } else { value.0[lane] });
                }
            }
        },
    );
    let is_answered = std::array::from_fn(|lane| own[lane].is_some() && values[0].0[lane] > SHARP * LN_2);
    let mut walks: Vec<(usize, usize)> =
        (0..N).filter(|&lane| is_answered[lane]).map(|lane| (lane, 0)).collect();
    walks.iter().for_each(|&(lane, _)| rows[lane].outputs[0].fill(E::from_f64(table.classes.len() as f64)));
    // All rows take a step together, so that the step's state values are fetched once. The classes' maxima are cheaper
    // to recompute than to fetch.
    for (step, (next, after)) in windows[1..].iter().enumerate() {
        let values = &values[*after..];
        for (lane, state) in &mut walks {
            let Some(position) = own[*lane].as_ref().and_then(|row| row.get(step)) else { continue };
            let arc = first_best(table.arcs[*state].iter().map(|arc| {
                let class = heaviest(position, &lowered.members[arc.class as usize]);
                let node = class + values[arc.to as usize - next.start].0[*lane];
                (arc, node + logs.weights[arc.weight as usize])
            }));
            let members = lowered.members[arc.class as usize].iter();
            let value = first_best(members.map(|&value| (value, position.log(value as usize))));
            (rows[*lane].outputs[0][position.variable], *state) =
                (E::from_f64(value.into()), arc.to as usize);
        }
    }
    is_answered
}

/// Returns the largest log label among those of `values` that the evidence allows, relative to the position's largest.
#[inline(always)]
fn heaviest<E: Float>(position: &Position<'_, E>, values: &[u32]) -> f64 {
    match *values {
        [only] => position.log(only as usize),
        _ => values.iter().fold(NEVER, |top, &value| larger(position.log(value as usize), top)),
    }
}

/// Writes to `values`, for each of `states`, the maximum over its arcs of the log weight plus the node's value.
#[inline(always)]
fn maxima<const N: usize>(
    lowered: &Lowered,
    logs: &Logs,
    states: std::ops::Range<usize>,
    nodes: &[Lanes<N>],
    values: &mut [Lanes<N>],
) {
    let Some(bundles) = &lowered.bundles else {
        for (value, state) in one_by_one(values.iter_mut().zip(states)) {
            let mut top = Lanes::splat(NEVER);
            for &[node, weight] in one_by_one(&lowered.arcs[state]) {
                top = top.zip(nodes[node as usize] + Lanes::splat(logs.weights[weight as usize]), larger);
            }
            *value = top;
        }
        return;
    };
    for start in bundled(lowered, &states).step_by(BUNDLE) {
        let (entries, mut tops) =
            (bundles.nodes.span(start / BUNDLE..start / BUNDLE + 1), [Lanes::splat(NEVER); BUNDLE]);
        for (&node, weights) in
            one_by_one(bundles.nodes.items()[entries.clone()].iter().zip(&logs.bundled[entries]))
        {
            let node = nodes[node as usize];
            for (top, &weight) in tops.iter_mut().zip(weights) {
                *top = top.zip(node + Lanes::splat(weight), larger);
            }
        }
        for state in one_by_one(start.max(states.start)..states.end.min(start + BUNDLE)) {
            values[state - states.start] = tops[state - start];
        }
    }
}

fn first_best<O>(options: impl Iterator<Item = (O, f64)>) -> O {
    options.reduce(|best, own| if own.1 > best.1 { own } else { best }).expect("the row has a model").0
}
