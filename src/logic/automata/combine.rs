//! Operations that build one automaton from others: the product, the test for an event, and CTC's frame automaton.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::fault::{Fault, Reach};
use super::table::{ArcTable, End, Transition};
use crate::lists::Lists;

impl ArcTable {
    /// Returns the product automaton, which accepts the sequences that both `self` and `other` accept. Each arc picks
    /// its scores from the score tables of `self`, and then from those of `other`.
    pub(crate) fn product(&self, other: &Self, reach: Reach) -> Result<Self, Fault> {
        let mut numbers = FxHashMap::default();
        let classes = self.classes.iter().zip(&other.classes).map(|(&own, &other)| {
            let number = numbers.len() as u32;
            *numbers.entry([own, other]).or_insert(number)
        });
        let classes = classes.collect();
        // For each value class of `self`: the product's classes that it splits into, each with its class in `other`.
        let pieces = Lists::grouped(
            self.class_count,
            numbers.iter().map(|(both, &class)| (both[0], [class, both[1]])),
        );

        let (mut weights, mut known) = (Lists::default(), FxHashMap::default());
        let mut weight = |own: u32, of_other: u32| {
            *known.entry([own, of_other]).or_insert_with(|| {
                weights.push(
                    self.weights[own as usize].iter().chain(&other.weights[of_other as usize]).copied(),
                );
                weights.len() as u32 - 1
            })
        };
        weight(0, 0);
        let table = Self::explore_within(reach, classes, [0, 0], |&[state, of_other], found| {
            for own in &self.arcs[state as usize] {
                found.extend(pieces[own.class as usize].iter().filter_map(|&[class, in_other]| {
                    let arc = other.arc(of_other, in_other)?;
                    Some((class, [own.to, arc.to], weight(own.weight, arc.weight)))
                }));
            }
            let (own, end) = self.ends[state as usize].zip(other.ends[of_other as usize])?;
            Some(End { weight: weight(own.weight, end.weight), holds: own.holds || end.holds })
        })?;
        Ok(Self { weights, ..table })
    }

    /// Returns the minimal automaton of the sequences that `first` and all `others` accept, or `first` itself if there
    /// are no others. None of them may have scores.
    pub(crate) fn all<'a>(
        first: &Arc<Self>,
        others: impl IntoIterator<Item = &'a Self>,
        reach: Reach,
    ) -> Result<Arc<Self>, Fault> {
        others
            .into_iter()
            .try_fold(first.clone(), |all, other| Ok(Arc::new(all.product(other, reach)?.minimal())))
    }

    /// Returns an automaton that accepts every sequence, and records in [`End::holds`] whether `self` accepts it.
    /// `self` must have no scores.
    pub(crate) fn deciding(&self) -> Result<Self, Fault> {
        Self::explore(self.classes.clone(), Some(0), |&state, found| {
            let next = |class: u32| Some(self.arc(state?, class)?.to);
            found.extend((0..self.class_count as u32).map(|class| (class, next(class), 0)));
            Some(End { weight: 0, holds: state.is_some_and(|state| self.ends[state as usize].is_some()) })
        })
    }

    /// Returns the CTC automaton (Graves et al., 2006), which accepts the frames that spell a sequence of `self` once
    /// repeats are merged and blanks are dropped. `self` must have no scores, and its arcs on `blank` are left out.
    pub(crate) fn over_frames(&self, blank: usize) -> Result<Self, Fault> {
        let mut is_read = vec![false; self.class_count];
        self.arcs.items().iter().for_each(|arc| is_read[arc.class as usize] = true);
        // Detecting a repeat needs the exact value, so each value on an arc gets its own class. The blank's is 0.
        let is_symbol = |&(value, &class): &(usize, &u32)| value != blank && is_read[class as usize];
        let symbols: Vec<(usize, &u32)> = self.classes.iter().enumerate().filter(is_symbol).collect();
        let mut classes = vec![symbols.len() as u32 + 1; self.classes.len()];
        classes[blank] = 0;
        symbols.iter().zip(1..).for_each(|(symbol, class)| classes[symbol.0] = class);
        let pieces = Lists::grouped(self.class_count, symbols.iter().map(|symbol| *symbol.1).zip(1u32..));

        // A state is a pair: a state of `self`, and the class of the latest frame.
        Self::explore(classes, [0, 0], |&[state, latest], found| {
            found.push((0, [state, 0], 0));
            found.extend((latest > 0).then_some((latest, [state, latest], 0)));
            for &Transition { class, to, .. } in &self.arcs[state as usize] {
                let others = pieces[class as usize].iter().filter(|&&class| class != latest);
                found.extend(others.map(|&class| (class, [to, class], 0)));
            }
            self.ends[state as usize]
        })
    }
}
