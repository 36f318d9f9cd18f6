//! CTC prefix beam search for the most probable transcripts (Graves et al., 2006; Hannun et al., 2014).

use rustc_hash::FxHashMap;

use crate::lists::Lists;
use crate::logic::automata::ArcTable;

const NEVER: f64 = f64::NEG_INFINITY;

/// A sequence of symbols that CTC beam search decoded from one row's frames, with its log-probability.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{logic::Automaton, nn::CtcConfig};
///
/// let logits = Tensor::<3>::from_floats([[[0.0, 5.0, 0.0], [0.0, 0.0, 5.0]]], &Device::flex());
/// let transcripts = CtcConfig::new(3).init()?.beam_search(logits, &Automaton::any(3), 1)?;
/// assert_eq!(transcripts[0][0].symbols, [1, 2]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Transcript {
    /// The decoded classes, none of which is the blank.
    pub symbols: Vec<usize>,
    /// The log-probability of `symbols`, summed over all alignments. It is not conditioned on the rule.
    pub log_prob: f64,
}

/// A prefix beam search of `width` prefixes, among the transcripts that the automaton `table` accepts.
pub(super) struct Search<'a> {
    table: &'a ArcTable,
    members: Lists<u32>,
    blank: usize,
    width: usize,
    needed: Vec<Needed>,
}

/// The fewest frames that lead from one state of the automaton to an accepting state.
#[derive(Clone, Copy)]
struct Needed {
    frames: usize,
    /// The first symbol of that shortest way, if there is no choice. If it repeats the prefix's last symbol, a blank
    /// must come first, which costs one more frame.
    only_by: Option<u32>,
}

/// A partial transcript in the beam, with the automaton's state after it.
#[derive(Clone, Copy)]
struct Prefix {
    /// The trie node of the prefix without its last symbol, and that symbol. The empty prefix has the blank.
    key: (u32, u32),
    state: u32,
    /// The log-probability of the prefix's alignments that end in a blank, and of those that end in its last symbol.
    logs: [f64; 2],
}

impl<'a> Search<'a> {
    pub(super) fn new(table: &'a ArcTable, blank: usize, width: usize) -> Self {
        let values = table.classes.iter().copied().zip(0..).filter(|own| own.1 as usize != blank);
        let members = Lists::grouped(table.class_count, values);
        let needed = fewest_frames(table, &members);
        Self { table, members, blank, width, needed }
    }

    /// Returns the `k` most probable transcripts that the beam finds. `frames` has each frame's log-probabilities.
    pub(super) fn best(&self, frames: &[Vec<f64>], k: usize) -> Vec<Transcript> {
        // A trie of every prefix that was ever in the beam. Each node is a `Prefix::key`.
        let (mut nodes, mut numbers) = (Vec::<(u32, u32)>::new(), FxHashMap::default());
        let mut beam = vec![Prefix { key: (u32::MAX, self.blank as u32), state: 0, logs: [0.0, NEVER] }];
        for (frame, left) in frames.iter().zip((0..frames.len()).rev()) {
            let mut next: Vec<Prefix> = beam.iter().map(|own| self.stayed(own, frame)).collect();
            let places: FxHashMap<(u32, u32), usize> = beam.iter().map(|own| own.key).zip(0..).collect();
            next.iter_mut().for_each(|own| self.drop_late(own, left));
            // Once the beam is full, a new prefix that scores below all its members cannot enter it.
            let floor = next.iter().map(Prefix::log_prob).fold(f64::INFINITY, f64::min);
            let floor = if next.len() >= self.width { floor } else { NEVER };
            for prefix in &beam {
                let node = *numbers.entry(prefix.key).or_insert_with(|| {
                    nodes.push(prefix.key);
                    nodes.len() as u32 - 1
                });
                let total = prefix.log_prob();
                for arc in &self.table.arcs[prefix.state as usize] {
                    for &symbol in &self.members[arc.class as usize] {
                        let before = if symbol == prefix.key.1 { prefix.logs[0] } else { total };
                        let logs = [NEVER, before + frame[symbol as usize]];
                        let mut longer = Prefix { key: (node, symbol), state: arc.to, logs };
                        self.drop_late(&mut longer, left);
                        match places.get(&longer.key) {
                            Some(&at) => next[at].logs[1] = log_add(next[at].logs[1], longer.logs[1]),
                            None => next.extend((longer.logs[1] > floor).then_some(longer)),
                        }
                    }
                }
            }
            let mut ranked: Vec<(f64, Prefix)> = next.into_iter().map(|own| (own.log_prob(), own)).collect();
            ranked.retain(|own| own.0 > NEVER);
            if ranked.len() > self.width {
                ranked.select_nth_unstable_by(self.width, |a, b| {
                    b.0.total_cmp(&a.0).then(a.1.key.cmp(&b.1.key))
                });
            }
            beam = ranked.into_iter().take(self.width).map(|own| own.1).collect();
        }
        // Pruning has lost some alignments of each prefix, so the final prefixes are scored again, exactly.
        let ended = beam.iter().filter(|own| self.table.ends[own.state as usize].is_some()).map(|own| {
            let keys = std::iter::successors(Some(own.key), |key| nodes.get(key.0 as usize).copied());
            let mut symbols: Vec<usize> =
                keys.map(|key| key.1 as usize).filter(|&own| own != self.blank).collect();
            symbols.reverse();
            Transcript { log_prob: log_prob(frames, &symbols, self.blank), symbols }
        });
        let mut ended: Vec<Transcript> = ended.collect();
        ended.sort_by(|a, b| b.log_prob.total_cmp(&a.log_prob).then_with(|| a.symbols.cmp(&b.symbols)));
        ended.truncate(k);
        ended
    }

    /// Returns the prefix after a frame that does not lengthen it: a blank, or its last symbol again.
    fn stayed(&self, prefix: &Prefix, frame: &[f64]) -> Prefix {
        Prefix {
            logs: [prefix.log_prob() + frame[self.blank], prefix.logs[1] + frame[prefix.key.1 as usize]],
            ..*prefix
        }
    }

    /// Drops the prefix's alignments that cannot reach an accepting state in the `left` frames that remain.
    fn drop_late(&self, prefix: &mut Prefix, left: usize) {
        let Needed { frames, only_by } = self.needed[prefix.state as usize];
        if frames > left {
            prefix.logs = [NEVER; 2];
        } else if frames == left && only_by == Some(prefix.key.1) {
            prefix.logs[1] = NEVER;
        }
    }
}

impl Prefix {
    fn log_prob(&self) -> f64 {
        log_add(self.logs[0], self.logs[1])
    }
}

/// Finds each state's distance in frames to an accepting state, by Dijkstra's algorithm run backwards. A symbol costs
/// one frame, and one more for a blank if the rest of the way must start with the same symbol.
fn fewest_frames(table: &ArcTable, members: &Lists<u32>) -> Vec<Needed> {
    let incoming =
        Lists::grouped(table.states(), table.arcs.keyed().map(|(from, arc)| (arc.to, [from, arc.class])));
    let start =
        |end: &Option<_>| Needed { frames: if end.is_some() { 0 } else { usize::MAX }, only_by: None };
    let mut needed: Vec<Needed> = table.ends.iter().map(start).collect();
    let mut by_frames = vec![Vec::from_iter((0..table.states()).filter(|&state| needed[state].frames == 0))];
    let mut frames = 0;
    while frames < by_frames.len() {
        for state in std::mem::take(&mut by_frames[frames]) {
            let Some(after) = Some(needed[state]).filter(|own| own.frames == frames) else { continue };
            for &[from, class] in &incoming[state] {
                // Trying three symbols of a class is enough to tell whether several are equally cheap.
                for &symbol in members[class as usize].iter().take(3) {
                    let (cost, own) =
                        (frames + 1 + usize::from(after.only_by == Some(symbol)), &mut needed[from as usize]);
                    if cost < own.frames {
                        *own = Needed { frames: cost, only_by: Some(symbol) };
                        by_frames.resize(by_frames.len().max(cost + 1), Vec::new());
                        by_frames[cost].push(from as usize);
                    } else if cost == own.frames {
                        own.only_by = None;
                    }
                }
            }
        }
        frames += 1;
    }
    needed
}

/// Returns `log P(symbols | frames)` by the CTC forward algorithm. Even states are blanks, and odd ones the symbols.
fn log_prob(frames: &[Vec<f64>], symbols: &[usize], blank: usize) -> f64 {
    let class = |place: usize| if place.is_multiple_of(2) { blank } else { symbols[place / 2] };
    let mut logs = vec![NEVER; 2 * symbols.len() + 1];
    logs[0] = 0.0;
    for frame in frames {
        for place in (0..logs.len()).rev() {
            let skips = place >= 2 && class(place) != class(place - 2);
            let before = &logs[place.saturating_sub(1 + usize::from(skips))..=place];
            logs[place] = before.iter().copied().fold(NEVER, log_add) + frame[class(place)];
        }
    }
    logs.into_iter().rev().take(2).fold(NEVER, log_add)
}

fn log_add(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    // Below a ratio of e^−40, the smaller term is lost to rounding.
    if low - high > -40.0 { high + (low - high).exp().ln_1p() } else { high }
}
