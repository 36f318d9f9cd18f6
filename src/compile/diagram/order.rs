//! Variable orders, on which the size of a diagram depends.

use std::cmp::Reverse;

use crate::compile::problem::Problem;
use crate::logic::Variable;
use crate::logic::dag::Term;

/// A way to order the variables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// Bottom up, in the order in which a depth-first walk of the formulas meets the variables. The walk takes a root's
    /// conjuncts as written, and elsewhere the tallest operand first. A formula that was built step by step then adds
    /// each step on top of the diagram so far.
    Written,
    /// As `Written`, but with the shallowest conjuncts first, so that steps that build on each other come in order
    /// however they were listed.
    Layered,
    /// Top down, in the order in which the variables were declared.
    Declared,
}

impl Order {
    /// Returns the variables that the formulas mention in this order, from the bottom of the diagram up.
    pub(crate) fn variables(self, problem: &Problem) -> Vec<Variable> {
        let heights = heights(problem.dag.terms());
        let mut order = Vec::new();
        let mut placed = vec![false; problem.variables.len()];
        let mut seen = vec![false; heights.len()];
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
            } else if self == Order::Layered {
                pending[first..].sort_by_key(|&(operand, _)| heights[operand as usize]);
            }
            pending[first..].reverse();
        }
        if self == Order::Declared {
            order.sort_unstable_by_key(|&variable| Reverse(variable));
        }
        order
    }
}

/// Returns each term's height: the length of the longest path from it down to a literal.
fn heights(terms: &[Term]) -> Vec<u32> {
    let mut heights: Vec<u32> = Vec::with_capacity(terms.len());
    for term in terms {
        heights.push(term.operands().iter().map(|&operand| heights[operand as usize] + 1).max().unwrap_or(0));
    }
    heights
}
