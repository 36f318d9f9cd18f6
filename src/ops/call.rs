//! From `Labels` to a pass on a backend: the checks, the types and the device.

use std::sync::Arc;

use burn::backend::{Dispatch, DispatchDevice};
use burn::tensor::{Bool, DType, Device, Int, Tensor};

use super::evidence;
use super::extension::AmcOps;
use super::labels::Labels;
use crate::compile::Finder;
use crate::kernel::cpu::{Batch, Found, Ranked, Wanted, most_probable, rank};
use crate::kernel::{Binding, Constraint, Encoding, Layout, Mode, Pass, Query};

/// Labels that were checked against a constraint.
#[derive(Clone)]
pub(crate) struct Call {
    constraint: Arc<Constraint>,
    layout: Arc<Layout>,
    input: Tensor<2>,
    scores: Option<Tensor<2>>,
    evidence: Option<Tensor<2, Int>>,
    skipped: Option<Tensor<2, Bool>>,
}

impl Call {
    /// Panics, in the name of `function`, if the labels do not fit the constraint.
    #[track_caller]
    pub(crate) fn new(function: &str, constraint: &Arc<Constraint>, labels: Labels) -> Self {
        let (observed, evidence) = evidence::gather(function, constraint.variables(), &labels);
        let Labels { tensor: input, scores, encoding, unflattened, conditional, skipped, .. } = labels;
        let [rows, columns] = input.dims();
        let layout = match constraint.layout(Binding { observed, conditional, ..Binding::new(encoding) }) {
            Ok(layout) => layout,
            Err(cause) => panic!("{function}: {cause}"),
        };
        assert!(
            columns == layout.columns,
            "{function}: expected labels of shape {:?}, got {:?}",
            [rows, layout.columns],
            [rows, columns]
        );
        let (expected, actual) = (layout.scores(), scores.as_ref().map_or(0, |scores| scores.dims()[0]));
        assert!(expected == actual, "{function}: expected {expected} scores, got {actual}");
        let scores = scores.map(|scores| scores.unsqueeze());
        if let Some([outer, inner]) = unflattened.filter(|&sizes| layout.is_transposed(sizes)) {
            panic!(
                "{function}: expected labels of shape {:?} (batch, positions, classes), got {:?}, which has \
                 the classes first, as a convolution does: call `swap_dims(1, 2)` on it",
                [rows, inner, outer],
                [rows, outer, inner]
            );
        }
        let skipped = skipped.filter(|_| rows > 0).map(|skipped| skipped.to_device(&input.device()));
        let input = blanked(input, skipped.as_ref(), if encoding == Encoding::Probs { 0.5 } else { -1.0 });
        Self { constraint: constraint.clone(), layout, input, scores, evidence, skipped }
    }

    /// The values of a differentiable query, in the input's type. They are zero in a skipped row.
    pub(crate) fn values(mut self, query: Query) -> Tensor<2> {
        let (dtype, skipped) = (self.input.dtype(), self.skipped.take());
        blanked(self.run(query, Mode::Values).0.cast(dtype), skipped.as_ref(), 0.0)
    }

    /// The assignment that a query picks, and its one-hot code in the input's shape and type.
    pub(crate) fn pick(mut self, query: Query) -> (Tensor<2, Int>, Tensor<2>) {
        let (dtype, skipped) = (self.input.dtype(), self.skipped.take());
        let (values, code) = self.run(query, Mode::Joint);
        let (values, code) = (blanked(values, skipped.as_ref(), -1.0), blanked(code, skipped.as_ref(), 0.0));
        let empty = values.dims().contains(&0).then(|| Tensor::empty(values.dims(), &values.device()));
        (empty.unwrap_or_else(|| values.int()), code.cast(dtype))
    }

    /// Each row's most probable model, by a search on the host.
    pub(crate) fn search(self, finder: &Finder, steps: u64) -> Vec<Found> {
        let skipped = self.skipped.clone().map(|skipped| skipped.into_data().iter().collect());
        let skipped: Vec<bool> = skipped.unwrap_or(vec![false; self.input.dims()[0]]);
        self.on_host(|batch| {
            most_probable(finder, self.constraint.factors(), &self.layout, batch, &skipped, steps)
        })
    }

    /// The most probable outputs of a circuit, which are listed on the host.
    pub(crate) fn rank(self, wanted: Wanted<'_>) -> Vec<Ranked> {
        let mut log_shares = wanted.log_shares.to_vec();
        if let Some(skipped) = self.skipped.clone().map(Tensor::into_data) {
            let shares = log_shares.iter_mut().zip(skipped.iter::<bool>());
            shares.filter(|share| share.1).for_each(|share| *share.0 = f64::NEG_INFINITY);
        }
        let wanted = Wanted { log_shares: &log_shares, ..wanted };
        self.on_host(|batch| rank(self.constraint.plan(), &self.layout, batch, wanted))
    }

    fn on_host<R>(&self, work: impl FnOnce(Batch<'_, f64>) -> R) -> R {
        let read = |tensor: Option<&Tensor<2>>| {
            let tensor = tensor.filter(|tensor| !tensor.dims().contains(&0));
            tensor.map_or(Vec::new(), |tensor| tensor.to_data().iter().collect())
        };
        let [input, scores] = &[Some(&self.input), self.scores.as_ref()].map(read);
        let evidence = &self.evidence.as_ref().map_or(Vec::new(), |seen| seen.to_data().iter().collect());
        work(Batch { rows: self.input.dims()[0], input, evidence, incoming: &[], scores })
    }

    fn run(self, query: Query, mode: Mode) -> (Tensor<2>, Tensor<2>) {
        let Self { constraint, layout, input, scores, evidence, .. } = self;
        let pass = Pass { constraint, layout, query, mode };
        let home = input.device();
        let input = if input.dtype() == DType::F64 { input } else { input.cast(DType::F32) };
        let evidence = evidence.unwrap_or_else(|| Tensor::empty([1, 1], &home));
        let scores = scores.map(|scores| scores.cast(input.dtype()));
        if is_served(home.as_dispatch()) {
            return dispatch(input, scores, evidence, pass);
        }
        let host = host_device(&home).with_autodiff_context_from(&home);
        let scores = scores.map(|scores| scores.to_device(&host));
        let (values, gradient) = dispatch(input.to_device(&host), scores, evidence.to_device(&host), pass);
        (values.to_device(&home), gradient.to_device(&home))
    }
}

/// The matrix with `blank` throughout the rows that are skipped.
fn blanked(matrix: Tensor<2>, skipped: Option<&Tensor<2, Bool>>, blank: f32) -> Tensor<2> {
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

/// Where the tensors of a backend that is not served take a detour to.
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
