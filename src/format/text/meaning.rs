//! What the operators and functions of formula text mean.

use super::tokens::{Infix, Token};
use crate::error::Result;
use crate::format::limits;
use crate::format::lines::quoted;
use crate::logic::{self, Formula, Sum, Variable};

pub(super) enum Value {
    Number(i64),
    Variable(Variable),
    Sum(Sum),
    Formula(Formula),
}

impl From<Formula> for Value {
    fn from(formula: Formula) -> Self {
        Self::Formula(formula)
    }
}

/// A value, and the token that an error about it points to.
pub(super) struct Operand<'a> {
    pub(super) value: Value,
    pub(super) token: Token<'a>,
}

impl Operand<'_> {
    pub(super) fn formula(self) -> Result<Formula> {
        match self.value {
            Value::Formula(formula) => Ok(formula),
            Value::Variable(variable) if variable.is_boolean() => Ok(variable.into()),
            Value::Variable(_) => {
                let name = quoted(self.token.name());
                Err(self
                    .token
                    .fault(format!("{name} is categorical, not a truth value: compare it with `=`")))
            }
            _ => Err(self.token.fault("this is a number, not a truth value: compare it with `=` or `<=`")),
        }
    }
}

/// Evaluates the operators and functions of formula text. Counts the literals that sums and `all_different` expand to,
/// and enforces the limit on them.
#[derive(Default)]
pub(super) struct Meaning {
    expansion: usize,
}

impl Meaning {
    pub(super) fn apply(
        &mut self,
        infix: Infix,
        at: Token<'_>,
        left: Operand<'_>,
        right: Operand<'_>,
    ) -> Result<Value> {
        let formula = match infix {
            Infix::Iff => left.formula()?.iff(right.formula()?),
            Infix::Implies => left.formula()?.implies(right.formula()?),
            Infix::Or => left.formula()? | right.formula()?,
            Infix::Xor => left.formula()? ^ right.formula()?,
            Infix::And => left.formula()? & right.formula()?,
            Infix::Equal => self.equal(left, right)?,
            Infix::Unequal => !self.equal(left, right)?,
            Infix::AtMost => self.sum(left)?.at_most(self.sum(right)?),
            Infix::AtLeast => self.sum(left)?.at_least(self.sum(right)?),
            Infix::Less => self.sum(left)?.at_most(self.sum(right)? - 1),
            Infix::Greater => self.sum(left)?.at_least(self.sum(right)? + 1),
            Infix::Plus | Infix::Minus | Infix::Times => return self.arithmetic(infix, at, left, right),
        };
        Ok(formula.into())
    }

    fn equal(&mut self, left: Operand<'_>, right: Operand<'_>) -> Result<Formula> {
        let ((&Value::Variable(variable), &Value::Number(value), _, number)
        | (&Value::Number(value), &Value::Variable(variable), number, _)) =
            (&left.value, &right.value, left.token, right.token)
        else {
            return Ok(self.sum(left)?.equals(self.sum(right)?));
        };
        match usize::try_from(value) {
            Ok(value) if value < variable.values() => Ok(variable.is(value).into()),
            _ => Err(number
                .fault(format!("the variable has the values 0 to {}, not {value}", variable.values() - 1))),
        }
    }

    fn arithmetic(
        &mut self,
        infix: Infix,
        at: Token<'_>,
        left: Operand<'_>,
        right: Operand<'_>,
    ) -> Result<Value> {
        let number =
            |number: Option<i64>| number.map(Value::Number).ok_or_else(|| at.fault("this overflows 64 bits"));
        let sum = match (infix, &left.value, &right.value) {
            (Infix::Plus, &Value::Number(a), &Value::Number(b)) => return number(a.checked_add(b)),
            (Infix::Minus, &Value::Number(a), &Value::Number(b)) => return number(a.checked_sub(b)),
            (_, &Value::Number(a), &Value::Number(b)) => return number(a.checked_mul(b)),
            (Infix::Plus, ..) => self.sum(left)? + self.sum(right)?,
            (Infix::Minus, ..) => self.sum(left)? - self.sum(right)?,
            (_, &Value::Number(factor), _) => self.sum(right)? * factor,
            (_, _, &Value::Number(factor)) => self.sum(left)? * factor,
            _ => return Err(at.fault("one side of `*` must be a number")),
        };
        Ok(Value::Sum(sum))
    }

    fn sum(&mut self, operand: Operand<'_>) -> Result<Sum> {
        Ok(match operand.value {
            Value::Number(number) => number.into(),
            Value::Sum(sum) => sum,
            Value::Formula(formula) => formula.into(),
            Value::Variable(variable) => {
                self.expand(variable.values() - 1, operand.token)?;
                variable.into()
            }
        })
    }

    fn expand(&mut self, literals: usize, at: Token<'_>) -> Result<()> {
        self.expansion = self.expansion.saturating_add(literals);
        if self.expansion > limits::EXPANSION {
            return Err(
                at.fault(format!("the formula expands beyond the limit of {} literals", limits::EXPANSION))
            );
        }
        Ok(())
    }

    /// Applies a function to one or more arguments.
    pub(super) fn call(&mut self, function: Token<'_>, mut arguments: Vec<Operand<'_>>) -> Result<Formula> {
        let formulas = |arguments: Vec<Operand<'_>>| {
            arguments.into_iter().map(Operand::formula).collect::<Result<Vec<_>>>()
        };
        let mut bound = || match arguments.remove(0) {
            Operand { value: Value::Number(k @ 0..), .. } => Ok(usize::try_from(k).unwrap_or(usize::MAX)),
            other => Err(other.token.expected("a count that is not negative")),
        };
        Ok(match function.text {
            "exactly" => logic::exactly(bound()?, formulas(arguments)?),
            "at_most" => logic::at_most(bound()?, formulas(arguments)?),
            "at_least" => logic::at_least(bound()?, formulas(arguments)?),
            "one_hot" => logic::one_hot(formulas(arguments)?),
            "all_different" => self.all_different(function, &arguments)?,
            _ => {
                return Err(
                    function.expected("`exactly`, `at_most`, `at_least`, `one_hot` or `all_different`")
                );
            }
        })
    }

    fn all_different(&mut self, function: Token<'_>, arguments: &[Operand<'_>]) -> Result<Formula> {
        let variables = arguments.iter().map(|argument| match argument.value {
            Value::Variable(variable) => Ok(variable),
            _ => Err(argument.token.fault("`all_different` takes variables only")),
        });
        let variables = variables.collect::<Result<Vec<Variable>>>()?;
        let values = variables.iter().map(|variable| variable.values()).max().unwrap_or(0);
        self.expand(values.saturating_mul(variables.len()), function)?;
        Ok(logic::all_different(&variables))
    }
}
