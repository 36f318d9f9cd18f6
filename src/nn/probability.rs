//! The probability of a rule, by whichever estimator.

use std::sync::{Arc, OnceLock};

use burn::tensor::Tensor;

use super::estimator::{Estimator, check_one_root};
use super::latest::Latest;
use super::seeds::Seeds;
use crate::circuit::{Circuit, Parts, Scored};
use crate::compile::{Budget, Compiler, Split};
use crate::error::{Error, Result};
use crate::kernel::{Constraint, Estimate, Factors, Logic, Query};
use crate::logic::{Formula, Scores, Variable, Variables};
use crate::ops::{Call, Labels, zeros};

/// The ways in which a layer is given its rule.
#[derive(Clone, Copy)]
pub(super) enum Rule<'a> {
    Formula(&'a Variables, &'a Formula),
    /// Formulas that must all hold.
    Parts(&'a Variables, &'a [Formula]),
    Circuit(&'a Circuit),
}

impl Rule<'_> {
    /// Its circuit, for a layer that has no way but the exact one.
    pub(super) fn whole(self, layer: &str, estimator: Estimator, budget: Budget) -> Result<Circuit> {
        let is_sampled = !matches!(estimator, Estimator::Exact | Estimator::Parts { .. });
        let found =
            (!is_sampled).then(|| Probability::new(self, estimator, budget, Seeds::new(0))).transpose()?;
        match found.as_ref().map(|found| found.constraint.logic()) {
            Some(Logic::Circuit(circuit)) => Ok(circuit.clone()),
            _ => Err(Error::Invalid(format!(
                "`{layer}` needs the rule as one circuit, which `{estimator:?}` does not give here: \
                 use `Estimator::Exact`"
            ))),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Probability {
    constraint: Arc<Constraint>,
    /// The same with a root for each value of a predicate's one answer variable.
    by_value: Arc<OnceLock<Arc<Constraint>>>,
    estimator: Estimator,
    seeds: Seeds,
    latest: Latest,
}

impl Probability {
    pub(super) fn new(rule: Rule<'_>, estimator: Estimator, budget: Budget, seeds: Seeds) -> Result<Self> {
        estimator.check()?;
        let compiler = Compiler::new().with_budget(budget);
        let whole =
            |circuit: Circuit| check_one_root(&circuit).map(|()| Constraint::new(Logic::Circuit(circuit)));
        let in_parts = |parts, rounds| Constraint::new(Logic::Parts(Box::new(Factors::new(parts, rounds))));
        let constraint = match (rule, estimator) {
            (Rule::Formula(variables, formula), Estimator::Exact) => {
                whole(compiler.compile(variables, formula)?)?
            }
            (Rule::Formula(variables, formula), Estimator::Parts { rounds }) => {
                match compiler.split(variables, formula)? {
                    Split::Whole(circuit) => whole(circuit)?,
                    Split::Parts(parts) => in_parts(parts, rounds),
                }
            }
            (Rule::Formula(variables, formula), _) => Constraint::uncompiled(variables, formula)?,
            (Rule::Parts(variables, parts), Estimator::Parts { rounds }) => {
                in_parts(compiler.parts(variables, parts)?, rounds)
            }
            (Rule::Parts(variables, parts), _) => {
                return Self::new(Rule::Formula(variables, &Formula::all(parts)), estimator, budget, seeds);
            }
            (Rule::Circuit(circuit), Estimator::Parts { rounds }) if circuit.root_count() != 1 => {
                in_parts(Parts::of_roots(circuit), rounds)
            }
            (Rule::Circuit(circuit), _) => whole(circuit.clone())?,
        };
        Ok(Self::of(constraint, estimator, seeds))
    }

    /// Of a rule with scores, which the labels must then carry.
    pub(super) fn scored(
        variables: &Variables,
        rule: &Formula,
        scores: &Scores,
        estimator: Estimator,
        budget: Budget,
    ) -> Result<Self> {
        if estimator != Estimator::Exact {
            return Err(Error::Invalid(format!(
                "learned scores need `Estimator::Exact`, not `{estimator:?}`"
            )));
        }
        let (variables, rule) = scores.attached(variables, rule, budget)?;
        let circuit = Compiler::new().with_budget(budget).compile_scored(&variables, &rule)?;
        let scored = Scored::new(circuit, scores.tables()).expect("the hidden variables come last");
        Ok(Self::of(Constraint::new(Logic::Scored(Box::new(scored))), estimator, Seeds::new(0)))
    }

    fn of(constraint: Arc<Constraint>, estimator: Estimator, seeds: Seeds) -> Self {
        Self { constraint, by_value: Arc::default(), estimator, seeds, latest: Latest::default() }
    }

    pub(super) fn constraint(&self) -> &Constraint {
        &self.constraint
    }

    pub(super) fn variables(&self) -> &Variables {
        self.constraint.variables()
    }

    pub(super) fn part_count(&self) -> usize {
        self.constraint.factors().map_or(1, |factors| factors.parts.parts.len())
    }

    /// The labels, checked against the rule.
    #[track_caller]
    pub(super) fn call(&self, function: &str, labels: Labels) -> Call {
        Call::new(function, &self.constraint, labels)
    }

    /// `log P(φ ∧ evidence)` for each row.
    #[track_caller]
    pub(super) fn log(&self, function: &str, labels: Labels) -> Tensor<1> {
        let log_probs = self.unrecorded(function, labels);
        self.record(&log_probs.clone().without_autodiff().unsqueeze_dim(1));
        log_probs
    }

    /// The same, which does not count as the latest batch.
    #[track_caller]
    pub(super) fn unrecorded(&self, function: &str, labels: Labels) -> Tensor<1> {
        let estimate = match self.estimator {
            Estimator::UnbiasedIndeCateR { .. } => Estimate::Unbiased,
            _ => Estimate::Bounded,
        };
        self.call(function, labels).values(self.sampled(estimate).unwrap_or(Query::LogCount)).squeeze_dim(1)
    }

    /// The probability of each column's literal, given the rule and the evidence.
    #[track_caller]
    pub(super) fn marginals(&self, function: &str, labels: Labels) -> Tensor<2> {
        self.call(function, labels).values(self.sampled(Estimate::Marginals).unwrap_or(Query::Marginals))
    }

    fn sampled(&self, estimate: Estimate) -> Option<Query> {
        match self.estimator {
            Estimator::IndeCateR { samples } | Estimator::UnbiasedIndeCateR { samples } => {
                Some(Query::IndeCateR { samples, estimate, seed: self.seeds.next() })
            }
            Estimator::Exact | Estimator::Parts { .. } => None,
        }
    }

    /// The log-probability of every value of one variable in one pass, if the rule has a circuit.
    #[track_caller]
    pub(super) fn log_by_value(
        &self,
        function: &str,
        labels: Labels,
        variable: Variable,
    ) -> Option<Tensor<2>> {
        let Logic::Circuit(circuit) = self.constraint.logic() else { return None };
        let by_value =
            self.by_value.get_or_init(|| Constraint::new(Logic::Circuit(circuit.by_value(variable))));
        let first = zeros([labels.rows(), 1], &labels.tensor.device());
        Some(Call::new(function, by_value, labels.given(&[variable], first)).values(Query::LogCount))
    }

    pub(super) fn is_sampled(&self) -> bool {
        matches!(self.estimator, Estimator::IndeCateR { .. } | Estimator::UnbiasedIndeCateR { .. })
    }

    /// Notes `[rows, answers]` as the latest batch.
    pub(super) fn record(&self, log_probs: &Tensor<2>) {
        self.latest.record(log_probs);
    }

    pub(super) fn impossible_rows(&self) -> usize {
        self.latest.impossible_rows()
    }
}
