//! One node on Burn's tape, whose backward step is the kernel's algebraic backprop.

use burn::backend::autodiff::Autodiff;
use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::CheckpointStrategy;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, NodeGuard, Ops, OpsKind};
use burn::backend::tensor::{FloatTensor, IntTensor};
use burn::backend::{AutodiffBackend, Backend, TensorMetadata, get_device_settings};
use burn::tensor::{Slice, TensorData};

use super::host::{is_host, is_steep};
use super::inputs::Inputs;
use crate::kernel::{Mode, Pass};
use crate::ops::extension::AmcOps;

impl<B: AmcOps, C: CheckpointStrategy> AmcOps for Autodiff<B, C> {
    fn amc_pass(
        input: FloatTensor<Self>,
        _incoming: FloatTensor<Self>,
        scores: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let ((input, of_input), (scores, of_scores)) = (input.into_parts(), scores.into_parts());
        let inputs = Inputs::<B> { incoming: input.clone(), input, scores, evidence, constraint };
        if !pass.is_differentiable() {
            let (values, code) = inputs.run(pass);
            return (Self::from_inner(values), Self::from_inner(code));
        }
        let (values, placeholder) = match pass.layout.scores() {
            0 => record::<B, C, 1>(inputs, pass, [of_input]),
            _ => record::<B, C, 2>(inputs, pass, [of_input, of_scores]),
        };
        (values, Self::from_inner(placeholder))
    }
}

/// Runs the pass and records it as one node on the tape. `parents` are the input and any scores.
fn record<B: AmcOps, C: CheckpointStrategy, const N: usize>(
    inputs: Inputs<B>,
    pass: Pass,
    parents: [NodeGuard; N],
) -> (FloatTensor<Autodiff<B, C>>, FloatTensor<B>) {
    // A slope in a probability can overflow its type where its product with the incoming gradient does not.
    // Such a slope must be found in the backward step. A CPU backend finds the slopes now and checks their
    // size. On a GPU that check would wait for the device, so there they are always found later.
    let may_overflow = !pass.layout.is_logarithmic;
    let is_joint =
        pass.is_scalar() && (!may_overflow || is_host::<B>()) && inputs.input.shape().num_elements() > 0;
    match Step.prepare::<C>(parents).compute_bound().stateful() {
        OpsKind::UnTracked(step) => {
            let (values, placeholder) = inputs.run(pass);
            (step.finish(values), placeholder)
        }
        OpsKind::Tracked(step) if is_joint => {
            let (kept, columns) = (may_overflow.then(|| inputs.clone()), pass.layout.columns);
            let (values, gradient) = inputs.run(pass.with_mode(Mode::Joint));
            let saved = match kept.filter(|_| is_steep::<B>(gradient.clone())) {
                Some(inputs) => Saved::Inputs(inputs, pass),
                None => Saved::Gradient { values: values.clone(), gradient: gradient.clone() },
            };
            (step.finish((saved, columns), values), gradient)
        }
        OpsKind::Tracked(step) => {
            let ((values, placeholder), columns) = (inputs.clone().run(pass.clone()), pass.layout.columns);
            (step.finish((Saved::Inputs(inputs, pass), columns), values), placeholder)
        }
    }
}

/// What the tape keeps for the backward step. It is as large as the inputs, whatever the size of the circuit.
#[derive(Debug, Clone)]
enum Saved<B: Backend> {
    /// With one value per row, the forward pass found the gradient too, and the backward step only scales it.
    Gradient { values: FloatTensor<B>, gradient: FloatTensor<B> },
    /// With several values per row, the backward step runs the kernel again with their incoming gradients. So it does
    /// for slopes that may overflow, and for an empty input, which not every backend can multiply.
    Inputs(Inputs<B>, Pass),
}

#[derive(Debug)]
struct Step;

impl<B: AmcOps, const N: usize> Backward<B, N> for Step {
    /// What the forward pass saved, and the input's number of columns.
    type State = (Saved<B>, usize);

    fn backward(self, ops: Ops<Self::State, N>, grads: &mut Gradients, _: &mut Checkpointer) {
        let (incoming, (saved, columns)) = (grads.consume::<B>(&ops.node), ops.state);
        let gradients = match saved {
            Saved::Gradient { values, gradient } => {
                // Mask the incoming gradient of impossible rows: if it is infinite, 0 · ∞ would be NaN.
                let bool_dtype = get_device_settings::<B>(&values.device()).bool_dtype;
                let impossible = B::float_equal_elem(values, f32::NEG_INFINITY.into(), bool_dtype);
                let incoming = last_column::<B>(B::float_mask_fill(incoming, impossible, 0.0.into()));
                split::<B>(B::float_mul(gradient, incoming), columns)
            }
            Saved::Inputs(inputs, pass) if inputs.input.shape()[0] * pass.layout.width == 0 => {
                let (shape, device, dtype) =
                    (inputs.scores.shape(), inputs.scores.device(), inputs.scores.dtype());
                // Burn's fusion would join `float_zeros` to the empty ops before it, and run none of them.
                let zeros = || TensorData::zeros::<f32, _>(shape).convert_dtype(dtype);
                [Some(inputs.input), (N > 1).then(|| B::float_from_data(zeros(), &device))]
            }
            Saved::Inputs(inputs, pass) => {
                let input = inputs.input.clone();
                let incoming = if pass.is_scalar() { last_column::<B>(incoming) } else { incoming };
                let gradient = Inputs { incoming, ..inputs }.run(pass.with_mode(Mode::Pullback)).1;
                let [of_input, of_scores] = split::<B>(gradient, columns);
                [of_input.or(Some(input)), of_scores]
            }
        };
        for (parent, gradient) in ops.parents.into_iter().zip(gradients) {
            if let Some((parent, gradient)) = parent.zip(gradient) {
                grads.register::<B>(parent.id, gradient);
            }
        }
    }
}

/// Returns the last column of the incoming gradient, since only the last value of a scalar query is differentiable.
fn last_column<B: Backend>(incoming: FloatTensor<B>) -> FloatTensor<B> {
    match incoming.shape()[1] {
        1 => incoming,
        width => B::float_slice(incoming, &[Slice::full(), (width - 1..width).into()]),
    }
}

/// Splits the kernel's gradient into that of the input's `columns`, and that of any scores, summed over the rows. The
/// input's is `None` if there are scores and no columns.
fn split<B: Backend>(gradient: FloatTensor<B>, columns: usize) -> [Option<FloatTensor<B>>; 2] {
    let width = gradient.shape()[1];
    if width == columns {
        return [Some(gradient), None];
    }
    let part = |columns: Slice| B::float_slice(gradient.clone(), &[Slice::full(), columns]);
    [
        (columns > 0).then(|| part((0..columns).into())),
        Some(B::float_sum_dim(part((columns..width).into()), 0)),
    ]
}
