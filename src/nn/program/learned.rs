//! A program's learnable probabilities, which are matched to their clauses on loading even if those were reordered.
//!
//! A record names a parameter by its position, and keeps its id. So the id has the [fingerprint](crate::nn::stamp) of
//! the parameter's clause. A record whose ids have none goes by position.
//! Safetensors and PyTorch files keep no ids. For those, a layer can name its parameters instead.

use std::sync::Arc;

use burn::module::{
    Content, Devices, Module, ModuleDisplay, ModuleDisplayDefault, ModuleMapper, ModuleVisitor, Param,
    ParamId,
};
use burn::tensor::{Device, Tensor, TensorData};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::nn::exact_param::map_unquantized;
use crate::nn::stamp::{IN_AN_ID, Mark, next_layer};
use crate::program::Parameter;

/// No learnable probability starts nearer to 0 or 1 than this, since its logit could never move.
const SMALLEST_INITIAL: f64 = 1e-6;

/// The logits of each learnable clause.
#[derive(Debug, Clone)]
pub(super) struct Learned {
    pub(super) logits: Vec<Param<Tensor<1>>>,
    /// Each clause's fingerprint and text.
    clauses: Arc<[(u32, String)]>,
    /// Each parameter's name in a checkpoint, if that is not its position.
    pub(super) names: Option<Arc<[String]>>,
}

fn fingerprint_in(id: ParamId) -> Option<u32> {
    Mark::Clause.fingerprint_in(id)
}

/// Fills in a distinct fingerprint for each clause, from a hash of its text. The clauses' order does not matter.
fn fingerprinted(mut clauses: Vec<(u32, String)>) -> Arc<[(u32, String)]> {
    let mut sorted: Vec<&mut (u32, String)> = clauses.iter_mut().collect();
    sorted.sort();
    let mut taken = FxHashSet::default();
    for (fingerprint, text) in sorted {
        *fingerprint = crc32fast::hash(text.as_bytes()) & IN_AN_ID;
        while !taken.insert(*fingerprint) {
            *fingerprint = (*fingerprint + 1) & IN_AN_ID;
        }
    }
    clauses.into()
}

/// Returns a parameter's starting logits: one for a clause with one head, and else one per value of its variable.
pub(super) fn initial_logits(parameter: &Parameter) -> Vec<f64> {
    let logs: Vec<f64> = parameter.initial.iter().map(|p| p.max(SMALLEST_INITIAL).ln()).collect();
    if let (1, &[no, yes]) = (parameter.heads.len(), &logs[..]) { vec![yes - no] } else { logs }
}

impl Learned {
    /// Creates the parameters at their initial probabilities.
    pub(super) fn new(parameters: &[Parameter], device: &Device) -> Self {
        let initial = |own| Tensor::from_data(TensorData::from(&initial_logits(own)[..]), device);
        Self::of(parameters, parameters.iter().map(initial).collect())
    }

    pub(super) fn of(parameters: &[Parameter], logits: Vec<Tensor<1>>) -> Self {
        let texts = parameters.iter().map(|parameter| match &parameter.owner.key {
            None => (0, parameter.clause.clone()),
            Some(key) => (0, format!("{} for {key}", parameter.clause)),
        });
        let clauses = fingerprinted(texts.collect());
        let layer = next_layer();
        let logits = logits.into_iter().zip(&*clauses).map(|(logits, (fingerprint, _))| {
            let mut logits = Param::from_tensor(logits);
            logits.id = Mark::Clause.id(*fingerprint, layer);
            logits
        });
        Self { logits: logits.collect(), clauses, names: None }
    }

    fn with(self, change: impl FnOnce(Vec<Param<Tensor<1>>>) -> Vec<Param<Tensor<1>>>) -> Self {
        Self { logits: change(self.logits), ..self }
    }

    /// Maps the parameters by position, and then moves each loaded one to the clause whose fingerprint its id has.
    ///
    /// Loading is the only mapping that changes ids. For a clause that the record lacks, the mapper is asked for a
    /// tensor named by the clause's text, so that Burn reports it as missing.
    fn map_by_position<M: ModuleMapper>(&self, mapper: &mut M) -> Vec<Param<Tensor<1>>> {
        let old = &self.logits;
        let new = old.iter().enumerate().map(|(place, old)| map_at(&place.to_string(), old, mapper));
        let new: Vec<_> = new.collect();
        let loaded: Vec<_> = new.iter().zip(old).filter(|(new, old)| new.id != old.id).collect();
        if loaded.is_empty() || loaded.iter().any(|(new, _)| fingerprint_in(new.id).is_none()) {
            return new;
        }
        let kept = new.iter().zip(old).filter(|(new, old)| new.id == old.id);
        let by_clause: FxHashMap<Option<u32>, &Param<Tensor<1>>> =
            kept.chain(loaded).map(|(new, _)| (fingerprint_in(new.id), new)).collect();
        let logits = old.iter().zip(&*self.clauses).map(|(old, (fingerprint, text))| {
            by_clause
                .get(&Some(*fingerprint))
                .map_or_else(|| map_at(text, old, mapper), |&found| found.clone())
        });
        logits.collect()
    }
}

/// Maps one parameter under a name.
fn map_at<M: ModuleMapper>(name: &str, old: &Param<Tensor<1>>, mapper: &mut M) -> Param<Tensor<1>> {
    mapper.enter_module(name, "Vec");
    let new = map_unquantized(old.clone(), mapper);
    mapper.exit_module(name, "Vec");
    new
}

impl Module for Learned {
    fn map<M: ModuleMapper>(self, mapper: &mut M) -> Self {
        let logits = match &self.names {
            Some(names) => {
                names.iter().zip(&self.logits).map(|(name, old)| map_at(name, old, mapper)).collect()
            }
            None => self.map_by_position(mapper),
        };
        Self { logits, ..self }
    }

    fn visit<V: ModuleVisitor>(&self, visitor: &mut V) {
        let Some(names) = &self.names else { return self.logits.visit(visitor) };
        for (name, logits) in names.iter().zip(&self.logits) {
            visitor.enter_module(name, "Vec");
            logits.visit(visitor);
            visitor.exit_module(name, "Vec");
        }
    }

    fn collect_devices(&self, devices: Devices) -> Devices {
        self.logits.collect_devices(devices)
    }

    fn fork(self, device: &Device) -> Self {
        self.with(|logits| logits.fork(device))
    }

    fn to_device(self, device: &Device) -> Self {
        self.with(|logits| logits.to_device(device))
    }

    fn train(self) -> Self {
        self.with(Module::train)
    }

    fn valid(&self) -> Self {
        Self { logits: self.logits.valid(), clauses: self.clauses.clone(), names: self.names.clone() }
    }

    fn materialize(self) -> Self {
        self.with(Module::materialize)
    }
}

impl ModuleDisplayDefault for Learned {
    fn content(&self, content: Content) -> Option<Content> {
        self.logits.content(content)
    }
}

impl ModuleDisplay for Learned {}
