//! Passes and constraints as a remote server gets them: MessagePack, in scalars and in a tensor.

use std::sync::Arc;

use burn::backend::ir::ScalarIr;
use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use crate::circuit::Circuit;
use crate::compile::Compiler;
use crate::format::{Format, Reader, Writer};
use crate::kernel::cpu::Flips;
use crate::kernel::{Binding, Constraint, Logic, Mode, Pass, Query};

/// A pass, with its constraint by id.
#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) constraint: u128,
    pub(super) binding: Binding,
    pub(super) query: Query,
    pub(super) mode: Mode,
}

fn pack<W: Pod>(message: &impl Serialize) -> Vec<W> {
    let mut bytes = rmp_serde::to_vec(message).expect("a message can be encoded");
    bytes.resize(bytes.len().next_multiple_of(size_of::<W>()), 0);
    bytes.chunks(size_of::<W>()).map(bytemuck::pod_read_unaligned).collect()
}

pub(super) fn encode_pass(pass: &Pass) -> Vec<ScalarIr> {
    let Pass { constraint, layout, query, mode } = pass;
    let request =
        Request { constraint: constraint.id(), binding: layout.binding.clone(), query: *query, mode: *mode };
    pack(&request).into_iter().map(ScalarIr::UInt).collect()
}

pub(super) fn decode_request(scalars: &[ScalarIr]) -> Option<Request> {
    let words =
        scalars.iter().map(|scalar| if let ScalarIr::UInt(word) = scalar { Some(*word) } else { None });
    rmp_serde::from_slice(bytemuck::cast_slice(&words.collect::<Option<Vec<u64>>>()?)).ok()
}

/// An `.amc` file. For a formula it only declares the variables, and the formula follows.
pub(super) fn encode_constraint(constraint: &Constraint) -> Vec<i32> {
    let (circuit, flips) = match constraint.logic() {
        Logic::Circuit(circuit) => (circuit.clone(), None),
        Logic::Formula(formula) => (Circuit::tautology(&formula.0), Some(&formula.1)),
    };
    let file =
        Writer::new(&circuit).to_bytes(Format::Amc).expect("burn-amc: the circuit is too large to send");
    pack(&(file, flips))
}

pub(super) fn decode_constraint(words: &[i32], id: u128) -> Option<Arc<Constraint>> {
    let (file, flips): (Vec<u8>, Option<Flips>) = rmp_serde::from_slice(bytemuck::cast_slice(words)).ok()?;
    let circuit = Reader::new().parse(file).ok()?.circuit(&Compiler::new()).ok()?;
    let logic = match flips {
        None => Logic::Circuit(circuit),
        Some(flips) => Logic::Formula(Box::new((circuit.variables().clone(), flips))),
    };
    Some(Constraint::with_id(logic, id))
}
