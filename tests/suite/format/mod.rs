//! Reading and writing files.

mod circuits;
mod damage;
mod data;
mod dimacs;
mod group;
mod native;
mod resaving;
mod text;
mod wide;

use std::io::Write;

use burn_amc::compile::Compiler;
use burn_amc::format::{Document, Reader};
use burn_amc::semiring::{Bool, WideProb};
use burn_amc::{Circuit, Error, amc};

use crate::oracle::{assignments, literals_of};

const DIMACS: &str = "c a sample\nc t pwmc\np cnf 4 3\nc p show 1 2 3 0\n1 -2 0\n2 3 4 0\n-4 -1 0\n\
                      c p weight 1 0.25 0\nc p weight -3 1/2 0\n";
/// `(x1 ∨ x2) ∧ x3` in the three circuit formats.
const D4: &str = "o 1 0\no 2 0\nt 3 0\n2 3 1 0\n2 3 -1 2 0\n1 2 3 0\n";
const C2D: &str = "nnf 7 6 3\nL 1\nL -1\nL 2\nL 3\nA 2 1 2\nO 1 2 0 4\nA 2 3 5\n";
const SDD: &str = "c a sample\nsdd 10\nL 1 0 1\nL 2 0 -1\nL 3 2 2\nL 4 2 -2\nT 5\nF 6\nL 7 4 3\n\
                   D 10 1 2 1 5 2 3\nD 11 1 2 1 6 2 4\nD 0 3 2 11 6 10 7\n";
const TEXT: &str = include_str!("../../fixtures/pets.txt");
const AMC: &[u8] = include_bytes!("../../fixtures/pets-v1.amc");

#[track_caller]
fn parse(content: impl AsRef<[u8]>) -> Document {
    Reader::new().parse(content).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn circuit(content: impl AsRef<[u8]>) -> Circuit {
    parse(content).circuit(&Compiler::new()).unwrap()
}

/// The count, weighted if the file is.
#[track_caller]
fn count(content: impl AsRef<[u8]>) -> f64 {
    let document = parse(content);
    let circuit = document.circuit(&Compiler::new()).unwrap();
    let ones = vec![1.0.into(); circuit.variables().literal_count()];
    amc::count(&circuit, &WideProb, document.weights().unwrap_or(&ones)).to_f64()
}

#[track_caller]
fn weights(content: &str) -> Vec<f64> {
    parse(content).weights().unwrap().iter().map(|weight| weight.to_f64()).collect()
}

/// The assignments that satisfy a circuit, in the order of [`assignments`].
fn models(circuit: &Circuit) -> Vec<Vec<usize>> {
    let vars = circuit.variables();
    let holds = |assignment: &Vec<usize>| {
        let mut labels = vec![false; vars.literal_count()];
        literals_of(vars, assignment).into_iter().for_each(|literal| labels[literal] = true);
        amc::count(circuit, &Bool, &labels)
    };
    let models: Vec<Vec<usize>> = assignments(vars).into_iter().filter(holds).collect();
    assert_eq!(amc::model_count(circuit), models.len().into(), "the circuit is not a smooth d-DNNF");
    models
}

#[track_caller]
fn assert_refused(content: impl AsRef<[u8]>, line: impl Into<Option<usize>>, cause: &str) {
    match Reader::new().parse(content) {
        Err(Error::Input { location, message, .. }) => {
            assert!(message.contains(cause), "{message:?} does not mention {cause:?}");
            assert_eq!(location.line, line.into(), "{message}");
        }
        other => panic!("expected an error about {cause:?}, got {other:?}"),
    }
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

/// A `.amc` file with its checksum made right again.
fn resealed(mut file: Vec<u8>) -> Vec<u8> {
    file.truncate(file.len().saturating_sub(4));
    file.extend(crc32fast::hash(&file).to_le_bytes());
    file
}
