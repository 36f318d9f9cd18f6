use burn_amc::logic::{self, Formula, Sum, Variables};
use proptest::prelude::*;

use crate::oracle::{World, cases};

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn a_formula_holds_in_exactly_its_models(seed: u64) {
        let mut world = World::new(seed, 5);
        let (formula, models) = world.formula();
        for assignment in &world.assignments {
            prop_assert_eq!(formula.holds(&world.vars, assignment).unwrap(), models.contains(assignment));
        }
    }
}

#[test]
fn a_meaningless_formula_is_an_error_that_names_the_cause() {
    let mut vars = Variables::new();
    let digit = vars.categorical("digit", 10);
    let stranger = Variables::new().boolean("stranger");
    let cases: [(Formula, &str); 5] = [
        (digit.into(), "`digit` is categorical"),
        (digit.is(10).into(), "`digit` has no value 10"),
        (stranger.into(), "other `Variables`"),
        (logic::table(&[digit], [[1, 2]]), "tuple 0 of a table has 2 values"),
        ((Sum::from(digit) * i64::MAX * i64::MAX * 7).equals(0), "past 2^62"),
    ];
    for (formula, cause) in cases {
        let message = formula.holds(&vars, &[0]).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
