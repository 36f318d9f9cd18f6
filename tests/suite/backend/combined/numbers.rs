//! The queries that give numbers: their values by enumeration, and their gradients by finite differences.

use burn::tensor::{DType, Tensor};
use burn_amc::nn::{QueryKind, Support};
use rand::RngExt;

use super::batch::{Batch, Leaves, Side, agrees, own_values};
use super::number::Number;
use super::rule::{Kind, is_padded};
use super::{Asked, Case};
use crate::backend::case::Input;
use crate::backend::read;

impl Case<'_> {
    pub(super) fn check_numbers(&mut self, support: Support) {
        let leaves: Vec<Leaves> = (0..self.sides.len()).map(|side| self.leaves(side, 1)).collect();
        let (outputs, mut holds) = (&leaves[0].outputs, Vec::new());
        let actual = match self.query {
            QueryKind::LogCount => outputs.log_count().unsqueeze_dim(1),
            QueryKind::LogProb => self.log_prob(&leaves[0], &mut holds).unsqueeze_dim(1),
            QueryKind::Marginals => outputs.marginals(),
            QueryKind::LogMarginals => outputs.log_marginals(),
            QueryKind::Entropy => outputs.entropy().unsqueeze_dim(1),
            QueryKind::CrossEntropy => outputs.cross_entropy(&leaves[1].outputs).unsqueeze_dim(1),
            QueryKind::KlDivergence => outputs.kl_divergence(&leaves[1].outputs).unsqueeze_dim(1),
            other => unreachable!("{other} has no oracle"),
        };
        let is_per_column = matches!(self.query, QueryKind::Marginals | QueryKind::LogMarginals);
        let width =
            if is_per_column { self.batch.widths(&self.sides[0])[0] / self.batch.components } else { 1 };
        assert_eq!(actual.dims(), [self.batch.rows, width]);
        let noise: Vec<f64> =
            (0..self.batch.rows).map(|row| self.noise(row, holds.get(row), support)).collect();
        self.compare(actual, &leaves, &noise, |case, sides, row| case.expected(sides, row, holds.get(row)));
    }

    /// The log-probabilities of something random. `holds` gets, by row, the assignments that have it.
    fn log_prob(&mut self, leaves: &Leaves, holds: &mut Vec<Vec<bool>>) -> Tensor<1> {
        let (batch, meaning, rng) = (&self.batch, &self.meaning, &mut self.rng);
        let (predicted, all) = (&batch.predicted, || meaning.assignments.iter());
        if self.asked == Asked::Event {
            let can_unroll =
                meaning.declared == meaning.vars && meaning.rows.is_empty() && batch.predicted_scores == 0;
            let is_table =
                matches!(self.kind, Kind::Automata | Kind::PerRow) && (!can_unroll || rng.random_bool(0.7));
            let (formula, truth) =
                if is_table { meaning.table(rng) } else { meaning.clauses(rng, meaning.vars.as_slice()) };
            holds.resize(batch.rows, truth);
            return leaves.outputs.log_prob_of_event(&self.rule.event(formula).unwrap());
        }
        let (log_probs, conflicts);
        if self.asked == Asked::Sets {
            let shape = [
                batch.rows,
                predicted.len(),
                predicted.iter().map(|&own| own_values(own)).max().unwrap_or(0),
            ];
            let flags: Vec<bool> = (0..shape.iter().product()).map(|_| rng.random_bool(0.8)).collect();
            holds.extend((0..batch.rows).map(|row| {
                let is_allowed = |values: &Vec<usize>| {
                    let mut own = predicted.iter().zip(row * shape[1]..);
                    own.all(|(&own, at)| is_padded(own, values) || flags[at * shape[2] + values[own.index()]])
                };
                all().map(is_allowed).collect()
            }));
            let allowed = Batch::flags(self.backend, flags, shape);
            (log_probs, conflicts) = (
                leaves.outputs.log_prob_of_sets(allowed.clone()),
                leaves.outputs.conflicts_with_sets(allowed),
            );
        } else {
            let targets: Vec<Vec<i64>> = (0..batch.rows)
                .map(|_| predicted.iter().map(|&own| batch.random_value(rng, own)).collect())
                .collect();
            holds.extend(targets.iter().map(|target| {
                all()
                    .map(|values| {
                        predicted.iter().zip(target).all(|(&own, &value)| agrees(own, values, value))
                    })
                    .collect()
            }));
            let targets = batch.ints(self.backend, 1, predicted.len(), |row| targets[row].clone());
            (log_probs, conflicts) =
                (leaves.outputs.log_prob(targets.clone()), leaves.outputs.conflicts_with(targets));
        }
        // Gates and scores can rule out what no conflict does.
        for (row, conflict) in conflicts.unwrap().iter().enumerate() {
            let is_impossible = self.expected(&self.sides, row, holds.get(row))[0].is_never();
            assert!(
                conflict.is_some() == is_impossible
                    || (is_impossible && (self.batch.has_gates || !self.meaning.scores.is_empty()))
            );
        }
        log_probs
    }

    fn expected(&self, sides: &[Side], row: usize, holds: Option<&Vec<bool>>) -> Vec<Number> {
        let (batch, meaning) = (&self.batch, &self.meaning);
        let p = &batch.distribution(meaning, &sides[0], row);
        let chance = |holds: &dyn Fn(usize) -> bool| {
            Number::log_sum((0..p.len()).filter(|&at| holds(at)).map(|at| p[at]))
        };
        let mean_of_minus =
            |logs: &[Number]| {
                let terms = p.iter().zip(logs).filter(|own| !own.0.is_never());
                let terms = terms.map(|(p, log)| {
                    if log.is_never() { Number::plain(f64::INFINITY) } else { log.times(-p.exp()) }
                });
                terms.fold(Number::ZERO, Number::plus)
            };
        match self.query {
            QueryKind::LogCount => {
                let terms =
                    batch.gates(&sides[0], row).into_iter().enumerate().flat_map(|(component, gate)| {
                        let weights =
                            batch.weights(meaning, &sides[0], row, component).into_iter().enumerate();
                        let counted = weights.filter(|(at, _)| {
                            meaning.holds(row, *at) && batch.is_seen(row, &meaning.assignments[*at])
                        });
                        counted.map(move |(_, weight)| weight.plus(gate))
                    });
                vec![Number::log_sum(terms.collect::<Vec<_>>().into_iter())]
            }
            QueryKind::LogProb => vec![chance(&|at| holds.unwrap()[at])],
            QueryKind::Marginals | QueryKind::LogMarginals => {
                let literals = sides[0]
                    .columns
                    .iter()
                    .flat_map(|&(own, first)| (first..own_values(own)).map(move |value| (own, value)));
                let logs =
                    literals.map(|(own, value)| chance(&|at| meaning.assignments[at][own.index()] == value));
                logs.map(
                    |log| if self.query == QueryKind::Marginals { Number::plain(log.exp()) } else { log },
                )
                .collect()
            }
            QueryKind::Entropy => vec![mean_of_minus(p)],
            QueryKind::CrossEntropy => vec![mean_of_minus(&batch.distribution(meaning, &sides[1], row))],
            _ => vec![
                mean_of_minus(&batch.distribution(meaning, &sides[1], row))
                    .plus(mean_of_minus(p).times(-1.0)),
            ],
        }
    }

    /// A bound on the error of sampled estimates in a row: seven standard errors of the rarest hit that they count.
    fn noise(&self, row: usize, holds: Option<&Vec<bool>>, support: Support) -> f64 {
        let Some(samples) = self.kind.samples().filter(|_| support == Support::Estimated) else { return 0.0 };
        let (batch, meaning, mut rarest) = (&self.batch, &self.meaning, 1f64);
        let is_seen = |at: usize| batch.is_seen(row, &meaning.assignments[at]);
        for component in 0..batch.components {
            let weights = batch.weights(meaning, &self.sides[0], row, component);
            // The share of the assignments that are drawn which are hits.
            let mut count = |drawn: &dyn Fn(usize) -> bool, hits: &dyn Fn(usize) -> bool| {
                let mass = |keep: &dyn Fn(usize) -> bool| {
                    Number::log_sum((0..weights.len()).filter(|&at| keep(at)).map(|at| weights[at]))
                };
                let share = mass(&|at| drawn(at) && hits(at) && meaning.is_model[at]).over(mass(drawn));
                rarest = rarest.min(if share.is_never() { 1.0 } else { share.exp() });
            };
            count(&|_| true, &|_| true);
            count(&is_seen, &|_| true);
            match (holds, self.asked) {
                (Some(holds), Asked::Event) => count(&is_seen, &|at| holds[at]),
                (Some(holds), _) => count(&|at| is_seen(at) && holds[at], &|_| true),
                (None, _) if self.query == QueryKind::LogCount => {}
                (None, _) => {
                    for literal in batch.predicted.iter().flat_map(|own| own.literals()) {
                        count(
                            &|at| {
                                is_seen(at)
                                    && meaning.assignments[at][literal.variable().index()] == literal.value()
                            },
                            &|_| true,
                        );
                    }
                }
            }
        }
        // An event is one more variable, which is drawn too.
        7.0 / (samples as f64 * rarest / if self.asked == Asked::Event { 2.0 } else { 1.0 }).sqrt()
    }

    /// Compares `[rows, width]` with the expected values, and the gradient of a weighted sum with their differences.
    pub(super) fn compare(
        &self,
        actual: Tensor<2>,
        leaves: &[Leaves],
        noise: &[f64],
        expected: impl Fn(&Self, &[Side], usize) -> Vec<Number>,
    ) {
        let (batch, [rows, width]) = (&self.batch, actual.dims());
        assert_eq!(actual.dtype(), batch.dtype);
        if rows * width == 0 {
            let grads = actual.sum().backward();
            return assert!(leaves.iter().flat_map(|own| own.gradient(&grads)).all(|slope| slope == 0.0));
        }
        let (values, wanted) = (
            read(actual.clone()),
            Vec::from_iter((0..rows).flat_map(|row| expected(self, &self.sides, row))),
        );
        let mut incoming: Vec<f64> =
            (0..values.len()).map(|at| [1.0, -0.5, 0.25, 0.0, -1.0][(at + rows) % 5]).collect();
        let mut sizes = vec![1f64; rows];
        for (at, (&value, wanted)) in values.iter().zip(&wanted).enumerate() {
            let (exact, noise) = (wanted.at(batch.mask), noise[at / width]);
            let rounded = if batch.dtype == DType::F64 { exact } else { f64::from(exact as f32) };
            let is_close = value == rounded
                || (exact.is_finite()
                    && (value - exact).abs() <= self.tolerance() * exact.abs().max(1.0) + noise);
            // With next to no hits, an estimate can be anything, and marginals fall back on the labels.
            let may_be_off = noise > 1.0 && (exact.is_finite() || self.query == QueryKind::LogMarginals);
            assert!(is_close || (may_be_off && !value.is_nan()), "value {at} is {value}, expected {exact}");
            // The manual's limit: in a mixture, a log-marginal's gradient has only the digits that its size leaves.
            let is_blunt = self.query == QueryKind::LogMarginals && batch.has_gates && wanted.masks != 0.0;
            if rounded.is_infinite() != exact.is_infinite() || noise > 1.0 || is_blunt {
                incoming[at] = 0.0;
            }
            if !matches!(
                self.query,
                QueryKind::LogCount | QueryKind::LogProb | QueryKind::LogMarginals | QueryKind::TopK
            ) {
                sizes[at / width] = sizes[at / width].max(if exact.is_finite() { exact.abs() } else { 0.0 });
            }
        }
        // An infinite value times its weight of zero must not make NaN of the sum's gradient.
        let grads = (actual * self.backend.typed(rows, &incoming, batch.dtype)).sum().backward();
        let is_possible =
            |row: usize| batch.distribution(&self.meaning, &self.sides[0], row).iter().any(|p| !p.is_never());
        let possible: Vec<usize> =
            (0..rows).filter(|&row| self.query == QueryKind::LogCount || is_possible(row)).collect();

        for (number, side) in self.sides.iter().enumerate() {
            let [labels, per_row] = batch.widths(side);
            for (at, slope) in leaves[number].gradient(&grads).into_iter().enumerate() {
                assert!(slope.is_finite() || batch.mask < -1e38, "slope {at} of side {number} is {slope}");
                let own_row = (at < rows * per_row).then(|| at / per_row);
                let affected =
                    || possible.iter().copied().filter(|&row| own_row.is_none_or(|own| own == row));
                let is_probability =
                    side.encoding == Input::Probs && own_row.is_some() && at % per_row < labels;
                let is_edge = is_probability && [0.0, 1.0].contains(&side.numbers[at].rest);
                if is_edge && !self.is_smooth_at_zero(noise.iter().any(|&noise| noise > 0.0)) {
                    continue;
                }
                let moved = |step: f64| {
                    let mut sides = self.sides.clone();
                    sides[number].numbers[at].rest += step;
                    let own =
                        affected().flat_map(|row| expected(self, &sides, row).into_iter().zip(row * width..));
                    own.filter(|(_, at)| wanted[*at].rest.is_finite())
                        .fold(Number::ZERO, |sum, (own, at)| sum.plus(own.times(incoming[at])))
                };
                // At 0 and 1 a probability can only move inwards.
                let step = if is_edge { 1e-6 - 2e-6 * side.numbers[at].rest } else { 1e-5 };
                let stencil = if is_edge {
                    &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)][..]
                } else {
                    &[(-1.0, -0.5), (1.0, 0.5)]
                };
                let difference = stencil.iter().fold(Number::ZERO, |sum, (offset, weight)| {
                    sum.plus(moved(offset * step).times(*weight))
                });
                let difference = difference.times(1.0 / step);
                if difference.masks.abs() > 1e4 || !difference.rest.is_finite() {
                    continue;
                }
                let wanted = difference.at(batch.mask);
                let is_logarithm = !is_probability && (side.encoding != Input::LogProbs || own_row.is_none());
                let scale = affected().map(|row| sizes[row]).fold(wanted.abs().max(1.0), f64::max)
                    * if is_logarithm { 1.0 } else { 8.0 };
                let noise = affected().map(|row| noise[row].min(1.0)).sum::<f64>() * (width as f64).sqrt();
                let tolerance = (10.0 * self.tolerance()).max(1e-6) + noise;
                let overflows = batch.dtype != DType::F64 && scale > 1e37;
                assert!(
                    (slope - wanted).abs() <= tolerance * scale || overflows,
                    "slope {at} of side {number} is {slope}, expected {wanted}"
                );
            }
        }
    }

    /// Whether the gradient is promised at a probability of exactly 0 or 1. That of an entropy is infinite
    /// there. A component or a literal that has no probability gets none from a mixture or an estimate.
    fn is_smooth_at_zero(&self, is_sampled: bool) -> bool {
        let is_estimated = self.rule.support(self.query) == Support::Estimated;
        match self.query {
            _ if self.batch.has_gates || is_sampled => false,
            QueryKind::Marginals => !is_estimated,
            QueryKind::LogCount | QueryKind::LogProb | QueryKind::LogMarginals | QueryKind::TopK => true,
            _ => false,
        }
    }
}
