//! A floating-point number with a separate exponent.

use std::f64::consts::{LN_2, LOG10_2};
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use num_bigint::BigUint;
use num_traits::ToPrimitive;

/// A number with the precision of an `f64` and a 64-bit exponent, such as `1e-1552`.
///
/// It is displayed in scientific notation, with 15 significant digits unless a precision is given.
///
/// ```
/// use burn_amc::semiring::WideFloat;
///
/// let tiny = WideFloat::from(1e-300) * WideFloat::from(1e-300);
/// assert_eq!((tiny.to_f64(), tiny.log10().round()), (0.0, -600.0));
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WideFloat {
    /// The signed mantissa, with a magnitude in `[1, 2)`. If it is zero or not finite instead, the exponent is zero.
    mantissa: f64,
    exponent: i64,
}

/// Exponents saturate here, so that adding two never overflows.
const LARGEST_EXPONENT: i64 = 1 << 61;

impl WideFloat {
    /// The number 0.
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: 0 };
    /// The number 1.
    pub const ONE: Self = Self { mantissa: 1.0, exponent: 0 };

    /// `value · 2^exponent`.
    #[inline]
    pub(crate) fn new(value: f64, exponent: i64) -> Self {
        const FIELD: u64 = 0x7ff << 52;
        if value == 0.0 {
            return Self::ZERO;
        }
        if !value.is_finite() {
            return Self { mantissa: value, exponent: 0 };
        }
        let (value, shift) = if value.is_normal() { (value, 0) } else { (value * power_of_two(64), 64) };
        let own = ((value.to_bits() & FIELD) >> 52) as i64 - 1023 - shift;
        Self {
            mantissa: f64::from_bits(value.to_bits() & !FIELD | 1023 << 52),
            exponent: exponent.saturating_add(own).clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT),
        }
    }

    /// Returns `(mantissa, exponent)`, such that the number is `mantissa · 2^exponent`.
    pub(crate) fn parts(self) -> (f64, i64) {
        (self.mantissa, self.exponent)
    }

    /// Returns `self · 10^power`. The power is found by repeated squaring in 128 bits, so its error stays below one
    /// ulp.
    pub(crate) fn times_power_of_ten(self, power: i64) -> Self {
        let (mut digits, mut exponent) = (BigUint::from(1u8), 0i64);
        for bit in (0..u64::BITS - power.unsigned_abs().leading_zeros()).rev() {
            digits = &digits * &digits * if power.unsigned_abs() >> bit & 1 == 1 { 10u8 } else { 1 };
            let excess = digits.bits().saturating_sub(128);
            digits >>= excess;
            exponent = exponent.saturating_mul(2).saturating_add(excess as i64);
        }
        let scale = Self::from(&digits) * Self::new(1.0, exponent);
        if power < 0 { self / scale } else { self * scale }
    }

    /// The nearest `f64`: zero or infinite if the number is out of its range.
    pub fn to_f64(self) -> f64 {
        let exponent = self.exponent.clamp(-2000, 2000);
        self.mantissa * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2)
    }

    /// Whether the number is neither infinite nor NaN.
    pub fn is_finite(self) -> bool {
        self.mantissa.is_finite()
    }

    /// Whether the number is below zero.
    pub fn is_negative(self) -> bool {
        self.mantissa < 0.0
    }

    /// The absolute value.
    pub fn abs(self) -> Self {
        Self { mantissa: self.mantissa.abs(), ..self }
    }

    /// The natural logarithm: −∞ for zero, and NaN for a negative number.
    pub fn ln(self) -> f64 {
        self.as_normal().map_or_else(|| self.mantissa.ln() + self.exponent as f64 * LN_2, f64::ln)
    }

    /// The logarithm to base 10: −∞ for zero, and NaN for a negative number.
    pub fn log10(self) -> f64 {
        self.as_normal().map_or_else(|| self.mantissa.log10() + self.exponent as f64 * LOG10_2, f64::log10)
    }

    /// The `f64` of the same value, if there is one that is not subnormal.
    fn as_normal(self) -> Option<f64> {
        (-1022..=1023).contains(&self.exponent).then(|| self.to_f64())
    }
}

/// `2^exponent`, for an exponent from −1022 to 1023.
#[inline]
fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

impl From<f64> for WideFloat {
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl From<&BigUint> for WideFloat {
    fn from(value: &BigUint) -> Self {
        let excess = value.bits().saturating_sub(128);
        Self::new((value >> excess).to_f64().expect("128 bits fit an f64"), excess as i64)
    }
}

impl Add for WideFloat {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        if self.mantissa == 0.0 || other.mantissa == 0.0 {
            return if self.mantissa == 0.0 { other } else { self };
        }
        let (high, low) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        let scale = power_of_two((low.exponent - high.exponent).max(-1000));
        Self::new(high.mantissa + low.mantissa * scale, high.exponent)
    }
}

impl Neg for WideFloat {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.mantissa, self.exponent)
    }
}

impl Sub for WideFloat {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for WideFloat {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for WideFloat {
    type Output = Self;
    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl fmt::Display for WideFloat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shift = if self.as_normal().is_some() { 0 } else { self.abs().log10() as i64 };
        let scaled = self.times_power_of_ten(-shift).to_f64();
        let text = format!("{scaled:.*e}", f.precision().unwrap_or(14));
        let Some((mut digits, exponent)) = text.split_once('e') else {
            return f.write_str(&text);
        };
        if f.precision().is_none() {
            digits = digits.trim_end_matches('0').trim_end_matches('.');
        }
        write!(f, "{digits}e{}", exponent.parse::<i64>().map_err(|_| fmt::Error)? + shift)
    }
}
