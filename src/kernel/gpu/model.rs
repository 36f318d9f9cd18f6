//! The GPU cost model, exposed for the benchmarks. It is not part of the stable API.

use super::geometry::Geometry;
pub use super::hardware::Costs;
use super::hardware::Hardware;
use super::program::{Kind, Program};
use crate::circuit::Circuit;
use crate::kernel::{Binding, Constraint, Encoding, Logic, Mode, Pass, Query};

/// The cost model's estimate for one training step, at one batch size and launch geometry.
#[derive(Debug)]
pub struct Step {
    /// The name of the launch geometry.
    pub geometry: &'static str,
    /// Whether autotune tries this geometry.
    pub is_tuned: bool,
    /// The batch size.
    pub rows: usize,
    /// The number of kernel launches.
    pub launches: usize,
    /// The estimated time of all launches, in microseconds.
    pub micros: f64,
    /// The bytes of working memory that one row takes.
    pub bytes_per_row: usize,
}

/// Estimates the GPU cost of a circuit's log count and gradient, for each batch size and launch geometry.
///
/// The labels are log weights. The result is empty if the circuit would run on the CPU instead.
pub fn steps(circuit: &Circuit, batches: &[usize], costs: Costs) -> Vec<Step> {
    let hardware = Hardware { costs, ..Hardware::MODEL };
    let constraint = Constraint::new(Logic::Circuit(circuit.clone()));
    let layout = constraint.layout(Binding::new(Encoding::LogWeights)).expect("it names no variable");
    let pass = Pass::new(constraint, layout, Query::LogCount, Mode::Joint);
    let Some(Program { outline, .. }) = Program::new(&pass.constraint, &Kind::of(&pass), hardware.most_bytes)
    else {
        return Vec::new();
    };
    let step = |rows: usize, named: (&'static str, Geometry)| {
        let launches = named.1.launches(&outline, &hardware, rows);
        Step {
            geometry: named.0,
            is_tuned: Geometry::TUNED.contains(&named),
            rows,
            launches: launches.count(rows),
            micros: launches.micros,
            bytes_per_row: outline.words * size_of::<u32>(),
        }
    };
    batches.iter().flat_map(|&rows| Geometry::ALL.map(|named| step(rows, named))).collect()
}
