//! Which single changes satisfy a set of clauses, for 64 samples at once and in linear time.
//!
//! Forcing a literal works if it is in every clause that the sample breaks, and the literal that it
//! replaces is not the only true one of any clause.

use serde::{Deserialize, Serialize};

use crate::kernel::Layout;

/// Clauses, as indices of literals. No clause has two literals of one variable.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Clauses(pub(super) Vec<Vec<u32>>);

/// Adds one, for each sample in `samples`, to a counter that has one word per binary digit.
fn increment(counter: &mut [u64], mut samples: u64) {
    for digit in counter {
        (*digit, samples) = (*digit ^ samples, *digit & samples);
        if samples == 0 {
            break;
        }
    }
}

impl Clauses {
    /// `drawn` has, for each literal, the samples that contain it. Fills `works` with the samples
    /// that satisfy the clauses once the literal is forced, and returns those that do as they are.
    pub(super) fn flip(&self, layout: &Layout, drawn: &[u64], works: &mut [u64]) -> u64 {
        let digits = (self.0.len() + 1).ilog2() as usize + 1;
        // The broken clauses: all of them, and those with each literal.
        let (mut broken, mut broken_with) = (vec![0; digits], vec![0; digits * drawn.len()]);
        let mut needed = vec![0; drawn.len()];
        for clause in &self.0 {
            let literals = clause.iter().map(|&literal| literal as usize);
            let (once, twice) = literals
                .clone()
                .fold((0, 0), |(once, twice), l| (once | drawn[l], twice | (once & drawn[l])));
            literals.clone().for_each(|literal| needed[literal] |= drawn[literal] & !twice);
            if once != u64::MAX {
                increment(&mut broken, !once);
                literals.for_each(|literal| increment(&mut broken_with[literal * digits..][..digits], !once));
            }
        }
        for slot in &layout.slots {
            let pinned = needed[slot.literals.clone()].iter().fold(0, |any, samples| any | samples);
            for literal in slot.literals.clone() {
                let differs = broken
                    .iter()
                    .zip(&broken_with[literal * digits..])
                    .fold(0, |any, (all, own)| any | (all ^ own));
                works[literal] = !differs & (drawn[literal] | !pinned);
            }
        }
        !broken.iter().fold(0, |any, digit| any | digit)
    }
}
