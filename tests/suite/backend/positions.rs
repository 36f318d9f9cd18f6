//! One rule at every position of sequences and images.

use burn::nn::loss::Reduction;
use burn::tensor::{DType, Int, Tensor};
use burn_amc::logic::Sum;
use burn_amc::nn::ConstrainedOutputConfig;
use burn_amc::{Estimator, Labels, NeuralPredicateConfig, Positions, SemanticLossConfig, Variables};

use super::{on_each_backend, read, with_gradient};
use crate::oracle::assert_close;

/// Two images of 2 × 3 pixels, or two sequences of 6, as 12 rows of 4 columns.
const SKIPPED: [i32; 12] = [0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 0, 1];

#[test]
fn each_position_is_a_row_and_padding_counts_for_nothing() {
    let mut vars = Variables::new();
    let (class, edge, level) =
        (vars.categorical("class", 3), vars.boolean("edge"), vars.categorical("level", 3));
    let rule = (Sum::from(class) + edge).at_least(level);
    let kept: Vec<usize> = (0..12).filter(|&row| SKIPPED[row] == 0).collect();
    let logit = |row: usize, column: usize| {
        if SKIPPED[row] == 1 { f64::NAN } else { ((4 * row + column) as f64).sin() }
    };
    on_each_backend(|backend| {
        let rows = |rows: &[usize]| {
            backend.tensor(
                rows.len(),
                &Vec::from_iter(rows.iter().flat_map(|&row| (0..4).map(move |c| logit(row, c)))),
            )
        };
        let levels = |rows: &[usize]| {
            backend.ints(rows.len(), &Vec::from_iter(rows.iter().map(|row| (row % 3) as i32)))
        };
        let (all, mask) = (Vec::from_iter(0..12), || backend.ints(2, &SKIPPED).greater_scalar(0));
        let plain = |x| Labels::logits(x).given(&[level], levels(&kept));
        let sequences = |x: Tensor<2>| {
            Positions::logits(x.reshape([2, 6, 4]))
                .given(&[level], levels(&all).reshape([2, 6, 1]))
                .with_padding(mask())
        };
        let images = |x: Tensor<2>| {
            let pixels = Positions::logits(x.reshape([2, 2, 3, 4]).permute([0, 3, 1, 2]));
            pixels.with_padding(mask().reshape([2, 2, 3]))
        };
        let given = |x| images(x).given(&[level], levels(&all).reshape([2, 1, 2, 3]));
        // The values of the kept rows, with `blank` for the others.
        let spread = |values: Vec<f64>, blank: f64| {
            let width = values.len() / kept.len();
            let at = |row: usize| kept.iter().position(|&kept| kept == row);
            (0..12)
                .flat_map(|row| {
                    at(row).map_or(vec![blank; width], |at| values[at * width..][..width].to_vec())
                })
                .collect::<Vec<_>>()
        };
        let close =
            |actual: &[f64], expected: &[f64]| assert_close(actual, expected, backend.tolerance.max(1e-6));

        let semantic = SemanticLossConfig::new().init(&vars, &rule).unwrap();
        let (mean, gradient) = with_gradient(rows(&kept), |x| semantic.forward(plain(x), Reduction::Mean));
        let layouts: [&dyn Fn(Tensor<2>) -> Labels; 2] = [&|x| sequences(x).into(), &|x| given(x).into()];
        for layout in layouts {
            let actual = with_gradient(rows(&all), |x| semantic.forward(layout(x), Reduction::Mean));
            close(&actual.0, &mean);
            close(&actual.1, &spread(gradient.clone(), 0.0));
            close(&read(semantic.forward(layout(rows(&all)), Reduction::BatchMean)), &[mean[0] * 4.0]);
        }
        let losses = spread(read(semantic.forward_no_reduction(plain(rows(&kept)))), 0.0);
        assert_eq!(semantic.forward_at(given(rows(&all))).dims(), [2, 1, 2, 3]);
        close(&read(semantic.forward_at(sequences(rows(&all)))), &losses);
        let predicate = NeuralPredicateConfig::new().init(&vars, &rule, &[level]).unwrap();
        close(&read(-predicate.log_prob_at(images(rows(&all)), levels(&all).reshape([2, 1, 2, 3]))), &losses);
        let nothing = sequences(rows(&all)).with_padding(mask().int().greater_scalar(-1));
        assert_eq!(read(semantic.forward(nothing, Reduction::Mean)), [0.0]);

        let output = ConstrainedOutputConfig::new().init(&vars, &rule).unwrap();
        let best = output.predict(plain(rows(&kept)));
        let expected = spread(read(best.clone().float()), -1.0);
        let searching = ConstrainedOutputConfig::new().with_estimator(Estimator::IndeCateR { samples: 1 });
        close(
            &read(searching.init(&vars, &rule).unwrap().predict_at(sequences(rows(&all))).float()),
            &expected,
        );
        let predicted: Tensor<4, Int> = output.predict_at(given(rows(&all)));
        close(&read(predicted.clone().permute([0, 2, 3, 1]).float()), &expected);
        let pixels = given(rows(&all));
        let loss = output.forward(pixels.clone(), pixels.flatten(predicted.clone()), Reduction::Mean);
        #[allow(deprecated)]
        close(
            &read(output.forward_at(pixels.clone(), predicted.clone(), Reduction::Mean)),
            &read(loss.clone()),
        );
        close(&read(pixels.unflatten(output.predict(pixels.clone())).float()), &read(predicted.float()));
        close(&read(loss), &read(output.forward(plain(rows(&kept)), best, Reduction::Mean)));
        let marginals = spread(read(output.marginals(plain(rows(&kept)))), 0.0);
        close(&read(output.marginals_at(given(rows(&all))).permute([0, 2, 3, 1])), &marginals);
    });
}

#[test]
fn a_half_type_takes_the_mean_of_more_pixels_than_it_can_count() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let semantic = SemanticLossConfig::new().init(&vars, &a.implies(b)).unwrap();
    on_each_backend(|backend| {
        for (kept, expected) in
            [(0, 0.0), (1, -(0.75f64.ln()))].into_iter().filter(|_| backend.has(DType::F16))
        {
            let pixels =
                Positions::logits(Tensor::<4>::zeros([1, 2, 260, 260], (&backend.device, DType::F16)));
            let mask = Tensor::<1, Int>::arange(0..260 * 260, &backend.device).greater_equal_scalar(kept);
            let loss = semantic.forward(pixels.with_padding(mask.reshape([1, 260, 260])), Reduction::Mean);
            assert_close(&read(loss), &[expected], 1e-3);
        }
    });
}
