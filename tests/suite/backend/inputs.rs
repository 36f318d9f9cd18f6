//! Tensors that can be misread: by their rank, their integer type, or a size of zero.

use burn::nn::loss::Reduction::Mean;
use burn::tensor::{DType, Int, Tensor, TensorData};
use burn_amc::logic::bio;
use burn_amc::{
    ConstrainedOutputConfig, Estimator, Labels, Positions, RuleConfig, SemanticLossConfig, Variables,
};

use super::{on_each_backend, panic_of, read, read_ints, with_gradient};
use crate::oracle::assert_close;

#[test]
fn two_sequences_may_stand_side_by_side_at_each_position() {
    let mut vars = Variables::new();
    let _ = (vars.sequence("a", 2, 2), vars.sequence("b", 2, 3));
    let rule = RuleConfig::new().init(&vars, &true.into()).unwrap();
    on_each_backend(|backend| {
        let logits = backend.single([1, 2, 5], &[9.0, 0.0, 0.0, 0.0, 9.0, 0.0, 9.0, 9.0, 0.0, 0.0]);
        assert_eq!(read_ints(rule.condition(logits.clone()).predict()), [0, 1, 2, 0]);
        let marginals = read(rule.condition(logits.clone()).marginals());
        assert_close(&marginals, &read(logits / 9.0), 1e-3);
    });
}

#[test]
fn a_batch_with_other_classes_or_too_many_positions_is_refused_by_its_fault() {
    let mut vars = Variables::new();
    let tags = vars.sequence("tag", 8, 3);
    let loss = SemanticLossConfig::new().init(&vars, &bio(&tags, &["O", "B", "I"])).unwrap();
    on_each_backend(|backend| {
        let refusal = |positions: usize, classes: usize, form: usize| {
            let labels = Labels::from(Tensor::<3>::zeros([1, positions, classes], &backend.device));
            let labels = match form {
                0 => labels,
                1 => labels.with_lengths(Tensor::from_ints([positions as i32], &backend.device)),
                _ => labels.with_padding(backend.ints(1, &vec![0; positions]).bool()),
            };
            panic_of(|| loss.forward(labels, Mean))
        };
        for form in 0..3 {
            let (classes, length) = (refusal(6, 4, form), refusal(9, 3, form));
            assert!(classes.contains("[1, 6, 4]"), "{classes}");
            assert!(
                length.contains("9 positions, which is longer than the 8 that were declared"),
                "{length}"
            );
        }
    });
}

#[test]
fn an_integer_beyond_i32_is_a_value_that_no_variable_has() {
    let mut vars = Variables::new();
    let tag = vars.sequence("tag", 1, 3);
    let layer = ConstrainedOutputConfig::new().init(&vars, &true.into()).unwrap();
    on_each_backend(|backend| {
        let wide: [(DType, i64); 3] =
            [(DType::I64, 1 << 32), (DType::I64, u32::MAX.into()), (DType::U32, u32::MAX.into())];
        for (dtype, value) in wide.into_iter().filter(|own| backend.has(own.0)) {
            let values = TensorData::new(vec![value, 1], [2, 1]).convert_dtype(dtype);
            let values = Tensor::<2, Int>::from_data(values, (&backend.device, dtype));
            let labels = || Labels::from(backend.tensor(2, &[0.0; 6]));
            let (rule, third) = (layer.rule(), -3f64.ln());
            let log_probs = [
                rule.condition(labels()).log_prob(values.clone()),
                rule.condition(labels().with_evidence(&tag, values.clone())).log_count(),
            ];
            for log_probs in log_probs {
                assert_close(&read(log_probs), &[f64::NEG_INFINITY, third], 1e-5);
            }
            let counts = rule.condition(labels().with_lengths(values.squeeze_dim(1))).log_count();
            assert_close(&read(counts), &[f64::NEG_INFINITY, 0.0], 1e-5);
        }
    });
}

/// A device's default types are set once for its process.
#[test]
#[cfg(feature = "flex")]
fn an_impossible_row_predicts_minus_one_under_an_unsigned_default_type() {
    if !crate::alone::is_alone() {
        return crate::alone::assert_passes_alone();
    }
    let mut device = burn::tensor::Device::flex();
    device.configure((burn::tensor::FloatDType::F32, burn::tensor::IntDType::U32)).unwrap();
    assert_eq!(Tensor::<1, Int>::zeros([1], &device).dtype(), DType::U32);
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let labels = || Labels::probs(Tensor::from_floats([[0.0, 0.5], [0.5, 0.5]], &device));
    for estimator in [Estimator::Exact, Estimator::IndeCateR { samples: 4 }] {
        let rule = RuleConfig::new().with_estimator(estimator).init(&vars, &(a & b)).unwrap();
        assert_eq!(read_ints(rule.condition(labels()).predict()), [-1, -1, 1, 1]);
    }
    let outputs = RuleConfig::new().init(&vars, &(a & b)).unwrap().condition(labels());
    assert_eq!(read_ints(outputs.sample(0)), [-1, -1, 1, 1]);
    assert_eq!(read_ints(outputs.top_k(1).unwrap().values), [-1, -1, 1, 1]);
}

#[test]
fn a_row_of_weight_zero_has_no_gradient_however_steep_it_is() {
    let mut vars = Variables::new();
    let [a, b, c] = vars.booleans(["a", "b", "c"]);
    let loss = SemanticLossConfig::new().init(&vars, &(a | (b & c))).unwrap();
    on_each_backend(|backend| {
        let (_, gradient) = with_gradient(backend.single([1, 3], &[0.0, 1e-20, 1e-20]), |probs| {
            loss.forward_no_reduction(Labels::probs(probs)) * 0.0
        });
        assert_close(&gradient, &[0.0; 3], 0.0);
    });
}

#[test]
fn with_nothing_to_predict_a_rule_in_parts_is_divided_by_its_condition() {
    let mut vars = Variables::new();
    let given = vars.boolean("given");
    let config = ConstrainedOutputConfig::new().with_estimator(Estimator::Parts { rounds: 1 });
    let layer = config.init_with_parts(&vars, &[true.into()]).unwrap();
    on_each_backend(|backend| {
        let labels =
            Labels::logits(Tensor::empty([1, 0], &backend.device)).given(&[given], backend.ints(1, &[-1]));
        assert_close(
            &read(layer.forward(labels, Tensor::empty([1, 0], &backend.device), Mean)),
            &[0.0],
            1e-5,
        );
    });
}

#[test]
fn the_mean_over_padded_positions_is_as_exact_as_its_type() {
    let mut vars = Variables::new();
    let rule = vars.boolean("a").into();
    let loss = SemanticLossConfig::new().init(&vars, &rule).unwrap();
    on_each_backend(|backend| {
        let positions = Positions::logits(backend.tensor(1, &[0.0; 4]).reshape([1, 4, 1]));
        let mean = loss.forward(positions.with_padding(backend.ints(1, &[0, 0, 0, 1]).bool()), Mean);
        assert_close(&read(mean), &[2f64.ln()], if backend.dtype == DType::F64 { 1e-14 } else { 1e-6 });
    });
}
