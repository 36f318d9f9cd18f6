//! A DeepProbLog program as a layer.

mod cache;
mod config;
mod inputs;
mod labels;
mod learned;
mod networks;
mod numbers;
mod parameters;
mod placeholders;
mod predict;
mod query;
mod runner;
mod shape;
mod tape;

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Int, Tensor};
use rustc_hash::FxHashMap;

use self::cache::Shapes;
pub use self::config::ProgramLayerConfig;
pub use self::inputs::Inputs;
use self::labels::Table;
use self::learned::Learned;
pub use self::networks::Networks;
use self::parameters::Parameters;
pub use self::predict::QueryPrediction;
use self::predict::Values;
pub use self::query::Query;
use self::runner::Runner;
use self::shape::{Row, Shape};
use super::latest::Latest;
use super::rule::Conditioned;
use crate::error::Error;
use crate::kernel::Encodings;
use crate::ops::{Labels, integers, zeros};

/// The probabilities of a DeepProbLog program's queries, batched on the op.
///
/// A query is grounded and compiled once for its *shape*: its text, apart from which tensors it
/// names. Tensors that the program tells apart, as with a fact `cat(tensor(1))`, count as part of
/// the shape. A batch may mix shapes and answers.
///
/// The `t(_)` probabilities are the layer's parameters. Each gets a gradient from every batch, which
/// is zero if the batch does not use it. Quantizing leaves them as they are. To keep them in a
/// safetensors or PyTorch file, see [`with_named_parameters`](Self::with_named_parameters).
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse(
///     "nn(net, [X], Y, [0, 1, 2]) :: digit(X, Y).
///      addition(X, Y, Z) :- digit(X, A), digit(Y, B), Z is A + B.",
/// )?;
/// let device = Device::flex();
/// let layer = ProgramLayerConfig::new().init(&program, &device)?;
///
/// let features = Tensor::<2>::zeros([2, 3], &device); // A real network would map these to logits.
/// let networks = Networks::new().bind("net", |inputs| inputs.select(0, features));
/// let query = Query::new("addition(tensor(0), tensor(1), Sum)").with_answer([2]);
/// let p = layer.log_prob(&[query], networks)?.exp();
/// assert!((p.into_scalar::<f32>() - 1.0 / 3.0).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Module, Debug)]
pub struct ProgramLayer {
    logits: Learned,
    /// Follows the layer from device to device, for queries that need no network.
    home: Tensor<1>,
    #[module(skip)]
    shapes: Arc<Shapes>,
    #[module(skip)]
    parameters: Arc<Parameters>,
    #[module(skip)]
    latest: Latest,
}

/// The answers to a batch of queries.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Distribution {
    /// Every answer that some query has, as one term per variable of the query.
    pub answers: Vec<Vec<String>>,
    /// `[queries, answers]`, and −∞ where a query has no such answer.
    pub log_probs: Tensor<2>,
}

impl ProgramLayer {
    /// The log-probability of each query with its own answer, given the program's evidence: `[queries]`.
    ///
    /// # Errors
    ///
    /// If a query does not parse, lacks its answer, or cannot be grounded or compiled within the
    /// budget, or a network is not bound or returns the wrong shape.
    pub fn log_prob(&self, queries: &[Query], networks: Networks<'_>) -> Result<Tensor<1>, Error> {
        let mut rows = self.shapes.rows(queries)?;
        let roots =
            rows.iter_mut().zip(queries).map(|(row, query)| row.root_of(self.shapes.program(), query));
        let roots = roots.collect::<Result<Vec<i32>, Error>>()?;
        let log_probs = self.by_shape(&rows, networks, 1, |shape, labels, members| {
            let device = labels.0.tensor.device();
            shape.log_prob(labels, indices(members.iter().map(|&row| roots[row]), members.len(), &device))
        })?;
        Ok(log_probs.squeeze_dim(1))
    }

    /// The log-probability of every answer of each query. An answer that a query carries is ignored.
    ///
    /// # Errors
    ///
    /// As [`log_prob`](Self::log_prob), but no query needs an answer.
    pub fn log_distribution(&self, queries: &[Query], networks: Networks<'_>) -> Result<Distribution, Error> {
        let rows = self.shapes.rows(queries)?;
        let (mut answers, mut known) = (Vec::new(), FxHashMap::default());
        let mut column_of = |answer: Vec<String>| {
            *known.entry(answer).or_insert_with_key(|answer| {
                answers.push(answer.clone());
                answers.len() - 1
            })
        };
        let columns: Vec<Vec<usize>> =
            rows.iter().map(|row| row.answers().map(&mut column_of).collect()).collect();
        let log_probs = self.by_shape(&rows, networks, answers.len(), |shape, labels, members| {
            let roots = members.iter().flat_map(|&row| {
                let mut roots = vec![shape.no_answer(); answers.len()];
                (0..).zip(&columns[row]).for_each(|(root, &column)| roots[column] = root);
                roots
            });
            let roots = indices(roots, members.len(), &labels.0.tensor.device());
            shape.log_distribution(labels).gather(1, roots)
        })?;
        Ok(Distribution { answers, log_probs })
    }

    /// The random choices that one query depends on, given its answer and the program's evidence.
    ///
    /// The result is a batch of one row, with a variable for each choice. That is named by its head, by the
    /// key of its `t(_, Key)`, or as `network[inputs]`. Queries that name other tensors are compiled separately.
    ///
    /// # Errors
    ///
    /// As [`log_prob`](Self::log_prob).
    pub fn condition(&self, query: &Query, networks: Networks<'_>) -> Result<Conditioned, Error> {
        let mut rows = self.shapes.unshared_row(query)?;
        let root = rows[0].root_of(self.shapes.program(), query)?;
        Ok(rows[0].shape.condition(self.table(&rows, networks)?.labels(&[0]), root))
    }

    /// The answers to each query when every network, and every other random choice, takes its
    /// likeliest value. That is one world, whose answer need not be the likeliest answer. The
    /// program's evidence has no part in it.
    ///
    /// Nothing is compiled, and the cost is that of running the program once or twice. So a program
    /// that was trained on short inputs runs on long ones. The networks get the calls of all queries
    /// together. Where calls depend on earlier outputs there are several such rounds, so bind them
    /// with [`Networks::bind_reusable`].
    ///
    /// # Errors
    ///
    /// As [`log_distribution`](Self::log_distribution), and if a network returns NaN or the program
    /// calls `subquery`.
    pub fn predict(&self, queries: &[Query], networks: Networks<'_>) -> Result<Vec<QueryPrediction>, Error> {
        let (program, logits) = (self.shapes.program(), &self.logits.logits);
        let (runner, learned) = (Runner::new(program, networks), vec![None; logits.len()]);
        let mut values = Values { program, runner, parameters: &self.parameters, logits, learned };
        let goals: Vec<&str> = queries.iter().map(|query| query.goal.as_str()).collect();
        let outcomes = program.predict(&goals, &mut values)?.into_iter().zip(queries);
        outcomes.map(|(outcome, query)| QueryPrediction::new(outcome, query, program)).collect()
    }

    /// The head of each `t(_)` annotation, or of each of its instances, with its probability now.
    pub fn probabilities(&self) -> Vec<(String, f64)> {
        let parameters = self.parameters.list.iter().zip(&self.logits.logits);
        let heads = parameters.flat_map(|(parameter, logits)| {
            let probabilities = labels::parameter_probabilities(logits).into_data();
            parameter.heads.iter().cloned().zip(probabilities.iter::<f64>()).collect::<Vec<_>>()
        });
        heads.collect()
    }

    /// Saves and loads each learned probability under the text of its clause, and not under its position.
    ///
    /// Use this for safetensors and PyTorch files, both before saving and before loading. They keep
    /// no parameter ids, so **without it, probabilities trade places in silence if the clauses were
    /// reordered**. With it, each finds its clause, and a new or changed clause is a missing tensor.
    /// Burn's own records are matched by their ids, and do not need it.
    ///
    /// To convert a file that was saved by position, load it first, then call this and save again.
    #[must_use]
    pub fn with_named_parameters(mut self) -> Self {
        self.logits.names = Some(self.parameters.names());
        self
    }

    /// How many queries of the latest batch were impossible, or were missed by every sample and flip.
    ///
    /// This waits for the device.
    pub fn impossible_rows(&self) -> usize {
        self.latest.impossible_rows()
    }

    /// How many shapes have been grounded so far. One that was dropped from the cache counts again.
    pub fn shape_count(&self) -> usize {
        self.shapes.cache().grounded
    }

    /// Roughly the memory of the shapes that are kept: see [`ProgramLayerConfig::cache_bytes`].
    pub fn cached_bytes(&self) -> usize {
        self.shapes.cache().bytes
    }

    fn table(&self, rows: &[Row], networks: Networks<'_>) -> Result<Table, Error> {
        let program = self.shapes.program();
        Table::new(
            program,
            rows,
            Runner::new(program, networks),
            &self.parameters,
            &self.logits.logits,
            &self.home,
        )
    }

    /// Runs the networks once, has `solve` give `[rows, width]` for the rows of each shape, and puts
    /// the rows back in order.
    fn by_shape(
        &self,
        rows: &[Row],
        networks: Networks<'_>,
        width: usize,
        solve: impl Fn(&Shape, (Labels, Encodings), &[usize]) -> Tensor<2>,
    ) -> Result<Tensor<2>, Error> {
        let log_probs = if rows.is_empty() || width == 0 {
            zeros([rows.len(), width], &self.home.device())
        } else {
            let mut order: Vec<usize> = (0..rows.len()).collect();
            order.sort_by_key(|&row| rows[row].group);
            let table = self.table(rows, networks)?;
            let groups = order.chunk_by(|&a, &b| rows[a].group == rows[b].group);
            let parts = groups.map(|members| solve(&rows[members[0]].shape, table.labels(members), members));
            in_order(parts.collect(), &order).cast(table.dtype)
        };
        self.latest.record(&log_probs);
        let log_probs = tape::with_parameters(log_probs, &self.logits.logits);
        // A batch that needs no network and no parameter still has a backward pass, with nothing in it.
        let is_off_the_tape = log_probs.device().is_autodiff() && !log_probs.is_tracked();
        Ok(if is_off_the_tape { log_probs.detach().require_grad() } else { log_probs })
    }
}

/// The rows of the parts, where `order` has each one's place.
fn in_order(mut parts: Vec<Tensor<2>>, order: &[usize]) -> Tensor<2> {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let mut places = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, &row)| places[row] = place);
    let sorted = Tensor::cat(parts, 0);
    let places = indices(places, 1, &sorted.device()).squeeze_dim(0);
    sorted.select(0, places)
}

/// The values as a matrix with this many rows.
fn indices(values: impl IntoIterator<Item = i32>, rows: usize, device: &Device) -> Tensor<2, Int> {
    let values: Vec<i32> = values.into_iter().collect();
    let shape = [rows, values.len() / rows];
    integers(values, shape, device)
}
