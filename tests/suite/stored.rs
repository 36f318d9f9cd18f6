//! What users stored with a release still opens. The fixtures were written by that release.

use std::time::Duration;

use burn::config::Config;
use burn::module::{Module, ModuleVisitor, Param, ParamId};
use burn::tensor::{Device, Tensor};
use burn_amc::logic::Scores;
use burn_amc::nn::{
    ConstrainedOutputConfig, EntropyRegularizerConfig, ExpectationConfig, Networks, ProgramLayer,
    ProgramLayerConfig, Query, SamplerConfig,
};
use burn_amc::program::Program;
use burn_amc::{Budget, Estimator, NeuralPredicateConfig, SemanticLossConfig, Variables};
use burn_store::{ModuleSnapshot, SafetensorsStore};

use crate::backend::read;
use crate::oracle::assert_close;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/0.1.0");
/// What the release at that commit wrote.
const FIXTURES_9CAC04C: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/9cac04c");
/// The probabilities of `hair.pl` in its checkpoints.
const HAIR: [f64; 9] = [0.9, 0.2, 0.4, 0.1, 0.3, 0.6, 0.7, 0.25, 0.05];

fn config<C: Config>(name: &str) -> C {
    C::load(format!("{FIXTURES}/{name}.json")).unwrap()
}

fn layer(text: &str) -> ProgramLayer {
    ProgramLayerConfig::new().init(&Program::parse(text).unwrap(), &Device::flex()).unwrap()
}

fn probabilities(layer: &ProgramLayer) -> Vec<f64> {
    layer.probabilities().iter().map(|(_, p)| *p).collect()
}

fn ids(layer: &ProgramLayer) -> Vec<ParamId> {
    struct Ids(Vec<ParamId>);
    impl ModuleVisitor for Ids {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.0.push(param.id);
        }
    }
    let mut ids = Ids(Vec::new());
    layer.visit(&mut ids);
    ids.0
}

#[test]
fn each_layers_released_config_loads_whole() {
    let sampling = Estimator::IndeCateR { samples: 9 };
    let budget = Budget::unlimited().with_time(Duration::from_secs(7)).with_edges(1234);
    let loss: SemanticLossConfig = config("semantic_loss");
    assert_eq!((loss.estimator, loss.zero_infinity, loss.budget, loss.seed), (sampling, true, budget, 3));
    let predicate: NeuralPredicateConfig = config("neural_predicate");
    assert_eq!((predicate.estimator, predicate.budget, predicate.seed), (Estimator::Exact, budget, 4));
    let program: ProgramLayerConfig = config("program_layer");
    assert_eq!((program.estimator, program.seed), (sampling, 5));
    let expectation: ExpectationConfig = config("expectation");
    assert_eq!((expectation.samples, expectation.seed), (11, 6));
}

#[test]
fn each_config_of_9cac04c_loads_whole() {
    #[track_caller]
    fn assert_loads<C: Config + std::fmt::Debug>(name: &str, expected: C) {
        let loaded = C::load(format!("{FIXTURES_9CAC04C}/{name}.json")).unwrap();
        assert_eq!(format!("{loaded:?}"), format!("{expected:?}"));
    }
    let budget = Budget::unlimited().with_time(Duration::from_millis(7500)).with_edges(1234);
    let (budget, parts) = (budget.with_memory(5678).with_part_edges(90), Estimator::Parts { rounds: 7 });

    let loss = SemanticLossConfig::new().with_estimator(parts).with_budget(budget);
    assert_loads("semantic_loss", loss.with_zero_infinity(true).with_seed(3));
    let predicate = NeuralPredicateConfig::new().with_estimator(Estimator::UnbiasedIndeCateR { samples: 8 });
    assert_loads("neural_predicate", predicate.with_budget(budget).with_seed(4));
    let program = ProgramLayerConfig::new().with_estimator(Estimator::IndeCateR { samples: 9 });
    assert_loads("program_layer", program.with_budget(budget).with_seed(5).with_cache_bytes(4321));
    assert_loads("expectation", ExpectationConfig::new(11).with_seed(6));
    let output = ConstrainedOutputConfig::new().with_estimator(parts).with_budget(budget);
    assert_loads("constrained_output", output.with_zero_infinity(true).with_seed(7).with_search_steps(8765));
    assert_loads("sampler", SamplerConfig::new().with_estimator(parts).with_budget(budget).with_seed(8));
    let entropy = EntropyRegularizerConfig::new().with_estimator(parts);
    assert_loads("entropy_regularizer", entropy.with_budget(budget));
    #[cfg(feature = "train")]
    assert_loads(
        "satisfaction_metric",
        burn_amc::nn::SatisfactionMetricConfig::new().with_estimator(parts).with_budget(budget),
    );
}

#[test]
fn a_released_record_with_scores_loads_and_means_the_same() {
    const SCORES: [f64; 6] = [0.5, -1.0, f64::NEG_INFINITY, 0.25, 1.5, -0.75];
    let (mut vars, device) = (Variables::new(), Device::flex());
    let tags = vars.sequence("tag", 3, 2);
    let scores = Scores::new().transitions(&tags).formula(tags[0].is(1) & tags[2].is(1));
    let (scores, rule) = (scores.count(tags.iter().map(|tag| tag.is(0))), tags[0].is(1) | tags[1].is(1));
    let layer = ConstrainedOutputConfig::new().init_with_scores(&vars, &rule, &scores, &device).unwrap();
    let layer = layer.try_load_file(format!("{FIXTURES_9CAC04C}/scores.bpk")).unwrap();
    assert_close(&read(layer.scores().unwrap()), &SCORES, 0.0);

    let (mut weights, mut total) = ([0.0; 6], 0.0);
    for [a, b, c] in (2..8).map(|bits: usize| [bits >> 2, bits >> 1 & 1, bits & 1]) {
        let features = SCORES[4] * (a * c) as f64 + SCORES[5] * (3 - a - b - c) as f64;
        let weight = (SCORES[2 * a + b] + SCORES[2 * b + c] + features).exp();
        [a, 2 + b, 4 + c].iter().for_each(|&literal| weights[literal] += weight);
        total += weight;
    }
    let marginals = layer.marginals(Tensor::<2>::zeros([1, 6], &device));
    assert_close(&read(marginals), &weights.map(|weight| weight / total), 1e-5);
}

#[test]
fn released_checkpoints_with_a_probability_per_instance_load() {
    let text = std::fs::read_to_string(format!("{FIXTURES_9CAC04C}/hair.pl")).unwrap();
    let record = format!("{FIXTURES_9CAC04C}/hair.bpk");
    assert_close(&probabilities(&layer(&text).try_load_file(&record).unwrap()), &HAIR, 1e-6);
    let moved = layer(&format!("t(_)::rain. {}", text.replace("t(_)::rain.", ""))).try_load_file(&record);
    assert_close(&probabilities(&moved.unwrap())[..3], &[0.4, 0.9, 0.2], 1e-6);

    let mut loaded = layer(&text);
    let mut store = SafetensorsStore::from_file(format!("{FIXTURES_9CAC04C}/hair.safetensors"));
    assert!(loaded.load_from(&mut store).unwrap().unused.is_empty());
    assert_close(&probabilities(&loaded), &HAIR, 1e-6);
}

#[test]
fn a_released_record_of_a_quantized_layer_loads_and_trains_on() {
    let program = Program::parse(&std::fs::read_to_string(format!("{FIXTURES_9CAC04C}/hair.pl")).unwrap());
    for device in [Device::flex(), Device::flex().autodiff()] {
        let layer = ProgramLayerConfig::new().init(program.as_ref().unwrap(), &device).unwrap();
        let layer = layer.try_load_file(format!("{FIXTURES_9CAC04C}/hair_quantized.bpk")).unwrap().train();
        assert_close(&probabilities(&layer), &HAIR, 0.005);
        let log_prob = layer.log_prob(&[Query::new("rain")], Networks::new()).unwrap();
        assert_close(&read(log_prob.clone()), &[0.4f64.ln()], 1e-5);
        assert_eq!(burn::optim::GradientsParams::from_grads(log_prob.backward(), &layer).len(), 5);
    }
}

#[test]
fn a_field_that_a_saved_config_lacks_takes_its_default() {
    let loss = SemanticLossConfig::load_binary(br#"{"seed": 2}"#).unwrap();
    assert_eq!(loss.to_string(), SemanticLossConfig::new().with_seed(2).to_string());
    assert_eq!(ExpectationConfig::load_binary(br#"{"samples": 2}"#).unwrap().seed, 0);
    assert!(ExpectationConfig::load_binary(b"{}").is_err());
    assert!(SemanticLossConfig::load_binary(br#"{"seed": "two"}"#).is_err());
}

#[test]
fn a_released_record_with_learned_probabilities_loads() {
    let program = std::fs::read_to_string(format!("{FIXTURES}/coins.pl")).unwrap();
    let loaded = layer(&program).try_load_file(format!("{FIXTURES}/coins.bpk")).unwrap();
    assert_close(&probabilities(&loaded), &[0.9, 0.2, 0.1, 0.3, 0.6], 1e-6);
    let again = layer(&program).load_record(loaded.into_record());
    assert_close(&probabilities(&again), &[0.9, 0.2, 0.1, 0.3, 0.6], 1e-6);
}

/// Records keep these fingerprints, so the text that they are made from must never change.
#[test]
fn a_clauses_fingerprint_is_that_of_its_text() {
    let fingerprints = ids(&layer("t(_)::a; t(_)::b. t(0.5)::h(X) :- p(X, [1, 'Q']), \\+ a."));
    for (id, text) in fingerprints.iter().zip(["t(a,b)", "(t(h(X2)):-p(X2,[1, 'Q']), \\+a)"]) {
        assert_eq!(
            (id.val() >> 16) as u32 & 0xfff_ffff,
            crc32fast::hash(text.as_bytes()) & 0xfff_ffff,
            "{text}"
        );
    }
}

#[test]
fn learned_probabilities_go_back_to_their_own_clauses() {
    let saved = layer("t(0.9)::a. t(0.2)::b. t(0.4)::c.");
    let swapped = layer("t(_)::c. t(_)::a. t(_)::b.").load_record(saved.clone().into_record());
    assert_close(&probabilities(&swapped), &[0.4, 0.9, 0.2], 1e-6);
    // The optimiser's state follows the ids.
    assert_eq!(ids(&swapped), [2, 0, 1].map(|position| ids(&saved)[position]));
    assert!(ids(&layer("t(0.9)::a.")) != ids(&layer("t(0.9)::a.")));

    let renamed = || layer("t(_)::b. t(0.7)::other. t(_)::a.");
    let refusal = renamed().try_load_record(saved.clone().into_record()).unwrap_err().to_string();
    assert!(refusal.contains("Missing") && refusal.contains("other"), "{refusal}");
    let partly = renamed().load_record(saved.into_record().allow_partial(true));
    assert_close(&probabilities(&partly), &[0.2, 0.7, 0.9], 1e-6);

    // Clauses with one head differ by their bodies, and not by the names of their variables.
    let rules = layer("p(1). q(1). t(0.9)::h(X) :- p(X). t(0.2)::h(X) :- q(X).").into_record();
    let swapped = layer("p(1). q(1). t(_)::h(Y) :- q(Y). t(_)::h(Z) :- p(Z).").load_record(rules);
    assert_close(&probabilities(&swapped), &[0.2, 0.9], 1e-6);

    let die = layer("t(0.1)::x; t(0.9)::y.").into_record();
    assert!(layer("t(_)::y; t(_)::x.").try_load_record(die).is_err());
}

/// Saves a layer as safetensors, and loads that into another.
fn through_safetensors(saved: &ProgramLayer, mut other: ProgramLayer) -> Result<Vec<f64>, String> {
    let mut store = SafetensorsStore::from_bytes(None);
    saved.save_into(&mut store).unwrap();
    // PyTorch files have their numbered parts renumbered by default.
    let mut store =
        SafetensorsStore::from_bytes(Some(store.get_bytes().unwrap())).map_indices_contiguous(true);
    other.load_from(&mut store).map_err(|error| error.to_string())?;
    Ok(probabilities(&other))
}

#[test]
fn named_probabilities_find_their_clauses_without_ids() {
    let named = |text: &str| layer(text).with_named_parameters();
    let saved = named("t(0.9)::a. t(0.1)::x; t(0.9)::y. t(0.2)::b('v.7.0'). t(0.4)::a.");
    let moved = named("t(_)::b('v.7.0'). t(_)::a. t(_)::a. t(_)::x; t(_)::y.");
    let expected = [0.2, 0.9, 0.4, 0.1, 0.9];
    assert_close(&through_safetensors(&saved, moved.clone()).unwrap(), &expected, 1e-6);
    assert_close(&probabilities(&moved.load_record(saved.clone().into_record())), &expected, 1e-6);

    let refusal = through_safetensors(&saved, named("t(_)::a. t(_)::other.")).unwrap_err();
    assert!(refusal.contains("t(other)"), "{refusal}");
    assert!(through_safetensors(&saved, layer("t(_)::a.")).is_err());
    assert!(through_safetensors(&layer("t(_)::a."), named("t(_)::a.")).is_err());

    // These clauses differ only in which argument has the parameters.
    let rule = "h(X, Y) :- p(X), p(Y).";
    let saved = named(&format!("p(1). p(2). t(0.9, X)::{rule} t(0.2, Y)::{rule}"));
    let moved = named(&format!("p(2). t(_, Y)::{rule} t(_, X)::{rule}"));
    assert_close(&through_safetensors(&saved, moved).unwrap(), &[0.2, 0.9], 1e-6);
}

/// Checkpoints keep these names, so they must never change.
#[test]
fn a_named_parameter_has_the_text_of_its_clause() {
    let layer = layer("t(_)::a; t(_)::b. t(_)::c(0.5). t(_)::c(0.5). p(al). t(_, X)::h(X) :- p(X).");
    let mut store = SafetensorsStore::from_bytes(None);
    layer.with_named_parameters().valid().save_into(&mut store).unwrap();
    let names = ["h(al) in (t(h(X2)):-p(X2))", "t(a,b)", "t(c(0%2E5))", "t(c(0%2E5)) #2"];
    assert_eq!(
        burn_store::ModuleStore::keys(&mut store).unwrap(),
        names.map(|name| format!("logits.{name}"))
    );
}
