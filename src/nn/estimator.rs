//! The choice between exact inference and sampling, and the probability that either gives.

use std::sync::{Arc, Mutex, PoisonError};

use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::compile::{Budget, Compiler};
use crate::error::{Error, Result};
use crate::kernel::{Constraint, Estimate, Logic, MOST_SAMPLES, Query};
use crate::logic::{Formula, Variables};
use crate::ops::{Call, Labels};

/// How the probability of a constraint and its gradient are found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Estimator {
    /// Compile the formula to a circuit, and count.
    #[default]
    Exact,
    /// Sample, and never run the compiler (De Smet et al., 2023).
    ///
    /// The estimate of `P` is unbiased, but `−log` of it is not. The gradient in a logit is between
    /// −1 and 1, as the true one is. A row in which no sample, and no change of one variable in a
    /// sample, satisfies the formula counts as impossible for that step.
    IndeCateR {
        /// The samples per row and step.
        samples: usize,
    },
    /// The same samples and `P`, with a gradient of `P` that is unbiased too.
    ///
    /// Take `exp` of the log-probability to use it. The gradient of the logarithm itself can be too
    /// large by a factor of the number of variables.
    UnbiasedIndeCateR {
        /// The samples per row and step.
        samples: usize,
    },
}

impl Estimator {
    /// The samples per row, if it samples.
    pub(super) fn samples(self) -> Option<usize> {
        match self {
            Self::IndeCateR { samples } | Self::UnbiasedIndeCateR { samples } => Some(samples),
            Self::Exact => None,
        }
    }
}

pub(super) fn check_samples(samples: usize) -> Result<()> {
    if (1..=MOST_SAMPLES).contains(&samples) {
        return Ok(());
    }
    Err(Error::Invalid(format!("IndeCateR takes 1 to {MOST_SAMPLES} samples, not {samples}")))
}

pub(super) fn check_one_root(circuit: &Circuit) -> Result<()> {
    match circuit.root_count() {
        1 => Ok(()),
        roots => Err(Error::Invalid(format!(
            "a layer needs a circuit with one root, not {roots}: pick one with `Circuit::root`"
        ))),
    }
}

/// The log-probability of one constraint, by either estimator.
#[derive(Debug, Clone)]
pub(super) struct Probability {
    constraint: Arc<Constraint>,
    estimator: Estimator,
    seeds: Seeds,
    latest: Latest,
}

impl Probability {
    pub(super) fn of_formula(
        variables: &Variables,
        formula: &Formula,
        estimator: Estimator,
        budget: Budget,
        seeds: Seeds,
    ) -> Result<Self> {
        if estimator == Estimator::Exact {
            return Self::of_circuit(
                &Compiler::new().with_budget(budget).compile(variables, formula)?,
                estimator,
                seeds,
            );
        }
        Self::new(Constraint::uncompiled(variables, formula)?, estimator, seeds)
    }

    pub(super) fn of_circuit(circuit: &Circuit, estimator: Estimator, seeds: Seeds) -> Result<Self> {
        check_one_root(circuit)?;
        Self::new(Constraint::new(Logic::Circuit(circuit.clone())), estimator, seeds)
    }

    fn new(constraint: Arc<Constraint>, estimator: Estimator, seeds: Seeds) -> Result<Self> {
        estimator.samples().map_or(Ok(()), check_samples)?;
        Ok(Self { constraint, estimator, seeds, latest: Latest::default() })
    }

    pub(super) fn variables(&self) -> &Variables {
        self.constraint.variables()
    }

    /// `log P(φ ∧ evidence)` for each row.
    #[track_caller]
    pub(super) fn log(&self, function: &str, labels: Labels) -> Tensor<1> {
        let sampled = |samples, estimate| Query::IndeCateR { samples, estimate, seed: self.seeds.next() };
        let query = match self.estimator {
            Estimator::Exact => Query::LogCount,
            Estimator::IndeCateR { samples } => sampled(samples, Estimate::Bounded),
            Estimator::UnbiasedIndeCateR { samples } => sampled(samples, Estimate::Unbiased),
        };
        let log_probs = Call::new(function, &self.constraint, labels).values(query);
        self.record(&log_probs);
        log_probs.squeeze_dim(1)
    }

    /// Notes `[rows, answers]` as the latest batch.
    pub(super) fn record(&self, log_probs: &Tensor<2>) {
        self.latest.record(log_probs);
    }

    pub(super) fn impossible_rows(&self) -> usize {
        self.latest.impossible_rows()
    }
}

/// A layer's latest log-probabilities, `[rows, answers]`. They stay on their device until someone
/// asks about them.
#[derive(Clone, Default)]
pub(super) struct Latest(Arc<Mutex<Option<Tensor<2>>>>);

impl Latest {
    pub(super) fn record(&self, log_probs: &Tensor<2>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(log_probs.clone().without_autodiff());
    }

    /// The rows in which no answer is possible.
    pub(super) fn impossible_rows(&self) -> usize {
        let latest = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        match latest.as_ref().map(Tensor::dims).zip(latest) {
            None | Some(([0, _], _)) => 0,
            Some(([rows, 0], _)) => rows,
            Some(([_, answers], log_probs)) => {
                let log_probs: Vec<f64> = log_probs.into_data().iter().collect();
                log_probs.chunks(answers).filter(|row| row.iter().all(|&x| x == f64::NEG_INFINITY)).count()
            }
        }
    }
}

impl std::fmt::Debug for Latest {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}
