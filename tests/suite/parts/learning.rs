//! What a model learns through a rule in parts, beside what it learns with no rule and with the exact one.

use burn::prelude::*;
use burn_amc::logic::exactly;
use burn_amc::nn::PartWeights;
use burn_amc::{Budget, Estimator, Formula, Rule, RuleConfig, Variable, Variables, compile, format};

use super::normal;
use crate::oracle::data;

const FEATURES: usize = 5;
const STEPS: usize = 150;

/// The three pairs of each triple of seven items.
fn triangles(vars: &mut Variables) -> Vec<[Variable; 3]> {
    let pairs = vars.boolean_vec("pair", 21);
    let triples =
        (0..7).flat_map(|c| (0..c).flat_map(move |b| (0..b).map(move |a| [[a, b], [b, c], [a, c]])));
    triples.map(|own| own.map(|[a, b]: [usize; 2]| pairs[b * (b - 1) / 2 + a])).collect()
}

/// A linear student learns from exact samples of a linear teacher. For each of some rules, this is the share of the
/// way from no rule to the exact one that its marginals' error goes.
fn closed(vars: &Variables, formula: &Formula, rules: &[Rule]) -> Vec<f32> {
    let [free, exact] = [&true.into(), formula].map(|own| RuleConfig::new().init(vars, own).unwrap());
    let (columns, device) = (vars.column_count(), Device::flex());
    let teacher = normal(FEATURES, columns, 0.5).without_autodiff();
    let inputs = normal(2304, FEATURES - 1, 1.0).without_autodiff();
    let inputs = Tensor::cat(vec![Tensor::ones([2304, 1], &device), inputs], 1);
    let (test, inputs) = (inputs.clone().narrow(0, 0, 256), inputs.narrow(0, 256, 2048));
    let targets = exact.condition(inputs.clone().matmul(teacher.clone())).sample(0);
    let truth = exact.condition(test.clone().matmul(teacher)).marginals();
    let error = |rule: &Rule| {
        let mut weights = Tensor::<2>::zeros([FEATURES, columns], &device);
        for step in 0..STEPS {
            let batch = inputs.clone().narrow(0, step % 64 * 32, 32);
            let logits = batch.clone().matmul(weights.clone()).autodiff().require_grad();
            let likelihood =
                rule.condition(logits.clone()).log_prob(targets.clone().narrow(0, step % 64 * 32, 32));
            let gradient = batch.transpose().matmul(logits.grad(&likelihood.mean().backward()).unwrap());
            weights = weights + gradient * (1.0 - step as f32 / STEPS as f32);
        }
        (rule.condition(test.clone().matmul(weights)).marginals() - truth.clone())
            .square()
            .mean()
            .sqrt()
            .into_scalar::<f32>()
    };
    let (worst, best) = (error(&free), error(&exact));
    assert!(best < 0.8 * worst, "{best} and {worst}");
    rules.iter().map(|rule| (worst - error(rule)) / (worst - best)).collect()
}

/// The rule split on purpose, and with a part for each conjunct.
fn split(vars: &Variables, conjuncts: &[Formula], weights: PartWeights) -> [Rule; 2] {
    let formula = Formula::all(conjuncts);
    let budget =
        Budget::default().with_part_edges((compile(vars, &formula).unwrap().edge_count() / 8).max(100));
    let config = RuleConfig::new().with_estimator(Estimator::Parts { rounds: 10 }).with_part_weights(weights);
    let rules =
        [config.clone().with_budget(budget).init(vars, &formula), config.init_with_parts(vars, conjuncts)];
    rules.map(Result::unwrap)
}

#[test]
fn loops_that_reinforce_themselves_teach_better_than_no_rule() {
    type Conjuncts = fn(&mut Variables) -> Vec<Formula>;
    let kinds: [(&str, Conjuncts); 3] = [
        ("coreference", |vars| triangles(vars).iter().map(|three| !exactly(2, three)).collect()),
        ("ranking", |vars| {
            triangles(vars).into_iter().map(|[p, q, r]| (p & q).implies(r) & r.implies(p | q)).collect()
        }),
        ("a grid of implications", |vars| {
            let x = vars.boolean_vec("x", 49);
            let across = (1..49).filter(|at| at % 7 > 0).map(|at| x[at].implies(x[at - 1]));
            across.chain((7..49).map(|at| x[at].implies(x[at - 7]))).collect()
        }),
    ];
    for (name, conjuncts) in kinds {
        let mut vars = Variables::new();
        let conjuncts = conjuncts(&mut vars);
        let ([merged, apart], [plain, _]) =
            (split(&vars, &conjuncts, PartWeights::FromRule), split(&vars, &conjuncts, PartWeights::Plain));
        assert!(merged.part_count() > 2);
        let shares = closed(&vars, &Formula::all(&conjuncts), &[merged, apart, plain]);
        println!("{name}: {shares:?}");
        assert!(shares[0] >= 0.3 && shares[1] >= 0.3 && shares[2] < shares[0], "{name}: {shares:?}");
    }
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn the_requirements_of_road_r_teach_better_than_no_rule() {
    let document = format::read(data("rules/road_r.cnf")).unwrap();
    let (vars, formula) = document.formula().unwrap();
    let conjuncts = burn_amc::explain::Conjuncts::new(vars, formula).unwrap();
    let shares = closed(vars, formula, &split(vars, conjuncts.as_slice(), PartWeights::FromRule));
    println!("ROAD-R: {shares:?}");
    assert!(shares.iter().all(|&share| share >= 0.1), "{shares:?}");
}
