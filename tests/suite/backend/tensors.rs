//! Every kind of tensor that a user may hand over.

use burn::nn::loss::Reduction;
use burn::tensor::{DType, Tensor, s};
use burn_amc::compile::Compiler;
use burn_amc::{CircuitOp, Estimator, Labels, SemanticLossConfig, Variables, compile};

use super::{on_each_backend, read, with_gradient};
use crate::oracle::assert_close;

/// Two roots, `a ∧ b` and `¬b`, and their log counts and summed gradient from probabilities.
fn op() -> CircuitOp {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    CircuitOp::new(&Compiler::new().compile_all(&vars, &[a & b, !b]).unwrap())
}

fn expected(probs: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let counts = probs.chunks(2).flat_map(|p| [(p[0] * p[1]).ln(), (1.0 - p[1]).ln()]).collect();
    (counts, probs.chunks(2).flat_map(|p| [1.0 / p[0], 1.0 / p[1] - 1.0 / (1.0 - p[1])]).collect())
}

#[test]
fn views_are_read_as_what_they_show() {
    type View = fn(Tensor<2>) -> Tensor<2>;
    let views: [View; 5] = [
        |t| t.slice(s![..2, ..]).transpose(),
        |t| t.slice(s![1.., 1..3]),
        |t| t.slice(s![..;2, ..;2]),
        |t| t.slice(s![2..3, 2..]).expand([5, 2]),
        |t| t.slice(s![.., ..2]).flip([0, 1]),
    ];
    let values: Vec<f64> = (1..=16).map(|i| f64::from(i) / 17.0).collect();
    on_each_backend(|backend| {
        for view in views {
            let shown = read(view(backend.tensor(4, &values)));
            let (counts, slopes) = expected(&shown);
            let actual = with_gradient(backend.tensor(4, &values), |t| {
                op().log_count(Labels::probs(view(t))).transpose().transpose()
            });
            assert_close(&actual.0, &counts, backend.tolerance);
            let through_view = with_gradient(backend.tensor(4, &values), |t| {
                view(t) * backend.tensor(shown.len() / 2, &slopes)
            });
            assert_close(&actual.1, &through_view.1, backend.tolerance);
        }
    });
}

#[test]
fn each_float_type_comes_back_as_it_went_in() {
    let probs = [0.25, 0.5, 0.75, 0.125];
    on_each_backend(|backend| {
        for (dtype, tolerance) in
            [(DType::F64, 1e-14), (DType::F32, 1e-6), (DType::F16, 1e-3), (DType::BF16, 1e-2)]
        {
            if dtype != DType::F32 && !backend.device.supports_dtype(dtype) {
                continue;
            }
            let (counts, gradient) = with_gradient(backend.typed(2, &probs, dtype), |input| {
                let counts = op().log_count(Labels::probs(input));
                assert_eq!(counts.dtype(), dtype);
                counts
            });
            assert_close(&counts, &expected(&probs).0, tolerance);
            assert_close(&gradient, &expected(&probs).1, tolerance);
        }
    });
}

#[test]
fn any_batch_size_works() {
    on_each_backend(|backend| {
        for rows in [1, 2, 3, 7, 8, 9, 33, 1001] {
            let probs: Vec<f64> = (0..2 * rows).map(|i| (i % 89 + 1) as f64 / 91.0).collect();
            let (counts, gradient) =
                with_gradient(backend.tensor(rows, &probs), |p| op().log_count(Labels::probs(p)));
            assert_close(&counts, &expected(&probs).0, backend.tolerance);
            assert_close(&gradient, &expected(&probs).1, backend.tolerance);
        }
    });
}

#[test]
fn an_empty_batch_has_no_rows_and_no_loss() {
    let single = CircuitOp::new(&op().circuit().root(0));
    let loss =
        SemanticLossConfig::new().with_zero_infinity(true).init_with_circuit(single.circuit()).unwrap();
    on_each_backend(|backend| {
        let empty = || Tensor::<2>::zeros([0, 2], &backend.device);
        assert_eq!(op().log_count(empty()).dims(), [0, 2]);
        assert_eq!(single.marginals(empty()).dims(), [0, 2]);
        assert_eq!(single.most_probable(empty()).dims(), [0, 2]);
        assert_eq!(single.entropy(empty()).dims(), [0]);
        assert_eq!(with_gradient(empty(), |input| loss.forward(input, Reduction::Mean)), (vec![0.0], vec![]));
    });
}

#[test]
fn labels_may_have_no_columns() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let op = CircuitOp::new(&compile(&vars, &(a | b)).unwrap());
    let nothing = CircuitOp::new(&compile(&Variables::new(), &true.into()).unwrap());
    on_each_backend(|backend| {
        let none = || Tensor::<2>::zeros([4, 0], &backend.device);
        let labels = Labels::logits(none()).given(&[a, b], backend.ints(4, &[0, 0, 0, 1, -1, -1, 2, 1]));
        assert_close(&read(op.log_count(labels).exp()), &[0.0, 1.0, 3.0, 0.0], 1e-5);
        assert_eq!(read(nothing.log_count(none())), [0.0; 4]);
        let free = |input| Labels::logits(input).given(&[a, b], backend.ints(4, &[-1; 8]));
        let (entropy, gradient) = with_gradient(none(), |input| op.entropy(free(input)));
        assert_close(&entropy, &[3f64.ln(); 4], 1e-5);
        assert!(gradient.is_empty());
        let config = SemanticLossConfig::new().with_estimator(Estimator::IndeCateR { samples: 4 });
        let sampled = config.init_with_circuit(op.circuit()).unwrap();
        let seen = |input| Labels::logits(input).given(&[a, b], backend.ints(4, &[1; 8]));
        let (losses, gradient) = with_gradient(none(), |input| sampled.forward_no_reduction(seen(input)));
        assert_close(&losses, &[0.0; 4], 1e-5);
        assert!(gradient.is_empty());
    });
}

#[test]
#[should_panic(expected = "CircuitOp::log_count: expected labels of shape [3, 2], got [3, 5]")]
fn a_wrong_width_panics_with_both_shapes() {
    on_each_backend(|backend| drop(op().log_count(backend.tensor(3, &[0.0; 15]))));
}

#[test]
#[should_panic(expected = "CircuitOp::log_count: expected evidence of shape [3, 1], got [2, 1]")]
fn evidence_of_another_batch_panics_with_both_shapes() {
    let a = op().circuit().variables().as_slice()[0];
    on_each_backend(|backend| {
        op().log_count(
            Labels::logits(backend.tensor(3, &[0.0; 6])).with_evidence(&[a], backend.ints(2, &[0, 1])),
        );
    });
}

#[test]
fn rounding_does_not_add_up_in_the_marginals_of_many_equal_labels() {
    let mut vars = Variables::new();
    let bits = vars.boolean_vec("x", 3000);
    let ones = burn_amc::logic::fold(&bits, 0, |ones, _, bit| Some(ones + bit).filter(|&ones| ones <= 30));
    let op = CircuitOp::new(&compile(&vars, &ones.accepting(|&ones| ones == 30)).unwrap());
    on_each_backend(|backend| {
        let marginals = op.marginals(backend.typed(1, &[-4.3; 3000], DType::F32));
        assert_close(&super::read(marginals), &[0.01; 3000], backend.promised.1 / 100.0);
    });
}
