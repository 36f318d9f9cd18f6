//! The settings of a program's layer.

use crate::compile::Budget;
use crate::nn::config::config;
use crate::nn::estimator::Estimator;

config! {
    /// The settings of a [`ProgramLayer`](super::ProgramLayer).
    ProgramLayerConfig {
        /// Exact inference, top-k proofs, or sampling.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// What a query is estimated by if it passes the budget, which then starts afresh.
        fallback / with_fallback: Option<Estimator> as Estimator = None,
        /// The limits of grounding and compiling a query, in place of the program's own.
        budget / with_budget: Option<Budget> as Budget = None,
        /// Fixes the whole sequence of samples. Without a seed, the device's generator draws them.
        seed / with_seed: u64 = 0 => seed_is_set,
        /// Roughly the most memory of the shapes that are kept, in bytes. The latest batch's always stay.
        cache_bytes / with_cache_bytes: usize = 1 << 30,
    }
}
