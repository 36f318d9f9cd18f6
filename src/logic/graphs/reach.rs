//! Whether the chosen edges lead from one node, the source, to each of some targets.

use smallvec::SmallVec;

use super::frontier::Frontier;
use crate::logic::{Formula, fold};

/// A bit set of frontier slots. A slot is a node's index in the sweep's state.
type Slots = u64;

/// The direction in which edges are followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Way {
    Along,
    Against,
    Both,
}

/// Builds the rule that `nodes[0]` reaches all other `nodes` over the chosen edges, in each direction in `ways`.
pub(super) fn from_first(frontier: Frontier, nodes: &[usize], ways: &[Way]) -> Formula {
    let Some(&source) = nodes.first().filter(|&&first| nodes.iter().any(|&node| node != first)) else {
        return true.into();
    };
    let Some(firsts) = nodes.iter().map(|&node| frontier.first_step(node)).collect::<Option<Vec<_>>>() else {
        return false.into();
    };
    if frontier.width > Slots::BITS as usize {
        let (width, most) = (frontier.width, Slots::BITS);
        return Formula::invalid(format!(
            "a graph is {width} nodes wide, and for connectivity may be {most}"
        ));
    }
    let mut is_target = vec![false; frontier.spans.len()];
    nodes.iter().for_each(|&node| is_target[node] = node != source);
    let all_met = firsts.iter().copied().fold(0, usize::max);
    let (search, ways) = (Search { frontier, source, is_target, all_met }, ways.to_vec());
    Formula::deferred("the connectivity", move |budget| {
        let start = State { reached: 0, sets: vec![0; search.frontier.width] };
        let start: SmallVec<[State; 2]> = ways.iter().map(|_| start.clone()).collect();
        let step = |states: &SmallVec<[State; 2]>, at: usize, value: usize| {
            states.iter().zip(&ways).map(|(state, &way)| search.step(state, way, at, value == 1)).collect()
        };
        fold(&search.frontier.variables, start, step)
            .layers(budget, |states| states.iter().all(State::is_met))
    })
}

/// The state of the reachability sweep: all that the decided edges imply about the frontier's nodes.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    /// The slots whose nodes the source reaches. They are in none of the `sets`.
    reached: Slots,
    /// The first `width` entries hold, for each slot, the other slots that reach it. The rest are the *needs*, in
    /// ascending order: for a target that is not yet reached, the slots of which the source must still reach one. The
    /// list is empty once all targets are reached.
    sets: Vec<Slots>,
}

impl State {
    fn is_met(&self) -> bool {
        self.sets.is_empty()
    }

    fn add_edge(&mut self, from: usize, to: usize, width: usize) {
        if self.reached >> to & 1 == 1 {
            return;
        }
        if self.reached >> from & 1 == 0 {
            let before = self.sets[from] | 1 << from;
            for (at, set) in self.sets.iter_mut().enumerate() {
                if at == to || *set >> to & 1 == 1 {
                    *set |= before & !(Slots::from(at < width) << (at % width));
                }
            }
            return;
        }
        for slot in 0..width {
            self.reached |= (Slots::from(slot == to) | self.sets[slot] >> to & 1) << slot;
        }
        let (reached, mut at) = (self.reached, 0..);
        self.sets.retain(|&set| at.next().is_some_and(|at| at < width) || set & reached == 0);
        (0..width).filter(|slot| reached >> slot & 1 == 1).for_each(|slot| self.sets[slot] = 0);
    }
}

struct Search {
    frontier: Frontier,
    source: usize,
    is_target: Vec<bool>,
    /// The first step by which the source and every target have entered the frontier.
    all_met: usize,
}

impl Search {
    fn step(&self, state: &State, way: Way, at: usize, is_chosen: bool) -> Option<State> {
        if state.is_met() {
            return Some(State::default());
        }
        let (step, width, mut next) = (&self.frontier.steps[at], self.frontier.width, state.clone());
        for (node, slot) in step.nodes.into_iter().zip(step.slots) {
            if self.frontier.first_step(node) == Some(at) {
                next.reached |= Slots::from(node == self.source) << slot;
                next.sets.extend(self.is_target[node].then_some(1 << slot));
            }
        }
        let [from, to] = step.slots;
        if is_chosen && way != Way::Against {
            next.add_edge(from, to, width);
        }
        if is_chosen && way != Way::Along {
            next.add_edge(to, from, width);
        }
        if at >= self.all_met && next.sets.len() == width {
            return Some(State::default());
        }
        for slot in self.frontier.leaving(at) {
            (next.reached, next.sets[slot]) = (next.reached & !(1 << slot), 0);
            next.sets.iter_mut().for_each(|set| *set &= !(1 << slot));
        }
        // Drop a need that is a superset of another, which implies it. In ascending order, subsets come first.
        let mut needs: SmallVec<[Slots; 16]> = next.sets.drain(width..).collect();
        needs.sort_unstable();
        for &need in &needs {
            if next.sets[width..].iter().all(|&smaller| smaller & !need != 0) {
                next.sets.push(need);
            }
        }
        let is_cut_off = next.reached == 0 && self.frontier.spans[self.source].start <= at;
        (!is_cut_off && needs.first() != Some(&0)).then_some(next)
    }
}
