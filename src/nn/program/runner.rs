//! Runs the networks of one batch, each after those whose outputs it takes.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use burn::tensor::Tensor;
use rustc_hash::{FxHashMap, FxHashSet};

use super::inputs::Inputs;
use super::networks::Networks;
use crate::error::{Error, Result};
use crate::kernel::Encoding;
use crate::ops::Labels;
use crate::program::{NetworkCall, Output, Program, Texts};

pub(super) struct Runner<'a> {
    program: &'a Program,
    networks: Networks<'a>,
    /// What the `nn/3` networks have returned.
    tensors: Vec<Tensor<2>>,
    /// For each term that names an `nn/3` output: its index in `tensors`, and its row there.
    places: FxHashMap<Arc<str>, (usize, usize)>,
}

impl<'a> Runner<'a> {
    pub(super) fn new(program: &'a Program, networks: Networks<'a>) -> Self {
        Self { program, networks, tensors: Vec::new(), places: FxHashMap::default() }
    }

    /// Runs each network on its rows of inputs, `rows[network]`. A network without rows gives `None`.
    pub(super) fn run(&mut self, rows: Vec<Vec<Texts>>) -> Result<Vec<Option<Labels>>> {
        self.make_tensors(rows.iter().flatten().flatten())?;
        let outputs = rows
            .into_iter()
            .enumerate()
            .map(|(network, rows)| (!rows.is_empty()).then(|| self.call(network, rows)));
        outputs.map(Option::transpose).collect()
    }

    /// Runs the `nn/3` networks whose outputs these terms name, in dependency order. A network waits until all its
    /// calls can run as one batch, unless it takes its own outputs.
    fn make_tensors<'t>(&mut self, terms: impl Iterator<Item = &'t Arc<str>>) -> Result<()> {
        let (mut waiting, mut unknown) = (Vec::<(Arc<str>, NetworkCall)>::new(), FxHashSet::default());
        let mut note = |term: &Arc<str>, waiting: &mut Vec<_>| {
            if !self.places.contains_key(term)
                && !unknown.contains(term)
                && let Some(call) = self.program.call_behind(term)
            {
                unknown.insert(term.clone());
                waiting.push((term.clone(), call));
            }
        };
        terms.for_each(|term| note(term, &mut waiting));
        let mut next = 0;
        while let Some((_, call)) = waiting.get(next) {
            call.inputs.clone().iter().for_each(|term| note(term, &mut waiting));
            next += 1;
        }
        while !waiting.is_empty() {
            let is_ready = |call: &NetworkCall| call.inputs.iter().all(|term| !unknown.contains(term));
            let calls = || waiting.iter().map(|(_, call)| call);
            let held_up: FxHashSet<usize> =
                calls().filter(|call| !is_ready(call)).map(|call| call.network).collect();
            let first =
                calls().filter(|call| is_ready(call)).min_by_key(|call| held_up.contains(&call.network));
            let network = first.expect("no term contains itself").network;
            let ready = waiting.extract_if(.., |(_, call)| call.network == network && is_ready(call));
            let (terms, rows): (Vec<_>, Vec<_>) = ready.map(|(term, call)| (term, call.inputs)).unzip();
            let output = self.call(network, rows)?.tensor;
            for (row, term) in terms.into_iter().enumerate() {
                unknown.remove(&term);
                self.places.insert(term, (self.tensors.len(), row));
            }
            self.tensors.push(output);
        }
        Ok(())
    }

    fn call(&mut self, network: usize, rows: Vec<Texts>) -> Result<Labels> {
        let (network, count) = (&self.program.networks()[network], rows.len());
        let refuse = |why: &str| Error::Invalid(format!("the network `{}` {why}", network.name));
        let places =
            rows.iter().flatten().filter_map(|term| Some((term.clone(), *self.places.get(term)?))).collect();
        let inputs = Inputs { rows, places, tensors: Arc::new(AssertUnwindSafe(self.tensors.clone())) };
        let outputs = self.networks.call(&network.name, &inputs).map_err(refuse)?;
        let shape = outputs.tensor.dims();
        let expected = match network.output {
            Output::Truth => [count, 1],
            Output::Values(values) => [count, values],
            Output::Tensor => [count, shape[1]],
        };
        if shape != expected {
            return Err(refuse(&format!("returned the shape {shape:?}, not {expected:?}")));
        }
        if outputs.encoding == Encoding::LogWeights || !outputs.is_plain() {
            return Err(refuse(
                "must return logits, log-probabilities or probabilities, without evidence or padding",
            ));
        }
        Ok(outputs)
    }
}
