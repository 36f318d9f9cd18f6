//! Each query as a program. The formulas are those of the CPU kernel, which explains them.

use super::assembler::{ALL_BITS, Assembler, BITS, Cell, MINUS_ONE, NUMBERS, ONE, ZERO, op, output};
use super::labels::Labels;
use super::sweep::Sweep;
use crate::kernel::plan::Plan;
use crate::kernel::{Estimate, Layout, Mode, Pass, Query};

/// The samples in one cell.
pub(super) const SAMPLES_PER_CELL: usize = 64;

/// The program of a pass. There is none if the query has no GPU form, or is sure to take more than
/// `most_cells`.
pub(super) fn assemble(pass: &Pass, most_cells: usize) -> Option<Assembler> {
    if !pass.constraint.is_compiled() {
        return None;
    }
    let mut code = Assembler::new();
    let labels = Labels::new(&mut code, &pass.layout);
    let mut program =
        Program { code, plan: pass.constraint.plan(), layout: &pass.layout, labels, mode: pass.mode };
    match (pass.query, pass.mode) {
        (Query::LogCount, _) if pass.layout.binding.conditional => program.conditional(),
        (Query::LogCount, _) => program.log_count(),
        (Query::Marginals, Mode::Pullback) => program.second_order(false),
        (Query::Marginals, _) => program.marginals(),
        (Query::Entropy, _) => program.second_order(true),
        (Query::IndeCateR { samples, estimate, .. }, Mode::Values | Mode::Joint)
            if samples.div_ceil(SAMPLES_PER_CELL) * program.plan.slots() <= most_cells
                && !pass.layout.binding.conditional =>
        {
            program.indecater(samples, estimate)
        }
        _ => return None,
    }
    Some(program.code)
}

struct Program<'a> {
    code: Assembler,
    plan: &'a Plan,
    layout: &'a Layout,
    labels: Labels<'a>,
    mode: Mode,
}

impl<'a> Program<'a> {
    fn forward(&mut self) -> Sweep<'a, 1> {
        Sweep::forward(&mut self.code, self.plan, NUMBERS, self.labels.masked.iter().map(|&label| [label]))
    }

    fn log_count(&mut self) {
        let sweep = self.forward();
        let code = &mut self.code;
        let seeds = (0..self.plan.roots().len()).map(|root| {
            let [count] = sweep.root(root);
            if self.mode != Mode::Pullback {
                code.write(output::LOG_VALUES, root, count);
            }
            let incoming = if self.mode == Mode::Pullback { code.incoming(root) } else { ONE };
            let inverse = code.inverse(count);
            [code.times(inverse, incoming)]
        });
        let seeds: Vec<[Cell; 1]> = seeds.collect();
        if self.mode != Mode::Values {
            let gamma = sweep.backward(code, &seeds);
            self.labels.write_gradient(code, gamma.as_flattened());
        }
    }

    fn conditional(&mut self) {
        let sweep = self.forward();
        let (code, last) = (&mut self.code, self.plan.roots().len() - 1);
        let labels = self.labels.of_condition(code);
        let condition =
            labels.map(|labels| Sweep::forward(code, self.plan, NUMBERS, labels.into_iter().map(|l| [l])));
        let over_whole = code.inverse(condition.as_ref().unwrap_or(&sweep).root(last)[0]);
        let (mut seeds, mut weights) = (Vec::new(), Vec::new());
        for root in 0..=last {
            let [count] = sweep.root(root);
            let share = code.times(count, over_whole);
            if self.mode != Mode::Pullback {
                code.write(output::LOG_SHARES, root, share);
            }
            let incoming = if self.mode == Mode::Pullback { code.incoming(root) } else { ONE };
            let impossible = code.emit(op::IS_ZERO, [share]);
            let (possible, inverse) = (code.minus(ONE, impossible), code.inverse(count));
            weights.push(code.times(incoming, possible));
            seeds.push([code.times(inverse, weights[root])]);
        }
        if self.mode == Mode::Values {
            return;
        }
        let total = code.sum(&weights);
        let of_whole = code.product(&[total, over_whole, MINUS_ONE]);
        if let Some(condition) = condition {
            let gamma = sweep.backward(code, &seeds);
            seeds.fill([ZERO]);
            seeds[last] = [of_whole];
            let other = condition.backward(code, &seeds);
            self.labels.write_joint_gradient(code, gamma.as_flattened(), other.as_flattened());
        } else {
            seeds[last] = [code.sum(&[seeds[last][0], of_whole])];
            let gamma = sweep.backward(code, &seeds);
            self.labels.write_gradient(code, gamma.as_flattened());
        }
    }

    fn marginals(&mut self) {
        let sweep = self.forward();
        let seed = self.code.inverse(sweep.root(0)[0]);
        let gamma = sweep.backward(&mut self.code, &[[seed]]);
        self.write_marginals(gamma.as_flattened());
    }

    fn write_marginals(&mut self, gamma: &[Cell]) {
        for (column, literal) in self.layout.slots.iter().flat_map(|slot| slot.column_literals()) {
            let marginal = self.code.times(self.labels.masked[literal], gamma[literal]);
            self.code.write(output::VALUES, column, marginal);
        }
    }

    /// The entropy with its gradient, or else the pullback of the marginals.
    fn second_order(&mut self, entropy: bool) {
        let (code, labels) = (&mut self.code, &self.labels.masked);
        let mut u = vec![ZERO; labels.len()];
        if entropy {
            u = labels.iter().map(|&label| code.emit(op::LN, [label])).collect();
        } else {
            for (column, literal) in self.layout.slots.iter().flat_map(|slot| slot.column_literals()) {
                u[literal] = code.incoming(column);
            }
        }
        let duals: Vec<[Cell; 2]> =
            labels.iter().zip(&u).map(|(&label, &u)| [label, code.times(label, u)]).collect();
        let sweep = Sweep::forward(code, self.plan, NUMBERS, duals);
        let [count, tangent] = sweep.root(0);
        let inverse = code.inverse(count);
        let mean = code.times(tangent, inverse);
        if entropy {
            let log_count = code.emit(op::LN, [count]);
            let value = code.minus(log_count, mean);
            code.write(output::VALUES, 0, value);
        }
        if self.mode != Mode::Values {
            let seed = code.times(inverse, if entropy { MINUS_ONE } else { ONE });
            let seed = [seed, code.product(&[seed, mean, MINUS_ONE])];
            let gamma = sweep.backward(code, &[seed]);
            let gamma: Vec<Cell> = gamma
                .iter()
                .zip(u)
                .map(|(&[value, tangent], u)| code.dot([[tangent, ONE], [value, u]]))
                .collect();
            self.labels.write_gradient(code, &gamma);
        }
    }

    fn indecater(&mut self, samples: usize, estimate: Estimate) {
        let (code, labels, slots) = (&mut self.code, &self.labels.masked, &self.layout.slots);
        let mut cumulative = labels.clone();
        for literal in slots.iter().flat_map(|slot| slot.literals.clone().skip(1)) {
            cumulative[literal] = code.sum(&[cumulative[literal - 1], labels[literal]]);
        }
        let totals: Vec<Cell> = slots.iter().map(|slot| cumulative[slot.literals.end - 1]).collect();
        let (satisfied, hits) = tally(code, self.plan, self.layout, &cumulative, samples);

        let (mut gamma, mut summed_out, mut free, mut observed) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut bounded = Vec::new();
        for (slot, &total) in slots.iter().zip(&totals) {
            let inverse = code.inverse(total);
            gamma.extend(slot.literals.clone().map(|literal| code.times(hits[literal], inverse)));
            let is_free =
                slot.evidence.map_or(ONE, |column| code.emit(op::MASK, [ONE, column as u32, u32::MAX]));
            let own = code.dot(slot.literals.clone().map(|literal| [labels[literal], gamma[literal]]));
            summed_out.push([own, is_free]);
            free.push(is_free);
            observed.push(code.minus(ONE, is_free));
            let (over_own, no_hits) = (code.inverse(own), code.emit(op::IS_ZERO, [own]));
            let terms = slot.literals.clone().map(|literal| [[gamma[literal], over_own], [inverse, no_hits]]);
            bounded.extend(terms.map(|terms| code.dot(terms)));
        }
        let (summed_out, free, none_free) = (code.dot(summed_out), code.sum(&free), code.product(&observed));
        let per_variable = code.inverse(free);
        let mean_hits = code.dot([[summed_out, per_variable], [satisfied, none_free]]);
        let per_sample = code.words((1.0 / samples as f32).to_bits(), 0);
        let (per_sample, scale) = (code.emit(op::LIFT, [per_sample]), code.product(&totals));
        let count = code.product(&[mean_hits, per_sample, scale]);
        let (gamma, seed) = if estimate == Estimate::Unbiased {
            let inverse = code.inverse(count);
            (gamma, code.product(&[inverse, per_sample, scale]))
        } else {
            let missed = code.emit(op::IS_ZERO, [count]);
            (bounded, code.minus(ONE, missed))
        };
        let gamma: Vec<Cell> = gamma.iter().map(|&gamma| code.times(gamma, seed)).collect();
        if estimate == Estimate::Marginals {
            return self.write_marginals(&gamma);
        }
        code.write(output::LOG_VALUES, 0, count);
        if self.mode != Mode::Values {
            self.labels.write_gradient(code, &gamma);
        }
    }
}

/// How many samples satisfy the circuit, and how many do once each literal is forced.
fn tally(
    code: &mut Assembler,
    plan: &Plan,
    layout: &Layout,
    cumulative: &[Cell],
    samples: usize,
) -> (Cell, Vec<Cell>) {
    let mut counts: Vec<Vec<Cell>> = vec![Vec::new(); cumulative.len() + 1];
    for first in (0..samples).step_by(SAMPLES_PER_CELL) {
        let mut drawn = Vec::with_capacity(cumulative.len());
        for (variable, slot) in (0..).zip(&layout.slots) {
            let (mut reached, last) = (ALL_BITS, slot.literals.end - 1);
            for &limit in &cumulative[slot.literals.start..last] {
                let passed = code.emit(op::DRAW, [limit, cumulative[last], variable, first as u32]);
                drawn.push([code.emit(op::AND_NOT, [reached, passed])]);
                reached = passed;
            }
            drawn.push([reached]);
        }
        let sweep = Sweep::forward(code, plan, BITS, drawn);
        let gamma = sweep.backward(code, &[[ALL_BITS]]);
        let used = u64::MAX >> (first + SAMPLES_PER_CELL).saturating_sub(samples);
        let used = code.words(used as u32, (used >> 32) as u32);
        for (counts, [bits]) in counts.iter_mut().zip(gamma.into_iter().chain([sweep.root(0)])) {
            counts.push(code.emit(op::COUNT, [bits, used]));
        }
    }
    let mut hits: Vec<Cell> = counts.iter().map(|counts| code.sum(counts)).collect();
    (hits.pop().expect("the root's count is last"), hits)
}
