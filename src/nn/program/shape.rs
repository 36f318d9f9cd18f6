//! A query's *shape*: the grounding that is shared by all queries that differ only in which tensors they name.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::counted::Counted;
use super::placeholders::Placeholders;
use super::query::Query;
use crate::error::{Error, Result};
use crate::nn::estimator::Estimator;
use crate::nn::rule::Seeds;
use crate::program::{Goal, Grounding, Program, ProofGraph, Source};

/// Roughly the bytes that each stored string takes beyond its characters.
const BYTES_PER_TEXT: usize = 96;

/// A grounded query, shared by all queries that differ only in which tensors they name.
///
/// Its *roots* (outputs) are one per answer, and then a false one for an answer that cannot occur.
pub(super) struct QueryShape {
    /// The approximate memory use, in bytes.
    pub(super) bytes: usize,
    /// How many columns each variable has, and where they come from.
    pub(super) sources: Vec<(usize, Source)>,
    pub(super) evaluator: Evaluator,
    pub(super) names: Vec<String>,
    pub(super) answers: Vec<Vec<String>>,
    roots: FxHashMap<Vec<String>, i32>,
}

/// How the answers of a grounded query get their probabilities.
pub(super) enum Evaluator {
    Counted(Counted),
    /// Top-k proofs: each row searches the graph for this many proofs.
    Searched(Box<ProofGraph>, usize),
}

/// One query of a batch: its shared grounding, and the tensors that the placeholders in that stand for.
pub(super) struct QueryRow {
    pub(super) shape: Arc<QueryShape>,
    pub(super) placeholders: Placeholders,
    /// The main estimator's out-of-budget error, if the shape was built for the fallback estimator.
    pub(super) overrun: Option<Arc<Error>>,
}

impl QueryShape {
    /// Grounds a goal and prepares it for the estimator. Returns `None` if the goal must be grounded with its own
    /// tensors in place of the placeholders.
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
        // Calls share the strings of their inputs, so each is charged only its fraction of one.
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

    /// Returns the index of the false root, which equals the number of answers.
    pub(super) fn no_answer(&self) -> i32 {
        self.answers.len() as i32
    }
}

impl QueryRow {
    /// Returns the index of the root for the query's given answer, or of the false root if it has no such answer.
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

    /// Returns the shape's answers in the order of their roots, with this query's tensors for the placeholders.
    pub(super) fn answers(&self) -> impl Iterator<Item = Vec<String>> {
        self.shape
            .answers
            .iter()
            .map(|terms| terms.iter().map(|term| self.placeholders.reveal(term)).collect())
    }
}
