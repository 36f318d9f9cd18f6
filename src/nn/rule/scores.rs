//! The parameter of a rule with scores.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use burn::module::{
    Content, Devices, Module, ModuleDisplay, ModuleDisplayDefault, ModuleMapper, ModuleVisitor, Param,
};
use burn::tensor::{Device, Tensor};

use crate::nn::exact_param::map_unquantized;
use crate::ops::off_the_tape;

/// A module that is its parameter, if it has one, and so adds nothing to that one's path in a record.
#[derive(Debug, Clone, Default)]
pub(in crate::nn) struct LearnedScores {
    param: Option<Param<Tensor<1>>>,
    /// Whether some score is −∞.
    rules_out: bool,
}

fn has(scores: &Tensor<1>, value: f64) -> bool {
    scores.to_data().iter::<f64>().any(|score| score == value)
}

/// The parameter with other values, on their device, and as frozen or trainable as it was.
fn with_values(param: Param<Tensor<1>>, values: Tensor<1>) -> Param<Tensor<1>> {
    let id = param.id;
    param.map(|old| {
        let new = off_the_tape(values).without_autodiff();
        if !old.is_autodiff() {
            return new;
        }
        let new = new.autodiff().set_require_grad(old.is_require_grad());
        if old.is_distributed() { new.set_distributed(id) } else { new }
    })
}

impl LearnedScores {
    pub(super) fn zeros(count: usize, device: &Device) -> Self {
        Self {
            param: (count > 0).then(|| Param::from_tensor(Tensor::zeros([count], device))),
            rules_out: false,
        }
    }

    pub(in crate::nn) fn val(&self) -> Option<Tensor<1>> {
        self.param.as_ref().map(Param::val)
    }

    #[track_caller]
    pub(in crate::nn) fn set(self, function: &str, scores: Tensor<1>) -> Self {
        let (expected, actual) = (self.param.as_ref().map_or([0], |own| own.dims()), scores.dims());
        assert!(expected == actual, "{function}: expected scores of shape {expected:?}, got {actual:?}");
        let Some(param) = self.param else { return self };
        assert!(!has(&scores, f64::INFINITY), "{function}: a score is +∞: state what must hold in the rule");
        let param = if scores.is_autodiff() && !param.is_autodiff() { param.train() } else { param };
        Self { rules_out: has(&scores, f64::NEG_INFINITY), param: Some(with_values(param, scores)) }
    }
}

impl Module for LearnedScores {
    /// An optimiser would turn −∞ into NaN by weight decay, and every score with it if it takes their
    /// norm. So a mapper sees zero there, and the −∞ is put back unless the mapper loaded new scores.
    fn map<M: ModuleMapper>(self, mapper: &mut M) -> Self {
        let Some(mut param) = self.param else { return self };
        let ruled_out = self.rules_out.then(|| param.val().is_inf());
        let fill = |param: Param<Tensor<1>>, value: f32| match &ruled_out {
            Some(mask) => with_values(
                param.clone(),
                param.val().mask_fill(mask.clone().to_device(&param.device()), value),
            ),
            None => param,
        };
        let loaded = Arc::new(AtomicBool::new(false));
        let flag = loaded.clone();
        param = fill(param, 0.0).load_mapper(move |tensor| {
            flag.store(true, Ordering::Relaxed);
            tensor
        });
        param = map_unquantized(param, mapper);
        match loaded.load(Ordering::Relaxed) {
            true => Self { rules_out: has(&param.val(), f64::NEG_INFINITY), param: Some(param) },
            false => Self { param: Some(fill(param, f32::NEG_INFINITY)), ..self },
        }
    }

    fn visit<V: ModuleVisitor>(&self, visitor: &mut V) {
        self.param.visit(visitor);
    }

    fn collect_devices(&self, devices: Devices) -> Devices {
        self.param.collect_devices(devices)
    }

    fn fork(self, device: &Device) -> Self {
        Self { param: self.param.fork(device), ..self }
    }

    fn to_device(self, device: &Device) -> Self {
        Self { param: self.param.to_device(device), ..self }
    }

    fn train(self) -> Self {
        Self { param: self.param.train(), ..self }
    }

    fn valid(&self) -> Self {
        Self { param: self.param.valid(), ..*self }
    }

    fn materialize(self) -> Self {
        Self { param: self.param.materialize(), ..self }
    }
}

impl ModuleDisplayDefault for LearnedScores {
    fn content(&self, content: Content) -> Option<Content> {
        self.param.content(content)
    }
}

impl ModuleDisplay for LearnedScores {}
