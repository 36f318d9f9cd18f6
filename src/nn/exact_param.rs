//! Parameters that must keep their exact values when a model is quantized.

use std::any::type_name;

use burn::module::{Module, ModuleMapper, Param, QLora, Quantizer};
use burn::tensor::{DType, Tensor};

/// Applies `mapper` to a parameter, but does not quantize it: rounding a few scores or probabilities saves no memory,
/// and would change the rule. A parameter that is loaded quantized is turned into floats again.
pub(super) fn map_unquantized<M: ModuleMapper>(old: Param<Tensor<1>>, mapper: &mut M) -> Param<Tensor<1>> {
    // A quantizer arrives here like any other mapper, so only its type's name identifies it.
    if type_name::<M>() == type_name::<Quantizer>() {
        return old;
    }
    if type_name::<M>().contains(type_name::<QLora>()) {
        // Apart from quantizing, QLoRA only freezes a parameter that is no matrix.
        return old.no_grad();
    }
    let (is_trained, new) = (old.is_require_grad(), Module::map(old, mapper));
    if !new.is_initialized() || !matches!(new.dtype(), DType::QFloat(_)) {
        return new;
    }
    new.map(|tensor| tensor.dequantize().detach().set_require_grad(is_trained))
}
