//! Splits a rule that is too big to compile into *parts*: groups of its conjuncts, each with a small circuit.

mod merge;
mod workshop;

use rustc_hash::FxHashMap;

use self::workshop::{Piece, Workshop};
use super::meter::Meter;
use super::{Compiler, lay_out};
use crate::circuit::{Circuit, Parts};
use crate::error::Result;
use crate::logic::{Formula, Variable, Variables};

/// A compiled rule: one circuit, or several small ones if it was too big for that.
pub(crate) enum Split {
    Whole(Circuit),
    /// The rule as a conjunction of small circuits, both after and before merging them up to the size limit.
    Parts {
        merged: Parts,
        unmerged: Parts,
    },
}

impl Compiler<'_> {
    /// Compiles a rule into as few circuits as the budget's `part_edges` allows. A fold is always compiled whole.
    pub(crate) fn split(&self, variables: &Variables, formula: &Formula) -> Result<Split> {
        if formula.as_layers(self.budget).is_some() {
            return self.compile(variables, formula).map(Split::Whole);
        }
        let mut meter = Meter::new(self);
        let dag = lay_out(variables, std::slice::from_ref(formula), &mut meter)?;
        let limit = self.budget.part_edges.min(self.budget.edges.unwrap_or(usize::MAX));
        let conjuncts = dag.conjuncts(dag.roots()[0]);
        let mut workshop = Workshop::new(variables, &dag, conjuncts, limit, meter);
        if let Some(circuit) = workshop.whole()? {
            return Ok(Split::Whole(circuit));
        }
        let (mut groups, mut places) =
            (Vec::<Vec<usize>>::new(), FxHashMap::<Vec<Variable>, usize>::default());
        for (position, &conjunct) in workshop.conjuncts().iter().enumerate() {
            let place = *places.entry(dag.scope(conjunct)).or_insert(groups.len());
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(position);
        }
        let mut pieces = Vec::new();
        for (group, whole) in groups.iter().zip(workshop.attempt(&groups)?) {
            match whole {
                Some(piece) => pieces.push(piece),
                None => pieces.extend(in_stretches(group, &mut workshop)?),
            }
        }
        let unmerged = workshop.parts(&pieces);
        let pieces = merge::merged(pieces, &mut workshop)?;
        Ok(Split::Parts { merged: workshop.parts(&pieces), unmerged })
    }

    /// Compiles each formula to its own part (a small circuit) of one rule, without merging any.
    pub(crate) fn parts(&self, variables: &Variables, formulas: &[Formula]) -> Result<Parts> {
        let mut meter = Meter::new(self);
        let dag = lay_out(variables, formulas, &mut meter)?;
        let conjuncts = dag.roots().iter().map(|&root| (root, true)).collect();
        let mut workshop = Workshop::new(variables, &dag, conjuncts, 0, meter);
        let pieces =
            (0..formulas.len()).map(|position| workshop.insist(position)).collect::<Result<Vec<_>>>()?;
        Ok(workshop.parts(&pieces))
    }
}

/// Splits conjuncts that are too big to compile together into consecutive groups, each the longest that fits the size
/// limit, and compiles those.
fn in_stretches(mut rest: &[usize], workshop: &mut Workshop<'_>) -> Result<Vec<Piece>> {
    let (mut pieces, mut guess) = (Vec::new(), 2);
    while let Some(&first) = rest.first() {
        let (mut best, mut too_long, mut stride) = (workshop.insist(first)?, rest.len() + 1, 1);
        // Galloping search: start at the previous group's length, grow in doubling strides, and then bisect.
        while best.members.len() + 1 < too_long && best.edges <= workshop.limit() {
            let length = guess
                .clamp(best.members.len() + 1, (best.members.len() + too_long).div_ceil(2).min(too_long - 1));
            match workshop.attempt(&[rest[..length].to_vec()])?.remove(0) {
                Some(longer) => (best, guess, stride) = (longer, length + stride, 2 * stride),
                None => (too_long, guess) = (length, (best.members.len() + length) / 2),
            }
        }
        guess = best.members.len();
        rest = &rest[guess..];
        pieces.push(best);
    }
    Ok(pieces)
}
