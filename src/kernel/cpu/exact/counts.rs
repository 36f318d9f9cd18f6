//! Log counts, their ratios, and marginals.

use super::flow;
use super::shares::Precision;
use super::solver::TileSolver;
use crate::kernel::cpu::labels::Rows;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, SHARP};
use crate::kernel::{Mode, Query};

impl<const N: usize> TileSolver<'_, '_, N> {
    pub(super) fn log_count<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (counts, trusted) = self.counts::<T>(self.tile.rows, scratch);
        if trusted.contains(&true) {
            let weights = self.report(counts.iter().map(|&count| self.scale.log_of(count)).collect());
            self.report_terms(counts.first(), self.scale.terms());
            self.count_gradient(self.tile.rows, &counts, &weights, scratch);
        }
        trusted
    }

    pub(super) fn marginals<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let rows = self.tile.rows;
        let (counts, trusted) = self.counts::<T>(rows, scratch);
        if trusted.contains(&true) {
            let flows = self.flows::<T>(&[self.incoming(0, self.scale.log_of(counts[0]))], scratch);
            for (column, literal) in rows.layout.column_literals() {
                self.tile.values[column] = flows[literal];
            }
        }
        trusted
    }

    /// Writes the logarithm of each root's count divided by the condition's, and any gradient. Returns which lanes can
    /// be trusted. The division comes before any logarithm, so the result is as accurate as its own size allows.
    pub(super) fn conditional<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let rows = self.tile.rows;
        let evidence = rows.layout.binding.differs().then(|| rows.condition());
        let condition = evidence.as_deref().map(|evidence| Rows { evidence, ..rows });
        let (counts, mut trusted) = self.counts::<T>(condition.unwrap_or(rows), scratch);
        let last = counts.len() - 1;
        let whole = counts[last];
        for (lane, trusted) in trusted.iter_mut().enumerate() {
            *trusted &= self.scale.possible.0[lane] == 0.0 || whole.is_sharp(lane, SHARP);
        }
        if !trusted.contains(&true) {
            return trusted;
        }
        let Some(condition) = condition else {
            let mut weights =
                self.report(counts.iter().map(|&part| self.scale.log_ratio(part, whole)).collect());
            self.report_terms::<T>(None, [Lanes::ZERO; 2]);
            weights[last] = weights[last] - total(&weights);
            self.count_gradient(rows, &counts, &weights, scratch);
            return trusted;
        };
        let mut weights = vec![Lanes::ZERO; counts.len()];
        weights[last] = Lanes::ONE;
        self.count_gradient(condition, &counts, &weights, scratch);
        let of_whole = self.tile.gradient.to_vec();

        let is_observed = self.observed_lanes(whole);
        let mut weight = Lanes::ZERO;
        if is_observed.0.contains(&0.0) {
            let (parts, also) = self.counts::<T>(rows, scratch);
            trusted = std::array::from_fn(|lane| trusted[lane] && (also[lane] || is_observed.0[lane] > 0.0));
            let weights = self.report(parts.iter().map(|&part| self.scale.log_ratio(part, whole)).collect());
            self.report_terms(Some(&parts[0].times(whole.inverse())), [Lanes::ZERO; 2]);
            self.count_gradient(rows, &parts, &weights, scratch);
            weight = total(&weights);
        }
        if is_observed.0.contains(&1.0) {
            let (own, also) = self.observed(is_observed, whole, scratch);
            trusted = std::array::from_fn(|lane| trusted[lane] && (also[lane] || is_observed.0[lane] == 0.0));
            weight = own.where_positive(is_observed, weight);
        }
        for (slope, &of_whole) in self.tile.gradient.iter_mut().zip(&of_whole) {
            *slope = *slope - of_whole.zip(weight, |x, weight| if weight == 0.0 { 0.0 } else { x * weight });
        }
        trusted
    }

    /// For `Query::SplitLogCount`, rewrites the values as unrounded terms that add up to `ln(number)` plus `others`.
    /// Without a `number`, the value already written stands in for its logarithm.
    fn report_terms<T: Real<N>>(&mut self, number: Option<&T>, others: [Lanes<N>; 2]) {
        if let (Query::SplitLogCount, [first, rest @ ..]) = (self.tile.pass.query, &mut *self.tile.values) {
            let [a, b, c, d] = number.map_or([Lanes::ZERO; 4], |number| number.ln_residue());
            *first = number.map_or(*first, |number| number.ln());
            rest.copy_from_slice(&[a, b, c + d, others[0], others[1]]);
        }
    }

    /// Whether backprop can use flows (each node's share of the count), which is faster than the general sweep.
    fn takes_flows(&self) -> bool {
        let pass = self.tile.pass;
        self.sweeps.plan().is_some()
            && (pass.mode == Mode::Values || pass.query == Query::Marginals || pass.layout.is_logarithmic)
    }

    fn precision(&self) -> Precision {
        match (self.tile.pass.query, self.tile.pass.mode) {
            (Query::LogCount | Query::SplitLogCount, Mode::Values) => Precision::None,
            _ if self.tile.is_single => Precision::Single,
            _ => Precision::Double,
        }
    }

    /// Runs the forward pass. Returns each root's count under the normalised labels, and which lanes can be trusted.
    fn counts<T: Real<N>>(&self, rows: Rows<'_, N>, scratch: &mut Scratch) -> (Vec<T>, [bool; N]) {
        let flow = self.takes_flows().then(|| self.tile.pass.constraint.flow());
        let priors = scratch.priors.view::<T>(self.sweeps.literals());
        let values = scratch.values.view::<T>(flow.map_or(self.sweeps.slots(), |flow| flow.slots()));
        values[..priors.len()].copy_from_slice(priors);
        rows.mask(values);
        match flow {
            Some(flow) => flow::forward(rows.isa, flow, values, &mut scratch.extra, self.precision()),
            None => self.sweeps.forward(rows.isa, values),
        }
        let roots = flow.map_or(self.sweeps.roots(), |flow| flow.roots());
        let counts = roots.iter().map(|&root| values[root as usize]).collect();
        (counts, self.trusted(roots, |root| values[root as usize]))
    }

    /// Writes the values, and returns the gradient that comes in for each.
    fn report(&mut self, values: Vec<Lanes<N>>) -> Vec<Lanes<N>> {
        self.tile.values.iter_mut().zip(&values).for_each(|(out, &value)| *out = value);
        values.into_iter().enumerate().map(|(position, value)| self.incoming(position, value)).collect()
    }

    /// Writes the gradient of `Σ weight · ln(count)` over the roots. [`counts`](Self::counts) must have run first.
    fn count_gradient<T: Real<N>>(
        &mut self,
        rows: Rows<'_, N>,
        counts: &[T],
        weights: &[Lanes<N>],
        scratch: &mut Scratch,
    ) {
        let sweeps = &self.sweeps;
        if self.tile.pass.mode == Mode::Values {
            return;
        }
        if self.takes_flows() {
            self.flows::<T>(weights, scratch);
            let (priors, flows) =
                (scratch.priors.view::<T>(sweeps.literals()), scratch.values.view(sweeps.literals()));
            return rows.chain_flows(priors, flows, self.tile.gradient);
        }
        let seeds = counts.iter().zip(weights).map(|(&count, &weight)| self.seed(count).scaled(weight));
        let seeds: Vec<(u32, T)> = sweeps.roots().iter().copied().zip(seeds).collect();
        let gamma = scratch.gradients.view::<T>(sweeps.slots());
        sweeps.backward(rows.isa, scratch.values.view::<T>(sweeps.slots()), &seeds, gamma);
        rows.chain(scratch.priors.view::<T>(sweeps.literals()), gamma, self.tile.gradient);
    }

    /// Backpropagates the roots' `weights`, and returns each literal's flow: the derivative of `Σ weight · ln(count)`
    /// in its log label. This overwrites the values of the forward pass.
    fn flows<'s, T: Real<N>>(&self, weights: &[Lanes<N>], scratch: &'s mut Scratch) -> &'s [Lanes<N>] {
        let flow = self.tile.pass.constraint.flow();
        let flows = scratch.values.view::<Lanes<N>>(flow.slots());
        flows.fill(Lanes::ZERO);
        for (&root, &weight) in flow.roots().iter().zip(weights) {
            flows[root as usize] = flows[root as usize] + weight;
        }
        flow::backward::<T, N>(self.tile.rows.isa, flow, flows, &mut scratch.extra, self.precision());
        flows
    }
}

fn total<const N: usize>(weights: &[Lanes<N>]) -> Lanes<N> {
    weights.iter().fold(Lanes::ZERO, |total, &weight| total + weight)
}
