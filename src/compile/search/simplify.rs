//! Preprocessing that keeps the models: it fixes the backbone (literals true in every model), and merges equivalent
//! variables.
//!
//! Both take vertices out of the graph of the clauses, which makes its tree decomposition narrower.

use crate::compile::cnf::{Cnf, Lit};
use crate::compile::meter::{Meter, Metered};
use crate::compile::output::Output;
use crate::compile::sat::SatSolver;

/// The most work for each of the two techniques. What one has found by then is kept.
const EFFORT: u64 = 10_000_000;

/// Returns simplified clauses with the same models, and a solver for them with the backbone found so far assigned.
pub(super) fn simplify(mut cnf: Cnf, output: &mut Output, meter: &mut Meter) -> Metered<(Cnf, SatSolver)> {
    let mut solver = SatSolver::new(&cnf, meter)?;
    let mut images: Vec<Lit> = (0..cnf.var_count()).map(Lit::positive).collect();
    meter.within(EFFORT, |meter| find_backbone(&mut solver, cnf.var_count(), meter))?;
    meter.within(EFFORT, |meter| probe(&mut solver, &cnf, &mut images, meter))?;
    if solver.is_consistent() && images.iter().enumerate().any(|(var, image)| image.var() != var) {
        cnf = merge(cnf, &images, &solver, output);
        solver = SatSolver::new(&cnf, meter)?;
    }
    meter.spend(8 * cnf.size())?;
    Ok((cnf.substituted(|lit| settled(&solver, lit)), solver))
}

/// Returns the constant that the solver has fixed `lit` to, or else `lit` itself.
fn settled(solver: &SatSolver, lit: Lit) -> Lit {
    solver.value(lit).map_or(lit, |value| Lit::FALSE.negated_if(value))
}

/// Permanently asserts the literals that are true in every model. Each model found rules out many candidates.
fn find_backbone(solver: &mut SatSolver, vars: usize, meter: &mut Meter) -> Metered<()> {
    let all: Vec<u32> = (0..vars as u32).collect();
    if !solver.is_consistent() || !solver.solve(&all, meter)? {
        return Ok(());
    }
    let mut candidates: Vec<Lit> = (0..vars).map(|var| solver.phase(var)).collect();
    while let Some(lit) = candidates.pop() {
        if solver.value(lit).is_some() {
            continue;
        }
        let avoidable = if solver.assume(!lit) { solver.solve(&all, meter) } else { Ok(false) };
        solver.retract();
        match avoidable? {
            true => candidates.retain(|&lit| solver.phase(lit.var()) == lit),
            false => solver.settle(lit),
        }
        meter.spend(solver.take_work() + candidates.len())?;
    }
    Ok(())
}

/// Runs failed-literal probing on each variable that is not a gate: if one value conflicts, the other is asserted. A
/// later such variable that propagation shows to be equivalent gets the probed one's literal in `images`.
fn probe(solver: &mut SatSolver, cnf: &Cnf, images: &mut [Lit], meter: &mut Meter) -> Metered<()> {
    for var in (0..images.len()).filter(|&var| !cnf.roles[var].gate) {
        let lit = Lit::positive(var);
        if images[var] != lit || solver.value(lit).is_some() {
            continue;
        }
        let possible = solver.assume(lit);
        let implied = solver.implied().to_vec();
        solver.retract();
        if !possible {
            solver.settle(!lit);
        } else if solver.assume(!lit) {
            for other in implied.into_iter().filter(|&other| solver.value(other) == Some(false)) {
                if other.var() > var && !cnf.roles[other.var()].gate {
                    images[other.var()] = lit.negated_if(other.is_negated());
                }
            }
            solver.retract();
        } else {
            solver.retract();
            solver.settle(lit);
        }
        meter.spend(10 + solver.take_work())?;
    }
    Ok(())
}

/// Replaces each variable by its equivalent literal in `images`, which then stands for the circuit nodes of both.
fn merge(cnf: Cnf, images: &[Lit], solver: &SatSolver, output: &mut Output) -> Cnf {
    let image = |lit: Lit| images[lit.var()].negated_if(lit.is_negated());
    let mut cnf = cnf.substituted(image);
    for lit in (0..2 * images.len() as u32).map(Lit) {
        let target = image(lit);
        if solver.value(lit) == Some(true) {
            cnf.require([target]);
        }
        if target != lit {
            cnf.roles[target.var()].shown |= cnf.roles[lit.var()].shown;
            let both = [cnf.meanings[lit.index()].take(), cnf.meanings[target.index()]];
            cnf.meanings[target.index()] = both.into_iter().flatten().reduce(|a, b| output.product(&[a, b]));
        }
    }
    for (_, &image) in images.iter().enumerate().filter(|(var, image)| image.var() != *var) {
        if let [Some(a), Some(b)] = [image, !image].map(|lit| cnf.meanings[lit.index()]) {
            cnf.free_meanings[image.var()] = Some(output.sum(&[a, b]));
        }
    }
    cnf
}
