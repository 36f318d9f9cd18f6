//! The OBDD semiring.

pub use biodivine_lib_bdd::Bdd;
use biodivine_lib_bdd::{BddVariable, BddVariableSet};

use super::Semiring;
use crate::error::{Error, Result};
use crate::logic::Variables;

/// The semiring of ordered binary decision diagrams (from `biodivine-lib-bdd`) under `∨` and `∧`.
///
/// With its own [`labels`](Self::labels), the count is the diagram of the formula, and ∇AMC holds
/// the diagram of the formula conditioned on each literal.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Obdd};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let diagrams = Obdd::new(&vars)?;
/// assert_eq!(amc::count(&compile(&vars, &(x | y))?, &diagrams, &diagrams.labels()).cardinality(), 3.0);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Obdd {
    bits: BddVariableSet,
    variables: Variables,
}

impl Obdd {
    /// Makes the semiring, with one decision variable per Boolean variable and one per value of each categorical
    /// variable, in the order of declaration.
    ///
    /// # Errors
    ///
    /// If that makes more than the 65,000 decision variables that a diagram can have.
    pub fn new(variables: &Variables) -> Result<Self> {
        match u16::try_from(variables.column_count()) {
            Ok(bits @ ..=65_000) => {
                Ok(Self { bits: BddVariableSet::new_anonymous(bits), variables: variables.clone() })
            }
            _ => Err(Error::Invalid(format!(
                "an OBDD has at most 65000 decision variables, and this one needs {}",
                variables.column_count()
            ))),
        }
    }

    /// Returns the diagram of each literal, for use as labels. A categorical literal's diagram is its one-hot code.
    pub fn labels(&self) -> Vec<Bdd> {
        let mut labels = Vec::with_capacity(self.variables.literal_count());
        let mut first = 0;
        for variable in self.variables.as_slice() {
            labels.extend((0..variable.values()).map(|value| {
                (0..variable.columns()).fold(self.one(), |code, bit| {
                    let on = if variable.is_boolean() { value == 1 } else { value == bit };
                    code.and(&self.bits.mk_literal(BddVariable::from_index(first + bit), on))
                })
            }));
            first += variable.columns();
        }
        labels
    }
}

impl Semiring for Obdd {
    type Element = Bdd;

    fn zero(&self) -> Bdd {
        self.bits.mk_false()
    }

    fn one(&self) -> Bdd {
        self.bits.mk_true()
    }

    fn add(&self, a: &Bdd, b: &Bdd) -> Bdd {
        a.or(b)
    }

    fn mul(&self, a: &Bdd, b: &Bdd) -> Bdd {
        a.and(b)
    }

    fn absorbs(&self, a: &Bdd, _: &Bdd) -> bool {
        a.is_false()
    }
}
