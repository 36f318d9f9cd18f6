//! The op on a Burn remote server.
//!
//! The client sends a constraint once per device, as a tensor that stays on the server. Each pass
//! names that tensor, and the server keeps the constraints that it has lately decoded.

use std::sync::{Arc, Mutex, PoisonError};

use burn::backend::ir::{BackendIr, CustomOpIr, OperationIr, OperationOutput};
use burn::backend::tensor::{FloatTensor, IntTensor};
use burn::tensor::{DType, Device, Int, Tensor, TensorData, read_sync};
use burn_router::{BackendRouter, CustomOpRegistry, RouterChannel, RouterClient};

use super::{custom, wire};
use crate::kernel::{Constraint, Mode, Pass};
use crate::ops::extension::AmcOps;

/// How many decoded constraints a server keeps.
const KEPT: usize = 256;

/// Teaches a Burn remote server this crate's op. Pass the registry on to its `with_custom_ops`.
///
/// `B` is the server's backend, whose feature this crate must have been built with. Client and
/// server need the same version of this crate.
#[allow(private_bounds, reason = "the backends are this crate's to choose")]
pub fn register_remote_ops<B: BackendIr + AmcOps>(registry: &mut CustomOpRegistry<B>) {
    let known: Mutex<Vec<Arc<Constraint>>> = Mutex::default();
    registry.register(custom::NAME, move |handles, operation, _| {
        custom::execute::<B>(handles, operation, |tensor| {
            let request =
                wire::decode_request(&operation.scalars).expect("burn-amc: the request is malformed");
            let mut known = known.lock().unwrap_or_else(PoisonError::into_inner);
            let constraint = match known.iter().position(|constraint| constraint.id() == request.constraint) {
                Some(position) => known.remove(position),
                None => {
                    let data = read_sync(B::int_into_data(tensor.clone()))
                        .expect("burn-amc: the constraint is unreadable");
                    let words: Vec<i32> = data.iter().collect();
                    wire::decode_constraint(&words, request.constraint)
                        .expect("burn-amc: the constraint is malformed")
                }
            };
            known.insert(0, constraint.clone());
            known.truncate(KEPT);
            let layout = constraint
                .layout(request.binding)
                .expect("burn-amc: the request does not fit its constraint");
            let pass = Pass { constraint, layout, query: request.query, mode: request.mode };
            assert!(fits(operation, &pass), "burn-amc: the request does not fit its tensors");
            pass
        });
    });
}

/// The GPU kernel trusts these shapes, and here they come from another process.
fn fits(operation: &CustomOpIr, pass: &Pass) -> bool {
    let ([input, incoming, evidence, _], [_, _]) = operation.as_fixed();
    let (rows, observed) = (input.shape[0], pass.layout.binding.observed.len());
    input.shape.as_slice() == [rows, pass.layout.columns]
        && (pass.mode != Mode::Pullback
            || (incoming.shape.as_slice() == [rows, pass.width()] && incoming.dtype == input.dtype))
        && (observed == 0 || rows == 0 || evidence.shape.as_slice() == [rows, observed])
}

/// The constraint as a tensor on a remote device, sent there on first use.
pub(in crate::ops) fn resident(constraint: &Constraint, device: &Device) -> Tensor<2, Int> {
    let device = device.clone().without_autodiff();
    let mut sent = constraint.sent();
    let mut tensors = sent.iter().filter_map(|tensor| tensor.downcast_ref::<Tensor<2, Int>>());
    if let Some(tensor) = tensors.find(|tensor| tensor.device() == device) {
        return tensor.clone();
    }
    let words = wire::encode_constraint(constraint);
    log::debug!("sending a constraint of {} bytes", size_of_val(&words[..]));
    let shape = [1, words.len()];
    let tensor = Tensor::<2, Int>::from_data(TensorData::new(words, shape), (&device, DType::I32));
    sent.push(Box::new(tensor.clone()));
    tensor
}

impl<C: RouterChannel> AmcOps for BackendRouter<C> {
    fn amc_pass(
        input: FloatTensor<Self>,
        incoming: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let client = input.client.clone();
        let inputs = [input, incoming, evidence, constraint].map(|tensor| tensor.into_ir());
        let operation = custom::describe(inputs, &pass, || client.create_empty_handle());
        client.register(OperationIr::Custom(operation)).outputs().into()
    }
}
