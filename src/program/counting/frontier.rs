//! Frontier-based search: builds the formula for reachability in a graph of small pathwidth, by deciding its
//! arcs one after another.
//!
//! The *frontier* is the vertices that have both decided and undecided arcs. The remaining decisions depend only on
//! which of those vertices are reached, which reach the target, and which reach each other. Decisions that agree on
//! that go on as one state, so the number of states depends on the width of the frontier and not on the size of the
//! graph (Sekine, Imai and Tani, "Computing the Tutte Polynomial of a Graph of Moderate Size", 1995).

use rustc_hash::FxHashMap;

use super::truth::Truth;
use crate::error::Result;
use crate::interner::Interner;
use crate::logic::graphs::narrow_order;
use crate::program::meter::Meter;

/// The most vertices in the frontier, since a state keeps sets of them as 64-bit masks.
const WIDEST: usize = 64;
/// The work of a state, in the compiler's units. Most of it comes later, when its formula is compiled.
const WORK_PER_STATE: u64 = 128;
/// Roughly the memory of a state's formula.
const BYTES_PER_STATE: usize = 320;
/// The outcomes of a decision: the target can no longer be reached, or has been reached. Any higher number is
/// the index of the next state, plus [`FIRST_STATE`].
const MISSED: u32 = 0;
const REACHED: u32 = 1;
const FIRST_STATE: u32 = 2;

/// A group of arcs that are all present if the formula `truth` holds, and all absent if it does not.
pub(in crate::program) struct Switch {
    pub(in crate::program) truth: Truth,
    /// Each arc as `(from, to)`. An arc from `None` comes from the source, so it makes `to` reached.
    pub(in crate::program) arcs: Vec<(Option<usize>, usize)>,
}

impl Switch {
    fn vertices(&self) -> impl Iterator<Item = usize> {
        self.arcs.iter().flat_map(|&(from, to)| from.into_iter().chain([to]))
    }
}

/// A graph prepared for frontier-based search: its switches (groups of arcs), in the order in which they are decided.
pub(in crate::program) struct Sweep {
    switches: Vec<Switch>,
    /// For each vertex, one more than the index of the last switch with an arc into it, and likewise out of it.
    ends: Vec<[usize; 2]>,
    /// One more than the index of the last switch with an arc from the source.
    outside_end: usize,
    /// Each vertex's bit in a state's masks. The bit is reused once the vertex has left the frontier.
    bits: Vec<usize>,
    width: usize,
}

impl Sweep {
    /// Orders the switches to keep the frontier narrow. Returns `None` if it would still exceed 64 vertices.
    pub(in crate::program) fn new(vertices: usize, mut switches: Vec<Switch>) -> Option<Self> {
        // A chain through a switch's vertices keeps them together, at a cost that is linear in their number.
        let chains = switches.iter().flat_map(|own| own.vertices().zip(own.vertices().skip(1)));
        let places = narrow_order(vertices, chains.map(<[usize; 2]>::from), &[]);
        switches.sort_by_cached_key(|switch| {
            let places = || switch.vertices().map(|vertex| places[vertex]);
            (places().max(), places().min())
        });
        let (mut ends, mut outside_end) = (vec![[0; 2]; vertices], 0);
        for (end, switch) in (1..).zip(&switches) {
            for &(from, to) in &switch.arcs {
                ends[to][0] = end;
                *from.map_or(&mut outside_end, |from| &mut ends[from][1]) = end;
            }
        }
        let (mut bits, mut taken, mut width) = (vec![WIDEST; vertices], 0u64, 0);
        for (end, switch) in (1..).zip(&switches) {
            for vertex in switch.vertices() {
                if bits[vertex] == WIDEST {
                    bits[vertex] = taken.trailing_ones() as usize;
                    taken |= 1u64.checked_shl(bits[vertex] as u32)?;
                    width = width.max(bits[vertex] + 1);
                }
            }
            let leaving = switch.vertices().filter(|&vertex| ends[vertex].iter().all(|&own| own <= end));
            leaving.for_each(|vertex| taken &= !(1 << bits[vertex]));
        }
        Some(Self { switches, ends, outside_end, bits, width })
    }

    /// Builds the formula for "`target` is reachable from the source", and deducts its work from `work_left`.
    /// Returns `None` if that runs out.
    pub(in crate::program) fn reaches(
        &self,
        target: usize,
        work_left: &mut u64,
        meter: &mut Meter,
    ) -> Result<Option<Truth>> {
        let mut states = Interner::default();
        states.number(&vec![0; 2 + self.width]);
        // For each switch and each state before it: where it leads when it is off, and when it is on.
        let (mut levels, mut total) = (Vec::<Vec<[u32; 2]>>::new(), 0);
        let (mut open, mut state) = ([0u64; 2], Vec::new());
        for (end, switch) in (1..).zip(&self.switches) {
            for vertex in switch.vertices() {
                for (open, own) in open.iter_mut().zip(self.ends[vertex]) {
                    *open = *open & !(1 << self.bits[vertex]) | u64::from(own > end) << self.bits[vertex];
                }
            }
            total += states.len();
            let work = WORK_PER_STATE * states.len() as u64;
            let Some(left) = work_left.checked_sub(work) else { return Ok(None) };
            *work_left = left;
            meter.spend(work, BYTES_PER_STATE * total, || "while sweeping a graph".into())?;

            let mut next = Interner::default();
            let mut decided = |before: &[u64], is_on: bool| {
                state.clear();
                state.extend_from_slice(before);
                let mut own = State(&mut state);
                if switch.vertices().any(|vertex| vertex == target) {
                    own.0[WINNING] |= 1 << self.bits[target];
                }
                let mut arcs = switch.arcs.iter().filter(|_| is_on);
                if arcs.any(|&(from, to)| own.add(from.map(|from| self.bits[from]), self.bits[to])) {
                    return REACHED;
                }
                own.forget(open);
                let has_no_start = own.0[IS_REACHED] == 0 && self.outside_end <= end;
                let has_no_end = own.0[WINNING] == 0 && self.ends[target][0] <= end;
                if has_no_start || has_no_end { MISSED } else { FIRST_STATE + next.number(&state).0 as u32 }
            };
            let is_certain = matches!(switch.truth, Truth::True);
            let outcomes = |before| [decided(before, is_certain), decided(before, true)];
            levels.push((0..states.len()).map(|number| states.get(number as u32)).map(outcomes).collect());
            states = next;
        }
        Ok(Some(self.formula(&levels)))
    }

    /// Turns the levels of states into nested if-then-else formulas, from the last level up. A decision whose
    /// two branches are the same non-constant formula is kept, since the compiler reads its variable order from
    /// the deepest nesting.
    fn formula(&self, levels: &[Vec<[u32; 2]>]) -> Truth {
        // The distinct formulas of the level below, and which of them each of its outcomes has.
        let (mut formulas, mut numbers) = (vec![Truth::False, Truth::True], vec![MISSED, REACHED]);
        for (switch, level) in self.switches.iter().zip(levels).rev() {
            let (mut known, mut own) = (FxHashMap::default(), vec![Truth::False, Truth::True]);
            let signs = [switch.truth.negation(), switch.truth.clone()];
            let number = |outcomes: &[u32; 2]| match outcomes.map(|outcome| numbers[outcome as usize]) {
                [off, on] if off == on && on < FIRST_STATE => on,
                pair => *known.entry(pair).or_insert_with(|| {
                    let case = |(sign, next): (&Truth, u32)| {
                        Truth::all([sign, &formulas[next as usize]].map(Clone::clone))
                    };
                    own.push(Truth::any(signs.iter().zip(pair).map(case)));
                    own.len() as u32 - 1
                }),
            };
            numbers = [MISSED, REACHED].into_iter().chain(level.iter().map(number)).collect();
            formulas = own;
        }
        numbers.get(FIRST_STATE as usize).map_or(Truth::False, |&start| formulas[start as usize].clone())
    }
}

/// A state of the search, as bit masks over the frontier: the vertices that are reached, those that reach the target,
/// and then for each vertex those that it reaches. A vertex in the first two masks is in none of the others.
struct State<'a>(&'a mut [u64]);

const IS_REACHED: usize = 0;
const WINNING: usize = 1;

impl State<'_> {
    /// Adds an arc, and says whether the target is now reached.
    fn add(&mut self, from: Option<usize>, to: usize) -> bool {
        let [reached, winning, rows @ ..] = self.0 else { unreachable!("a state starts with two sets") };
        let (onwards, wins) = (rows[to] | 1 << to, *winning >> to & 1 == 1);
        let Some(from) = from.filter(|from| *reached >> from & 1 == 0) else {
            *reached |= onwards;
            return wins;
        };
        for (bit, row) in
            rows.iter_mut().enumerate().filter(|(bit, row)| *bit == from || **row >> from & 1 == 1)
        {
            *row |= onwards;
            *winning |= u64::from(wins) << bit;
        }
        *reached & *winning != 0
    }

    /// Clears the bits that can no longer matter, so that equivalent states become equal. Only the vertices in
    /// `entered` will get another incoming arc, and only those in `left` another outgoing one.
    fn forget(&mut self, [entered, left]: [u64; 2]) {
        let [reached, winning, rows @ ..] = self.0 else { unreachable!("a state starts with two sets") };
        let unsettled = !(*reached | *winning);
        for (bit, row) in rows.iter_mut().enumerate() {
            *row &= if (unsettled & entered) >> bit & 1 == 1 { unsettled & left & !(1 << bit) } else { 0 };
        }
        (*reached, *winning) = (*reached & left, *winning & entered);
    }
}
