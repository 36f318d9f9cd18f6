//! Formulas far deeper and wider than a stack.

use burn_amc::logic::{Formula, Variable, Variables};
use burn_amc::semiring::Log;
use burn_amc::{Budget, amc, compile::Compiler};

use crate::oracle::assert_close;

const MILLION: usize = 1_000_000;

/// Compiles on a stack of 2 MB, and checks the log probability when each variable is true with `p`.
fn check(variables: usize, p: f64, expected: f64, build: fn(&[Variable]) -> Formula) {
    let work = move || {
        let mut vars = Variables::new();
        let formula = build(&vars.boolean_vec("x", variables));
        let circuit = Compiler::new().with_budget(Budget::unlimited()).compile(&vars, &formula).unwrap();
        amc::count(&circuit, &Log, &[(-p).ln_1p(), p.ln()].repeat(variables))
    };
    let actual = std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
    assert_close(&[actual], &[expected], 1e-6);
}

#[test]
fn a_formula_nested_a_million_deep_compiles() {
    // The probability tends to the fixed point of q = 1/2 + q/4.
    check(MILLION + 1, 0.5, (2.0f64 / 3.0).ln(), |x| {
        x[1..].chunks(2).enumerate().fold(x[0].into(), |f, (i, pair)| match i % 2 {
            0 => (f & pair[0]) | pair[1],
            _ => pair[1] | (pair[0] & f),
        })
    });
}

#[test]
fn a_long_chain_of_implications_has_one_model_per_place_where_it_turns_true() {
    check(100_000, 0.5, 100_001f64.ln() - 1e5 * 2f64.ln(), |x| {
        Formula::all(x.windows(2).map(|pair| pair[0].implies(pair[1])))
    });
}

#[test]
fn a_long_clause_fails_only_when_all_its_literals_do() {
    check(100_000, 1e-5, (1.0 - (1.0f64 - 1e-5).powi(100_000)).ln(), |x| Formula::any(x));
}

#[test]
fn a_conjunction_of_5000_literals_is_their_product() {
    check(5000, 0.1, 5000.0 * 0.1f64.ln(), |x| Formula::all(x));
}
