//! The queries that give outputs: samples, predictions and the top k.

use std::collections::BTreeMap;

use burn_amc::nn::{Outcome, Support};
use rand::RngExt;

use super::Case;
use super::batch::Side;
use super::number::Number;
use crate::backend::read_ints;
use crate::oracle::assert_fits;

const SAMPLES: usize = 300;

impl Case<'_> {
    /// The log-probability of each output that has any, which sums over given variables.
    fn outputs(&self, sides: &[Side], row: usize) -> BTreeMap<Vec<i32>, Number> {
        let mut outputs = BTreeMap::new();
        let distribution = self.batch.distribution(&self.meaning, &sides[0], row);
        for (&p, values) in distribution.iter().zip(&self.meaning.assignments).filter(|own| !own.0.is_never())
        {
            let output = self.batch.predicted.iter().map(|own| values[own.index()] as i32).collect();
            let sum = outputs.entry(output).or_insert(Number::NEVER);
            *sum = Number::log_sum([*sum, p].into_iter());
        }
        outputs
    }

    fn by_row(&self, values: Vec<i32>, per_row: usize) -> Vec<Vec<Vec<i32>>> {
        let width = self.batch.predicted.len();
        assert_eq!(values.len(), self.batch.rows * per_row * width);
        let output = |at: usize| values[at * width..][..width].to_vec();
        (0..self.batch.rows).map(|row| (row * per_row..).take(per_row).map(output).collect()).collect()
    }

    pub(super) fn check_samples(&mut self) {
        let samples = self.leaves(0, SAMPLES).outputs.sample(self.rng.random());
        for (row, samples) in self.by_row(read_ints(samples), SAMPLES).into_iter().enumerate() {
            let outputs = self.outputs(&self.sides, row);
            if outputs.is_empty() {
                assert!(samples.concat().iter().all(|&value| value == -1), "row {row}");
                continue;
            }
            let unsigned = |output: &Vec<i32>| output.iter().map(|&value| value as usize).collect();
            let (models, chances): (Vec<_>, Vec<_>) =
                outputs.iter().map(|(output, p)| (unsigned(output), p.exp())).unzip();
            assert_fits(&samples.iter().map(unsigned).collect::<Vec<_>>(), &models, &chances);
        }
    }

    pub(super) fn check_prediction(&mut self, support: Support) {
        let outputs = self.leaves(0, 1).outputs;
        let found = outputs.search();
        assert_eq!(found.outcomes.len(), self.batch.rows);
        for values in [found.values, outputs.predict()] {
            for (row, listed) in self.by_row(read_ints(values), 1).into_iter().enumerate() {
                self.check_list(row, &listed, found.outcomes[row], support);
            }
        }
    }

    pub(super) fn check_top_k(&mut self, support: Support) {
        let (leaves, k) = (self.leaves(0, 1), self.rng.random_range(1..6));
        let ranking = leaves.outputs.top_k(k).unwrap();
        assert_eq!(ranking.values.dims(), [self.batch.rows, k, self.batch.predicted.len()]);
        let lists = self.by_row(ranking.values.into_data().iter().collect(), k);
        lists
            .iter()
            .enumerate()
            .for_each(|(row, listed)| self.check_list(row, listed, ranking.outcomes[row], support));
        let counts: Vec<usize> = (0..lists.len()).map(|row| self.outputs(&self.sides, row).len()).collect();
        self.compare(ranking.log_probs, &[leaves], &vec![0.0; lists.len()], |case, sides, row| {
            let outputs = case.outputs(sides, row);
            let listed = lists[row].iter().enumerate();
            listed
                .map(|(place, output)| if place < counts[row] { outputs[output] } else { Number::NEVER })
                .collect()
        });
    }

    /// The list has each valid output at most once, and then −1. One that is called the best is.
    fn check_list(&self, row: usize, listed: &[Vec<i32>], outcome: Outcome, support: Support) {
        let mut outputs = self.outputs(&self.sides, row);
        let mut best: Vec<Number> = outputs.values().copied().collect();
        best.sort_by(|a, b| b.order(a));
        match outcome {
            Outcome::NoModel => assert!(best.is_empty(), "row {row} has a model"),
            Outcome::Valid => {
                assert!(!best.is_empty() && support == Support::Searched, "row {row} is unproven")
            }
            outcome => assert!(!best.is_empty() && outcome == Outcome::Best, "row {row} is {outcome:?}"),
        }
        for (place, output) in listed.iter().enumerate() {
            let Some(best) = best.get(place) else {
                assert!(output.iter().all(|&value| value == -1), "row {row} lists {output:?}");
                continue;
            };
            let own = outputs.remove(output).unwrap_or_else(|| panic!("row {row} lists {output:?}"));
            // A search proves its output to within 1e-12 of the masks that it cannot avoid.
            let slack = self.tolerance()
                + if support == Support::Searched && self.batch.mask == -1e9 { 1e-2 } else { 0.0 };
            let is_best = own.masks == best.masks && own.rest >= best.rest - slack;
            assert!(
                is_best || outcome == Outcome::Valid,
                "row {row} lists {output:?} at {place}: {own:?} for {best:?}"
            );
        }
    }
}
