//! Work that has no end passes its budget, and does not run out of a 32-bit address space.

use std::time::Duration;

use burn_amc::logic::fold;
use burn_amc::program::Program;
use burn_amc::{Budget, Error, RuleConfig, Variables};

#[track_caller]
fn assert_passes<T>(outcome: burn_amc::Result<T>, limit: &str) {
    assert!(matches!(outcome, Err(Error::OutOfBudget(message)) if message.contains(limit)));
}

#[test]
fn the_default_limit_on_memory_and_any_on_time_hold() {
    let mut vars = Variables::new();
    let bits = vars.boolean_vec("bit", 64);
    let remembers_all = || {
        fold(&bits, Vec::new(), |before: &Vec<u64>, _, bit| Some([&before[..], &[bit as u64; 64]].concat()))
    };
    let endless = Program::parse("count(N) :- M is N + 1, count(M).").unwrap();
    let brief = Budget::unlimited().with_time(Duration::from_millis(20));
    for (budget, limit) in [(Budget::default().without_time(), "memory"), (brief, "time")] {
        assert_passes(
            RuleConfig::new()
                .with_budget(budget)
                .init_with_fold(&vars, &remembers_all().finish(|_| Some(true))),
            limit,
        );
        assert_passes(endless.clone().with_budget(budget).query("count(0)"), limit);
    }
}
