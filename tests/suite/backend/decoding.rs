//! Cursors on a batch of logits, and a large vocabulary. All queries on small ones are in `combined`.

use burn::tensor::{DType, Tensor};
use burn_amc::tokens::{Cursor, Decoder, Pattern, Vocabulary};
use burn_amc::{Labels, RuleConfig, Variables};

use super::{on_each_backend, panic_of, read, read_ints, with_gradient};
use crate::oracle::assert_close;

#[test]
fn each_row_gets_its_own_mask_and_lookahead() {
    let vocabulary = Vocabulary::new(["a", "b", ""], 2).unwrap();
    let decoder = Decoder::new(&vocabulary.automaton(&Pattern::regex("a*b").unwrap()).unwrap(), 2).unwrap();
    let mut ended = decoder.start(1).unwrap();
    ended.step(1).unwrap();
    // After `a` the prior must draw `b`, and after `b` the end token. Both are far too rare for the logits' digits.
    let steering = decoder.start_with_lookahead(2, &[0.0, -1e6, -1e6 + 2.0]).unwrap();
    let (cursors, no) = ([decoder.start(2).unwrap(), steering, ended], f64::NEG_INFINITY);
    let expected = [0.0, 1.0, no, 3.0 - 2.0, 4.0, no, no, no, 8.0];
    on_each_backend(|backend| {
        for dtype in [DType::F32, backend.dtype] {
            let constrained =
                Cursor::constrain(&cursors, backend.typed(3, &Vec::from_iter((0..9).map(f64::from)), dtype));
            assert_eq!(constrained.dtype(), dtype);
            assert_close(&read(constrained), &expected, 1e-6);
        }
        assert_eq!(Cursor::constrain(&[], Tensor::empty([0, 3], &backend.device)).dims(), [0, 3]);
        let misfit = panic_of(|| Cursor::constrain(&cursors, backend.tensor(3, &[0.0; 12])));
        assert!(misfit.contains("expected logits of shape [3, 3], got [3, 4]"), "{misfit}");
    });
}

#[test]
fn a_large_vocabulary_has_the_loss_gradient_and_best_output_of_the_closed_form() {
    const TOKENS: usize = 9001;
    const POSITIONS: usize = 64;
    let spelled = (0..TOKENS).map(|token| if token == 7 { "x" } else { "a" });
    let automaton = Vocabulary::new(spelled, 0).unwrap().automaton(&Pattern::regex("a*x").unwrap()).unwrap();
    let mut vars = Variables::new();
    let rule = automaton.over(&vars.open_sequence("token", TOKENS));
    let rule = RuleConfig::new().init(&vars, &rule).unwrap();
    on_each_backend(|backend| {
        // The end token is masked, so the last position that is not padding has `x`, and no other does.
        let mut logits = vec![0.0; POSITIONS * TOKENS];
        logits.chunks_mut(TOKENS).for_each(|own| (own[0], own[7]) = (f64::NEG_INFINITY, 2.0));
        let is_padding = Vec::from_iter((0..POSITIONS).map(|at| i32::from(at == 3)));
        let outputs = |x: Tensor<2>| {
            let labels = Labels::from(x.reshape([1, POSITIONS, TOKENS]));
            rule.condition(labels.with_padding(backend.ints(1, &is_padding).bool()))
        };
        let (log_count, gradient) = with_gradient(backend.tensor(1, &logits), |x| outputs(x).log_count());
        let of_x = 2f64.exp() / (2f64.exp() + (TOKENS - 2) as f64);
        assert_close(
            &log_count,
            &[(POSITIONS - 2) as f64 * (1.0 - of_x).ln() + of_x.ln()],
            backend.tolerance,
        );
        let expected =
            (0..POSITIONS).map(|at| if at == 3 { 0.0 } else { f64::from(at == POSITIONS - 1) - of_x });
        let slopes = Vec::from_iter(gradient.chunks(TOKENS).map(|own| own[7]));
        assert_close(&slopes, &Vec::from_iter(expected), backend.tolerance);
        for output in
            [outputs(backend.tensor(1, &logits)).predict(), outputs(backend.tensor(1, &logits)).sample(0)]
        {
            let tokens = read_ints(output).into_iter().filter(|&token| token != TOKENS as i32);
            assert!(automaton.accepts(&Vec::from_iter(tokens.map(|token| token as usize))));
        }
    });
}
