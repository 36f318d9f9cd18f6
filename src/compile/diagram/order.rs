//! Variable orders, on which the size of a diagram depends.

use std::cmp::Reverse;

use crate::compile::problem::Problem;
use crate::logic::Variable;
use crate::logic::dag::Term;

/// The mentioned variables, from the bottom of the diagram up, as a walk of the formulas meets them.
///
/// The walk takes the conjuncts of a root as they were written, and elsewhere the tallest operand
/// first. A formula that was built step by step then adds each step on top of the diagram so far.
pub(super) fn as_written(problem: &Problem) -> Vec<Variable> {
    let terms = problem.dag.terms();
    let mut heights: Vec<u32> = Vec::with_capacity(terms.len());
    for term in terms {
        heights.push(term.operands().iter().map(|&operand| heights[operand as usize] + 1).max().unwrap_or(0));
    }
    let mut order = Vec::new();
    let mut placed = vec![false; problem.variables.len()];
    let mut seen = vec![false; terms.len()];
    let mut pending: Vec<_> = problem.dag.roots().iter().rev().map(|&root| (root, true)).collect();
    while let Some((id, outermost)) = pending.pop() {
        if std::mem::replace(&mut seen[id as usize], true) {
            continue;
        }
        let term = problem.term(id);
        if let Term::Literal(literal) = term
            && !std::mem::replace(&mut placed[literal.variable().index()], true)
        {
            order.push(literal.variable());
        }
        let outermost = outermost && matches!(term, Term::And(_));
        let first = pending.len();
        pending.extend(term.operands().iter().map(|&operand| (operand, outermost)));
        if !outermost {
            pending[first..].sort_by_key(|&(operand, _)| Reverse(heights[operand as usize]));
        }
        pending[first..].reverse();
    }
    order
}
