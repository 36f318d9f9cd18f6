//! One step of gradient descent, which every example's loop is made of.

use burn::optim::{AdamConfig, GradientsParams, ModuleOptimizer};
use burn::prelude::*;

/// An optimiser with its state.
pub(crate) struct Descent(pub(crate) ModuleOptimizer);

impl Descent {
    #[allow(dead_code, reason = "the shared loop decays its weights")]
    pub(crate) fn adam() -> Self {
        Self(AdamConfig::new().init())
    }

    /// Takes one optimiser step on `loss` at the learning rate `rate`, and returns the updated model.
    pub(crate) fn step<M: Module>(&mut self, rate: f64, model: M, loss: &Tensor<1>) -> M {
        let gradients = GradientsParams::from_grads(loss.backward(), &model);
        self.0.step(rate, model, gradients)
    }
}
