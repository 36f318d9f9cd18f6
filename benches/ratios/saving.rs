//! Loading a saved layer, beside building it, for the rules of the other benchmarks that are slow to build.

use std::time::Instant;

use burn::prelude::*;
use burn_amc::Result;

use crate::measure::millis;

/// Prints a row for one layer. `build` and `load` make it, `save` gives its bytes, and `step` trains it on a batch.
pub(crate) fn report<L>(
    name: &str,
    build: impl FnOnce() -> Result<L>,
    save: impl FnOnce(&L) -> Result<Vec<u8>>,
    load: impl Fn(&[u8], &Device) -> Result<L>,
    step: impl Fn(&L),
) -> Result<()> {
    let (device, start) = (Device::flex().autodiff(), Instant::now());
    let layer = build()?;
    let built = start.elapsed().as_secs_f64() * 1e3;
    step(&layer);
    let (stepped, bytes) = (start.elapsed().as_secs_f64() * 1e3, save(&layer)?);
    drop(layer);
    let loaded = millis(|| load(&bytes, &device));
    let start = Instant::now();
    step(&load(&bytes, &device)?);
    let (ready, mib) = (start.elapsed().as_secs_f64() * 1e3, bytes.len() as f64 / f64::from(1 << 20));
    println!("| {name} | {mib:.1} | {built:.0} | {loaded:.1} ({:.0}×) | {stepped:.0} | {ready:.0} |", built / loaded);
    Ok(())
}
