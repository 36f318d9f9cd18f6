//! Runs a checked request on a backend, with any casts and moves between devices that this needs.

use burn::backend::{Dispatch, DispatchDevice};
use burn::tensor::{Bool, Device, Int, IntDType, Tensor};

use super::evidence::side_by_side;
use super::extension::AmcOps;
use super::tensors::{no_rows, working_type};
use crate::kernel::cpu::Batch;
use crate::kernel::{Binding, Mode, Pass, Query};

/// The checked tensors and layout of one kernel pass. The method that runs it supplies the query.
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) pass: Pass,
    pub(super) input: Tensor<2>,
    pub(super) scores: Option<Tensor<2>>,
    pub(super) evidence: Option<Tensor<2, Int>>,
    pub(super) skipped: Option<Tensor<2, Bool>>,
}

impl Call {
    /// Runs a differentiable query, and returns its values in the input's type. A skipped (padding) row gives −∞ for
    /// log-marginals, and zero for any other query.
    pub(crate) fn values(mut self, query: Query) -> Tensor<2> {
        let (dtype, skipped) = (self.input.dtype(), self.skipped.take());
        let blank = if query == Query::LogMarginals { f32::NEG_INFINITY } else { 0.0 };
        blanked(self.run(query, Mode::Values).0.cast(dtype), skipped.as_ref(), blank)
    }

    /// Draws a sample for each row, and returns it as zeros and ones in the input's columns and type.
    pub(crate) fn sample_code(mut self) -> Tensor<2> {
        let (dtype, skipped) = (self.input.dtype(), self.skipped.take());
        blanked(self.run(Query::Sample, Mode::Joint).1, skipped.as_ref(), 0.0).cast(dtype)
    }

    /// Runs `MostProbable` or `Sample`, and returns the assignment, `[batch, variables]`. A skipped row is all −1.
    pub(crate) fn pick(mut self, query: Query) -> Tensor<2, Int> {
        let skipped = self.skipped.take();
        let values = blanked(self.run(query, Mode::Values).0, skipped.as_ref(), -1.0);
        let (device, int) = (values.device(), super::tensors::signed_type(&values.device()));
        let empty = values.dims().contains(&0).then(|| Tensor::empty(values.dims(), (&device, int.into())));
        empty.unwrap_or_else(|| values.cast::<IntDType>(int))
    }

    /// Joins this call's tensors with those of another on the same constraint, for a cross-entropy or a KL divergence.
    pub(crate) fn beside(self, other: Self) -> Self {
        let binding = Binding {
            other: Some(Box::new(other.pass.layout.binding.clone())),
            ..self.pass.layout.binding.clone()
        };
        let layout = self.pass.constraint.layout(binding).expect("each of the two bindings fits");
        let (device, dtype) = (self.input.device(), working_type([self.input.dtype(), other.input.dtype()]));
        let join = |parts: [Option<Tensor<2>>; 2]| {
            side_by_side(parts.into_iter().flatten().map(|part| part.to_device(&device).cast(dtype)))
        };
        let input = match self.input.dims()[0] {
            0 => no_rows([self.input, other.input], layout.columns),
            _ => join([Some(self.input), Some(other.input)]).expect("both have an input"),
        };
        Self {
            pass: Pass { layout, ..self.pass },
            input,
            scores: join([self.scores, other.scores]),
            evidence: side_by_side(
                self.evidence.into_iter().chain(other.evidence.map(|own| own.to_device(&device))),
            ),
            skipped: self.skipped,
        }
    }

    /// Copies the tensors to the host, and calls `work` with them and with whether each row is skipped.
    pub(crate) fn on_host<R>(&self, work: impl FnOnce(Batch<'_, f64>, Vec<bool>) -> R) -> R {
        let read = |tensor: Option<&Tensor<2>>| {
            let tensor = tensor.filter(|tensor| !tensor.dims().contains(&0));
            tensor.map_or(Vec::new(), |tensor| tensor.to_data().iter().collect())
        };
        let ([input, scores], rows) =
            (&[Some(&self.input), self.scores.as_ref()].map(read), self.input.dims()[0]);
        let evidence = &self.evidence.as_ref().map_or(Vec::new(), |seen| seen.to_data().iter().collect());
        let skipped = self.skipped.as_ref().map_or(vec![false; rows], |own| own.to_data().iter().collect());
        work(Batch { rows, input, evidence, incoming: &[], scores }, skipped)
    }

    fn run(self, query: Query, mode: Mode) -> (Tensor<2>, Tensor<2>) {
        let (pass, home) = (Pass { query, mode, ..self.pass }, self.input.device());
        let dtype = working_type([self.input.dtype()]);
        let (input, scores) = (self.input.cast(dtype), self.scores.map(|scores| scores.cast(dtype)));
        let evidence = self.evidence.unwrap_or_else(|| Tensor::empty([1, 1], &home));
        if is_served(home.as_dispatch()) {
            return dispatch(input, scores, evidence, pass);
        }
        let host = host_device(&home).with_autodiff_context_from(&home);
        let scores = scores.map(|scores| scores.to_device(&host));
        let (values, gradient) = dispatch(input.to_device(&host), scores, evidence.to_device(&host), pass);
        (values.to_device(&home), gradient.to_device(&home))
    }
}

/// Returns the matrix with its `skipped` rows filled with `blank`.
pub(super) fn blanked(matrix: Tensor<2>, skipped: Option<&Tensor<2, Bool>>, blank: f32) -> Tensor<2> {
    match skipped.filter(|_| matrix.dims()[1] > 0) {
        Some(skipped) => matrix.clone().mask_fill(skipped.clone().expand(matrix.dims()), blank),
        None => matrix,
    }
}

fn dispatch(
    input: Tensor<2>,
    scores: Option<Tensor<2>>,
    evidence: Tensor<2, Int>,
    pass: Pass,
) -> (Tensor<2>, Tensor<2>) {
    let constraint = match input.device().without_autodiff().as_dispatch() {
        #[cfg(feature = "remote")]
        DispatchDevice::Remote(_) => super::backends::remote::resident(&pass.constraint, &input.device()),
        _ => evidence.clone(),
    };
    let (scores, input) = (scores.unwrap_or_else(|| input.clone()).into_dispatch(), input.into_dispatch());
    let (values, gradient) = Dispatch::amc_pass(
        input.clone(),
        input,
        scores,
        evidence.into_dispatch(),
        constraint.into_dispatch(),
        pass,
    );
    (Tensor::from_dispatch(values), Tensor::from_dispatch(gradient))
}

/// Whether this crate was built with the device's backend. Burn may have been built with more.
fn is_served(device: &DispatchDevice) -> bool {
    match device {
        DispatchDevice::Autodiff(device) => is_served(&device.clone().inner()),
        #[cfg(feature = "flex")]
        DispatchDevice::Flex(_) => true,
        #[cfg(feature = "ndarray")]
        DispatchDevice::NdArray(_) => true,
        #[cfg(any(feature = "wgpu", feature = "cuda", feature = "rocm"))]
        DispatchDevice::Cube(_) => true,
        #[cfg(feature = "remote")]
        DispatchDevice::Remote(_) => true,
        #[allow(unreachable_patterns)]
        _ => false,
    }
}

/// Returns the CPU device that runs the op for a backend that this crate was built without.
#[cfg(feature = "flex")]
fn host_device(_: &Device) -> Device {
    Device::flex()
}

#[cfg(not(feature = "flex"))]
fn host_device(home: &Device) -> Device {
    panic!(
        "burn-amc was built without the backend of {home:?}: enable its feature of the same name \
         (`flex`, `ndarray`, `wgpu`, `vulkan`, `metal`, `cuda`, `rocm` or `remote`) on burn-amc too"
    )
}
