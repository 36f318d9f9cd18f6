//! Helpers that measure time and memory.

use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use burn::prelude::*;

/// The median milliseconds of `work`, over at least three runs after one that warms up.
pub(crate) fn millis<R>(mut work: impl FnMut() -> R) -> f64 {
    black_box(work());
    let (begin, mut times) = (Instant::now(), Vec::new());
    while times.len() < 3 || begin.elapsed() < Duration::from_millis(200) {
        let start = Instant::now();
        black_box(work());
        times.push(start.elapsed());
    }
    times.sort();
    times[times.len() / 2].as_secs_f64() * 1e3
}

/// Runs each case in a child process, to measure its memory alone. The environment `variable` passes the case on.
pub(crate) fn alone_each<const N: usize>(variable: &str, cases: [&str; N]) {
    for case in cases {
        let status = std::env::current_exe().and_then(|exe| Command::new(exe).env(variable, case).status());
        assert!(status.is_ok_and(|status| status.success()), "{case} failed");
    }
}

/// Returns this process's resident memory, in MiB.
pub(crate) fn resident_mib() -> f64 {
    memory_stats::memory_stats().map_or(f64::NAN, |stats| stats.physical_mem as f64 / f64::from(1 << 20))
}

/// Returns this process's peak resident memory in MiB, or NaN outside Linux.
pub(crate) fn peak_mib() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1);
    kib.and_then(|kib| kib.parse::<f64>().ok()).map_or(f64::NAN, |kib| kib / 1024.0)
}

pub(crate) fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

/// Returns a deterministic `[rows, columns]` tensor of numbers between −2 and 0, with autodiff on.
pub(crate) fn input(rows: usize, columns: usize, device: &Device) -> Tensor<2> {
    let values: Vec<f32> = (0..rows * columns).map(|i| (i as f32).sin() - 1.0).collect();
    Tensor::from_data(TensorData::new(values, [rows, columns]), &device.clone().autodiff())
}

/// Runs a forward and a backward pass, waits for the device, and returns the gradient of `input`.
pub(crate) fn step<const D: usize>(
    input: &Tensor<2>,
    function: impl Fn(Tensor<2>) -> Tensor<D>,
) -> Tensor<2> {
    let input = input.clone().require_grad();
    let gradient = input.grad(&function(input.clone()).sum().backward()).expect("the input is on the tape");
    input.device().sync().expect("the device works");
    gradient
}
