//! The blur with which the MNIST-addition examples start on long sums.

use burn::prelude::*;
use burn_amc::logic::Sum;
use burn_amc::{Formula, NeuralPredicate, NeuralPredicateConfig, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

#[path = "../../examples/common/blur.rs"]
mod example;

const DIGITS: usize = 12;
const SUMS: usize = 32;

/// Addition, less its last carry.
fn addition() -> NeuralPredicate {
    let mut vars = Variables::new();
    let [a, b, sum] = ["a", "b", "sum"].map(|name| vars.categorical_vec(name, DIGITS, 10));
    let (mut carry, mut rule) = (Formula::from(false), Formula::from(true));
    for i in 0..DIGITS {
        let column = Sum::from(a[i]) + b[i] + carry;
        carry = column.clone().at_least(10);
        rule &= column.equals(Sum::from(&carry) * 10 + sum[i]);
    }
    NeuralPredicateConfig::new().init(&vars, &rule, &sum).unwrap()
}

/// Trains a table of logits, which starts with a slight lean to each digit's neighbours, on sums alone.
/// Returns what it then reads each digit as.
fn reading_after(training: impl Fn(Tensor<2>) -> Tensor<2>) -> Vec<i32> {
    let (addition, device, mut rng) = (addition(), Device::flex().autodiff(), StdRng::seed_from_u64(0));
    let start: [[f32; 10]; 10] = std::array::from_fn(|digit| {
        std::array::from_fn(|read| if digit.abs_diff(read) == 1 { 0.3 } else { 0.0 })
    });
    let mut table = Tensor::<2>::from_floats(start, &device);
    for _ in 0..60 {
        let (mut digits, mut sums) = (Vec::new(), Vec::new());
        let spell = |n: i64| (0..DIGITS as u32).map(move |place| (n / 10i64.pow(place) % 10) as i32);
        for _ in 0..SUMS {
            let [a, b] = [(); 2].map(|()| rng.random_range(0..10i64.pow(DIGITS as u32)));
            digits.extend(spell(a).chain(spell(b)));
            sums.extend(spell(a + b));
        }
        let digits = Tensor::from_data(TensorData::new(digits, [SUMS * 2 * DIGITS]), &device);
        let sums = Tensor::from_data(TensorData::new(sums, [SUMS, DIGITS]), &device);
        let leaf = table.require_grad();
        let logits = training(leaf.clone()).select(0, digits).reshape([SUMS, 2 * DIGITS, 10]);
        let gradient = leaf.grad(&addition.log_prob(logits, sums).mean().backward()).unwrap();
        table = Tensor::from_data((leaf.inner() + gradient * 2.0).into_data(), &device);
    }
    table.argmax(1).into_data().iter::<i32>().collect()
}

#[test]
fn a_lean_to_the_neighbours_ends_on_the_right_digits_only_under_the_blur() {
    let stuck = reading_after(|logits| logits);
    assert!((1..9).all(|digit| stuck[digit].abs_diff(digit as i32) == 1), "{stuck:?}");
    assert_eq!(reading_after(example::blur), Vec::from_iter(0..10));
}

#[test]
fn a_certain_digit_is_shared_with_its_neighbours_and_keeps_a_finite_gradient() {
    let certain: [[f32; 10]; 2] =
        [0, 4].map(|digit| std::array::from_fn(|read| if read == digit { 500.0 } else { 0.0 }));
    let logits = Tensor::<2>::from_floats(certain, &Device::flex().autodiff()).require_grad();
    let blurred = example::blur(logits.clone());
    let percent: Vec<f32> = (blurred.clone().exp() * 100.0).round().into_data().iter().collect();
    assert_eq!(percent[..10], [75.0, 25.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert_eq!(percent[10..], [0.0, 0.0, 0.0, 25.0, 50.0, 25.0, 0.0, 0.0, 0.0, 0.0]);
    let gradient = logits.grad(&blurred.sum().backward()).unwrap();
    assert!(gradient.into_data().iter::<f32>().all(f32::is_finite));
}
