//! A search, in linear time, for a sum whose children share a model.
//!
//! Deciding determinism is coNP-hard. But a *decision*, a sum whose children each fix one variable to a different
//! value, is plainly deterministic, and top-down compilers make no other kind. The other sums are *doubtful*, and are
//! tested on random assignments (*probes*), 64 at a time in the bits of a word. A probe walks down from one or two
//! children of a sum, taking one child of each sum and all of each product, and makes true the literals that it meets.
//! Any sum with two true children under that assignment is at fault, so there are no false alarms.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::mentioned::Mentioned;
use super::{Gates, Kind, Node};
use crate::logic::Variables;

/// How many of a product's children are searched for a literal of the variable that its parent sum branches on.
const GUARDS: usize = 64;
/// The nodes and edges that the random test of determinism may visit, beyond its first pass.
const PROBING_WORK: usize = 1 << 22;
/// The random assignments tried for each child of a sum that is not plainly deterministic, if `PROBING_WORK` allows.
const PROBES_PER_CHILD: usize = 64;

/// Searches the sums below `roots` for one whose children share a model. The gates must be decomposable. The test is
/// random, so `None` does not prove determinism.
pub(crate) fn ambiguous_sum(variables: &Variables, gates: &Gates, roots: &[u32]) -> Option<Node> {
    if let Some((_, variables, core)) = Mentioned::of(variables, gates, roots) {
        let dropped = (gates.literal_count() - core.gates.literal_count()) as u32;
        return ambiguous_sum(&variables, &core.gates, &core.roots).map(|sum| Node(sum.0 + dropped));
    }
    let doubtful = doubtful_sums(variables, gates, roots);
    let children: usize = doubtful.iter().map(|(_, children)| children.len()).sum();
    let affordable = 1 + PROBING_WORK / (1 + gates.node_count() + gates.edge_count());
    let mut rng = StdRng::seed_from_u64(0);
    (0..(children * PROBES_PER_CHILD).div_ceil(64).min(affordable)).find_map(|_| {
        let wanted = wanted_literals(gates, &doubtful, &mut rng);
        let truth = evaluate(gates, assignments(variables, wanted, &mut rng));
        let ambiguous = doubtful.iter().find(|(_, children)| {
            let mut seen = 0;
            children.iter().map(|&child| truth[child as usize]).any(|lanes| {
                let twice = seen & lanes != 0;
                seen |= lanes;
                twice
            })
        });
        ambiguous.map(|&(sum, _)| Node(sum))
    })
}

/// Returns the reachable sums, with their children, that are not plainly deterministic: their children do not each fix
/// one variable to a different value.
fn doubtful_sums<'a>(variables: &Variables, gates: &'a Gates, roots: &[u32]) -> Vec<(u32, &'a [u32])> {
    let uses = gates.uses(roots);
    let variable_of: Vec<usize> = variables.literals().map(|literal| literal.variable().index()).collect();
    // The last sum that met each literal, and the last that met each variable, with how many values.
    let mut met_by = vec![0; variable_of.len()];
    let mut values_met = vec![(0, 0); variables.len()];
    let mut is_decision = |sum: u32, children: &[u32]| {
        let guards = children.iter().flat_map(|child| match gates.get(*child) {
            Some((Kind::Product, factors)) => &factors[..factors.len().min(GUARDS)],
            _ => std::slice::from_ref(child),
        });
        guards.map(|&guard| guard as usize).filter(|&guard| guard < variable_of.len()).any(|literal| {
            let is_new = std::mem::replace(&mut met_by[literal], sum) != sum;
            let met = &mut values_met[variable_of[literal]];
            *met = (sum, usize::from(is_new) + if met.0 == sum { met.1 } else { 0 });
            met.1 == children.len()
        })
    };
    let sums = gates.iter().filter(|&(node, kind, _)| kind == Kind::Sum && uses[node as usize] > 0);
    sums.map(|(sum, _, children)| (sum, children))
        .filter(|&(sum, children)| children.len() > 1 && !is_decision(sum, children))
        .collect()
}

/// Draws 64 random partial assignments, each aimed at one or two children of a `doubtful` sum. Returns, for each
/// literal, the bit mask of the assignments that want it true.
fn wanted_literals(gates: &Gates, doubtful: &[(u32, &[u32])], rng: &mut StdRng) -> Vec<u64> {
    let mut wanted = vec![0u64; gates.node_count()];
    for lane in 0..64 {
        let (_, children) = doubtful[rng.random_range(0..doubtful.len())];
        // A model of one child alone finds another that contains it, however many children there are.
        for _ in 0..if lane % 4 == 0 { 1 } else { 2 } {
            wanted[children[rng.random_range(0..children.len())] as usize] |= 1 << lane;
        }
    }
    for (node, kind, children) in gates.iter().rev() {
        let mut lanes = wanted[node as usize];
        match kind {
            Kind::Product => children.iter().for_each(|&child| wanted[child as usize] |= lanes),
            Kind::Sum => {
                while lanes != 0 {
                    let taken = lanes & rng.random::<u64>();
                    wanted[children[rng.random_range(0..children.len())] as usize] |= taken;
                    lanes &= !taken;
                }
            }
        }
    }
    wanted.truncate(gates.literal_count());
    wanted
}

/// Completes 64 assignments, held as a bit mask per literal, so that each variable has exactly one value in each. That
/// is a value whose bit was already set, if there is any.
fn assignments(variables: &Variables, mut literals: Vec<u64>, rng: &mut StdRng) -> Vec<u64> {
    for &variable in variables.as_slice() {
        let values = &mut literals[variables.literal_range(variable)];
        let mut open = u64::MAX;
        let (front, back) = values.split_at_mut(rng.random_range(0..values.len()));
        for lanes in back.iter_mut().chain(front) {
            *lanes &= open;
            open &= !*lanes;
        }
        values[rng.random_range(0..values.len())] |= open;
    }
    literals
}

/// Evaluates the gates on 64 assignments at once. Takes a bit mask of truth values per literal, and returns one per
/// node.
fn evaluate(gates: &Gates, mut truth: Vec<u64>) -> Vec<u64> {
    for (_, kind, children) in gates.iter() {
        let children = children.iter().map(|&child| truth[child as usize]);
        truth.push(match kind {
            Kind::Sum => children.fold(0, |any, lanes| any | lanes),
            Kind::Product => children.fold(u64::MAX, |all, lanes| all & lanes),
        });
    }
    truth
}
