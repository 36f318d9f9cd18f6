//! Kinds of fault that users of other tools have met, in `f32`.

use burn::tensor::{DType, Tensor};
use burn_amc::circuit::CircuitBuilder;
use burn_amc::logic::exactly;
use burn_amc::{Circuit, CircuitOp, Formula, Labels, Variables, compile};

use super::{on_each_backend, with_gradient};
use crate::oracle::assert_close;

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

#[track_caller]
fn check(
    circuit: &Circuit,
    labels: fn(Tensor<2>) -> Labels,
    input: &[f64],
    counts: &[f64],
    gradient: &[f64],
) {
    let op = CircuitOp::new(circuit);
    on_each_backend(|backend| {
        let actual = with_gradient(backend.typed(counts.len(), input, DType::F32), |input| {
            op.log_count(labels(input))
        });
        assert_close(&actual.0, counts, backend.promised.0);
        assert_close(&actual.1, gradient, backend.promised.1);
    });
}

fn over<const N: usize>(formula: impl Fn([burn_amc::Variable; N]) -> Formula) -> Circuit {
    let mut vars = Variables::new();
    let booleans = vars.boolean_vec("x", N);
    compile(&vars, &formula(booleans.try_into().unwrap())).unwrap()
}

#[test]
fn the_papers_example_is_smoothed() {
    let labels = [0.5, 0.5, 0.9, 0.1, 0.2, 0.8];
    let gamma = [0.08, 0.8, 0.4, 0.8, 0.0, 0.55];
    let marginals: Vec<f64> = labels.iter().zip(gamma).map(|(label, gamma)| label * gamma / 0.44).collect();
    check(
        &over(|[x, y, z]| (x | y) & z),
        Labels::log_weights,
        &labels.map(f64::ln),
        &[0.44f64.ln()],
        &marginals,
    );
}

#[test]
fn a_disjunction_of_tiny_probabilities_is_their_sum() {
    let circuit = over(|[a, b]| a | b);
    check(&circuit, Labels::probs, &[1e-8; 2], &[2e-8f64.ln()], &[5e7; 2]);
    check(&circuit, Labels::log_probs, &[1e-8f64.ln(); 2], &[2e-8f64.ln()], &[0.5; 2]);
    check(&circuit, Labels::log_probs, &[-500.0; 2], &[2f64.ln() - 500.0], &[0.5; 2]);
}

#[test]
fn a_log_probability_near_zero_keeps_its_complement() {
    check(&over(|[a]| !a), Labels::log_probs, &[-1e-10], &[1e-10f64.ln()], &[-1e10]);
}

#[test]
fn a_categorical_variable_has_its_own_probabilities_as_marginals() {
    let mut vars = Variables::new();
    let coin = vars.categorical("coin", 2);
    let circuit = compile(&vars, &(coin.is(0) | coin.is(1))).unwrap();
    check(&circuit, Labels::log_probs, &[0.3f64.ln(), 0.7f64.ln()], &[0.0], &[0.3, 0.7]);
}

#[test]
fn a_long_conjunction_does_not_underflow() {
    check(&over::<5000>(Formula::all), Labels::probs, &[0.1; 5000], &[5000.0 * 0.1f64.ln()], &[10.0; 5000]);
}

#[test]
fn a_nested_contradiction_is_impossible() {
    check(&over(|[a, b, c]| a & (c | b) & (b & !b)), Labels::logits, &[0.3; 3], &[IMPOSSIBLE], &[0.0; 3]);
}

#[test]
fn extreme_logits_stay_exact() {
    let input = [1e4, -1e4, -1e4, 1e4, 1e4, 1e4, f64::INFINITY, IMPOSSIBLE, IMPOSSIBLE, 0.0];
    let counts = [0.0, -2e4, -1e4, 0.0, IMPOSSIBLE];
    check(
        &over(|[a, b]| a & !b),
        Labels::logits,
        &input,
        &counts,
        &[0.0, 0.0, 1.0, -1.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0],
    );
    check(&over(|[a, b]| a | b), Labels::logits, &[-1e4, -1e4], &[2f64.ln() - 1e4], &[0.5, 0.5]);
}

#[test]
fn a_large_finite_mask_acts_as_minus_infinity() {
    let mut vars = Variables::new();
    let class = vars.categorical("class", 3);
    let circuit = compile(&vars, &!class.is(2)).unwrap();
    for mask in [-1e9, -1e30, f32::MIN.into()] {
        check(&circuit, Labels::logits, &[mask, 0.0, 0.0], &[0.5f64.ln()], &[0.0, 0.5, -0.5]);
    }
}

#[test]
fn the_only_zero_factor_of_a_product_has_a_gradient() {
    // P = abc + (1 − c), so ∂ ln P / ∂a = bc / P at a = 0.
    let circuit = over(|[a, b, c]| (a & b & c) | !c);
    check(&circuit, Labels::probs, &[0.0, 0.5, 0.8], &[0.2f64.ln()], &[2.0, 0.0, -5.0]);
    check(&circuit, Labels::probs, &[0.0, 0.0, 0.8], &[0.2f64.ln()], &[0.0, 0.0, -5.0]);
}

#[test]
fn unmentioned_variables_are_counted() {
    let circuit = over::<400>(|x| exactly(1, &x[..25]));
    let marginals: Vec<f64> = (0..400).flat_map(|i| if i < 25 { [0.96, 0.04] } else { [0.5; 2] }).collect();
    check(&circuit, Labels::log_weights, &[0.0; 800], &[25f64.ln() + 375.0 * 2f64.ln()], &marginals);
}

#[test]
fn constant_formulas_work() {
    check(&over(|[_, _]| true.into()), Labels::logits, &[0.3, -2.0], &[0.0], &[0.0; 2]);
    check(&over(|[_, _]| false.into()), Labels::logits, &[0.3, -2.0], &[IMPOSSIBLE], &[0.0; 2]);
}

#[test]
fn an_impossible_row_leaves_the_others_alone() {
    let counts = [0.25f64.ln(), IMPOSSIBLE, 0.0];
    check(
        &over(|[a, b]| a & b),
        Labels::probs,
        &[0.5, 0.5, 0.0, 0.5, 1.0, 1.0],
        &counts,
        &[2.0, 2.0, 0.0, 0.0, 1.0, 1.0],
    );
}

#[test]
fn an_infinite_incoming_gradient_does_not_turn_an_impossible_row_into_nan() {
    let op = CircuitOp::new(&over(|[a, b]| a & b));
    on_each_backend(|backend| {
        let (_, gradient) = with_gradient(backend.tensor(2, &[0.0, 0.5, 1.0, 1.0]), |input| {
            let counts = op.log_count(Labels::probs(input));
            counts.clone() * counts
        });
        assert_close(&gradient, &[0.0; 4], backend.tolerance);
    });
}

#[test]
fn nan_stays_in_its_row() {
    let op = CircuitOp::new(&over(|[a, b, _]| a & b));
    on_each_backend(|backend| {
        let input = backend.tensor(3, &[0.0, 0.0, 0.0, 0.0, 0.0, f64::NAN, 0.0, 0.0, 0.0]);
        let (counts, gradient) = with_gradient(input, |input| op.log_count(input));
        assert!(counts[1].is_nan() && gradient[3..6].iter().all(|g| g.is_nan()));
        assert_close(&[counts[0], counts[2]], &[0.25f64.ln(); 2], backend.tolerance);
        assert_close(
            &[&gradient[..3], &gradient[6..]].concat(),
            &[0.5, 0.5, 0.0].repeat(2),
            backend.tolerance,
        );
    });
}

/// `x₀ ∧ (x₁ ∨ (x₂ ∧ …))`, whose innermost variable matters only if every other takes one value.
fn chain(depth: usize) -> Circuit {
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", depth);
    let mut builder = CircuitBuilder::new(vars);
    let root = (0..depth - 1).rev().fold(builder.literal(x[depth - 1].is(1)), |inner, i| {
        let [no, yes] = [0, 1].map(|value| builder.literal(x[i].is(value)));
        if i.is_multiple_of(2) {
            return builder.product([yes, inner]);
        }
        let otherwise = builder.product([no, inner]);
        builder.sum([yes, otherwise])
    });
    builder.finish(&[root]).unwrap()
}

#[test]
fn a_chain_a_million_deep_needs_no_stack() {
    on_each_backend(|backend| {
        let depth = if backend.dtype == DType::F64 { 1_000_000 } else { 100_000 };
        let op = CircuitOp::new(&chain(depth));
        // Only the innermost variable is uncertain, and it decides.
        let mut input: Vec<f64> = (0..depth).map(|i| if i % 2 == 0 { 1.0 } else { 0.0 }).collect();
        input[depth - 1] = 0.25;
        let (count, gradient) =
            with_gradient(backend.typed(1, &input, DType::F32), |p| op.log_count(Labels::probs(p)));
        assert_close(&count, &[0.25f64.ln()], backend.promised.0);
        let mut expected: Vec<f64> = (0..depth).map(|i| if i % 2 == 0 { 1.0 } else { 3.0 }).collect();
        expected[depth - 1] = 4.0;
        assert_close(&gradient, &expected, backend.promised.1);
    });
}

#[test]
fn a_node_may_have_200_000_children_or_parents() {
    const WIDTH: usize = 200_000;
    let mut vars = Variables::new();
    let class = vars.categorical("class", WIDTH);
    let flag = vars.boolean("flag");
    let mut builder = CircuitBuilder::new(vars);
    let terms: Vec<_> = class
        .literals()
        .map(|k| builder.product([builder.literal(k), builder.literal(flag.is(1))]))
        .collect();
    let root = builder.sum(terms);
    let mut marginals = vec![1.0; WIDTH];
    marginals.push(2.0);
    let mut input = vec![1.0 / WIDTH as f64; WIDTH];
    input.push(0.5);
    check(&builder.finish(&[root]).unwrap(), Labels::probs, &input, &[0.5f64.ln()], &marginals);
}

#[test]
fn a_batch_whose_node_values_pass_128_mib_is_tiled() {
    const ROWS: usize = 1100;
    let circuit = over::<300>(|x| exactly(150, x));
    assert!(circuit.node_count() * ROWS * 4 > 128 << 20);
    let p = |row: usize| 0.3 + 0.4 * row as f64 / ROWS as f64;
    let ways: f64 = (1..=150).map(|i| (f64::from(150 + i) / f64::from(i)).ln()).sum();
    let input: Vec<f64> = (0..ROWS).flat_map(|row| [p(row); 300]).collect();
    let counts: Vec<f64> = (0..ROWS).map(|row| ways + 150.0 * (p(row) * (1.0 - p(row))).ln()).collect();
    let gradient: Vec<f64> = input.iter().map(|p| 0.5 / p - 0.5 / (1.0 - p)).collect();
    check(&circuit, Labels::probs, &input, &counts, &gradient);
}
