//! Generic AMC and the queries on plain slices.

use std::cell::Cell;
use std::fmt::Debug;

use burn_amc::circuit::{CircuitBuilder, NodeView};
use burn_amc::semiring::*;
use burn_amc::{Circuit, Formula, Variables, amc, compile};
use proptest::prelude::*;

use crate::oracle::{World, assert_close, assert_fits, cases, enumerate, literals_of};

/// The integers modulo 2.
struct Gf2;

impl Semiring for Gf2 {
    type Element = bool;
    fn zero(&self) -> bool {
        false
    }
    fn one(&self) -> bool {
        true
    }
    fn add(&self, a: &bool, b: &bool) -> bool {
        a ^ b
    }
    fn mul(&self, a: &bool, b: &bool) -> bool {
        a & b
    }
}

fn near(a: &f64, b: &f64) -> bool {
    a == b || (b.is_finite() && (a - b).abs() <= 1e-9 * b.abs().max(1.0))
}

/// Checks the laws on some of the labels, and AMC and ∇AMC on all of them.
fn check<S: Semiring<Element: Debug>>(
    s: &S,
    (circuit, models): (&Circuit, &[Vec<usize>]),
    labels: &[S::Element],
    equal: impl Fn(&S::Element, &S::Element) -> bool,
) {
    let same = |a: &S::Element, b: &S::Element| {
        assert!(equal(a, b), "{}: {a:?} is not {b:?}", std::any::type_name::<S>())
    };
    let some: Vec<S::Element> = labels.iter().take(4).cloned().chain([s.zero(), s.one()]).collect();
    for a in &some {
        same(&s.add(a, &s.zero()), a);
        same(&s.mul(a, &s.one()), a);
        same(&s.mul(a, &s.zero()), &s.zero());
        for b in &some {
            same(&s.add(a, b), &s.add(b, a));
            same(&s.mul(a, b), &s.mul(b, a));
            s.cancel(&s.mul(a, b), a).inspect(|rest| same(rest, b));
            s.absorbs(a, b).then(|| same(&s.mul(a, b), a));
            for c in &some {
                same(&s.add(&s.add(a, b), c), &s.add(a, &s.add(b, c)));
                same(&s.mul(&s.mul(a, b), c), &s.mul(a, &s.mul(b, c)));
                same(&s.mul(&s.add(a, b), c), &s.add(&s.mul(a, c), &s.mul(b, c)));
            }
        }
    }
    let (count, gradient) = enumerate(s, circuit.variables(), models, labels);
    let actual = amc::gradient(circuit, s, labels);
    same(&actual.count, &count);
    same(&amc::count(circuit, s, labels), &count);
    assert_eq!(actual.literals.len(), gradient.len());
    actual.literals.iter().zip(&gradient).for_each(|(actual, expected)| same(actual, expected));
}

fn check_every_semiring(circuit: &Circuit, models: &[Vec<usize>], w: &[f64]) {
    fn each<T>(w: &[f64], label: impl Fn(usize, f64) -> T) -> Vec<T> {
        w.iter().enumerate().map(|(i, &w)| label(i, w)).collect()
    }
    let on = (circuit, models);
    check(&Bool, on, &each(w, |_, w| w >= 0.5), bool::eq);
    check(&Gf2, on, &each(w, |_, w| w >= 0.5), bool::eq);
    check(&Nat, on, &each(w, |_, w| BigUint::from((w * 4.0) as u32).pow(20)), BigUint::eq);
    check(&Prob, on, w, near);
    check(&Viterbi, on, w, near);
    check(&Log, on, &each(w, |_, w| w.ln()), near);
    check(&Tropical, on, &each(w, |_, w| w.ln()), near);
    check(&Fuzzy, on, &each(w, |_, w| w.min(1.0)), f64::eq);
    let duals = each(w, |i, w| Dual::new(w, (i % 3) as f64 - 1.0));
    check(&Grad, on, &duals, |a, b| near(&a.value, &b.value) && near(&a.tangent, &b.tangent));
    let polynomial =
        |i: usize, w: f64| Sens.mul(&Polynomial::unknown(i % 5), &Polynomial::constant((w * 2.0).ceil()));
    check(&Sens, on, &each(w, polynomial), Polynomial::eq);
    #[cfg(feature = "obdd")]
    {
        let obdd = Obdd::new(circuit.variables()).unwrap();
        let own = obdd.labels();
        check(&obdd, on, &own, |a, b| a.iff(b).is_true());
        check(&obdd, on, &each(w, |i, w| if w == 0.0 { obdd.zero() } else { own[i / 2].clone() }), |a, b| {
            a.iff(b).is_true()
        });
    }
}

/// A circuit, its models, weights, and each model's weight.
fn weighted(seed: u64) -> (World, Circuit, Vec<Vec<usize>>, Vec<f64>, Vec<f64>) {
    let mut world = World::new(seed, 6);
    let (formula, models) = world.formula();
    let (circuit, weights) = (compile(&world.vars, &formula).unwrap(), world.weights());
    let products =
        models.iter().map(|m| literals_of(&world.vars, m).iter().map(|&l| weights[l]).product()).collect();
    (world, circuit, models, weights, products)
}

fn entropy_of(weights: impl Iterator<Item = f64> + Clone) -> f64 {
    let total: f64 = weights.clone().sum();
    weights.filter(|&w| w > 0.0).map(|w| -w / total * (w / total).ln()).sum()
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn every_semiring_keeps_its_laws_and_matches_enumeration(seed: u64) {
        let (_, circuit, models, weights, _) = weighted(seed);
        check_every_semiring(&circuit, &models, &weights);
    }

    /// A list of the models has wide products, and sums with the same node under many of them.
    #[test]
    fn wide_products_match_enumeration(seed: u64) {
        let (world, _, mut models, weights, _) = weighted(seed);
        models.truncate(1 + seed as usize % 4);
        let mut builder = CircuitBuilder::new(world.vars.clone());
        let cubes: Vec<_> = models.iter().map(|model| {
            let literals = world.vars.as_slice().iter().zip(model).map(|(v, &k)| builder.literal(v.is(k)));
            builder.product(literals.collect::<Vec<_>>())
        }).collect();
        let root = builder.sum(cubes);
        check_every_semiring(&builder.finish(&[root]).unwrap(), &models, &weights);
    }

    #[test]
    fn queries_match_enumeration(seed: u64) {
        let (world, circuit, models, weights, products) = weighted(seed);
        let vars = &world.vars;
        let with = |l: usize| models.iter().zip(&products).filter(move |(m, _)| literals_of(vars, m).contains(&l));
        prop_assert_eq!(amc::model_count(&circuit), models.len().into());
        let conditioned: Vec<BigUint> = (0..weights.len()).map(|l| with(l).count().into()).collect();
        prop_assert_eq!(amc::conditioned_counts(&circuit), conditioned);

        let total: f64 = products.iter().sum();
        if total == 0.0 {
            prop_assert!(amc::marginals(&circuit, &weights).is_err() && amc::most_probable(&circuit, &weights).is_err());
            return Ok(());
        }
        let marginals: Vec<f64> = (0..weights.len()).map(|l| with(l).map(|(_, w)| w / total).sum()).collect();
        assert_close(&amc::marginals(&circuit, &weights).unwrap(), &marginals, 1e-10);
        let best = amc::most_probable(&circuit, &weights).unwrap();
        let best = products[models.iter().position(|model| *model == best).unwrap()];
        prop_assert!(products.iter().all(|&w| w <= best * (1.0 + 1e-12)));

        let entropy = amc::entropy(&circuit, &weights).unwrap();
        assert_close(&[entropy.total], &[entropy_of(products.iter().copied())], 1e-10);
        for l in (0..weights.len()).filter(|&l| weights[l] > 0.0) {
            assert_close(&[entropy.given_literal[l]], &[entropy_of(with(l).map(|(_, &w)| w))], 1e-10);
        }
    }

    /// The gradient is linear in each weight, so a difference of one is an exact derivative.
    #[test]
    fn the_hessian_is_the_derivative_of_the_gradient(seed: u64) {
        let (mut world, circuit, models, weights, _) = weighted(seed);
        let vector = world.weights();
        let base = enumerate(&Prob, &world.vars, &models, &weights).1;
        let mut product = vec![0.0; weights.len()];
        for (l, literal) in world.vars.literals().enumerate() {
            let mut moved = weights.clone();
            moved[l] += 1.0;
            let row: Vec<f64> = enumerate(&Prob, &world.vars, &models, &moved).1.iter().zip(&base).map(|(a, b)| a - b).collect();
            assert_close(&amc::hessian_row(&circuit, &weights, literal), &row, 1e-9);
            product.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * vector[l]);
        }
        assert_close(&amc::hessian_vector_product(&circuit, &weights, &vector), &product, 1e-9);
    }

    #[test]
    fn expectation_maximization_never_lowers_the_likelihood(seed: u64) {
        let (world, circuit, models, _, _) = weighted(seed);
        prop_assume!(!models.is_empty());
        let variables = world.vars.as_slice();
        let partial = |row: usize| {
            let model = &models[row * row % models.len()];
            variables.iter().filter(|v| !(v.index() + row).is_multiple_of(3)).map(|v| v.is(model[v.index()])).collect()
        };
        let observations: Vec<Vec<_>> = (0..7).map(partial).collect();
        let mut weights: Vec<f64> = world.vars.literals().map(|l| 1.0 / l.variable().values() as f64).collect();
        let mut likelihood = f64::NEG_INFINITY;
        for _ in 0..6 {
            let step = amc::em_step(&circuit, &weights, variables, &observations).unwrap();
            prop_assert!(step.log_likelihood >= likelihood - 1e-10);
            (weights, likelihood) = (step.weights, step.log_likelihood);
        }
    }
}

#[test]
fn expectation_maximization_finds_the_frequencies_of_complete_data() {
    let mut vars = Variables::new();
    let [cause, effect] = vars.booleans(["cause", "effect"]);
    let circuit = compile(&vars, &cause.iff(effect)).unwrap();
    let observations = [1, 0, 0, 0].map(|value| vec![effect.is(value)]);
    let step = amc::em_step(&circuit, &[0.5, 0.5, 1.0, 1.0], &[cause], &observations).unwrap();
    assert_close(&step.weights, &[0.75, 0.25, 1.0, 1.0], 1e-12);
    assert_close(&[step.log_likelihood], &[4.0 * 0.5f64.ln()], 1e-12);
    let impossible = amc::em_step(&circuit, &[1.0; 4], &[cause], &[vec![], vec![cause.is(0), effect.is(1)]]);
    assert!(impossible.unwrap_err().to_string().starts_with("observation 1 is impossible"));
}

#[test]
fn samples_follow_the_distribution_of_the_models() {
    for seed in 0..30 {
        let (mut world, circuit, models, weights, products) = weighted(seed);
        let total: f64 = products.iter().sum();
        match amc::sample(&circuit, &weights, 3000, &mut world.rng) {
            Ok(samples) => {
                assert_fits(&samples, &models, &products.iter().map(|w| w / total).collect::<Vec<_>>())
            }
            Err(_) => assert_eq!(total, 0.0),
        }
    }
}

#[test]
fn the_papers_examples_come_out() {
    let mut vars = Variables::new();
    let [x, y, z] = vars.booleans(["x", "y", "z"]);
    let circuit = compile(&vars, &((x | y) & z)).unwrap();
    assert_eq!(amc::model_count(&circuit), 3u8.into());
    assert!(amc::count(&circuit, &Bool, &[true; 6]));
    let result = amc::gradient(&circuit, &Prob, &[0.5, 0.5, 0.9, 0.1, 0.2, 0.8]);
    assert_close(&[result.count], &[0.44], 1e-15);
    assert_close(&result.literals, &[0.08, 0.8, 0.4, 0.8, 0.0, 0.55], 1e-15);

    let symbolic = amc::gradient(&circuit, &Sens, &(0..6).map(Polynomial::unknown).collect::<Vec<_>>());
    let render =
        |polynomial: &Polynomial| polynomial.render(|l| vars.literal_name(vars.literals().nth(l).unwrap()));
    assert_eq!(render(&symbolic.count), "!x·y·z + x·!y·z + x·y·z");
    let expected = ["y·z", "!y·z + y·z", "x·z", "!x·z + x·z", "0", "!x·y + x·!y + x·y"];
    assert_eq!(symbolic.literals.iter().map(render).collect::<Vec<_>>(), expected);
}

fn conjunction(width: usize) -> Circuit {
    let mut vars = Variables::new();
    let all = Formula::all(vars.boolean_vec("x", width));
    compile(&vars, &all).unwrap()
}

#[test]
fn a_product_that_lost_a_factor_is_not_cancelled() {
    let siblings = |gradient: Vec<f64>| [gradient[1], gradient[3], gradient[5]];
    let circuit = conjunction(3);
    let tiny = siblings(amc::gradient(&circuit, &Prob, &[1.0, 1e-200, 1.0, 1e-200, 1.0, 1.0]).literals);
    assert_eq!(tiny, [1e-200, 1e-200, 0.0]);
    let zero = siblings(amc::gradient(&circuit, &Prob, &[1.0, 0.5, 1.0, 0.0, 1.0, 0.25]).literals);
    assert_eq!(zero, [0.0, 0.125, 0.0]);
    let masked = siblings(amc::gradient(&circuit, &Log, &[0.0, -1.0, 0.0, -1e30, 0.0, -2.0]).literals);
    assert_eq!(masked, [-1e30, -3.0, -1e30]);
}

/// Another semiring, with its multiplications counted.
struct Counted<S>(S, Cell<usize>);

impl<S: Semiring<Element = f64>> Semiring for Counted<S> {
    type Element = f64;
    fn zero(&self) -> f64 {
        self.0.zero()
    }
    fn one(&self) -> f64 {
        self.0.one()
    }
    fn add(&self, a: &f64, b: &f64) -> f64 {
        self.0.add(a, b)
    }
    fn mul(&self, a: &f64, b: &f64) -> f64 {
        self.1.set(self.1.get() + 1);
        self.0.mul(a, b)
    }
    fn cancel(&self, product: &f64, factor: &f64) -> Option<f64> {
        self.0.cancel(product, factor)
    }
    fn absorbs(&self, a: &f64, b: &f64) -> bool {
        self.0.absorbs(a, b)
    }
}

#[test]
fn backpropagation_is_linear_in_the_width_of_a_product() {
    const WIDTH: usize = 2000;
    fn multiplications(semiring: impl Semiring<Element = f64>, circuit: &Circuit, labels: &[f64]) -> usize {
        let counted = Counted(semiring, Cell::new(0));
        amc::gradient(circuit, &counted, labels);
        counted.1.get()
    }
    let circuit = conjunction(WIDTH);
    for label in [0.0, 1e-3, 1.0] {
        assert!(multiplications(Prob, &circuit, &[label; 2 * WIDTH]) <= 5 * WIDTH);
        assert!(multiplications(Fuzzy, &circuit, &[label; 2 * WIDTH]) <= 5 * WIDTH);
    }
}

#[test]
fn smoothing_a_long_clause_shares_its_gaps() {
    const LENGTH: usize = 5000;
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", LENGTH);
    let mut builder = CircuitBuilder::new(vars);
    let root = x.iter().fold(builder.constant(false), |rest, x| {
        let otherwise = builder.product([builder.literal(x.is(0)), rest]);
        builder.sum([builder.literal(x.is(1)), otherwise])
    });
    let circuit = builder.finish(&[root]).unwrap();
    assert_eq!(amc::model_count(&circuit), (BigUint::from(1u8) << LENGTH) - 1u8);
    assert!(circuit.edge_count() < 30 * LENGTH, "{circuit:?}");
    assert_eq!(circuit.nodes().filter(|node| matches!(node, NodeView::Literal(_))).count(), 2 * LENGTH);
}

#[test]
fn bad_circuits_and_weights_are_errors_that_name_the_variable() {
    let mut vars = Variables::new();
    let [x, y] = vars.booleans(["x", "y"]);
    let mut builder = CircuitBuilder::new(vars);
    let inner = builder.product([builder.literal(x.is(1)), builder.literal(y.is(1))]);
    let outer = builder.product([inner, builder.literal(y.is(0))]);
    let circuit = builder.clone().finish(&[inner]).unwrap();
    assert!(builder.finish(&[outer]).unwrap_err().to_string().contains("mention variable `y`"));
    assert!(amc::marginals(&circuit, &[1.0, 1.0, -1.0, 1.0]).unwrap_err().to_string().contains("`!y` is -1"));
}
