//! The pass as one of Burn's custom operations, which fusion and remote servers both deal in.

use burn::backend::ir::{BackendIr, CustomOpIr, HandleContainer, TensorId, TensorIr};

use super::inputs::Inputs;
use crate::kernel::Pass;
use crate::ops::extension::{AmcOps, output_shapes};

pub(super) const NAME: &str = "amc::pass";

/// Describes a pass as a custom operation on the five tensors of [`AmcOps::amc_pass`], in their order.
pub(super) fn describe(
    inputs: [TensorIr; 5],
    pass: &Pass,
    mut new_id: impl FnMut() -> TensorId,
) -> CustomOpIr {
    let outputs = output_shapes(pass, inputs[0].shape[0])
        .map(|shape| TensorIr::uninit(new_id(), shape, inputs[0].dtype));
    #[cfg(feature = "remote")]
    let scalars = super::wire::encode_pass(pass);
    #[cfg(not(feature = "remote"))]
    let scalars = Vec::new();
    CustomOpIr::with_scalars(NAME, &inputs, &outputs, scalars)
}

/// Runs the operation on the tensors in `handles`, and registers its outputs there. `pass` builds the `Pass`, and may
/// inspect the tensors to do so.
pub(super) fn execute<B: BackendIr + AmcOps>(
    handles: &mut HandleContainer<B::Handle>,
    operation: &CustomOpIr,
    pass: impl FnOnce(&Inputs<B>) -> Pass,
) {
    let ([input, incoming, scores, evidence, constraint], [values, gradient]) = operation.as_fixed();
    let inputs = Inputs::<B> {
        input: handles.get_float_tensor::<B>(input),
        incoming: handles.get_float_tensor::<B>(incoming),
        scores: handles.get_float_tensor::<B>(scores),
        evidence: handles.get_int_tensor::<B>(evidence),
        constraint: handles.get_int_tensor::<B>(constraint),
    };
    let pass = pass(&inputs);
    let outputs = inputs.run(pass);
    handles.register_float_tensor::<B>(&values.id, outputs.0);
    handles.register_float_tensor::<B>(&gradient.id, outputs.1);
}
