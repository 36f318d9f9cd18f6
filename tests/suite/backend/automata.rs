//! Automata that are not unrolled, on rows too long to enumerate. The unrolled circuit is the oracle.

use burn::prelude::*;
use burn::tensor::DType;
use burn_amc::logic::{Automaton, Scores, bio, fold, regex};
use burn_amc::{Conditioned, Labels, Rule, RuleConfig, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{Backend, on_each_backend, panic_of, read, read_ints};
use crate::oracle::{RandomAutomaton, assert_close};

/// A query on the logits under a rule.
type Ask<'a> = &'a dyn Fn(&Rule, Tensor<2>) -> Tensor<1>;

/// Mostly moderate. Some cases are confident, and have masks that are finite or not.
fn numbers(rng: &mut StdRng, count: usize, is_harsh: bool) -> Vec<f64> {
    let number = |_| match rng.random_range(0..20) {
        0 if is_harsh => f64::NEG_INFINITY,
        1 if is_harsh => -1e4 + f64::from(rng.random_range(0..8)),
        2..8 if is_harsh => f64::from(rng.random_range(-3000..3000)) / 8.0,
        _ => f64::from(rng.random_range(-200..200)) / 64.0,
    };
    (0..count).map(number).collect()
}

/// A query's values, and then the gradients of their weighted sum.
fn answered(rule: &Rule, logits: &Tensor<2>, ask: Ask<'_>) -> [Vec<f64>; 3] {
    let logits = logits.clone().require_grad();
    let values = ask(rule, logits.clone());
    let weights = values.ones_like().cumsum(0).sin();
    let grads = (values.clone() * weights).sum().backward();
    let of_scores = rule.scores().map_or(Vec::new(), |scores| read(scores.grad(&grads).unwrap()));
    [read(values), read(logits.grad(&grads).unwrap()), of_scores]
}

fn compare_with_unrolled(backend: &Backend, seed: u64) {
    let (mut rng, device, is_cpu) =
        (StdRng::seed_from_u64(seed), &backend.device, backend.dtype == DType::F64);
    let (values, is_harsh, is_per_row) = (rng.random_range(2..12), seed.is_multiple_of(3), seed % 4 == 1);
    let (rows, positions) =
        (rng.random_range(1..if is_per_row { 4 } else { 12 }), if is_cpu { 100 } else { 9 });
    let positions = rng.random_range(1..positions);
    let drawn: Vec<_> = (0..=rows).map(|_| RandomAutomaton::new(&mut rng, 4, values)).collect();
    let mut vars = Variables::new();
    let x = vars.sequence("x", positions + 2, values);
    let scores = if seed % 5 == 2 { Scores::new() } else { Scores::new().start(&x).transitions(&x).end(&x) };
    let set = backend.tensor(1, &numbers(&mut rng, scores.len().max(1), is_harsh)).squeeze_dim::<1>(0);
    let built = |formula| {
        let rule = burn_amc::ConstrainedOutputConfig::new()
            .init_with_scores(&vars, &formula, &scores, device)
            .unwrap()
            .rule();
        if scores.is_empty() { rule } else { rule.with_scores(set.clone()) }
    };
    let unrolled = |own: &RandomAutomaton| {
        let step =
            |[a, b]: &[Vec<usize>; 2], _, value| Some([drawn[rows].step(a, value), own.step(b, value)]);
        let rule =
            built(fold(&x, [vec![0], vec![0]], step).accepting(|[a, b]| drawn[rows].ends(a) && own.ends(b)));
        assert!(!format!("{rule:?}").contains("Automata"));
        rule
    };
    let shared = built(drawn[rows].built().over(&x));
    let own: Vec<Automaton> = drawn[..rows].iter().map(RandomAutomaton::built).collect();
    let rule = if is_per_row { shared.per_row(&own).unwrap() } else { shared };

    let [logits, other] = [is_harsh, false]
        .map(|is_harsh| backend.tensor(rows, &numbers(&mut rng, rows * positions * values, is_harsh)));
    let lengths: Vec<usize> = (0..rows).map(|_| rng.random_range(0..=positions)).collect();
    let mask =
        (0..rows * positions).map(|at| at % positions >= lengths[at / positions] || rng.random_bool(0.05));
    let mask = Tensor::<2, Bool>::from_data(TensorData::new(mask.collect(), [rows, positions]), device);
    let on = |rule: &Rule, logits: Tensor<2>| -> Conditioned {
        rule.condition(Labels::from(logits).with_padding(mask.clone()))
    };
    let best = on(&rule, logits.clone()).predict();
    let sample = on(&rule, other.clone()).sample(seed);
    let partial = sample.clone().mask_fill(sample.clone().cumsum(1).remainder_scalar(3).equal_scalar(0), -1);
    let queries: [Ask<'_>; 8] = [
        &|rule, x| on(rule, x).log_count(),
        &|rule, x| on(rule, x).log_prob(sample.clone()),
        &|rule, x| on(rule, x).log_prob(partial.clone()),
        &|rule, x| on(rule, x).marginals().flatten(0, 1),
        &|rule, x| on(rule, x).top_k(3).unwrap().log_probs.sum_dim(1).squeeze_dim(1),
        &|rule, x| on(rule, x).log_marginals().flatten(0, 1),
        &|rule, x| on(rule, x).entropy(),
        &|rule, x| on(rule, x).kl_divergence(&on(rule, other.clone())),
    ];
    let oracles: Vec<Rule> =
        if is_per_row { drawn[..rows].iter().map(unrolled).collect() } else { vec![unrolled(&drawn[rows])] };
    // Harsh numbers have ties, and a GPU lacks the digits for their entropies.
    for (number, ask) in
        queries.iter().enumerate().filter(|own| !is_harsh || own.0 < 4 || (is_cpu && own.0 > 4))
    {
        let of_rows = |_: &Rule, x: Tensor<2>| match &oracles[..] {
            [only] => ask(only, x),
            all => Tensor::cat(
                all.iter()
                    .zip(0..)
                    .map(|(own, row)| ask(own, x.clone()).chunk(rows, 0).remove(row))
                    .collect(),
                0,
            ),
        };
        let (actual, expected) = (answered(&rule, &logits, *ask), answered(&oracles[0], &logits, &of_rows));
        println!("seed {seed}, query {number}");
        // The oracles of the rows each have a parameter of their own.
        let parts = if oracles.len() > 1 { 2 } else { 3 };
        actual
            .iter()
            .zip(&expected)
            .take(parts)
            .for_each(|(a, b)| assert_close(a, b, 10.0 * backend.tolerance));
    }
    let [own, top] = [
        on(&rule, logits.clone()).log_prob(best),
        on(&rule, logits).top_k(1).unwrap().log_probs.squeeze_dim(1),
    ];
    assert_close(&read(own), &read(top), 10.0 * backend.tolerance);
}

#[test]
fn every_query_equals_the_unrolled_circuits() {
    on_each_backend(|backend| {
        (0..if backend.dtype == DType::F64 { 24 } else { 2 })
            .for_each(|seed| compare_with_unrolled(backend, seed));
    });
}

#[test]
fn the_declared_length_changes_no_bit() {
    on_each_backend(|backend| {
        let logits = backend.single([9, 6, 3], &numbers(&mut StdRng::seed_from_u64(0), 9 * 6 * 3, false));
        let lengths = Tensor::<1, Int>::from_ints([6, 0, 3, 1, 5, 6, 2, 4, 4], &backend.device);
        let [short, long, open] = [Some(6), Some(4096), None].map(|declared| {
            let mut vars = Variables::new();
            let tags = match declared {
                Some(positions) => vars.sequence("tag", positions, 3),
                None => vars.open_sequence("tag", 3),
            };
            let (rule, scores) = (bio(&tags, &["O", "B", "I"]), Scores::new().transitions(&tags));
            let rule = RuleConfig::new().init_with_scores(&vars, &rule, &scores, &backend.device).unwrap();
            let seen = if declared.is_some() { &tags[..2] } else { &tags[..] };
            let labels = Labels::from(logits.clone()).with_lengths(lengths.clone());
            let outputs = rule.condition(labels.with_evidence(seen, backend.ints(9, &[-1, 2].repeat(9))));
            (
                read(outputs.log_count()),
                read(outputs.entropy()),
                read_ints(outputs.predict()),
                read_ints(outputs.sample(1)),
            )
        });
        assert!(short == long && short == open);
        assert_eq!(short.2[..2], [1, 2]);
    });
}

#[test]
fn two_sides_of_a_divergence_may_have_different_widths() {
    on_each_backend(|backend| {
        let mut vars = Variables::new();
        let x = vars.sequence("x", 50, 2);
        let rule = RuleConfig::new().init(&vars, &regex(&x, "ab", "a*b*")).unwrap();
        let side = |logits: &[f64]| {
            let labels = Labels::from(backend.single([1, logits.len() / 2, 2], logits));
            rule.condition(labels.with_lengths(Tensor::from_ints([1], &backend.device)))
        };
        let (p, q) = (side(&[0.0, 0.0]), side(&[3f64.ln(), 0.0, f64::NAN, 7.0]));
        assert_close(&read(p.kl_divergence(&q)), &[0.5 * (4.0f64 / 3.0).ln()], 1e-5);
        assert_close(&read(q.cross_entropy(&p)), &[2f64.ln()], 1e-5);
    });
}

#[test]
fn a_nan_spoils_only_its_own_row_and_not_where_it_is_padding() {
    on_each_backend(|backend| {
        let mut vars = Variables::new();
        let x = vars.open_sequence("x", 2);
        let scores = Scores::new().predicted(Scores::new().start(&x));
        for scores in [Scores::new(), scores] {
            let rule = RuleConfig::new()
                .init_with_scores(&vars, &regex(&x, "ab", "a*"), &scores, &backend.device)
                .unwrap();
            let input = backend.single([3, 2, 2], &[0.0, 0.0, 0.0, f64::NAN].repeat(3));
            let mut labels = Labels::from(input.clone());
            if !scores.is_empty() {
                labels = Labels::from(input.zeros_like()).with_scores(input);
            }
            let outputs = rule.condition(labels.with_lengths(Tensor::from_ints([1, 2, 0], &backend.device)));
            let counts = read(outputs.log_count());
            assert!(
                (counts[0] + 2f64.ln()).abs() < 1e-5 && counts[1].is_nan() && counts[2] == 0.0,
                "{counts:?}"
            );
            assert_eq!(read_ints(outputs.predict()), [0, 2, -1, -1, 2, 2]);
        }
    });
}

#[test]
fn a_conflict_names_the_rows_own_automaton() {
    on_each_backend(|backend| {
        let mut vars = Variables::new();
        let x = vars.open_sequence("x", 2);
        let shared = RuleConfig::new().init(&vars, &regex(&x, "ab", "a.*").named("starts with a")).unwrap();
        let rule = shared.per_row(&["b.*", ".*b"].map(|own| Automaton::regex("ab", own).unwrap())).unwrap();
        let outputs = rule.condition(backend.single([2, 3, 2], &[0.0; 12]));
        let conflicts = outputs.conflicts().unwrap();
        let text = conflicts[0].as_ref().unwrap().to_string();
        assert!(
            text.contains("`starts with a`, `the row's own automaton`") && conflicts[1].is_none(),
            "{text}"
        );
        assert_eq!(outputs.violation_rates(backend.ints(2, &[1, 0, 0, 0, 0, 0])), [0.5]);
        assert_eq!(rule.conjuncts().name(0), "starts with a");
    });
}

#[test]
fn labels_that_do_not_fit_an_automaton_are_refused_by_name() {
    on_each_backend(|backend| {
        let (mut vars, device) = (Variables::new(), &backend.device);
        let x = vars.sequence("x", 40, 2);
        let plain = RuleConfig::new().init(&vars, &true.into()).unwrap();
        let scores = Scores::new().predicted(Scores::new().transitions(&x));
        let scored = RuleConfig::new().init_with_scores(&vars, &true.into(), &scores, device).unwrap();
        let zeros = |shape: [usize; 3]| Tensor::<3>::zeros(shape, device);
        let labels =
            |positions| Labels::from(zeros([1, positions, 2])).with_lengths(Tensor::from_ints([1], device));
        let refused = |rule: &Rule, labels: Labels, words: &str| {
            let message = panic_of(|| rule.condition(labels).log_count());
            assert!(message.contains(words), "{message}");
        };
        refused(&plain, labels(41), "longer than the 40 that were declared");
        refused(&plain, labels(3).with_scores(zeros([1, 3, 4])), "no `Scores::predicted`");
        refused(&scored, labels(3), "`Labels::with_scores` of shape [1, 3, 4]");
        refused(
            &scored,
            labels(3).with_scores(zeros([1, 4, 3])),
            "expected scores of shape [1, 3, 4], got [1, 4, 3]",
        );
        refused(&plain.per_row(&[]).unwrap(), labels(3), "expected labels of 0 rows");
        let message = panic_of(|| plain.condition(labels(3)).log_prob(backend.ints(1, &[0; 5])));
        assert!(message.ends_with("expected targets of shape [1, 3], got [1, 5]"), "{message}");

        let mut vars = Variables::new();
        let x = vars.open_sequence("x", 2);
        let large = RuleConfig::new().init(&vars, &regex(&x, "ab", ".*a.{13}")).unwrap();
        refused(&large, labels(5000), "16384 states over 5000 positions");
    });
}
