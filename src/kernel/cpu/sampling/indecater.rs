//! IndeCateR (De Smet et al., 2023): ∇AMC in the Bool semiring, with sampled labels.
//!
//! The derivative in a literal is estimated by the share of the samples that satisfy the formula
//! once that literal is forced.

use super::flips::{Flipper, Flips};
use super::row::{SampledRow, WORD, low_bits};
use crate::kernel::cpu::batch::{Chunk, Float, scatter};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Bits};
use crate::kernel::cpu::sweep::{backward, forward};
use crate::kernel::cpu::tile::finish;
use crate::kernel::plan::Plan;
use crate::kernel::{Logic, Pass, Sampling};

/// Fills in the estimates for each row of the chunk.
pub(in crate::kernel::cpu) fn estimate<E: Float>(
    isa: Isa,
    pass: &Pass,
    sampling: Sampling,
    chunk: Chunk<'_, E>,
    scratch: &mut Scratch,
) {
    let Chunk { first_row, batch, outputs: [values, gradient], .. } = chunk;
    let layout = &*pass.layout;
    let mut tally = |evidence: &[i64]| {
        let rows = (0..batch.rows).map(|row| {
            let evidence = &evidence[row * layout.evidence_width..];
            let seed = pass.row_seed(first_row + row, |column| evidence[column] as u32);
            SampledRow::new(layout, seed, &batch.input[row * layout.columns..], evidence)
        });
        let mut rows: Vec<SampledRow<'_>> = rows.collect();
        match pass.constraint.logic() {
            Logic::Formula(formula) => tally_formula(isa, &formula.1, &mut rows, sampling.samples),
            _ => tally_circuit(isa, pass.constraint.plan(), &mut rows, sampling.samples, scratch),
        }
        rows
    };
    let rows = tally(batch.evidence);
    // The denominator of a conditional uses the same random numbers, so that the two estimates' errors are correlated.
    let replace = |seen, value, padding| if Some(seen) == padding { seen } else { value };
    let conditions = layout.binding.conditional.then(|| tally(&layout.condition(batch.evidence, replace)));
    let (width, columns) = (values.len() / batch.rows, gradient.len() / batch.rows);
    for (position, row) in rows.iter().enumerate() {
        let condition = conditions.as_ref().map(|rows| &rows[position]);
        let (mut value, mut slopes) = row.estimate(pass, sampling, condition);
        finish(pass, [&mut value, &mut slopes], 0, size_of::<E>() == size_of::<f32>(), row.has_nan());
        scatter(&value, &[0], &mut values[position * width..]);
        scatter(&slopes[..columns], &[0], &mut gradient[position * columns..]);
    }
}

/// Draws each row's samples, and counts those that satisfy the circuit, unchanged and with each literal forced. One
/// Boolean forward and backward pass handles 512 samples, which may come from several rows.
fn tally_circuit(isa: Isa, plan: &Plan, rows: &mut [SampledRow<'_>], samples: usize, scratch: &mut Scratch) {
    let values = scratch.values.view::<Bits>(plan.slots());
    let gradients = scratch.gradients.view::<Bits>(plan.slots());
    let mut drawn = vec![0; plan.literals()];
    let (root, total) = (plan.roots()[0], rows.len() * samples);
    for start in (0..total).step_by(Bits::LEN) {
        let end = total.min(start + Bits::LEN);
        // Each row that has samples among these 512, with the index of its first such sample and their range of bits.
        let parts = (start / samples..end.div_ceil(samples)).map(|row| {
            let (from, to) = (start.max(row * samples), end.min((row + 1) * samples));
            (row, from - row * samples, from - start..to - start)
        });
        values[..plan.literals()].fill(Bits::ZERO);
        for (row, first_sample, bits) in parts.clone() {
            for (first, bit) in (first_sample..).zip(bits.clone()).step_by(WORD) {
                rows[row].draw(isa, first..first + WORD.min(bits.end - bit), &mut drawn);
                values.iter_mut().zip(&drawn).for_each(|(value, &word)| value.insert(bit, word));
            }
        }
        forward(isa, plan, values);
        backward(isa, plan, values, &[(root, Bits::ONE)], gradients);
        isa.run(
            #[inline(always)]
            || {
                for (row, _, bits) in parts {
                    rows[row].satisfied += values[root as usize].count(bits.start, bits.end);
                    for (hits, gradient) in rows[row].hits.iter_mut().zip(&*gradients) {
                        *hits += gradient.count(bits.start, bits.end);
                    }
                }
            },
        );
    }
}

fn tally_formula(isa: Isa, flips: &Flips, rows: &mut [SampledRow<'_>], samples: usize) {
    let mut flipper = Flipper::new(flips);
    for row in rows {
        let free: Vec<bool> = row.layout.slots.iter().map(|slot| row.observed(slot).is_none()).collect();
        let (mut drawn, mut works) = (vec![0; row.hits.len()], vec![0; row.hits.len()]);
        for first in (0..samples).step_by(WORD) {
            let count = WORD.min(samples - first);
            row.draw(isa, first..first + count, &mut drawn);
            let satisfied = flipper.flip(row.layout, &free, count, &drawn, &mut works);
            row.satisfied += (satisfied & low_bits(count)).count_ones();
            row.hits
                .iter_mut()
                .zip(&works)
                .for_each(|(hits, works)| *hits += (works & low_bits(count)).count_ones());
        }
    }
}
