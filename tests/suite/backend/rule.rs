//! What a rule refuses, and the layers as wrappers of one.

use burn::module::Module;
use burn::tensor::Tensor;
use burn_amc::logic::{Sum, all_different, fold};
use burn_amc::nn::{EntropyRegularizerConfig, Mixture, QueryKind, SamplerConfig, Support};
use burn_amc::{
    Budget, CircuitOp, ConstrainedOutputConfig, Error, Estimator, Formula, Labels, NeuralPredicateConfig,
    Positions, Rule, RuleConfig, SemanticLossConfig, Variables, compile,
};

use super::{on_each_backend, panic_of, read, read_ints};
use crate::oracle::assert_close;

const SAMPLED: Estimator = Estimator::IndeCateR { samples: 4096 };

/// A rule for each column of the manual's table.
fn kinds() -> [Rule; 4] {
    let mut vars = Variables::new();
    let [a, b, c] = vars.booleans(["a", "b", "c"]);
    let (parts, config) = ([a | b, b | c], |estimator| RuleConfig::new().with_estimator(estimator));
    [
        config(Estimator::Exact).init_with_parts(&vars, &parts),
        config(Estimator::Parts { rounds: 2 }).init_with_parts(&vars, &parts),
        config(SAMPLED).init_with_circuit(&compile(&vars, &Formula::all(&parts)).unwrap()),
        config(SAMPLED).init_with_parts(&vars, &parts),
    ]
    .map(Result::unwrap)
}

#[test]
fn the_manual_shows_the_table_of_queries_as_it_is() {
    on_each_backend(|backend| {
        let mixture = Mixture::new(backend.tensor(1, &[0.0; 6]), backend.tensor(1, &[0.0; 2]));
        let word = |support| match support {
            Support::Refused => "no".to_owned(),
            other => format!("{other:?}").to_lowercase(),
        };
        let rows = QueryKind::ALL.iter().map(|&query| {
            let cells = kinds().map(|rule| {
                match [rule.support(query), rule.condition(mixture.clone()).support(query)] {
                    [plain, mixed] if plain == mixed => word(plain),
                    [plain, mixed] => format!("{} ({})", word(plain), word(mixed)),
                }
            });
            format!("| `{query}` | {} |\n", cells.join(" | "))
        });
        let table = format!("--- |\n{}\n", rows.collect::<String>());
        assert!(include_str!("../../../docs/queries.md").replace('\r', "").contains(&table), "{table}");
    });
}

#[test]
fn a_layer_whose_query_the_rule_lacks_is_refused_when_it_is_built() {
    for rule in kinds() {
        for &query in QueryKind::ALL {
            let refusal = rule.require(query).err().map(|error| error.to_string());
            assert_eq!(refusal.is_some(), rule.support(query) == Support::Refused);
            assert!(
                refusal
                    .is_none_or(|text| text.contains(&format!("`{query}`")) && text.contains("Estimator::"))
            );
        }
    }
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let sampler = SamplerConfig::new().with_estimator(SAMPLED).init(&vars, &(a | b));
    let entropy = EntropyRegularizerConfig::new().with_estimator(SAMPLED).init(&vars, &(a | b));
    assert!(sampler.unwrap_err().to_string().contains("`sample`"));
    assert!(entropy.unwrap_err().to_string().contains("`entropy`"));
}

#[test]
fn every_layer_hands_out_the_same_distribution() {
    let mut vars = Variables::new();
    let bits = vars.booleans(["a", "b"]);
    let rule = bits[0] | bits[1];
    let any = fold(&bits, false, |&any, _, value| Some(any || value == 1));
    on_each_backend(|backend| {
        let labels = || Labels::probs(backend.tensor(1, &[0.5, 0.2]));
        let predicate = NeuralPredicateConfig::new().init_with_fold(&vars, &any).unwrap();
        let yes = predicate.answers().iter().position(|&answer| answer).unwrap() as i32;
        let all = [
            RuleConfig::new().init(&vars, &rule).unwrap().condition(labels()),
            RuleConfig::new().init_with_fold(&vars, &any).unwrap().condition(labels()),
            CircuitOp::new(&compile(&vars, &rule).unwrap()).condition(labels()),
            SemanticLossConfig::new().init(&vars, &rule).unwrap().condition(labels()),
            ConstrainedOutputConfig::new().init(&vars, &rule).unwrap().condition(labels()),
            SamplerConfig::new().init(&vars, &rule).unwrap().rule().condition(labels()),
            EntropyRegularizerConfig::new().init(&vars, &rule).unwrap().condition(labels()),
            predicate.condition(labels().given(predicate.answer_variables(), backend.ints(1, &[yes]))),
        ];
        for outputs in all {
            assert_close(&read(outputs.log_count()), &[0.6f64.ln()], backend.tolerance);
            assert_close(&read(outputs.marginals()), &[0.5 / 0.6, 0.2 / 0.6], backend.tolerance);
            assert_eq!(read_ints(outputs.predict()), [1, 0]);
        }
    });
}

#[test]
fn a_divergence_needs_the_same_rule_and_as_many_rows() {
    let ([rule, ..], [other, ..]) = (kinds(), kinds());
    on_each_backend(|backend| {
        let outputs = |rule: &Rule, rows: usize| rule.condition(backend.tensor(rows, &vec![0.0; 3 * rows]));
        assert!(panic_of(|| outputs(&rule, 1).kl_divergence(&outputs(&other, 1))).contains("the same rule"));
        assert!(
            panic_of(|| outputs(&rule, 1).cross_entropy(&outputs(&rule, 2))).contains("of 1 rows, got 2")
        );
    });
}

#[test]
fn a_position_that_is_padding_on_either_side_has_no_divergence() {
    let [rule, ..] = kinds();
    on_each_backend(|backend| {
        let side = |logit: f64, padding: [i32; 3]| {
            let logits = padding.map(|padded| [if padded == 1 { f64::NAN } else { logit }; 3]).concat();
            let positions = Positions::logits(backend.tensor(3, &logits).reshape([1, 3, 3]));
            rule.condition(positions.with_padding(backend.ints(1, &padding).bool()))
        };
        let whole = read(side(1.0, [0; 3]).kl_divergence(&side(-1.0, [0; 3])))[0];
        assert!(whole > 0.1);
        assert_eq!(read(side(1.0, [1, 0, 0]).kl_divergence(&side(-1.0, [0, 1, 0]))), [0.0, 0.0, whole]);
    });
}

#[test]
fn a_ranking_too_long_to_list_is_refused_with_its_limit() {
    on_each_backend(|backend| {
        for (count, most) in [(3, "11184810"), (100, "335544")] {
            let mut vars = Variables::new();
            let rule = Formula::any(vars.boolean_vec("bit", count));
            let layer = ConstrainedOutputConfig::new().init(&vars, &rule).unwrap();
            for k in [1_000_000_000, usize::MAX] {
                let refusal = layer.top_k(backend.tensor(1, &vec![0.0; count]), k).unwrap_err();
                assert!(
                    matches!(refusal, Error::OutOfBudget(_)) && refusal.to_string().contains(most),
                    "{refusal}"
                );
            }
        }
    });
}

#[test]
fn a_rule_without_a_model_is_refused_wherever_it_would_pass_in_silence() {
    let mut vars = Variables::new();
    let [a, b, c] = vars.booleans(["a", "b", "c"]);
    let rule = (a | c) & a.implies(b).named("first") & (a & !b).named("second");
    for estimator in [Estimator::Exact, Estimator::Parts { rounds: 2 }, SAMPLED] {
        let loss = SemanticLossConfig::new().with_estimator(estimator);
        let output = ConstrainedOutputConfig::new().with_estimator(estimator);
        let errors = [
            RuleConfig::new().with_estimator(estimator).init(&vars, &rule).err(),
            loss.clone().with_zero_infinity(true).init(&vars, &rule).err(),
            output.with_zero_infinity(true).init(&vars, &rule).err(),
            SamplerConfig::new().init(&vars, &rule).err(),
            EntropyRegularizerConfig::new().init(&vars, &rule).err(),
        ];
        for error in errors {
            assert_eq!(
                error.unwrap().to_string(),
                "the rule has no model: these cannot hold at once: `first`, `second`"
            );
        }
        on_each_backend(|backend| {
            let losses = loss.init(&vars, &rule).unwrap().forward_no_reduction(backend.tensor(1, &[0.0; 3]));
            assert_eq!(read(losses), [f64::INFINITY]);
        });
    }
}

#[test]
fn a_copy_that_validates_counts_its_own_impossible_rows() {
    let mut vars = Variables::new();
    let rule = vars.boolean("a").into();
    let loss = SemanticLossConfig::new().init(&vars, &rule).unwrap();
    on_each_backend(|backend| {
        loss.forward_no_reduction(Labels::probs(backend.tensor(3, &[0.0, 0.5, 0.0])));
        let copy = loss.valid();
        copy.forward_no_reduction(Labels::probs(backend.tensor(1, &[0.0]).without_autodiff()));
        assert_eq!((loss.impossible_rows(), copy.impossible_rows()), (2, 1));
    });
}

#[test]
fn a_predicate_without_a_fold_predicts_its_answer_variables() {
    let mut vars = Variables::new();
    let digits = vars.categorical_vec("digit", 2, 3);
    let (sum, differ) = (vars.categorical("sum", 4), vars.boolean("differ"));
    let rule = Sum::of(&digits).equals(sum) & differ.iff(all_different(&digits));
    let predicate = NeuralPredicateConfig::new().init(&vars, &rule, &[sum, differ]).unwrap();
    on_each_backend(|backend| {
        // The second row's digits sum to four, which is no answer.
        let probs = backend.tensor(2, &[0.1, 0.2, 0.7, 0.2, 0.7, 0.1, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0]);
        assert_eq!(read_ints(predicate.predict_values(Labels::probs(probs.clone()))), [3, 1, -1, -1]);
        assert_eq!(predicate.predict(Labels::probs(probs)), [Some(()), None]);
    });
}

#[test]
fn a_fold_obeys_the_estimator_and_needs_no_circuit_to_be_sampled() {
    let mut vars = Variables::new();
    let digits = vars.categorical_vec("digit", 6, 4);
    let total = fold(&digits, 0usize, |sum, _, digit| Some(sum + digit));
    let exact = NeuralPredicateConfig::new().init_with_fold(&vars, &total).unwrap();
    let sampled = NeuralPredicateConfig::new().with_estimator(SAMPLED).with_seed(1);
    let tight = (1..100).map(|step| sampled.clone().with_budget(Budget::default().with_edges(20 * step)));
    let tight = tight.filter_map(|config| config.init_with_fold(&vars, &total).ok()).next().unwrap();
    assert_eq!(tight.rule().support(QueryKind::Entropy), Support::Refused);
    on_each_backend(|backend| {
        let logits = Tensor::<3>::zeros([1, 6, 4], &backend.device);
        let expected = read(exact.log_prob_of(logits.clone(), &[9]));
        for predicate in [&sampled.init_with_fold(&vars, &total).unwrap(), &tight] {
            let estimate = read(predicate.log_prob_of(logits.clone(), &[9]));
            assert_eq!(predicate.rule().support(QueryKind::LogCount), Support::Estimated);
            assert_ne!(estimate, expected);
            assert_close(&estimate, &expected, 0.05);
        }
    });
}
