//! The pass as one of Burn's custom operations, which fusion and remote servers both deal in.

use burn::backend::ir::{BackendIr, CustomOpIr, HandleContainer, TensorId, TensorIr};

use crate::kernel::Pass;
use crate::ops::extension::{AmcOps, output_shapes};

pub(super) const NAME: &str = "amc::pass";

/// The operation on the four tensors of [`AmcOps::amc_pass`], in their order.
pub(super) fn describe(
    inputs: [TensorIr; 4],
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

/// Runs the operation. `pass` makes the pass, and may look at the constraint's tensor for it.
pub(super) fn execute<B: BackendIr + AmcOps>(
    handles: &mut HandleContainer<B::Handle>,
    operation: &CustomOpIr,
    pass: impl FnOnce(&B::IntTensorPrimitive) -> Pass,
) {
    let ([input, incoming, evidence, constraint], [values, gradient]) = operation.as_fixed();
    let (input, incoming) = (handles.get_float_tensor::<B>(input), handles.get_float_tensor::<B>(incoming));
    let (evidence, constraint) =
        (handles.get_int_tensor::<B>(evidence), handles.get_int_tensor::<B>(constraint));
    let pass = pass(&constraint);
    let outputs = B::amc_pass(input, incoming, evidence, constraint, pass);
    handles.register_float_tensor::<B>(&values.id, outputs.0);
    handles.register_float_tensor::<B>(&gradient.id, outputs.1);
}
