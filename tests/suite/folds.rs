//! Folds, automata and expressions, against running them on every assignment.

use burn_amc::compile::Compiler;
use burn_amc::format::{Format, Reader, Writer};
use burn_amc::logic::{Variable, automaton, bio, fold, function, regex, regex_of_names};
use burn_amc::semiring::Prob;
use burn_amc::{Budget, Error, Formula, NeuralPredicateConfig, Variables, amc, compile};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::oracle::{World, assert_close, assignments, enumerate};

/// The formula has just these models, and their count and gradient under random weights.
#[track_caller]
fn assert_models(vars: &Variables, formula: &Formula, models: &[Vec<usize>], rng: &mut StdRng) {
    let weights: Vec<f64> = vars.literals().map(|_| rng.random_range(0.1..2.0)).collect();
    let (count, gradient) = enumerate(&Prob, vars, models, &weights);
    // Alone a fold is built directly, and inside another formula it goes through the compiler.
    for formula in [formula.clone(), formula & true] {
        let result = amc::gradient(&compile(vars, &formula).unwrap(), &Prob, &weights);
        assert_close(&[result.count], &[count], 1e-12);
        assert_close(&result.literals, &gradient, 1e-12);
    }
}

/// The assignments whose values, without the padding, are accepted.
fn accepted(vars: &Variables, read: &[Variable], accepts: impl Fn(&[usize]) -> bool) -> Vec<Vec<usize>> {
    let values = |assignment: &[usize]| {
        let literals = read.iter().map(|variable| variable.is(assignment[variable.index()]));
        literals.filter(|&l| l.variable().padding() != Some(l)).map(|l| l.value()).collect::<Vec<_>>()
    };
    assignments(vars).into_iter().filter(|assignment| accepts(&values(assignment))).collect()
}

#[test]
fn a_fold_equals_running_its_steps_alone_and_beside_other_formulas() {
    for seed in 0..150 {
        println!("seed {seed}");
        let mut world = World::new(seed, 6);
        let (other, other_models) = world.formula();
        let (vars, rng) = (&world.vars, &mut world.rng);
        let mut read = vars.as_slice().to_vec();
        read.extend(read.first().copied().filter(|_| seed % 7 == 0));
        read.shuffle(rng);
        read.truncate(rng.random_range(0..8));
        let table: Vec<usize> = (0..200).map(|_| rng.random_range(0..6)).collect();
        let step = |state: &usize, position: usize, value: usize| {
            Some(table[(state * 8 + position) * 4 + value]).filter(|&next| next < 5)
        };
        let run = |values: &[usize]| {
            values.iter().enumerate().try_fold(0, |state, (at, &value)| step(&state, at, value))
        };
        let mut models = accepted(vars, &read, |values| run(values).is_some_and(|state| state % 3 != 1));
        let formula = fold(&read, 0, step).accepting(|state| state % 3 != 1);
        assert_models(vars, &formula, &models, rng);
        let listed = function(&read, run).finish(|state| state).accepting(|state| state % 3 != 1);
        assert_models(vars, &listed, &models, rng);
        models = world
            .assignments
            .iter()
            .filter(|a| models.contains(a) != other_models.contains(a))
            .cloned()
            .collect();
        assert_models(vars, &(formula ^ other), &models, rng);
    }
}

#[test]
fn an_automaton_accepts_where_some_run_does() {
    fn runs(state: usize, values: &[usize], transitions: &[(usize, usize, usize)]) -> bool {
        let Some((&value, rest)) = values.split_first() else { return state >= 2 };
        transitions
            .iter()
            .any(|&(from, read, to)| (from, read) == (state, value) && runs(to, rest, transitions))
    }
    for seed in 0..40 {
        let (mut vars, rng) = (Variables::new(), &mut StdRng::seed_from_u64(seed));
        let x = vars.sequence("x", 4, 3);
        let transitions: Vec<_> = (0..12).map(|_| [4, 3, 4].map(|n| rng.random_range(0..n)).into()).collect();
        let models = accepted(&vars, &x, |values| runs(0, values, &transitions));
        assert_models(&vars, &automaton(&x, 0, [2, 3], transitions), &models, rng);
    }
}

/// A random expression over these names, and for a text, where its matches from the start can end.
type Matcher = Box<dyn Fn(&[usize]) -> Vec<usize>>;
fn expression(rng: &mut StdRng, depth: usize) -> (String, Matcher) {
    let symbol = rng.random_range(0..3);
    let one = |fits: Box<dyn Fn(usize) -> bool>| -> Matcher {
        Box::new(move |text| Vec::from_iter(text.first().filter(|&&value| fits(value)).map(|_| 1)))
    };
    match if depth == 0 { rng.random_range(0..4) } else { rng.random_range(3..10) } {
        0 => (".".into(), one(Box::new(|_| true))),
        1 => (format!("[^ <{symbol}> ]"), one(Box::new(move |value| value != symbol))),
        2 | 3 => (format!("<{symbol}>"), one(Box::new(move |value| value == symbol))),
        kind => {
            let [(a, first), (b, second)] = [(); 2].map(|()| expression(rng, depth - 1));
            let after = |ends: Vec<usize>, next: &Matcher, text: &[usize]| -> Vec<usize> {
                ends.into_iter()
                    .flat_map(|end| next(&text[end..]).into_iter().map(move |more| end + more))
                    .collect()
            };
            let (operator, least, most) = match kind {
                4 | 5 => {
                    return (format!("({a} {b})"), Box::new(move |text| after(first(text), &second, text)));
                }
                6 => {
                    return (
                        format!("({a}|{b})"),
                        Box::new(move |text| [first(text), second(text)].concat()),
                    );
                }
                _ => [("*", 0, 4), ("+", 1, 4), ("?", 0, 1), ("{1,2}", 1, 2)][rng.random_range(0..4)],
            };
            let repeated = move |text: &[usize]| {
                let rounds = std::iter::successors(Some(vec![0]), |ends: &Vec<usize>| {
                    let mut ends = after(ends.clone(), &first, text);
                    ends.sort();
                    ends.dedup();
                    Some(ends)
                });
                rounds.take(most + 1).skip(least).flatten().collect()
            };
            (format!("({a}){operator}"), Box::new(repeated))
        }
    }
}

#[test]
fn an_expression_matches_the_whole_text_in_characters_and_in_names() {
    let mut vars = Variables::new();
    let x = vars.sequence("x", 4, 3);
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (text, ends) = expression(rng, 3);
        println!("{text}");
        let spelled = |symbols: [&str; 3]| {
            (0..3).fold(text.clone(), |text, k| text.replace(&format!("<{k}>"), symbols[k]))
        };
        let models = accepted(&vars, &x, |values| ends(values).contains(&values.len()));
        assert_models(
            &vars,
            &regex(&x, "é+\n", &spelled(["é", "\\+", "\\n"]).replace(' ', "")),
            &models,
            rng,
        );
        assert_models(
            &vars,
            &regex_of_names(&x, &["B", "B-PER", "a (b"], &spelled(["B", "B-PER", "a\\ \\(b"])),
            &models,
            rng,
        );
    }
}

#[test]
fn an_inside_tag_follows_one_of_its_type() {
    let tags = ["I-PER", "O", "B-PER", "B-a-b", "I-a-b"];
    let mut vars = Variables::new();
    let x = vars.sequence("tag", 4, 5);
    let follows = |values: &[usize], at: usize| at > 0 && tags[values[at - 1]][1..] == tags[values[at]][1..];
    let models =
        accepted(&vars, &x, |v| (0..v.len()).all(|at| !tags[v[at]].starts_with('I') || follows(v, at)));
    assert_models(&vars, &bio(&x, &tags), &models, &mut StdRng::seed_from_u64(0));
}

#[test]
fn states_with_one_future_merge_and_the_circuit_grows_linearly() {
    let edges = |positions: usize| {
        let mut vars = Variables::new();
        let bits = vars.boolean_vec("bit", positions);
        let ones = fold(&bits, 0, |ones, _, bit| Some(ones + bit));
        compile(&vars, &ones.accepting(|ones| ones % 2 == 0)).unwrap().edge_count()
    };
    assert_eq!(edges(300) - edges(200), 12 * 100);
}

#[test]
fn faults_of_the_builders_are_errors_that_name_them() {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 30, 2);
    for (formula, cause) in [
        (regex(&x, "ab", "(a"), "unclosed group"),
        (regex(&x, "abc", "a*"), "3 symbols, but the variable at position 0 has 2 values"),
        (regex_of_names(&x, &["O", "B"], "O* BB"), "no value has the name `BB`"),
        (regex_of_names(&x, &["O", "B"], "(O"), "`(O` cannot be used: error: unclosed group"),
        (bio(&x, &["O", "PER"]), "`PER` is no BIO tag"),
        (automaton(&x, 0, [0], [(0, 2, 0)]), "reads 2 in state 0"),
        (function(&x, |_| 0).accepting(|_| true), "after `x22`"),
    ] {
        let message = compile(&vars, &formula).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let foreign = fold(&[Variables::new().categorical("y", 5)], 0, |_, _, _| Some(0));
    assert!(compile(&vars, &foreign.accepting(|_| true)).is_err());
    assert!(NeuralPredicateConfig::new().init_with_fold(&vars, &foreign).is_err());
    assert!(NeuralPredicateConfig::new().init_with_fold(&vars, &fold(&x, 0, |_, _, _| None)).is_err());
}

#[test]
fn too_many_states_are_an_error_that_says_at_which_variable() {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 40, 10);
    let history = || fold(&x, Vec::new(), |seen: &Vec<usize>, _, value| Some([&seen[..], &[value]].concat()));
    for (budget, limit) in [
        (
            Budget::unlimited().with_edges(100),
            "after `x3`, at position 3, and passes the size limit of 100 edges",
        ),
        (Budget::unlimited().with_memory(1 << 20), "after `x3`, at position 3, and passes the memory limit"),
        (
            Budget::unlimited().with_time(std::time::Duration::ZERO),
            "after `x2`, at position 2, and passes the time limit",
        ),
    ] {
        let errors = [
            NeuralPredicateConfig::new().with_budget(budget).init_with_fold(&vars, &history()).unwrap_err(),
            compile(&vars, &history().with_budget(budget).accepting(|_| true)).unwrap_err(),
        ];
        for error in errors {
            assert!(matches!(&error, Error::OutOfBudget(message) if message.contains(limit)), "{error}");
        }
    }
    let total = fold(&x, 0, |sum, _, digit| Some(sum + digit)).accepting(|&sum| sum == 100);
    let error =
        Compiler::new().with_budget(Budget::default().with_edges(500)).compile(&vars, &total).unwrap_err();
    assert!(error.to_string().contains("states at `x3"), "{error}");
}

#[test]
fn a_circuit_keeps_its_sequences_in_a_file() {
    let mut vars = Variables::new();
    let (x, bits, flag) = (vars.sequence("x", 3, 2), vars.boolean_sequence("bit", 2), vars.boolean("flag"));
    let circuit = compile(&vars, &(regex(&x, "ab", "a*b") & (bits[1] | flag))).unwrap();
    let file = Writer::new(&circuit).to_bytes(Format::Amc).unwrap();
    let read = Reader::new().parse(&file).unwrap().circuit(&Compiler::new()).unwrap();
    assert!(file[8] == 2 && read.variables() == &vars && read.nodes().eq(circuit.nodes()));
    let plain = compile(&Variables::new(), &true.into()).unwrap();
    assert_eq!(Writer::new(&plain).to_bytes(Format::Amc).unwrap()[8], 1);
}
