use burn_amc::semiring::{BigUint, Prob, WideFloat, WideProb};
use burn_amc::{amc, compile};
use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
use proptest::prelude::*;

use crate::oracle::{World, assert_close, cases, enumerate};

proptest! {
    #![proptest_config(cases(500))]

    #[test]
    fn arithmetic_is_that_of_f64_within_its_range(a in -1e20..1e20f64, b in -1.0..1.0f64, scale in -200..200i32) {
        let b = b * 10f64.powi(scale);
        let (x, y) = (WideFloat::from(a), WideFloat::from(b));
        prop_assert_eq!([x + y, x - y, x * y, x / y].map(WideFloat::to_f64), [a + b, a - b, a * b, a / b]);
    }

    #[test]
    fn every_finite_f64_comes_back(value in POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO) {
        prop_assert_eq!(WideFloat::from(value).to_f64(), value);
    }

    #[test]
    fn the_leading_digits_of_a_huge_number_are_right(digits in 100_000..999_999u32, zeros in 0..3000u32) {
        let wide = WideFloat::from(&(BigUint::from(10u8).pow(zeros) * digits));
        prop_assert_eq!(wide.to_string(), format!("{}e{}", f64::from(digits) / 1e5, zeros + 5));
        assert_close(&[wide.log10()], &[f64::from(digits).log10() + f64::from(zeros)], 1e-14);
    }

    #[test]
    fn signed_gradients_agree_with_enumeration(seed: u64) {
        let mut world = World::new(seed, 5);
        let (formula, models) = world.formula();
        let weights: Vec<f64> = world.weights().iter().map(|weight| weight - 0.5).collect();
        let labels: Vec<WideFloat> = weights.iter().map(|&weight| weight.into()).collect();
        let result = amc::gradient(&compile(&world.vars, &formula)?, &WideProb, &labels);
        let (count, gradient) = enumerate(&Prob, &world.vars, &models, &weights);
        assert_close(&[result.count.to_f64()], &[count], 1e-12);
        assert_close(&result.literals.iter().map(|x| x.to_f64()).collect::<Vec<_>>(), &gradient, 1e-12);
    }
}
