//! ProbLog and DeepProbLog programs: parsing, grounding to formulas, and exact probabilities.
//!
//! ```
//! use burn_amc::program::Program;
//!
//! let program = Program::parse(
//!     "0.1::burglary. 0.2::earthquake.
//!      alarm :- burglary ; earthquake.
//!      evidence(alarm).
//!      query(burglary).",
//! )?;
//! let answers = program.answers()?;
//! assert_eq!(answers[0].atom, "burglary");
//! assert!((answers[0].probability() - 0.1 / 0.28).abs() < 1e-12);
//! # Ok::<(), burn_amc::Error>(())
//! ```

mod annotation;
mod arithmetic;
mod bindings;
mod builtins;
mod cycles;
mod database;
mod engine;
mod exact;
mod graph;
mod ground;
mod load;
mod meter;
mod syntax;
mod term;
mod translate;
mod truth;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub(crate) use annotation::{Network, Parameter};
pub use exact::Answer;
pub(crate) use ground::Grounding;
pub(crate) use translate::Source;

use crate::compile::Budget;
use crate::error::Result;
use database::Database;
use engine::Engine;
use meter::Meter;
use syntax::Parser;
use term::Terms;

/// A parsed program. A clone is cheap.
#[derive(Clone)]
pub struct Program {
    database: Arc<Database>,
    budget: Budget,
}

impl Program {
    /// Parses the text of a program.
    ///
    /// # Errors
    ///
    /// On a fault of syntax, an invalid probability, or a clause or directive of an unsupported
    /// kind. The error has the line and column. A faulty goal is reported once a query reaches it.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_from(text, None)
    }

    /// As [`Program::parse`], with a path for the errors of later queries.
    pub(crate) fn parse_from(text: &str, path: Option<&Path>) -> Result<Self> {
        let database = load::load(text, path)?;
        Ok(Self { database: Arc::new(database), budget: Budget::default() })
    }

    /// Sets the budget within which a query is grounded and compiled.
    #[must_use]
    pub fn with_budget(self, budget: Budget) -> Self {
        Self { budget, ..self }
    }

    /// The budget within which a query is grounded and compiled.
    pub fn budget(&self) -> Budget {
        self.budget
    }

    /// The answers to the program's own `query/1` clauses, given its evidence.
    ///
    /// They come in the order of the queries, and for one query in the standard order of terms. A
    /// query without a proof is listed itself, with probability 0. A learnable probability has its
    /// initial value.
    ///
    /// # Errors
    ///
    /// If the evidence is impossible or the budget runs out, or a query or the evidence reaches an
    /// unknown or unsupported predicate, a fault in a built-in, a non-ground probabilistic clause,
    /// a cycle through negation, a neural predicate or `t(_)`.
    pub fn answers(&self) -> Result<Vec<Answer>> {
        self.exactly(Engine::ground_own_queries)
    }

    /// The answers to a goal such as `path(a,X)`, given the program's evidence, in the standard
    /// order of terms. A goal without a proof has none.
    ///
    /// ```
    /// let program = burn_amc::program::Program::parse("0.2::die(1); 0.8::die(2).")?;
    /// let answers = program.query("die(X)")?;
    /// assert_eq!(answers[1].atom, "die(2)");
    /// assert!(program.query("die(3)")?.is_empty());
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Program::answers`], and if the goal does not parse.
    pub fn query(&self, goal: &str) -> Result<Vec<Answer>> {
        self.exactly(|engine| engine.ground_query(goal))
    }

    fn exactly<'a>(
        &'a self,
        ground: impl FnOnce(&mut Engine<'a>) -> Result<Grounding>,
    ) -> Result<Vec<Answer>> {
        let mut engine = self.engine();
        let grounding = ground(&mut engine)?;
        let budget = engine.meter.remaining();
        drop(engine);
        exact::answers(grounding, &self.database.declarations, budget)
    }

    fn engine(&self) -> Engine<'_> {
        Engine::new(&self.database, Meter::new(self.budget))
    }

    /// The networks, in order of their first mention.
    pub(crate) fn networks(&self) -> &[Network] {
        &self.database.declarations.networks
    }

    /// The clauses with learnable probabilities, in order.
    pub(crate) fn parameters(&self) -> &[Parameter] {
        &self.database.declarations.parameters
    }

    /// Grounds a goal and the program's evidence.
    pub(crate) fn ground(&self, goal: &str) -> Result<Grounding> {
        self.engine().ground_query(goal)
    }

    /// A term's text in the form that groundings use.
    pub(crate) fn canonical(&self, text: &str) -> Result<String> {
        let mut terms = Terms::extending(&self.database.terms);
        let term = Parser::new(text).only_term(&mut terms)?.term;
        Ok(terms.text(term))
    }
}

/// Shows the size of the program only, since it may have millions of clauses.
impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let clauses = self.database.clauses.iter().filter(|clause| clause.offset.is_some()).count();
        f.debug_struct("Program")
            .field("clauses", &clauses)
            .field("budget", &self.budget)
            .finish_non_exhaustive()
    }
}
