use burn_amc::amc;
use burn_amc::compile::Compiler;
use burn_amc::format::Reader;
use burn_amc::semiring::WideProb;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{AMC, C2D, D4, DIMACS, SDD, TEXT, assert_refused, gzip, models, resealed};
use crate::oracle::cases;

const FRAGMENTS: [&[u8]; 20] = [
    b"",
    b"0",
    b"1",
    b"2",
    b"-",
    b" ",
    b"\n",
    b"\0",
    b"\xff",
    b"\x01",
    b"(",
    b")",
    b",",
    b"\"",
    b"/",
    b"e",
    b"*",
    b"=",
    b"99999999999999999999",
    "é".as_bytes(),
];

/// Edits that each replace up to two bytes.
fn edits() -> impl Strategy<Value = Vec<(Index, usize, &'static [u8])>> {
    prop::collection::vec((any::<Index>(), 0..3usize, select(&FRAGMENTS[..])), 1..4)
}

/// Whatever is read must be usable, and if it is small, a smooth d-DNNF.
fn exercise(file: &[u8]) {
    let Ok(document) = Reader::new().parse(file) else { return };
    let Ok(circuit) = document.circuit(&Compiler::new()) else { return };
    assert_eq!(circuit.variables(), document.variables());
    if let Some(weights) = document.weights() {
        assert!(amc::counts(&circuit, &WideProb, weights).iter().all(|count| count.is_finite()));
    }
    if circuit.variables().literal_count() <= 16 && circuit.root_count() == 1 {
        models(&circuit);
    }
}

proptest! {
    #![proptest_config(cases(6000))]

    #[test]
    fn a_mutated_text_is_read_or_refused(text in select(&[DIMACS, D4, C2D, SDD, TEXT][..]), edits in edits(), cut: Index) {
        let mut file = text.as_bytes().to_vec();
        for (at, length, fragment) in edits {
            let at = at.index(file.len());
            file.splice(at..file.len().min(at + length), fragment.iter().copied());
        }
        exercise(&file);
        exercise(&file[..cut.index(file.len())]);
    }

    #[test]
    fn a_mutated_amc_with_a_right_checksum_is_read_or_refused(at: Index, byte in prop_oneof![0..32u8, Just(255)]) {
        let mut file = AMC.to_vec();
        file[at.index(AMC.len())] = byte;
        exercise(&resealed(file));
    }
}

#[test]
fn no_amc_with_a_flipped_bit_or_a_missing_end_is_read() {
    for at in 0..AMC.len() {
        assert!(Reader::new().parse(&AMC[..at]).is_err(), "cut at {at}");
        for bit in 0..8 {
            let mut file = AMC.to_vec();
            file[at] ^= 1 << bit;
            assert!(Reader::new().parse(file).is_err(), "bit {bit} of byte {at}");
        }
    }
    assert_refused([AMC, b"\n"].concat(), None, "damaged");
}

#[test]
fn a_truncated_gzip_file_is_refused() {
    let packed = gzip(DIMACS.as_bytes());
    (2..packed.len()).for_each(|end| assert_refused(&packed[..end], None, "truncated"));
}

#[test]
fn a_gzip_bomb_is_refused() {
    // Unpacked, it would be 16 GiB.
    assert_refused(gzip(&[b' '; 1 << 20]).repeat(1 << 14), None, "100 times");
}

#[test]
fn files_that_are_no_text_say_what_they_are() {
    assert_refused(b"\xfd7zXZ\0\0\x04", None, "xz");
    assert_refused(" \n\n", None, "empty");
    assert_refused("p cnf 1 1\n1 \0 0\n", 2, "NUL");
}
