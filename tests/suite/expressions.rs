//! Look-around, large vocabularies and the limits of expressions and automata.

use burn_amc::logic::{automaton, regex, regex_of_names};
use burn_amc::{Error, Formula, Variables, amc, compile};
use num_bigint::BigUint;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::oracle::assignments;

fn count(vars: &Variables, formula: &Formula) -> BigUint {
    amc::model_count(&compile(vars, formula).unwrap())
}

#[test]
fn a_word_boundary_finds_a_whole_word() {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 5, 3);
    for (alphabet, word) in [("ab ", "ab"), ("é語—", "é語")] {
        let letters: Vec<char> = alphabet.chars().collect();
        let texts =
            assignments(&vars).into_iter().map(|own| String::from_iter(own.iter().map(|&k| letters[k])));
        let expected = texts.filter(|text| text.split(letters[2]).any(|own| own == word)).count();
        assert_eq!(count(&vars, &regex(&x, alphabet, &format!(r".*\b{word}\b.*"))), expected.into());
    }
}

#[test]
fn random_expressions_with_look_around_match_what_the_regex_crate_matches() {
    const LOOKS: &str = r"^ $ \A \z (?m:^) (?m:$) (?mR:^) (?mR:$) \b \B \< \> \b{start-half} \b{end-half}
        (?-u:\b) (?-u:\B) (?-u:\<) (?-u:\>) (?-u:\b{start-half}) (?-u:\b{end-half})";
    const READS: &str = r". . .* .* .? \w \W \s+ [^a] a é (?i:É) (é|éa|è|a) (a|) \n \r? [è-語]* (?-s:.)";
    const SYMBOLS: [char; 11] = ['a', '_', 'é', 'è', '語', '𝔸', ' ', '—', '🙂', '\n', '\r'];
    let [looks, reads] = [LOOKS, READS].map(|list| Vec::from_iter(list.split_whitespace()));
    let mut vars = Variables::new();
    let (x, mut telling) = (vars.sequence("x", 3, 4), 0);
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let letters: Vec<char> = SYMBOLS.sample(rng, 4).copied().collect();
        let [a, b, c, d] = [(); 4].map(|()| *reads.choose(rng).unwrap());
        let (first, second) = (looks[seed as usize % looks.len()], looks.choose(rng).unwrap());
        let expression = match rng.random_range(0..3) {
            0 => format!(".*{a}{first}{b}.*"),
            1 => format!("({a}{first}|{b}{second}{c})*"),
            _ => format!("{first}{a}{b}|{c}({second}|{d}){first}.?"),
        };
        let oracle = regex::Regex::new(&format!(r"(?s)\A(?:{expression})\z")).unwrap();
        let rule = regex(&x, &String::from_iter(&letters), &expression);
        let mut matches = 0;
        for values in assignments(&vars) {
            let text = String::from_iter(values.iter().filter_map(|&value| letters.get(value)));
            assert_eq!(
                rule.holds(&vars, &values).unwrap(),
                oracle.is_match(&text),
                "{expression} on {text:?}"
            );
            matches += usize::from(oracle.is_match(&text));
        }
        telling += usize::from((2..125).contains(&matches));
    }
    assert!(telling > 120, "{telling}");
}

#[test]
fn a_vocabulary_may_have_200_000_names_and_an_expression_may_mention_most() {
    const NAMES: usize = 200_000;
    let names: Vec<String> = (0..NAMES).map(|number| format!("w{number}")).collect();
    let mut vars = Variables::new();
    let x = vars.categorical_vec("token", 2, NAMES);
    assert_eq!(count(&vars, &regex_of_names(&x, &names, "w199999 . | [^ w7] w0")), (2 * NAMES - 2).into());
    let most = format!("[{}] w3", names[..150_000].join(" "));
    assert_eq!(count(&vars, &regex_of_names(&x, &names, &most)), 150_000u32.into());
    let phrases = Vec::from_iter(names[..20_000].chunks(2).map(|pair| pair.join(" ")));
    assert_eq!(count(&vars, &regex_of_names(&x, &names, &phrases.join("|"))), 10_000u32.into());
}

#[test]
fn values_that_share_a_name_match_together() {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 2, 5);
    assert_eq!(count(&vars, &regex_of_names(&x, &["a", "b", "a", "c", "c"], "a [^a]")), 6u32.into());
}

#[test]
fn an_automaton_may_read_variables_of_different_sizes() {
    let mut vars = Variables::new();
    let x = [2, 4, 3].map(|values| vars.categorical(format!("of {values}"), values));
    let parity = (0..2).flat_map(|state| (0..4).map(move |value| (state, value, (state + value) % 2)));
    let odd = automaton(&x, 0, [1], parity);
    for values in assignments(&vars) {
        assert_eq!(odd.holds(&vars, &values).unwrap(), values.iter().sum::<usize>() % 2 == 1);
    }
}

/// Three ways to say that the first of `symbols` values comes `distance` places before the last symbol.
fn far_from_the_end(vars: &mut Variables, positions: usize, symbols: usize, distance: usize) -> [Formula; 3] {
    let x = vars.sequence("x", positions, symbols);
    let alphabet: String = ('a'..).take(symbols).collect();
    let names = Vec::from_iter((0..symbols).map(|value| format!("n{value}")));
    let any = (0..=distance).flat_map(|at| (0..symbols).map(move |value| (at, value, at + at.min(1))));
    [
        regex(&x, &alphabet, &format!(".*a.{{{distance}}}")),
        regex_of_names(&x, &names, &format!(".* n0 .{{{distance}}}")),
        automaton(&x, 0, [distance + 1], any.chain([(0, 0, 1)])),
    ]
}

#[test]
fn an_automaton_beyond_a_limit_is_an_error_that_names_the_limit() {
    for (positions, symbols, distance, limit) in [
        (100, 2, 40, "at position 21, and passes the limit of 2500000 states"),
        (10_000, 2, 12, "33554432 states over all 10000 positions"),
        (100, 5000, 12, "268435456 transitions over all 100 positions"),
    ] {
        let mut vars = Variables::new();
        for formula in far_from_the_end(&mut vars, positions, symbols, distance) {
            let error = compile(&vars, &formula).unwrap_err();
            assert!(matches!(&error, Error::OutOfBudget(message) if message.contains(limit)), "{error}");
        }
    }
}

#[test]
fn only_the_states_that_the_variables_reach_count_towards_the_limits() {
    for (distance, expected) in [(40, 0u32), (11, 1 << 11)] {
        let mut vars = Variables::new();
        for formula in far_from_the_end(&mut vars, 12, 2, distance) {
            assert_eq!(count(&vars, &formula), expected.into());
        }
    }
}
