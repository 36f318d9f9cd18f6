//! A query's shape, grounded and compiled once.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use burn::tensor::{Int, Tensor};
use rustc_hash::FxHashMap;

use super::numbers::same_numbers;
use super::query::{Placeholders, Query};
use crate::compile::Compiler;
use crate::error::{Error, Result};
use crate::logic::{Formula, Variables};
use crate::nn::estimator::Estimator;
use crate::nn::predicate::NeuralPredicate;
use crate::nn::probability::{Probability, Rule};
use crate::nn::seeds::Seeds;
use crate::ops::{CircuitOp, Labels};
use crate::program::{Grounding, Program, Source};

/// A program, and the shapes that it has been asked so far.
pub(super) struct Shapes {
    program: Program,
    estimator: Estimator,
    seeds: Seeds,
    known: Mutex<FxHashMap<String, Arc<Shape>>>,
}

/// Its *roots* are each answer with the evidence, then false, and then the evidence if there is any.
pub(super) struct Shape {
    /// Its place in the order in which shapes were met.
    pub(super) number: usize,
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
    pub(super) placeholders: Placeholders,
}

impl Shapes {
    pub(super) fn new(program: &Program, estimator: Estimator, seed: u64) -> Result<Self> {
        estimator.check()?;
        if let Estimator::Parts { .. } = estimator {
            return Err(Error::Invalid("a query is no conjunction, so a program cannot run in parts".into()));
        }
        Ok(Self { program: program.clone(), estimator, seeds: Seeds::new(seed), known: Mutex::default() })
    }

    pub(super) fn program(&self) -> &Program {
        &self.program
    }

    pub(super) fn len(&self) -> usize {
        self.known.lock().unwrap_or_else(PoisonError::into_inner).len()
    }

    pub(super) fn rows(&self, queries: &[Query]) -> Result<Vec<Row>> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let rows = queries.iter().map(|query| {
            let mut placeholders = Placeholders::default();
            let goal = placeholders.hide(&query.goal);
            if !known.contains_key(&goal) {
                // A fault of syntax is shown in the user's own text.
                self.program.canonical(&query.goal)?;
                let shape = self.shape(self.program.ground(&goal)?, known.len())?;
                known.insert(goal.clone(), Arc::new(shape));
            }
            Ok(Row { shape: known[&goal].clone(), placeholders })
        });
        rows.collect()
    }

    fn shape(&self, grounding: Grounding, number: usize) -> Result<Shape> {
        let Grounding { variables, sources, names, answers, evidence } = grounding;
        let with_evidence = |formula: &Formula| Formula::all(std::iter::once(formula).chain(&evidence));
        let mut formulas: Vec<Formula> =
            answers.iter().map(|answer| with_evidence(&answer.formula)).collect();
        formulas.push(false.into());
        formulas.extend(evidence.clone());
        let answers: Vec<Vec<String>> = answers.into_iter().map(|answer| answer.bindings).collect();
        let sources = variables.as_slice().iter().map(|variable| variable.columns()).zip(sources).collect();
        let solver = self.solver(variables, formulas)?;
        let roots = answers.iter().cloned().zip(0..).collect();
        Ok(Shape { number, sources, names, answers, roots, has_evidence: evidence.is_some(), solver })
    }

    fn solver(&self, mut variables: Variables, formulas: Vec<Formula>) -> Result<Solver> {
        let budget = self.program.budget();
        if self.estimator == Estimator::Exact {
            let circuit = Compiler::new().with_budget(budget).compile_all(&variables, &formulas)?;
            return Ok(Solver::Exact(CircuitOp::new(&circuit)));
        }
        let root = variables.categorical("root", formulas.len());
        let picked = Formula::any(root.literals().zip(formulas).map(|(root, formula)| root & formula));
        let probability =
            Probability::new(Rule::Formula(&variables, &picked), self.estimator, budget, self.seeds.clone())?;
        Ok(Solver::Sampled(NeuralPredicate::new(probability, &[root])?))
    }
}

impl fmt::Debug for Shapes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} by {:?}", self.program, self.estimator)
    }
}

impl Shape {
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
        let names = &self.shape.names;
        if query.answer.len() != names.len() {
            return Err(Error::Invalid(format!(
                "the query `{}` has the variables [{}], but an answer of {} terms: see `Query::with_answer`",
                query.goal,
                names.join(", "),
                query.answer.len()
            )));
        }
        if let Some(&root) = self.shape.roots.get(&query.answer) {
            return Ok(root);
        }
        let terms = query.answer.iter().map(|term| Ok(self.placeholders.hide(&program.canonical(term)?)));
        let terms = terms.collect::<Result<Vec<String>>>()?;
        let alike = |answer: &Vec<String>| {
            answer.iter().zip(&terms).all(|(known, term)| same_numbers(known, term, query.precision))
        };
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
