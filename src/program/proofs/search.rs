//! Best-first search for the `k` most probable proofs of each node of the rules.
//!
//! A proof is a set of *items*: literals, and negated goals, which are not expanded. Its cost is the sum of
//! their negative log-probabilities. A union costs at least as much as each of its sides, so no later candidate
//! can beat the cheapest one, even on cycles (Knuth, "A Generalization of Dijkstra's Algorithm", 1977). When a
//! node gets a proof, every rule that uses the node joins it with the proofs of the rule's other condition. A
//! node that has `k` proofs is closed, and no more are joined for it.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::rules::Rules;
use crate::error::Result;
use crate::program::meter::Meter;

/// How many proofs all nodes together may keep beyond `k` each. An answer's best proof need not be made of its
/// subgoals' best ones, which may overlap or conflict. While spare proofs last, the best proof is still found.
const SPARE_PROOFS: usize = 256;
/// The most extra searches per row, for answers that the first search left without a proof.
const MORE_SEARCHES: usize = 32;
/// The cost of an item with probability 0. A proof with one comes last but is kept, since it has a gradient.
const IMPOSSIBLE: f64 = 1e290;
/// The budget's work for taking a candidate, apart from its items and its joins, and below that for one join.
const WORK_PER_PROOF: u64 = 32;
const WORK_PER_JOIN: u64 = 4;

#[derive(Clone, Copy)]
struct Found {
    cost: f64,
    /// A Bloom filter: bit `i % 64` for each variable or negation `i`. Proofs with disjoint masks cannot overlap.
    mask: u64,
    start: u32,
    len: u32,
}

/// The sort key of a proof: its cost's bits, which order as the cost does, and then its number of items. So a
/// proof comes before its supersets.
type Rank = (u64, u32);

/// The proofs that a search has found, each node's from the cheapest.
pub(super) struct Proofs {
    found: Vec<Found>,
    items: Vec<u32>,
    by_node: Vec<SmallVec<[u32; 4]>>,
    /// Whether some node had more proofs than it kept.
    is_cut: bool,
    /// For each node that had no proof when a join first failed on two values of one variable: the costlier of the two.
    clashes: FxHashMap<u32, u32>,
    /// How many of each node's proofs are returned. Any more are spare proofs, which only serve the search.
    k: usize,
}

impl Proofs {
    /// Iterates over the items of each of a node's `k` best proofs.
    pub(super) fn of(&self, node: u32) -> impl Iterator<Item = &[u32]> + Clone {
        self.by_node[node as usize].iter().take(self.k).map(|&proof| self.items(proof))
    }

    /// Adds the proofs that another search has found for a node.
    fn adopt(&mut self, node: u32, other: &Self) {
        for &proof in &other.by_node[node as usize] {
            self.by_node[node as usize].push(self.found.len() as u32);
            self.found.push(Found { start: self.items.len() as u32, ..other.found[proof as usize] });
            self.items.extend_from_slice(other.items(proof));
        }
    }

    /// Returns a literal to branch on: the one that conflicted at the highest-numbered node still without a
    /// proof. Returns `None` if there is none, or if the search dropped no proofs.
    fn culprit(&self) -> Option<u32> {
        let unproved =
            self.clashes.iter().filter(|(node, _)| self.is_cut && self.by_node[**node as usize].is_empty());
        unproved.max().map(|(_, &literal)| literal)
    }

    fn items(&self, proof: u32) -> &[u32] {
        let Found { start, len, .. } = self.found[proof as usize];
        &self.items[start as usize..][..len as usize]
    }
}

/// Finds `k` proofs for each of the `wanted` nodes. `logs` has the log-probability of each literal.
///
/// The proofs that were kept may all conflict in a join, though dropped ones would not. For a wanted node without a
/// proof, the search therefore branches on a conflicting literal: first with it true, and then with it false.
pub(super) fn search(
    rules: &Rules,
    logs: &[f64],
    wanted: &[u32],
    k: usize,
    meter: &mut Meter,
) -> Result<Proofs> {
    let mut proofs = Search::new(rules, logs, k).run(wanted, &[], meter)?;
    // No extra searches under negation: barring a literal would also take proofs from the negated atoms.
    let mut searches = if proofs.is_cut && rules.negations.is_empty() { MORE_SEARCHES } else { 0 };
    for &node in wanted {
        let mut pending = vec![Vec::new()];
        while searches > 0
            && proofs.of(node).next().is_none()
            && let Some(barred) = pending.pop()
        {
            searches -= 1;
            let alone = Search::new(rules, logs, k).run(&[node], &barred, meter)?;
            proofs.adopt(node, &alone);
            if let Some(literal) = alone.culprit() {
                let variable = rules.variables[literal as usize] as usize;
                let others = (rules.first_literals[variable]..rules.first_literals[variable + 1])
                    .filter(|&own| own != literal);
                pending.push([&barred[..], &[literal]].concat());
                pending.push(barred.into_iter().chain(others).collect());
            }
        }
    }
    Ok(proofs)
}

/// A pair of proofs to join, after the rank of their union. `Reverse` makes the heap give the cheapest first.
type Candidate = Reverse<(Rank, [u32; 2])>;

struct Search<'a> {
    rules: &'a Rules,
    /// The cost `-log p` of each node that is an item (a literal or a negation).
    costs: Vec<f64>,
    proofs: Proofs,
    spare: usize,
    /// The nodes that have `k` proofs, and stay open while there are spare proofs.
    sated: Vec<u32>,
    states: Vec<State>,
    /// For each node, the pairs of proofs whose unions may become its proofs.
    candidates: Vec<BinaryHeap<Candidate>>,
    candidate_count: usize,
    /// The priority queue of `(stratum, rank, node)` for each node's best candidate. Some entries are stale.
    queue: BinaryHeap<Reverse<(u32, Rank, u32)>>,
    union: Vec<u32>,
    work: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unneeded,
    Open,
    Closed,
}

/// The proof without items.
const EMPTY: u32 = 0;

impl<'a> Search<'a> {
    fn new(rules: &'a Rules, logs: &[f64], k: usize) -> Self {
        let nodes = rules.strata.len();
        let mut costs: Vec<f64> = logs.iter().map(|&log| cost_of(log)).collect();
        costs.resize(nodes, 0.0);
        let (found, by_node) =
            (vec![Found { cost: 0.0, mask: 0, start: 0, len: 0 }], vec![SmallVec::new(); nodes]);
        let proofs =
            Proofs { found, items: Vec::new(), by_node, is_cut: false, clashes: FxHashMap::default(), k };
        let (states, candidates) = (vec![State::Unneeded; nodes], vec![BinaryHeap::new(); nodes]);
        let (sated, candidate_count, queue, union, work) = Default::default();
        Self {
            rules,
            costs,
            proofs,
            spare: SPARE_PROOFS,
            sated,
            states,
            candidates,
            candidate_count,
            queue,
            union,
            work,
        }
    }

    /// Searches until each of the `wanted` nodes has `k` proofs, or has no more. No proof uses a `barred` literal.
    fn run(mut self, wanted: &[u32], barred: &[u32], meter: &mut Meter) -> Result<Proofs> {
        let (rules, mut pending) = (self.rules, wanted.to_vec());
        while let Some(node) = pending.pop() {
            self.states[node as usize] = State::Open;
            for &need in &rules.needs[node as usize] {
                if std::mem::replace(&mut self.states[need as usize], State::Open) == State::Unneeded {
                    pending.push(need);
                }
            }
        }
        barred.iter().for_each(|&literal| self.states[literal as usize] = State::Unneeded);
        self.work = (rules.strata.len() + rules.needs.items().len()) as u64;
        self.accept(rules.truth(), EMPTY);
        for literal in 0..rules.truth() {
            if self.states[literal as usize] == State::Open {
                self.accept_item(literal);
            }
        }
        let negations = rules.negations.keys().filter(|&&node| self.states[node as usize] == State::Open);
        self.queue.extend(negations.map(|&node| Reverse((rules.strata[node as usize], (0, 0), node))));

        let mut waiting = wanted.to_vec();
        loop {
            while waiting.pop_if(|node| self.is_done(*node)).is_some() {}
            let bytes = 64 * (self.proofs.found.len() + self.candidate_count) + 8 * self.proofs.items.len();
            meter.spend(std::mem::take(&mut self.work), bytes, || "while joining proofs".into())?;
            match self.queue.pop().filter(|_| !waiting.is_empty()) {
                None => return Ok(self.proofs),
                Some(Reverse((1.., _, node))) if rules.negations.contains_key(&node) => self.negate(node),
                Some(Reverse((_, rank, node))) => self.take_candidate(node, rank),
            }
        }
    }

    fn is_done(&self, node: u32) -> bool {
        let own = &self.proofs.by_node[node as usize];
        own.len() >= self.proofs.k || own.first() == Some(&EMPTY) || node < self.rules.truth()
    }

    /// Accepts a node's best candidate as a proof, unless an earlier proof subsumes it or it contradicts one of
    /// its own negations. Does nothing if `rank` is from a stale entry of the queue.
    fn take_candidate(&mut self, node: u32, rank: Rank) {
        let candidates = &mut self.candidates[node as usize];
        let Some(&Reverse((_, [a, b]))) = candidates.peek().filter(|best| best.0.0 == rank) else { return };
        candidates.pop();
        self.candidate_count -= 1;
        if let Some(Reverse((next, _))) = candidates.peek() {
            self.queue.push(Reverse((self.rules.strata[node as usize], *next, node)));
        }
        self.unite(a, b);
        let (Proofs { found, by_node, .. }, union) = (&self.proofs, &self.union);
        let mask = found[a as usize].mask | found[b as usize].mask;
        let is_part = |&proof: &u32| {
            found[proof as usize].mask & !mask == 0 && is_subset(self.proofs.items(proof), union)
        };
        let negated = union.iter().rev().take_while(|&&item| item > self.rules.truth());
        let mut refutations = negated.flat_map(|item| by_node[self.rules.negations[item] as usize].iter());
        self.work += WORK_PER_PROOF + (union.len() + by_node[node as usize].len()) as u64;
        if by_node[node as usize].iter().any(is_part) || refutations.any(is_part) {
            return;
        }
        let same = [a, b].into_iter().find(|&side| found[side as usize].len == rank.1);
        let proof = same.unwrap_or_else(|| self.store(f64::from_bits(rank.0), mask));
        self.accept(node, proof);
    }

    /// Gives a negation node its one proof, if it can hold, once the stratum below it is done. Its cost treats
    /// the negated goal's proofs as independent, which affects only the ranking.
    fn negate(&mut self, node: u32) {
        let negated = &self.proofs.by_node[self.rules.negations[&node] as usize];
        let costs = negated.iter().take(self.proofs.k).map(|&proof| self.proofs.found[proof as usize].cost);
        self.costs[node as usize] = cost_of(costs.map(|cost| (-(-cost).exp_m1()).ln()).sum());
        match negated.first() {
            None => self.accept(node, EMPTY),
            Some(&EMPTY) => {}
            Some(_) => self.accept_item(node),
        }
    }

    fn accept_item(&mut self, item: u32) {
        self.union.clear();
        self.union.push(item);
        let variable = self.rules.variables.get(item as usize).unwrap_or(&item);
        let proof = self.store(self.costs[item as usize], 1 << (variable % 64));
        self.accept(item, proof);
    }

    /// Stores the items in `self.union` as a new proof, and returns its number.
    fn store(&mut self, cost: f64, mask: u64) -> u32 {
        let Proofs { found, items, .. } = &mut self.proofs;
        let start = u32::try_from(items.len()).expect("fewer than 2^32 items in all proofs");
        found.push(Found { cost, mask, start, len: self.union.len() as u32 });
        items.extend_from_slice(&self.union);
        found.len() as u32 - 1
    }

    /// Adds a final proof to a node, and joins it in each rule that the node is a condition of.
    fn accept(&mut self, node: u32, proof: u32) {
        self.proofs.by_node[node as usize].push(proof);
        if node > self.rules.truth() {
            self.count_proof(node);
        }
        // The i-th proof joined with the j-th has i·j − 1 better pairs before it, unless some of those overlap or clash.
        let place = self.proofs.by_node[node as usize].len();
        let partners = if self.spare == 0 { self.proofs.k.div_ceil(place) } else { usize::MAX };
        let rules = self.rules;
        self.work += rules.uses[node as usize].len() as u64;
        for &[head, other] in &rules.uses[node as usize] {
            match self.states[head as usize] {
                State::Unneeded => {}
                State::Closed => self.proofs.is_cut = true,
                State::Open => {
                    let (mut offered, others) = (0, self.proofs.by_node[other as usize].len());
                    for at in 0..others {
                        offered +=
                            usize::from(self.offer(head, [proof, self.proofs.by_node[other as usize][at]]));
                        if offered == partners {
                            self.proofs.is_cut |= at + 1 < others;
                            break;
                        }
                    }
                }
            }
        }
    }

    fn count_proof(&mut self, node: u32) {
        match self.proofs.by_node[node as usize].len().cmp(&self.proofs.k) {
            Ordering::Less => return,
            Ordering::Equal => self.sated.push(node),
            Ordering::Greater => self.spare -= 1,
        }
        while self.spare == 0
            && let Some(node) = self.sated.pop()
        {
            let dropped = std::mem::take(&mut self.candidates[node as usize]).len();
            self.states[node as usize] = State::Closed;
            self.proofs.is_cut |= dropped > 0;
            self.candidate_count -= dropped;
        }
    }

    /// Queues the union of two proofs as a candidate for a node. Returns `false`, and queues nothing, if the
    /// union has two values of one variable.
    #[inline]
    fn offer(&mut self, node: u32, sides: [u32; 2]) -> bool {
        let [a, b] = sides.map(|side| self.proofs.found[side as usize]);
        self.work += WORK_PER_JOIN;
        let rank = if a.mask & b.mask == 0 {
            ((a.cost + b.cost).to_bits(), a.len + b.len)
        } else {
            self.unite(sides[0], sides[1]);
            self.work += self.union.len() as u64;
            let variable = |item: u32| self.rules.variables.get(item as usize);
            let clashes =
                |pair: &&[u32]| variable(pair[1]).is_some() && variable(pair[0]) == variable(pair[1]);
            if let Some(&[a, b]) = self.union.windows(2).find(clashes) {
                if self.proofs.by_node[node as usize].is_empty() {
                    let costlier = if self.costs[a as usize] > self.costs[b as usize] { a } else { b };
                    self.proofs.clashes.entry(node).or_insert(costlier);
                }
                return false;
            }
            let cost = self.union.iter().fold(0.0, |cost, &item| cost + self.costs[item as usize]);
            (cost.to_bits(), self.union.len() as u32)
        };
        let candidates = &mut self.candidates[node as usize];
        if candidates.peek().is_none_or(|best| rank < best.0.0) {
            self.queue.push(Reverse((self.rules.strata[node as usize], rank, node)));
        }
        candidates.push(Reverse((rank, sides)));
        self.candidate_count += 1;
        true
    }

    /// Writes the items of two proofs to `union`, in order.
    fn unite(&mut self, a: u32, b: u32) {
        let (mut a, mut b) = (self.proofs.items(a), self.proofs.items(b));
        self.union.clear();
        while let (Some(&x), Some(&y)) = (a.first(), b.first()) {
            self.union.push(x.min(y));
            (a, b) = (&a[usize::from(x <= y)..], &b[usize::from(y <= x)..]);
        }
        self.union.extend(a.iter().chain(b));
    }
}

/// Converts a log-probability to the cost `-log`, clamped from zero to [`IMPOSSIBLE`]. NaN costs zero.
fn cost_of(log: f64) -> f64 {
    if log < 0.0 { (-log).min(IMPOSSIBLE) } else { 0.0 }
}

/// Returns whether every item of `part` is in `whole`. Both must be sorted.
fn is_subset(part: &[u32], whole: &[u32]) -> bool {
    let mut whole = whole.iter();
    part.iter().all(|item| whole.find(|other| *other >= item) == Some(item))
}
