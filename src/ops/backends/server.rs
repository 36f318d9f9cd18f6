//! The op on a Burn remote server, which trusts nothing that a client says.
//!
//! Burn gives each client a thread, and ends that thread alone if an operation panics. So a
//! malformed request panics, and a client's decoded constraints belong to its thread: they take no
//! lock, and go when the client does.

use std::cell::RefCell;
use std::sync::Arc;

use burn::backend::TensorMetadata;
use burn::backend::ir::{BackendIr, CustomOpIr};
use burn::tensor::{DType, read_sync};
use burn_router::CustomOpRegistry;

use super::inputs::Inputs;
use super::{custom, wire};
use crate::kernel::{Constraint, Mode, Pass};
use crate::ops::extension::{AmcOps, output_shapes};

/// The most bytes of decoded constraints that are cached per client, apart from the one in use.
const KEPT_BYTES: usize = 256 << 20;

thread_local! {
    static DECODED: RefCell<Cache> = RefCell::default();
}

/// One client's decoded constraints, the most recently used first.
#[derive(Default)]
struct Cache(Vec<Arc<Constraint>>);

impl Cache {
    fn take(&mut self, id: u128) -> Option<Arc<Constraint>> {
        Some(self.0.remove(self.0.iter().position(|known| known.id() == id)?))
    }

    /// Puts a constraint first, and evicts the least recently used of the others until those fit in `bytes`.
    fn keep(&mut self, constraint: Arc<Constraint>, bytes: usize) {
        let mut held = 0;
        self.0.retain(|known| {
            held += known.bytes();
            held <= bytes
        });
        self.0.insert(0, constraint);
    }
}

/// Registers this crate's op for a Burn remote server. Pass the registry on to the server's `with_custom_ops`.
///
/// `B` is the server's backend, whose feature this crate must have been built with. Client and
/// server need the same version of this crate.
#[allow(private_bounds, reason = "the backends are this crate's to choose")]
pub fn register_remote_ops<B: BackendIr + AmcOps>(registry: &mut CustomOpRegistry<B>) {
    registry.register(custom::NAME, |handles, operation, _| {
        custom::execute::<B>(handles, operation, |inputs| {
            checked_pass(operation, inputs).unwrap_or_else(|fault| panic!("burn-amc: bad request: {fault}"))
        });
    });
}

fn checked_pass<B: BackendIr>(operation: &CustomOpIr, inputs: &Inputs<B>) -> Result<Pass, String> {
    let wire::SentPass { constraint: id, binding, query, mode, sampling, seed } =
        wire::decode_request(&operation.scalars).ok_or("it cannot be decoded")?;
    let constraint = match DECODED.with_borrow_mut(|cache| cache.take(id)) {
        Some(known) => known,
        None => {
            let data =
                read_sync(B::int_into_data(inputs.constraint.clone())).map_err(|why| why.to_string())?;
            let words: Vec<i32> = data.iter().collect();
            wire::decode_constraint(&words, id).ok_or("its constraint is malformed")?
        }
    };
    DECODED.with_borrow_mut(|cache| cache.keep(constraint.clone(), KEPT_BYTES));
    let layout = constraint.layout(binding)?;
    let pass = Pass { constraint, layout, query, mode, sampling, seed };
    if !pass.is_well_formed() {
        return Err(format!("its constraint has no {:?} in the mode {:?}", pass.query, pass.mode));
    }
    fits(operation, inputs, &pass)
        .then_some(pass)
        .ok_or_else(|| "its tensors have other shapes or types".into())
}

/// Returns whether the actual tensors have the shapes and types that the pass needs. The GPU kernel trusts those, and
/// they need not be the ones that the operation declares.
fn fits<B: BackendIr>(operation: &CustomOpIr, inputs: &Inputs<B>, pass: &Pass) -> bool {
    let Inputs { input, incoming, scores, evidence, .. } = inputs;
    let &[rows, columns] = input.shape().as_slice() else { return false };
    let observed = pass.layout.evidence_width;
    let mut outputs = operation.outputs.iter().zip(output_shapes(pass, rows));
    columns == pass.layout.columns
        && matches!(input.dtype(), DType::F32 | DType::F64)
        && (pass.mode != Mode::Pullback
            || (incoming.shape().as_slice() == [rows, pass.width()] && incoming.dtype() == input.dtype()))
        && (pass.layout.scores() == 0
            || (scores.shape().as_slice() == [1, pass.layout.scores()] && scores.dtype() == input.dtype()))
        && (observed == 0 || rows == 0 || (evidence.shape().as_slice() == [rows, observed]))
        && (evidence.dtype().is_int() || evidence.dtype().is_uint())
        && outputs.all(|(declared, shape)| declared.shape == shape && declared.dtype == input.dtype())
}

#[cfg(all(test, feature = "remote-websocket"))]
mod tests;
