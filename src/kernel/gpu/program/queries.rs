//! The queries on one circuit. The formulas are those of the CPU kernel, which explains them.

use super::Kind;
use super::assembler::{Assembler, Cell, MAXIMA, NUMBERS, ONE, Ring, ZERO};
use super::labels::LabelCells;
use super::sweep::Sweep;
use crate::kernel::gpu::instruction::{entry, op, output};
use crate::kernel::plan::Plan;
use crate::kernel::{Mode, Query};

pub(super) struct Queries<'a, 'b> {
    pub(super) code: &'b mut Assembler,
    pub(super) plan: &'a Plan,
    pub(super) labels: &'a LabelCells<'a>,
    pub(super) kind: &'a Kind,
}

impl<'a> Queries<'a, '_> {
    pub(super) fn answer(&mut self) {
        match self.kind.query {
            Query::LogCount | Query::SplitLogCount if self.kind.conditional => self.conditional(),
            Query::LogCount | Query::SplitLogCount => self.log_count(),
            Query::LogMax => self.log_max(),
            Query::Marginals if self.kind.mode == Mode::Pullback => self.pull_back(None),
            Query::Marginals => self.marginals(),
            Query::LogMarginals => self.log_marginals(),
            Query::Entropy => self.entropy(),
            Query::CrossEntropy => self.divergence(false),
            Query::KlDivergence => self.divergence(true),
            Query::MostProbable => self.pick(false),
            Query::Sample => self.pick(true),
        }
    }

    fn forward(&mut self, ring: Ring) -> Sweep<'a, 1> {
        Sweep::of(self.code, self.plan, ring, &self.labels.masked)
    }

    /// Writes `ln(count · factor)` for each root. Returns each root's incoming gradient, which is one outside a
    /// pullback, and zero for an impossible root.
    fn report(&mut self, sweep: &Sweep<'_, 1>, factor: Cell) -> Vec<Cell> {
        let weights = (0..self.plan.roots().len()).map(|root| {
            let value = self.code.times(sweep.count(root), factor);
            let possible = self.code.support(value);
            if self.kind.mode != Mode::Pullback {
                self.labels.write_log(self.code, root, value);
                return possible;
            }
            let incoming = self.code.incoming(entry::ORIGIN, root);
            self.code.times(incoming, possible)
        });
        weights.collect()
    }

    fn flows(&mut self, sweep: &Sweep<'_, 1>, weights: &[Cell]) -> Vec<Cell> {
        let of_roots: Vec<Cell> = weights.iter().map(|&weight| self.code.apply(op::LOWER, weight)).collect();
        let flows = sweep.flows(self.code, &of_roots, false);
        flows.into_iter().map(|flow| self.code.apply(op::LIFT, flow)).collect()
    }

    /// Writes the gradient of `Σ weight · ln(count)` over the roots. A second sweep is that of a conditional's
    /// denominator.
    fn count_gradient(&mut self, sweeps: &[(Sweep<'_, 1>, Vec<Cell>)]) {
        if self.kind.mode == Mode::Values {
            return;
        }
        let (labels, mut sums) = (self.labels, vec![ZERO; self.plan.literals()]);
        for ((sweep, weights), in_condition) in sweeps.iter().zip([false, true]) {
            let own = if labels.layout.is_logarithmic {
                self.flows(sweep, weights)
            } else {
                let seeds = weights.iter().enumerate().map(|(root, &weight)| {
                    let inverse = self.code.inverse(sweep.count(root));
                    self.code.times(inverse, weight)
                });
                let seeds: Vec<Cell> = seeds.collect();
                let gamma = sweep.slopes(self.code, &seeds);
                labels.mask(self.code, &gamma, in_condition)
            };
            sums.iter_mut().zip(own).for_each(|(sum, own)| *sum = self.code.sum(&[*sum, own]));
        }
        if labels.layout.is_logarithmic {
            labels.chain_flows(self.code, &sums)
        } else {
            labels.chain(self.code, &sums)
        }
    }

    fn log_count(&mut self) {
        let sweep = self.forward(NUMBERS);
        let weights = self.report(&sweep, ONE);
        self.count_gradient(&[(sweep, weights)]);
    }

    fn conditional(&mut self) {
        let (sweep, last) = (self.forward(NUMBERS), self.plan.roots().len() - 1);
        let labels = self.labels.of_condition(self.code);
        let condition = labels.map(|labels| Sweep::of(self.code, self.plan, NUMBERS, &labels));
        let over_whole = self.code.inverse(condition.as_ref().unwrap_or(&sweep).count(last));
        let mut weights = self.report(&sweep, over_whole);
        let total = self.code.sum(&weights);
        if let Some(condition) = condition {
            let mut of_whole = vec![ZERO; last];
            of_whole.push(self.code.minus(ZERO, total));
            self.count_gradient(&[(sweep, weights), (condition, of_whole)]);
        } else {
            weights[last] = self.code.minus(weights[last], total);
            self.count_gradient(&[(sweep, weights)]);
        }
    }

    /// Writes the log weight of each root's best model, and any gradient. A maximum is not linear in signed seeds, so
    /// each root has a backward pass of its own.
    fn log_max(&mut self) {
        let sweep = self.forward(MAXIMA);
        let (weights, code) = (self.report(&sweep, ONE), &mut *self.code);
        if self.kind.mode == Mode::Values {
            return;
        }
        let mut terms = vec![Vec::new(); self.plan.literals()];
        for (root, &weight) in weights.iter().enumerate() {
            let mut seeds = vec![ZERO; weights.len()];
            seeds[root] = code.inverse(sweep.count(root));
            terms
                .iter_mut()
                .zip(sweep.slopes(code, &seeds))
                .for_each(|(terms, slope)| terms.push([slope, weight]));
        }
        let gamma: Vec<Cell> = terms.into_iter().map(|terms| code.dot(terms)).collect();
        self.labels.write_gradient(code, &gamma);
    }

    fn marginals(&mut self) {
        let sweep = self.forward(NUMBERS);
        let possible = self.code.support(sweep.count(0));
        let flows = self.flows(&sweep, &[possible]);
        self.labels.write_marginals(self.code, &flows);
    }

    /// Writes the best model, or with `draws` a sampled one. Each sum passes its whole flow to one term, so the
    /// literals' flows are the model's one-hot code.
    fn pick(&mut self, draws: bool) {
        let sweep = self.forward(if draws { NUMBERS } else { MAXIMA });
        let (code, labels) = (&mut *self.code, self.labels);
        let possible = code.support(sweep.count(0));
        let possible = code.apply(op::LOWER, possible);
        let reached = sweep.flows(code, &[possible], draws);
        for (variable, slot) in labels.layout.slots.iter().enumerate() {
            let places = reached[slot.literals.clone()].iter().zip(1..);
            let places = places.map(|(&on, place)| {
                let place = code.raw(place as f32);
                code.flow(place, &[on])
            });
            let places: Vec<Cell> = places.collect();
            let place = code.flow(ONE, &places);
            code.write(output::INDEX, entry::ORIGIN, variable, place);
        }
        if self.kind.mode == Mode::Joint {
            let scores = labels.scores().map(|(score, _)| (entry::SCORES, score, ZERO));
            let columns = labels.columns().map(|(entry, column, literal)| (entry, column, reached[literal]));
            for (entry, column, on) in columns.chain(scores) {
                code.write(output::GRADIENT | output::RAW, entry, column, on);
            }
        }
    }
}
