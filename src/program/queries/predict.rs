//! The answers to queries in one world: that in which each choice has its likeliest value.

use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::program::database::annotation::Owner;
use crate::program::database::facts::Goal;
use crate::program::engine::{Engine, Mode};
use crate::program::ground::source::{NetworkCall, Source};
use crate::program::meter::Meter;
use crate::program::syntax::{Parser, Sentence};
use crate::program::{Program, counting::translate};

/// The memory limit of the dry run on made-up values, which might not terminate.
const GUESSING_MEMORY: usize = 128 << 20;

/// Supplies the most probable value of each choice whose probabilities come from a parameter or a network.
pub(crate) trait Likeliest {
    fn of_parameter(&mut self, owner: &Owner) -> Result<u32>;
    /// Returns the most probable value for each of these distinct network calls.
    fn of_networks(&mut self, calls: &[NetworkCall]) -> Result<Vec<u32>>;
}

/// The names of a goal's variables, and their values in each of its answers.
#[derive(Clone, Default)]
pub(crate) struct Outcome {
    pub(crate) names: Vec<String>,
    pub(crate) answers: Vec<Vec<String>>,
}

/// One query that is being solved.
struct Run<'a> {
    engine: Engine<'a>,
    query: Sentence<'a>,
    table: usize,
    spent: Duration,
}

impl Program {
    /// Solves each goal in the world in which every random choice takes its most probable value.
    ///
    /// The goals run side by side, each until it needs a network, and then all the pending calls run as one
    /// batch. The first batch comes from a dry run of each goal on made-up values. So a program whose calls do
    /// not depend on the values needs just one batch.
    pub(crate) fn predict(&self, goals: &[&Goal], likeliest: &mut impl Likeliest) -> Result<Vec<Outcome>> {
        let runs = goals.iter().enumerate().map(|(row, goal)| Ok((row, self.run(goal, Mode::Predicting)?)));
        let mut waiting = runs.collect::<Result<Vec<_>>>()?;
        let mut needed: Vec<NetworkCall> = goals.iter().flat_map(|goal| self.guess(goal)).collect();
        let (mut known, mut answers) = (FxHashMap::default(), vec![Outcome::default(); goals.len()]);
        while !waiting.is_empty() {
            let mut seen = FxHashSet::default();
            needed.retain(|call| seen.insert(call.clone()));
            let values = likeliest.of_networks(&needed)?;
            known.extend(needed.drain(..).zip(values));
            for (row, mut run) in std::mem::take(&mut waiting) {
                match run.advance(&known, likeliest)? {
                    Some(call) => {
                        needed.push(call);
                        waiting.push((row, run));
                    }
                    None => answers[row] = run.answers()?,
                }
            }
        }
        Ok(answers)
    }

    fn run<'a>(&'a self, goal: &'a Goal, mode: Mode) -> Result<Run<'a>> {
        let budget = match (mode, self.budget.memory) {
            (Mode::Guessing, memory) => {
                self.budget.with_memory(memory.unwrap_or(usize::MAX).min(GUESSING_MEMORY))
            }
            _ => self.budget,
        };
        let mut engine = Engine::new(&self.database, Meter::new(budget), mode);
        engine.give(&goal.facts, &[])?;
        let query = Parser::new(&goal.text).only_term(&mut engine.terms)?;
        let table = engine.begin(query.term, None)?;
        Ok(Run { engine, query, table, spent: Duration::ZERO })
    }

    /// Returns the network calls that a dry run of a goal on made-up values meets. Errors are left to the real run.
    fn guess(&self, goal: &Goal) -> Vec<NetworkCall> {
        let Ok(Run { mut engine, .. }) = self.run(goal, Mode::Guessing) else { return Vec::new() };
        if engine.work().is_err() {
            return Vec::new();
        }
        let sources = engine.sources(&Vec::from_iter(0..engine.choices.len() as u32)).into_iter();
        sources
            .filter_map(|source| if let Source::Neural(call) = source { Some(call) } else { None })
            .collect()
    }
}

impl Run<'_> {
    /// Runs the query until it is solved (`None`), or needs a network call that is not in `known`, which it returns.
    fn advance(
        &mut self,
        known: &FxHashMap<NetworkCall, u32>,
        likeliest: &mut impl Likeliest,
    ) -> Result<Option<NetworkCall>> {
        self.engine.meter.resume(self.spent);
        loop {
            self.engine.work()?;
            let Some(choice) = self.engine.waits_for else { return Ok(None) };
            self.engine.choices[choice as usize].taken =
                Some(match self.engine.sources(&[choice]).remove(0) {
                    Source::Learned(owner) => likeliest.of_parameter(&owner)?,
                    Source::Neural(call) if let Some(&value) = known.get(&call) => value,
                    Source::Neural(call) => {
                        self.spent = self.engine.meter.spent();
                        return Ok(Some(call));
                    }
                    Source::Fixed(_) => unreachable!("the engine takes a fixed choice's value itself"),
                });
            self.engine.waits_for = None;
        }
    }

    /// Returns the solved query's distinct answers, in the standard order of terms.
    fn answers(mut self) -> Result<Outcome> {
        let mut atoms = self.engine.answers(self.table).to_vec();
        // An atom is left uncertain where it was negated before its table was complete.
        if atoms.iter().any(|&atom| !self.engine.graph.is_certain(atom)) {
            let (model, _) = self.engine.extract(&atoms)?;
            let formulas = translate::formulas(&model, &self.engine.meter)?;
            let mut truths = formulas.iter().map(|formula| formula.holds(&model.variables, &[]));
            atoms.retain(|_| matches!(truths.next(), Some(Ok(true))));
        }
        let mut terms: Vec<_> = atoms.into_iter().map(|atom| self.engine.graph.term(atom)).collect();
        terms.sort_by(|&a, &b| self.engine.terms.compare(a, b));
        let answers = terms.into_iter().map(|term| self.engine.values(&self.query, term));
        let (mut answers, mut seen) = (answers.collect::<Result<Vec<_>>>()?, FxHashSet::default());
        answers.retain(|answer| seen.insert(answer.clone()));
        Ok(Outcome { names: self.query.names(), answers })
    }
}
