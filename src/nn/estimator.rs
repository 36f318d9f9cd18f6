//! The choice between exact inference, parts and sampling.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::kernel::{MOST_ROUNDS, MOST_SAMPLES, Sampling};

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
    /// Split a conjunction into parts that compile, which agree by belief propagation.
    ///
    /// It is exact where the parts form a tree, and so for a rule that is small enough to be one
    /// part. Otherwise it is approximate, and its value can be far off where its gradient is good.
    /// [`Budget::part_edges`](crate::Budget::part_edges) limits the size of a part.
    Parts {
        /// How often the parts exchange marginals. Zero gives the plain sum of their losses.
        rounds: usize,
    },
}

impl Estimator {
    pub(super) fn check(self) -> Result<()> {
        match self {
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
            Self::Exact | Self::Parts { .. } => None,
        }
    }
}

pub(super) fn check_samples(samples: usize) -> Result<()> {
    if (1..=MOST_SAMPLES).contains(&samples) {
        return Ok(());
    }
    Err(Error::Invalid(format!("IndeCateR takes 1 to {MOST_SAMPLES} samples, not {samples}")))
}
