//! The exact queries, on one tile of rows in one kind of number.

use bytemuck::{cast_slice, cast_slice_mut};

use super::algebra::{Algebra, Dual, Max, Real};
use super::descend::descend;
use super::labels::{Rows, Scale};
use super::lanes::Lanes;
use super::memory::Scratch;
use super::sweep::{backward, forward};
use crate::kernel::plan::Plan;
use crate::kernel::{Mode, Pass, Query};

/// `N` rows of a pass, transposed.
pub(super) struct Tile<'a, const N: usize> {
    pub(super) pass: &'a Pass,
    pub(super) rows: Rows<'a, N>,
    pub(super) first_row: usize,
    pub(super) incoming: &'a [Lanes<N>],
    pub(super) values: &'a mut [Lanes<N>],
    pub(super) gradient: &'a mut [Lanes<N>],
}

/// Answers the query in the numbers `T`, and tells for which lanes the answer can be trusted.
pub(super) fn solve<T: Real<N>, const N: usize>(tile: &mut Tile<'_, N>, scratch: &mut Scratch) -> [bool; N] {
    let plan = tile.pass.constraint.plan();
    let priors = scratch.priors.view::<T>(plan.literals());
    let scale = tile.rows.priors(priors);
    let mut solver = Solver { tile, plan, scale };
    match solver.tile.pass.query {
        Query::Entropy => solver.second_order::<T>(scratch),
        Query::Marginals if solver.tile.pass.mode == Mode::Pullback => solver.second_order::<T>(scratch),
        Query::Marginals => solver.flows::<T>(scratch),
        Query::LogCount
            if solver.tile.pass.mode == Mode::Values || solver.tile.pass.layout.is_logarithmic =>
        {
            solver.flows::<T>(scratch)
        }
        _ => solver.first_order::<T>(scratch),
    }
}

struct Solver<'a, 'b, const N: usize> {
    tile: &'a mut Tile<'b, N>,
    plan: &'a Plan,
    scale: Scale<N>,
}

impl<const N: usize> Solver<'_, '_, N> {
    fn trusted<T: Real<N>>(&self, roots: &[u32], count: impl Fn(u32) -> T) -> [bool; N] {
        let roots = roots.iter().filter(|&&root| root != self.plan.zero());
        std::array::from_fn(|lane| {
            self.scale.possible.0[lane] == 0.0 || roots.clone().all(|&root| count(root).is_trusted(lane))
        })
    }

    /// The log count or the marginals, on the fast path.
    fn flows<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (pass, rows, flow) = (self.tile.pass, self.tile.rows, self.tile.pass.constraint.flow());
        let priors = scratch.priors.view::<T>(self.plan.literals());
        let (values, shares) = (scratch.values.view::<T>(flow.slots()), scratch.extra.view(flow.sums()));
        values[..priors.len()].copy_from_slice(priors);
        rows.mask(values);
        flow.forward(rows.isa, values, shares);
        let trusted = self.trusted(flow.roots(), |root| values[root as usize]);
        if !trusted.contains(&true) {
            return trusted;
        }
        let log_counts: Vec<Lanes<N>> =
            flow.roots().iter().map(|&root| self.scale.log_of(values[root as usize])).collect();
        if pass.query == Query::LogCount && pass.mode != Mode::Pullback {
            self.tile.values.copy_from_slice(&log_counts);
            if pass.mode == Mode::Values {
                return trusted;
            }
        }

        let flows = scratch.values.view::<Lanes<N>>(flow.slots());
        flows.fill(Lanes::ZERO);
        for (position, (&root, log_count)) in flow.roots().iter().zip(log_counts).enumerate() {
            flows[root as usize] = flows[root as usize] + self.incoming(position, log_count);
        }
        flow.backward(rows.isa, shares, flows);
        if pass.query == Query::Marginals {
            for (column, literal) in rows.layout.slots.iter().flat_map(|slot| slot.column_literals()) {
                self.tile.values[column] = flows[literal];
            }
        } else {
            rows.chain_flows(priors, flows, self.tile.gradient);
        }
        trusted
    }

    /// The gradient that comes in for a root. That of an impossible one is dropped, be it infinite.
    fn incoming(&self, position: usize, log_count: Lanes<N>) -> Lanes<N> {
        let incoming = self.tile.incoming.get(position).copied().unwrap_or(Lanes::ONE);
        incoming
            .zip(log_count, |incoming, log_count| if log_count == f64::NEG_INFINITY { 0.0 } else { incoming })
    }

    /// The other queries in the Log or the Tropical semiring.
    fn first_order<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (plan, rows, query) = (self.plan, self.tile.rows, self.tile.pass.query);
        let priors = scratch.priors.view::<T>(plan.literals());
        let values = scratch.values.view::<T>(plan.slots());
        values[..priors.len()].copy_from_slice(priors);
        rows.mask(values);
        match query {
            Query::LogMax | Query::MostProbable => {
                forward::<Max<T, N>>(rows.isa, plan, cast_slice_mut(values))
            }
            _ => forward(rows.isa, plan, values),
        }
        let trusted = self.trusted(plan.roots(), |root| values[root as usize]);
        if !trusted.contains(&true) {
            return trusted;
        }
        match query {
            Query::MostProbable => descend(self.tile, values, self.scale.possible, None),
            Query::Sample(seed) => descend(self.tile, values, self.scale.possible, Some(seed)),
            _ => {
                for (out, &root) in self.tile.values.iter_mut().zip(plan.roots()) {
                    *out = self.scale.log_of(values[root as usize]);
                }
                if self.tile.pass.mode != Mode::Values {
                    self.count_gradient::<T>(scratch);
                }
            }
        }
        trusted
    }

    /// The derivative of the logarithm of a root's count, in that count.
    fn seed<T: Real<N>>(&self, values: &[T], root: u32) -> (u32, T) {
        (root, values[root as usize].inverse().scaled(self.scale.possible))
    }

    fn count_gradient<T: Real<N>>(&mut self, scratch: &mut Scratch) {
        let (plan, rows) = (self.plan, self.tile.rows);
        let values = &*scratch.values.view::<T>(plan.slots());
        let gamma = scratch.gradients.view::<T>(plan.slots());
        let seeds = plan.roots().iter().map(|&root| self.seed(values, root));
        let weight = |position: usize, seed: T| self.incoming(position, seed.ln());
        let gamma = if self.tile.pass.query == Query::LogCount {
            let seeds: Vec<_> =
                seeds.enumerate().map(|(i, (root, seed))| (root, seed.scaled(weight(i, seed)))).collect();
            backward(rows.isa, plan, values, &seeds, gamma);
            gamma
        } else {
            // A maximum is not linear in signed seeds, so each root has a pass of its own.
            let total = scratch.literals.view::<T>(plan.literals());
            total.fill(T::ZERO);
            for (i, (root, seed)) in seeds.enumerate() {
                let seeds = [(root, bytemuck::cast(seed))];
                backward::<Max<T, N>>(rows.isa, plan, cast_slice(values), &seeds, cast_slice_mut(gamma));
                let weight = T::from_lanes(weight(i, seed));
                total
                    .iter_mut()
                    .zip(&*gamma)
                    .for_each(|(total, gamma)| *total = total.plus(gamma.times(weight)));
            }
            total
        };
        rows.chain(scratch.priors.view::<T>(plan.literals()), gamma, self.tile.gradient);
    }

    /// The queries that run in the Grad semiring.
    ///
    /// With the labels `(q, q·u)`, the root is `(Z, Z·F)`, where `F` is the mean over the models of
    /// the sum of `u` over their literals. For `u` the incoming gradient of the marginals, `∇F` is
    /// their pullback. For `u = ln q`, the entropy is `ln Z − F`, and its gradient is `−∇F`.
    fn second_order<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (plan, rows) = (self.plan, self.tile.rows);
        let entropy = self.tile.pass.query == Query::Entropy;
        let priors = scratch.priors.view::<T>(plan.literals());
        let literals = scratch.literals.view::<T>(plan.literals());
        literals.copy_from_slice(priors);
        rows.mask(literals);
        let u = scratch.extra.view::<Lanes<N>>(plan.literals());
        if entropy {
            u.iter_mut()
                .zip(&*literals)
                .for_each(|(u, q)| *u = q.ln().map(|u| if u.is_finite() { u } else { 0.0 }));
        } else {
            u.fill(Lanes::ZERO);
            for (column, literal) in rows.layout.slots.iter().flat_map(|slot| slot.column_literals()) {
                u[literal] = self.tile.incoming[column];
            }
        }
        let values = scratch.values.view::<Dual<T>>(plan.slots());
        for (label, (&q, &u)) in values.iter_mut().zip(literals.iter().zip(&*u)) {
            *label = Dual { value: q, tangent: q.scaled(u) };
        }
        forward(rows.isa, plan, values);

        let root = plan.roots()[0];
        let count = values[root as usize];
        let inverse = count.value.inverse().scaled(self.scale.possible);
        let mean = count.tangent.times(inverse).to_lanes();
        if entropy {
            let log_count = count.value.scaled(self.scale.possible).ln();
            self.tile.values[0] = log_count.zip(mean, |log_count, mean| (log_count - mean).max(0.0));
        }
        let trusted = self.trusted(plan.roots(), |root| values[root as usize].value);
        if self.tile.pass.mode != Mode::Values && trusted.contains(&true) {
            let gamma = scratch.gradients.view::<Dual<T>>(plan.slots());
            let seed = Dual { value: inverse, tangent: inverse.scaled(Lanes::ZERO - mean) };
            backward(rows.isa, plan, values, &[(root, seed)], gamma);
            let sign = Lanes::splat(if entropy { -1.0 } else { 1.0 });
            for (out, (gamma, &u)) in literals.iter_mut().zip(gamma.iter().zip(&*u)) {
                *out = gamma.tangent.plus(gamma.value.scaled(u)).scaled(sign);
            }
            rows.chain(priors, literals, self.tile.gradient);
        }
        trusted
    }
}
