//! Fresh but repeatable randomness for each step.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::kernel::Seed;

/// A sequence of seeds. Clones share their position in it, because Burn clones a model for
/// validation and for each device, and those must not draw the same samples again.
#[derive(Debug, Clone)]
pub(super) struct Seeds {
    seed: Seed,
    step: Arc<AtomicU64>,
}

impl Seeds {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed: Seed::new(seed), step: Arc::default() }
    }

    pub(super) fn next(&self) -> Seed {
        let step = self.step.fetch_add(1, Ordering::Relaxed);
        self.seed.child(step as u32).child((step >> 32) as u32)
    }
}
