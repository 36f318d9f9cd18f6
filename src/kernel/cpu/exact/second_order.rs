//! The queries that rest on an expectation over the models: entropy, log-marginals, and the
//! pullbacks of marginals.
//!
//! Give each literal a number `u`, and let `F` be the mean over the models of the sum of `u` over their
//! literals. In the Grad semiring, with the labels `(q, q·u)`, the root is `(Z, Z·F)`, and algebraic
//! backprop gives `∇F`.

use super::solver::TileSolver;
use crate::kernel::Mode;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Dual, Lanes, Real};
use crate::kernel::cpu::tile::write_marginals;

/// The count `Z`, and the expectation `F` over the models of the sum of a number `u` per literal.
pub(super) struct Expected<T, const N: usize> {
    pub(super) count: T,
    pub(super) mean: Lanes<N>,
}

/// The logarithm of a label, or zero for a label of zero, which is in no model that counts.
pub(super) fn finite_ln<T: Real<N>, const N: usize>(label: T) -> Lanes<N> {
    label.ln().map(|log| if log.is_finite() { log } else { 0.0 })
}

impl<const N: usize> TileSolver<'_, '_, N> {
    /// Writes the entropy and any gradient, and returns which lanes can be trusted. With `F = E[Σ ln label]` over the
    /// models, the entropy is `ln Z − F`, and its gradient is `−∇F`.
    pub(super) fn entropy<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let labels = self.labels::<T>(scratch);
        let u: Vec<T> = labels.iter().map(|&label| T::from_lanes(Lanes::ZERO - finite_ln(label))).collect();
        let expected = self.expected(&labels, &u, scratch);
        self.tile.values[0] = expected.count.ln().zip(expected.mean, |log, mean| (log + mean).max(0.0));
        let trusted = self.trusted(self.sweeps.roots(), |_| expected.count);
        if self.tile.pass.mode != Mode::Values && trusted.contains(&true) {
            let slopes = self.slopes_of_mean(&expected, &u, scratch);
            self.chain(slopes, scratch);
        }
        trusted
    }

    /// Writes the vector-Jacobian product of the marginals, and returns which lanes can be trusted. It is `∇E[Σ u]`
    /// over the models, with each literal's incoming gradient as `u`.
    pub(super) fn marginals_pullback<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let labels = self.labels::<T>(scratch);
        self.pull_back(&labels, |_| T::ONE, scratch)
    }

    /// Writes the log-marginals or their vector-Jacobian product, and returns which lanes can be trusted.
    ///
    /// A marginal is `label · ∂ln Z/∂label`, here in numbers that cannot underflow. The vector-Jacobian product is that
    /// of the marginals, with each incoming gradient divided by its marginal.
    pub(super) fn log_marginals<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let labels = self.labels::<T>(scratch);
        let (count, mut marginals) = self.log_count_slopes(&labels, scratch);
        marginals.iter_mut().zip(&labels).for_each(|(marginal, &label)| *marginal = marginal.times(label));
        if self.tile.pass.mode != Mode::Pullback {
            write_marginals(self.tile.pass, self.tile.values, |literal| marginals[literal]);
            return self.trusted(self.sweeps.roots(), |_| count);
        }
        let mut trusted = self.pull_back(&labels, |literal| marginals[literal].inverse(), scratch);
        for (column, literal) in self.tile.rows.layout.column_literals() {
            for (lane, trusted) in trusted.iter_mut().enumerate() {
                *trusted &= self.tile.incoming[column].0[lane] == 0.0
                    || marginals[literal].is_sharp(lane, self.least_exponent());
            }
        }
        trusted
    }

    /// Writes `∇E[Σ u]` over the models, where a literal's `u` is its incoming gradient times `factor`. Returns which
    /// lanes can be trusted.
    fn pull_back<T: Real<N>>(
        &mut self,
        labels: &[T],
        factor: impl Fn(usize) -> T,
        scratch: &mut Scratch,
    ) -> [bool; N] {
        let mut u = vec![T::ZERO; labels.len()];
        for (column, literal) in self.tile.rows.layout.column_literals() {
            u[literal] = factor(literal).scaled(self.tile.incoming[column]);
        }
        let expected = self.expected(labels, &u, scratch);
        let trusted = self.trusted(self.sweeps.roots(), |_| expected.count);
        if trusted.contains(&true) {
            let slopes = self.slopes_of_mean(&expected, &u, scratch);
            self.chain(slopes, scratch);
        }
        trusted
    }

    /// Returns each literal's normalised label, or zero where the evidence rules it out.
    pub(super) fn labels<T: Real<N>>(&self, scratch: &mut Scratch) -> Vec<T> {
        let mut labels = scratch.priors.view::<T>(self.tile.rows.layout.literals).to_vec();
        self.tile.rows.mask(&mut labels);
        labels
    }

    /// Writes the gradient in the input by the chain rule, from the derivatives `slopes` in the labels.
    pub(super) fn chain<T: Real<N>>(&mut self, mut slopes: Vec<T>, scratch: &mut Scratch) {
        self.tile.rows.chain(scratch.priors.view::<T>(slopes.len()), &mut slopes, self.tile.gradient);
    }

    /// Returns the count, and the derivative of its logarithm in each label.
    pub(super) fn log_count_slopes<T: Real<N>>(&self, labels: &[T], scratch: &mut Scratch) -> (T, Vec<T>) {
        let (sweeps, isa) = (&self.sweeps, self.tile.rows.isa);
        let (values, gamma) =
            (scratch.values.view::<T>(sweeps.slots()), scratch.gradients.view(sweeps.slots()));
        values[..labels.len()].copy_from_slice(labels);
        sweeps.forward(isa, values);
        let count = values[sweeps.roots()[0] as usize];
        sweeps.backward(isa, values, &[(sweeps.roots()[0], count.inverse())], gamma);
        (count, gamma[..labels.len()].to_vec())
    }

    /// Returns the count and `E[Σ u]` over the models, by a forward pass in dual numbers. Its values stay in `scratch`.
    pub(super) fn expected<T: Real<N>>(
        &self,
        labels: &[T],
        u: &[T],
        scratch: &mut Scratch,
    ) -> Expected<T, N> {
        let root = self.dual_root(labels, u, scratch);
        Expected { count: root.value, mean: root.tangent.times(root.value.inverse()).to_lanes() }
    }

    /// Runs the forward pass in dual numbers, and returns the root: `(Z, Z · E[Σ u])`, where `Z` is the count.
    pub(super) fn dual_root<T: Real<N>>(&self, labels: &[T], u: &[T], scratch: &mut Scratch) -> Dual<T> {
        let values = scratch.values.view::<Dual<T>>(self.sweeps.slots());
        for (label, (&value, &u)) in values.iter_mut().zip(labels.iter().zip(u)) {
            *label = Dual { value, tangent: value.times(u) };
        }
        self.sweeps.forward(self.tile.rows.isa, values);
        values[self.sweeps.roots()[0] as usize]
    }

    /// Returns the derivative of `E[Σ u]` in each label, right after [`expected`](Self::expected). The `value` fields
    /// of the duals in `scratch.gradients` then hold the derivatives of the log count.
    pub(super) fn slopes_of_mean<T: Real<N>>(
        &self,
        expected: &Expected<T, N>,
        u: &[T],
        scratch: &mut Scratch,
    ) -> Vec<T> {
        let (sweeps, inverse) = (&self.sweeps, expected.count.inverse());
        let seed = Dual { value: inverse, tangent: inverse.scaled(Lanes::ZERO - expected.mean) };
        let (values, gamma) = (scratch.values.view(sweeps.slots()), scratch.gradients.view(sweeps.slots()));
        sweeps.backward::<Dual<T>>(self.tile.rows.isa, values, &[(sweeps.roots()[0], seed)], gamma);
        gamma.iter().zip(u).map(|(gamma, &u)| gamma.tangent.plus(gamma.value.times(u))).collect()
    }
}
