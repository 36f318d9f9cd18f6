//! Random clauses.

use burn_amc::{Formula, Variables};
use rand::rngs::StdRng;
use rand::seq::index::sample;
use rand::{RngExt, SeedableRng};

/// A conjunction of clauses of `width` literals each, of which two in three are positive.
pub(crate) fn random(variables: usize, clauses: usize, width: usize, seed: u64) -> (Variables, Formula) {
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", variables);
    let mut rng = StdRng::seed_from_u64(seed);
    let clause = |_| {
        Formula::any(
            sample(&mut rng, variables, width).iter().map(|i| x[i].is(rng.random_ratio(2, 3).into())),
        )
    };
    (vars, Formula::all((0..clauses).map(clause)))
}
