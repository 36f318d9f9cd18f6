//! The oracle's numbers, in which a huge mask is a symbol and so costs no digits.

use std::cmp::Ordering;

/// `masks · M + rest`, for a mask `M` so far below zero that `e^M` is nothing beside one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Number {
    pub masks: f64,
    pub rest: f64,
}

impl Number {
    pub const ZERO: Self = Self::plain(0.0);
    /// The logarithm of zero.
    pub const NEVER: Self = Self::plain(f64::NEG_INFINITY);

    pub const fn plain(rest: f64) -> Self {
        Self { masks: 0.0, rest }
    }

    pub fn at(self, mask: f64) -> f64 {
        self.masks * mask + self.rest
    }

    pub fn is_never(self) -> bool {
        self.rest == f64::NEG_INFINITY
    }

    pub fn plus(self, other: Self) -> Self {
        Self { masks: self.masks + other.masks, rest: self.rest + other.rest }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { masks: self.masks * factor, rest: self.rest * factor }
    }

    /// The logarithm of a quotient, which is zero if either number is.
    pub fn over(self, other: Self) -> Self {
        if self.is_never() || other.is_never() { Self::NEVER } else { self.plus(other.times(-1.0)) }
    }

    pub fn exp(self) -> f64 {
        if self.masks > 0.0 { 0.0 } else { self.rest.exp() }
    }

    pub fn order(&self, other: &Self) -> Ordering {
        let masks = |own: &Self| if own.is_never() { f64::INFINITY } else { own.masks + 0.0 };
        masks(other).total_cmp(&masks(self)).then(self.rest.total_cmp(&other.rest))
    }

    pub fn log_sum(terms: impl Iterator<Item = Self> + Clone) -> Self {
        match terms.clone().max_by(Self::order).filter(|top| !top.is_never()) {
            Some(top) => top.plus(Self::plain(terms.map(|term| term.over(top).exp()).sum::<f64>().ln())),
            None => Self::NEVER,
        }
    }

    pub fn normalised(terms: &[Self]) -> Vec<Self> {
        let total = Self::log_sum(terms.iter().copied());
        terms.iter().map(|term| term.over(total)).collect()
    }
}
