//! Class hierarchies, and the measures of the examples that use real data.

use burn_amc::logic::Hierarchy;
use burn_amc::{Variables, amc, compile};
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle::{assert_close, assignments, cases};

#[path = "../../examples/tagging/entities.rs"]
mod entities;
#[path = "../../examples/hierarchy/measures.rs"]
mod measures;

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn each_rule_of_a_random_dag_has_the_models_of_its_definition(seed: u64) {
        let mut rng = StdRng::seed_from_u64(seed);
        let count = rng.random_range(1..=7);
        let edges = (0..rng.random_range(0..10)).map(|_| [(); 2].map(|()| rng.random_range(0..count)));
        let edges: Vec<[usize; 2]> = edges.filter(|[parent, child]| parent > child).collect();
        let (mut vars, name) = (Variables::new(), |class: usize| format!("c{class}"));
        let pairs = edges.iter().map(|&[parent, child]| (name(parent), name(child)));
        let classes = Hierarchy::new(&mut vars, (0..count).map(name), pairs).unwrap();
        let mut families: Vec<Vec<usize>> =
            (0..count).map(|p| (0..count).filter(|&c| edges.contains(&[p, c])).collect()).collect();
        families.push((0..count).filter(|&c| edges.iter().all(|edge| edge[1] != c)).collect());
        // Parents have higher numbers than their children, so one pass upwards finds the ancestors.
        let lineages: Vec<Vec<usize>> = (0..count).map(|class| {
            (0..count).fold(vec![0; count], |mut on, p| {
                on[p] = usize::from(p == class || families[p].iter().any(|&child| on[child] == 1));
                on
            })
        }).collect();
        let is_tree = families.iter().map(Vec::len).sum::<usize>() == count;
        for on in assignments(&vars) {
            let is_closed = edges.iter().all(|&[parent, child]| on[parent] >= on[child]);
            let children = |parent: usize| families[parent].iter().map(|&child| on[child]).sum::<usize>();
            let goes_on = |p: usize| on.get(p) == Some(&0) || families[p].is_empty() || children(p) > 0;
            let is_one_class = lineages.contains(&on) || !on.contains(&1);
            let is_path = is_closed && (0..=count).all(|p| children(p) <= 1);
            prop_assert!(is_path == is_one_class || (is_one_class && !is_tree));
            let rules = [classes.multi_label(), classes.exclusive(), classes.complete()];
            prop_assert_eq!(
                rules.map(|rule| rule.holds(&vars, &on).unwrap()),
                [is_closed, is_one_class, (0..=count).all(goes_on)]
            );
            let target = classes.target((0..count).filter(|&class| on[class] == 1).map(name)).unwrap();
            prop_assert_eq!(target.iter().map(|&on| on as usize).eq(on), is_closed);
        }
    }
}

#[test]
fn a_class_with_several_parents_can_be_the_exclusive_one() {
    let siblings = [("shop", "men"), ("shop", "women"), ("men", "shoes"), ("women", "shoes")];
    let roots = [("men", "shoes"), ("women", "shoes"), ("shoes", "boots"), ("men", "ties")];
    let shortcut = [("shop", "men"), ("men", "shoes"), ("shop", "shoes"), ("shop", "hats")];
    for (pairs, leaves) in [(siblings, 1u32), (roots, 2), (shortcut, 2)] {
        let mut vars = Variables::new();
        let classes = Hierarchy::new(&mut vars, [], pairs).unwrap();
        let count = |rule| amc::model_count(&compile(&vars, &rule).unwrap());
        assert_eq!(count(classes.exclusive()), (vars.len() + 1).into());
        assert_eq!(count(classes.exclusive() & classes.complete()), leaves.into());
        let shoes = classes.target(["shoes"]).unwrap().into_iter().map(|on| on as usize);
        assert!(classes.exclusive().holds(&vars, &Vec::from_iter(shoes)).unwrap());
    }
}

#[test]
fn a_cycle_is_an_error_that_lists_it() {
    let cases: [(&[(&str, &str)], &str); 3] = [
        (&[("top", "a"), ("a", "leaf"), ("a", "b"), ("b", "c"), ("c", "a")], ": `a` → `b` → `c` → `a`"),
        (&[("top", "leaf"), ("x", "y"), ("y", "x")], ": `x` → `y` → `x`"),
        (&[("a", "a")], ": `a` → `a`"),
    ];
    for (pairs, cycle) in cases {
        let mut vars = Variables::new();
        let message = Hierarchy::new(&mut vars, [], pairs.iter().copied()).unwrap_err().to_string();
        assert!(message.ends_with(cycle) && vars.is_empty(), "{message}");
    }
    let classes = Hierarchy::new(&mut Variables::new(), ["a"], []).unwrap();
    assert!(classes.target(["b"]).unwrap_err().to_string().contains("no class `b`"));
}

#[test]
fn deep_and_wide_trees_compile() {
    for (count, parent) in
        [(20_000, (|c| c - 1) as fn(usize) -> usize), (3000, |c| (c - 1) / 7), (3000, |_| 0)]
    {
        let mut vars = Variables::new();
        let pairs = (1..count).map(|child| (parent(child).to_string(), child.to_string()));
        let classes = Hierarchy::new(&mut vars, [], pairs).unwrap();
        let paths = compile(&vars, &classes.exclusive()).unwrap();
        assert_eq!(amc::model_count(&paths), (count + 1).into());
        let leaves = compile(&vars, &(classes.exclusive() & classes.complete())).unwrap();
        assert_eq!(amc::model_count(&leaves), (count - 1 - parent(count - 1)).into());
        assert!(compile(&vars, &classes.multi_label()).unwrap().edge_count() < 60 * count);
    }
}

#[test]
fn average_precision_takes_ties_together() {
    // The first is the example of scikit-learn's `average_precision_score`.
    let distinct = [(0.1, false), (0.4, false), (0.35, true), (0.8, true)];
    let tied = [(0.5, true), (0.5, false), (0.5, false), (0.9, true)];
    assert_close(
        &[distinct, tied].map(|cells| measures::average_precision(cells.into_iter())),
        &[5.0 / 6.0, 0.75],
        1e-12,
    );
    assert_eq!(measures::share([true, false, false, false].into_iter()), 0.25);
}

#[test]
fn an_entity_is_right_only_with_its_ends_and_its_type() {
    let sentences = [["B-X I-X O I-Y", "B-X I-X O B-Y"], ["B-X B-X B-Y O", "B-X I-X B-X O"]];
    let sentences = sentences.map(|pair| pair.map(|tags| tags.split(' ').collect()));
    assert_close(&entities::measures(&sentences), &[4.0 / 9.0, 0.5], 1e-12);
}
