//! A query's shape, which is grounded once for all the rows that have it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::counted::Counted;
use super::placeholders::Placeholders;
use super::query::Query;
use crate::error::{Error, Result};
use crate::nn::estimator::Estimator;
use crate::nn::rule::Seeds;
use crate::program::{Goal, Grounding, Program, ProofGraph, Source};

/// Roughly the memory for each text, beside its length.
const BYTES_PER_TEXT: usize = 96;

/// Its *roots* are its answers, and then one that is false.
pub(super) struct QueryShape {
    /// Roughly its memory.
    pub(super) bytes: usize,
    /// How many columns each variable has, and where they come from.
    pub(super) sources: Vec<(usize, Source)>,
    pub(super) evaluator: Evaluator,
    pub(super) names: Vec<String>,
    pub(super) answers: Vec<Vec<String>>,
    roots: FxHashMap<Vec<String>, i32>,
}

pub(super) enum Evaluator {
    Counted(Counted),
    /// Each row searches the graph for this many proofs.
    Searched(Box<ProofGraph>, usize),
}

/// One query of a batch.
pub(super) struct QueryRow {
    pub(super) shape: Arc<QueryShape>,
    pub(super) placeholders: Placeholders,
    /// Why the shape is the fallback's, if it is.
    pub(super) overrun: Option<Arc<Error>>,
}

impl QueryShape {
    /// There is none if the goal must be grounded with its own tensors in place of the placeholders.
    pub(super) fn new(
        program: &Program,
        (goal, placeholders): (&Goal, &Placeholders),
        estimator: Estimator,
        seeds: &Seeds,
    ) -> Result<Option<Self>> {
        let stand_ins = placeholders.stand_ins();
        if let Estimator::TopKProofs { k } = estimator {
            let Some(graph) = program.proof_graph(goal, &stand_ins)? else { return Ok(None) };
            let columns = graph.values().map(|values| values.unwrap_or(1));
            let sources = columns.zip(graph.sources.iter().cloned()).collect();
            let (names, answers) = (graph.names.clone(), graph.answers.clone());
            return Ok(Some(Self::of(sources, names, answers, Evaluator::Searched(Box::new(graph), k))));
        }
        let Some(mut grounding) = program.ground(goal, &stand_ins)? else { return Ok(None) };
        let counted = Counted::new(&mut grounding, estimator, program.budget(), seeds)?;
        let columns: Vec<usize> = grounding.variables().iter().map(|variable| variable.columns()).collect();
        let Grounding { sources, names, answers, .. } = grounding;
        Ok(Some(Self::of(
            columns.into_iter().zip(sources).collect(),
            names,
            answers,
            Evaluator::Counted(counted),
        )))
    }

    pub(super) fn of(
        sources: Vec<(usize, Source)>,
        names: Vec<String>,
        answers: Vec<Vec<String>>,
        evaluator: Evaluator,
    ) -> Self {
        let inputs = sources
            .iter()
            .flat_map(|(_, own)| if let Source::Neural(call) = own { &call.inputs[..] } else { &[] });
        // Calls share the texts of their inputs.
        let inputs: usize = inputs.map(|text| (text.len() + BYTES_PER_TEXT) / Arc::strong_count(text)).sum();
        let texts: usize = answers.iter().flatten().map(|text| 2 * text.len() + BYTES_PER_TEXT).sum();
        let own = match &evaluator {
            Evaluator::Counted(counted) => counted.bytes,
            Evaluator::Searched(graph, _) => graph.bytes() + size_of_val(&sources[..]),
        };
        let bytes = 4096 + own + BYTES_PER_TEXT * (sources.len() + answers.len()) + inputs + texts;
        let roots = answers.iter().cloned().zip(0..).collect();
        Self { bytes, sources, evaluator, names, answers, roots }
    }

    /// The root that is false.
    pub(super) fn no_answer(&self) -> i32 {
        self.answers.len() as i32
    }
}

impl QueryRow {
    /// The root of the answer that the query carries.
    pub(super) fn root_of(&self, program: &Program, query: &Query) -> Result<i32> {
        query.check_answer(&self.shape.names)?;
        if let Some(&root) = self.shape.roots.get(&query.answer) {
            return Ok(root);
        }
        let terms = query.answer.iter().map(|term| Ok(self.placeholders.hide(&program.canonical(term)?)));
        let terms = terms.collect::<Result<Vec<String>>>()?;
        let alike = |answer: &Vec<String>| query.is_like(answer, &terms);
        let root = self.shape.roots.get(&terms).copied();
        let root = root.or_else(|| Some(self.shape.answers.iter().position(alike)? as i32));
        Ok(root.unwrap_or(self.shape.no_answer()))
    }

    /// The answer of each root before the false one.
    pub(super) fn answers(&self) -> impl Iterator<Item = Vec<String>> {
        self.shape
            .answers
            .iter()
            .map(|terms| terms.iter().map(|term| self.placeholders.reveal(term)).collect())
    }
}
