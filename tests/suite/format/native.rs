use burn_amc::compile::Compiler;
use burn_amc::format::{Format, Writer};
use proptest::prelude::*;

use super::{AMC, TEXT, assert_refused, circuit, count, models, parse, resealed};
use crate::oracle::{World, cases};

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn a_round_trip_keeps_variables_nodes_roots_and_weights(seed: u64, roots in 0..4usize) {
        let mut world = World::new(seed, 5);
        let formulas: Vec<_> = (0..roots).map(|_| world.formula().0).collect();
        let (original, weights) = (Compiler::new().compile_all(&world.vars, &formulas)?, world.weights());
        let document = parse(Writer::new(&original).with_weights(weights.clone()).to_bytes(Format::Amc)?);
        let read = document.circuit(&Compiler::new())?;
        prop_assert_eq!(read.variables(), &world.vars);
        prop_assert_eq!(read.nodes().collect::<Vec<_>>(), original.nodes().collect::<Vec<_>>());
        prop_assert_eq!(read.roots(), original.roots());
        prop_assert!(document.weights().unwrap().iter().map(|weight| weight.to_f64()).eq(weights));
    }
}

#[test]
fn the_version_1_fixture_still_means_what_its_source_does() {
    let (stored, source) = (parse(AMC), parse(TEXT));
    assert_eq!(stored.format(), Format::Amc);
    assert_eq!((stored.variables(), stored.weights()), (source.variables(), source.weights()));
    assert_eq!(models(&circuit(AMC)), models(&circuit(TEXT)));
    assert_eq!(count(AMC), 1.21875);
}

#[test]
fn the_version_2_fixture_still_has_its_sequence_and_its_rule() {
    let file = include_bytes!("../../fixtures/tags-v2.amc");
    let mut vars = burn_amc::Variables::new();
    let rule = burn_amc::logic::bio(&vars.sequence("tag", 3, 3), &["O", "B-X", "I-X"]);
    assert_eq!((file[8], parse(file).variables()), (2, &vars));
    assert_eq!(models(&circuit(file)), models(&burn_amc::compile(&vars, &rule).unwrap()));
}

#[test]
fn a_newer_version_asks_for_an_upgrade() {
    let mut file = AMC.to_vec();
    file[8] = 3;
    assert_refused(&file, None, "version 3");
    assert_refused(resealed(file), None, "upgrade");
}

#[test]
fn weights_that_do_not_fit_are_not_written() {
    let circuit = circuit("x");
    let error = |weights: &[f64]| {
        Writer::new(&circuit).with_weights(weights.to_vec()).to_bytes(Format::Amc).unwrap_err().to_string()
    };
    assert_eq!(error(&[1.0]), "there are 1 weights for 2 literals");
    assert!(error(&[1.0, f64::NAN]).contains("`x` is NaN"));
}

/// A file laid out as the documentation says, with nameless variables and one root.
fn handmade(values: &[u32], gates: &[(u8, &[u32])], root: u32) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let mut body = words(&[values.len() as u32]);
    body.extend(values.iter().flat_map(|&values| words(&[values, 0])));
    body.extend(words(&[gates.len() as u32]));
    for (kind, children) in gates {
        body.extend([vec![*kind], words(&[children.len() as u32]), words(children)].concat());
    }
    body.extend([words(&[1, root]), vec![0]].concat());
    resealed([&b"\x89AMC\r\n\x1a\n"[..], &words(&[1, body.len() as u32, 0]), &body, &[0; 4]].concat())
}

#[test]
fn content_with_a_right_checksum_is_still_checked() {
    assert_eq!(count(handmade(&[0, 3], &[(0, &[2, 4])], 5)), 4.0);
    assert_refused(handmade(&[u32::MAX], &[], 0), None, "limit");
    assert_refused(handmade(&[0], &[(1, &[2])], 2), None, "before it is defined");
    assert_refused(handmade(&[0], &[], 2), None, "before it is defined");
    assert_refused(handmade(&[0], &[(2, &[0])], 2), None, "expected 0 or 1");
    assert_refused(handmade(&[0], &[(0, &[]), (1, &[0, 2])], 3), None, "false is the child");
    assert_refused(handmade(&[0], &[(1, &[0, 1])], 2), None, "not decomposable");
    assert_refused(handmade(&[0, 3], &[(0, &[1, 4])], 5), None, "not deterministic");
}
