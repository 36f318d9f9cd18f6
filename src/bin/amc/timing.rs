//! Timing work on a device.

use std::time::{Duration, Instant};

use burn::tensor::Device;
use burn_amc::{Error, Result};

/// `median` repeats its work for at least this long, and at least `LEAST_TIMES` times.
const DURATION: Duration = Duration::from_millis(700);
const LEAST_TIMES: usize = 5;

/// Runs `work` once, and returns its result and the milliseconds until the device has finished it.
pub(crate) fn once<R>(device: &Device, work: impl Fn() -> R) -> Result<(R, f64)> {
    let (start, result) = (Instant::now(), work());
    device.sync().map_err(|cause| Error::Invalid(format!("the device failed: {cause}")))?;
    Ok((result, start.elapsed().as_secs_f64() * 1e3))
}

/// Runs `work` repeatedly, and returns its median time in milliseconds.
pub(crate) fn median<R>(device: &Device, work: impl Fn() -> R) -> Result<f64> {
    let (start, mut times) = (Instant::now(), Vec::new());
    while times.len() < LEAST_TIMES || start.elapsed() < DURATION {
        times.push(once(device, &work)?.1);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}
