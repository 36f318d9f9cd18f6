//! How a record says which rule its parameters were trained under.
//!
//! A record has no place for a rule, but it keeps each parameter's id. So a learned parameter's id has 20 bits that
//! mark its kind, 28 of a fingerprint (a hash of its rule or clause), and 16 that tell layers apart. An id without the
//! mark is from a record that has no fingerprints. A [`RuleStamp`] has the fingerprint in a tensor's name, which every
//! store keeps.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU16, Ordering};

use burn::module::{
    Content, Devices, Module, ModuleDisplay, ModuleDisplayDefault, ModuleMapper, ModuleVisitor, Param,
    ParamId,
};
use burn::tensor::{Device, Int, Tensor};

/// The mask for the 28 bits of a fingerprint that fit in a parameter's id.
pub(super) const IN_AN_ID: u32 = (1 << 28) - 1;

/// The top 20 bits of a parameter's id, which say whether its fingerprint is that of a clause or of a scored rule.
#[derive(Clone, Copy)]
pub(super) enum Mark {
    Clause = 0xa3c71,
    ScoredRule = 0xa3c72,
}

impl Mark {
    pub(super) fn id(self, fingerprint: u32, layer: u16) -> ParamId {
        ((self as u64) << 44 | u64::from(fingerprint & IN_AN_ID) << 16 | u64::from(layer)).into()
    }

    /// The fingerprint in an id, if that has this mark.
    pub(super) fn fingerprint_in(self, id: ParamId) -> Option<u32> {
        (id.val() >> 44 == self as u64).then_some((id.val() >> 16) as u32 & IN_AN_ID)
    }
}

/// Returns a fresh number for a layer's parameter ids. An optimiser keys its state by id, so two layers of one rule
/// need different ids.
pub(super) fn next_layer() -> u16 {
    static LAYERS: LazyLock<AtomicU16> = LazyLock::new(|| AtomicU16::new(rand::random()));
    LAYERS.fetch_add(1, Ordering::Relaxed)
}

/// A marker to keep in your model, so that loading the model's record under another rule is an error.
///
/// Learned scores and probabilities check their rule by themselves, in Burn's own records. A stamp also guards
/// a network that was trained under a rule without parameters, and it works in safetensors and PyTorch files. It is one
/// integer tensor whose name has the rule's fingerprint, so another rule's stamp is a missing tensor.
///
/// The fingerprint covers the variables, the formula, the names of tags and any scores. It does not cover the budget,
/// nor the estimator of a rule without automata. The same rule has another fingerprint if it is built from its circuit.
/// Get a stamp from [`Rule::stamp`](super::Rule::stamp) or [`ProgramLayer::stamp`](super::ProgramLayer::stamp).
///
/// ```
/// use burn::{nn::{Linear, LinearConfig}, prelude::*};
/// use burn_amc::{RuleConfig, Variables, logic::bio, nn::RuleStamp};
///
/// #[derive(Module, Debug)]
/// struct Tagger {
///     head: Linear,
///     stamp: RuleStamp,
/// }
///
/// let tagger = |tags: [&str; 3]| {
///     let (mut vars, device) = (Variables::new(), Device::flex());
///     let formula = bio(&vars.open_sequence("tag", 3), &tags);
///     let stamp = RuleConfig::new().init(&vars, &formula)?.stamp(&device)?;
///     Ok::<_, burn_amc::Error>(Tagger { head: LinearConfig::new(8, 3).init(&device), stamp })
/// };
/// let record = tagger(["O", "B-PER", "I-PER"])?.into_record();
/// assert!(tagger(["O", "B-PER", "I-PER"])?.try_load_record(record.clone()).is_ok());
/// assert!(tagger(["I-PER", "B-PER", "O"])?.try_load_record(record).is_err());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct RuleStamp {
    name: String,
    /// A dummy that is saved under `name`. It is an integer, so optimisers and quantizers leave it alone.
    tensor: Param<Tensor<1, Int>>,
}

impl RuleStamp {
    pub(super) fn new(fingerprint: u64, device: &Device) -> Self {
        let tensor = Param::initialized(ParamId::new(), Tensor::zeros([1], device));
        Self { name: format!("trained_under_rule_{fingerprint:016x}"), tensor }
    }
}

const CONTAINER: &str = "Struct:RuleStamp";

impl Module for RuleStamp {
    fn map<M: ModuleMapper>(self, mapper: &mut M) -> Self {
        mapper.enter_module(&self.name, CONTAINER);
        let tensor = Module::map(self.tensor, mapper);
        mapper.exit_module(&self.name, CONTAINER);
        Self { tensor, ..self }
    }

    fn visit<V: ModuleVisitor>(&self, visitor: &mut V) {
        visitor.enter_module(&self.name, CONTAINER);
        self.tensor.visit(visitor);
        visitor.exit_module(&self.name, CONTAINER);
    }

    fn collect_devices(&self, devices: Devices) -> Devices {
        self.tensor.collect_devices(devices)
    }

    fn fork(self, device: &Device) -> Self {
        Self { tensor: self.tensor.fork(device), ..self }
    }

    fn to_device(self, device: &Device) -> Self {
        Self { tensor: Module::to_device(self.tensor, device), ..self }
    }

    fn train(self) -> Self {
        Self { tensor: self.tensor.train(), ..self }
    }

    fn valid(&self) -> Self {
        Self { name: self.name.clone(), tensor: self.tensor.valid() }
    }

    fn materialize(self) -> Self {
        self
    }
}

impl ModuleDisplayDefault for RuleStamp {
    fn content(&self, content: Content) -> Option<Content> {
        content.add_formatted(&self.name).optional()
    }
}

impl ModuleDisplay for RuleStamp {}
