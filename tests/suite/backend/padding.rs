//! A padded batch equals its rows run alone.

use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::tensor::{Int, Tensor};
use burn_amc::logic::{Sum, Variable, all_different, fold};
use burn_amc::nn::{
    ConstrainedOutputConfig, EntropyRegularizerConfig, ExpectationConfig, PartWeights, SamplerConfig,
};
use burn_amc::{
    Budget, CircuitOp, Estimator, Formula, Labels, NeuralPredicateConfig, SemanticLossConfig, Variables,
    compile,
};

use super::{Backend, on_each_backend, read, read_ints, with_gradient};
use crate::oracle::assert_close;

const DECLARED: usize = 6;
const POSITIONS: usize = 4;
const LENGTHS: [usize; 4] = [2, 4, 1, 3];

/// A rule whose end matters, with a loop between its conjuncts.
fn rule(x: &[Variable]) -> Formula {
    let last_is_no_zero = fold(x, 1, |_, _, value| Some(value)).accepting(|&last| last != 0);
    let repeats = x.windows(2).filter(|pair| pair[0].columns() > 1).map(all_different);
    Formula::all(repeats) & last_is_no_zero & Sum::of(x).at_most(5)
}

/// One way to make labels, for sequences of Booleans or of three values.
#[derive(Clone, Copy)]
struct Setting<'a> {
    backend: &'a Backend,
    encode: fn(Tensor<2>) -> Labels,
    columns: usize,
    by_mask: bool,
}

fn settings(test: impl Fn(Setting<'_>)) {
    on_each_backend(|backend| {
        let log_probs = |x: Tensor<2>| Labels::log_probs(x - 1.0);
        let encodings = [Labels::logits, Labels::probs, log_probs, Labels::logits, Labels::probs];
        for (case, encode) in encodings.into_iter().enumerate() {
            println!("case {case}");
            test(Setting { backend, encode, columns: if case < 3 { 3 } else { 1 }, by_mask: case % 2 == 1 });
        }
    });
}

impl Setting<'_> {
    fn variables(self, length: Option<usize>) -> Variables {
        let mut vars = Variables::new();
        match (length, self.columns) {
            (None, 1) => vars.boolean_sequence("x", DECLARED),
            (None, values) => vars.sequence("x", DECLARED, values),
            (Some(length), 1) => vars.boolean_vec("x", length),
            (Some(length), values) => vars.categorical_vec("x", length, values),
        };
        vars
    }

    fn row(self, row: usize) -> Vec<f64> {
        (0..LENGTHS[row] * self.columns).map(|i| 0.45 + 0.4 * ((7 * row + i) as f64).sin()).collect()
    }

    /// The batch's tensor has NaN for padding.
    fn input(self) -> Tensor<2> {
        let width = POSITIONS * self.columns;
        let rows = (0..4).flat_map(|row| self.row(row).into_iter().chain([f64::NAN; 12]).take(width));
        self.backend.tensor(4, &rows.collect::<Vec<_>>())
    }

    fn padded(self, input: Tensor<2>) -> Labels {
        let lengths = self.backend.ints(4, &LENGTHS.map(|length| length as i32));
        let places =
            Tensor::<1, Int>::arange(0..POSITIONS as i64, &self.backend.device).reshape([1, POSITIONS]);
        match self.by_mask {
            true => {
                (self.encode)(input).with_padding(places.expand([4, 4]).greater_equal(lengths.expand([4, 4])))
            }
            false => (self.encode)(input).with_lengths(lengths.squeeze_dim(1)),
        }
    }

    /// `query` gives `[rows, width]`. A row alone may be narrower, and is filled up with zeros.
    #[track_caller]
    fn assert_rows_alone(self, tolerance: f64, query: impl Fn(&Variables, Labels, &[usize]) -> Tensor<2>) {
        let run = |vars: &Variables, labels: Labels, rows: &[usize]| {
            let values = query(vars, labels, rows);
            // Weights keep the gradients of marginals from cancelling.
            let weights: Vec<f64> = (0..values.dims()[1]).map(|column| 1.0 / (1 + column) as f64).collect();
            values * self.backend.tensor(1, &weights)
        };
        let batch =
            with_gradient(self.input(), |x| run(&self.variables(None), self.padded(x), &[0, 1, 2, 3]));
        let (mut values, mut gradient) = (Vec::new(), Vec::new());
        for (row, length) in LENGTHS.into_iter().enumerate() {
            let input = self.backend.tensor(1, &self.row(row));
            let alone =
                with_gradient(input, |x| run(&self.variables(Some(length)), (self.encode)(x), &[row]));
            values.extend(alone.0.into_iter().chain(std::iter::repeat(0.0)).take(batch.0.len() / 4));
            gradient.extend(alone.1.into_iter().chain(std::iter::repeat(0.0)).take(batch.1.len() / 4));
        }
        assert_close(&batch.0, &values, tolerance);
        assert_close(&batch.1, &gradient, tolerance);
        let is_padding = read(self.input()).into_iter().map(f64::is_nan);
        assert!(is_padding.zip(batch.1).all(|(is_padding, slope)| !is_padding || slope == 0.0));
    }

    /// Valid targets, with any value for padding.
    fn targets(self, rows: &[usize]) -> Tensor<2, Int> {
        let width = if rows.len() > 1 { POSITIONS } else { LENGTHS[rows[0]] };
        let target = |length: usize, at: usize| {
            if at < length { ((length - at) % 2) as i32 } else { [0, -100, 77][at % 3] }
        };
        let targets = rows.iter().flat_map(|&row| (0..width).map(move |at| target(LENGTHS[row], at)));
        self.backend.ints(rows.len(), &targets.collect::<Vec<_>>())
    }
}

#[test]
fn losses_equal_those_of_the_rows_alone_with_each_estimator() {
    settings(|setting| {
        let exact = setting.backend.tolerance;
        let sampled = Estimator::IndeCateR { samples: 6000 };
        let budget = Budget::default().with_part_edges(0);
        // A shorter rule has other loops, and would take other weights from them.
        let weights = PartWeights::Plain;
        for (estimator, tolerance) in
            [(Estimator::Exact, exact), (Estimator::Parts { rounds: 60 }, 2e-4), (sampled, 0.2)]
        {
            setting.assert_rows_alone(tolerance, |vars, labels, _| {
                let config =
                    SemanticLossConfig::new().with_estimator(estimator).with_part_weights(weights.clone());
                let config = config.with_budget(budget).with_seed(0);
                config
                    .init(vars, &rule(vars.as_slice()))
                    .unwrap()
                    .forward_no_reduction(labels)
                    .unsqueeze_dim(1)
            });
            setting.assert_rows_alone(tolerance, |vars, labels, rows| {
                let config =
                    ConstrainedOutputConfig::new().with_estimator(estimator).with_budget(budget).with_seed(0);
                let layer =
                    config.with_part_weights(weights.clone()).init(vars, &rule(vars.as_slice())).unwrap();
                layer.forward_no_reduction(labels, setting.targets(rows)).unsqueeze_dim(1)
            });
            setting.assert_rows_alone(tolerance, |vars, labels, rows| {
                let total = fold(vars.as_slice(), 0, |sum, _, value| Some(sum + value));
                let layer = NeuralPredicateConfig::new()
                    .with_estimator(estimator)
                    .with_seed(0)
                    .init_with_fold(vars, &total)
                    .unwrap();
                layer.log_prob_of(labels, &vec![1; rows.len()]).unsqueeze_dim(1)
            });
        }
    });
}

#[test]
fn under_weighted_parts_padding_is_not_read_and_gets_no_gradient() {
    settings(|setting| {
        let (vars, budget) = (setting.variables(None), Budget::default().with_part_edges(0));
        let config =
            SemanticLossConfig::new().with_estimator(Estimator::Parts { rounds: 10 }).with_budget(budget);
        let layer =
            config.with_part_weights(PartWeights::All(0.6)).init(&vars, &rule(vars.as_slice())).unwrap();
        let run = |input| with_gradient(input, |x| layer.forward_no_reduction(setting.padded(x)));
        let input = read(setting.input());
        let filled = Vec::from_iter(input.iter().map(|&own| if own.is_nan() { 0.9 } else { own }));
        let (losses, gradient) = run(setting.input());
        assert!(input.iter().zip(&gradient).all(|(own, &slope)| !own.is_nan() || slope == 0.0));
        assert_eq!((losses, gradient), run(setting.backend.tensor(4, &filled)));
    });
}

#[test]
fn the_other_layers_equal_the_rows_alone() {
    settings(|setting| {
        let circuit = |vars: &Variables| compile(vars, &rule(vars.as_slice())).unwrap();
        let tolerance = setting.backend.tolerance;
        setting
            .assert_rows_alone(tolerance, |vars, labels, _| CircuitOp::new(&circuit(vars)).marginals(labels));
        setting
            .assert_rows_alone(tolerance, |vars, labels, _| CircuitOp::new(&circuit(vars)).log_max(labels));
        setting.assert_rows_alone(tolerance, |vars, labels, _| {
            EntropyRegularizerConfig::new()
                .init_with_circuit(&circuit(vars))
                .unwrap()
                .forward_no_reduction(labels)
                .unsqueeze_dim(1)
        });
        setting.assert_rows_alone(tolerance, |vars, labels, _| {
            let parity = fold(vars.as_slice(), 0, |sum, _, value| Some((sum + value) % 2));
            NeuralPredicateConfig::new().init_with_fold(vars, &parity).unwrap().log_distribution(labels)
        });
        setting.assert_rows_alone(0.15, |vars, labels, _| {
            let ones = |x: Tensor<3, Int>| {
                x.equal_scalar(1).float().sum_dim(2).squeeze_dim(2).cast(setting.backend.dtype)
            };
            ExpectationConfig::new(1000)
                .with_seed(0)
                .init(vars)
                .unwrap()
                .forward(labels, ones)
                .unsqueeze_dim(1)
        });

        let vars = setting.variables(None);
        let drawn = read(
            SamplerConfig::new()
                .with_seed(0)
                .init_with_circuit(&circuit(&vars))
                .unwrap()
                .forward(setting.padded(setting.input())),
        );
        assert!(
            read(setting.input()).iter().zip(drawn).all(|(x, bit)| bit == 0.0 || (bit == 1.0 && !x.is_nan()))
        );
        for estimator in
            [Estimator::Exact, Estimator::Parts { rounds: 1 }, Estimator::IndeCateR { samples: 1 }]
        {
            let config = ConstrainedOutputConfig::new()
                .with_estimator(estimator)
                .with_budget(Budget::default().with_part_edges(0));
            let predict = |vars: &Variables, labels| {
                read_ints(config.init(vars, &rule(vars.as_slice())).unwrap().predict(labels))
            };
            let alone = (0..4).flat_map(|row| {
                let labels = (setting.encode)(setting.backend.tensor(1, &setting.row(row)));
                let padding = std::iter::repeat(setting.columns.max(2) as i32);
                predict(&setting.variables(Some(LENGTHS[row])), labels)
                    .into_iter()
                    .chain(padding)
                    .take(POSITIONS)
            });
            assert_eq!(predict(&vars, setting.padded(setting.input())), alone.collect::<Vec<_>>());
        }
    });
}

#[test]
fn padding_may_lead_and_sequences_share_it_with_given_ones() {
    let mut vars = Variables::new();
    let (flag, x, words) = (vars.boolean("flag"), vars.sequence("x", 3, 2), vars.boolean_sequence("word", 3));
    let rule = Formula::all((0..3).map(|at| words[at].implies(x[at].is(1)))) & flag;
    let loss = SemanticLossConfig::new().init(&vars, &rule).unwrap();
    on_each_backend(|backend| {
        let labels =
            || Labels::logits(backend.tensor(4, &[0.0; 20])).given(&words[..2], backend.ints(4, &[1; 8]));
        let p = |labels| read(loss.forward_no_reduction(labels).neg().exp());
        let mask = backend.ints(4, &[1, 0, 0, 1, 0, 0, 1, 1]).greater_scalar(0);
        assert_close(&p(labels().with_padding(mask)), &[0.25, 0.25, 0.125, 0.5], backend.tolerance);
        let lengths = backend.ints(4, &[0, 2, 3, -1]).squeeze_dim(1);
        assert_close(&p(labels().with_lengths(lengths)), &[0.5, 0.125, 0.0, 0.0], backend.tolerance);
    });
}

#[test]
fn padding_that_does_not_fit_panics_with_the_cure() {
    on_each_backend(|backend| {
        let message = |vars: &Variables, labels: Labels| {
            let loss = SemanticLossConfig::new().init(vars, &true.into()).unwrap();
            *catch_unwind(AssertUnwindSafe(|| loss.forward_no_reduction(labels)))
                .unwrap_err()
                .downcast::<String>()
                .unwrap()
        };
        let (mut plain, mut padded) = (Variables::new(), Variables::new());
        plain.categorical_vec("x", 4, 2);
        padded.sequence("x", 4, 2);
        let zeros = |shape: [usize; 3]| Labels::from(Tensor::<3>::zeros(shape, &backend.device));
        let lengths = |rows: usize| Tensor::<1, Int>::ones([rows], &backend.device);
        assert!(message(&plain, zeros([1, 4, 2]).with_lengths(lengths(1))).contains("Variables::sequence"));
        assert!(
            message(&padded, zeros([1, 4, 2]).with_lengths(lengths(2)))
                .contains("padding of shape [1], got [2]")
        );
        assert!(message(&padded, zeros([1, 5, 2]).with_lengths(lengths(1))).contains("[1, 8], got [1, 10]"));
        assert!(message(&padded, zeros([1, 2, 3]).with_lengths(lengths(1))).contains("swap_dims"));
    });
}

#[test]
fn a_value_past_the_last_is_no_padding_and_a_distribution_of_sequences_sums_to_one() {
    let mut vars = Variables::new();
    let (x, copy) = (vars.sequence("x", 2, 2), vars.sequence("copy", 2, 2));
    let rule = Formula::all((0..2).map(|at| x[at].is(0).iff(copy[at].is(0))));
    let layer = NeuralPredicateConfig::new().init(&vars, &rule, &copy).unwrap();
    on_each_backend(|backend| {
        let logits = || Labels::logits(backend.tensor(2, &[0.0; 8]));
        let padded = || logits().with_lengths(backend.ints(2, &[2, 1]).squeeze_dim(1));
        let p = |labels| read(layer.log_prob(labels, backend.ints(2, &[1, 2, 1, 2])).exp());
        assert_close(&[p(logits()), p(padded())].concat(), &[0.0, 0.0, 0.0, 0.5], backend.tolerance);
        let (full, short) = (
            [0.25, 0.25, 0.0, 0.25, 0.25, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.5, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0],
        );
        assert_close(
            &read(layer.log_distribution(logits()).exp()),
            &[full, full].concat(),
            backend.tolerance,
        );
        assert_close(
            &read(layer.log_distribution(padded()).exp()),
            &[full, short].concat(),
            backend.tolerance,
        );
        let accepted = CircuitOp::new(&compile(&vars, &rule).unwrap())
            .accepts(backend.ints(2, &[0, 2, 0, 2, 0, 2, 1, 2]));
        assert_eq!(read_ints(accepted.int()), [1, 0]);
    });
}
