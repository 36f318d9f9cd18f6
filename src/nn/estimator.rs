//! The choice between exact inference, parts, sampling and top-k proofs.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::kernel::{MOST_ROUNDS, MOST_SAMPLES, Sampling};
use crate::program::check_proof_count;

/// How a layer finds a rule's probability and its gradient: exactly, or by one of three approximations.
///
/// ```
/// use burn_amc::{Estimator, SemanticLossConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let sampled = SemanticLossConfig::new().with_estimator(Estimator::IndeCateR { samples: 64 }).init(&vars, &(x | y))?;
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Estimator {
    /// Compile the formula to a circuit, and count.
    #[default]
    Exact,
    /// Estimate by sampling, with IndeCateR's gradient, and never run the compiler (De Smet et al., 2023).
    ///
    /// The estimate of `P` is unbiased, but `−log` of it is not. The gradient in a logit is between
    /// −1 and 1, as the true one is. A row in which no sample, and no change of one variable in a
    /// sample, satisfies the formula counts as impossible for that step.
    IndeCateR {
        /// The samples per row and step.
        samples: usize,
    },
    /// Sample as `IndeCateR` does, but scale the gradient so that both `P` and its gradient are unbiased.
    ///
    /// Take `exp` of the log-probability to use it. The gradient of the logarithm itself can be too
    /// large by a factor of the number of variables.
    UnbiasedIndeCateR {
        /// The samples per row and step.
        samples: usize,
    },
    /// Split a conjunction into parts that compile, which agree by belief propagation.
    ///
    /// It is exact where the parts form a tree, and so for a rule that is small enough to be one
    /// part. Otherwise it is approximate, and its value can be far off where its gradient is good.
    /// [`Budget::part_edges`](crate::Budget::part_edges) limits the size of a part.
    Parts {
        /// The rounds of belief propagation. Zero gives the plain sum of the parts' losses.
        rounds: usize,
    },
    /// Keep the `k` most probable proofs of each atom, and count their disjunction exactly (Huang et al., 2021).
    /// Only a [`ProgramLayer`](super::ProgramLayer) has proofs.
    ///
    /// Without negation the result is a lower bound, which reaches the exact value as `k` grows. A negated atom
    /// has lost proofs too, so with negation, or with `findall` or `all` on uncertain goals, it can also be too high.
    /// The program's evidence is counted exactly. The gradient is that of the proofs that were kept.
    TopKProofs {
        /// The proofs per atom. Three is a usual choice.
        k: usize,
    },
}

impl Estimator {
    /// Returns an error unless a `ProgramLayer` can use this estimator, with these settings.
    pub(super) fn check_for_programs(self) -> Result<()> {
        match self {
            Self::TopKProofs { k } => check_proof_count(k),
            Self::Parts { .. } => {
                Err(Error::Invalid("a query is no conjunction, so a program cannot run in parts".into()))
            }
            Self::Exact | Self::IndeCateR { .. } | Self::UnbiasedIndeCateR { .. } => self.check(),
        }
    }

    /// Returns an error unless a `Rule` can use this estimator, with these settings.
    pub(super) fn check(self) -> Result<()> {
        match self {
            Self::TopKProofs { .. } => Err(Error::Invalid(
                "`Estimator::TopKProofs` needs a `ProgramLayer`, since a formula or a circuit has no proofs"
                    .into(),
            )),
            Self::Parts { rounds } if rounds > MOST_ROUNDS => {
                Err(Error::Invalid(format!("a rule in parts takes up to {MOST_ROUNDS} rounds, not {rounds}")))
            }
            _ => self.sampling().map_or(Ok(()), |own| check_samples(own.samples)),
        }
    }

    pub(super) fn sampling(self) -> Option<Sampling> {
        match self {
            Self::IndeCateR { samples } => Some(Sampling { samples, is_unbiased: false }),
            Self::UnbiasedIndeCateR { samples } => Some(Sampling { samples, is_unbiased: true }),
            Self::Exact | Self::Parts { .. } | Self::TopKProofs { .. } => None,
        }
    }
}

pub(super) fn check_samples(samples: usize) -> Result<()> {
    if (1..=MOST_SAMPLES).contains(&samples) {
        return Ok(());
    }
    Err(Error::Invalid(format!("IndeCateR takes 1 to {MOST_SAMPLES} samples, not {samples}")))
}
