//! A rule in parts as a factor graph, with the order in which its messages are sent.
//!
//! A part that shares at most one variable with those that are left is a leaf, and is peeled off.
//! What remains is the *core*, where the loops are. Messages go in from the leaves once, round the
//! core, and out again once. So parts that form a tree are exact after a single round.
//!
//! In the core, parts that speak of the same literal take turns. If they answered at once, each would
//! make up for the same error, and the messages would swing further with every round.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::flow::Flow;
use super::plan::Plan;
use crate::circuit::Parts;

/// The most rounds of a rule in parts.
pub(crate) const MOST_ROUNDS: usize = 1 << 16;

pub(crate) struct Factors {
    pub(crate) parts: Parts,
    pub(crate) rounds: usize,
    /// One per circuit.
    pub(super) plans: Vec<Plan>,
    pub(super) flows: Vec<Flow>,
    /// The literals of all parts are numbered, part after part. These are each one's first, and the end.
    firsts: Vec<usize>,
    /// By variable: the parts that it is in. Those of the core come last, in the order of their turns.
    pub(super) links: Vec<Vec<Link>>,
    /// The leaves, from the outermost in.
    pub(super) leaves: Vec<Wave>,
    pub(super) core: Wave,
    /// The core, in sets of parts that can answer at once.
    pub(super) turns: Vec<Turn>,
    /// The values of the variables of all the core's links.
    pub(super) core_values: usize,
}

/// A variable in a part.
#[derive(Clone)]
pub(super) struct Link {
    part: usize,
    position: usize,
    /// The part's literals for it, in the numbering of all.
    pub(super) literals: Range<usize>,
    /// In the core: where its variable's values start among the `core_values`.
    pub(super) first_value: Option<usize>,
}

pub(super) struct Turn {
    /// By circuit.
    pub(super) parts: Vec<usize>,
    /// Their links, by variable and then by position among that one's links.
    pub(super) links: Vec<(usize, usize)>,
}

/// Parts that send their messages at the same time, by circuit, and their variables.
pub(super) struct Wave {
    pub(super) parts: Vec<usize>,
    pub(super) variables: Vec<usize>,
}

impl Wave {
    pub(super) fn new(all: &Parts, mut parts: Vec<usize>) -> Self {
        parts.sort_by_key(|&part| (all.parts[part].circuit, part));
        let scopes = parts.iter().flat_map(|&part| &all.parts[part].scope);
        let mut variables: Vec<usize> = scopes.map(|link| link.0).collect();
        variables.sort_unstable();
        variables.dedup();
        Self { parts, variables }
    }
}

impl Factors {
    pub(crate) fn new(parts: Parts, rounds: usize) -> Self {
        let (mut firsts, mut links) = (vec![0], vec![Vec::new(); parts.variables.len()]);
        for (number, part) in parts.parts.iter().enumerate() {
            let (first, own) = (firsts[number], parts.circuits[part.circuit].variables());
            for (position, (variable, _)) in part.scope.iter().enumerate() {
                let range = own.literal_range(own.get(position));
                links[*variable].push(Link {
                    part: number,
                    position,
                    literals: first + range.start..first + range.end,
                    first_value: None,
                });
            }
            firsts.push(first + own.literal_count());
        }
        let (leaves, core) = peeled(&parts, &links);
        let mut turn_of = vec![None; parts.parts.len()];
        let mut turns: Vec<Turn> = Vec::new();
        for apart in coloured(&parts, &core) {
            apart.iter().for_each(|&part| turn_of[part] = Some(turns.len()));
            turns.push(Turn { parts: Wave::new(&parts, apart).parts, links: Vec::new() });
        }
        let mut core_values = 0;
        for (variable, links) in parts.variables.iter().zip(&mut links) {
            links.sort_by_key(|link| turn_of[link.part]);
            for (position, link) in links.iter_mut().enumerate() {
                let Some(turn) = turn_of[link.part] else { continue };
                turns[turn].links.push((variable.index(), position));
                link.first_value = Some(core_values);
                core_values += variable.values();
            }
        }
        let plans: Vec<Plan> = parts.circuits.iter().map(|circuit| Plan::new(circuit.factored())).collect();
        Self {
            turns,
            core_values,
            flows: plans.iter().map(Flow::new).collect(),
            plans,
            leaves: leaves.into_iter().map(|wave| Wave::new(&parts, wave)).collect(),
            core: Wave::new(&parts, core),
            parts,
            rounds,
            firsts,
            links,
        }
    }

    /// A part's literals, in the numbering of all.
    pub(super) fn literals(&self, part: usize) -> Range<usize> {
        self.firsts[part]..self.firsts[part + 1]
    }

    pub(super) fn literal_count(&self) -> usize {
        self.firsts[self.parts.parts.len()]
    }

    /// The class of each of a variable's values in a part.
    pub(super) fn classes(&self, link: &Link) -> &[u32] {
        &self.parts.parts[link.part].scope[link.position].1
    }

    /// About how many slots' worth of work one pass over all parts is.
    pub(crate) fn cost(&self) -> usize {
        let parts = self.parts.parts.iter();
        parts
            .map(|part| {
                self.plans[part.circuit].slots() + part.scope.iter().map(|l| l.1.len()).sum::<usize>()
            })
            .sum()
    }
}

/// The parts in sets that speak of no literal twice, each in the first that it fits.
fn coloured(parts: &Parts, core: &[usize]) -> Vec<Vec<usize>> {
    let (mut sets, mut taken) = (Vec::<Vec<usize>>::new(), FxHashSet::default());
    let mut first_free = vec![0; parts.variables.literal_count()];
    for &part in core {
        let literals: Vec<usize> =
            parts.parts[part].scope.iter().flat_map(|link| spoken_of(parts, link)).collect();
        let mut set = literals.iter().map(|&literal| first_free[literal]).max().unwrap_or(0);
        while literals.iter().any(|&literal| taken.contains(&(literal, set))) {
            set += 1;
        }
        for literal in literals {
            taken.insert((literal, set));
            while taken.contains(&(literal, first_free[literal])) {
                first_free[literal] += 1;
            }
        }
        sets.resize_with(sets.len().max(set + 1), Vec::new);
        sets[set].push(part);
    }
    sets
}

/// A variable's literals, but for those of a class that has most of its values.
fn spoken_of(parts: &Parts, (variable, classes): &(usize, Vec<u32>)) -> impl Iterator<Item = usize> {
    let mut sizes = vec![0; classes.iter().max().map_or(0, |&last| last as usize + 1)];
    classes.iter().for_each(|&class| sizes[class as usize] += 1);
    let literals = parts.variables.literal_range(parts.variables.get(*variable)).zip(classes);
    literals
        .filter(move |&(_, &class)| 2 * sizes[class as usize] <= classes.len())
        .map(|(literal, _)| literal)
}

/// The waves of leaves, and the parts that are left.
///
/// A leaf sends to the one variable that it still shares. Leaves that hang on one variable and on
/// nothing else go in one wave, and hear of each other on the way out.
fn peeled(parts: &Parts, links: &[Vec<Link>]) -> (Vec<Vec<usize>>, Vec<usize>) {
    let mut users: Vec<usize> = links.iter().map(Vec::len).collect();
    let shared = |part: &crate::circuit::Part| part.scope.iter().filter(|link| users[link.0] > 1).count();
    let mut shared: Vec<usize> = parts.parts.iter().map(shared).collect();
    let mut is_peeled: Vec<bool> = shared.iter().map(|&count| count <= 1).collect();
    let mut wave: Vec<usize> = (0..shared.len()).filter(|&part| is_peeled[part]).collect();
    let mut waves = Vec::new();
    while !wave.is_empty() {
        let mut next = Vec::new();
        for &(variable, _) in wave.iter().flat_map(|&part| &parts.parts[part].scope) {
            users[variable] -= 1;
            for link in links[variable].iter().take(if users[variable] == 1 { usize::MAX } else { 0 }) {
                shared[link.part] = shared[link.part].saturating_sub(1);
                if shared[link.part] <= 1 && !std::mem::replace(&mut is_peeled[link.part], true) {
                    next.push(link.part);
                }
            }
        }
        waves.push(std::mem::replace(&mut wave, next));
    }
    (waves, (0..shared.len()).filter(|&part| !is_peeled[part]).collect())
}
