//! Uploads, launches and reads on wgpu.

use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::prelude::*;
use burn_amc::logic::{Scores, Sum, all_different, bio, exactly};
use burn_amc::nn::{CtcConfig, ExpectationConfig, Mixture, SamplerConfig};
use burn_amc::{
    CircuitOp, ConstrainedOutputConfig, Estimator, Formula, Labels, NeuralPredicateConfig, RuleConfig,
    SemanticLossConfig, Variables, compile,
};

use super::{logged, results};
use crate::alone::{alone_with, assert_passes_alone, is_alone};
use crate::backend::{read, with_gradient};
use crate::oracle::assert_close;

const GEOMETRY: &str = "AMC_GPU_GEOMETRY";

fn wgpu() -> Device {
    Device::wgpu(Default::default())
}

fn waves(rows: usize, columns: usize, device: &Device) -> Tensor<2> {
    let logits: Vec<f32> = (0..rows * columns).map(|i| 2.0 * (i as f32).sin()).collect();
    Tensor::from_data(TensorData::new(logits, [rows, columns]), device)
}

/// Runs the calling test in a process of its own, and returns whether it passed, with its output.
fn alone(geometry: Option<&str>) -> (bool, String) {
    alone_with(geometry.map(|name| (GEOMETRY, name)))
}

#[test]
fn a_small_circuit_is_uploaded_once_and_takes_one_launch_per_pass() {
    logged("");
    assert_close(&results(&wgpu(), 12, 19), &results(&Device::flex(), 12, 19), 1e-3);
    let launches = logged("for 19 rows of 13 variables");
    match std::env::var(GEOMETRY).as_deref() {
        Ok("levels") => assert!(launches.len() == 10 && !launches.iter().any(|line| line.starts_with("1 "))),
        Ok("tuned") => assert!(launches.len() > 10 && launches.iter().all(|line| line.starts_with("1 "))),
        _ => assert_eq!(launches, vec!["1 launches for 19 rows of 13 variables"; 10]),
    }
    assert_eq!(logged("uploading").iter().filter(|line| line.ends_with(" 13 variables")).count(), 5);
    assert!(!logged("through the host").iter().any(|line| line.contains(" 13 variables")));
}

#[test]
fn every_set_of_evidence_variables_shares_one_upload() {
    logged("");
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", 23);
    let op = CircuitOp::new(&compile(&vars, &exactly(4, &x)).unwrap());
    for (first, is_given) in (0..20).chain(0..20).zip([false, true, true].into_iter().cycle()) {
        let [actual, expected] = [wgpu(), Device::flex()].map(|device| {
            let (seen, values) = ([x[first + 2], x[first]], Tensor::from_ints([[1, 0], [-1, 1]], &device));
            let logits = waves(2, if is_given { 21 } else { 23 }, &device.autodiff());
            let observe = if is_given { Labels::given } else { Labels::with_evidence };
            let (values, gradient) =
                with_gradient(logits, |logits| op.log_count(observe(Labels::logits(logits), &seen, values)));
            [values, gradient].concat()
        });
        assert_close(&actual, &expected, 1e-4);
    }
    assert_eq!(logged("uploading").iter().filter(|line| line.ends_with(" 23 variables")).count(), 1);
}

#[test]
fn no_geometry_changes_a_bit() {
    if !is_alone() {
        let bits = ["plane", "256", "512", "1024", "shared", "levels", "tuned"].map(|geometry| {
            let (passed, output) = alone(Some(geometry));
            assert!(passed, "{geometry}: {output}");
            output.split("bits").nth(1).unwrap().to_owned()
        });
        assert!(bits[0].len() > 10_000 && bits.iter().all(|own| *own == bits[0]));
        let (passed, output) = alone(Some("cubes"));
        return assert!(!passed && output.contains("must be one of 256, 512"), "{output}");
    }
    // The small circuit fits shared memory, and the large one has levels that are split.
    let (device, mut all) = (wgpu().autodiff(), Vec::new());
    for (size, rows) in [(4, 37), (14, 2)] {
        let mut vars = Variables::new();
        let items = vars.categorical_vec("item", size, size);
        let op = CircuitOp::new(&compile(&vars, &all_different(&items)).unwrap());
        let pairs = [0, 1, 2].map(|i| all_different(&[items[i], items[(i + 1) % 3]]));
        let config = SemanticLossConfig::new().with_estimator(Estimator::Parts { rounds: 3 });
        let (parts, logits) =
            (config.init_with_parts(&vars, &pairs).unwrap(), waves(rows, size * size, &device));
        let passes = [
            with_gradient(logits.clone(), |x| op.log_count(x)),
            with_gradient(logits.clone(), |x| op.log_max(x)),
            with_gradient(logits.clone(), |x| parts.forward_no_reduction(x)),
            (read(op.marginals(logits.clone())), read(op.most_probable(logits).float())),
        ];
        all.extend(passes.into_iter().flat_map(|(values, gradient)| [values, gradient].concat()));
    }
    println!("bits{all:?}bits");
}

#[test]
fn a_large_batch_leaves_the_pools_pages_small() {
    if !is_alone() {
        let (passed, output) = alone(Some("plane"));
        return assert!(passed && output.contains("1 passed"), "{output}");
    }
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", 600);
    let op = CircuitOp::new(&compile(&vars, &exactly(300, &x)).unwrap());
    let [actual, expected] = [wgpu(), Device::flex()]
        .map(|device| with_gradient(waves(256, 600, &device.autodiff()), |x| op.log_count(x)).1);
    assert_close(&actual, &expected, 1e-3);
    let report = cubecl::Device::Wgpu(Default::default()).client().memory_report(cubecl::MemoryScope::Device);
    let pools = report.streams.iter().flat_map(|stream| &stream.pools.dynamic);
    let largest = pools.map(|pool| pool.largest_alloc).max().unwrap();
    assert!((16 << 20..=64 << 20).contains(&largest), "{report:?}");
}

#[test]
#[cfg(not(any(feature = "vulkan", feature = "metal")))]
fn the_shaders_leave_one_of_webgpus_eight_storage_buffers_to_wgpu() {
    if is_alone() {
        return assert_close(&results(&wgpu(), 5, 2), &results(&Device::flex(), 5, 2), 1e-3);
    }
    let (passed, output) = alone_with(Some(("CUBECL_DEBUG_LOG", "stdout")));
    let shaders = output.split("[START_KERNEL_COMPILATION]").filter(|own| own.contains("name: burn_amc::"));
    let buffers = Vec::from_iter(shaders.map(|shader| shader.matches("var<storage").count()));
    assert!(passed && buffers.len() >= 3 && buffers.iter().max() == Some(&7), "{buffers:?}");
}

#[test]
#[ignore = "takes a minute on a software device"]
fn rows_beyond_the_first_pack_read_their_own_evidence_and_incoming_gradient() {
    const ROWS: usize = 70_000;
    logged("");
    let mut vars = Variables::new();
    let (class, flag) = (vars.categorical("class", 125), vars.boolean("flag"));
    let op = CircuitOp::new(&compile(&vars, &flag.implies(class.is(0) | class.is(7))).unwrap());
    let [actual, expected] = [wgpu(), Device::flex()].map(|device| {
        let seen = Vec::from_iter((0..ROWS).map(|row| (row.count_ones() % 3) as i32 - 1));
        let seen = Tensor::<2, Int>::from_data(TensorData::new(seen, [ROWS, 1]), &device);
        let labels = |logits| Labels::logits(logits).with_evidence(&[flag], seen.clone());
        with_gradient(waves(ROWS, 126, &device.autodiff()), |logits| op.marginals(labels(logits)).square()).1
    });
    assert_close(&actual, &expected, 1e-3);
    assert!(!logged(" launches for 3948 rows of 2 variables").is_empty());
}

/// Whether `call` reads the device, which CubeCL refuses while it records a graph. Under fusion a pass
/// runs on another thread, so its own way through the host shows in the log instead.
fn reads(device: &Device, call: &dyn Fn() -> Tensor<2>) -> bool {
    let run = || (call(), device.flush().unwrap());
    read(run().0);
    let client = cubecl::Device::Wgpu(Default::default()).client();
    client.graph_prepare().unwrap();
    (0..3).for_each(|_| drop(run()));
    device.sync().unwrap();
    client.start_capture().unwrap();
    let refused = catch_unwind(AssertUnwindSafe(|| (call(), device.flush()))).is_err();
    // A call that uploads something leaves no graph, which is no matter here.
    drop(client.stop_capture());
    refused
}

#[test]
fn the_calls_that_stay_on_the_device_read_nothing_back() {
    if !is_alone() {
        return assert_passes_alone();
    }
    logged("");
    let mut vars = Variables::new();
    let x = vars.sequence("x", 4, 3);
    let (rule, device) = (Sum::of(&x).at_most(5), wgpu().autodiff());
    let pairs: Vec<Formula> = (0..4).map(|i| all_different(&[x[i], x[(i + 1) % 4]])).collect();
    let (logits, lengths) = (waves(2, 12, &device), Tensor::<1, Int>::from_ints([4, 2], &device));
    let targets = Tensor::<2, Int>::from_ints([[0, 1, 0, 1], [2, 0, 0, 0]], &device);
    let (allowed, gates) = (logits.clone().reshape([2, 4, 3]).greater_scalar(-1.0), waves(2, 1, &device));
    let labels = || Labels::logits(logits.clone()).with_lengths(lengths.clone());
    let slope = |function: &dyn Fn(Labels) -> Tensor<1>| {
        let logits = logits.clone().require_grad();
        let total = function(Labels::logits(logits.clone()).with_lengths(lengths.clone())).sum();
        logits.grad(&total.backward()).unwrap()
    };

    let op = CircuitOp::new(&compile(&vars, &rule).unwrap());
    let [in_parts, sampled] = [Estimator::Parts { rounds: 3 }, Estimator::IndeCateR { samples: 8 }];
    let loss = |estimator| SemanticLossConfig::new().with_estimator(estimator);
    let [parts, indecater, uncompiled] = [
        loss(in_parts).init_with_parts(&vars, &pairs),
        loss(sampled).init_with_circuit(op.circuit()),
        loss(sampled).init(&vars, &rule),
    ]
    .map(Result::unwrap);
    let output = ConstrainedOutputConfig::new();
    let crf = output.init_with_scores(&vars, &rule, &Scores::new().transitions(&x), &device).unwrap();
    let output = output.with_estimator(in_parts).init_with_parts(&vars, &pairs).unwrap();
    let sampler = SamplerConfig::new().init(&vars, &rule).unwrap();
    let expectation = ExpectationConfig::new(3).init(&vars).unwrap();
    let tags = bio(&x, &["O", "B", "I"]);
    let chain =
        RuleConfig::new().init_with_scores(&vars, &tags, &Scores::new().transitions(&x), &device).unwrap();
    let ctc = CtcConfig::new(3).init().unwrap();
    let sum = vars.categorical("sum", 9);
    let predicate = NeuralPredicateConfig::new().init(&vars, &Sum::of(&x).equals(sum), &[sum]).unwrap();

    let calls: [(&str, &dyn Fn() -> Tensor<2>); 29] = [
        ("log_count", &|| slope(&|labels| op.log_count(labels).sum())),
        ("log_max", &|| slope(&|labels| op.log_max(labels).sum())),
        ("marginals", &|| slope(&|labels| op.marginals(labels).square().sum())),
        ("entropy", &|| slope(&|labels| op.entropy(labels))),
        ("most_probable", &|| op.most_probable(labels()).float()),
        ("sample", &|| op.sample(labels(), 1).float()),
        ("accepts", &|| op.accepts(targets.clone()).float()),
        ("IndeCateR", &|| slope(&|labels| indecater.forward_no_reduction(labels))),
        ("parts", &|| slope(&|labels| parts.forward_no_reduction(labels))),
        ("beliefs", &|| parts.marginals(labels())),
        ("a conditional in parts", &|| slope(&|labels| output.forward_no_reduction(labels, targets.clone()))),
        ("scores", &|| slope(&|labels| crf.forward_no_reduction(labels, targets.clone()))),
        ("a log-partition", &|| slope(&|labels| crf.condition(labels).log_count())),
        ("sets", &|| slope(&|labels| crf.condition(labels).log_prob_of_sets(allowed.clone()))),
        ("log_marginals", &|| slope(&|labels| crf.condition(labels).log_marginals().exp().square().sum())),
        ("cross_entropy", &|| slope(&|own| crf.condition(own).cross_entropy(&crf.condition(labels())))),
        ("kl_divergence", &|| slope(&|own| crf.condition(labels()).kl_divergence(&crf.condition(own)))),
        ("a mixture", &|| {
            slope(&|own| crf.condition(Mixture::new(own, gates.clone())).log_prob(targets.clone()))
        }),
        ("samples with scores", &|| crf.condition(labels()).sample(1).float()),
        ("predict", &|| crf.predict(labels()).float()),
        ("an automaton's conditional", &|| {
            slope(&|labels| chain.condition(labels).log_prob(targets.clone()))
        }),
        ("an automaton's marginals", &|| {
            slope(&|own| chain.condition(own).log_marginals().exp().square().sum())
        }),
        ("an automaton's divergence", &|| {
            slope(&|own| chain.condition(own).kl_divergence(&chain.condition(labels())))
        }),
        ("an automaton's samples", &|| chain.condition(labels()).sample(1).float()),
        ("CTC", &|| slope(&|labels| ctc.forward_no_reduction(labels, &[vec![1, 1], vec![2]]))),
        ("an alignment", &|| ctc.align(labels(), &[vec![1, 1], vec![2]]).float()),
        ("log_distribution", &|| slope(&|labels| predicate.log_distribution(labels).exp().sum())),
        ("Sampler", &|| slope(&|labels| sampler.forward(labels).square().sum())),
        ("Expectation", &|| {
            slope(&|labels| expectation.forward(labels, |x| x.sum_dim(2).float().squeeze_dim(2)))
        }),
    ];
    for (name, call) in calls {
        assert!(!reads(&device, call), "{name}");
    }
    assert_eq!(logged("through the host"), [""; 0]);
    // Both ways to the host are noticed.
    assert!(reads(&device, &|| output.predict(labels()).float()));
    read(uncompiled.forward_no_reduction(labels()));
    assert_eq!(logged("through the host").len(), 1);
}
