//! The training loop that the examples share: AdamW with a one-cycle learning-rate schedule.

#[path = "descent.rs"]
mod descent;

use std::cell::Cell;
use std::time::{Duration, Instant};

use burn::optim::AdamWConfig;
use burn::prelude::*;
use indicatif::{ProgressBar, ProgressStyle};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use self::descent::Descent;
use crate::setup::Result;

#[derive(Clone, Copy)]
pub(crate) struct Training {
    pub(crate) epochs: usize,
    /// The batch size.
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
        let (mut optimizer, mut losses) = (self.optimizer(), Vec::new());
        let bar = self.bar(items.len())?;
        for epoch in 0..self.epochs {
            let rate = |done: f64| self.rate((epoch as f64 + done) / self.epochs as f64);
            let mean;
            (model, mean) = self.epoch(model, &mut optimizer, items, rng, &mut loss, rate, &bar)?;
            let note = after_epoch(&model);
            bar.suspend(|| println!("epoch {:2}: loss {mean:.4}{note}", epoch + 1));
            losses.push(mean);
        }
        bar.finish_and_clear();
        Ok((model, losses))
    }

    /// Minimises `loss` at the peak rate, with early stopping on `score`. Returns the model with the best score, and
    /// how many epochs it had trained for.
    #[allow(dead_code, reason = "not every example holds items out")]
    pub(crate) fn fit_while_better<M: Module, T>(
        self,
        mut model: M,
        items: &mut [T],
        rng: &mut StdRng,
        mut loss: impl FnMut(&M, &[T], &mut StdRng) -> Result<Tensor<1>>,
        score: impl Fn(&M) -> f64,
    ) -> Result<(M, usize)> {
        let (mut optimizer, mut best) = (self.optimizer(), (f64::NEG_INFINITY, model.clone(), 0));
        let bar = self.bar(items.len())?;
        for epoch in 1..=self.epochs {
            let mean;
            (model, mean) =
                self.epoch(model, &mut optimizer, items, rng, &mut loss, |_| self.peak_rate, &bar)?;
            let score = score(&model);
            bar.suspend(|| println!("epoch {epoch:2}: loss {mean:.4}, held-out score {score:.4}"));
            if score > best.0 + 5e-4 {
                best = (score, model.clone(), epoch);
            } else if epoch >= best.2 + best.2 / 4 + 6 {
                break;
            }
        }
        bar.finish_and_clear();
        Ok((best.1, best.2))
    }

    /// Trains for one epoch, and returns the model and the mean loss. `rate` maps the fraction of the epoch that is
    /// done to a learning rate.
    #[allow(clippy::too_many_arguments, reason = "they are the state of both loops")]
    fn epoch<M: Module, T>(
        self,
        mut model: M,
        optimizer: &mut Descent,
        items: &mut [T],
        rng: &mut StdRng,
        loss: &mut impl FnMut(&M, &[T], &mut StdRng) -> Result<Tensor<1>>,
        rate: impl Fn(f64) -> f64,
        bar: &ProgressBar,
    ) -> Result<(M, f64)> {
        items.shuffle(rng);
        let (steps, mut total) = (items.len().div_ceil(self.batch), None::<Tensor<1>>);
        for (step, items) in items.chunks(self.batch).enumerate() {
            let loss = loss(&model, items, rng)?;
            model = optimizer.step(rate(step as f64 / steps as f64), model, &loss);
            total = Some(total.into_iter().fold(loss.detach(), |loss, total| loss + total));
            bar.inc(1);
        }
        Ok((model, total.map_or(0.0, |total| total.into_scalar::<f64>() / steps as f64)))
    }

    fn optimizer(self) -> Descent {
        Descent(AdamWConfig::new().with_weight_decay(self.weight_decay).init())
    }

    fn bar(self, items: usize) -> Result<ProgressBar> {
        let style = ProgressStyle::with_template("{bar:40} {pos}/{len} steps, {eta} left")?;
        Ok(ProgressBar::new((self.epochs * items.div_ceil(self.batch)) as u64).with_style(style))
    }

    /// Returns the learning rate at `progress` from 0 to 1: a cosine warm-up for the first 30%, then cosine decay to 0.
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
