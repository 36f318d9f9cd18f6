//! All of a rule that is worked out once, and that its clones share.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::RuleConfig;
use super::seeds::Seeds;
use crate::circuit::{Circuit, Parts, Scored};
use crate::compile::{Compiler, Finder, Split};
use crate::error::{Error, Result};
use crate::explain::Conjuncts;
use crate::kernel::{Constraint, Factors, Logic, RuleKind};
use crate::logic::{Formula, Scores, Variables};
use crate::nn::Estimator;

/// The ways in which a rule is given.
#[derive(Clone, Copy)]
pub(in crate::nn) enum Source<'a> {
    Formula(&'a Variables, &'a Formula),
    /// Formulas that must all hold.
    Parts(&'a Variables, &'a [Formula]),
    Circuit(&'a Circuit),
}

impl<'a> Source<'a> {
    pub(in crate::nn) fn variables(self) -> &'a Variables {
        match self {
            Self::Formula(variables, _) | Self::Parts(variables, _) => variables,
            Self::Circuit(circuit) => circuit.variables(),
        }
    }

    /// The rule as a formula. A circuit has a conjunct for each root.
    pub(in crate::nn) fn formula(self) -> Formula {
        match self {
            Self::Formula(_, formula) => formula.clone(),
            Self::Parts(_, parts) => Formula::all(parts),
            Self::Circuit(circuit) => roots_named(circuit.formulas(Formula::from)),
        }
    }

    /// The rule in the form that the estimator runs on.
    fn constraint(self, config: &RuleConfig) -> Result<Arc<Constraint>> {
        let compiler = Compiler::new().with_budget(config.budget);
        let in_parts = |parts, rounds| Logic::Parts(Box::new(Factors::new(parts, rounds)));
        let logic = match (self, config.estimator) {
            (Self::Circuit(circuit), _) if circuit.root_count() == 1 => Logic::Circuit(circuit.clone()),
            (Self::Circuit(circuit), Estimator::Parts { rounds }) => {
                in_parts(Parts::of_roots(circuit), rounds)
            }
            (Self::Circuit(circuit), _) => {
                return Err(Error::Invalid(format!(
                    "a layer needs a circuit with one root, not {}: pick one with `Circuit::root`, \
                     or take the roots as the parts of one rule with `Estimator::Parts`",
                    circuit.root_count()
                )));
            }
            (Self::Parts(variables, parts), Estimator::Parts { rounds }) => {
                in_parts(compiler.parts(variables, parts)?, rounds)
            }
            (Self::Formula(variables, formula), Estimator::Parts { rounds }) => {
                match compiler.split(variables, formula)? {
                    Split::Whole(circuit) => Logic::Circuit(circuit),
                    Split::Parts(parts) => in_parts(parts, rounds),
                }
            }
            (_, Estimator::Exact) => Logic::Circuit(compiler.compile(self.variables(), &self.formula())?),
            (_, Estimator::IndeCateR { .. } | Estimator::UnbiasedIndeCateR { .. }) => {
                return Constraint::uncompiled(self.variables(), &self.formula());
            }
        };
        Ok(Constraint::new(logic))
    }
}

fn roots_named(roots: Vec<Formula>) -> Formula {
    Formula::all(
        roots.into_iter().zip(0..).map(|(root, number)| root.named(format!("root {number} of the circuit"))),
    )
}

pub(in crate::nn) struct Prepared {
    pub(in crate::nn) config: RuleConfig,
    pub(in crate::nn) constraint: Arc<Constraint>,
    pub(in crate::nn) seeds: Seeds,
    pub(super) scores: Scores,
    /// Unless the rule came as a circuit, which is only turned into a formula when that is asked for.
    formula: Option<Formula>,
    finder: OnceLock<Finder>,
    conjuncts: OnceLock<Conjuncts>,
}

impl Prepared {
    pub(in crate::nn) fn new(
        config: &RuleConfig,
        source: Source<'_>,
        scores: Scores,
        seeds: Seeds,
    ) -> Result<Self> {
        config.estimator.check()?;
        let constraint = match (source, config.estimator) {
            _ if scores.is_empty() => source.constraint(config)?,
            (Source::Formula(variables, formula), Estimator::Exact) => {
                let (variables, rule) = scores.attached(variables, formula, config.budget)?;
                let circuit = Compiler::new().with_budget(config.budget).compile_scored(&variables, &rule)?;
                let scored = Scored::new(circuit, scores.tables()).expect("the hidden variables come last");
                Constraint::new(Logic::Scored(Box::new(scored)))
            }
            (_, estimator) => {
                return Err(Error::Invalid(format!(
                    "learned scores need `Estimator::Exact`, not `{estimator:?}`"
                )));
            }
        };
        let formula = (!matches!(source, Source::Circuit(_))).then(|| source.formula());
        let (finder, conjuncts) = Default::default();
        Ok(Self { config: config.clone(), constraint, seeds, scores, formula, finder, conjuncts })
    }

    /// A circuit with any number of roots, which is counted exactly.
    pub(in crate::nn) fn of_circuit(circuit: &Circuit) -> Self {
        let constraint = Constraint::new(Logic::Circuit(circuit.clone()));
        let (scores, formula, finder, conjuncts) = Default::default();
        Self {
            config: RuleConfig::new(),
            constraint,
            seeds: Seeds::new(None),
            scores,
            formula,
            finder,
            conjuncts,
        }
    }

    pub(in crate::nn) fn kind(&self) -> RuleKind {
        RuleKind::of(&self.constraint, self.config.estimator.sampling().is_some())
            .expect("its estimator built it")
    }

    pub(super) fn formula(&self) -> Formula {
        match (&self.formula, self.constraint.factors()) {
            (Some(formula), _) => formula.clone(),
            (None, Some(factors)) => roots_named(factors.parts.formula().conjuncts()),
            (None, None) => Source::Circuit(self.constraint.circuit()).formula(),
        }
    }

    /// The search for models, which a rule without a circuit predicts by.
    pub(super) fn finder(&self) -> Result<&Finder> {
        if self.finder.get().is_none() {
            let compiler = Compiler::new().with_budget(self.config.budget);
            _ = self.finder.set(compiler.finder(self.constraint.variables(), &self.formula())?);
        }
        Ok(self.finder.get().expect("it was just set"))
    }

    pub(super) fn conjuncts(&self) -> &Conjuncts {
        self.conjuncts.get_or_init(|| {
            let conjuncts = Conjuncts::new(self.constraint.variables(), &self.formula());
            conjuncts.expect("the formula was checked").with_budget(self.config.budget)
        })
    }

    /// Refuses a rule that has no model, unless a search of the config's steps cannot tell.
    pub(in crate::nn) fn check_has_model(&self) -> Result<()> {
        let has_none = match self.constraint.is_compiled() {
            true => self.constraint.circuit().is_false(),
            false => self.finder().is_ok_and(|finder| finder.proves_no_model(self.config.search_steps)),
        };
        let conflict =
            || self.conjuncts().conflict([]).ok().flatten().map(|conflict| format!(": {conflict}"));
        match has_none {
            true => Err(Error::Invalid(format!("the rule has no model{}", conflict().unwrap_or_default()))),
            false => Ok(()),
        }
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} by {:?}", self.constraint, self.config.estimator)
    }
}
