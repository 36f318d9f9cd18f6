//! Simple paths, by Knuth's Simpath. A virtual edge or node joins the path's ends, which turns it into a cycle.
//!
//! The edges chosen so far are disjoint pieces of path. A state says, for each node of the frontier, whether it is
//! untouched, inside a piece, or a piece's *tip*, and then where the other tip is. Joining the two tips of the
//! only piece closes the cycle.

use std::cell::RefCell;
use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::frontier::Frontier;
use crate::lists::Lists;
use crate::logic::{Formula, fold};

/// A frontier node's role in the chosen edges: untouched, inside a piece of path, or the tip (end) of a piece. Tips are
/// the codes from [`FIRST_TIP`] on, which [`tip`] makes.
type Role = u16;
const UNTOUCHED: Role = 0;
const INSIDE: Role = 1;
const FIRST_TIP: Role = 2;
/// The maximum frontier width for which every tip's code fits in a `Role`.
const WIDEST: usize = (Role::MAX / 2 - 1) as usize;

/// Encodes the role of a piece's end whose other end is in slot `other`. In a directed graph, `is_head` marks the end
/// that the piece leads to.
fn tip(other: usize, is_head: bool) -> Role {
    FIRST_TIP + 2 * other as Role + Role::from(is_head)
}

fn other_tip(role: Role) -> Option<usize> {
    role.checked_sub(FIRST_TIP).map(|code| usize::from(code / 2))
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// The role of the node in each frontier slot. The list is empty once the cycle is closed.
    roles: SmallVec<[Role; 16]>,
    /// How many more edges may be chosen, capped at the number that are still undecided.
    edges_left: u32,
}

const CLOSED: State = State { roles: SmallVec::new_const(), edges_left: 0 };

/// Builds the rule that the chosen edges are a simple path of at most `most_edges` edges, from
/// `frontier.held[0]` to `frontier.held[1]`.
pub(super) fn between_ends(frontier: Frontier, is_directed: bool, most_edges: usize) -> Formula {
    // Start with a virtual piece from the path's last node to its first, so that the path closes a cycle.
    Cycles { frontier, is_directed, has_hub: false }
        .formula(vec![tip(1, is_directed), tip(0, false)], most_edges)
}

/// Builds the rule that the chosen edges are one simple cycle through the node `frontier.held[0]`.
pub(super) fn through_hub(frontier: Frontier) -> Formula {
    Cycles { frontier, is_directed: false, has_hub: true }.formula(Vec::new(), usize::MAX)
}

struct Cycles {
    frontier: Frontier,
    is_directed: bool,
    /// Whether the cycle must go through the node in slot 0.
    has_hub: bool,
}

impl Cycles {
    fn formula(self, first_roles: Vec<Role>, most_edges: usize) -> Formula {
        let (width, edges) = (self.frontier.width, self.frontier.steps.len());
        if width > WIDEST {
            return Formula::invalid(format!("a path's graph is {width} nodes wide, and may be {WIDEST}"));
        }
        let mut start =
            State { roles: smallvec![UNTOUCHED; width], edges_left: most_edges.min(edges) as u32 };
        start.roles[..first_roles.len()].copy_from_slice(&first_roles);
        Formula::deferred("the path", move |budget| {
            let distances =
                (most_edges < edges).then(|| RefCell::new(Distances::new(&self.frontier, most_edges)));
            let step = |state: &State, at: usize, value: usize| {
                let next = self.step(state, at, value == 1)?;
                let needed =
                    distances.as_ref().map_or(0, |own| own.borrow_mut().edges_to_close(&next, at + 1));
                (needed <= next.edges_left).then_some(next)
            };
            fold(&self.frontier.variables, start.clone(), step).layers(budget, |state| *state == CLOSED)
        })
    }

    fn step(&self, state: &State, at: usize, is_chosen: bool) -> Option<State> {
        if state.roles.is_empty() {
            return (!is_chosen).then_some(CLOSED);
        }
        let mut next = state.clone();
        if is_chosen {
            next.edges_left = next.edges_left.checked_sub(1)?;
            let [from, to] = self.frontier.steps[at].slots;
            // The tips of the piece that this edge makes.
            let (tail, head) = (self.far_end(state, from, true)?, self.far_end(state, to, false)?);
            (next.roles[from], next.roles[to]) = (INSIDE, INSIDE);
            if tail == to {
                let is_whole = from != to && next.roles.iter().all(|&role| role < FIRST_TIP);
                return (is_whole && (!self.has_hub || next.roles[0] == INSIDE)).then_some(CLOSED);
            }
            (from != to).then_some(())?;
            (next.roles[tail], next.roles[head]) = (tip(head, false), tip(tail, self.is_directed));
        }
        for slot in self.frontier.leaving(at) {
            let role = std::mem::replace(&mut next.roles[slot], UNTOUCHED);
            (role < FIRST_TIP && (role == INSIDE || slot > 0 || !self.has_hub)).then_some(())?;
        }
        next.edges_left = next.edges_left.min((self.frontier.steps.len() - at - 1) as u32);
        Some(next)
    }

    /// Returns the slot of the far end of the piece that a new edge extends at `slot`, which is `slot` itself for an
    /// untouched node. Returns `None` if no edge can leave there (if `leaves`) or enter there (if not).
    fn far_end(&self, state: &State, slot: usize, leaves: bool) -> Option<usize> {
        match state.roles[slot] {
            UNTOUCHED => Some(slot),
            role => other_tip(role).filter(|&other| role == tip(other, self.is_directed && leaves)),
        }
    }
}

/// Shortest distances between the frontier's nodes over undecided edges, computed on demand. They prune the states that
/// cannot finish within the limit on a path's length.
struct Distances<'a> {
    frontier: &'a Frontier,
    /// By node: the step of each of its edges, and the node at the other end.
    edges: Lists<(usize, usize)>,
    /// The cap on distances: one more than the limit on the path's length.
    too_far: u32,
    /// The first step that is not decided.
    at: usize,
    /// The node in each slot. `rows` caches each slot's distances to all slots, and a row is empty until it is needed.
    nodes: Vec<usize>,
    rows: Vec<Vec<u32>>,
}

impl<'a> Distances<'a> {
    fn new(frontier: &'a Frontier, most_edges: usize) -> Self {
        let steps = frontier.steps.iter().map(|step| step.nodes).enumerate();
        let both_ways = steps.flat_map(|(at, [a, b])| [(a as u32, (at, b)), (b as u32, (at, a))]);
        let mut nodes = frontier.held.clone();
        nodes.resize(frontier.width, 0);
        let (edges, rows) =
            (Lists::grouped(frontier.spans.len(), both_ways), vec![Vec::new(); frontier.width]);
        Self { frontier, edges, too_far: most_edges as u32 + 1, at: 0, nodes, rows }
    }

    /// Returns a lower bound on the edges still needed to close the state's cycle, from step `at` on. `at` must not
    /// decrease between calls.
    ///
    /// The pieces' ends must be joined in pairs. Let `d` be an end's distance to its nearest possible partner. The pair
    /// with the largest `d` costs at least that, and every other pair at least the mean of its two `d`s.
    fn edges_to_close(&mut self, state: &State, at: usize) -> u32 {
        if at > self.at {
            for step in &self.frontier.steps[self.at..at] {
                (self.nodes[step.slots[0]], self.nodes[step.slots[1]]) = step.nodes.into();
            }
            self.rows.iter_mut().for_each(Vec::clear);
            self.at = at;
        }
        let tips = state.roles.iter().enumerate().filter_map(|(slot, &role)| Some((slot, other_tip(role)?)));
        let tips: SmallVec<[(usize, usize); 16]> = tips.collect();
        let (mut sum, mut largest, mut second) = (0u32, 0, 0);
        for &(slot, other) in &tips {
            if self.rows[slot].is_empty() {
                self.rows[slot] = self.of_node(self.nodes[slot]);
            }
            // The two ends of one piece may only be joined if no other piece is left.
            let partners = tips.iter().filter(|own| own.0 != slot && (own.0 != other || tips.len() == 2));
            let nearest = partners.map(|own| self.rows[slot][own.0]).min().unwrap_or(0);
            (sum, largest, second) =
                (sum.saturating_add(nearest), largest.max(nearest), second.max(largest.min(nearest)));
        }
        largest + (sum - largest - second).div_ceil(2)
    }

    /// Returns the distance from `start` to each slot's node, by a breadth-first search that ignores edge directions.
    fn of_node(&self, start: usize) -> Vec<u32> {
        let (mut found, mut queue) = (FxHashMap::from_iter([(start, 0)]), VecDeque::from([(start, 0)]));
        while let Some((node, distance)) = queue.pop_front().filter(|own| own.1 + 1 < self.too_far) {
            for &(_, next) in self.edges[node].iter().filter(|edge| edge.0 >= self.at) {
                found.entry(next).or_insert_with(|| {
                    queue.push_back((next, distance + 1));
                    distance + 1
                });
            }
        }
        self.nodes.iter().map(|node| found.get(node).copied().unwrap_or(self.too_far)).collect()
    }
}
