//! Finds which changes of a single variable satisfy a set of clauses, for 64 samples at once and in linear time.
//!
//! Forcing a literal works if it is in every clause that the sample breaks, and the literal that it
//! replaces is not the only true one of any clause.

use serde::{Deserialize, Serialize};

use crate::kernel::Layout;

/// Clauses, as sorted indices of literals. No clause has two literals of one variable.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Clauses {
    literals: Vec<u32>,
    lengths: Vec<usize>,
}

/// The positions of the bits that are set.
fn each_bit(word: u64) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

impl Clauses {
    pub(super) fn push(&mut self, clause: &[u32]) {
        self.literals.extend(clause);
        self.lengths.push(clause.len());
    }

    /// The number of literals in all the clauses.
    pub(super) fn size(&self) -> usize {
        self.literals.len()
    }

    pub(super) fn fits(&self, literals: usize) -> bool {
        let total = self.lengths.iter().try_fold(0usize, |total, &length| total.checked_add(length));
        total == Some(self.size()) && self.literals.iter().all(|&literal| (literal as usize) < literals)
    }

    /// Evaluates the clauses on 64 samples, one per bit. `drawn` has, for each literal, the samples that contain it.
    /// Fills `works` with the samples that satisfy the clauses once that literal is forced, and returns those that do
    /// unchanged.
    pub(super) fn flip(&self, layout: &Layout, drawn: &[u64], works: &mut [u64]) -> u64 {
        // For each sample that breaks a clause, the literals that are in all that it breaks.
        let mut repairs: [Vec<u32>; 64] = std::array::from_fn(|_| Vec::new());
        let (mut broken, mut hopeless) = (0u64, 0u64);
        let mut needed = vec![0; drawn.len()];
        let mut rest = &self.literals[..];
        for clause in self.lengths.iter().map_while(|&length| rest.split_off(..length)) {
            let literals = clause.iter().map(|&literal| literal as usize);
            let (once, twice) = literals
                .clone()
                .fold((0, 0), |(once, twice), l| (once | drawn[l], twice | (once & drawn[l])));
            literals.for_each(|literal| needed[literal] |= drawn[literal] & !twice);
            for sample in each_bit(!once & !hopeless) {
                if broken >> sample & 1 == 0 {
                    repairs[sample].extend(clause);
                } else {
                    repairs[sample].retain(|literal| clause.binary_search(literal).is_ok());
                }
                hopeless |= u64::from(repairs[sample].is_empty()) << sample;
            }
            broken |= !once;
        }
        works.fill(!broken);
        for (sample, repairs) in repairs.iter().enumerate() {
            repairs.iter().for_each(|&literal| works[literal as usize] |= 1 << sample);
        }
        for slot in &layout.slots {
            let pinned = needed[slot.literals.clone()].iter().fold(0, |any, samples| any | samples);
            slot.literals.clone().for_each(|literal| works[literal] &= drawn[literal] | !pinned);
        }
        !broken
    }
}
