//! Explains a rule: its conjuncts by name, which of them an output breaks, and why some values cannot hold. Nothing
//! here compiles the rule.
//!
//! ```
//! use burn_amc::{Variables, explain::Conjuncts};
//!
//! let mut vars = Variables::new();
//! let [cat, dog, animal] = vars.booleans(["cat", "dog", "animal"]);
//! let rule = cat.implies(animal).named("cats are animals") & dog.implies(animal) & !(cat & dog);
//! let conjuncts = Conjuncts::new(&vars, &rule)?;
//!
//! let conflict = conjuncts.conflict([cat.is(1), dog.is(0), animal.is(0)])?.expect("that breaks the rule");
//! assert_eq!(conflict.to_string(), "these cannot hold at once: `cats are animals`, cat, !animal");
//! assert_eq!(conjuncts.violation_rates([[1, 0, 0], [0, 1, 1]])?, [0.5, 0.0, 0.0]);
//! # Ok::<(), burn_amc::Error>(())
//! ```
//!
//! [`Conditioned`](crate::nn::Conditioned) has the same queries on tensors.

mod conflict;

use std::fmt;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

pub use self::conflict::Conflict;
use crate::budget::Budget;
use crate::compile::Finder;
use crate::error::{Error, Result};
use crate::logic::dag::{Dag, Term};
use crate::logic::{Formula, Variables};

/// A rule as the list of formulas that must all hold, its *conjuncts*.
///
/// Nested conjunctions are flattened, except one that has a [name](Formula::named). A rule from a file has its
/// conjuncts in the file's order, and a circuit has one for each root.
///
/// ```
/// use burn_amc::{Variables, explain::Conjuncts};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let conjuncts = Conjuncts::new(&vars, &(x.implies(y).named("x needs y") & (x | y)))?;
/// assert_eq!(conjuncts.len(), 2);
/// assert_eq!(conjuncts.name(0), "x needs y");
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Conjuncts {
    variables: Variables,
    formulas: Vec<Formula>,
    /// The conjuncts as one DAG of terms, with a root for each.
    dag: Arc<Dag>,
    budget: Budget,
    /// The SAT search for conflicts, built on first use. It has an extra variable per conjunct, which switches that on.
    finder: Arc<OnceLock<Finder>>,
}

impl Conjuncts {
    /// Lists the conjuncts of a formula.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`.
    pub fn new(variables: &Variables, formula: &Formula) -> Result<Self> {
        let formulas = formula.nested_conjuncts();
        let dag = Arc::new(Dag::new(variables, &formulas)?);
        Ok(Self {
            variables: variables.clone(),
            formulas,
            dag,
            budget: Budget::default(),
            finder: Arc::default(),
        })
    }

    /// Names the conjuncts in order, as for a rule from a file. [`formula`](Self::formula) keeps the names.
    ///
    /// # Errors
    ///
    /// If there is not one name for each conjunct.
    pub fn with_names(self, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        if names.len() != self.len() {
            return Err(Error::Invalid(format!(
                "there are {} names for {} conjuncts",
                names.len(),
                self.len()
            )));
        }
        let formulas =
            self.formulas.into_iter().zip(names).map(|(formula, name)| formula.named(name)).collect();
        Ok(Self { formulas, ..self })
    }

    /// Sets the limits of the search for one [`conflict`](Self::conflict).
    #[must_use]
    pub fn with_budget(self, budget: Budget) -> Self {
        Self { budget, ..self }
    }

    /// The number of conjuncts.
    pub fn len(&self) -> usize {
        self.formulas.len()
    }

    /// Whether there are no conjuncts, so that the rule always holds.
    pub fn is_empty(&self) -> bool {
        self.formulas.is_empty()
    }

    /// The conjuncts, in order.
    pub fn as_slice(&self) -> &[Formula] {
        &self.formulas
    }

    /// The conjunction of all conjuncts, which keeps their names.
    pub fn formula(&self) -> Formula {
        Formula::all(&self.formulas)
    }

    /// Returns a conjunct's name. An unnamed one is described by its text, which is cut short if it is long.
    ///
    /// # Panics
    ///
    /// If there is no such conjunct.
    pub fn name(&self, conjunct: usize) -> String {
        let formula = &self.formulas[conjunct];
        let read =
            formula.as_layers(self.budget).and_then(|fold| fold.layers.first().zip(fold.layers.last()));
        let kind = if formula.as_reading().is_some() { "automaton" } else { "fold" };
        match (formula.name(), read) {
            (Some(name), _) => name.to_owned(),
            (None, Some((first, last))) => {
                let [first, last] = [first, last].map(|layer| self.variables.name(layer.variable));
                format!("the {kind} over {first} to {last}")
            }
            (None, None) => self.dag.text(&self.variables, self.dag.roots()[conjunct], 3, 32),
        }
    }

    /// Returns, for each conjunct, the fraction of `assignments` that break it. An assignment has a value for every
    /// variable.
    ///
    /// # Errors
    ///
    /// If an assignment does not fit the variables.
    pub fn violation_rates(
        &self,
        assignments: impl IntoIterator<Item = impl AsRef<[usize]>>,
    ) -> Result<Vec<f64>> {
        let rows = assignments.into_iter().map(|own| {
            self.variables.check_assignment(own.as_ref())?;
            Ok(own.as_ref().iter().copied().map(Some).collect())
        });
        Ok(self.rates(&rows.collect::<Result<Vec<_>>>()?))
    }

    /// Returns, for each conjunct, the fraction of rows that break it, among the rows that assign all its variables.
    pub(crate) fn rates(&self, rows: &[Vec<Option<usize>>]) -> Vec<f64> {
        let none = || vec![[0usize; 2]; self.len()];
        let tallies = rows.par_iter().fold(none, |mut tally, row| {
            for (tally, holds) in tally.iter_mut().zip(self.evaluate(row)) {
                holds.into_iter().for_each(|holds| tally[usize::from(holds)] += 1);
            }
            tally
        });
        let tallies =
            tallies.reduce(none, |a, b| a.iter().zip(b).map(|(a, b)| [a[0] + b[0], a[1] + b[1]]).collect());
        tallies.into_iter().map(|[broken, kept]| broken as f64 / (broken + kept).max(1) as f64).collect()
    }

    /// Counts the rows of the row-major `[rows, variables]` matrix `values` that satisfy the rule. A row with a
    /// negative value does not.
    #[cfg(feature = "train")]
    pub(crate) fn models_among(&self, values: &[i64], rows: usize) -> usize {
        let (width, roots) = (self.variables.len(), self.dag.roots());
        let is_model = |row: &usize| {
            let own = values[row * width..][..width].iter().map(|&value| usize::try_from(value).ok());
            let truth = own.collect::<Option<Vec<usize>>>().map(|own| self.dag.evaluate(&own));
            truth.is_some_and(|truth| roots.iter().all(|&root| truth[root as usize]))
        };
        (0..rows).into_par_iter().filter(is_model).count()
    }

    /// Evaluates each conjunct on one row. One that mentions a variable whose value is missing or out of range gets
    /// `None`.
    fn evaluate(&self, row: &[Option<usize>]) -> Vec<Option<bool>> {
        let values = self
            .variables
            .iter()
            .zip(row)
            .map(|(variable, value)| value.filter(|&own| own < variable.values()));
        let values: Vec<Option<usize>> = values.collect();
        let truth = self.dag.evaluate(&Vec::from_iter(values.iter().map(|value| value.unwrap_or(0))));
        let mut is_known = vec![true; truth.len()];
        let doubtful = if values.contains(&None) { self.dag.terms() } else { &[] };
        for (id, term) in doubtful.iter().enumerate() {
            is_known[id] = match term {
                Term::Literal(literal) => values[literal.variable().index()].is_some(),
                term => term.operands().iter().all(|&operand| is_known[operand as usize]),
            };
        }
        self.dag.roots().iter().map(|&root| is_known[root as usize].then_some(truth[root as usize])).collect()
    }
}

/// Shows only the number of conjuncts, since a rule may have millions.
impl fmt::Debug for Conjuncts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Conjuncts").field("len", &self.len()).finish_non_exhaustive()
    }
}
