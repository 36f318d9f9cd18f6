use burn_amc::compile::Compiler;
use burn_amc::{Variable, Variables, amc};
use proptest::prelude::*;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::{circuit, models};
use crate::oracle::{World, cases};

/// A model over the grouped variables, if it has one true member in each group.
fn regrouped(
    old: &Variables,
    new: &Variables,
    groups: &[Vec<Variable>],
    model: &[usize],
) -> Option<Vec<usize>> {
    let value = |name: &str| {
        let Ok(group) = name.parse::<usize>() else { return Some(model[old.find(name)?.index()]) };
        let on: Vec<usize> =
            (0..groups[group].len()).filter(|&k| model[groups[group][k].index()] == 1).collect();
        (on.len() == 1).then(|| on[0])
    };
    new.as_slice().iter().map(|&variable| value(new.name(variable))).collect()
}

proptest! {
    #![proptest_config(cases(400))]

    #[test]
    fn grouping_keeps_the_models_with_one_true_member_per_group(seed: u64, implied: bool) {
        let mut world = World::new(seed, 7);
        let mut booleans: Vec<Variable> = world.vars.as_slice().iter().copied().filter(|v| v.is_boolean()).collect();
        booleans.shuffle(&mut world.rng);
        booleans.truncate(4 + usize::from(world.rng.random_bool(0.5)));
        let groups: Vec<Vec<Variable>> = booleans.chunks(world.rng.random_range(1..=4)).map(<[_]>::to_vec).collect();
        let (mut formulas, truths): (Vec<_>, Vec<_>) = (0..2).map(|_| world.formula()).unzip();
        for formula in formulas.iter_mut().filter(|_| implied) {
            groups.iter().for_each(|group| *formula &= burn_amc::logic::one_hot(group));
        }
        let named = groups.iter().enumerate().map(|(index, group)| (index.to_string(), group));
        let grouped = Compiler::new().compile_all(&world.vars, &formulas)?.grouped(named)?;
        for (root, truth) in truths.iter().enumerate() {
            let kept = truth.iter().filter_map(|model| regrouped(&world.vars, grouped.variables(), &groups, model));
            let mut expected: Vec<Vec<usize>> = kept.collect();
            expected.sort();
            prop_assert_eq!(models(&grouped.root(root)), expected);
        }
    }
}

#[test]
fn a_group_takes_the_place_of_its_earliest_member() {
    let circuit = circuit("a | b | c | d");
    let &[_, b, _, d] = circuit.variables().as_slice() else { panic!("there are four variables") };
    let grouped = circuit.grouped([("g", [d, b])]).unwrap();
    let names: Vec<String> =
        grouped.variables().literals().map(|l| grouped.variables().literal_name(l)).collect();
    assert_eq!(names, ["!a", "a", "g=0", "g=1", "!c", "c"]);
}

#[test]
fn interleaved_groups_of_free_variables_stay_small() {
    let circuit = circuit("p cnf 1600 1\n1 2 0\n");
    let column = |first: usize| circuit.variables().as_slice()[first..].iter().step_by(40).copied().collect();
    let grouped = circuit
        .grouped((0..40).map(|first| -> (_, Vec<_>) { (format!("c{first}"), column(first)) }))
        .unwrap();
    assert_eq!(amc::model_count(&grouped), burn_amc::semiring::BigUint::from(40u8).pow(38) * 79u8);
    assert!(grouped.edge_count() < 10_000, "{grouped:?}");
}

#[test]
fn groups_without_a_meaning_are_refused() {
    let circuit = circuit("bool a; categorical x: 2");
    let &[a, x] = circuit.variables().as_slice() else { panic!("there are two variables") };
    let stranger = Variables::new().boolean_vec("", 3)[2];
    for (members, cause) in [
        (&[][..], "empty"),
        (&[a, a], "already grouped"),
        (&[x], "not Boolean"),
        (&[stranger], "not a variable"),
    ] {
        assert!(circuit.grouped([("g", members)]).unwrap_err().to_string().contains(cause));
    }
}
