//! The queries that rest on the mean over the models of a sum of numbers `u`, one per literal.
//! The CPU kernel's `second_order` and `divergence` explain the formulas.

use super::assembler::{Cell, MINUS_ONE, NUMBERS, ONE, ZERO};
use super::queries::Queries;
use super::sweep::Sweep;
use crate::kernel::Mode;
use crate::kernel::gpu::instruction::{entry, op, output};

/// A forward pass in dual numbers, with its `count` and the `mean` over the models of the sum of `u` over their
/// literals.
struct Expected<'a> {
    sweep: Sweep<'a, 2>,
    u: Vec<Cell>,
    count: Cell,
    mean: Cell,
}

impl<'a> Queries<'a, '_> {
    pub(super) fn entropy(&mut self) {
        let labels = &self.labels.masked;
        let u = labels.iter().map(|&label| self.cost(label)).collect();
        let expected = self.expected(labels, u);
        let log_count = self.code.emit(op::LN, [expected.count]);
        let value = self.code.sum(&[log_count, expected.mean]);
        self.code.write(output::NUMBER, entry::ORIGIN, 0, value);
        if self.kind.mode != Mode::Values {
            let [_, slopes] = self.slopes(&expected);
            self.labels.write_gradient(self.code, &slopes);
        }
    }

    pub(super) fn log_marginals(&mut self) {
        let labels = &self.labels.masked;
        let (_, slopes) = self.log_count_slopes(labels);
        let marginals: Vec<Cell> = labels.iter().zip(slopes).map(|(&a, b)| self.code.times(a, b)).collect();
        match self.kind.mode == Mode::Pullback {
            true => self.pull_back(Some(&marginals)),
            false => self.labels.write_marginals(self.code, &marginals),
        }
    }

    /// Writes the vector-Jacobian product of the marginals. Each literal's incoming gradient is divided by its entry of
    /// any `divisors`.
    pub(super) fn pull_back(&mut self, divisors: Option<&[Cell]>) {
        let mut u = vec![ZERO; self.labels.masked.len()];
        for (entry, column, literal) in self.labels.columns() {
            let factor = self.code.inverse(divisors.map_or(ONE, |divisors| divisors[literal]));
            let incoming = self.code.incoming(entry, column);
            u[literal] = self.code.times(incoming, factor);
        }
        let expected = self.expected(&self.labels.masked, u);
        let [_, slopes] = self.slopes(&expected);
        self.labels.write_gradient(self.code, &slopes);
    }

    /// Writes the KL divergence from the first set of labels to the second if `is_kl`, and otherwise their
    /// cross-entropy.
    pub(super) fn divergence(&mut self, is_kl: bool) {
        let (p, q) = self.labels.masked.split_at(self.plan.literals());
        let supports: Vec<Cell> = q.iter().map(|&q| self.code.support(q)).collect();
        let lacked = supports.iter().map(|&support| self.code.minus(ONE, support)).collect();
        let [_, lacked_mass] = self.expected(p, lacked).sweep.root(0);
        let is_infinite = self.code.support(lacked_mass);

        // The logarithm of a quotient keeps the digits that a difference of logarithms would lose.
        let ratio = |own: &mut Self, q: Cell, p: Cell| {
            let is_zero = own.code.support(p);
            let is_zero = own.code.minus(ONE, is_zero);
            let divisor = if is_kl { own.code.sum(&[p, is_zero]) } else { ONE };
            let inverse = own.code.inverse(divisor);
            own.code.times(q, inverse)
        };
        let ratios: Vec<Cell> = q.iter().zip(p).map(|(&q, &p)| ratio(self, q, p)).collect();
        let u = ratios.into_iter().map(|ratio| self.cost(ratio)).collect();
        let (expected, (count_q, slopes_q)) = (self.expected(p, u), self.log_count_slopes(q));
        let counts = ratio(self, count_q, expected.count);
        let code = &mut *self.code;
        let (log_counts, possible) = (code.emit(op::LN, [counts]), code.support(expected.count));
        let is_finite = code.minus(possible, is_infinite);
        let value = code.dot([[log_counts, is_finite], [expected.mean, is_finite]]);
        code.write(output::NUMBER, entry::ORIGIN, 0, is_infinite);
        code.write(output::NUMBER, entry::ORIGIN, 1, value);
        if self.kind.mode == Mode::Values {
            return;
        }
        let [of_log_count, mut slopes] = self.slopes(&expected);
        let code = &mut *self.code;
        for literal in 0..q.len() {
            let inverse = code.inverse(q[literal]);
            let of_mean = code.product(&[p[literal], of_log_count[literal], inverse]);
            slopes.push(code.minus(slopes_q[literal], of_mean));
        }
        let slopes: Vec<Cell> = slopes.into_iter().map(|slope| code.times(slope, is_finite)).collect();
        self.labels.write_gradient(code, &slopes);
    }

    /// `−ln label`, or zero for a label of zero.
    fn cost(&mut self, label: Cell) -> Cell {
        let log = self.code.emit(op::LN, [label]);
        self.code.times(log, MINUS_ONE)
    }

    /// Emits the count, and the derivative of its logarithm in each label.
    fn log_count_slopes(&mut self, labels: &[Cell]) -> (Cell, Vec<Cell>) {
        let sweep = Sweep::of(self.code, self.plan, NUMBERS, labels);
        let inverse = self.code.inverse(sweep.count(0));
        (sweep.count(0), sweep.slopes(self.code, &[inverse]))
    }

    fn expected(&mut self, labels: &[Cell], u: Vec<Cell>) -> Expected<'a> {
        let code = &mut *self.code;
        let duals: Vec<[Cell; 2]> =
            labels.iter().zip(&u).map(|(&label, &u)| [label, code.times(label, u)]).collect();
        let sweep = Sweep::forward(code, self.plan, NUMBERS, duals);
        let [count, tangent] = sweep.root(0);
        let inverse = code.inverse(count);
        Expected { mean: code.times(tangent, inverse), sweep, u, count }
    }

    /// Emits the derivatives in each label of `[the log count, the mean]`.
    fn slopes(&mut self, expected: &Expected<'_>) -> [Vec<Cell>; 2] {
        let code = &mut *self.code;
        let inverse = code.inverse(expected.count);
        let seed = [inverse, code.product(&[inverse, expected.mean, MINUS_ONE])];
        let gamma = expected.sweep.backward(code, &[seed]);
        let of_mean = gamma
            .iter()
            .zip(&expected.u)
            .map(|(&[value, tangent], &u)| code.dot([[tangent, ONE], [value, u]]));
        [gamma.iter().map(|own| own[0]).collect(), of_mean.collect()]
    }
}
