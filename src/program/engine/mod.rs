//! Query-directed grounding by tabled resolution.
//!
//! Each distinct call has a table, which is solved once. A proof that makes the call continues with each of the
//! table's answers, and notes that answer's atom as a condition, so the ground program grows with the number of
//! distinct proof steps, not with the number of whole proofs. Calls that depend on each other complete
//! together, and a negation waits for its table to complete unless it is part of such a group (Chen and Warren,
//! "Tabled Evaluation with Delaying for General Logic Programs", 1996).

pub(super) mod assumptions;
mod choices;
mod control;
mod extract;
mod faults;
mod findall;
mod given;
mod goals;
mod joins;
mod proof;
mod resolve;
mod subquery;
mod tables;

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::bindings::Bindings;
use super::meter::Meter;
use super::term::{Signature, Term, Terms};
use crate::error::{Error, Result};
use crate::program::database::{Candidates, Database, Site};
use crate::program::ground::cone::Marks;
use crate::program::ground::graph::Graph;
use crate::program::queries::grounding::TOP_K;
use choices::Choice;
use given::Given;
use goals::Callee;
pub(super) use joins::with_short_joins;
use joins::{Joins, Sieve};
use proof::{Pool, Proof};
use tables::CallTables;

/// The budget is looked at once in this many steps.
const STEPS_PER_CHECK: usize = 8;

/// What the grounding is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Probabilities now, with the learnable ones at their initial values.
    Answering,
    /// A circuit, for which the learnable probabilities will change.
    Training,
    /// Listing the random choices that a goal may reach. They need not be ground, and a proof with an error just fails.
    Listing,
    /// Solving in the one world in which each choice has its likeliest value. The engine pauses when it lacks a value.
    Predicting,
    /// A dry run of a prediction, to find the choices that it is likely to need. An unknown value is made up.
    Guessing,
}

enum Task<'a> {
    Run(Box<Proof>),
    /// Tries these clauses on a table's call.
    Resolve {
        table: usize,
        clauses: Candidates<'a>,
        site: Option<Site>,
    },
    /// Completes a table if it can. This lies on the stack below all the tasks that the new table started.
    Finish {
        table: usize,
    },
    /// Continues a proof, whose last goal is the table's call, with each of the table's present and future answers.
    Consume {
        table: usize,
        proof: Box<Proof>,
    },
    /// Continues a proof, whose last goal is the table's call, with each of the table's `answers` that passes
    /// the `sieve` (a filter), if there is one.
    Feed {
        table: usize,
        proof: Box<Proof>,
        answers: Range<usize>,
        sieve: Option<Sieve>,
    },
}

pub(super) struct Engine<'a> {
    pub(super) database: &'a Database,
    pub(super) terms: Terms,
    pub(super) graph: Graph,
    pub(super) meter: Meter,
    pub(super) choices: Vec<Choice>,
    /// The choice whose value a prediction needs before it can go on.
    pub(super) waits_for: Option<u32>,
    mode: Mode,
    given: Given,
    joins: Option<Joins>,
    tables: CallTables,
    /// The random choice for each pair of an annotation and an instance of its clause's variables.
    instances: FxHashMap<(usize, Term), u32>,
    callees: FxHashMap<Signature, Callee<'a>>,
    /// For each negated atom, a goal that negates it, for the error about a negative cycle.
    negated_at: FxHashMap<u32, Site>,
    /// The stack of tasks, each with the total bytes of itself and those below it.
    tasks: Vec<(Task<'a>, usize)>,
    pool: Pool,
    marks: Marks,
    steps: usize,
}

impl<'a> Engine<'a> {
    pub(super) fn new(database: &'a Database, meter: Meter, mode: Mode) -> Self {
        Self {
            database,
            terms: Terms::extending(&database.terms),
            graph: Graph::default(),
            meter,
            choices: Vec::new(),
            waits_for: None,
            mode,
            given: Given::default(),
            joins: None,
            tables: CallTables::new(database.terms.len()),
            instances: FxHashMap::default(),
            callees: FxHashMap::default(),
            negated_at: FxHashMap::default(),
            tasks: Vec::new(),
            pool: Pool::default(),
            marks: Marks::default(),
            steps: 0,
        }
    }

    /// Solves a goal completely, and returns the atom of each answer.
    pub(super) fn solve(&mut self, goal: Term, site: Option<Site>) -> Result<Vec<u32>> {
        let table = self.begin(goal, site)?;
        self.work()?;
        Ok(self.answers(table).to_vec())
    }

    /// Schedules a goal to be solved by `work`, and returns its table.
    pub(super) fn begin(&mut self, goal: Term, site: Option<Site>) -> Result<usize> {
        let call = Bindings::default().canonical(&mut self.terms, goal);
        let (table, is_new) = self.tables.find(call);
        if is_new {
            self.open(table, site)?;
        }
        Ok(table)
    }

    /// Runs tasks until all tables are complete, or a prediction has to wait for a choice's value.
    pub(super) fn work(&mut self) -> Result<()> {
        while self.waits_for.is_none()
            && let Some((task, _)) = self.tasks.pop()
        {
            match self.perform(task) {
                Err(Error::Input { .. } | Error::Invalid(_))
                    if matches!(self.mode, Mode::Listing | Mode::Guessing) => {}
                outcome => outcome?,
            }
            self.check_budget()?;
        }
        Ok(())
    }

    pub(super) fn answers(&self, table: usize) -> &[u32] {
        &self.tables[table].answers
    }

    fn perform(&mut self, task: Task<'a>) -> Result<()> {
        match task {
            Task::Run(proof) => self.run(proof),
            Task::Resolve { table, clauses, site } => self.resolve(table, clauses, site),
            Task::Finish { table } => {
                self.tables.finish(table);
                Ok(())
            }
            Task::Consume { table, mut proof } => {
                if self.is_merged(&mut proof, table) {
                    return self.run_if(false, proof);
                }
                let sieve = self.sieve(&proof, table);
                if !self.tables[table].is_complete {
                    self.tables.subscribe(table, *self.pool.copy(&proof), sieve);
                }
                self.feed(table, proof, 0..self.tables[table].answers.len(), sieve)
            }
            Task::Feed { table, proof, answers, sieve } => self.feed(table, proof, answers, sieve),
        }
    }

    fn push(&mut self, task: Task<'a>) {
        let own = match &task {
            Task::Run(proof) | Task::Consume { proof, .. } | Task::Feed { proof, .. } => proof.bytes(),
            Task::Resolve { .. } | Task::Finish { .. } => 0,
        };
        let below = self.tasks.last().map_or(0, |(_, bytes)| *bytes);
        self.tasks.push((task, below + own + size_of::<Task>()));
    }

    #[inline]
    fn check_budget(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_PER_CHECK) { self.check_budget_with(0) } else { Ok(()) }
    }

    /// Charges one step, and fails if the budget has run out. The memory counted is the engine's plus `extra` bytes.
    fn check_budget_with(&mut self, extra: usize) -> Result<()> {
        let tasks = self.tasks.last().map_or(0, |(_, bytes)| *bytes);
        let stored = self.terms.bytes() + self.graph.bytes() + self.tables.bytes() + 256 * self.choices.len();
        let joins = self.joins.as_ref().map(Joins::bytes);
        let outcome = self.meter.step(stored + joins.unwrap_or(0) + tasks + extra, || {
            let call = self.tables.current_calls().find(|&call| !self.terms.is_internal(call));
            let call = call.map_or("the query".into(), |call| format!("`{}`", self.terms.brief(call)));
            format!("while solving {call}, which may have endlessly many calls or answers")
        });
        outcome.map_err(|error| match (joins, self.mode) {
            (None, Mode::Answering | Mode::Training) => {
                error.advising(&format!("or if it is a long join of finite tables, estimate by {TOP_K}"))
            }
            _ => error,
        })
    }
}
