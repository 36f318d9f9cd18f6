//! The factor graph of a rule that is split into several circuits (*parts*), and its schedule for belief propagation.
//!
//! A part that shares at most one variable with the remaining parts is a *leaf*, and is removed, until none is left.
//! The rest is the *core*, which has the loops. Messages go in from the leaves once, round the core for some rounds,
//! and out again once. So parts that form a tree are exact after a single round.
//!
//! In the core, parts that constrain the same literal are updated one after another, in *turns*. If they were updated
//! at once, each would correct the same error, and the messages would oscillate more with every round.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::flow::Flow;
use super::plan::Plan;
use super::reweighting::{PartWeights, Reweighting};
use crate::circuit::{Part, Parts};
use crate::error::Result;
use crate::lists::Lists;

/// The most rounds of belief propagation that a rule may ask for.
pub(crate) const MOST_ROUNDS: usize = 1 << 16;

pub(crate) struct Factors {
    pub(crate) parts: Parts,
    pub(crate) rounds: usize,
    /// The plan of each distinct circuit of the parts.
    pub(super) plans: Vec<Plan>,
    pub(super) flows: Vec<Flow>,
    /// Each part's weight and damping.
    pub(crate) reweightings: Vec<Reweighting>,
    /// Each part's range in one numbering of all parts' local literals. The leaves come first, and then the core in the
    /// order of its turns.
    literals: Vec<Range<usize>>,
    literal_count: usize,
    /// The number of local literals of all leaves. With no rounds, every part counts as a leaf here and in `links`.
    pub(super) leaf_literals: usize,
    /// The most local literals that one part of the core has.
    pub(super) widest_in_core: usize,
    /// For each variable, the parts that it is in. Parts of the core come last, in the order of their turns.
    pub(super) links: Vec<Vec<Link>>,
    /// The parts outside the core, in groups from the outermost in.
    pub(super) leaves: Vec<Wave>,
    pub(super) core: Wave,
    /// The parts of the core, in groups that can be updated at the same time.
    pub(super) turns: Vec<Turn>,
}

/// An edge of the factor graph: a variable's occurrence at one `position` in the scope of one `part`.
#[derive(Clone)]
pub(super) struct Link {
    part: usize,
    position: usize,
    /// The part's local literals for this variable, in the numbering of all parts' literals.
    pub(super) literals: Range<usize>,
}

#[derive(Default)]
pub(super) struct Turn {
    /// The parts that are updated in this turn, sorted by circuit.
    pub(super) parts: Vec<usize>,
    /// The edges of these parts, as sorted pairs of a variable and an index into that variable's `Factors::links`.
    #[cfg(feature = "cubecl")]
    pub(super) links: Vec<(usize, usize)>,
    /// For each of the parts, the pairs `[rule's literal, part's local literal]` of all its variables.
    pub(super) wires: Lists<[u32; 2]>,
    /// The rule's literals of these parts' variables, as contiguous ranges.
    pub(super) literals: Vec<Range<usize>>,
}

/// Parts that send their messages at the same time, sorted by circuit, and the variables that they contain.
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
    /// Builds the factor graph and its schedule.
    ///
    /// # Errors
    ///
    /// If the weights do not fit the parts.
    pub(crate) fn new(parts: Parts, rounds: usize, weights: &PartWeights) -> Result<Self> {
        weights.check(Some(parts.parts.len()))?;
        Ok(Self::reweighted(parts, rounds, |parts, plans, core| weights.of(parts, plans, core)))
    }

    /// Builds the factor graph with the weights and damping that `reweight` returns for each part. It is passed the
    /// parts, their circuits' plans, and the indices of the parts that are updated in rounds.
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

    /// Whether some weighted part couples its variables so strongly that smaller parts would train a model better.
    pub(crate) fn is_stiff(&self) -> bool {
        self.reweightings.iter().any(|own| own.is_stiff())
    }

    /// Returns the range of a part's local literals, in the numbering of all parts' literals.
    pub(super) fn literals(&self, part: usize) -> Range<usize> {
        self.literals[part].clone()
    }

    pub(super) fn literal_count(&self) -> usize {
        self.literal_count
    }

    /// Returns the factor graph's edges from a variable to its *leaves*: the circuits over it that lie on no loop and
    /// between no two loops, so that they send their messages only once.
    pub(super) fn leaf_links(&self, variable: usize) -> &[Link] {
        let links = &self.links[variable];
        &links[..links.partition_point(|link| link.literals.start < self.leaf_literals)]
    }

    /// Returns, for each value of the link's variable, the value (*class*) that stands for it in the part's circuit.
    pub(super) fn classes(&self, link: &Link) -> &[u32] {
        &self.parts.parts[link.part].scope[link.position].1
    }

    /// Estimates the work of one pass over all parts, in units of one circuit slot.
    pub(crate) fn cost(&self) -> usize {
        let parts = self.parts.parts.iter();
        parts
            .map(|part| {
                self.plans[part.circuit].slots() + part.scope.iter().map(|l| l.1.len()).sum::<usize>()
            })
            .sum()
    }
}

/// Pairs each of the rule's literals in a part's scope with the part's local literal that stands for it.
fn wires(parts: &Parts, part: &Part) -> impl Iterator<Item = [u32; 2]> {
    let local = parts.circuits[part.circuit].variables();
    part.scope.iter().zip(local.iter()).flat_map(move |((variable, classes), own)| {
        let literals = parts.variables.literal_range(parts.variables.get(*variable));
        literals
            .zip(classes)
            .map(move |(literal, class)| [literal as u32, local.literal_range(own).start as u32 + class])
    })
}

/// Colours the parts of the `core` greedily, so that no two parts in one set constrain the same literal.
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

/// Removes leaves from the factor graph repeatedly. Returns the leaves of each wave, and the remaining parts (the
/// core).
///
/// A leaf sends to the one variable that it still shares. Leaves that share one variable and nothing else go in one
/// wave, and receive each other's messages on the way out.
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
