//! The Sens semiring.

use std::collections::BTreeMap;

use super::Semiring;

/// The semiring of real polynomials, which gives a count as a function of its labels, for sensitivity analysis.
///
/// A polynomial can have as many terms as the formula has models.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::{Polynomial, Sens}};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let count = amc::count(&compile(&vars, &(x & y))?, &Sens, &[0, 1, 2, 3].map(Polynomial::unknown));
/// assert_eq!(count.render(|literal| ["¬x", "x", "¬y", "y"][literal].into()), "x·y");
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Sens;

impl Semiring for Sens {
    type Element = Polynomial;

    fn zero(&self) -> Polynomial {
        Polynomial::constant(0.0)
    }

    fn one(&self) -> Polynomial {
        Polynomial::constant(1.0)
    }

    fn add(&self, a: &Polynomial, b: &Polynomial) -> Polynomial {
        Polynomial::from_terms(a.terms().chain(b.terms()).map(|(c, unknowns)| (c, unknowns.to_vec())))
    }

    fn mul(&self, a: &Polynomial, b: &Polynomial) -> Polynomial {
        Polynomial::from_terms(a.terms().flat_map(|(c, left)| {
            b.terms().map(move |(d, right)| {
                let mut unknowns = [left, right].concat();
                unknowns.sort_unstable();
                (c * d, unknowns)
            })
        }))
    }

    fn absorbs(&self, a: &Polynomial, _: &Polynomial) -> bool {
        a.0.is_empty()
    }
}

/// An element of [`Sens`]: a real polynomial in unknowns that are numbered from 0.
///
/// ```
/// use burn_amc::semiring::{Polynomial, Semiring, Sens};
///
/// let sum = Sens.add(&Polynomial::unknown(0), &Polynomial::constant(2.0));
/// assert_eq!(sum.evaluate(&[5.0]), 7.0);
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Polynomial(BTreeMap<Vec<usize>, f64>);

impl Polynomial {
    /// The polynomial that is a constant.
    pub fn constant(value: f64) -> Self {
        Self::from_terms([(value, Vec::new())])
    }

    /// The polynomial that is just the unknown with this number.
    pub fn unknown(index: usize) -> Self {
        Self::from_terms([(1.0, vec![index])])
    }

    /// Each term's non-zero coefficient and sorted unknowns. A square lists its unknown twice.
    pub fn terms(&self) -> impl Iterator<Item = (f64, &[usize])> {
        self.0.iter().map(|(unknowns, &coefficient)| (coefficient, unknowns.as_slice()))
    }

    /// The value where unknown `i` is `point[i]`.
    ///
    /// # Panics
    ///
    /// If `point` is too short for one of the unknowns.
    pub fn evaluate(&self, point: &[f64]) -> f64 {
        self.terms().map(|(c, unknowns)| c * unknowns.iter().map(|&i| point[i]).product::<f64>()).sum()
    }

    /// The polynomial as text, such as `x·z - 2·y`, with `name` giving the unknowns' names.
    pub fn render(&self, name: impl Fn(usize) -> String) -> String {
        let mut text = String::new();
        for (coefficient, unknowns) in self.terms() {
            text += match (text.is_empty(), coefficient < 0.0) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            let size =
                (coefficient.abs() != 1.0 || unknowns.is_empty()).then(|| coefficient.abs().to_string());
            let factors: Vec<String> = size.into_iter().chain(unknowns.iter().map(|&i| name(i))).collect();
            text += &factors.join("·");
        }
        if text.is_empty() { "0".to_owned() } else { text }
    }

    fn from_terms(terms: impl IntoIterator<Item = (f64, Vec<usize>)>) -> Self {
        let mut sum = BTreeMap::new();
        for (coefficient, unknowns) in terms {
            *sum.entry(unknowns).or_insert(0.0) += coefficient;
        }
        sum.retain(|_, coefficient| *coefficient != 0.0);
        Self(sum)
    }
}
