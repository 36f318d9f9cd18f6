//! The settings of a program's layer.

use std::sync::Arc;

use burn::tensor::{Device, Tensor};

use super::ProgramLayer;
use super::learned::Learned;
use super::parameters::Parameters;
use super::query::Query;
use super::shapes::Shapes;
use crate::compile::Budget;
use crate::error::Error;
use crate::nn::config::config;
use crate::nn::estimator::Estimator;
use crate::nn::latest::Latest;
use crate::nn::rule::Seeds;
use crate::program::Program;

config! {
    /// The settings of a [`ProgramLayer`].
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

impl ProgramLayerConfig {
    /// The layer of a program, with its learnable probabilities on `device`.
    ///
    /// A clause with `t(P, Args)` gets a parameter for each instance that its body lists, or that the
    /// program's own queries and evidence need.
    ///
    /// # Errors
    ///
    /// If the estimator or the fallback has no samples or proofs, or is [`Estimator::Parts`].
    pub fn init(&self, program: &Program, device: &Device) -> Result<ProgramLayer, Error> {
        self.init_for(program, &[], device)
    }

    /// As [`init`](Self::init), with a parameter also for each instance of `t(P, Args)` that these
    /// queries need.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init), and if the program has such a clause and a query cannot be grounded.
    pub fn init_for(
        &self,
        program: &Program,
        queries: &[Query],
        device: &Device,
    ) -> Result<ProgramLayer, Error> {
        let shapes = Arc::new(Shapes::new(program, self, Seeds::new(self.fixed_seed()))?);
        let parameters = Arc::new(Parameters::new(shapes.program(), queries)?);
        let (logits, home) = (Learned::new(&parameters.list, device), Tensor::zeros([1], device));
        Ok(ProgramLayer { logits, home, shapes, parameters, latest: Latest::default() })
    }
}
