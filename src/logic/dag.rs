//! Formulas as a flat array of terms, checked against their variables, with equal subformulas merged (hash-consing).
//!
//! Every traversal of a formula uses this form, in a loop with no recursion.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::formula::{Node, Operator};
use super::layers::Layers;
use super::{Formula, Literal, Variable, Variables};
use crate::budget::Budget;
use crate::error::{Error, Result};

/// The position of a term in a [`Dag`].
pub(crate) type TermId = u32;

/// A node of a `Dag`: one operator, applied to earlier terms. True is an empty `And`, and false an empty `Or`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    Literal(Literal),
    /// A negation. Its operand is never a Boolean literal or another `Not`.
    Not(TermId),
    And(Vec<TermId>),
    Or(Vec<TermId>),
    Xor([TermId; 2]),
    Linear(Box<Linear>),
}

/// The pseudo-Boolean constraint `low ≤ Σ weights[i] · [operands[i]] ≤ high`. An operand may come more than once.
///
/// The weights' absolute values add up to less than 2⁶², and each bound is at most one away from
/// the range that the sum can span.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Linear {
    pub(crate) operands: Vec<TermId>,
    pub(crate) weights: Vec<i64>,
    pub(crate) low: i64,
    pub(crate) high: i64,
}

impl Linear {
    pub(crate) fn admits(&self, sum: i64) -> bool {
        (self.low..=self.high).contains(&sum)
    }
}

impl Term {
    pub(crate) fn operands(&self) -> &[TermId] {
        match self {
            Term::Literal(_) => &[],
            Term::Not(operand) => std::slice::from_ref(operand),
            Term::And(operands) | Term::Or(operands) => operands,
            Term::Xor(operands) => operands,
            Term::Linear(linear) => &linear.operands,
        }
    }
}

/// Formulas as a hash-consed DAG, with its terms in topological order (operands first). Simplification may leave terms
/// that no root reaches.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Dag {
    pub(super) terms: Vec<Term>,
    pub(super) roots: Vec<TermId>,
}

impl Dag {
    /// Flattens formulas over `variables` into one DAG, in time linear in their distinct nodes.
    pub(crate) fn new(variables: &Variables, formulas: &[Formula]) -> Result<Self> {
        Self::watched(variables, formulas, Budget::default(), |_| Ok(()))
    }

    /// Flattens formulas into one DAG. `watch` is called with an estimate of the bytes in use, and can abort with an
    /// error. Any deferred fold that has not yet run does so under `budget`.
    pub(crate) fn watched(
        variables: &Variables,
        formulas: &[Formula],
        budget: Budget,
        watch: impl FnMut(usize) -> Result<()>,
    ) -> Result<Self> {
        variables.check_closed()?;
        Self::of_positions(variables, formulas, budget, watch)
    }

    /// Flattens formulas as `watched` does, but allows an open sequence (one with no declared length), whose variable
    /// then stands for a single position.
    pub(super) fn of_positions(
        variables: &Variables,
        formulas: &[Formula],
        budget: Budget,
        mut watch: impl FnMut(usize) -> Result<()>,
    ) -> Result<Self> {
        let mut operand_count = 0;
        let mut layout = DagBuilder { variables, terms: Vec::new(), known: FxHashMap::default() };
        let mut shared: FxHashMap<*const Node, TermId> = FxHashMap::default();
        let mut results: Vec<TermId> = Vec::new();
        let mut pending: Vec<(&Formula, bool)> = formulas.iter().rev().map(|root| (root, false)).collect();
        while let Some((Formula(node), expanded)) = pending.last().copied() {
            if expanded {
                let operands = results.split_off(results.len() - node.operands.len());
                operand_count += operands.len();
                let id =
                    match &node.operator {
                        Operator::Layers(layers) => layout.unroll(layers, &mut watch)?,
                        Operator::Deferred(fold) => layout
                            .unroll(fold.layers(budget).map_err(|own| own.error(variables))?, &mut watch)?,
                        Operator::Automaton(reading) => layout
                            .unroll(reading.unrolled().map_err(|own| own.error(variables))?, &mut watch)?,
                        operator => layout.apply(operator, operands)?,
                    };
                watch(3 * size_of::<Term>() * layout.terms.len() + 8 * operand_count)?;
                if Arc::strong_count(node) > 1 {
                    shared.insert(Arc::as_ptr(node), id);
                }
                results.push(id);
                pending.pop();
            } else if let Some(&id) = shared.get(&Arc::as_ptr(node)) {
                results.push(id);
                pending.pop();
            } else {
                let top = pending.len() - 1;
                pending[top].1 = true;
                pending.extend(node.operands.iter().rev().map(|operand| (operand, false)));
            }
        }
        Ok(Self { terms: layout.terms, roots: results })
    }

    pub(crate) fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// Returns the root term of each formula, in the order in which the formulas were given.
    pub(crate) fn roots(&self) -> &[TermId] {
        &self.roots
    }

    /// Returns the truth value of every term, where variable `i` has the value `assignment[i]`.
    pub(crate) fn evaluate(&self, assignment: &[usize]) -> Vec<bool> {
        let mut truth: Vec<bool> = Vec::with_capacity(self.terms.len());
        for term in &self.terms {
            let mut operands = term.operands().iter().map(|&operand| truth[operand as usize]);
            let value = match term {
                Term::Literal(literal) => assignment[literal.variable().index()] == literal.value(),
                Term::Not(_) => operands.all(|operand| !operand),
                Term::And(_) => operands.all(|operand| operand),
                Term::Or(_) => operands.any(|operand| operand),
                Term::Xor(_) => operands.fold(false, |a, b| a ^ b),
                Term::Linear(linear) => linear
                    .admits(operands.zip(&linear.weights).map(|(on, weight)| i64::from(on) * weight).sum()),
            };
            truth.push(value);
        }
        truth
    }
}

impl Formula {
    /// Flattens the formula into a `Dag`, checking that it only uses these variables and their values. Any deferred
    /// folds run under `budget`.
    pub(crate) fn laid_out(&self, variables: &Variables, budget: Budget) -> Result<Dag> {
        Dag::watched(variables, std::slice::from_ref(self), budget, |_| Ok(()))
    }

    /// Whether the formula is true when each variable has the value at its index in `assignment`.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, or the assignment does not fit them.
    pub fn holds(&self, variables: &Variables, assignment: &[usize]) -> Result<bool> {
        variables.check_assignment(assignment)?;
        let dag = Dag::new(variables, std::slice::from_ref(self))?;
        Ok(dag.evaluate(assignment)[dag.roots()[0] as usize])
    }
}

impl Variables {
    /// Refuses an assignment that does not give each variable one of its values.
    pub(crate) fn check_assignment(&self, assignment: &[usize]) -> Result<()> {
        if assignment.len() != self.len() {
            return Err(Error::Invalid(format!(
                "the assignment has {} values, but there are {} variables",
                assignment.len(),
                self.len()
            )));
        }
        match self.iter().zip(assignment).find(|(variable, value)| **value >= variable.values()) {
            Some((variable, value)) => {
                Err(Error::Invalid(format!("`{}` has no value {value}", self.name(variable))))
            }
            None => Ok(()),
        }
    }
}

struct DagBuilder<'a> {
    variables: &'a Variables,
    terms: Vec<Term>,
    known: FxHashMap<Term, TermId>,
}

impl DagBuilder<'_> {
    fn apply(&mut self, operator: &Operator, operands: Vec<TermId>) -> Result<TermId> {
        let term = match operator {
            Operator::Invalid(message) => return Err(Error::Invalid(message.clone())),
            Operator::Overrun(overrun) => return Err(overrun.error(self.variables)),
            Operator::Layers(_) | Operator::Deferred(_) | Operator::Automaton(_) => {
                unreachable!("layers are unrolled")
            }
            Operator::Named(_) => return Ok(operands[0]),
            Operator::Literal(literal) => Term::Literal(self.checked(*literal)?),
            Operator::Truth(variable) => Term::Literal(self.truth(*variable)?),
            Operator::Not => match self.terms[operands[0] as usize] {
                Term::Not(inner) => return Ok(inner),
                Term::Literal(literal) if literal.variable().is_boolean() => {
                    Term::Literal(literal.variable().is(1 - literal.value()))
                }
                _ => Term::Not(operands[0]),
            },
            Operator::And | Operator::Or if operands.len() == 1 => return Ok(operands[0]),
            Operator::And => Term::And(operands),
            Operator::Or => Term::Or(operands),
            Operator::Xor => Term::Xor([operands[0], operands[1]]),
            Operator::Linear { weights, low, high } => {
                let least: i128 = weights.iter().filter(|weight| **weight < 0).sum();
                let most: i128 = weights.iter().filter(|weight| **weight > 0).sum();
                Term::Linear(Box::new(Linear {
                    operands,
                    weights: weights.iter().map(|&weight| weight as i64).collect(),
                    low: (*low).clamp(least, most + 1) as i64,
                    high: (*high).clamp(least - 1, most) as i64,
                }))
            }
        };
        Ok(*self.known.entry(term).or_insert_with_key(|term| {
            self.terms.push(term.clone());
            (self.terms.len() - 1) as TermId
        }))
    }

    /// Converts an unrolled automaton to terms, from the last layer back, and returns the start state's term. A state's
    /// term is true if its variable's value leads to a state whose term is true.
    fn unroll(&mut self, fold: &Layers, watch: &mut impl FnMut(usize) -> Result<()>) -> Result<TermId> {
        let mut states = vec![self.apply(&Operator::And, Vec::new())?];
        for layer in fold.layers.iter().rev() {
            self.checked(layer.variable.is(0))?;
            // A fold or automaton over an open sequence reads all of it, so it cannot stand for one position.
            self.variables.check_closed()?;
            let mut before = Vec::new();
            for arrows in layer.states() {
                let mut cases = Vec::new();
                for group in arrows.chunk_by(|a, b| a.1 == b.1) {
                    let literals =
                        group.iter().map(|arrow| Operator::Literal(layer.variable.is(arrow.0 as usize)));
                    let literals =
                        literals.map(|literal| self.apply(&literal, Vec::new())).collect::<Result<_>>()?;
                    let values = self.apply(&Operator::Or, literals)?;
                    cases.push(self.apply(&Operator::And, vec![values, states[group[0].1 as usize]])?);
                }
                before.push(self.apply(&Operator::Or, cases)?);
                watch(4 * size_of::<Term>() * self.terms.len())?;
            }
            states = before;
        }
        if fold.accepts_any { Ok(states[0]) } else { self.apply(&Operator::Or, Vec::new()) }
    }

    fn truth(&self, variable: Variable) -> Result<Literal> {
        self.checked(variable.is(0))?;
        if variable.is_truth() {
            return Ok(variable.is(1));
        }
        let name = self.variables.name(variable);
        Err(Error::Invalid(format!("`{name}` is categorical, not a truth value: write `{name}.is(value)`")))
    }

    fn checked(&self, literal: Literal) -> Result<Literal> {
        let variable = literal.variable();
        if !self.variables.contains(variable) {
            return Err(Error::Invalid(format!(
                "the formula mentions variable {}, which was declared in other `Variables`",
                variable.index()
            )));
        }
        if literal.value() >= variable.values() {
            return Err(Error::Invalid(format!(
                "`{}` has no value {}: its values are 0 to {}",
                self.variables.name(variable),
                literal.value(),
                variable.values() - 1
            )));
        }
        Ok(literal)
    }
}
