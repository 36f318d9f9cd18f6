//! Formulas and their operators.

use std::collections::VecDeque;
use std::fmt;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, BitXor, Not};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::automata::Reading;
use super::deferred::DeferredFold;
use super::layers::Layers;
use super::overrun::Overrun;
use super::{Literal, Variable, Variables};
use crate::budget::Budget;
use crate::error::Error;

/// A propositional formula over Boolean and categorical variables.
///
/// Build one with `&`, `|`, `^` and `!` from variables, literals and other formulas. A clone is
/// cheap, and a formula that is used twice is stored and compiled once.
///
/// ```
/// use burn_amc::Variables;
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let exactly_one = (x | y) & !(x & y);
/// assert!(exactly_one.holds(&vars, &[1, 0])? && !exactly_one.holds(&vars, &[1, 1])?);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Formula(pub(super) Arc<Node>);

pub(super) struct Node {
    pub(super) operator: Operator,
    pub(super) operands: VecDeque<Formula>,
}

pub(super) enum Operator {
    Literal(Literal),
    /// A variable used as a truth value. It is an error unless the variable is Boolean.
    Truth(Variable),
    Not,
    And,
    Or,
    Xor,
    /// `low ≤ Σ weights[i] · [operands[i]] ≤ high`.
    Linear {
        weights: Vec<i128>,
        low: i128,
        high: i128,
    },
    /// The error message of a failed builder, which is reported once the formula is used.
    Invalid(String),
    /// Gives the node's one operand a name, for explanations.
    Named(String),
    /// A fold or an automaton that is already unrolled.
    Layers(Layers),
    Deferred(Box<DeferredFold>),
    Automaton(Box<Reading>),
    /// A fold or automaton that exceeded a limit, which is reported once the formula is used.
    Overrun(Overrun),
}

impl Formula {
    pub(super) fn new(operator: Operator, operands: Vec<Formula>) -> Self {
        Self(Arc::new(Node { operator, operands: operands.into() }))
    }

    pub(super) fn invalid(message: String) -> Self {
        Self::new(Operator::Invalid(message), Vec::new())
    }

    /// The conjunction of the formulas: true if there are none.
    pub fn all(formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Self {
        Self::new(Operator::And, formulas.into_iter().map(Into::into).collect())
    }

    /// The disjunction of the formulas: false if there are none.
    pub fn any(formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Self {
        Self::new(Operator::Or, formulas.into_iter().map(Into::into).collect())
    }

    /// Gives the formula a name, by which [explanations](crate::explain) list it as one conjunct.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self::new(Operator::Named(name.into()), vec![self.unnamed().clone()])
    }

    pub(crate) fn name(&self) -> Option<&str> {
        if let Operator::Named(name) = &self.0.operator { Some(name) } else { None }
    }

    fn unnamed(&self) -> &Self {
        if self.name().is_some() { &self.0.operands[0] } else { self }
    }

    /// Wraps an unrolled automaton in a formula, which holds for the assignments that it accepts.
    pub(crate) fn of_layers(layers: Layers) -> Self {
        Self::new(Operator::Layers(layers), Vec::new())
    }

    /// Creates a lazy formula: `run` computes its layers on first use, under the budget of the layer or
    /// compiler that uses it.
    pub(super) fn deferred(
        subject: &'static str,
        run: impl Fn(Budget) -> Result<Layers, Overrun> + Send + Sync + UnwindSafe + RefUnwindSafe + 'static,
    ) -> Self {
        Self::new(Operator::Deferred(Box::new(DeferredFold::new(subject, Box::new(run)))), Vec::new())
    }

    /// Returns the unrolled layers if the formula is a single fold or automaton, and unrolls within `budget` (a fold)
    /// or the fixed size limits (an automaton).
    pub(crate) fn as_layers(&self, budget: Budget) -> Option<&Layers> {
        match &self.unnamed().0.operator {
            Operator::Layers(layers) => Some(layers),
            Operator::Deferred(fold) => fold.layers(budget).ok(),
            Operator::Automaton(reading) => reading.unrolled().ok(),
            _ => None,
        }
    }

    /// Returns the stored error if this formula is the placeholder that a failed builder returned.
    pub(super) fn fault(&self, variables: &Variables) -> Option<Error> {
        match &self.0.operator {
            Operator::Invalid(message) => Some(Error::Invalid(message.clone())),
            Operator::Overrun(overrun) => Some(overrun.error(variables)),
            _ => None,
        }
    }

    /// Returns the automaton if the formula is a single automaton, with or without a name.
    pub(crate) fn as_reading(&self) -> Option<&Reading> {
        if let Operator::Automaton(reading) = &self.unnamed().0.operator { Some(reading) } else { None }
    }

    /// The operands of a conjunction, or else the formula itself.
    pub(crate) fn conjuncts(&self) -> Vec<Formula> {
        let own = &self.unnamed().0;
        if let Operator::And = own.operator { own.operands.clone().into() } else { vec![self.clone()] }
    }

    /// Flattens nested conjunctions into their operands, in order. A named conjunction stays whole, and one that occurs
    /// twice is only expanded once.
    pub(crate) fn nested_conjuncts(&self) -> Vec<Formula> {
        self.conjuncts_through(|formula| formula)
    }

    /// Flattens nested conjunctions into their operands, including named conjunctions. The operands lose their names.
    pub(crate) fn all_conjuncts(&self) -> Vec<Formula> {
        self.conjuncts_through(Self::unnamed)
    }

    fn conjuncts_through(&self, unwrap: impl Fn(&Self) -> &Self) -> Vec<Formula> {
        let (mut conjuncts, mut seen, mut pending) =
            (Vec::new(), rustc_hash::FxHashSet::default(), vec![self]);
        while let Some(formula) = pending.pop().map(&unwrap) {
            match formula.0.operator {
                Operator::And if seen.insert(Arc::as_ptr(&formula.0)) => {
                    pending.extend(formula.0.operands.iter().rev())
                }
                Operator::And => {}
                _ => conjuncts.push(formula.clone()),
            }
        }
        conjuncts
    }

    /// Combines two formulas with `And` or `Or`. If one side is an unshared node of that operator, the other is
    /// added to it, so that a chain `a & b & c` builds one wide node. The operands stay in the order as written.
    fn join(mut self, mut other: Formula, operator: Operator) -> Formula {
        let same =
            |node: &&mut Node| std::mem::discriminant(&node.operator) == std::mem::discriminant(&operator);
        if let Some(node) = Arc::get_mut(&mut self.0).filter(same) {
            node.operands.push_back(other);
            self
        } else if let Some(node) = Arc::get_mut(&mut other.0).filter(same) {
            node.operands.push_front(self);
            other
        } else {
            Self::new(operator, vec![self, other])
        }
    }
}

/// Frees the operands in a loop, since a formula may be deeper than the stack.
impl Drop for Node {
    fn drop(&mut self) {
        let mut pending = std::mem::take(&mut self.operands);
        while let Some(formula) = pending.pop_back() {
            if let Some(mut node) = Arc::into_inner(formula.0) {
                pending.append(&mut node.operands);
            }
        }
    }
}

/// Shows the outermost operator only, since a formula may have millions of nodes.
impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match &self.0.operator {
            Operator::Literal(literal) => return write!(f, "Formula({literal:?})"),
            Operator::Truth(variable) => return write!(f, "Formula({variable:?})"),
            Operator::Invalid(message) => return write!(f, "Formula(invalid: {message})"),
            Operator::Overrun(_) => return write!(f, "Formula(a fold with too many states)"),
            Operator::Layers(fold) => return write!(f, "Formula(fold over {} variables)", fold.layers.len()),
            Operator::Deferred(fold) => return write!(f, "Formula({})", fold.subject),
            Operator::Automaton(own) => {
                return write!(f, "Formula(automaton over {} variables)", own.variables.len());
            }
            Operator::Named(name) => return write!(f, "Formula({name:?})"),
            Operator::Not => "not",
            Operator::And => "and",
            Operator::Or => "or",
            Operator::Xor => "xor",
            Operator::Linear { .. } => "sum",
        };
        write!(f, "Formula({name} of {} operands)", self.0.operands.len())
    }
}

impl From<bool> for Formula {
    fn from(value: bool) -> Self {
        Self::new(if value { Operator::And } else { Operator::Or }, Vec::new())
    }
}

impl From<Literal> for Formula {
    fn from(literal: Literal) -> Self {
        Self::new(Operator::Literal(literal), Vec::new())
    }
}

impl From<Variable> for Formula {
    fn from(variable: Variable) -> Self {
        Self::new(Operator::Truth(variable), Vec::new())
    }
}

macro_rules! operators {
    ($($operand:ty),*) => {$(
        impl $operand {
            /// True unless this holds and `consequence` does not.
            pub fn implies(self, consequence: impl Into<Formula>) -> Formula {
                !self | consequence
            }

            /// True when this and `other` are both true or both false.
            pub fn iff(self, other: impl Into<Formula>) -> Formula {
                !(self ^ other)
            }
        }

        impl From<&$operand> for Formula {
            fn from(operand: &$operand) -> Self {
                operand.to_owned().into()
            }
        }

        connectives!($operand, &$operand);
    )*};
}

macro_rules! connectives {
    ($($operand:ty),*) => {$(
        impl Not for $operand {
            type Output = Formula;
            fn not(self) -> Formula {
                Formula::new(Operator::Not, vec![self.into()])
            }
        }

        impl<R: Into<Formula>> BitAnd<R> for $operand {
            type Output = Formula;
            fn bitand(self, other: R) -> Formula {
                Formula::join(self.into(), other.into(), Operator::And)
            }
        }

        impl<R: Into<Formula>> BitOr<R> for $operand {
            type Output = Formula;
            fn bitor(self, other: R) -> Formula {
                Formula::join(self.into(), other.into(), Operator::Or)
            }
        }

        impl<R: Into<Formula>> BitXor<R> for $operand {
            type Output = Formula;
            fn bitxor(self, other: R) -> Formula {
                Formula::new(Operator::Xor, vec![self.into(), other.into()])
            }
        }
    )*};
}

operators!(Formula, Variable, Literal);

impl<R: Into<Formula>> BitAndAssign<R> for Formula {
    fn bitand_assign(&mut self, other: R) {
        *self = std::mem::replace(self, true.into()) & other;
    }
}

impl<R: Into<Formula>> BitOrAssign<R> for Formula {
    fn bitor_assign(&mut self, other: R) {
        *self = std::mem::replace(self, false.into()) | other;
    }
}
