//! The cost model, for the benchmarks. This is no part of the stable API.

use super::geometry::Geometry;
pub use super::hardware::Costs;
use super::hardware::Hardware;
use super::program::{Kind, Program};
use crate::circuit::Circuit;
use crate::kernel::{Binding, Constraint, Encoding, Logic, Mode, Pass, Query};

/// The launches of a training step, under one geometry.
#[derive(Debug)]
pub struct Step {
    /// Its name.
    pub geometry: &'static str,
    /// Whether autotune tries it.
    pub is_tuned: bool,
    /// The rows of the batch.
    pub rows: usize,
    /// How many there are.
    pub launches: usize,
    /// Their time by the model.
    pub micros: f64,
    /// The working memory.
    pub bytes_per_row: usize,
}

/// The log count and its gradient from log weights, for each batch size and geometry. There are none
/// if that is left to the host.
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
