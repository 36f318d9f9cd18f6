//! What users stored with a release still opens. The fixtures were written by that release.

use std::time::Duration;

use burn::config::Config;
use burn::module::{Module, ModuleVisitor, Param, ParamId};
use burn::tensor::{Device, Tensor};
use burn_amc::nn::{ExpectationConfig, ProgramLayer, ProgramLayerConfig};
use burn_amc::program::Program;
use burn_amc::{Budget, Estimator, NeuralPredicateConfig, SemanticLossConfig};

use crate::oracle::assert_close;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/0.1.0");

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
