//! The diagram of a linear constraint, by dynamic programming over partial sums.
//!
//! The addends are taken from the top of the variable order down. The remaining constraint depends only on the sum so
//! far, and a whole interval of sums leaves the same function, so each result is memoised with its interval (Abío et
//! al., "A New Look at BDDs for Pseudo-Boolean Constraints", 2012).

use std::collections::BTreeMap;

use super::apply::RUN_WORK;
use super::edge::{Edge, Run};
use super::store::Store;
use crate::compile::meter::{Meter, Metered};

/// One term of a linear sum: a weighted condition, or a weight for each value of one variable.
struct Addend {
    level: u32,
    /// The condition, whose two cases are false and true. If `None`, the cases are ranges of values of the variable at
    /// `level`.
    condition: Option<Edge>,
    /// For each case: the end of its range of values, and what it adds to the sum.
    cases: Vec<(u32, i64)>,
}

/// The diagram of the constraint on the remaining addends, which is the same for each partial sum in `low..=high`.
#[derive(Clone, Copy)]
struct Rest {
    low: i64,
    high: i64,
    edge: Edge,
}

/// The bounds and the memoised diagrams for the addends from one position to the last.
struct Stage {
    /// The least and the most that the addends from here on can add.
    least: i64,
    most: i64,
    /// The diagrams built so far, by the low end of their interval of partial sums.
    known: BTreeMap<i64, Rest>,
}

impl Stage {
    fn rest(&self, sum: i64, low: i64, high: i64) -> Option<Rest> {
        if sum + self.most < low {
            Some(Rest { low: i64::MIN, high: low - self.most - 1, edge: Edge::FALSE })
        } else if sum + self.least > high {
            Some(Rest { low: high - self.least + 1, high: i64::MAX, edge: Edge::FALSE })
        } else if sum + self.least >= low && sum + self.most <= high {
            Some(Rest { low: low - self.least, high: high - self.most, edge: Edge::TRUE })
        } else {
            self.known.range(..=sum).next_back().map(|(_, rest)| *rest).filter(|rest| sum <= rest.high)
        }
    }
}

impl Store {
    /// Builds the diagram of `low ≤ Σ weight · [function] ≤ high`. The numbers must be within the limits of a `Linear`
    /// term, so that no sum overflows.
    pub(crate) fn linear(
        &mut self,
        terms: impl Iterator<Item = (Edge, i64)>,
        [low, high]: [i64; 2],
        meter: &mut Meter,
    ) -> Metered<Edge> {
        let (constant, addends) = self.addends(terms);
        let mut stages = stages(&addends);
        let mut kept = 0;
        // The sum before each open addend, and the results of the cases that are done.
        let mut open: Vec<(i64, usize)> = Vec::new();
        let mut done: Vec<Rest> = Vec::new();
        let mut sum = constant;
        loop {
            meter.spend(RUN_WORK)?;
            match stages[open.len()].rest(sum, low, high) {
                Some(rest) => done.push(rest),
                None => open.push((sum, done.len())),
            }
            loop {
                let Some(&(before, first)) = open.last() else {
                    return Ok(done[0].edge);
                };
                let addend = &addends[open.len() - 1];
                if let Some((_, weight)) = addend.cases.get(done.len() - first) {
                    sum = before + weight;
                    break;
                }
                let rest = self.join(addend, &done[first..], meter)?;
                open.pop();
                stages[open.len()].known.insert(rest.low, rest);
                done.truncate(first);
                done.push(rest);
                kept += 2 * size_of::<(i64, Rest)>();
                self.account(kept, meter)?;
            }
        }
    }

    /// Splits a weighted sum into its constant and its addends, highest level first. All terms that depend on the same
    /// single variable are merged into one addend.
    fn addends(&self, terms: impl Iterator<Item = (Edge, i64)>) -> (i64, Vec<Addend>) {
        let mut constant = 0;
        let mut addends = Vec::new();
        // By level and value: how much more that value adds than the one before it.
        let mut steps: BTreeMap<u32, BTreeMap<u32, i64>> = BTreeMap::new();
        for (edge, weight) in terms.filter(|&(_, weight)| weight != 0) {
            let level = self.level(edge);
            if level == 0 {
                constant += i64::from(edge == Edge::TRUE) * weight;
            } else if self.runs(edge).all(|run| run.child <= Edge::TRUE) {
                let steps = steps.entry(level).or_default();
                for (values, _) in self.branches(edge).filter(|(_, child)| *child == Edge::TRUE) {
                    *steps.entry(values.start as u32).or_default() += weight;
                    *steps.entry(values.end as u32).or_default() -= weight;
                }
            } else {
                addends.push(Addend { level, condition: Some(edge), cases: vec![(1, 0), (2, weight)] });
            }
        }
        for (level, mut steps) in steps {
            steps.entry(self.variable_at(level).values() as u32).or_default();
            let mut weight = steps.remove(&0).unwrap_or(0);
            let cases = steps.into_iter().map(|(end, step)| {
                weight += step;
                (end, weight - step)
            });
            addends.push(Addend { level, condition: None, cases: cases.collect() });
        }
        addends.sort_by_key(|addend| std::cmp::Reverse(addend.level));
        (constant, addends)
    }

    /// Builds the diagram's node that branches on one addend of the sum. `rests` has the sub-diagram for each value that
    /// the addend can take, and the result has the interval of earlier partial sums for which this node is right.
    fn join(&mut self, addend: &Addend, rests: &[Rest], meter: &mut Meter) -> Metered<Rest> {
        let (mut low, mut high) = (i64::MIN, i64::MAX);
        let mut runs = Vec::with_capacity(rests.len());
        for (&(end, weight), rest) in addend.cases.iter().zip(rests) {
            low = low.max(rest.low.saturating_sub(weight));
            high = high.min(rest.high.saturating_sub(weight));
            runs.push(Run { end, child: rest.edge });
        }
        let edge = match addend.condition {
            Some(condition) => {
                let off = self.and(!condition, runs[0].child, meter)?;
                let on = self.and(condition, runs[1].child, meter)?;
                self.or(off, on, meter)?
            }
            // Functions that start at this level come first, so the children are all below it.
            None => self.node(addend.level, &runs),
        };
        Ok(Rest { low, high, edge })
    }
}

/// Returns an empty memo table for each addend and one for the end, each with the range of the remaining sum.
fn stages(addends: &[Addend]) -> Vec<Stage> {
    let (mut least, mut most) = (0, 0);
    let mut stages = vec![Stage { least, most, known: BTreeMap::new() }];
    for addend in addends.iter().rev() {
        let weights = || addend.cases.iter().map(|case| case.1);
        least += weights().min().unwrap_or(0);
        most += weights().max().unwrap_or(0);
        stages.push(Stage { least, most, known: BTreeMap::new() });
    }
    stages.reverse();
    stages
}
