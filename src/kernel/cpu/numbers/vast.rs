//! Numbers whose logarithm has digits to spare: for a ratio of two counts that share a factor
//! such as e^−1e30. They are slow, and only rows that need them use them.

use bytemuck::{Pod, Zeroable};

use super::algebra::Algebra;
use super::lanes::Lanes;
use super::powers::exp_parts;
use super::real::Real;
use crate::kernel::{LIMB_UNIT, LIMBS};

/// A sum of four `f64`, of which each takes the rounding errors of the one before (Shewchuk, 1997).
/// That holds any sum of `f32` values, with a fraction beside it.
type Expansion = [f64; 4];

/// `sign · e^log`, for one row. The sign of zero is zero.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Vast {
    sign: f64,
    log: Expansion,
}

/// Adds terms without rounding.
fn grown(mut sum: Expansion, terms: impl IntoIterator<Item = f64>) -> Expansion {
    for mut term in terms.into_iter().filter(|&term| term != 0.0) {
        for part in &mut sum {
            (Lanes([*part]), Lanes([term])) = Lanes([*part]).sum_and_error(Lanes([term]));
        }
    }
    sum
}

/// The nearest `f64`. Parts that cancel do so within a few passes.
fn rounded(sum: Expansion) -> f64 {
    (0..3).fold(sum, |sum, _| grown([0.0; 4], sum)).iter().sum()
}

/// Writes the sum of some terms as the limbs of a [`SplitLogCount`](crate::kernel::Query::SplitLogCount).
///
/// A limb leaves three bits of its type unused, so that the difference of two is never rounded.
pub(crate) fn split_into_limbs(terms: [f64; LIMBS], is_single: bool) -> [f64; LIMBS] {
    let mut limbs = [0.0; LIMBS];
    if !terms[0].is_finite() {
        limbs[0] = terms[0];
        return limbs;
    }
    let (mut rest, dropped_bits) = (grown([0.0; 4], terms), if is_single { 32 } else { 3 });
    for limb in &mut limbs[..LIMBS - 1] {
        let leading = f64::from_bits(rounded(rest).to_bits() >> dropped_bits << dropped_bits);
        (*limb, rest) = (leading / LIMB_UNIT, grown(rest, [-leading]));
    }
    limbs[LIMBS - 1] = rounded(rest);
    limbs
}

impl Vast {
    /// A logarithm that left the range of `f64` counts as that of zero.
    fn new(sign: f64, log: Expansion) -> Self {
        if sign != 0.0 && log[0].is_finite() { Self { sign, log } } else { Self::ZERO }
    }

    /// Both numbers as multiples of `e^log`, for the `log` of the one that is larger in size.
    fn aligned(self, other: Self) -> (Expansion, f64, f64) {
        if self.sign == 0.0 || other.sign == 0.0 {
            return (if self.sign == 0.0 { other.log } else { self.log }, self.sign, other.sign);
        }
        match rounded(grown(self.log, other.log.map(|part| -part))) {
            gap if gap > 0.0 => (self.log, self.sign, other.sign * (-gap).exp()),
            gap => (other.log, self.sign * gap.exp(), other.sign),
        }
    }
}

impl Algebra for Vast {
    const ZERO: Self = Self { sign: 0.0, log: [0.0; 4] };
    const ONE: Self = Self { sign: 1.0, log: [0.0; 4] };

    fn plus(self, other: Self) -> Self {
        self.aligned_sum(other).0
    }

    fn times(self, other: Self) -> Self {
        Self::new(self.sign * other.sign, grown(self.log, other.log))
    }
}

impl Real<1> for Vast {
    type Lane = Self;

    fn from_lanes(Lanes([x]): Lanes<1>) -> Self {
        Self::new(x.signum(), [x.abs().ln(), 0.0, 0.0, 0.0])
    }

    fn to_lanes(self) -> Lanes<1> {
        Lanes([self.sign * rounded(self.log).exp().min(f64::MAX)])
    }

    fn exp(Lanes([x]): Lanes<1>) -> Self {
        Self::new(1.0, [x, 0.0, 0.0, 0.0])
    }

    fn exp_below(Lanes([x]): Lanes<1>, Lanes([top]): Lanes<1>) -> Self {
        if x == top { Self::ONE } else { Self::new(1.0, grown([x, 0.0, 0.0, 0.0], [-top])) }
    }

    fn ln(self) -> Lanes<1> {
        Lanes([self.sign.ln() + rounded(self.log)])
    }

    fn ln_residue(self) -> [Lanes<1>; 4] {
        grown(self.log, [-rounded(self.log)]).map(|part| Lanes([part]))
    }

    fn inverse(self) -> Self {
        Self { sign: self.sign, log: self.log.map(|part| -part) }
    }

    fn max(self, other: Self) -> Self {
        let (_, first, second) = self.aligned(other);
        if first > second { self } else { other }
    }

    fn aligned_sum(self, other: Self) -> (Self, Lanes<1>, Lanes<1>) {
        let (log, first, second) = self.aligned(other);
        (Self { sign: 1.0, log }.scaled(Lanes([first + second])), Lanes([first]), Lanes([second]))
    }

    fn settled(self) -> Self {
        self
    }

    fn lane(self, _: usize) -> Self {
        self
    }

    fn where_positive(self, Lanes([test]): Lanes<1>, other: Self) -> Self {
        if test > 0.0 { self } else { other }
    }

    fn parts(self) -> (Lanes<1>, Lanes<1>) {
        let (factor, power) = exp_parts(Lanes([rounded(self.log)]));
        (factor * Lanes([self.sign]), power)
    }

    fn is_trusted(self, _: usize) -> bool {
        true
    }
}
