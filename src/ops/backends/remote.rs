//! The op on a Burn remote server, as its client sees it.
//!
//! The client sends a constraint once per device, as a tensor that stays on the server. Each pass
//! names that tensor.

use burn::backend::ir::{OperationIr, OperationOutput};
use burn::backend::tensor::{FloatTensor, IntTensor};
use burn::tensor::{DType, Device, Int, Tensor, TensorData};
use burn_router::{BackendRouter, RouterChannel, RouterClient};

use super::{custom, wire};
use crate::kernel::{Constraint, Pass};
use crate::ops::extension::AmcOps;

/// Returns the serialised constraint as a tensor on a remote device, and uploads it on first use.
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
        scores: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let client = input.client.clone();
        let inputs = [input, incoming, scores, evidence, constraint].map(|tensor| tensor.into_ir());
        let operation = custom::describe(inputs, &pass, || client.create_empty_handle());
        client.register(OperationIr::Custom(operation)).outputs().into()
    }
}
