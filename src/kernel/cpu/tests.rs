use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::numbers::{Lanes, Real, Wide};
use super::*;
use crate::circuit::{CircuitBuilder, Scored};
use crate::compile::Compiler;
use crate::kernel::{Automata, Binding, Constraint, Encoding, Factors, Query, Seed, Tables};
use crate::logic::scores::ScoreTable;
use crate::logic::sequential::as_table;
use crate::logic::{Automaton, Scores, Variables, all_different, at_most, exactly};
use crate::semiring::Log;
use crate::{amc, compile};

const ROWS: usize = 61;

/// Returns a pass on a circuit that is large enough for threads, and log labels under which every third row underflows
/// `f64`.
fn example((query, sampling): (Query, Option<Sampling>)) -> (Pass, Vec<f64>) {
    let mut vars = Variables::new();
    let bits = vars.boolean_vec("bit", 150);
    let colours = vars.categorical_vec("colour", 6, 5);
    let formula = exactly(30, &bits) & at_most(2, colours.iter().map(|colour| colour.is(1)));
    let constraint = Constraint::new(Logic::Circuit(compile(&vars, &formula).unwrap()));
    let layout = constraint.layout(Binding::new(Encoding::LogWeights)).unwrap();
    let mut rng = StdRng::seed_from_u64(1);
    let width = layout.columns;
    let input =
        (0..ROWS * width).map(|i| rng.random_range(-1.0..0.0) * [1.0, 4.0, 400.0][i / width % 3]).collect();
    let mode =
        if matches!(query, Query::Marginals | Query::LogMarginals) { Mode::Pullback } else { Mode::Joint };
    (Pass { constraint, layout, query, mode, sampling, seed: Seed::new(3) }, input)
}

fn bits(isa: Isa, pass: &Pass, input: &[f64]) -> [Vec<u64>; 2] {
    let incoming = if pass.mode == Mode::Pullback { input } else { &[] };
    let scores = &Vec::from_iter((0..pass.layout.scores()).map(|i| (i as f64).cos()));
    let batch = Batch { rows: input.len() / pass.layout.columns, input, evidence: &[], scores, incoming };
    run_on(isa, pass, batch).map(|output| output.into_iter().map(f64::to_bits).collect())
}

fn queries() -> impl Iterator<Item = (Query, Option<Sampling>)> {
    use Query::*;
    let exact = [LogCount, SplitLogCount, LogMax, Marginals, LogMarginals, Entropy, MostProbable, Sample];
    let sampled = (LogCount, Some(Sampling { samples: 50, is_unbiased: false }));
    exact.into_iter().map(|query| (query, None)).chain([sampled])
}

#[test]
fn each_instruction_set_agrees_with_the_generic_gradient() {
    let (pass, input) = example((Query::LogCount, None));
    let width = pass.layout.columns;
    for isa in Isa::available() {
        let [counts, gradient] = run_on(
            isa,
            &pass,
            Batch { rows: ROWS, input: &input, evidence: &[], scores: &[], incoming: &[] },
        );
        for (row, labels) in input.chunks(width).enumerate() {
            let expected = amc::gradient(pass.constraint.circuit(), &Log, labels);
            assert!((counts[row] - expected.count).abs() < 1e-9, "{isa:?}, row {row}");
            for (literal, gamma) in expected.literals.iter().enumerate() {
                let marginal = (gamma + labels[literal] - expected.count).exp();
                assert!((gradient[row * width + literal] - marginal).abs() < 1e-9, "{isa:?}, row {row}");
            }
        }
    }
}

#[test]
fn instruction_sets_and_thread_counts_give_the_same_bits() {
    for query in queries() {
        let (pass, input) = example(query);
        let expected = bits(Isa::BASELINE, &pass, &input);
        for (isa, threads) in Isa::available().flat_map(|isa| [(isa, 1), (isa, 5)]) {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert!(
                pool.install(|| bits(isa, &pass, &input)) == expected,
                "{query:?} on {isa:?}, {threads} threads"
            );
        }
    }
}

#[test]
fn automata_and_parts_give_the_same_bits_in_each_instruction_set() {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 6, 9);
    // A state is the last value, and the next is at most `reach` away. That makes the table sparse or dense.
    let walk = |reach: usize, scores: Scores| {
        let step = |&last: &usize, value: usize| (last.abs_diff(value) <= reach).then_some(value);
        let rule = Automaton::from_fn(9, 0, step, |&last| last != 1).unwrap().over(&x);
        let table = as_table(&vars, &rule, &scores, Default::default()).unwrap().unwrap();
        Logic::Automata(Box::new(Automata::new(Tables::new(&vars, vec![table], false, scores.tables()))))
    };
    let ring = [[0, 1], [1, 2], [2, 0], [2, 3], [4, 5]].map(|pair| all_different(&pair.map(|i| x[i])));
    let factors = Factors::new(Compiler::new().parts(&vars, &ring).unwrap(), 3, &Default::default()).unwrap();
    let of_automata = [
        (Query::LogCount, Mode::Joint),
        (Query::Marginals, Mode::Values),
        (Query::Marginals, Mode::Pullback),
        (Query::MostProbable, Mode::Values),
        (Query::Entropy, Mode::Joint),
        (Query::Sample, Mode::Values),
    ];
    let crf = || Scores::new().transitions(&x).start(&x).end(&x);
    let rules = [
        (walk(1, Scores::new()), &of_automata[..]),
        (walk(6, Scores::new()), &of_automata),
        (walk(1, crf()), &of_automata),
        (walk(8, crf()), &of_automata),
        (Logic::Parts(Box::new(factors)), &of_automata[..2]),
    ];
    for (rule, (logic, queries)) in rules.into_iter().enumerate() {
        let constraint = Constraint::new(logic);
        let layout = constraint.layout(Binding::new(Encoding::Logits)).unwrap();
        let width = layout.columns;
        let input =
            Vec::from_iter((0..ROWS * width).map(|i| (i as f64).sin() * [1.0, 4.0, 400.0][i / width % 3]));
        for &(query, mode) in queries {
            let pass = Pass::new(constraint.clone(), layout.clone(), query, mode);
            for input in [&input[..width], &input] {
                let expected = bits(Isa::BASELINE, &pass, input);
                let numbers = || expected.iter().flatten().map(|&bits| f64::from_bits(bits));
                assert!(numbers().all(f64::is_finite), "rule {rule}, {query:?}");
                assert!(input.len() == width || numbers().any(f64::is_normal), "rule {rule}, {query:?}");
                for isa in Isa::available() {
                    assert!(bits(isa, &pass, input) == expected, "rule {rule}, {query:?} on {isa:?}");
                }
            }
        }
    }
}

#[test]
fn a_row_has_the_same_bits_alone_as_in_a_batch() {
    for query in queries() {
        let (pass, input) = example(query);
        let whole = bits(Isa::best(), &pass, &input);
        for rows in [1, 2, 3] {
            let part = bits(Isa::best(), &pass, &input[..rows * pass.layout.columns]);
            assert!(
                whole[0].starts_with(&part[0]) && whole[1].starts_with(&part[1]),
                "{query:?}, {rows} rows"
            );
        }
    }
}

#[test]
fn a_row_in_f32_has_the_same_bits_whatever_ran_before_it() {
    let (pass, input) = example((Query::LogCount, None));
    let input: Vec<f32> = input.into_iter().map(|x| x as f32).collect();
    let rows: Vec<&[f32]> = input.chunks(pass.layout.columns).collect();
    let bits = |pass: &Pass, input: &[f32]| {
        let outputs = run(pass, Batch { rows: 1, input, evidence: &[], scores: &[], incoming: &[] });
        outputs.map(|output| Vec::from_iter(output.into_iter().map(f32::to_bits)))
    };
    let afresh: Vec<_> = rows
        .iter()
        .step_by(3)
        .chain(rows.iter().skip(1).step_by(3))
        .map(|row| (row, bits(&pass, row)))
        .collect();
    pass.constraint.pool.with(|workspace| assert_eq!(workspace.scratch.skips, [0; 2]));
    for (row, expected) in afresh {
        pass.constraint.pool.with(|workspace| workspace.scratch.skips = [1; 2]);
        assert!(bits(&pass, row) == expected);
    }
}

#[test]
fn a_step_in_f32_has_the_same_bits_at_any_width_and_is_as_accurate_as_promised() {
    let (pass, input) = example((Query::LogCount, None));
    assert_eq!(exact::most_tiles::<LANES>(&pass), 4);
    let step = |isa: Isa, input: &[f32]| {
        let rows = input.len() / pass.layout.columns;
        run_on(isa, &pass, Batch { rows, input, evidence: &[], scores: &[], incoming: &[] })
    };
    let single: Vec<f32> = input.iter().map(|&x| x as f32).collect();
    let alone = Vec::from_iter(single.chunks(pass.layout.columns).map(|row| step(Isa::BASELINE, row)));
    let expected = [0, 1].map(|output| Vec::from_iter(alone.iter().flat_map(|own| own[output].clone())));
    // With 8 tiles, these numbers of threads take 4, 2 and 1 at once.
    for (isa, threads) in Isa::available().flat_map(|isa| [(isa, 1), (isa, 3), (isa, 5)]) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert!(pool.install(|| step(isa, &single)) == expected, "{isa:?}, {threads} threads");
    }
    let input: Vec<f64> = single.iter().map(|&x| x.into()).collect();
    let [_, exact] =
        run(&pass, Batch { rows: ROWS, input: &input, evidence: &[], scores: &[], incoming: &[] });
    assert!(exact.iter().zip(&expected[1]).all(|(exact, &own)| (exact - f64::from(own)).abs() < 1e-5));
}

#[test]
fn rows_under_one_exponent_have_the_bits_that_they_have_alone_and_unlike_rows_leave_it() {
    let (pass, _) = example((Query::LogCount, None));
    let (width, mut rng) = (pass.layout.columns, StdRng::seed_from_u64(2));
    // Each model has 120 false bits, so every count is near e^−1000.
    let mut label =
        |at: usize| rng.random_range(-1.0..0.0) - if (at % width).is_multiple_of(2) { 8.0 } else { 0.0 };
    let alike: Vec<f32> = (0..32 * width).map(&mut label).collect();
    type Change = fn(&mut [f32]);
    let changes: [(Change, bool); 6] = [
        (|_| {}, true),
        (|row| row[7] = -100.0, true),
        (|row| row.iter_mut().for_each(|label| *label *= 3.0), false),
        (|row| row[7] = -300.0, false),
        (|row| row[7] = f32::NEG_INFINITY, false),
        (|row| row[7] = f32::NAN, false),
    ];
    let step = |isa: Isa, input: &[f32]| {
        pass.constraint.pool.with(|workspace| workspace.scratch.skips = [0; 2]);
        let batch = Batch { rows: input.len() / width, input, evidence: &[], scores: &[], incoming: &[] };
        run_on(isa, &pass, batch).map(|output| Vec::from_iter(output.into_iter().map(f32::to_bits)))
    };
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for ((change, stays), row) in changes.into_iter().flat_map(|case| [(case, 0), (case, 5)]) {
        let mut input = alike.clone();
        change(&mut input[row * width..][..width]);
        let alone = Vec::from_iter(input.chunks(width).map(|row| step(Isa::BASELINE, row)));
        assert!(f32::from_bits(alone[1][0][0]) < -800.0);
        for (isa, rows) in Isa::available().flat_map(|isa| [(isa, 7), (isa, 16), (isa, 32)]) {
            let expected =
                [0, 1].map(|output| Vec::from_iter(alone[..rows].iter().flat_map(|own| own[output].clone())));
            assert!(
                one_thread.install(|| step(isa, &input[..rows * width])) == expected,
                "{isa:?}, {rows} rows"
            );
            pass.constraint
                .pool
                .with(|workspace| assert_eq!(workspace.scratch.skips.map(|left| left == 0), [false, stays]));
        }
    }
}

#[test]
fn many_equal_flows_into_one_literal_and_a_long_chain_of_tiny_shares_keep_their_digits() {
    let (mut table, mut chain) = (Variables::new(), Variables::new());
    let (shared, row) = (table.boolean("shared"), table.categorical("row", 150_000));
    let mut builder = CircuitBuilder::new(table);
    let rows = row.literals().map(|own| {
        let factors = [builder.literal(own), builder.literal(shared.is(usize::from(own.value() % 3 > 0)))];
        builder.product(factors)
    });
    let rows: Vec<_> = rows.collect();
    let root = builder.sum(rows);
    let rule = at_most(1, chain.boolean_vec("bit", 20_000));
    for (circuit, unlikely) in
        [(builder.finish(&[root]).unwrap(), 0.0), (compile(&chain, &rule).unwrap(), -17.5)]
    {
        let constraint = Constraint::new(Logic::Circuit(circuit));
        let layout = constraint.layout(Binding::new(Encoding::LogWeights)).unwrap();
        let input: Vec<f64> = (0..layout.columns).map(|column| unlikely * (column % 2) as f64).collect();
        let single: Vec<f32> = input.iter().map(|&x| x as f32).collect();
        let pass = Pass::new(constraint, layout, Query::LogCount, Mode::Joint);
        let [_, exact] =
            run(&pass, Batch { rows: 1, input: &input, evidence: &[], scores: &[], incoming: &[] });
        let [_, own] =
            run(&pass, Batch { rows: 1, input: &single, evidence: &[], scores: &[], incoming: &[] });
        assert!(exact.iter().zip(own).all(|(exact, own)| (exact - f64::from(own)).abs() < 2e-5));
    }
}

#[test]
fn flows_in_f32_keep_their_digits_from_a_tiny_marginal_to_a_score_that_counts_many_times() {
    let mut vars = Variables::new();
    let (rare, bits) = (vars.boolean("rare"), vars.boolean_vec("bit", 6));
    let hidden = vars.categorical_vec("hidden", 40, 2);
    let rule = rare.iff(exactly(3, &bits)) & exactly(37, hidden.iter().map(|place| place.is(1)));
    let table = ScoreTable { scores: 1, places: hidden.len(), is_predicted: false };
    let scored = Scored::new(compile(&vars, &rule).unwrap(), vec![table]).unwrap();
    let constraint = Constraint::new(Logic::Scored(Box::new(scored)));
    assert!(constraint.flow().has_single_flows());
    let layout = constraint.layout(Binding::new(Encoding::LogWeights)).unwrap();
    let mut input = vec![0f32; layout.columns];
    input[1] = -75.0;
    let pass = Pass::new(constraint, layout, Query::LogCount, Mode::Joint);
    let [_, gradient] =
        run(&pass, Batch { rows: 1, input: &input, evidence: &[], scores: &[0.5], incoming: &[] });
    // 20 of the bits' 64 assignments have three true ones.
    for (own, exact) in [(gradient[1], 20.0 / 44.0 * (-75f64).exp()), (gradient[input.len()], 37.0)] {
        assert!((f64::from(own) / exact - 1.0).abs() < 1e-5, "{own} for {exact}");
    }
}

#[test]
fn merged_values_give_the_same_bits_in_each_instruction_set_and_at_any_thread_count() {
    let mut vars = Variables::new();
    let words = vars.categorical_vec("word", 4, 1003);
    let circuit = compile(&vars, &at_most(1, words.iter().map(|word| word.is(500)))).unwrap();
    let constraint = Constraint::new(Logic::Circuit(circuit));
    assert_eq!(constraint.narrowed().unwrap().constraint.variables().literal_count(), 8);
    let layout = constraint.layout(Binding::new(Encoding::Logits)).unwrap();
    let input: Vec<f64> = (0..ROWS * layout.columns).map(|i| (i as f64).sin()).collect();
    let pass = Pass::new(constraint, layout, Query::LogCount, Mode::Joint);
    let expected = bits(Isa::BASELINE, &pass, &input);
    for (isa, threads) in Isa::available().flat_map(|isa| [(isa, 1), (isa, 5)]) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert!(pool.install(|| bits(isa, &pass, &input)) == expected, "{isa:?}, {threads} threads");
    }
}

#[test]
fn the_exponential_is_exact_to_rounding_and_has_no_range_limit() {
    for step in -7000..100 {
        let x = f64::from(step) * 0.1003;
        assert!((Lanes::exp(Lanes([x])).0[0] / x.exp() - 1.0).abs() < 1e-15, "{x}");
    }
    for x in [-800.0, -2e4, -1e9, -1e14, -1e30, -1e300] {
        assert!((Wide::exp(Lanes([x])).ln().0[0] / x - 1.0).abs() < 1e-8, "{x}");
    }
    assert_eq!(Lanes::exp(Lanes([f64::NEG_INFINITY, 0.0])).0, [0.0, 1.0]);
}
