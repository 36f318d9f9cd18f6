//! A model, not a measurement: what the GPU kernel's launches would cost on a stated device.

use burn_amc::compile::Compiler;
use burn_amc::gpu_model::{Costs, Step, steps};
use burn_amc::{Error, Result, format};

use crate::data::bench_circuits;
use crate::measure::geometric_mean;

const BATCHES: [usize; 3] = [1, 128, 1024];

/// Returns the launch geometry that autotune would pick for `rows` rows: the fastest by the cost model.
fn tuned(steps: &[Step], rows: usize) -> Option<&Step> {
    steps
        .iter()
        .filter(|step| step.is_tuned && step.rows == rows)
        .min_by(|a, b| a.micros.total_cmp(&b.micros))
}

pub(crate) fn run() -> Result<()> {
    let Some(paths) = bench_circuits()? else { return Ok(()) };
    println!("Modelled milliseconds of a log count and its gradient, on {:?}.\n", Costs::GPU);
    println!("| circuit | KiB a row | batch 1 | 128 | 1,024 | geometry at 128 | its launches |");
    println!("|---|--:|--:|--:|--:|--:|--:|");
    // Each variant's time at batch 128, divided by that of the tuned geometry.
    let mut ratios = Vec::<(&str, f64)>::new();
    for path in paths {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let circuit = format::read(&path)?.circuit(&Compiler::new())?;
        let unfenced = steps(&circuit, &[128], Costs { fences: 0.0, ..Costs::GPU });
        let steps = steps(&circuit, &BATCHES, Costs::GPU);
        let usual = tuned(&steps, 128).ok_or_else(|| Error::Invalid(format!("{file} has no GPU program")))?;
        let name = file.trim_start_matches("mc2022_track2_").trim_end_matches(".nnf.gz");
        print!("| {name} | {} |", usual.bytes_per_row >> 10);
        for step in BATCHES.into_iter().filter_map(|rows| tuned(&steps, rows)) {
            print!(" {:.2} |", step.micros / 1e3);
        }
        println!(" `{}` | {} |", usual.geometry, usual.launches);
        let at_128 = steps.iter().filter(|step| step.rows == 128);
        ratios.extend(at_128.map(|step| (step.geometry, step.micros / usual.micros)));
        ratios
            .extend(tuned(&unfenced, 128).map(|step| ("tuned, without fences", step.micros / usual.micros)));
    }
    println!("\n| at batch 128 | time over the tuned geometry's |\n|---|--:|");
    ratios.sort_by_key(|ratio| ratio.0);
    for own in ratios.chunk_by(|a, b| a.0 == b.0) {
        println!(
            "| {} | {:.2} |",
            own[0].0,
            geometric_mean(&Vec::from_iter(own.iter().map(|ratio| ratio.1)))
        );
    }
    Ok(())
}
