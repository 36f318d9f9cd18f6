//! Automata on the GPU.
//!
//! A query takes up to three *runs*, each a count under one set of labels. A run is forward-backward: it sums the
//! labels by class, sweeps the positions from both ends with a cube (workgroup) for each row and direction, and
//! multiplies the two sweeps into derivatives. All other phases have a thread for each item, and gather, so nothing
//! needs an atomic.

#![allow(clippy::too_many_arguments, reason = "a shader's functions get their buffers one by one")]

mod code;
mod context;
mod job;
mod labels;
mod outputs;
mod sweeps;

use cubecl::prelude::*;

pub(crate) use self::code::TableUploads;
use self::context::{Context, Inputs, row_of, word};
pub(crate) use self::job::AutomataJob;

/// The stage of a query that one launch runs, in the order in which they first run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Phase {
    Clear,
    Priors,
    Leaves,
    Masses,
    Sweep,
    Slopes,
    Walk,
    Write,
}

/// Runs one `phase` on a tile of rows, with one row for each cube index along `Y`. With `dual`, each number in memory
/// is followed by a tangent.
#[cube(launch_unchecked)]
#[allow(clippy::too_many_arguments, reason = "each buffer is a binding of its own")]
fn run_phase(
    inputs: &Inputs,
    memory: &mut [u32],
    values: &mut [u32],
    gradient: &mut [u32],
    context: Context,
    #[comptime] phase: Phase,
    #[comptime] dual: bool,
    #[comptime] fences: bool,
) {
    let (row, item) = (row_of(&context), CUBE_POS_X * CUBE_DIM_X + UNIT_POS_X);
    if comptime![phase == Phase::Sweep] {
        sweeps::sweep(inputs, memory, &context, row, dual, fences);
    } else if comptime![phase == Phase::Walk] {
        sweeps::walk(inputs, memory, &context, row);
    } else if item < context.items {
        if comptime![phase == Phase::Clear] {
            memory[word(row, 0u32, dual) + item as usize] = 0u32;
        } else if comptime![phase == Phase::Priors] {
            labels::priors(inputs, memory, &context, row, item, dual);
        } else if comptime![phase == Phase::Leaves] {
            labels::leaves(inputs, memory, &context, row, item, dual);
        } else if comptime![phase == Phase::Masses] {
            labels::masses(inputs, memory, &context, row, item, dual);
        } else if comptime![phase == Phase::Slopes] {
            sweeps::slopes(inputs, memory, &context, row, item, dual);
        } else {
            outputs::write(inputs, memory, values, gradient, &context, row, item, dual);
        }
    }
}
