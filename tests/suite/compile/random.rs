//! Random formulas against enumeration.

use std::collections::BTreeSet;

use burn_amc::compile::Compiler;
use burn_amc::semiring::Prob;
use burn_amc::{Circuit, amc, compile};
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle::{World, assert_close, cases, enumerate};

/// Compares counts under random weights, which tell any two sets of models apart.
#[track_caller]
pub(super) fn assert_models(circuit: &Circuit, models: &[Vec<usize>]) {
    let vars = circuit.variables();
    let mut rng = StdRng::seed_from_u64(0);
    let weights: Vec<f64> = (0..vars.literal_count()).map(|_| rng.random_range(0.5..2.0)).collect();
    assert_eq!(amc::model_count(circuit), models.len().into());
    assert_close(
        &[amc::count(circuit, &Prob, &weights)],
        &[enumerate(&Prob, vars, models, &weights).0],
        1e-10,
    );
}

proptest! {
    #![proptest_config(cases(400))]

    #[test]
    fn a_circuit_has_the_models_of_its_formula(seed: u64) {
        let mut world = World::new(seed, 7);
        let (formula, models) = world.formula();
        assert_models(&compile(&world.vars, &formula).unwrap(), &models);
    }

    #[test]
    fn each_root_has_the_models_of_its_formula(seed: u64) {
        let mut world = World::new(seed, 6);
        let (formulas, models): (Vec<_>, Vec<_>) = (0..3).map(|_| world.formula()).unzip();
        let circuit = Compiler::new().compile_all(&world.vars, &formulas).unwrap();
        for (root, models) in models.iter().enumerate() {
            assert_models(&circuit.root(root), models);
        }
    }

    #[test]
    fn a_projection_has_the_models_that_extend(seed: u64) {
        let mut world = World::new(seed, 7);
        let (formula, models) = world.formula();
        let shown: Vec<_> = world.vars.as_slice().iter().copied().filter(|_| world.rng.random_bool(0.6)).collect();
        let models: BTreeSet<Vec<usize>> =
            models.iter().map(|model| shown.iter().map(|v| model[v.index()]).collect()).collect();
        let circuit = Compiler::new().compile_projected(&world.vars, &formula, &shown).unwrap();
        assert_models(&circuit, &Vec::from_iter(models));
    }
}
