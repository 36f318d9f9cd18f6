//! What `CircuitBuilder::finish` accepts, against enumeration.

use burn_amc::circuit::{CircuitBuilder, Node};
use burn_amc::{Error, Variables, amc};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle::assignments;

#[test]
fn a_sum_of_random_cubes_is_refused_just_if_two_share_a_model() {
    let mut refused = 0;
    for seed in 0..300 {
        let (mut vars, rng) = (Variables::new(), &mut StdRng::seed_from_u64(seed));
        let x = vars.categorical_vec("x", 5, 3);
        let cubes: Vec<Vec<_>> = (0..rng.random_range(2..5))
            .map(|_| {
                let drawn = x.iter().map(|x| rng.random_bool(0.6).then(|| x.is(rng.random_range(0..3))));
                drawn.flatten().collect()
            })
            .collect();
        let mut builder = CircuitBuilder::new(vars.clone());
        let products: Vec<Node> = cubes
            .iter()
            .map(|cube| builder.product(Vec::from_iter(cube.iter().map(|&own| builder.literal(own)))))
            .collect();
        let root = builder.sum(products);
        let holding = assignments(&vars).into_iter().map(|values| {
            cubes.iter().filter(|cube| cube.iter().all(|l| values[l.variable().index()] == l.value())).count()
        });
        let holding: Vec<usize> = holding.collect();
        let expected = holding.iter().all(|&count| count < 2).then(|| holding.iter().sum::<usize>().into());
        refused += usize::from(expected.is_none());
        assert_eq!(builder.finish(&[root]).ok().map(|own| amc::model_count(&own)), expected, "seed {seed}");
    }
    assert!((50..250).contains(&refused), "{refused}");
}

#[test]
fn a_grammar_is_refused_if_it_is_ambiguous() {
    // Balanced brackets, by `S → ( S ) | S S`. Letting only one group come first makes that unambiguous.
    let brackets = |length: usize, is_ambiguous: bool| {
        let mut vars = Variables::new();
        let x = vars.boolean_vec("opens", length);
        let mut builder = CircuitBuilder::new(vars);
        let mut groups = vec![vec![builder.constant(false); length + 1]; length + 1];
        let mut spans = groups.clone();
        (0..=length).for_each(|at| spans[at][at] = builder.constant(true));
        for (start, end) in (2..=length).flat_map(|size| (0..=length - size).map(move |at| (at, at + size))) {
            let [open, close] = [x[start].is(1), x[end - 1].is(0)].map(|own| builder.literal(own));
            groups[start][end] = builder.product([open, spans[start + 1][end - 1], close]);
            let firsts = if is_ambiguous { &spans } else { &groups };
            let splits = (start + 1..end).map(|at| builder.product([firsts[start][at], spans[at][end]]));
            let cases: Vec<Node> = splits.chain([groups[start][end]]).collect();
            spans[start][end] = builder.sum(cases);
        }
        builder.finish(&[spans[0][length]])
    };
    for (length, catalan) in [(6, 5u64), (20, 16_796), (60, 3_814_986_502_092_304)] {
        assert_eq!(amc::model_count(&brackets(length, false).unwrap()), catalan.into());
        let error = brackets(length, true).unwrap_err();
        assert!(matches!(&error, Error::Invalid(why) if why.contains("share a model")), "{error}");
    }
}

#[test]
fn one_repeated_word_in_a_long_list_is_found_and_its_sum_is_named() {
    let mut vars = Variables::new();
    let bits = vars.boolean_vec("bit", 40);
    let mut builder = CircuitBuilder::new(vars);
    let mut word = |number: usize| {
        let code = number.wrapping_mul(0x9e37_79b9_7f4b);
        let literals = bits.iter().enumerate().map(|(at, bit)| builder.literal(bit.is((code >> at) & 1)));
        builder.product(Vec::from_iter(literals))
    };
    let words: Vec<Node> = (0..1000).chain([123]).map(&mut word).collect();
    let [distinct, repeated] = [1000, 1001].map(|count| builder.sum(words[..count].iter().copied()));
    assert_eq!(amc::model_count(&builder.clone().finish(&[distinct]).unwrap()), 1000u32.into());
    let message = builder.finish(&[distinct, repeated]).unwrap_err().to_string();
    assert!(message.contains(&format!("{repeated:?}")), "{message}");
}
