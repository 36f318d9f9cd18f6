//! A rule's learnable scores, as a Burn module.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use burn::module::{
    Content, Devices, Module, ModuleDisplay, ModuleDisplayDefault, ModuleMapper, ModuleVisitor, Param,
};
use burn::tensor::{Device, Tensor, try_read_sync};

use crate::nn::exact_param::map_unquantized;
use crate::nn::stamp::{IN_AN_ID, Mark, next_layer};
use crate::ops::off_the_tape;

/// The name of a tensor that no record has. It is requested so that loading another rule's scores fails with this text.
const OF_ANOTHER_RULE: &str = "(the saved scores were trained under another rule: see `without_rule_check`)";

/// A rule's learnable scores, if it has any. The module adds no level to its parameter's path in a record.
#[derive(Debug, Clone, Default)]
pub(in crate::nn) struct LearnedScores {
    param: Option<Param<Tensor<1>>>,
    /// Whether some score may be −∞.
    rules_out: bool,
    /// The fingerprint of the rule and its score tables, which is also stored in the parameter's id.
    pub(super) fingerprint: u32,
    /// Whether scores of another rule may be loaded.
    pub(in crate::nn) takes_any: bool,
}

/// Whether some score has this value. It is unknown where the device cannot be waited for, as in a browser.
fn has(scores: &Tensor<1>, value: f64) -> Option<bool> {
    let data = try_read_sync(scores.to_data_async())?.ok()?;
    Some(data.iter::<f64>().any(|score| score == value))
}

fn may_rule_out(scores: &Tensor<1>) -> bool {
    has(scores, f64::NEG_INFINITY) != Some(false)
}

/// Returns the parameter with new values, on their device, and as frozen or trainable as it was.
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
    /// Wraps `scores` as the parameter of the rule with this fingerprint. `rules_out` says whether some may be −∞.
    pub(super) fn new(scores: Tensor<1>, fingerprint: u32, rules_out: bool) -> Self {
        let mut param = Param::from_tensor(scores);
        param.id = Mark::ScoredRule.id(fingerprint, next_layer());
        Self { param: Some(param), rules_out, fingerprint: fingerprint & IN_AN_ID, takes_any: false }
    }

    pub(in crate::nn) fn val(&self) -> Option<Tensor<1>> {
        self.param.as_ref().map(Param::val)
    }

    #[track_caller]
    pub(in crate::nn) fn set(self, function: &str, scores: Tensor<1>) -> Self {
        let (expected, actual) = (self.param.as_ref().map_or([0], |own| own.dims()), scores.dims());
        assert!(expected == actual, "{function}: expected scores of shape {expected:?}, got {actual:?}");
        let Some(param) = self.param else { return self };
        let is_bounded = has(&scores, f64::INFINITY) != Some(true);
        assert!(is_bounded, "{function}: a score is +∞: state what must hold in the rule");
        let param = if scores.is_autodiff() && !param.is_autodiff() { param.train() } else { param };
        Self { rules_out: may_rule_out(&scores), param: Some(with_values(param, scores)), ..self }
    }

    /// Takes the scores that a mapper has loaded, unless their id says that they are of another rule.
    ///
    /// A mapper cannot be handed an error. So it is asked for a tensor that no record has, which it reports as missing.
    fn loaded<M: ModuleMapper>(self, mut param: Param<Tensor<1>>, mapper: &mut M) -> Self {
        // An id without a fingerprint is only replaced if `takes_any`, since an optimiser's state is keyed by id.
        if Mark::ScoredRule.fingerprint_in(param.id).map_or(self.takes_any, |saved| saved != self.fingerprint)
        {
            if !self.takes_any {
                mapper.enter_module(OF_ANOTHER_RULE, "Vec");
                mapper.map_float(param);
                mapper.exit_module(OF_ANOTHER_RULE, "Vec");
                return self;
            }
            param.id = Mark::ScoredRule.id(self.fingerprint, next_layer());
        }
        Self { rules_out: may_rule_out(&param.val()), param: Some(param), ..self }
    }
}

impl Module for LearnedScores {
    /// An optimiser would turn −∞ into NaN by weight decay, and every score with it if it takes their
    /// norm. So a mapper sees zero there, and the −∞ is put back unless the mapper loaded new scores.
    fn map<M: ModuleMapper>(self, mapper: &mut M) -> Self {
        let Some(mut param) = self.param.clone() else { return self };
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
            true => self.loaded(param, mapper),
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
