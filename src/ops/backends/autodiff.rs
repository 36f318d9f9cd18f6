//! One node on Burn's tape, whose backward step is the kernel's algebraic backprop.

use burn::backend::autodiff::Autodiff;
use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::CheckpointStrategy;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind, unary};

use burn::backend::tensor::{FloatTensor, IntTensor};
use burn::backend::{AutodiffBackend, Backend, TensorMetadata, get_device_settings};

use crate::kernel::{Mode, Pass};
use crate::ops::extension::AmcOps;

impl<B: AmcOps, C: CheckpointStrategy> AmcOps for Autodiff<B, C> {
    fn amc_pass(
        input: FloatTensor<Self>,
        _incoming: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let (input, node) = input.into_parts();
        let run = |pass: Pass| {
            B::amc_pass(input.clone(), input.clone(), evidence.clone(), constraint.clone(), pass)
        };
        if !pass.is_differentiable() {
            let (values, code) = run(pass);
            return (Self::from_inner(values), Self::from_inner(code));
        }
        let is_joint = pass.is_joint() && input.shape().num_elements() > 0;
        let (values, placeholder) = match Step.prepare::<C>([node]).compute_bound().stateful() {
            OpsKind::UnTracked(step) => {
                let (values, placeholder) = run(pass);
                (step.finish(values), placeholder)
            }
            OpsKind::Tracked(step) if is_joint => {
                let (values, gradient) = run(pass.with_mode(Mode::Joint));
                (
                    step.finish(
                        Saved::Gradient { values: values.clone(), gradient: gradient.clone() },
                        values,
                    ),
                    gradient,
                )
            }
            OpsKind::Tracked(step) => {
                let (values, placeholder) = run(pass.clone());
                (step.finish(Saved::Inputs { input, evidence, constraint, pass }, values), placeholder)
            }
        };
        (values, Self::from_inner(placeholder))
    }
}

/// What the tape keeps. It is as large as the input, whatever the size of the circuit.
#[derive(Debug, Clone)]
enum Saved<B: Backend> {
    /// With one value per row, the gradient was found along with it.
    Gradient { values: FloatTensor<B>, gradient: FloatTensor<B> },
    /// With several, the backward pass has to wait for their incoming gradients. An empty input
    /// goes this way too, because not every backend can multiply empty tensors.
    Inputs { input: FloatTensor<B>, evidence: IntTensor<B>, constraint: IntTensor<B>, pass: Pass },
}

#[derive(Debug)]
struct Step;

impl<B: AmcOps> Backward<B, 1> for Step {
    type State = Saved<B>;

    fn backward(self, ops: Ops<Saved<B>, 1>, grads: &mut Gradients, _: &mut Checkpointer) {
        unary::<B, _>(ops.parents, ops.node, grads, |incoming| match ops.state {
            Saved::Gradient { values, gradient } => {
                // An impossible row's zero gradient must not meet an infinite incoming one.
                let bool_dtype = get_device_settings::<B>(&values.device()).bool_dtype;
                let impossible = B::float_equal_elem(values, f32::NEG_INFINITY.into(), bool_dtype);
                B::float_mul(gradient, B::float_mask_fill(incoming, impossible, 0.0.into()))
            }
            Saved::Inputs { input, .. } if input.shape().num_elements() == 0 => input,
            Saved::Inputs { input, evidence, constraint, pass } => {
                B::amc_pass(input, incoming, evidence, constraint, pass.with_mode(Mode::Pullback)).1
            }
        });
    }
}
