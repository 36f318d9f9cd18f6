//! Fresh but repeatable randomness for each step.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use burn::tensor::{DType, Distribution, Tensor};

use crate::kernel::Seed;
use crate::ops::{Draw, Labels};

/// A sequence of seeds. Clones share their position in it, because Burn clones a model for
/// validation and for each device, and those must not draw the same samples again.
#[derive(Debug, Clone)]
pub(in crate::nn) struct Seeds {
    /// The user's seed. Without one, the device's own generator gives the random numbers.
    seed: Option<u64>,
    step: Arc<AtomicU64>,
}

impl Seeds {
    pub(in crate::nn) fn new(seed: Option<u64>) -> Self {
        Self { seed, step: Arc::default() }
    }

    /// Returns how many batches have drawn from the seed.
    pub(in crate::nn) fn step(&self) -> u64 {
        self.step.load(Ordering::Relaxed)
    }

    /// Resumes the sequence of `seed` after `step` batches.
    pub(in crate::nn) fn at_step(seed: Option<u64>, step: u64) -> Self {
        Self { seed, step: Arc::new(step.into()) }
    }

    /// Returns the randomness for the next batch. Without a seed it is a tensor on the device, so that nothing waits.
    pub(in crate::nn) fn next(&self, labels: &Labels) -> Draw {
        let Some(seed) = self.seed else {
            let (shape, range) = ([labels.rows(), 1], Distribution::Uniform(0.0, f64::from(1 << 24)));
            let noise =
                (shape[0] > 0).then(|| Tensor::random(shape, range, (&labels.tensor.device(), DType::I32)));
            return Draw(Seed::new(0), noise);
        };
        let step = self.step.fetch_add(1, Ordering::Relaxed);
        Draw(Seed::new(seed).child(step as u32).child((step >> 32) as u32), None)
    }
}
