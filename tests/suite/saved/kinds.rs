//! One layer of each kind, with its fixture. These also run under WebAssembly, against the results of a native run.

use burn::nn::loss::Reduction;
use burn::tensor::{Device, Int, Tensor, TensorData};
use burn_amc::compile::Compiler;
use burn_amc::logic::{Automaton, Graph, Scores, Sum, all_different, at_most, bio, exactly, fold};
use burn_amc::nn::*;
use burn_amc::program::{Program, Value};
use burn_amc::tokens::{Pattern, Vocabulary};
use burn_amc::{Budget, Formula, Labels, Result, Variables};

use crate::oracle::assert_close;

/// A layer of any type.
pub struct Layer {
    pub bytes: Box<dyn Fn() -> Vec<u8>>,
    /// Values, gradients and predictions for fixed inputs.
    pub results: Box<dyn Fn() -> Vec<f64>>,
}

pub struct Kind {
    pub name: &'static str,
    pub build: fn() -> Layer,
    pub load: fn(&[u8]) -> Result<Layer>,
    /// What version 1 of the format wrote.
    pub fixture: &'static [u8],
}

macro_rules! kinds {
    ($($name:ident: $layer:ty $(, $program:ident)? => $results:ident;)*) => {
        pub const KINDS: &[Kind] = &[$({
            fn erased(layer: $layer) -> Layer {
                let saved = layer.clone();
                Layer { bytes: Box::new(move || saved.to_bytes().unwrap()), results: Box::new(move || $results(&layer)) }
            }
            Kind {
                name: stringify!($name),
                build: || erased($name().unwrap()),
                load: |bytes| <$layer>::from_bytes(bytes, $(&$program(),)? &device()).map(erased),
                fixture: include_bytes!(concat!("../../fixtures/layers-v1/", stringify!($name), ".layer")),
            }
        }),*];
    };
}

kinds! {
    readme: SemanticLoss => of_loss;
    path: Rule => of_rule;
    scored_circuit: Rule => of_rule;
    crf: ConstrainedOutput => of_crf;
    per_row: Rule => of_sequences;
    tokens: Rule => of_sequences;
    parts: ConstrainedOutput => of_output;
    sampled_formula: ConstrainedOutput => of_output;
    sampled_circuit: SemanticLoss => of_loss;
    predicate: NeuralPredicate => of_predicate;
    predicate_of_fold: NeuralPredicate<(i8, String)> => of_fold;
    entropy: EntropyRegularizer => of_entropy;
    sampler: Sampler => of_sampler;
    expectation: Expectation => of_expectation;
    circuit_op: CircuitOp => of_op;
    ctc: Ctc => of_ctc;
    program_exact: ProgramLayer, program => of_program;
    program_sampled: ProgramLayer, program => of_program;
    program_top_k: ProgramLayer, program => of_program;
}

fn device() -> Device {
    Device::flex().autodiff()
}

/// Multiples of a quarter from −2 to 2, which every platform has exactly.
fn numbers<const D: usize>(shape: [usize; D]) -> Tensor<D> {
    let values = (0..shape.iter().product()).map(|at: usize| ((at * at + 7 * at) % 17) as f32 / 4.0 - 2.0);
    Tensor::from_data(TensorData::new(values.collect(), shape), &device())
}

fn read<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.into_data().iter().collect()
}

fn ints<const D: usize>(tensor: Tensor<D, Int>) -> Vec<f64> {
    tensor.into_data().iter().collect()
}

/// A function's values on some logits, and the gradient of their sum.
fn with_gradient<const D: usize, const E: usize>(
    shape: [usize; D],
    function: impl FnOnce(Tensor<D>) -> Tensor<E>,
) -> Vec<f64> {
    let logits = numbers(shape).require_grad();
    let values = function(logits.clone());
    let gradient = logits.grad(&values.clone().sum().backward()).unwrap();
    [read(values), read(gradient)].concat()
}

fn shape(rule: &Rule) -> [usize; 2] {
    [3, rule.variables().column_count()]
}

fn pets() -> (Variables, Formula) {
    let mut vars = Variables::new();
    let [cat, dog, animal] = vars.booleans(["cat", "dog", "animal"]);
    (vars, (cat | dog).implies(animal).named("pets are animals") & !(cat & dog))
}

/// A Latin square of 3 × 3, and a variable that nothing mentions.
fn square() -> (Variables, Vec<Formula>) {
    let mut vars = Variables::new();
    let cells = vars.categorical_vec("cell", 9, 3);
    vars.boolean("free");
    let columns = (0..3).map(|column| all_different(&[0, 3, 6].map(|row| cells[row + column])));
    (vars, cells.chunks(3).map(all_different).chain(columns).collect())
}

fn readme() -> Result<SemanticLoss> {
    let (vars, rule) = pets();
    SemanticLossConfig::new().init(&vars, &rule)
}

fn path() -> Result<Rule> {
    let mut vars = Variables::new();
    let edges =
        [(0, 1), (1, 2), (0, 2), (2, 3), (1, 3)].map(|(a, b)| (a, b, vars.boolean(format!("{a}–{b}"))));
    let graph = Graph::undirected(4, edges)?;
    RuleConfig::new().init(&vars, &(graph.path(0, 3) & at_most(2, edges.map(|edge| edge.2))))
}

fn scored_circuit() -> Result<Rule> {
    let (vars, rule) = pets();
    let scores = Scores::new().transitions(vars.as_slice()).formula(vars.as_slice()[0] ^ vars.as_slice()[2]);
    Ok(RuleConfig::new().init_with_scores(&vars, &rule, &scores, &device())?.with_scores(numbers([5])))
}

pub fn tagger(names: [&str; 3], positions: Option<usize>) -> Result<ConstrainedOutput> {
    let mut vars = Variables::new();
    let tags = match positions {
        Some(positions) => vars.sequence("tag", positions, 3),
        None => vars.open_sequence("tag", 3),
    };
    let repeats = |&before: &usize, tag: usize| (tag, (tag == before).then_some(0));
    let scores = Scores::new().transitions(&tags).start(&tags).end(&tags).arcs(&tags, 1, 3, repeats);
    ConstrainedOutputConfig::new().init_with_scores(&vars, &bio(&tags, &names), &scores, &device())
}

pub fn crf() -> Result<ConstrainedOutput> {
    let scores = numbers([16]);
    let scores = scores.clone().mask_fill(scores.equal_scalar(2.0), f32::NEG_INFINITY);
    Ok(tagger(["O", "B-PER", "I-PER"], None)?.with_scores(scores))
}

fn per_row() -> Result<Rule> {
    let rows = ["a.*", ".*b", "(ab|c)*"].map(|expression| Automaton::regex("abc", expression).unwrap());
    crf()?.rule().per_row(&rows)
}

fn tokens() -> Result<Rule> {
    let automaton = Vocabulary::new(["a", "ab", "<end>"], 2)?.automaton(&Pattern::regex("a+b")?)?;
    let mut vars = Variables::new();
    let rule = automaton.over(&vars.open_sequence("token", 3));
    RuleConfig::new().init(&vars, &rule)
}

fn parts() -> Result<ConstrainedOutput> {
    let (vars, parts) = square();
    ConstrainedOutputConfig::new()
        .with_estimator(Estimator::Parts { rounds: 6 })
        .init_with_parts(&vars, &parts)
}

fn sampled_formula() -> Result<ConstrainedOutput> {
    let (vars, rule) = pets();
    ConstrainedOutputConfig::new()
        .with_estimator(Estimator::IndeCateR { samples: 40 })
        .with_seed(1)
        .init(&vars, &rule)
}

fn sampled_circuit() -> Result<SemanticLoss> {
    let (vars, rule) = pets();
    let config = SemanticLossConfig::new().with_estimator(Estimator::UnbiasedIndeCateR { samples: 40 });
    let layer =
        config.with_seed(0).with_zero_infinity(true).init_with_circuit(&burn_amc::compile(&vars, &rule)?)?;
    // The samples must go on from here, and not start again.
    of_loss(&layer);
    Ok(layer)
}

fn predicate() -> Result<NeuralPredicate> {
    let mut vars = Variables::new();
    let (digits, sum) = (vars.categorical_vec("digit", 2, 3), vars.categorical("sum", 5));
    NeuralPredicateConfig::new().init(&vars, &Sum::of(&digits).equals(sum), &[sum])
}

pub fn predicate_of_fold() -> Result<NeuralPredicate<(i8, String)>> {
    let mut vars = Variables::new();
    let digits = vars.categorical_vec("digit", 2, 3);
    let step = |(sum, _): &(i8, String), _, digit| Some((sum - digit as i8, format!("“{digit}”")));
    NeuralPredicateConfig::new().init_with_fold(&vars, &fold(&digits, (0, String::new()), step))
}

fn entropy() -> Result<EntropyRegularizer> {
    let (vars, parts) = square();
    EntropyRegularizerConfig::new().init_with_parts(&vars, &parts)
}

fn sampler() -> Result<Sampler> {
    let mut vars = Variables::new();
    let rule = exactly(2, vars.boolean_vec("bit", 5));
    SamplerConfig::new().with_seed(2).init(&vars, &rule)
}

fn expectation() -> Result<Expectation> {
    ExpectationConfig::new(20).with_seed(3).init(&pets().0)
}

fn circuit_op() -> Result<CircuitOp> {
    let (vars, parts) = square();
    Ok(CircuitOp::new(&Compiler::new().compile_all(&vars, &parts)?))
}

fn ctc() -> Result<Ctc> {
    CtcConfig::new(3).with_blank(2).init()
}

pub const PROGRAM: &str = "
    nn(net, [X], Y, [0, 1, 2]) :: digit(X, Y).
    t(0.3)::noisy.  0.4::dark.  t(_)::kind(a); t(_)::kind(b).
    total(X, Y, Z) :- digit(X, A), digit(Y, B), \\+ blurred, added(A, B, S), offset(O), Z is S + O.
    total(_, _, 0) :- noisy, kind(a).
    blurred :- noisy, dark.
    evidence(blurred, false).";

pub fn with_rust(text: &str, offset: i64) -> Program {
    let sum = |inputs: &[Value]| Ok(vec![vec![inputs.iter().filter_map(Value::as_i64).sum::<i64>().into()]]);
    let program = Program::parse(text).unwrap().with_predicate("added", 2, 1, sum);
    program.unwrap().with_facts("offset", 1, [[offset]]).unwrap()
}

fn program() -> Program {
    with_rust(PROGRAM, 1)
}

fn warmed(estimator: Estimator) -> Result<ProgramLayer> {
    let config = ProgramLayerConfig::new().with_budget(Budget::default().with_work(1 << 30));
    let layer = config.with_estimator(estimator).with_seed(4).init(&program(), &device())?;
    of_program(&layer);
    Ok(layer)
}

pub fn program_exact() -> Result<ProgramLayer> {
    warmed(Estimator::Exact)
}

fn program_sampled() -> Result<ProgramLayer> {
    warmed(Estimator::IndeCateR { samples: 64 })
}

fn program_top_k() -> Result<ProgramLayer> {
    warmed(Estimator::TopKProofs { k: 2 })
}

fn of_loss(layer: &SemanticLoss) -> Vec<f64> {
    with_gradient(shape(&layer.rule()), |logits| layer.forward(logits, Reduction::Mean))
}

/// What needs the rule's formula, beside its compiled form.
fn of_formula(rule: &Rule) -> Vec<f64> {
    let (outputs, first) = (rule.condition(numbers(shape(rule))), rule.variables().as_slice()[0]);
    let zeros = Tensor::zeros([3, rule.variables().len()], &device());
    [read(outputs.log_prob_of_event(&rule.event(first.is(1)).unwrap())), outputs.violation_rates(zeros)]
        .concat()
}

fn of_rule(rule: &Rule) -> Vec<f64> {
    let outputs = rule.condition(numbers(shape(rule)));
    let entropy = with_gradient(shape(rule), |logits| rule.condition(logits).entropy());
    [entropy, read(outputs.marginals()), ints(outputs.predict()), of_formula(rule)].concat()
}

fn of_output(layer: &ConstrainedOutput) -> Vec<f64> {
    let shape = shape(&layer.rule());
    let best = layer.predict(numbers(shape));
    let losses = with_gradient(shape, |logits| layer.forward_no_reduction(logits, best.clone()));
    [losses, ints(best), layer.rule().part_weights(), of_formula(&layer.rule())].concat()
}

fn of_sequences(rule: &Rule) -> Vec<f64> {
    let outputs =
        |logits| rule.condition(Labels::from(logits).with_lengths(Tensor::from_ints([5, 3, 4], &device())));
    let counts = with_gradient([3, 5, 3], |logits| outputs(logits).log_count());
    [counts, read(outputs(numbers([3, 5, 3])).marginals()), ints(outputs(numbers([3, 5, 3])).predict())]
        .concat()
}

/// With one step of training.
fn of_crf(layer: &ConstrainedOutput) -> Vec<f64> {
    let (scores, targets) = (layer.scores().unwrap(), Tensor::from_ints([[1, 2, 0], [0, 0, 1]], &device()));
    let loss =
        |layer: &ConstrainedOutput| layer.forward(numbers([2, 3, 3]), targets.clone(), Reduction::Mean);
    let step = scores.grad(&loss(layer).backward()).unwrap() * 0.5;
    let trained = layer.clone().with_scores(scores.without_autodiff() - step);
    [of_sequences(&layer.rule()), read(loss(layer)), read(loss(&trained))].concat()
}

fn of_predicate(layer: &NeuralPredicate) -> Vec<f64> {
    [
        with_gradient([3, 6], |logits| layer.log_distribution(logits)),
        ints(layer.predict_values(numbers([3, 6]))),
    ]
    .concat()
}

fn of_fold(layer: &NeuralPredicate<(i8, String)>) -> Vec<f64> {
    let best: Vec<_> = layer.predict(numbers([3, 6])).into_iter().flatten().collect();
    let sums = best.iter().map(|answer| answer.0.into()).collect();
    [with_gradient([3, 6], |logits| layer.log_prob_of(logits, &best)), sums].concat()
}

fn of_entropy(layer: &EntropyRegularizer) -> Vec<f64> {
    with_gradient(shape(&layer.rule()), |logits| layer.forward_no_reduction(logits))
}

fn of_sampler(layer: &Sampler) -> Vec<f64> {
    with_gradient([3, 5], |logits| layer.forward(logits) * numbers([3, 5]))
}

fn of_expectation(layer: &Expectation) -> Vec<f64> {
    with_gradient([3, 3], |logits| layer.forward(logits, |pets| pets.sum_dim(2).float().squeeze_dim(2)))
}

fn of_op(op: &CircuitOp) -> Vec<f64> {
    with_gradient([3, 28], |logits| op.log_count(logits))
}

fn of_ctc(layer: &Ctc) -> Vec<f64> {
    with_gradient([2, 5, 3], |logits| layer.forward_no_reduction(logits, &[[0, 1], [1, 1]]))
}

pub fn of_program(layer: &ProgramLayer) -> Vec<f64> {
    let networks = |logits| Networks::new().bind("net", |inputs| inputs.select(0, logits));
    let queries = [(0, 1, 3), (2, 0, 0)]
        .map(|(a, b, sum)| Query::new(format!("total(tensor({a}), tensor({b}), Z)")).with_answer([sum]));
    let likeliest = layer.likeliest_answers(&queries, networks(numbers([3, 3])), 2).unwrap().values.concat();
    let proofs =
        likeliest.iter().flat_map(|answer| &answer.proofs).map(|proof| proof.facts.concat().len() as f64);
    let learned = layer.probabilities().into_iter().map(|own| own.1);
    [
        with_gradient([3, 3], |logits| layer.log_prob(&queries, networks(logits)).unwrap()),
        proofs.chain(learned).collect(),
    ]
    .concat()
}

/// What a kind's layer gave on x86-64 when its fixture was written.
fn native_results(name: &str) -> Vec<f64> {
    let mut lines = include_str!("../../fixtures/layers-v1/results.txt").lines().map(str::split_whitespace);
    let values = lines.find_map(|mut words| (words.next() == Some(name)).then_some(words));
    values.unwrap().map(|value| value.parse().unwrap()).collect()
}

#[test]
fn the_fixture_of_each_kind_loads_and_gives_the_native_results() {
    for kind in KINDS {
        println!("{}", kind.name);
        assert_close(&((kind.load)(kind.fixture).unwrap().results)(), &native_results(kind.name), 1e-5);
    }
}

#[test]
fn a_new_layer_of_each_kind_gives_the_native_results_and_the_same_bits_once_saved() {
    for kind in KINDS {
        println!("{}", kind.name);
        let built = (kind.build)();
        let (loaded, results) = ((kind.load)(&(built.bytes)()).unwrap(), (built.results)());
        assert_close(&results, &native_results(kind.name), 1e-5);
        assert_close(&(loaded.results)(), &results, 0.0);
    }
}

#[test]
fn a_config_with_more_memory_than_the_target_has_loads_with_a_limit_that_holds() {
    use burn::config::Config;
    let json = br#"{"budget": {"memory": 8589934592, "edges": 8589934592}, "cache_bytes": 8589934592}"#;
    let (config, bytes) =
        (ProgramLayerConfig::load_binary(json).unwrap(), usize::try_from(8u64 << 30).unwrap_or(1 << 30));
    assert_eq!((config.budget.unwrap().memory, config.cache_bytes), (Some(bytes), bytes));
    let released = SemanticLossConfig::load_binary(br#"{"budget": {"memory": 4294967296}}"#).unwrap();
    assert_eq!(released.budget, Budget::default());
}
