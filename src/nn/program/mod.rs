//! A DeepProbLog program as a layer.

mod batch;
mod cache;
mod config;
mod counted;
mod inputs;
mod labels;
mod learned;
mod networks;
mod numbers;
mod outcome;
mod parameters;
mod placeholders;
mod predict;
mod query;
mod runner;
mod searched;
mod shape;
mod shapes;
mod stored;
mod tape;

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Int, Tensor};

use self::batch::{QueryBatch, Wanted};
pub use self::config::ProgramLayerConfig;
pub use self::inputs::Inputs;
use self::learned::Learned;
pub use self::networks::Networks;
pub use self::outcome::{Distribution, LikelyAnswer, PerRow, RowOutcome};
use self::parameters::Parameters;
pub use self::predict::QueryPrediction;
use self::predict::Values;
pub use self::query::Query;
use self::runner::Runner;
use self::shapes::{Faults, Shapes};
use super::latest::Latest;
use super::rule::{Conditioned, Seeds};
use super::stamp::RuleStamp;
use crate::error::Error;
use crate::ops::integers;
use crate::program::Program;

impl ProgramLayerConfig {
    /// Builds the layer for a program, with its learnable probabilities on `device`.
    ///
    /// A clause with `t(P, Args)` gets a parameter for each instance that its body lists, or that the
    /// program's own queries and evidence need.
    ///
    /// # Errors
    ///
    /// If the estimator or the fallback has no samples or proofs, or is [`Estimator::Parts`](super::Estimator::Parts).
    pub fn init(&self, program: &Program, device: &Device) -> Result<ProgramLayer, Error> {
        self.init_for(program, &[], device)
    }

    /// Builds the layer as [`init`](Self::init) does, with a parameter also for each instance of `t(P, Args)` that
    /// these queries need.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init), and if the program has such a clause and a query cannot be grounded.
    pub fn init_for(
        &self,
        program: &Program,
        queries: &[Query],
        device: &Device,
    ) -> Result<ProgramLayer, Error> {
        let shapes = Arc::new(Shapes::new(program, self, Seeds::new(self.fixed_seed()))?);
        let parameters = Arc::new(Parameters::new(shapes.program(), queries)?);
        let (logits, home) = (Learned::new(&parameters.list, device), Tensor::zeros([1], device));
        Ok(ProgramLayer { logits, home, shapes, parameters, latest: Latest::default() })
    }
}

/// A DeepProbLog program as a layer, which gives differentiable probabilities for a batch of queries.
///
/// A query is grounded and compiled once for its *shape*: its text and its facts, apart from which
/// tensors it names. Tensors that the program tells apart, as with a fact `cat(tensor(1))`, count as part of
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
    /// A dummy tensor that tracks the layer's device, for queries that need no network.
    home: Tensor<1>,
    #[module(skip)]
    shapes: Arc<Shapes>,
    #[module(skip)]
    parameters: Arc<Parameters>,
    #[module(skip)]
    latest: Latest,
}

impl ProgramLayer {
    /// Returns the log-probability of each query's [answer](Query::with_answer), given the program's evidence.
    ///
    /// # Shapes
    ///
    /// - output: `[queries]`
    ///
    /// # Errors
    ///
    /// If a query does not parse, lacks its answer, or cannot be grounded or compiled within the
    /// budget, or a network is not bound or returns the wrong shape. The error names the query.
    /// A goal that could not be grounded or compiled fails at once from then on: see
    /// [`forget_failures`](Self::forget_failures).
    pub fn log_prob(&self, queries: &[Query], networks: Networks<'_>) -> Result<Tensor<1>, Error> {
        Ok(QueryBatch::new(self, queries, networks, Wanted::OwnAnswer, Faults::EndTheBatch)?.log_prob())
    }

    /// Returns the log-probability of each query's answer, with errors reported per query and not for the whole batch.
    /// [`PerRow::loss`] leaves out a query that failed.
    ///
    /// This waits for the device.
    ///
    /// ```
    /// use burn::tensor::Device;
    /// use burn_amc::nn::{Networks, ProgramLayerConfig, Query, RowOutcome};
    /// use burn_amc::program::Program;
    ///
    /// let program = Program::parse("0.5::kin(ann, aunt). 0.5::kin(bob, uncle).")?;
    /// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
    /// let queries = ["aunt", "uncle", "anut"].map(|answer| Query::new("kin(ann, R)").with_answer([answer]));
    /// let rows = layer.try_log_prob(&queries, Networks::new())?;
    /// assert!(matches!(rows.outcomes[..], [RowOutcome::Answered, RowOutcome::Impossible, RowOutcome::UnknownAnswer]));
    /// assert!((rows.loss().into_scalar::<f32>() - 2f32.ln()).abs() < 1e-6);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Shapes
    ///
    /// - values: `[queries]`
    ///
    /// # Errors
    ///
    /// If a network is not bound or returns the wrong shape.
    pub fn try_log_prob(
        &self,
        queries: &[Query],
        networks: Networks<'_>,
    ) -> Result<PerRow<Tensor<1>>, Error> {
        let batch = QueryBatch::new(self, queries, networks, Wanted::OwnAnswer, Faults::StayInTheirRows)?;
        let values = batch.log_prob();
        Ok(PerRow { outcomes: batch.outcomes(&values, 1), values })
    }

    /// Returns the log-probability of every answer of each query. An answer set by `with_answer` is ignored.
    ///
    /// # Shapes
    ///
    /// - log_probs: `[queries, answers]`
    ///
    /// # Errors
    ///
    /// As [`log_prob`](Self::log_prob), but no query needs an answer.
    pub fn log_distribution(&self, queries: &[Query], networks: Networks<'_>) -> Result<Distribution, Error> {
        Ok(QueryBatch::new(self, queries, networks, Wanted::Answers, Faults::EndTheBatch)?.distribution())
    }

    /// Returns the log-probability of every answer of each query, with errors reported per query and not for the whole
    /// batch. This waits for the device.
    ///
    /// # Shapes
    ///
    /// - log_probs: `[queries, answers]`
    ///
    /// # Errors
    ///
    /// As [`try_log_prob`](Self::try_log_prob).
    pub fn try_log_distribution(
        &self,
        queries: &[Query],
        networks: Networks<'_>,
    ) -> Result<PerRow<Distribution>, Error> {
        let batch = QueryBatch::new(self, queries, networks, Wanted::Answers, Faults::StayInTheirRows)?;
        let values = batch.distribution();
        Ok(PerRow { outcomes: batch.outcomes(&values.log_probs, values.answers.len()), values })
    }

    /// Returns up to `count` possible answers of each query, the likeliest first. Under
    /// [top-k proofs](super::Estimator::TopKProofs) each comes with its proofs. Errors are reported per query.
    ///
    /// # Errors
    ///
    /// As [`try_log_prob`](Self::try_log_prob).
    pub fn likeliest_answers(
        &self,
        queries: &[Query],
        networks: Networks<'_>,
        count: usize,
    ) -> Result<PerRow<Vec<Vec<LikelyAnswer>>>, Error> {
        let batch = QueryBatch::new(self, queries, networks, Wanted::Proofs(count), Faults::StayInTheirRows)?;
        let Distribution { answers, log_probs } = batch.distribution();
        let values = batch.likeliest(&answers, &log_probs, count);
        Ok(PerRow { values, outcomes: batch.outcomes(&log_probs, answers.len()) })
    }

    /// Returns the posterior over the random choices that one query depends on, given its answer and the evidence.
    ///
    /// The result is a batch of one row, with a variable for each choice. A variable is named by its clause's head, by
    /// the key of its `t(_, Key)`, or as `network[inputs]`. Queries that name other tensors are compiled separately.
    /// Under top-k proofs, the choices are conditioned on the proofs that were kept.
    ///
    /// # Errors
    ///
    /// As [`log_prob`](Self::log_prob).
    pub fn condition(&self, query: &Query, networks: Networks<'_>) -> Result<Conditioned, Error> {
        Ok(QueryBatch::new(
            self,
            std::slice::from_ref(query),
            networks,
            Wanted::Choices,
            Faults::EndTheBatch,
        )?
        .choices())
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
        let goals: Vec<_> = queries.iter().map(|query| &query.goal).collect();
        let outcomes = program.predict(&goals, &mut values)?.into_iter().zip(queries);
        outcomes.map(|(outcome, query)| QueryPrediction::new(outcome, query, program)).collect()
    }

    /// Returns the head and the current probability of each learnable `t(_)` annotation, or of each of its instances.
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

    /// Returns a marker to keep in your model, so that loading the model's record under another program is an error.
    ///
    /// Any change to the program's text, or to its facts from Rust, gives another stamp. Without a stamp, a record only
    /// checks that each learned probability's own clause is the same.
    pub fn stamp(&self, device: &Device) -> RuleStamp {
        RuleStamp::new(self.shapes.program().fingerprint().into(), device)
    }

    /// How many queries of the latest batch got the probability zero.
    ///
    /// Their answer has no proof, or an approximate estimator found none, or the query ended in an error.
    ///
    /// This waits for the device.
    pub fn impossible_rows(&self) -> usize {
        self.latest.impossible_rows()
    }

    /// Clears the cached errors, so that goals that could not be grounded or compiled are tried again. A goal that
    /// exceeded a time limit may succeed on a machine that is less busy.
    pub fn forget_failures(&self) {
        self.shapes.cache().forget_failures();
    }

    /// Returns how many distinct query shapes (queries that differ in more than their tensors) have been grounded. A
    /// shape that was dropped from the cache and grounded anew counts again.
    pub fn shape_count(&self) -> usize {
        self.shapes.cache().grounded
    }

    /// Returns roughly how many bytes the cache of grounded queries takes: see [`ProgramLayerConfig::cache_bytes`].
    pub fn cached_bytes(&self) -> usize {
        self.shapes.cache().bytes
    }
}

/// Builds an integer matrix with this many rows from `values`, in row-major order.
fn indices(values: impl IntoIterator<Item = i32>, rows: usize, device: &Device) -> Tensor<2, Int> {
    let values: Vec<i32> = values.into_iter().collect();
    let shape = [rows, values.len() / rows];
    integers(values, shape, device)
}
