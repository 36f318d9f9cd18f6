//! The wire format for a remote server, in MessagePack: a pass goes in the op's scalars, and a constraint in a tensor.

use std::sync::Arc;

use burn::backend::ir::ScalarIr;
use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use crate::kernel::{Binding, Constraint, Mode, Pass, Query, Sampling, Seed, StoredLogic};
use crate::stored::{decode, encode};

/// A `Pass` as it is sent to a remote server, with its constraint replaced by an id.
#[derive(Serialize, Deserialize)]
pub(super) struct SentPass {
    pub(super) constraint: u128,
    pub(super) binding: Binding,
    pub(super) query: Query,
    pub(super) mode: Mode,
    pub(super) sampling: Option<Sampling>,
    pub(super) seed: Seed,
}

pub(super) fn pack<W: Pod>(message: &impl Serialize) -> Vec<W> {
    let mut bytes = encode(message).unwrap_or_else(|why| panic!("burn-amc: cannot send a request: {why}"));
    bytes.resize(bytes.len().next_multiple_of(size_of::<W>()), 0);
    bytes.chunks(size_of::<W>()).map(bytemuck::pod_read_unaligned).collect()
}

pub(super) fn encode_pass(pass: &Pass) -> Vec<ScalarIr> {
    let &Pass { ref constraint, ref layout, query, mode, sampling, seed } = pass;
    let request = SentPass {
        constraint: constraint.id(),
        binding: layout.binding.clone(),
        query,
        mode,
        sampling,
        seed,
    };
    pack(&request).into_iter().map(ScalarIr::UInt).collect()
}

pub(super) fn decode_request(scalars: &[ScalarIr]) -> Option<SentPass> {
    let words =
        scalars.iter().map(|scalar| if let ScalarIr::UInt(word) = scalar { Some(*word) } else { None });
    decode(bytemuck::cast_slice(&words.collect::<Option<Vec<u64>>>()?)).ok()
}

pub(super) fn encode_constraint(constraint: &Constraint) -> Vec<i32> {
    pack(&StoredLogic::of(constraint.logic()))
}

pub(super) fn decode_constraint(words: &[i32], id: u128) -> Option<Arc<Constraint>> {
    Constraint::received(decode(bytemuck::cast_slice(words)).ok()?, id)
}
