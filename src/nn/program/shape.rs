//! A query's shape, grounded and compiled once.

use std::sync::Arc;

use burn::tensor::{Int, Tensor};
use rustc_hash::FxHashMap;

use super::query::{Placeholders, Query};
use crate::compile::Budget;
use crate::error::Result;
use crate::logic::Formula;
use crate::nn::estimator::Estimator;
use crate::nn::predicate::NeuralPredicate;
use crate::nn::probability::{Probability, Rule};
use crate::nn::seeds::Seeds;
use crate::ops::{CircuitOp, Labels};
use crate::program::{Grounding, Program, Source};

/// Roughly the memory for each edge or formula node, with the kernel's plan and working memory.
const BYTES_PER_EDGE: usize = 64;
/// The same for each text, beside its length.
const BYTES_PER_TEXT: usize = 96;

/// Its *roots* are each answer with the evidence, then false, and then the evidence if there is any.
pub(super) struct Shape {
    /// Roughly its memory.
    pub(super) bytes: usize,
    /// How many columns each variable has, and where they come from.
    pub(super) sources: Vec<(usize, Source)>,
    names: Vec<String>,
    answers: Vec<Vec<String>>,
    roots: FxHashMap<Vec<String>, i32>,
    has_evidence: bool,
    solver: Solver,
}

enum Solver {
    Exact(CircuitOp),
    /// One formula, with a variable that picks the root.
    Sampled(NeuralPredicate),
}

/// One query of a batch.
pub(super) struct Row {
    pub(super) shape: Arc<Shape>,
    /// The shape's number within the batch.
    pub(super) group: usize,
    pub(super) placeholders: Placeholders,
}

impl Shape {
    pub(super) fn new(
        mut grounding: Grounding,
        estimator: Estimator,
        budget: Budget,
        seeds: &Seeds,
    ) -> Result<Self> {
        let (solver, edges) = if estimator == Estimator::Exact {
            let circuit = grounding.circuit()?;
            // Factoring here puts it on the threads that compile.
            circuit.factored();
            (Solver::Exact(CircuitOp::new(&circuit)), circuit.edge_count() + circuit.node_count())
        } else {
            let (mut variables, formulas) = (grounding.variables().clone(), grounding.formulas()?);
            let root = variables.categorical("root", formulas.len());
            let picked = Formula::any(root.literals().zip(formulas).map(|(root, formula)| root & formula));
            let probability =
                Probability::new(Rule::Formula(&variables, &picked), estimator, budget, seeds.clone())?;
            (Solver::Sampled(NeuralPredicate::new(probability, &[root])?), grounding.size())
        };
        let has_evidence = grounding.has_evidence();
        let columns: Vec<usize> =
            grounding.variables().as_slice().iter().map(|variable| variable.columns()).collect();
        let Grounding { sources, names, answers, .. } = grounding;
        let inputs = sources
            .iter()
            .flat_map(|source| if let Source::Neural(call) = source { &call.inputs[..] } else { &[] });
        let texts: usize =
            answers.iter().flatten().chain(inputs).map(|text| 2 * text.len() + BYTES_PER_TEXT).sum();
        let bytes = 4096 + BYTES_PER_EDGE * edges + BYTES_PER_TEXT * (sources.len() + answers.len()) + texts;
        let (sources, roots) =
            (columns.into_iter().zip(sources).collect(), answers.iter().cloned().zip(0..).collect());
        Ok(Self { bytes, sources, names, answers, roots, has_evidence, solver })
    }

    /// The root that is false.
    pub(super) fn no_answer(&self) -> i32 {
        self.answers.len() as i32
    }

    /// The log-probability, given the evidence, of one root per row: `[rows, 1]`.
    pub(super) fn log_prob(&self, labels: Labels, roots: Tensor<2, Int>) -> Tensor<2> {
        let Solver::Sampled(predicate) = &self.solver else {
            return self.log_distribution(labels).gather(1, roots);
        };
        let log_probs = match self.has_evidence {
            true => predicate.log_share(labels, roots, self.no_answer() + 1),
            false => predicate.log_prob(labels, roots),
        };
        log_probs.unsqueeze_dim(1)
    }

    /// The same for all roots: `[rows, roots]`.
    pub(super) fn log_distribution(&self, labels: Labels) -> Tensor<2> {
        if let Solver::Exact(op) = &self.solver {
            return op.log_count(if self.has_evidence { labels.conditional() } else { labels });
        }
        let (rows, count) = (labels.rows(), self.answers.len() + 1);
        let roots = (0..count as i32).flat_map(|root| std::iter::repeat_n(root, rows));
        let roots = super::indices(roots, count * rows, &labels.tensor.device());
        self.log_prob(labels.repeated(count), roots).reshape([count, rows]).transpose()
    }
}

impl Row {
    /// The root of the answer that the query carries.
    pub(super) fn root_of(&mut self, program: &Program, query: &Query) -> Result<i32> {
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
