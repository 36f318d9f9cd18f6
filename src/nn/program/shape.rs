//! A query's shape, grounded and compiled once.

use std::sync::{Arc, OnceLock};

use burn::tensor::{Int, Tensor};
use rustc_hash::FxHashMap;

use super::placeholders::Placeholders;
use super::query::Query;
use crate::compile::Budget;
use crate::error::Result;
use crate::kernel::{self, Encodings, QueryKind};
use crate::logic::{Formula, Variable};
use crate::nn::estimator::Estimator;
use crate::nn::rule::{self, Conditioned, Prepared, Rule, RuleConfig, Seeds};
use crate::ops::{Divisor, Labels, Request, Target};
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
    /// A circuit with all the roots, or else one formula that is sampled.
    rule: Rule,
    /// In that formula: the variable that picks the root.
    root: Option<Variable>,
    /// The circuit's roots as rules of their own, each made when it is first conditioned on.
    by_root: Vec<OnceLock<Box<Rule>>>,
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
        let (prepared, root, edges) = if estimator == Estimator::Exact {
            let circuit = grounding.circuit()?;
            // Factoring here puts it on the threads that compile.
            circuit.factored();
            (Prepared::of_circuit(&circuit), None, circuit.edge_count() + circuit.node_count())
        } else {
            let (mut variables, formulas) = (grounding.variables().clone(), grounding.formulas()?);
            let root = variables.categorical("root", formulas.len());
            let picked = Formula::any(root.literals().zip(formulas).map(|(root, formula)| root & formula));
            let (config, source) =
                (RuleConfig::of(estimator, budget, None), rule::Source::Formula(&variables, &picked));
            (Prepared::new(&config, source, Arc::default(), seeds.clone())?, Some(root), grounding.size())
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
        let by_root = vec![OnceLock::new(); answers.len() + 1];
        Ok(Self {
            bytes,
            sources,
            names,
            answers,
            roots,
            has_evidence,
            rule: Rule::of(prepared),
            root,
            by_root,
        })
    }

    /// The root that is false.
    pub(super) fn no_answer(&self) -> i32 {
        self.answers.len() as i32
    }

    /// The log-probability, given the evidence, of one root per row: `[rows, 1]`.
    pub(super) fn log_prob(&self, labels: (Labels, Encodings), roots: Tensor<2, Int>) -> Tensor<2> {
        let Some(root) = self.root else { return self.log_distribution(labels).gather(1, roots) };
        let target = Some(Target::Answers(vec![root], roots, self.no_answer() + 1));
        Request { target, ..self.request(labels) }.values(kernel::Query::LogCount)
    }

    /// The log-probability, given the evidence, of all roots: `[rows, roots]`.
    pub(super) fn log_distribution(&self, (labels, encodings): (Labels, Encodings)) -> Tensor<2> {
        if self.root.is_none() {
            return self.request((labels, encodings)).values(kernel::Query::LogCount);
        }
        let (rows, count) = (labels.rows(), self.answers.len() + 1);
        let roots =
            super::indices((0..rows).flat_map(|_| 0..count as i32), rows * count, &labels.tensor.device());
        self.log_prob((labels.repeated(count), encodings), roots).reshape([rows, count])
    }

    /// The labels conditioned on one root.
    pub(super) fn condition(&self, (labels, encodings): (Labels, Encodings), root: i32) -> Conditioned {
        const FUNCTION: &str = "ProgramLayer::condition";
        let outputs = match self.root {
            Some(variable) => {
                let value = super::indices([root], 1, &labels.tensor.device());
                self.rule.condition_in(FUNCTION, labels.given(&[variable], value))
            }
            None => {
                let circuit = || self.rule.prepared.constraint.circuit().root(root as usize);
                let rule = self.by_root[root as usize]
                    .get_or_init(|| Box::new(Rule::of(Prepared::of_circuit(&circuit()))));
                rule.condition_in(FUNCTION, labels)
            }
        };
        outputs.with_encodings(encodings)
    }

    fn request(&self, (labels, encodings): (Labels, Encodings)) -> Request {
        let outputs = self.rule.condition_in("ProgramLayer::log_prob", labels).with_encodings(encodings);
        let divisor = if self.has_evidence { Divisor::Condition } else { Divisor::One };
        Request { divisor, ..outputs.request(QueryKind::LogCount) }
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
