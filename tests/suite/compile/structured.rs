//! Constraints as users build them, with known counts.

use burn_amc::compile::Compiler;
use burn_amc::logic::{Formula, Sum, Variable, Variables, all_different, at_most, exactly, one_hot};
use burn_amc::{Circuit, amc, compile};
use num_bigint::BigUint;

#[track_caller]
fn counted(vars: &Variables, formula: &Formula, count: impl Into<BigUint>) -> Circuit {
    let circuit = compile(vars, formula).unwrap();
    assert_eq!(amc::model_count(&circuit), count.into());
    circuit
}

/// The cells of a square, `side` to a row, grouped by a key of their row and column.
fn lines(cells: &[Variable], side: usize, key: impl Fn(usize, usize) -> usize) -> Vec<Vec<Variable>> {
    let line = |k| (0..cells.len()).filter(|i| key(i / side, i % side) == k).map(|i| cells[i]).collect();
    (0..2 * side).map(line).filter(|line: &Vec<_>| !line.is_empty()).collect()
}

fn permutation_matrix(cells: &[Variable], side: usize) -> Formula {
    Formula::all([lines(cells, side, |r, _| r), lines(cells, side, |_, c| c)].concat().iter().map(one_hot))
}

#[test]
fn exactly_50_of_1000_has_the_binomial_count() {
    let mut vars = Variables::new();
    let bits = vars.boolean_vec("x", 1000);
    counted(&vars, &exactly(50, bits), (0..50u32).fold(BigUint::from(1u32), |c, i| c * (1000 - i) / (i + 1)));
}

#[test]
fn large_counting_rules_with_jumps_to_true_and_free_variables_have_the_binomial_counts() {
    let mut vars = Variables::new();
    vars.categorical("free", 3);
    let bits = vars.boolean_vec("x", 400);
    let mut binomials = vec![BigUint::from(1u32)];
    (0..400u32).for_each(|i| binomials.push(&binomials[i as usize] * (400 - i) / (i + 1)));
    let ways = |counts: std::ops::RangeInclusive<usize>| binomials[counts].iter().sum::<BigUint>() * 3u32;
    counted(&vars, &at_most(150, &bits), ways(0..=150));
    counted(&vars, &!at_most(150, &bits), ways(151..=400));
    counted(&vars, &!exactly(200, &bits), ways(0..=199) * 2u32);
    // This one skips the level of a variable without being done.
    counted(&vars, &(exactly(100, &bits[..399]) & (bits[399] | !bits[398])), {
        let of_398 = |k: u32| (0..k).fold(BigUint::from(3u32), |c, i| c * (398 - i) / (i + 1));
        of_398(99) + of_398(100) * 2u32
    });
}

#[test]
fn ten_items_have_3628800_permutation_matrices() {
    let mut vars = Variables::new();
    let cells = vars.boolean_vec("x", 100);
    counted(&vars, &permutation_matrix(&cells, 10), 3_628_800u32);
}

#[test]
fn ten_different_values_have_3628800_orders() {
    let mut vars = Variables::new();
    let places = vars.categorical_vec("place", 10, 10);
    counted(&vars, &all_different(&places), 3_628_800u32);
}

#[test]
fn a_4_by_4_sudoku_has_288_solutions() {
    let mut vars = Variables::new();
    let cells = vars.categorical_vec("cell", 16, 4);
    let units =
        [lines(&cells, 4, |r, _| r), lines(&cells, 4, |_, c| c), lines(&cells, 4, |r, c| r / 2 * 2 + c / 2)];
    counted(&vars, &Formula::all(units.concat().iter().map(|unit| all_different(unit))), 288u32);
}

#[test]
fn eight_queens_have_92_placements() {
    let mut vars = Variables::new();
    let cells = vars.boolean_vec("queen", 64);
    let diagonals = [lines(&cells, 8, |r, c| r + c), lines(&cells, 8, |r, c| r + 7 - c)].concat();
    let apart = Formula::all(diagonals.iter().map(|line| at_most(1, line)));
    counted(&vars, &(permutation_matrix(&cells, 8) & apart), 92u32);
}

/// 5,000 classes, listed level by level, each of which implies its parent.
fn hierarchy(fan: usize, exclusive: bool) {
    let mut vars = Variables::new();
    let classes = vars.boolean_vec("class", 5000);
    let children = |class: usize| (class * fan + 1).min(5000)..(class * fan + 1 + fan).min(5000);
    let mut rule = Formula::all((1..5000).map(|class| classes[class].implies(classes[(class - 1) / fan])));
    // The models of each subtree whose root is on.
    let mut on = vec![BigUint::ZERO; 5000];
    for class in (0..5000).rev() {
        on[class] = if exclusive {
            rule &= at_most(1, &classes[children(class)]);
            on[children(class)].iter().sum::<BigUint>() + 1u32
        } else {
            on[children(class)].iter().map(|count| count + 1u32).product()
        };
    }
    let circuit = counted(&vars, &rule, &on[0] + 1u32);
    assert!(circuit.edge_count() < 500_000, "{circuit:?}");
}

#[test]
fn a_hierarchy_of_5000_classes_has_a_small_circuit() {
    [2, 10, 70].into_iter().for_each(|fan| hierarchy(fan, false));
}

#[test]
fn a_hierarchy_with_exclusive_siblings_has_a_small_circuit() {
    [2, 10, 70].into_iter().for_each(|fan| hierarchy(fan, true));
}

/// The columns of `a + b = s`, the least significant first, with no variables for the carries.
fn addition(digits: usize) -> (Variables, Vec<Formula>) {
    let mut vars = Variables::new();
    let [a, b, s] = ["a", "b", "s"].map(|name| vars.categorical_vec(name, digits, 10));
    let mut carry = Formula::from(false);
    let mut columns = Vec::new();
    for i in 0..digits {
        let total = Sum::from(a[i]) + b[i] + carry;
        carry = total.clone().at_least(10);
        columns.push(total.equals(Sum::from(&carry) * 10 + s[i]));
    }
    columns.push(vars.boolean("overflow").iff(carry));
    (vars, columns)
}

#[test]
fn addition_grows_linearly_with_the_digits_in_either_order() {
    for (digits, reversed) in [(1, false), (4, false), (100, false), (4, true), (100, true)] {
        let (vars, mut columns) = addition(digits);
        if reversed {
            columns.reverse();
        }
        let circuit = counted(&vars, &Formula::all(columns), BigUint::from(100u32).pow(digits as u32));
        assert!(circuit.edge_count() < 600 * digits, "{circuit:?}");
    }
}

#[test]
fn two_digit_sums_compile_with_a_total_or_with_a_root_each() {
    let mut vars = Variables::new();
    let [a1, a0, b1, b0] = ["a1", "a0", "b1", "b0"].map(|name| vars.categorical(name, 10));
    let sum = Sum::from(a1) * 10 + a0 + Sum::from(b1) * 10 + b0;
    let totals: Vec<Formula> = (0..199).map(|total| sum.clone().equals(total)).collect();
    let circuit = Compiler::new().compile_all(&vars, &totals).unwrap();
    for total in 0..199usize {
        assert_eq!(amc::model_count(&circuit.root(total)), (100 - total.abs_diff(99)).into());
    }
    let total = vars.categorical("total", 199);
    counted(&vars, &sum.equals(total), 10_000u32);
}

#[test]
fn a_variable_of_5000_values_costs_little_per_mention() {
    let mut vars = Variables::new();
    let (class, group) = (vars.categorical("class", 5000), vars.categorical("group", 50));
    let rule = Formula::all((0..5000).map(|value| class.is(value).implies(group.is(value % 50))));
    assert!(counted(&vars, &rule, 5000u32).edge_count() < 20_000);
}

#[test]
fn a_tree_of_noisy_gates_compiles_without_a_good_order() {
    // Each node is its parent, flipped by its own noise. With the leaves seen, the inner nodes are free.
    let mut vars = Variables::new();
    let noise = vars.boolean_vec("noise", 1023);
    let mut nodes = vec![Formula::from(noise[0])];
    for i in 1..1023 {
        nodes.push(&nodes[(i - 1) / 2] ^ noise[i]);
    }
    let scattered = (0..512).map(|leaf| &nodes[511 + leaf * 197 % 512]);
    counted(&vars, &Formula::all(scattered), BigUint::from(2u32).pow(511));
}
