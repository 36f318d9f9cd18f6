//! DFA minimisation: the smallest automaton that accepts the same sequences.

use rustc_hash::FxHashMap;

use super::table::{ArcTable, End};
use crate::lists::Lists;

impl ArcTable {
    /// Returns the minimal equivalent automaton. Drops the states that cannot reach an accepting one, merges equivalent
    /// states, and then merges the value classes that have the same arcs. `self` must have no scores.
    pub(crate) fn minimal(&self) -> Self {
        let is_live = self.live_states();
        let arcs = self.arcs.keyed().filter(|(_, arc)| is_live[arc.to as usize]);
        let arcs: Vec<[u32; 3]> = arcs.map(|(from, arc)| [from, arc.class, arc.to]).collect();
        let blocks = self.blocks(&arcs);
        let block = |state: u32| blocks.set_of[state as usize];
        let example = |block: u32| blocks.set(block as usize)[0];

        let kept = arcs.iter().filter(|arc| example(block(arc[0])) == arc[0]);
        let by_class =
            Lists::grouped(self.class_count, kept.map(|&[from, class, to]| (class, [from, block(to)])));
        let (mut known, mut merged) = (FxHashMap::default(), vec![None; self.class_count]);
        let classes = self.classes.iter().map(|&class| {
            *merged[class as usize].get_or_insert_with(|| {
                let number = known.len() as u32;
                *known.entry(&by_class[class as usize]).or_insert(number)
            })
        });
        let table = Self::explore(classes.collect(), block(0), |&own, found| {
            let live = self.arcs[example(own) as usize].iter().filter(|arc| is_live[arc.to as usize]);
            found.extend(live.filter_map(|arc| Some((merged[arc.class as usize]?, block(arc.to), 0))));
            found.sort_unstable();
            found.dedup();
            self.ends[example(own) as usize].map(|_| End::default())
        });
        table.expect("it is no larger than the table that it came from")
    }

    /// Returns, for each state, whether an accepting state can be reached from it.
    pub(crate) fn live_states(&self) -> Vec<bool> {
        let sources = Lists::grouped(self.states(), self.arcs.keyed().map(|(from, arc)| (arc.to, from)));
        let mut is_live: Vec<bool> = self.ends.iter().map(Option::is_some).collect();
        let mut pending: Vec<u32> =
            (0..self.states() as u32).filter(|&state| is_live[state as usize]).collect();
        while let Some(state) = pending.pop() {
            let is_new = |from: &&u32| !std::mem::replace(&mut is_live[**from as usize], true);
            pending.extend(sources[state as usize].iter().filter(is_new));
        }
        is_live
    }

    /// Partitions the states into sets that accept the same suffixes under `arcs`, each of which is
    /// `[from, class, to]`.
    ///
    /// Sets of states and sets of arcs split each other, always by the smaller half, in `O(arcs · log states)`
    /// (Valmari, "Fast brief practical DFA minimization", 2012).
    fn blocks(&self, arcs: &[[u32; 3]]) -> Partition {
        let accepting = self.ends.iter().map(|end| u32::from(end.is_some()));
        let mut states = Partition::new(&Lists::grouped(2, accepting.zip(0..)));
        let mut bundles =
            Partition::new(&Lists::grouped(self.class_count, arcs.iter().map(|arc| arc[1]).zip(0..)));
        let incoming = Lists::grouped(self.states(), arcs.iter().map(|arc| arc[2]).zip(0u32..));
        let (mut next_block, mut next_bundle) = (1, 0);
        loop {
            while next_block < states.sets.len() {
                let into_block = states.set(next_block).iter().flat_map(|&state| &incoming[state as usize]);
                bundles.split_off(into_block.copied());
                next_block += 1;
            }
            if next_bundle == bundles.sets.len() {
                return states;
            }
            states.split_off(bundles.set(next_bundle).iter().map(|&arc| arcs[arc as usize][0]));
            next_bundle += 1;
        }
    }
}

/// A partition of the numbers `0..n` into disjoint sets, for partition refinement.
struct Partition {
    /// The numbers, grouped by set. `places` has each number's index in this list.
    elements: Vec<u32>,
    places: Vec<u32>,
    set_of: Vec<u32>,
    /// For each set, three indices into `elements`: its start, the end of its marked elements, and its end.
    sets: Vec<[u32; 3]>,
}

impl Partition {
    fn new(lists: &Lists<u32>) -> Self {
        let elements = lists.items().to_vec();
        let (mut places, mut set_of, mut sets) =
            (vec![0; elements.len()], vec![0; elements.len()], Vec::new());
        for span in (0..lists.len()).map(|list| lists.span(list..list + 1)).filter(|span| !span.is_empty()) {
            for place in span.clone() {
                let element = elements[place] as usize;
                (places[element], set_of[element]) = (place as u32, sets.len() as u32);
            }
            sets.push([span.start, span.start, span.end].map(|place| place as u32));
        }
        Self { elements, places, set_of, sets }
    }

    fn set(&self, set: usize) -> &[u32] {
        let [start, _, end] = self.sets[set];
        &self.elements[start as usize..end as usize]
    }

    /// Splits each set into its `marked` elements, which must be distinct, and the rest. The smaller
    /// half becomes a new set.
    fn split_off(&mut self, marked: impl Iterator<Item = u32>) {
        let mut touched = Vec::new();
        for element in marked {
            let set = self.set_of[element as usize];
            let [start, middle, _] = &mut self.sets[set as usize];
            touched.extend((start == middle).then_some(set));
            let (place, other) = (self.places[element as usize], self.elements[*middle as usize]);
            self.elements.swap(place as usize, *middle as usize);
            self.places.swap(element as usize, other as usize);
            *middle += 1;
        }
        for set in touched {
            let [start, middle, end] = self.sets[set as usize];
            let (before, after) = ([start, start, middle], [middle, middle, end]);
            let (old, new) = if middle - start <= end - middle { (after, before) } else { (before, after) };
            self.sets[set as usize] = old;
            if middle < end {
                let elements = &self.elements[new[0] as usize..new[2] as usize];
                elements.iter().for_each(|&element| self.set_of[element as usize] = self.sets.len() as u32);
                self.sets.push(new);
            }
        }
    }
}
