//! Rules that are too big to compile: splitting them, their gradients, and predicting under them.

mod learning;
mod rules;

use burn::tensor::{Device, Int, Tensor, TensorData};
use burn_amc::logic::{Sum, at_most, one_hot};
use burn_amc::nn::{ConstrainedOutput, ConstrainedOutputConfig, Outcome};
use burn_amc::{Budget, Error, Estimator, Formula, Labels, SemanticLossConfig, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::backend::{read, read_ints, with_gradient};
use crate::oracle::{assert_close, data};

const PARTS: Estimator = Estimator::Parts { rounds: 10 };

fn normal(rows: usize, columns: usize, deviation: f64) -> Tensor<2> {
    let mut rng = StdRng::seed_from_u64(7);
    let mut draw = || {
        (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (std::f64::consts::TAU * rng.random::<f64>()).cos()
    };
    let values: Vec<f32> = (0..rows * columns).map(|_| (deviation * draw()) as f32).collect();
    Tensor::from_data(TensorData::new(values, [rows, columns]), &Device::flex().autodiff())
}

fn output(vars: &Variables, rule: &Formula) -> ConstrainedOutput {
    ConstrainedOutputConfig::new()
        .with_estimator(PARTS)
        .with_budget(Budget::unlimited())
        .with_search_steps(3_000_000)
        .init(vars, rule)
        .unwrap()
}

fn models(vars: &Variables, values: Tensor<2, Int>) -> Vec<Vec<usize>> {
    read_ints(values)
        .chunks(vars.len())
        .map(|row| row.iter().map(|&value| value as usize).collect())
        .collect()
}

/// From near-uniform logits each row is possible and gets a valid prediction, whose loss is finite.
fn assert_trains_and_predicts(vars: &Variables, rule: &Formula) {
    let (layer, logits) = (output(vars, rule), normal(4, vars.column_count(), 0.1));
    assert!(layer.part_count() > 1);
    let prediction = layer.search(logits.clone());
    assert!(prediction.outcomes.iter().all(|outcome| matches!(outcome, Outcome::Best | Outcome::Valid)));
    assert!(models(vars, prediction.values.clone()).iter().all(|model| rule.holds(vars, model).unwrap()));
    let (losses, gradient) = with_gradient(logits, |x| layer.forward_no_reduction(x, prediction.values));
    assert!(losses.iter().all(|loss| loss.is_finite() && *loss >= 0.0) && layer.impossible_rows() == 0);
    assert!(
        gradient.iter().all(|slope| slope.abs() <= 1.0) && gradient.iter().any(|slope| slope.abs() > 0.1)
    );
}

#[test]
fn permutations_colourings_and_long_chains_train_and_predict() {
    let (vars, edges) = rules::colouring(100);
    for (vars, rule) in [rules::permutations(50), (vars, Formula::all(edges)), rules::no_repeats(32, 1000)] {
        assert_trains_and_predicts(&vars, &rule);
    }
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn the_gene_ontology_trains_and_predicts() {
    let (vars, rule) = rules::ontology(&data("hierarchies/cellcycle_GO.train.arff.gz"));
    assert_trains_and_predicts(&vars, &rule);
}

/// Each line's outcome, after checking that a prediction solves its puzzle.
fn solve_sudokus(text: &str) -> Vec<Outcome> {
    let (vars, rule) = rules::sudoku();
    let givens: Vec<i32> = text
        .lines()
        .flat_map(|line| line.chars().take(81))
        .map(|c| c.to_digit(10).map_or(-1, |d| d as i32 - 1))
        .collect();
    let (rows, device) = (givens.len() / 81, Device::flex().autodiff());
    let evidence = Tensor::from_data(TensorData::new(givens.clone(), [rows, 81]), &device);
    let labels = Labels::logits(normal(rows, 729, 0.01)).with_evidence(vars.as_slice(), evidence);
    let layer = ConstrainedOutputConfig::new().with_estimator(PARTS).init(&vars, &rule).unwrap();
    let (prediction, marginals) = (layer.search(labels.clone()), read(layer.marginals(labels)));
    for (row, model) in models(&vars, prediction.values).iter().enumerate() {
        if prediction.outcomes[row] != Outcome::NoModel {
            assert!(rule.holds(&vars, model).unwrap());
            assert!(
                givens[81 * row..]
                    .iter()
                    .zip(model)
                    .all(|(&given, &value)| given < 0 || given == value as i32)
            );
            assert_close(&[marginals[729 * row..][..729].iter().sum()], &[81.0], 1e-5);
        }
    }
    prediction.outcomes
}

#[test]
fn sudoku_takes_its_givens_per_row() {
    let solution = |cell: usize| char::from(b'1' + ((cell / 9 * 3 + cell / 27 + cell) % 9) as u8);
    let puzzle = |every: usize| {
        (0..81).map(|cell| if cell % every == 0 { '.' } else { solution(cell) }).collect::<String>()
    };
    // The last has no place for a 1 in its first row, though no two givens clash.
    let text = format!("{}\n{}\n{}\n{:.<81}", puzzle(7), puzzle(2), puzzle(1), ".23456789.1");
    let outcomes = solve_sudokus(&text);
    assert_eq!([outcomes[0], outcomes[1], outcomes[3]], [Outcome::Best, Outcome::Best, Outcome::NoModel]);
    assert_ne!(outcomes[2], Outcome::NoModel);
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn published_sudokus_are_solved_or_found_unsolvable() {
    let text = |name: &str| std::fs::read_to_string(data(name)).unwrap();
    assert_eq!(solve_sudokus(&text("sudoku/easy50.txt")), [Outcome::Best; 50]);
    let mixed = text("sudoku/tdoku_test_puzzles.txt");
    for (line, outcome) in mixed.lines().zip(solve_sudokus(&mixed)) {
        assert_eq!(outcome == Outcome::NoModel, line.split(':').nth(1) == Some("0"), "{line}");
    }
}

#[test]
fn permutations_in_one_part_per_value_have_nearly_the_exact_gradient() {
    const ROWS: usize = 32;
    let (vars, rule) = rules::permutations(12);
    let parts: Vec<Formula> = (0..12).map(|v| at_most(1, vars.as_slice().iter().map(|x| x.is(v)))).collect();
    let layers = [
        SemanticLossConfig::new().init(&vars, &rule).unwrap(),
        SemanticLossConfig::new().with_estimator(PARTS).init_with_parts(&vars, &parts).unwrap(),
    ];
    assert!(format!("{:?}", layers[1]).contains("parts: 12, circuits: 1"));
    let logits = || normal(ROWS, 144, 1.0);
    let [exact, ours] =
        layers.each_ref().map(|layer| with_gradient(logits(), |x| layer.forward_no_reduction(x)).1);
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let cosines =
        exact.chunks(144).zip(ours.chunks(144)).map(|(a, b)| dot(a, b) / (dot(a, a) * dot(b, b)).sqrt());
    let least = cosines.fold(1.0, f64::min);
    let [exact, ours] = layers.map(|layer| read(layer.marginals(logits())));
    let errors: Vec<f64> = exact.iter().zip(ours).map(|(a, b)| (a - b).abs()).collect();
    let worst =
        errors.chunks(144).map(|row| row.iter().copied().fold(0.0, f64::max)).sum::<f64>() / ROWS as f64;
    println!("least cosine {least}, mean worst marginal {worst}");
    assert!(least >= 0.99 && worst <= 0.03);
}

#[test]
fn many_small_parts_on_one_variable_settle_and_do_not_swing() {
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", 729);
    let cell = |kind: usize, u: usize, i: usize| {
        [9 * u + i, 9 * i + u, 27 * (u / 3) + 3 * (u % 3) + 9 * (i / 3) + i % 3][kind]
    };
    let places = (0..243).map(|p| (0..9).map(|i| (cell(p / 81, p / 9 % 9, i), p % 9)).collect::<Vec<_>>());
    let cells = (0..81).map(|cell| one_hot(&x[9 * cell..][..9]));
    let booleans: Vec<Formula> =
        cells.chain(places.clone().map(|p| one_hot(p.iter().map(|(c, v)| x[9 * c + v])))).collect();
    let digits = rules::sudoku().0;
    let once: Vec<Formula> =
        places.map(|p| one_hot(p.iter().map(|&(c, v)| digits.as_slice()[c].is(v)))).collect();
    for (vars, parts) in [(&vars, &booleans), (&digits, &once)] {
        for rounds in [10, 11, 50] {
            let layer = SemanticLossConfig::new()
                .with_estimator(Estimator::Parts { rounds })
                .init_with_parts(vars, parts);
            // By symmetry each is 1/9 from uniform logits.
            assert_close(&read(layer.unwrap().marginals(normal(1, 729, 0.01))), &[1.0 / 9.0; 729], 0.02);
        }
    }
}

#[test]
fn the_best_permutation_is_that_of_the_exact_circuit() {
    let (vars, rule) = rules::permutations(14);
    let logits = normal(12, 196, 1.0);
    let exact = ConstrainedOutputConfig::new().init(&vars, &rule).unwrap().predict(logits.clone());
    let config = ConstrainedOutputConfig::new()
        .with_estimator(PARTS)
        .with_budget(Budget::default().with_part_edges(500));
    for steps in [300_000, 30_000_000] {
        let found =
            config.clone().with_search_steps(steps).init(&vars, &rule).unwrap().search(logits.clone());
        let pairs = models(&vars, found.values).into_iter().zip(models(&vars, exact.clone()));
        for ((model, best), outcome) in pairs.zip(found.outcomes) {
            assert!(if outcome == Outcome::Best { model == best } else { steps < 1_000_000 });
        }
    }
}

#[test]
fn a_large_permutation_gets_its_best_though_the_likeliest_values_clash() {
    // Each value has a price, which every permutation pays once. All but `7 × place` also pay a fine.
    let mut rng = StdRng::seed_from_u64(1);
    let prices: Vec<f32> = (0..50).map(|_| rng.random_range(0.0..2.0)).collect();
    let best: Vec<i32> = (0..50).map(|place| 7 * place % 50).collect();
    let mut fine =
        |cell: usize| if best[cell / 50] == (cell % 50) as i32 { 0.0 } else { rng.random_range(0.1..3.0) };
    let logits: Vec<f32> = (0..2500).map(|cell| -prices[cell % 50] - fine(cell)).collect();
    let (vars, rule) = rules::permutations(50);
    let layer = ConstrainedOutputConfig::new().with_estimator(PARTS).init(&vars, &rule).unwrap();
    assert_eq!(
        read_ints(layer.predict(Tensor::<2>::from_data(TensorData::new(logits, [1, 2500]), &Device::flex()))),
        best
    );
}

#[test]
fn a_search_that_runs_out_says_whether_it_has_a_model() {
    let outcomes = |places: usize, values: usize, steps: u64| {
        let mut vars = Variables::new();
        let rule = burn_amc::logic::all_different(&vars.categorical_vec("x", places, values));
        let config = ConstrainedOutputConfig::new().with_estimator(Estimator::IndeCateR { samples: 1 });
        let found = config.with_search_steps(steps).init(&vars, &rule).unwrap().search(normal(
            1,
            places * values,
            1.0,
        ));
        (found.outcomes[0], read_ints(found.values).iter().all(|&value| value == -1))
    };
    assert_eq!(outcomes(5, 5, 100_000), (Outcome::Best, false));
    assert_eq!(outcomes(30, 30, 100_000), (Outcome::Valid, false));
    assert_eq!(outcomes(5, 4, 100_000), (Outcome::NoModel, true));
    assert_eq!(outcomes(15, 14, 10_000), (Outcome::OutOfBudget, true));
}

#[test]
fn a_rule_that_fits_is_one_part_and_a_conjunct_that_does_not_is_shown() {
    let (vars, rule) = rules::permutations(6);
    let within = |budget: Budget| SemanticLossConfig::new().with_estimator(PARTS).with_budget(budget);
    let counts = [0, 200, 50_000].map(|edges| {
        within(Budget::default().with_part_edges(edges)).init(&vars, &rule).unwrap().part_count()
    });
    assert_eq!(counts, [6, 3, 1]);

    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", 60);
    let rule = (x[0] | x[1]) & Sum::of(&x).equals(30);
    let Err(Error::OutOfBudget(message)) = within(Budget::default().with_edges(1000)).init(&vars, &rule)
    else {
        panic!()
    };
    assert!(message.contains("conjunct 2 of 2, `(30 <= x0 + x1 + x2 + … 57 more <= 30)`"), "{message}");
    assert_eq!(within(Budget::default().with_part_edges(1000)).init(&vars, &rule).unwrap().part_count(), 2);
    let exact = SemanticLossConfig::new().with_budget(Budget::default().with_edges(1000));
    assert!(exact.init(&vars, &rule).unwrap_err().to_string().contains("predict with `Estimator::Parts`"));
}
