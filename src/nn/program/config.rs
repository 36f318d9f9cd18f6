//! The settings of a program's layer.

use crate::compile::Budget;
use crate::nn::config::config;
use crate::nn::estimator::Estimator;

config! {
    /// The settings of a [`ProgramLayer`](super::ProgramLayer).
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_amc::{Estimator, nn::{Networks, ProgramLayerConfig, Query}, program::Program};
    ///
    /// let config = ProgramLayerConfig::new().with_fallback(Estimator::TopKProofs { k: 3 });
    /// let layer = config.init(&Program::parse("0.25::coin(heads); 0.75::coin(tails).")?, &Device::flex())?;
    /// let log_prob = layer.log_prob(&[Query::new("coin(heads)")], Networks::new())?;
    /// assert!((log_prob.exp().into_scalar::<f32>() - 0.25).abs() < 1e-6);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ProgramLayerConfig {
        /// Exact inference, top-k proofs, or sampling.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The estimator for a query on which the first one runs out of budget. It gets a fresh budget.
        fallback / with_fallback: Option<Estimator> as Estimator = None,
        /// The limits of grounding and compiling a query, in place of the program's own.
        budget / with_budget: Option<Budget> as Budget = None,
        /// The seed that makes all sampling repeatable. Without one, the device's generator draws the samples.
        seed / with_seed: u64 = 0 => seed_is_set,
        /// Roughly the most bytes that the cache of grounded queries may take. The latest batch's always stay.
        cache_bytes / with_cache_bytes: usize = 1 << 30,
    }
}
