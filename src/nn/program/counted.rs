//! Evaluates a grounded query on the op: exactly by one circuit for all its rows, or by sampling one formula.

use std::sync::{Arc, OnceLock};

use burn::tensor::{Int, Tensor};

use crate::compile::Budget;
use crate::error::Result;
use crate::kernel::{self, Encodings, QueryKind};
use crate::logic::{Formula, Variable};
use crate::nn::estimator::Estimator;
use crate::nn::rule::{self, Conditioned, Prepared, Rule, RuleConfig, Seeds};
use crate::ops::{Divisor, Labels, Request, Target};
use crate::program::Grounding;

/// The public function that is named when a `Conditioned` from a program panics.
pub(super) const CONDITION: &str = "ProgramLayer::condition";
/// Roughly the memory for each edge or formula node, with the kernel's plan and working memory.
const BYTES_PER_EDGE: usize = 64;

/// A grounded query's circuit, or its formula for sampling, which all rows of that shape share.
///
/// Its *roots* (outputs) are each answer conjoined with the evidence, then false, then the evidence if there is any.
pub(super) struct Counted {
    /// The approximate memory use, in bytes.
    pub(super) bytes: usize,
    /// The number of roots without that of the evidence: one per answer, and the false one.
    roots: usize,
    pub(super) has_evidence: bool,
    /// A circuit with all the roots, or else one formula that is sampled.
    pub(super) rule: Rule,
    /// For a sampled formula: the extra variable whose value selects the root. `None` for a circuit.
    pub(super) root: Option<Variable>,
    /// The circuit's roots as rules of their own, each made when it is first conditioned on.
    by_root: Vec<OnceLock<Box<Rule>>>,
}

impl Counted {
    pub(super) fn new(
        grounding: &mut Grounding,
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
        let (answers, has_evidence) = (grounding.answers.len(), grounding.has_evidence());
        Ok(Self::of(Rule::of(prepared), root, answers, has_evidence, BYTES_PER_EDGE * edges))
    }

    pub(super) fn of(
        rule: Rule,
        root: Option<Variable>,
        answers: usize,
        has_evidence: bool,
        bytes: usize,
    ) -> Self {
        Self {
            bytes,
            roots: answers + 1,
            has_evidence,
            rule,
            root,
            by_root: vec![OnceLock::new(); answers + 1],
        }
    }

    /// The log-probability, given the evidence, of one root per row: `[rows, 1]`.
    pub(super) fn log_prob(&self, labels: (Labels, Encodings), roots: Tensor<2, Int>) -> Tensor<2> {
        let Some(root) = self.root else { return self.log_distribution(labels).gather(1, roots) };
        let target = Some(Target::Answers(vec![root], roots, self.roots as i32));
        Request { target, ..self.request(labels) }.values(kernel::Query::LogCount)
    }

    /// The log-probability, given the evidence, of all roots: `[rows, roots]`.
    pub(super) fn log_distribution(&self, (labels, encodings): (Labels, Encodings)) -> Tensor<2> {
        if self.root.is_none() {
            return self.request((labels, encodings)).values(kernel::Query::LogCount);
        }
        let (rows, count) = (labels.rows(), self.roots);
        let roots =
            super::indices((0..rows).flat_map(|_| 0..count as i32), rows * count, &labels.tensor.device());
        self.log_prob((labels.repeated(count), encodings), roots).reshape([rows, count])
    }

    /// Conditions the labels on the root with this index: on one answer and the program's evidence.
    pub(super) fn condition(&self, (labels, encodings): (Labels, Encodings), root: i32) -> Conditioned {
        let outputs = match self.root {
            Some(variable) => {
                let value = super::indices([root], 1, &labels.tensor.device());
                self.rule.condition_in(CONDITION, labels.given(&[variable], value))
            }
            None => {
                let circuit = || self.rule.prepared.constraint.circuit().root(root as usize);
                let rule = self.by_root[root as usize]
                    .get_or_init(|| Box::new(Rule::of(Prepared::of_circuit(&circuit()))));
                rule.condition_in(CONDITION, labels)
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
