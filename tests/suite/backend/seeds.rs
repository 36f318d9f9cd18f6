//! Where the layers that sample get their random numbers.

use burn::config::Config;
use burn::tensor::Tensor;
use burn_amc::logic::exactly;
use burn_amc::nn::{ExpectationConfig, SamplerConfig};
use burn_amc::{Estimator, RuleConfig, SemanticLossConfig, Variables};

use super::{Backend, on_each_backend, read};
use crate::alone::{assert_passes_alone, is_alone};

/// What a new layer of each kind draws in its first two steps.
fn draws(backend: &Backend, seed: Option<u64>) -> [Vec<f64>; 3] {
    let mut vars = Variables::new();
    let rule = exactly(10, vars.boolean_vec("bit", 20));
    let logits = || Tensor::<2>::zeros([8, 20], &backend.device);
    let sampler = seed.into_iter().fold(SamplerConfig::new(), SamplerConfig::with_seed);
    let loss = seed.into_iter().fold(SemanticLossConfig::new(), SemanticLossConfig::with_seed);
    let expectation = seed.into_iter().fold(ExpectationConfig::new(4), ExpectationConfig::with_seed);
    let sampler = sampler.init(&vars, &rule).unwrap();
    let loss = loss.with_estimator(Estimator::IndeCateR { samples: 32 }).init(&vars, &rule).unwrap();
    let expectation = expectation.init(&vars).unwrap();
    let steps: [&dyn Fn() -> Vec<f64>; 3] =
        [&|| read(sampler.forward(logits())), &|| read(loss.forward_no_reduction(logits())), &|| {
            read(expectation.forward(logits(), |bits| bits.sum_dim(2).float().squeeze_dim(2).square()))
        }];
    steps.map(|step| {
        let (first, second) = (step(), step());
        assert_ne!(first, second);
        [first, second].concat()
    })
}

fn all_differ(left: &[Vec<f64>; 3], right: &[Vec<f64>; 3]) -> bool {
    left.iter().zip(right).all(|(left, right)| left != right)
}

/// Other tests would draw from the device's generator in between.
#[test]
fn the_devices_seed_decides_unless_a_config_has_its_own() {
    if !is_alone() {
        return assert_passes_alone();
    }
    on_each_backend(|backend| {
        let after_seeding = |device_seed: u64, seed: Option<u64>| {
            backend.device.seed(device_seed);
            draws(backend, seed)
        };
        let first = after_seeding(1, None);
        assert!(all_differ(&first, &draws(backend, None)) && all_differ(&first, &after_seeding(2, None)));
        assert_eq!(first, after_seeding(1, None));
        assert_eq!(after_seeding(1, Some(0)), after_seeding(2, Some(0)));
        assert!(all_differ(&after_seeding(1, Some(0)), &after_seeding(1, Some(1))));
    });
}

#[test]
fn a_saved_config_remembers_whether_it_had_a_seed() {
    let mut vars = Variables::new();
    let rule = exactly(10, vars.boolean_vec("bit", 20));
    on_each_backend(|backend| {
        let repeats = |json: &str| {
            let sampler = || SamplerConfig::load_binary(json.as_bytes()).unwrap().init(&vars, &rule).unwrap();
            let draw = || read(sampler().forward(Tensor::<2>::zeros([8, 20], &backend.device)));
            draw() == draw()
        };
        assert!(repeats(&SamplerConfig::new().with_seed(0).to_string()) && repeats(r#"{"seed": 0}"#));
        assert!(!repeats(&SamplerConfig::new().to_string()) && !repeats("{}"));
    });
}

#[test]
fn predicting_leaves_the_sequence_of_samples_alone() {
    let mut vars = Variables::new();
    let formula = exactly(10, vars.boolean_vec("bit", 20));
    let config = RuleConfig::new().with_estimator(Estimator::IndeCateR { samples: 32 }).with_seed(1);
    on_each_backend(|backend| {
        let [used, fresh] = [(); 2].map(|()| {
            config.init(&vars, &formula).unwrap().condition(Tensor::<2>::zeros([2, 20], &backend.device))
        });
        used.predict();
        assert_eq!(read(used.log_count()), read(fresh.log_count()));
    });
}
