//! A model, not a measurement: what the GPU kernel's launches would cost on a stated device, beside
//! those of commit 819449a.

use burn_amc::compile::Compiler;
use burn_amc::gpu_model::{Costs, Step, steps};
use burn_amc::{Error, Result, format};

use crate::data::bench_circuits;
use crate::measure::geometric_mean;

const BATCHES: [usize; 3] = [1, 128, 1024];
const BASELINE: &str = include_str!("gpu_baseline.tsv");

/// The baseline's program for a circuit: each stage's instructions, and the bytes that a row moves in it.
struct Baseline(Vec<[usize; 2]>);

impl Baseline {
    fn of(file: &str) -> Option<Self> {
        let stages = BASELINE.lines().find_map(|line| line.strip_prefix(file)?.strip_prefix('\t'))?;
        let stage = |stage: &str| {
            let (width, bytes) = stage.split_once(':')?;
            Some([width.parse().ok()?, bytes.parse().ok()?])
        };
        stages.split(' ').map(stage).collect::<Option<_>>().map(Self)
    }

    fn bytes_per_row(&self) -> usize {
        8 * self.0.iter().map(|stage| stage[0]).sum::<usize>()
    }

    /// By that commit's rules for tiles and launches. It is granted that its loads fill every sector.
    fn micros(&self, rows: usize) -> f64 {
        const THREADS: usize = 64;
        const MOST_ITERATIONS: usize = 30_000;
        let tile = ((1 << 29) / self.bytes_per_row()).min(rows);
        let cube_rows = 1 << tile.min(16).ilog2();
        let tile = if tile < rows { tile - tile % cube_rows } else { tile };
        let mut micros = 0.0;
        for rows in (0..rows).step_by(tile).map(|first| tile.min(rows - first)) {
            let (groups, mut spent) = (rows.div_ceil(cube_rows), MOST_ITERATIONS);
            for &[width, bytes] in &self.0 {
                let rounds = width.div_ceil(THREADS / cube_rows);
                let (is_wide, iterations) = (width > 2048, 1 + 3 * (rounds + 1));
                let cubes = if is_wide { rounds.div_ceil(8).min(65_535) } else { 1 };
                if is_wide || spent + iterations > MOST_ITERATIONS {
                    (micros, spent) = (micros + Costs::GPU.launch, 0);
                }
                spent = if is_wide { MOST_ITERATIONS } else { spent + iterations };
                let bytes = rows * bytes + groups * 16 * width;
                micros += Costs::GPU.level(groups * cubes, THREADS, rounds.div_ceil(cubes), bytes);
            }
        }
        micros
    }
}

/// The geometry that autotune would take, if the model held.
fn tuned(steps: &[Step], rows: usize) -> Option<&Step> {
    steps
        .iter()
        .filter(|step| step.is_tuned && step.rows == rows)
        .min_by(|a, b| a.micros.total_cmp(&b.micros))
}

pub(crate) fn run() -> Result<()> {
    let Some(paths) = bench_circuits()? else { return Ok(()) };
    println!("Modelled milliseconds of a log count and its gradient, and the baseline's over them.");
    println!("The device is {:?}.\n", Costs::GPU);
    println!(
        "| circuit | KiB a row | of the baseline's | batch 1 | 128 | 1,024 | geometry at 128 | its launches |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    let (mut gains, mut by_geometry) = (BATCHES.map(|_| Vec::new()), Vec::<(&str, f64)>::new());
    let mut if_slower = Vec::new();
    for path in paths {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let missing = |what: &str| Error::Invalid(format!("{file} has no {what}"));
        let baseline = Baseline::of(&file).ok_or_else(|| missing("baseline"))?;
        let circuit = format::read(&path)?.circuit(&Compiler::new())?;
        let slower = steps(&circuit, &[128], Costs { round: 2.0 * Costs::GPU.round, ..Costs::GPU });
        if_slower.extend(tuned(&slower, 128).map(|step| baseline.micros(128) / step.micros));
        let steps = steps(&circuit, &BATCHES, Costs::GPU);
        let usual = tuned(&steps, 128).ok_or_else(|| missing("GPU program"))?;
        let (name, bytes) =
            (file.trim_start_matches("mc2022_track2_").trim_end_matches(".nnf.gz"), usual.bytes_per_row);
        print!("| {name} | {} | {:.2} |", bytes >> 10, bytes as f64 / baseline.bytes_per_row() as f64);
        for (step, gains) in BATCHES.into_iter().filter_map(|rows| tuned(&steps, rows)).zip(&mut gains) {
            let gain = baseline.micros(step.rows) / step.micros;
            print!(" {:.2} ({gain:.1}×) |", step.micros / 1e3);
            gains.push(gain);
        }
        println!(" {} | {} |", usual.geometry, usual.launches);
        let at_128 = steps.iter().filter(|step| step.rows == 128);
        by_geometry.extend(at_128.map(|step| (step.geometry, baseline.micros(128) / step.micros)));
    }
    let means = gains.map(|gains| format!(" {:.1}× |", geometric_mean(&gains)));
    println!("| **geometric mean** | | |{} | |\n", means.concat());
    println!("If only our rounds took twice as long, at batch 128: {:.1}×", geometric_mean(&if_slower));
    by_geometry.sort_by_key(|gain| gain.0);
    for gains in by_geometry.chunk_by(|a, b| a.0 == b.0) {
        let mean = geometric_mean(&gains.iter().map(|gain| gain.1).collect::<Vec<f64>>());
        println!("Geometry `{}` throughout, at batch 128: {mean:.1}×", gains[0].0);
    }
    Ok(())
}
