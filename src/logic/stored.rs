//! The serialised forms of variables and formulas: see [`crate::stored`].

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::automata::{ArcTable, Reading};
use super::formula::{Node, Operator};
use super::layers::{Layer, Layers};
use super::variable::OPEN;
use super::{Formula, Variable, Variables};
use crate::budget::Budget;
use crate::stored::{Words, are_bounds};

/// The maximum number of literals of a `Variables`.
const MOST_LITERALS: usize = 1 << 31;

#[derive(Serialize, Deserialize)]
pub(crate) enum StoredVariables {
    /// This many Boolean variables, named from `1` on.
    Numbered(u32),
    /// For each variable: its name, its number of values without padding, whether those are truth values, and its
    /// position in a sequence.
    Listed(Vec<(String, u32, bool, Option<u32>)>),
}

impl StoredVariables {
    pub(crate) fn of(variables: &Variables) -> Self {
        let declaration = |own: Variable| {
            (variables.name(own).to_owned(), own.own_values() as u32, own.boolean, own.position)
        };
        match variables.is_numbered() {
            true => Self::Numbered(variables.len() as u32),
            false => Self::Listed(variables.iter().map(declaration).collect()),
        }
    }

    pub(crate) fn restored(self) -> Option<Variables> {
        let declarations = match self {
            Self::Numbered(count) => {
                return (count as usize <= MOST_LITERALS / 2).then(|| Variables::numbered(count as usize));
            }
            Self::Listed(declarations) => declarations,
        };
        let mut variables = Variables::new();
        for (name, values, is_truth, position) in declarations {
            let fits = (1..MOST_LITERALS - variables.literal_count()).contains(&(values as usize))
                && (values == 2 || !is_truth)
                && position.is_none_or(|position| position == OPEN || (position as usize) < MOST_LITERALS);
            fits.then(|| variables.declare(name, values as usize, is_truth, position))?;
        }
        Some(variables)
    }
}

/// Returns each variable's index, which is how a list of variables is serialised.
pub(crate) fn indices_of(variables: &[Variable]) -> Words {
    variables.iter().map(|variable| variable.index).collect()
}

impl Variables {
    /// Returns the variable with this index, or `None` if it is out of range.
    pub(crate) fn at(&self, index: u32) -> Option<Variable> {
        ((index as usize) < self.len()).then(|| self.get(index as usize))
    }

    /// Returns the variables with these indices, or `None` if any is out of range.
    pub(crate) fn all_at(&self, indices: &Words) -> Option<Vec<Variable>> {
        indices.0.iter().map(|&index| self.at(index)).collect()
    }
}

/// A serialised formula: its distinct nodes in topological order (operands first), with the root last.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct StoredFormula {
    /// For each node: a tag such as `AND`, a length, and that many words. The words are a literal's variable and value,
    /// a truth value's variable, or else the indices of the operands.
    code: Words,
    /// The operator of each node with the tag `OTHER`, in order.
    others: Vec<OtherOperator>,
}

const LITERAL: u32 = 0;
const TRUTH: u32 = 1;
const NOT: u32 = 2;
const AND: u32 = 3;
const OR: u32 = 4;
const XOR: u32 = 5;
const OTHER: u32 = 6;

#[derive(Serialize, Deserialize)]
enum OtherOperator {
    Linear {
        weights: Vec<i128>,
        low: i128,
        high: i128,
    },
    Named(String),
    /// Each layer's variable, bounds and arrows, and whether anything is accepted.
    Fold(Vec<(u32, Words, Words)>, bool),
    Automaton {
        table: ArcTable,
        variables: Words,
        subject: String,
        names: Option<u32>,
    },
}

impl StoredFormula {
    /// Converts a formula to its serialised form. Returns `None` if it holds a failed builder's error, or a deferred
    /// fold that exceeds the default budget.
    pub(crate) fn of(formula: &Formula) -> Option<Self> {
        let (mut stored, mut numbers) = (Self::default(), FxHashMap::<*const Node, u32>::default());
        let mut pending = vec![(&formula.0, false)];
        while let Some((node, is_expanded)) = pending.pop() {
            if is_expanded {
                let operands = node.operands.iter().map(|operand| numbers[&Arc::as_ptr(&operand.0)]);
                stored.push(&node.operator, operands.collect())?;
                numbers.insert(Arc::as_ptr(node), numbers.len() as u32);
            } else if !numbers.contains_key(&Arc::as_ptr(node)) {
                pending.push((node, true));
                pending.extend(node.operands.iter().rev().map(|operand| (&operand.0, false)));
            }
        }
        Some(stored)
    }

    fn push(&mut self, operator: &Operator, operands: Vec<u32>) -> Option<()> {
        let mut other = |operator: OtherOperator| {
            self.others.push(operator);
            OTHER
        };
        let (tag, words) = match operator {
            Operator::Literal(own) => (LITERAL, vec![own.variable.index, own.value.try_into().ok()?]),
            Operator::Truth(variable) => (TRUTH, vec![variable.index]),
            Operator::Not => (NOT, operands),
            Operator::And => (AND, operands),
            Operator::Or => (OR, operands),
            Operator::Xor => (XOR, operands),
            &Operator::Linear { ref weights, low, high } => {
                (other(OtherOperator::Linear { weights: weights.clone(), low, high }), operands)
            }
            Operator::Named(name) => (other(OtherOperator::Named(name.clone())), operands),
            Operator::Layers(layers) => (other(stored_fold(layers)), operands),
            Operator::Deferred(fold) => (other(stored_fold(fold.layers(Budget::default()).ok()?)), operands),
            Operator::Automaton(own) => {
                let (table, variables) = (ArcTable::clone(&own.table), indices_of(&own.variables));
                (
                    other(OtherOperator::Automaton {
                        table,
                        variables,
                        subject: own.subject.clone(),
                        names: own.names,
                    }),
                    operands,
                )
            }
            Operator::Invalid(_) | Operator::Overrun(_) => return None,
        };
        self.code.0.extend([tag, words.len() as u32].into_iter().chain(words));
        Some(())
    }

    /// Rebuilds the formula. If the data is malformed, returns a formula that reports an error where it is used.
    pub(crate) fn restored_or_invalid(self, variables: &Variables) -> Formula {
        self.restored(variables)
            .unwrap_or_else(|| Formula::invalid("the saved layer's formula is malformed".into()))
    }

    pub(crate) fn restored(self, variables: &Variables) -> Option<Formula> {
        let (mut code, mut others, mut nodes) = (&self.code.0[..], self.others.into_iter(), Vec::new());
        while let Some(&[tag, length]) = code.split_off(..2) {
            let words = code.split_off(..length as usize)?;
            let operands =
                || words.iter().map(|&node| nodes.get(node as usize).cloned()).collect::<Option<_>>();
            let node: Formula = match (tag, words) {
                (LITERAL, &[variable, value]) => variables.at(variable)?.is(value as usize).into(),
                (TRUTH, &[variable]) => variables.at(variable)?.into(),
                (NOT, [_]) => Formula::new(Operator::Not, operands()?),
                (AND, _) => Formula::new(Operator::And, operands()?),
                (OR, _) => Formula::new(Operator::Or, operands()?),
                (XOR, [_, _]) => Formula::new(Operator::Xor, operands()?),
                (OTHER, _) => others.next()?.restored(operands()?, variables)?,
                _ => return None,
            };
            nodes.push(node);
        }
        nodes.pop()
    }
}

impl OtherOperator {
    fn restored(self, operands: Vec<Formula>, variables: &Variables) -> Option<Formula> {
        match (self, operands.len()) {
            (Self::Linear { weights, low, high }, count) if count == weights.len() => {
                let total = weights.iter().try_fold(0u128, |all, own| all.checked_add(own.unsigned_abs()))?;
                (total < 1 << 62).then(|| Formula::new(Operator::Linear { weights, low, high }, operands))
            }
            (Self::Named(name), 1) => Some(Formula::new(Operator::Named(name), operands)),
            (Self::Fold(layers, accepts_any), 0) => {
                restored_fold(layers, accepts_any, variables).map(Formula::of_layers)
            }
            (Self::Automaton { table, variables: own, subject, names }, 0) => {
                let (own, is_sound) =
                    (variables.all_at(&own)?, table.is_well_formed(table.classes.len(), &[]));
                is_sound.then(|| Reading::new(Arc::new(table), &own, &subject, names).into_formula())
            }
            _ => None,
        }
    }
}

fn stored_fold(fold: &Layers) -> OtherOperator {
    let layers = fold.layers.iter().map(|Layer { variable, bounds, arrows }| {
        (
            variable.index,
            Words(bounds.clone()),
            arrows.iter().flat_map(|&(value, next)| [value, next]).collect(),
        )
    });
    OtherOperator::Fold(layers.collect(), fold.accepts_any)
}

fn restored_fold(
    stored: Vec<(u32, Words, Words)>,
    accepts_any: bool,
    variables: &Variables,
) -> Option<Layers> {
    let (mut layers, mut next_states) = (Vec::new(), 1);
    for (variable, Words(bounds), arrows) in stored.into_iter().rev() {
        let (variable, arrows) = (variables.at(variable)?, arrows.0.as_chunks().0);
        let leads_on = |&[value, next]: &[u32; 2]| value < variable.values && (next as usize) < next_states;
        (are_bounds(&bounds, arrows.len()) && arrows.iter().all(leads_on)).then_some(())?;
        next_states = bounds.len() - 1;
        layers.push(Layer { variable, bounds, arrows: arrows.iter().map(|&arrow| arrow.into()).collect() });
    }
    layers.reverse();
    (next_states > 0 || !accepts_any).then_some(Layers { layers, accepts_any })
}
