//! The CPU kernel, on the tensors of any backend that can hand over its data.

use std::any::TypeId;

use burn::backend::tensor::{FloatTensor, IntTensor};
use burn::backend::{Backend, TensorMetadata};
use burn::tensor::{DType, Element, TensorData, read_sync};

use crate::kernel::cpu::{self, Batch, Float};
use crate::kernel::{Mode, Pass};
use crate::ops::extension::output_shapes;

const UNREADABLE: &str = "burn-amc: the backend could not read a tensor";

/// Whether the backend keeps its tensors on the host, so that reading one waits for nothing.
pub(super) fn is_host<B: Backend>() -> bool {
    let hosts: &[TypeId] = &[
        #[cfg(feature = "flex")]
        TypeId::of::<burn::backend::Flex>(),
        #[cfg(feature = "ndarray")]
        #[allow(deprecated)]
        TypeId::of::<burn::backend::NdArray>(),
    ];
    hosts.contains(&TypeId::of::<B>())
}

/// Returns whether some entry of the gradient exceeds 1e19 in size, so that it or its product with an incoming gradient
/// may overflow an `f32`.
pub(super) fn is_steep<B: Backend>(gradient: FloatTensor<B>) -> bool {
    let slopes = read_sync(B::float_into_data(gradient)).expect(UNREADABLE);
    match slopes.as_slice::<f32>() {
        Ok(slopes) => slopes.iter().fold(false, |any, slope| any | (slope.abs() > 1e19)),
        Err(_) => slopes.iter::<f64>().any(|slope| slope.abs() > 1e19),
    }
}

#[cfg(any(feature = "ndarray", feature = "cubecl"))]
pub(super) fn run<B: Backend>(
    input: FloatTensor<B>,
    incoming: FloatTensor<B>,
    scores: FloatTensor<B>,
    evidence: IntTensor<B>,
    pass: &Pass,
) -> (FloatTensor<B>, FloatTensor<B>) {
    let data = read_sync(B::float_into_data(input.clone())).expect(UNREADABLE);
    run_in_place::<B>(&input, data.as_bytes(), incoming, scores, evidence, pass)
}

/// Runs a pass on the CPU kernel, for an input whose elements are already on the host as contiguous `bytes`.
pub(super) fn run_in_place<B: Backend>(
    input: &FloatTensor<B>,
    bytes: &[u8],
    incoming: FloatTensor<B>,
    scores: FloatTensor<B>,
    evidence: IntTensor<B>,
    pass: &Pass,
) -> (FloatTensor<B>, FloatTensor<B>) {
    let (device, rows) = (input.device(), input.shape()[0]);
    let read = |tensor| read_sync(B::float_into_data(tensor)).expect(UNREADABLE);
    let incoming = (pass.mode == Mode::Pullback).then(|| read(incoming));
    let scores = (pass.layout.scores() > 0).then(|| read(scores));
    let evidence = (pass.layout.evidence_width > 0)
        .then(|| read_sync(B::int_into_data(evidence)).expect(UNREADABLE).iter::<i64>().collect::<Vec<_>>());
    let run = if input.dtype() == DType::F64 { run_as::<f64> } else { run_as::<f32> };
    let [values, gradient] = run(pass, rows, bytes, &evidence.unwrap_or_default(), [&incoming, &scores]);
    (B::float_from_data(values, &device), B::float_from_data(gradient, &device))
}

fn run_as<E: Float + Element + bytemuck::Pod>(
    pass: &Pass,
    rows: usize,
    input: &[u8],
    evidence: &[i64],
    optional: [&Option<TensorData>; 2],
) -> [TensorData; 2] {
    fn elements<E: Element>(data: &TensorData) -> &[E] {
        data.as_slice().expect("the inputs of a pass have one type")
    }
    // The bytes of an empty tensor need not be aligned.
    let input = match &input[..rows * pass.layout.columns * size_of::<E>()] {
        [] => &[],
        bytes => bytemuck::cast_slice(bytes),
    };
    let [incoming, scores] = optional.map(|data| data.as_ref().map_or(&[][..], elements));
    let batch = Batch::<E> { rows, input, evidence, incoming, scores };
    let [values, gradient] = cpu::run(pass, batch);
    let [values_shape, gradient_shape] = output_shapes(pass, rows);
    [(values, values_shape), (gradient, gradient_shape)].map(|(mut output, shape)| {
        output.resize(shape.num_elements(), E::default());
        TensorData::new(output, shape)
    })
}
