//! Linear integer sums, and the formulas that compare them.

use std::ops::{Add, Mul, Neg, Sub};

use super::formula::Operator;
use super::{Formula, Literal, Variable};

/// A linear integer expression. A variable counts as its value, and a formula as 0 or 1. Padding is 0.
///
/// ```
/// use burn_amc::logic::{Sum, Variables};
///
/// let mut vars = Variables::new();
/// let [a, b] = ["a", "b"].map(|name| vars.categorical(name, 10));
/// let total = vars.categorical("total", 100);
/// let rule = (Sum::from(a) * 10 + b).equals(total);
/// assert!(rule.holds(&vars, &[4, 2, 42])?);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// A comparison whose weights add up past 2⁶² is refused when it is compiled.
#[derive(Debug, Clone, Default)]
pub struct Sum {
    terms: Vec<(i128, Formula)>,
    constant: i128,
    overflowed: bool,
}

impl Sum {
    /// The sum of the items: zero if there are none.
    pub fn of(items: impl IntoIterator<Item = impl Into<Sum>>) -> Self {
        items.into_iter().fold(Self::default(), Add::add)
    }

    /// The formula which says that this sum equals `other`.
    pub fn equals(self, other: impl Into<Sum>) -> Formula {
        (self - other).within(0, 0)
    }

    /// The formula which says that this sum is at most `other`.
    pub fn at_most(self, other: impl Into<Sum>) -> Formula {
        (self - other).within(i128::MIN, 0)
    }

    /// The formula which says that this sum is at least `other`.
    pub fn at_least(self, other: impl Into<Sum>) -> Formula {
        (self - other).within(0, i128::MAX)
    }

    pub(super) fn within(self, low: i128, high: i128) -> Formula {
        let (weights, operands): (Vec<i128>, Vec<Formula>) = self.terms.into_iter().unzip();
        let reach = weights.iter().fold(0u128, |sum, w| sum.saturating_add(w.unsigned_abs()));
        if self.overflowed || reach >= 1 << 62 {
            return Formula::invalid("the weights of a linear sum add up past 2^62".into());
        }
        let [low, high] = [low, high].map(|bound| bound.saturating_sub(self.constant));
        Formula::new(Operator::Linear { weights, low, high }, operands)
    }
}

impl From<i64> for Sum {
    fn from(constant: i64) -> Self {
        Self { constant: constant.into(), ..Self::default() }
    }
}

impl From<Formula> for Sum {
    fn from(formula: Formula) -> Self {
        Self { terms: vec![(1, formula)], ..Self::default() }
    }
}

impl From<Literal> for Sum {
    fn from(literal: Literal) -> Self {
        Formula::from(literal).into()
    }
}

impl From<Variable> for Sum {
    fn from(variable: Variable) -> Self {
        let terms = variable
            .literals()
            .take(variable.own_values())
            .skip(1)
            .map(|literal| (literal.value() as i128, literal.into()));
        Self { terms: terms.collect(), ..Self::default() }
    }
}

impl<T: Into<Sum> + Clone> From<&T> for Sum {
    fn from(item: &T) -> Self {
        item.clone().into()
    }
}

impl<R: Into<Sum>> Add<R> for Sum {
    type Output = Sum;
    fn add(mut self, other: R) -> Sum {
        let other: Sum = other.into();
        let (constant, overflowed) = self.constant.overflowing_add(other.constant);
        self.terms.extend(other.terms);
        Sum { terms: self.terms, constant, overflowed: overflowed || self.overflowed || other.overflowed }
    }
}

impl<R: Into<Sum>> Sub<R> for Sum {
    type Output = Sum;
    fn sub(self, other: R) -> Sum {
        self.add(-other.into())
    }
}

impl Mul<i64> for Sum {
    type Output = Sum;
    fn mul(mut self, factor: i64) -> Sum {
        for weight in self.terms.iter_mut().map(|term| &mut term.0).chain([&mut self.constant]) {
            match weight.checked_mul(factor.into()) {
                Some(product) => *weight = product,
                None => self.overflowed = true,
            }
        }
        self
    }
}

impl Neg for Sum {
    type Output = Sum;
    fn neg(self) -> Sum {
        self * -1
    }
}
