//! Weights as files spell them: decimal, scientific or a fraction of two such numbers.

use num_bigint::{BigInt, BigUint, Sign};

use super::limits;
use super::lines::quoted;
use crate::semiring::WideFloat;

/// A weight `w` that was parsed from a file, with its complement `1 − w`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Weight {
    pub(super) value: WideFloat,
    /// `1 − value`, computed from the decimal digits, so it is precise even for a weight such as
    /// 0.99999999999999999999.
    pub(super) complement: WideFloat,
}

impl Weight {
    pub(super) fn parse(word: &str) -> Result<Self, String> {
        if word.len() > limits::WEIGHT_LENGTH {
            return Err(format!(
                "the weight is longer than the limit of {} characters",
                limits::WEIGHT_LENGTH
            ));
        }
        let (above, below) = word.split_once('/').unwrap_or((word, "1"));
        let Some((above, below)) = Decimal::parse(above).zip(Decimal::parse(below)) else {
            let found = if word.is_empty() { "nothing".into() } else { quoted(word) };
            return Err(format!("expected a weight such as 0.25, 2.5e-1 or 1/4, found {found}"));
        };
        if [&above, &below].iter().any(|part| part.exponent.saturating_abs() > limits::WEIGHT_EXPONENT) {
            return Err(format!("the weight's exponent is beyond the limit of ±{}", limits::WEIGHT_EXPONENT));
        }
        if below.digits == BigInt::ZERO {
            return Err(format!("the weight {} divides by zero", quoted(word)));
        }
        let value = above.rounded() / below.rounded();
        let complement = match (0.5..2.0).contains(&value.to_f64()) {
            true => below.minus(&above).rounded() / below.rounded(),
            false => WideFloat::ONE - value,
        };
        Ok(Self { value, complement })
    }

    pub(super) fn is_probability(self) -> bool {
        !self.value.is_negative() && !self.complement.is_negative()
    }
}

/// An exact decimal number: `digits · 10^exponent`.
struct Decimal {
    digits: BigInt,
    exponent: i64,
}

impl Decimal {
    fn parse(word: &str) -> Option<Self> {
        let (number, exponent) = word.split_once(['e', 'E']).unwrap_or((word, "0"));
        let sign = if number.starts_with('-') { Sign::Minus } else { Sign::Plus };
        let number = number.strip_prefix(['-', '+']).unwrap_or(number);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits = whole.chars().chain(fraction.chars()).map(|c| c.to_digit(10).map(|digit| digit as u8));
        let digits = digits.collect::<Option<Vec<u8>>>().filter(|digits| !digits.is_empty())?;
        Some(Self {
            digits: BigInt::from_biguint(sign, BigUint::from_radix_be(&digits, 10)?),
            exponent: exponent.parse::<i64>().ok()?.saturating_sub(fraction.len() as i64),
        })
    }

    /// The exact difference of two numbers of about the same size.
    fn minus(&self, other: &Self) -> Self {
        let exponent = self.exponent.min(other.exponent);
        let aligned = |n: &Self| &n.digits * BigInt::from(10).pow((n.exponent - exponent) as u32);
        Self { digits: aligned(self) - aligned(other), exponent }
    }

    /// Converts to a `WideFloat`. Within the normal range of `f64`, the result is the nearest `f64`.
    fn rounded(&self) -> WideFloat {
        if let Ok(value) = format!("{}e{}", self.digits, self.exponent).parse::<f64>()
            && value.is_normal()
        {
            return value.into();
        }
        let size = WideFloat::from(self.digits.magnitude()).times_power_of_ten(self.exponent);
        if self.digits.sign() == Sign::Minus { -size } else { size }
    }
}
