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
use super::reweighting::{PartWeights, Reweighting};
use crate::circuit::{Part, Parts};
use crate::error::Result;
use crate::lists::Lists;

/// The most rounds of a rule in parts.
pub(crate) const MOST_ROUNDS: usize = 1 << 16;

pub(crate) struct Factors {
    pub(crate) parts: Parts,
    pub(crate) rounds: usize,
    /// One per circuit.
    pub(super) plans: Vec<Plan>,
    pub(super) flows: Vec<Flow>,
    /// By part.
    pub(crate) reweightings: Vec<Reweighting>,
    /// By part: its literals. Those of the leaves are numbered first, and then the core's in the order of the turns.
    literals: Vec<Range<usize>>,
    literal_count: usize,
    /// How many the leaves have. With no rounds, every part counts as a leaf here and in the `links`.
    pub(super) leaf_literals: usize,
    /// The most that one part of the core has.
    pub(super) widest_in_core: usize,
    /// By variable: the parts that it is in. Those of the core come last, in the order of their turns.
    pub(super) links: Vec<Vec<Link>>,
    /// The leaves, from the outermost in.
    pub(super) leaves: Vec<Wave>,
    pub(super) core: Wave,
    /// The core, in sets of parts that can answer at once.
    pub(super) turns: Vec<Turn>,
}

/// A variable in a part.
#[derive(Clone)]
pub(super) struct Link {
    part: usize,
    position: usize,
    /// The part's literals for it, in the numbering of all.
    pub(super) literals: Range<usize>,
}

#[derive(Default)]
pub(super) struct Turn {
    /// By circuit.
    pub(super) parts: Vec<usize>,
    /// Their links, by variable and then by position among that one's links.
    #[cfg(feature = "cubecl")]
    pub(super) links: Vec<(usize, usize)>,
    /// For each of the parts: each literal of its variables, with the part's own literal that stands for it.
    pub(super) wires: Lists<[u32; 2]>,
    /// The literals of their variables, in stretches.
    pub(super) literals: Vec<Range<usize>>,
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
    /// # Errors
    ///
    /// If the weights do not fit the parts.
    pub(crate) fn new(parts: Parts, rounds: usize, weights: &PartWeights) -> Result<Self> {
        weights.check(Some(parts.parts.len()))?;
        Ok(Self::reweighted(parts, rounds, |parts, plans, core| weights.of(parts, plans, core)))
    }

    /// `reweight` says how each part sends, from the parts, their circuits' plans, and the parts that go in rounds.
    pub(super) fn reweighted(
        parts: Parts,
        rounds: usize,
        reweight: impl FnOnce(&Parts, &[Plan], &[usize]) -> Vec<Reweighting>,
    ) -> Self {
        let mut links = vec![Vec::new(); parts.variables.len()];
        for (part, own) in parts.parts.iter().enumerate() {
            for (position, (variable, _)) in own.scope.iter().enumerate() {
                links[*variable].push(Link { part, position, literals: 0..0 });
            }
        }
        let (leaves, core) = peeled(&parts, &links);
        let in_rounds = if rounds == 0 { &[] } else { &core[..] };
        let (mut turn_of, mut turns) = (vec![None; parts.parts.len()], Vec::new());
        for apart in coloured(&parts, in_rounds) {
            apart.iter().for_each(|&part| turn_of[part] = Some(turns.len()));
            let mut turn = Turn { parts: Wave::new(&parts, apart).parts, ..Turn::default() };
            turn.parts.iter().for_each(|&part| turn.wires.push(wires(&parts, &parts.parts[part])));
            turns.push(turn);
        }

        let variables_of = |part: usize| parts.circuits[parts.parts[part].circuit].variables();
        let (mut literals, mut literal_count) = (vec![0..0; parts.parts.len()], 0);
        let outside = (0..turn_of.len()).filter(|&part| turn_of[part].is_none());
        for part in outside.clone().chain(turns.iter().flat_map(|turn| turn.parts.iter().copied())) {
            literals[part] = literal_count..literal_count + variables_of(part).literal_count();
            literal_count = literals[part].end;
        }
        for (variable, links) in parts.variables.iter().zip(&mut links) {
            links.sort_by_key(|link| turn_of[link.part]);
            for link in links.iter_mut() {
                let (own, first) = (variables_of(link.part), literals[link.part].start);
                let range = own.literal_range(own.get(link.position));
                link.literals = first + range.start..first + range.end;
            }
            let own = parts.variables.literal_range(variable);
            for turn in links.iter().filter_map(|link| turn_of[link.part]) {
                match turns[turn].literals.last_mut() {
                    Some(last) if last.end >= own.start => last.end = own.end,
                    _ => turns[turn].literals.push(own.clone()),
                }
            }
            #[cfg(feature = "cubecl")]
            for (position, link) in links.iter().enumerate() {
                turn_of[link.part]
                    .iter()
                    .for_each(|&turn| turns[turn].links.push((variable.index(), position)));
            }
        }
        let plans: Vec<Plan> = parts.circuits.iter().map(|circuit| Plan::new(circuit.factored())).collect();
        Self {
            reweightings: reweight(&parts, &plans, in_rounds),
            leaf_literals: outside.map(|part| literals[part].len()).sum(),
            widest_in_core: in_rounds.iter().map(|&part| literals[part].len()).max().unwrap_or(0),
            flows: plans.iter().map(Flow::new).collect(),
            leaves: leaves.into_iter().map(|wave| Wave::new(&parts, wave)).collect(),
            core: Wave::new(&parts, core),
            turns,
            plans,
            parts,
            rounds,
            literals,
            literal_count,
            links,
        }
    }

    /// Whether a part ties so many variables together that smaller parts would teach a model better.
    pub(crate) fn is_stiff(&self) -> bool {
        self.reweightings.iter().any(|own| own.is_stiff())
    }

    /// A part's literals, in the numbering of all.
    pub(super) fn literals(&self, part: usize) -> Range<usize> {
        self.literals[part].clone()
    }

    pub(super) fn literal_count(&self) -> usize {
        self.literal_count
    }

    /// A variable's links to the parts outside the core.
    pub(super) fn leaf_links(&self, variable: usize) -> &[Link] {
        let links = &self.links[variable];
        &links[..links.partition_point(|link| link.literals.start < self.leaf_literals)]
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

/// Each literal of a part's variables, with the part's own literal that stands for it.
fn wires(parts: &Parts, part: &Part) -> impl Iterator<Item = [u32; 2]> {
    let local = parts.circuits[part.circuit].variables();
    part.scope.iter().zip(local.iter()).flat_map(move |((variable, classes), own)| {
        let literals = parts.variables.literal_range(parts.variables.get(*variable));
        literals
            .zip(classes)
            .map(move |(literal, class)| [literal as u32, local.literal_range(own).start as u32 + class])
    })
}

/// The parts in sets that speak of no literal twice, each in the first that it fits.
fn coloured(parts: &Parts, core: &[usize]) -> Vec<Vec<usize>> {
    let (mut sets, mut taken) = (Vec::<Vec<usize>>::new(), FxHashSet::default());
    let mut first_free = vec![0; parts.variables.literal_count()];
    for &part in core {
        let literals: Vec<usize> =
            parts.parts[part].scope.iter().flat_map(|link| parts.spoken_of(link)).collect();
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

/// The waves of leaves, and the parts that are left.
///
/// A leaf sends to the one variable that it still shares. Leaves that hang on one variable and on
/// nothing else go in one wave, and hear of each other on the way out.
fn peeled(parts: &Parts, links: &[Vec<Link>]) -> (Vec<Vec<usize>>, Vec<usize>) {
    let mut users: Vec<usize> = links.iter().map(Vec::len).collect();
    let shared = |part: &Part| part.scope.iter().filter(|link| users[link.0] > 1).count();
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
