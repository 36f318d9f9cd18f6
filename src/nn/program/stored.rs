//! A program's layer as a saved layer [stores](crate::stored) it: all but the program, which may have closures.

use std::sync::Arc;

use burn::config::Config;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::cache::{Entry, Key};
use super::counted::Counted;
use super::learned::{Learned, initial_logits};
use super::parameters::Parameters;
use super::shape::{Evaluator, QueryShape};
use super::shapes::Shapes;
use super::{ProgramLayer, ProgramLayerConfig};
use crate::error::{Error, Result};
use crate::nn::latest::Latest;
use crate::nn::rule::{Seeds, StoredRule};
use crate::nn::saved::{StoredValues, fault, malformed, saves};
use crate::program::{Parameter, Program, Source, StoredProofGraph};

#[derive(Serialize, Deserialize)]
struct StoredLayer {
    /// The [fingerprint](Program::fingerprint) of the program.
    program: u32,
    /// The JSON of the config.
    config: String,
    /// How many batches have drawn samples from the config's seed.
    step: u64,
    parameters: Vec<(Parameter, StoredValues)>,
    has_named_parameters: bool,
    entries: Vec<(Key, StoredEntry)>,
}

#[derive(Serialize, Deserialize)]
enum StoredEntry {
    Shape {
        sources: Vec<(usize, Source)>,
        names: Vec<String>,
        answers: Vec<Vec<String>>,
        evaluator: StoredEvaluator,
    },
    Unshared,
    /// The error message of a goal that exceeded its budget. It is saved so that a loaded layer goes straight to the
    /// fallback, without using up the budget again.
    OutOfBudget(String),
}

#[derive(Serialize, Deserialize)]
enum StoredEvaluator {
    Counted { rule: Box<StoredRule>, root: Option<u32>, has_evidence: bool, bytes: u64 },
    Searched(Box<StoredProofGraph>, usize),
}

impl ProgramLayer {
    fn stored(&self) -> Result<StoredLayer> {
        let values = self.logits.logits.iter().map(|logits| StoredValues::of(logits.val()));
        let entries = self.shapes.cache().entries();
        let entries = entries
            .into_iter()
            .filter_map(|(key, entry)| stored_entry(&entry).map(|entry| Some((key, entry?))).transpose());
        Ok(StoredLayer {
            program: self.shapes.program().fingerprint(),
            config: self.shapes.config.to_string(),
            step: self.shapes.seeds.step(),
            parameters: self.parameters.list.iter().cloned().zip(values).collect(),
            has_named_parameters: self.logits.names.is_some(),
            entries: entries.collect::<Result<_>>()?,
        })
    }

    fn restored(form: StoredLayer, program: &Program, device: &Device) -> Result<Self> {
        if form.program != program.fingerprint() {
            return Err(fault(
                "the layer was saved for another program: its text, its facts from Rust and the names of its \
                 closures must be the same, and in the same order"
                    .into(),
            ));
        }
        let config = ProgramLayerConfig::load_binary(form.config.as_bytes()).map_err(|_| malformed())?;
        let shapes = Shapes::new(program, &config, Seeds::at_step(config.fixed_seed(), form.step))?;
        let entries =
            form.entries.into_iter().map(|(key, own)| Ok((key, restored_entry(own, &shapes.seeds, device)?)));
        let entries = entries.collect::<Result<_>>()?;
        shapes.cache().keep(entries, usize::MAX);
        shapes.cache().grounded = 0;

        let (list, values): (Vec<_>, Vec<_>) = form.parameters.into_iter().unzip();
        let logits =
            list.iter().zip(values).map(|(own, values)| values.restored(initial_logits(own).len(), device));
        let layer = Self {
            logits: Learned::of(&list, logits.collect::<Result<_>>()?),
            home: Tensor::zeros([1], device),
            shapes: Arc::new(shapes),
            parameters: Arc::new(Parameters::of(list)),
            latest: Latest::default(),
        };
        Ok(if form.has_named_parameters { layer.with_named_parameters() } else { layer })
    }
}

saves!(
    ProgramLayer,
    /// The file has the queries that the layer had grounded, and any others are grounded when they are met. It does not
    /// have the `program`, and it is an error if that is not the one that the layer was saved with.
    program: &Program
);

/// Converts a cache entry for saving. Returns `None` for an error other than running out of budget, since that is cheap
/// to find again.
fn stored_entry(entry: &Entry) -> Result<Option<StoredEntry>> {
    let QueryShape { sources, names, answers, evaluator, .. } = match entry {
        Entry::Shape(shape) => &**shape,
        Entry::Unshared => return Ok(Some(StoredEntry::Unshared)),
        Entry::Failed(fault) if let Error::OutOfBudget(message) = &**fault => {
            return Ok(Some(StoredEntry::OutOfBudget(message.clone())));
        }
        Entry::Failed(_) => return Ok(None),
    };
    let evaluator = match evaluator {
        Evaluator::Counted(own) => StoredEvaluator::Counted {
            rule: Box::new(StoredRule::of(&own.rule)?),
            root: own.root.map(|root| root.index() as u32),
            has_evidence: own.has_evidence,
            bytes: own.bytes as u64,
        },
        Evaluator::Searched(graph, k) => StoredEvaluator::Searched(Box::new(StoredProofGraph::of(graph)), *k),
    };
    Ok(Some(StoredEntry::Shape {
        sources: sources.clone(),
        names: names.clone(),
        answers: answers.clone(),
        evaluator,
    }))
}

fn restored_entry(entry: StoredEntry, seeds: &Seeds, device: &Device) -> Result<Entry> {
    let (sources, names, answers, evaluator) = match entry {
        StoredEntry::Shape { sources, names, answers, evaluator } => (sources, names, answers, evaluator),
        StoredEntry::Unshared => return Ok(Entry::Unshared),
        StoredEntry::OutOfBudget(message) => return Ok(Entry::Failed(Arc::new(Error::OutOfBudget(message)))),
    };
    let evaluator = match evaluator {
        StoredEvaluator::Counted { rule, root, has_evidence, bytes } => {
            let rule = rule.restored(Some(seeds), device)?;
            let root = root.map(|root| rule.variables().at(root).ok_or_else(malformed)).transpose()?;
            // Sums of these estimates must not overflow on a 32-bit target.
            let bytes = bytes.min(usize::MAX as u64 >> 4) as usize;
            Evaluator::Counted(Counted::of(rule, root, answers.len(), has_evidence, bytes))
        }
        StoredEvaluator::Searched(graph, k) => {
            let own = sources.iter().map(|own| own.1.clone()).collect();
            Evaluator::Searched(
                Box::new(graph.restored(own, names.clone(), answers.clone()).ok_or_else(malformed)?),
                k,
            )
        }
    };
    Ok(Entry::Shape(Arc::new(QueryShape::of(sources, names, answers, evaluator))))
}
