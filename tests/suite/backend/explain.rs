//! Conflicts and rates of violation, against enumeration.

use burn::tensor::Tensor;
use burn_amc::explain::{Conflict, Conjuncts};
use burn_amc::logic::bio;
use burn_amc::{
    Budget, Error, Estimator, Formula, Labels, RuleConfig, SemanticLossConfig, Variable, Variables, format,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{on_each_backend, read, read_ints};
use crate::oracle::{World, assert_close, assignments, data};

/// Asserts that no assignment meets all of a conflict, and that one does if any item is left out.
fn assert_minimal(conflict: &Conflict, all: &[Vec<usize>], holds: impl Fn(usize, &Vec<usize>) -> bool) {
    let broken = all.iter().map(|values| {
        let conjuncts = conflict.conjuncts.iter().map(|&conjunct| holds(conjunct, values));
        let facts = conflict.values.iter().map(|(variable, left)| left.contains(&values[variable.index()]));
        Vec::from_iter(conjuncts.chain(facts).enumerate().filter(|own| !own.1).map(|own| own.0))
    });
    let broken: Vec<Vec<usize>> = broken.collect();
    assert!(!broken.contains(&vec![]), "{conflict}");
    let mut items = 0..conflict.conjuncts.len() + conflict.values.len();
    assert!(items.all(|item| broken.contains(&vec![item])), "{conflict}");
}

#[test]
fn conflicts_are_minimal_and_rates_are_counted_for_random_rules_and_targets() {
    on_each_backend(|backend| {
        let mut conflicts = 0;
        for seed in 0..60 {
            let (mut random, mut rng) = (World::new(seed, 5), StdRng::seed_from_u64(seed));
            let (formulas, models): (Vec<Formula>, Vec<_>) = (0..3).map(|_| random.formula()).unzip();
            let (vars, holds) = (&random.vars, |at: usize, values: &Vec<usize>| models[at].contains(values));
            let formula =
                Formula::all(formulas.into_iter().zip(["p", "q", "r"]).map(|(own, name)| own.named(name)));
            let estimator = [Estimator::Exact, Estimator::IndeCateR { samples: 1 }][seed as usize % 2];
            let layer = SemanticLossConfig::new().with_estimator(estimator).init(vars, &formula).unwrap();

            let (all, rows) = (assignments(vars), 6);
            let value = |at: usize| rng.random_range(-1..vars.as_slice()[at % vars.len()].values() as i32);
            let targets: Vec<i32> = (0..rows * vars.len()).map(value).collect();
            let outputs = layer.condition(Tensor::<2>::zeros([rows, vars.column_count()], &backend.device));
            let found = outputs.conflicts_with(backend.ints(rows, &targets)).unwrap();
            for (conflict, target) in found.iter().zip(targets.chunks(vars.len())) {
                let meets = |values: &&Vec<usize>| {
                    values.iter().zip(target).all(|(&own, &t)| t < 0 || t == own as i32)
                };
                assert_eq!(
                    conflict.is_none(),
                    all.iter().filter(meets).any(|own| (0..3).all(|at| holds(at, own)))
                );
                let Some(conflict) = conflict else { continue };
                let is_targets =
                    |(variable, left): &(Variable, Vec<usize>)| *left == [target[variable.index()] as usize];
                assert!(conflict.values.iter().all(is_targets), "{conflict}");
                assert_minimal(conflict, &all, holds);
                conflicts += 1;
            }

            let flat: Vec<i32> = all.iter().flatten().map(|&value| value as i32).collect();
            let outputs =
                layer.condition(Tensor::<2>::zeros([all.len(), vars.column_count()], &backend.device));
            let rates = models.iter().map(|own| 1.0 - own.len() as f64 / all.len() as f64);
            assert_close(
                &outputs.violation_rates(backend.ints(all.len(), &flat)),
                &Vec::from_iter(rates),
                1e-12,
            );
        }
        assert!((100..340).contains(&conflicts), "{conflicts}");
    });
}

#[test]
fn conjuncts_keep_the_written_order_however_they_are_bracketed() {
    let mut vars = Variables::new();
    let [a, b, c, d] = vars.booleans(["a", "b", "c", "d"]);
    for rule in [a & b & c & d, a & (b & (c & d)), (a & b) & (c & d), a & (b & c) & d] {
        let conjuncts = Conjuncts::new(&vars, &rule).unwrap();
        assert_eq!([0, 1, 2, 3].map(|conjunct| conjuncts.name(conjunct)), ["a", "b", "c", "d"]);
    }
}

#[test]
fn many_short_searches_for_a_conflict_count_against_the_work_limit() {
    let mut vars = Variables::new();
    let bits = vars.boolean_vec("bit", 40);
    let chain = Formula::all(bits.windows(2).map(|pair| pair[0].implies(pair[1])));
    let conflict = |work: u64| {
        let conjuncts = Conjuncts::new(&vars, &chain).unwrap().with_budget(Budget::default().with_work(work));
        conjuncts.conflict([bits[0].is(1), bits[39].is(0)])
    };
    assert!(conflict(10_000_000).unwrap().is_some());
    assert!(
        matches!(conflict(5_000), Err(Error::OutOfBudget(message)) if message.contains("for a conflict"))
    );
}

#[test]
fn evidence_masks_sets_and_padding_all_take_part_in_a_conflict() {
    let mut vars = Variables::new();
    let tags = vars.sequence("tag", 5, 3);
    let formula =
        bio(&tags, &["O", "B", "I"]).named("BIO") & tags[0].is(1).implies(tags[2].is(1)).named("twice");
    let rule = RuleConfig::new().init(&vars, &formula).unwrap();
    on_each_backend(|backend| {
        let mut logits = [0.0; 36];
        logits[9..11].fill(f64::NEG_INFINITY);
        let labels = Labels::from(backend.tensor(4, &logits).reshape([4, 3, 3]))
            .with_evidence(&tags[..2], backend.ints(4, &[0, 2, -1, -1, 1, -1, 1, -1]))
            .with_lengths(Tensor::from_ints([3, 3, 2, 3], &backend.device));
        let outputs = rule.condition(labels);
        let parts = |found: Vec<Option<Conflict>>| -> Vec<_> {
            found.into_iter().map(|own| own.map(|own| (own.conjuncts, own.values))).collect()
        };
        let value = |at: usize, value: usize| (tags[at], vec![value]);
        let expected = [
            Some((vec![0], vec![value(0, 0), value(1, 2)])),
            Some((vec![0], vec![value(0, 2)])),
            Some((vec![1], vec![value(0, 1), value(2, 3)])),
            None,
        ];
        assert_eq!(parts(outputs.conflicts().unwrap()), expected);
        let is_impossible = read(outputs.log_count()).into_iter().map(f64::is_infinite);
        assert_eq!(Vec::from_iter(is_impossible), [true, true, true, false]);

        let never_b = backend.ints(4, &[1, 1, 1, 1, 1, 1, 1, 0, 1].repeat(4)).reshape([4, 3, 3]).bool();
        let last = parts(outputs.conflicts_with_sets(never_b).unwrap()).pop().unwrap();
        assert_eq!(last, Some((vec![1], vec![value(0, 1), (tags[2], vec![0, 2])])));
    });
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn the_requirements_of_road_r_explain_a_networks_guesses() {
    let text = std::fs::read_to_string(data("rules/road_r.cnf")).unwrap();
    let numbers = |line: &str| {
        line.split_whitespace().map(|word| word.parse().unwrap()).filter(|&own| own != 0).collect()
    };
    let clauses: Vec<Vec<i32>> = text.lines().skip(1).map(numbers).collect();
    let document = format::read(data("rules/road_r.cnf")).unwrap();
    let (vars, formula) = document.formula().unwrap();
    let conjuncts = Conjuncts::new(vars, formula).unwrap();
    let conjuncts = conjuncts.with_names((1..=243).map(|number| format!("requirement {number}"))).unwrap();
    let rule = RuleConfig::new().init(vars, &conjuncts.formula()).unwrap();
    on_each_backend(|backend| {
        let mut rng = StdRng::seed_from_u64(0);
        let logits = backend.tensor(200, &Vec::from_iter((0..200 * 41).map(|_| rng.random_range(-6.0..1.0))));
        let (outputs, guesses) = (rule.condition(logits.clone()), logits.greater_scalar(0.0).int());
        let rows = read_ints(guesses.clone());
        let breaks = |clause: &[i32], row: &[i32]| {
            clause.iter().all(|&own| (row[own.unsigned_abs() as usize - 1] == 1) != (own > 0))
        };
        let rates = clauses
            .iter()
            .map(|clause| rows.chunks(41).filter(|row| breaks(clause, row)).count() as f64 / 200.0);
        assert_close(&outputs.violation_rates(guesses.clone()), &Vec::from_iter(rates), 1e-12);
        assert_eq!(outputs.violation_rates(outputs.predict()), [0.0; 243]);

        for (conflict, row) in outputs.conflicts_with(guesses).unwrap().into_iter().zip(rows.chunks(41)) {
            // With every variable known, the first clause that breaks is a conflict by itself.
            let first = clauses.iter().position(|clause| breaks(clause, row));
            assert_eq!(conflict.as_ref().map(|own| own.conjuncts.clone()), first.map(|first| vec![first]));
            if let Some((conflict, first)) = conflict.zip(first) {
                assert_eq!(conflict.values.len(), clauses[first].len());
                assert!(conflict.to_string().contains(&format!("`requirement {}`", first + 1)), "{conflict}");
            }
        }
    });
}
