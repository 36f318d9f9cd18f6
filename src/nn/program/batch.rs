//! Evaluates a batch of queries: grounds them, runs the networks, searches for any top-k proofs, and runs the op.

use std::sync::Arc;

use burn::tensor::{Device, Tensor};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::labels::{LabelTable, Needs, Place};
use super::networks::Networks;
use super::outcome::{Distribution, LikelyAnswer, RowOutcome};
use super::query::Query;
use super::runner::Runner;
use super::searched::{self, Estimate, HostRow};
use super::shape::{Evaluator, QueryRow};
use super::shapes::{Attempt, Faults, OrFault};
use super::{ProgramLayer, indices, tape};
use crate::error::{Error, Result};
use crate::nn::rule::Conditioned;
use crate::ops::zeros;

/// What the caller wants computed for each query of a batch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    /// The probability of the answer that was set by `Query::with_answer`.
    OwnAnswer,
    /// The probability of every answer.
    Answers,
    /// The probability of every answer, without a gradient, and the proofs of this many of the likeliest.
    Proofs(usize),
    /// The distribution of the query's random choices, given the answer that was set by `Query::with_answer`.
    Choices,
}

/// The state of a query of the batch that has had no error so far.
struct Live {
    row: QueryRow,
    places: Vec<Place>,
    /// The index of the query's given answer among its shape's roots, if only that answer is wanted.
    root: Option<i32>,
    /// The results of the query's top-k proof search, if one has run.
    found: Option<Found>,
}

/// The results of one query's top-k proof search.
#[derive(Default)]
struct Found {
    /// A log-probability and its gradient for each answer that is wanted.
    estimates: Vec<Estimate>,
    likeliest: Vec<LikelyAnswer>,
    choices: Option<Conditioned>,
}

pub(super) struct QueryBatch<'a> {
    layer: &'a ProgramLayer,
    queries: &'a [Query],
    wanted: Wanted,
    rows: Vec<OrFault<Live>>,
    /// The batch's network outputs, parameters and constants. `None` if no query has an answer to evaluate.
    table: Option<LabelTable<'a>>,
    /// A host copy of `table.numbers`, which is empty until a proof search needs it.
    host: Vec<f64>,
}

impl<'a> QueryBatch<'a> {
    /// Grounds the queries, runs the networks once, and searches for proofs where the estimator does.
    pub(super) fn new(
        layer: &'a ProgramLayer,
        queries: &'a [Query],
        networks: Networks<'_>,
        wanted: Wanted,
        faults: Faults,
    ) -> Result<Self> {
        let mut batch = Self { layer, queries, wanted, rows: Vec::new(), table: None, host: Vec::new() };
        let (program, attempts) = (layer.shapes.program(), queries.iter().map(|query| batch.attempt(query)));
        let mut needs = Needs::new(program, &layer.parameters);
        let rows = layer.shapes.rows(attempts.collect(), faults).into_iter().enumerate();
        batch.rows = rows.map(|(number, row)| batch.live(number, row?, |row| needs.places(row))).collect();
        batch.check(faults)?;
        if batch.rows.iter().flatten().any(|live| live.root.is_some() || live.row.shape.no_answer() > 0) {
            let runner = Runner::new(program, networks);
            batch.table = Some(LabelTable::new(needs, runner, &layer.logits.logits, &layer.home)?);
            while batch.search() {}
        }
        batch.check(faults).map(|()| batch)
    }

    fn attempt(&self, query: &'a Query) -> Attempt<'a> {
        if self.wanted == Wanted::Choices {
            Attempt::unshared(query)
        } else {
            self.layer.shapes.attempt(query)
        }
    }

    fn live(
        &self,
        number: usize,
        row: QueryRow,
        places: impl FnOnce(&QueryRow) -> Result<Vec<Place>>,
    ) -> OrFault<Live> {
        let has_answer = matches!(self.wanted, Wanted::OwnAnswer | Wanted::Choices);
        let root = has_answer.then(|| row.root_of(self.layer.shapes.program(), &self.queries[number]));
        Ok(Live { root: root.transpose()?, places: places(&row)?, row, found: None })
    }

    /// Returns the first row's error, if `faults` says that an error ends the batch.
    fn check(&self, faults: Faults) -> Result<()> {
        let first =
            self.rows.iter().enumerate().find_map(|(number, row)| Some((number, row.as_ref().err()?)));
        let first = first.filter(|_| faults == Faults::EndTheBatch);
        first.map_or(Ok(()), |(number, fault)| Err(self.queries[number].blamed(number, fault)))
    }

    /// Runs the pending top-k proof searches in parallel. Returns whether some row ran out of budget and moved to the
    /// fallback estimator, which may need another search.
    fn search(&mut self) -> bool {
        let waits =
            |live: &Live| live.found.is_none() && matches!(live.row.shape.evaluator, Evaluator::Searched(..));
        let waiting =
            self.rows.iter().enumerate().filter_map(|(number, row)| Some((number, row.as_ref().ok()?)));
        let waiting: Vec<(usize, &Live)> = waiting.filter(|(_, live)| waits(live)).collect();
        let Some(table) = self.table.as_ref().filter(|_| !waiting.is_empty()) else { return false };
        self.host = table.numbers.to_data().iter().collect();
        let found =
            waiting.into_par_iter().with_max_len(1).map(|(number, live)| (number, self.find(live, table)));

        let (shapes, mut has_moved) = (&self.layer.shapes, false);
        for (number, found) in found.collect::<Vec<_>>() {
            let Ok(live) = &mut self.rows[number] else { continue };
            match found {
                Ok(found) => live.found = Some(found),
                // Other rows of this shape have other probabilities and may succeed, so the error is not cached.
                Err(fault) if shapes.falls_back(live.row.overrun.is_some(), &fault) => {
                    let attempt = self.attempt(&self.queries[number]).after(Some(Arc::new(fault)));
                    let row = shapes.rows(vec![attempt], Faults::StayInTheirRows).remove(0);
                    let mut table = self.table.take().expect("the search has read it");
                    self.rows[number] =
                        row.and_then(|row| self.live(number, row, |row| table.late_places(row)));
                    (self.table, has_moved) = (Some(table), true);
                }
                Err(fault) => self.rows[number] = Err(Arc::new(fault)),
            }
        }
        has_moved
    }

    fn find(&self, Live { row, places, root, .. }: &Live, table: &LabelTable<'_>) -> Result<Found> {
        let Evaluator::Searched(graph, k) = &row.shape.evaluator else { return Ok(Found::default()) };
        let answers = (0..row.shape.no_answer()).filter(|answer| root.is_none_or(|root| root == *answer));
        let answers: Vec<usize> = answers.map(|answer| answer as usize).collect();
        let labels = HostRow::new(graph, table, &self.host, places);
        let kept = labels.search(&answers, *k, self.layer.shapes.program().budget())?;
        if self.wanted == Wanted::Choices {
            let choices = Some(searched::condition(&kept, answers.first().copied(), table, places)?);
            return Ok(Found { choices, ..Found::default() });
        }
        let has_slopes = table.numbers.is_tracked() && !matches!(self.wanted, Wanted::Proofs(_));
        let estimates = answers.iter().map(|&answer| labels.estimate(&kept, answer, has_slopes));
        let mut found = Found { estimates: estimates.collect::<Result<_>>()?, ..Found::default() };
        if let Wanted::Proofs(count) = self.wanted {
            let mut terms: Vec<_> = row.answers().collect();
            let values: Vec<f64> = found.estimates.iter().map(|estimate| estimate.value).collect();
            for answer in ranked(&values, count) {
                let mut proofs = kept.proofs(answer)?;
                proofs
                    .iter_mut()
                    .flat_map(|own| &mut own.facts)
                    .for_each(|fact| *fact = row.placeholders.reveal(fact));
                found.likeliest.push(LikelyAnswer {
                    terms: std::mem::take(&mut terms[answer]),
                    log_prob: values[answer],
                    proofs,
                });
            }
        }
        Ok(found)
    }

    /// Returns the distribution of the random choices of the batch's single query, given its answer.
    pub(super) fn choices(mut self) -> Conditioned {
        let (Ok(live), Some(table)) = (self.rows.remove(0), &self.table) else {
            unreachable!("a fault ends the batch")
        };
        match (&live.row.shape.evaluator, live.root) {
            (Evaluator::Counted(counted), Some(root)) => {
                counted.condition(table.labels(&[&live.places]), root)
            }
            _ => live.found.and_then(|found| found.choices).expect("the search has conditioned them"),
        }
    }

    /// Returns the log-probability of each query's given answer, `[queries]`.
    pub(super) fn log_prob(&self) -> Tensor<1> {
        self.log_probs(1, |_| vec![0]).squeeze_dim(1)
    }

    pub(super) fn distribution(&self) -> Distribution {
        let (mut answers, mut known) = (Vec::new(), FxHashMap::default());
        let mut column_of = |answer: Vec<String>| {
            *known.entry(answer).or_insert_with_key(|answer| {
                answers.push(answer.clone());
                answers.len() - 1
            })
        };
        let columns = self
            .rows
            .iter()
            .map(|row| row.iter().flat_map(|live| live.row.answers()).map(&mut column_of).collect());
        let columns: Vec<Vec<usize>> = columns.collect();
        Distribution { log_probs: self.log_probs(answers.len(), |row| columns[row].clone()), answers }
    }

    /// Returns up to `count` of each query's likeliest answers. `answers` and `log_probs` come from `distribution`.
    pub(super) fn likeliest(
        &self,
        answers: &[Vec<String>],
        log_probs: &Tensor<2>,
        count: usize,
    ) -> Vec<Vec<LikelyAnswer>> {
        let values = read(log_probs);
        let of_row = |(number, row): (usize, &OrFault<Live>)| match row {
            Ok(Live { found: Some(found), .. }) => found.likeliest.clone(),
            _ => {
                let own = &values[number * answers.len()..][..answers.len()];
                let answer = |at: usize| LikelyAnswer {
                    terms: answers[at].clone(),
                    log_prob: own[at],
                    proofs: Vec::new(),
                };
                ranked(own, count).into_iter().map(answer).collect()
            }
        };
        self.rows.iter().enumerate().map(of_row).collect()
    }

    /// The log-probabilities of the queries' answers, `[queries, width]`. For a query's number, `columns` gives the
    /// output column of each answer that it needs.
    fn log_probs(&self, width: usize, columns: impl Fn(usize) -> Vec<usize>) -> Tensor<2> {
        let log_probs = match &self.table {
            Some(table) if width > 0 => {
                // Rows of one shape share a call of the op. Searched and failed rows get their values on the host.
                let (mut groups, mut numbers, mut on_host) =
                    (Vec::<Vec<_>>::new(), FxHashMap::default(), Vec::new());
                for (number, row) in self.rows.iter().enumerate() {
                    match row {
                        Ok(live) if live.found.is_none() => {
                            let group = *numbers.entry(Arc::as_ptr(&live.row.shape)).or_insert(groups.len());
                            groups.resize_with(numbers.len(), Vec::new);
                            groups[group].push((number, live));
                        }
                        _ => on_host.push(number),
                    }
                }
                let mut parts: Vec<_> =
                    groups.iter().map(|rows| count(table, rows, width, &columns)).collect();
                parts.extend((!on_host.is_empty()).then(|| self.estimated(table, &on_host, width, &columns)));
                let order: Vec<usize> = groups.iter().flatten().map(|own| own.0).chain(on_host).collect();
                in_order(parts, &order).cast(table.dtype)
            }
            _ => impossible([self.rows.len(), width], &self.layer.home.device()),
        };
        self.layer.latest.record(&log_probs);
        let log_probs = tape::with_parameters(log_probs, &self.layer.logits.logits);
        // A batch that needs no network and no parameter must still allow `backward()`, which then does nothing.
        let is_off_the_tape = log_probs.device().is_autodiff() && !log_probs.is_tracked();
        if is_off_the_tape { log_probs.detach().require_grad() } else { log_probs }
    }

    /// Returns the log-probabilities, `[rows, width]`, of rows that were searched for proofs or have failed (−∞).
    fn estimated(
        &self,
        table: &LabelTable<'_>,
        rows: &[usize],
        width: usize,
        columns: impl Fn(usize) -> Vec<usize>,
    ) -> Tensor<2> {
        let impossible = Estimate::IMPOSSIBLE;
        let mut cells = vec![&impossible; rows.len() * width];
        for (&row, cells) in rows.iter().zip(cells.chunks_mut(width)) {
            let estimates =
                self.rows[row].iter().flat_map(|live| &live.found).flat_map(|found| &found.estimates);
            estimates.zip(columns(row)).for_each(|(estimate, column)| cells[column] = estimate);
        }
        let values = searched::on_the_tape(cells.into_iter(), &table.numbers, &self.host);
        tape::with_zero_gradient(values.reshape([rows.len(), width]), vec![table.numbers.clone()])
    }

    /// Classifies each query as answered, impossible, failed and so on, from its `width` entries of `log_probs`. This
    /// waits for the device.
    pub(super) fn outcomes<const D: usize>(&self, log_probs: &Tensor<D>, width: usize) -> Vec<RowOutcome> {
        let (program, values) = (self.layer.shapes.program(), read(log_probs));
        let outcome = |(number, (row, query)): (usize, (&OrFault<Live>, &Query))| {
            let blamed = |fault: &Error| Arc::new(query.blamed(number, fault));
            let is_unknown = |live: &Live| {
                live.root == Some(live.row.shape.no_answer())
                    && program.never_gives(&query.goal, &query.answer).unwrap_or(false)
            };
            match row {
                Err(fault) => RowOutcome::Failed(blamed(fault)),
                Ok(live) if is_unknown(live) => RowOutcome::UnknownAnswer,
                Ok(_) if values[number * width..][..width].iter().all(|&own| own == f64::NEG_INFINITY) => {
                    RowOutcome::Impossible
                }
                Ok(live) => {
                    live.row.overrun.as_deref().map(blamed).map_or(RowOutcome::Answered, RowOutcome::FellBack)
                }
            }
        };
        self.rows.iter().zip(self.queries).enumerate().map(outcome).collect()
    }
}

/// Runs the op on rows that share one shape, and returns their log-probabilities, `[rows, width]`.
fn count(
    table: &LabelTable<'_>,
    rows: &[(usize, &Live)],
    width: usize,
    columns: impl Fn(usize) -> Vec<usize>,
) -> Tensor<2> {
    let (shape, device) = (&rows[0].1.row.shape, table.numbers.device());
    let Evaluator::Counted(counted) = &shape.evaluator else { unreachable!("every other row was searched") };
    let labels = table.labels(&Vec::from_iter(rows.iter().map(|(_, live)| &live.places[..])));
    if let Some(roots) = rows.iter().map(|(_, live)| live.root).collect::<Option<Vec<i32>>>() {
        return counted.log_prob(labels, indices(roots, rows.len(), &device));
    }
    let roots = rows.iter().flat_map(|&(row, _)| {
        let mut roots = vec![shape.no_answer(); width];
        (0..).zip(columns(row)).for_each(|(root, column)| roots[column] = root);
        roots
    });
    counted.log_distribution(labels).gather(1, indices(roots, rows.len(), &device))
}

fn read<const D: usize>(tensor: &Tensor<D>) -> Vec<f64> {
    if tensor.dims().contains(&0) { Vec::new() } else { tensor.to_data().iter().collect() }
}

/// Returns the indices of the up to `count` largest log-probabilities other than −∞, the largest first.
fn ranked(log_probs: &[f64], count: usize) -> Vec<usize> {
    let mut possible = Vec::from_iter((0..log_probs.len()).filter(|&at| log_probs[at] != f64::NEG_INFINITY));
    possible.sort_by(|&a, &b| log_probs[b].total_cmp(&log_probs[a]));
    possible.truncate(count);
    possible
}

fn impossible(shape: [usize; 2], device: &Device) -> Tensor<2> {
    if shape.contains(&0) { zeros(shape, device) } else { Tensor::full(shape, f32::NEG_INFINITY, device) }
}

/// Concatenates `parts` and restores the batch's order. `order[i]` is the batch row of concatenated row `i`.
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
