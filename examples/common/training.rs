//! The training loop that the examples share: AdamW under a one-cycle rate.

use std::cell::Cell;
use std::time::{Duration, Instant};

use burn::optim::{AdamWConfig, GradientsParams};
use burn::prelude::*;
use indicatif::{ProgressBar, ProgressStyle};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::setup::Result;

#[derive(Clone, Copy)]
pub(crate) struct Training {
    pub(crate) epochs: usize,
    /// The items of a step.
    pub(crate) batch: usize,
    pub(crate) peak_rate: f64,
    pub(crate) weight_decay: f32,
}

impl Training {
    pub(crate) fn new(epochs: usize, batch: usize) -> Self {
        Self { epochs, batch, peak_rate: 2e-3, weight_decay: 1e-4 }
    }

    /// Minimises `loss`, and returns the model with each epoch's mean loss. `after_epoch` may add
    /// a note to that epoch's line.
    pub(crate) fn fit<M: Module, T>(
        self,
        mut model: M,
        items: &mut [T],
        rng: &mut StdRng,
        mut loss: impl FnMut(&M, &[T], &mut StdRng) -> Result<Tensor<1>>,
        mut after_epoch: impl FnMut(&M) -> String,
    ) -> Result<(M, Vec<f64>)> {
        let steps = items.len().div_ceil(self.batch);
        let style = ProgressStyle::with_template("{bar:40} {pos}/{len} steps, {eta} left")?;
        let bar = ProgressBar::new((self.epochs * steps) as u64).with_style(style);
        let (mut optimizer, mut losses) =
            (AdamWConfig::new().with_weight_decay(self.weight_decay).init(), Vec::new());
        for epoch in 0..self.epochs {
            items.shuffle(rng);
            let mut total: Option<Tensor<1>> = None;
            for (step, items) in items.chunks(self.batch).enumerate() {
                let loss = loss(&model, items, rng)?;
                let grads = GradientsParams::from_grads(loss.backward(), &model);
                let rate = self.rate((epoch * steps + step) as f64 / (self.epochs * steps) as f64);
                model = optimizer.step(rate, model, grads);
                total = Some(total.into_iter().fold(loss.detach(), |loss, total| loss + total));
                bar.inc(1);
            }
            losses.push(total.map_or(0.0, |total| total.into_scalar::<f64>() / steps as f64));
            let note = after_epoch(&model);
            bar.suspend(|| println!("epoch {:2}: loss {:.4}{note}", epoch + 1, losses[epoch]));
        }
        bar.finish_and_clear();
        Ok((model, losses))
    }

    /// Up for 30% of the steps, then down to nothing.
    fn rate(self, progress: f64) -> f64 {
        let ease = |x: f64| (1.0 - (x * std::f64::consts::PI).cos()) / 2.0;
        self.peak_rate
            * if progress < 0.3 { 0.04 + 0.96 * ease(progress / 0.3) } else { ease((1.0 - progress) / 0.7) }
    }
}

/// Adds up the time of some steps.
#[derive(Default)]
#[allow(dead_code, reason = "not every example times its parts")]
pub(crate) struct Stopwatch(Cell<Duration>);

#[allow(dead_code, reason = "not every example times its parts")]
impl Stopwatch {
    pub(crate) fn time<R>(&self, work: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = work();
        self.0.set(self.0.get() + start.elapsed());
        result
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.0.get().as_secs_f64()
    }
}
