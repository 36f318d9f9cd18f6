//! The one suite that every backend passes.
//!
//! Each test runs on all the backends that the build has, or on those that `AMC_TEST_DEVICE` lists, with commas.
//! The name `default` is for a CPU backend that only Burn has, picked with `BURN_DEVICE`.

mod automata;
mod case;
mod chain;
mod combined;
mod conditional;
mod crf;
mod ctc;
mod decoding;
mod edges;
mod explain;
mod faults;
mod indecater;
mod inputs;
pub mod layers;
mod masks;
mod mixtures;
mod op;
mod padding;
mod parts;
mod positions;
mod predicate;
mod program;
mod program_encodings;
mod program_learned;
mod program_networks;
mod program_rows;
mod program_tensors;
mod queries;
mod rule;
mod seeds;
mod shortcuts;
mod structured;
mod tensors;

use burn::tensor::{DType, Device, Int, Tensor, TensorData};

pub struct Backend {
    pub device: Device,
    /// The most exact type that it has.
    pub dtype: DType,
    /// What a result in that type may be off by.
    pub tolerance: f64,
    /// The promised bounds, with `f32` tensors, for a log count and for a marginal.
    pub promised: (f64, f64),
}

pub fn on_each_backend(test: impl Fn(&Backend)) {
    type Open = fn() -> Device;
    let known: &[(&str, Open)] = &[
        #[cfg(feature = "flex")]
        ("flex", Device::flex),
        #[cfg(feature = "ndarray")]
        #[allow(deprecated)]
        ("ndarray", Device::ndarray),
        // Burn panics here if there is no adapter, so the test fails.
        #[cfg(feature = "wgpu")]
        ("wgpu", || Device::wgpu(Default::default())),
        ("default", Device::default),
    ];
    let find = |wanted: &str| {
        known
            .iter()
            .find(|(name, _)| *name == wanted)
            .unwrap_or_else(|| panic!("this build has no backend {wanted}"))
    };
    let chosen: Vec<_> = match std::env::var("AMC_TEST_DEVICE") {
        Ok(wanted) => wanted.split(',').map(find).collect(),
        Err(_) => known.iter().filter(|(name, _)| *name != "default").collect(),
    };
    assert!(!chosen.is_empty(), "this build has no backend");
    for (name, open) in chosen {
        println!("on {name}");
        let device = open().autodiff();
        test(&match *name {
            "wgpu" => Backend { device, dtype: DType::F32, tolerance: 2e-4, promised: (1e-4, 1e-3) },
            _ => Backend { device, dtype: DType::F64, tolerance: 1e-7, promised: (1e-5, 1e-4) },
        });
    }
}

impl Backend {
    pub fn has(&self, dtype: DType) -> bool {
        self.device.supports_dtype(dtype)
    }

    pub fn tensor(&self, rows: usize, values: &[f64]) -> Tensor<2> {
        self.typed(rows, values, self.dtype)
    }

    pub fn typed(&self, rows: usize, values: &[f64], dtype: DType) -> Tensor<2> {
        let data = TensorData::new(values.to_vec(), [rows, values.len() / rows]).convert_dtype(dtype);
        Tensor::from_data(data, (&self.device, dtype))
    }

    /// A tensor of `f32`, the type that most faults of rounding need.
    pub fn single<const D: usize>(&self, shape: [usize; D], values: &[f64]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(values.to_vec(), shape), (&self.device, DType::F32))
    }

    pub fn ints(&self, rows: usize, values: &[i32]) -> Tensor<2, Int> {
        Tensor::from_data(TensorData::new(values.to_vec(), [rows, values.len() / rows]), &self.device)
    }
}

pub fn read<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.into_data().iter::<f64>().collect()
}

pub fn read_ints<const D: usize>(tensor: Tensor<D, Int>) -> Vec<i32> {
    tensor.into_data().iter::<i32>().collect()
}

pub fn sigmoid(logit: f64) -> f64 {
    1.0 / (1.0 + (-logit).exp())
}

/// The message of the panic that `call` must end in.
#[track_caller]
pub fn panic_of<T>(call: impl FnOnce() -> T) -> String {
    let panic = std::panic::catch_unwind(std::panic::AssertUnwindSafe(call)).err().expect("it panics");
    *panic.downcast::<String>().unwrap()
}

/// The values of `function`, and the gradient of their sum.
pub fn with_gradient<const D: usize>(
    input: Tensor<2>,
    function: impl FnOnce(Tensor<2>) -> Tensor<D>,
) -> (Vec<f64>, Vec<f64>) {
    let input = input.require_grad();
    let output = function(input.clone());
    let grads = output.clone().sum().backward();
    (read(output), read(input.grad(&grads).expect("the input is on the tape")))
}
