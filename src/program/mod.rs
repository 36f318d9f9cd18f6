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

mod answer;
mod bindings;
mod builtins;
mod counting;
mod database;
mod engine;
mod ground;
mod meter;
mod proofs;
mod queries;
mod syntax;
mod term;
mod value;

use std::fmt;
use std::sync::Arc;

pub use answer::{Answer, Proof};
pub use database::Solutions;
pub(crate) use database::annotation::{Network, Output, Owner, Parameter};
pub(crate) use database::facts::Goal;
pub(crate) use database::load::File;
pub(crate) use ground::source::{NetworkCall, Source, Texts};
pub(crate) use proofs::{Excerpt, Kept, ProofGraph, StoredProofGraph, check_proof_count};
pub(crate) use queries::grounding::Grounding;
pub(crate) use queries::predict::{Likeliest, Outcome};
pub(crate) use queries::tensors::TENSOR_SPELLINGS;
pub use value::Value;

use crate::compile::Budget;
use crate::error::Result;
use database::Database;
use engine::{Engine, Mode, with_short_joins};
use meter::Meter;
use queries::ground::Solved;
use syntax::Parser;
use term::Terms;

/// A parsed ProbLog or DeepProbLog program. A clone is cheap.
///
/// ```
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.5::rain. 0.2::sprinkler. wet :- rain. wet :- sprinkler. query(wet).")?;
/// assert!((program.answers()?[0].probability() - 0.6).abs() < 1e-12);
/// # Ok::<(), burn_amc::Error>(())
/// ```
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
    /// On a syntax error, an invalid probability, or a clause or directive of an unsupported kind. The error
    /// has the line and column. A faulty goal is only reported once a query reaches it.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_from(text, None)
    }

    /// Parses a program as [`Program::parse`] does. If the text came from a `file`, it may consult other files.
    pub(crate) fn parse_from(text: &str, file: Option<File>) -> Result<Self> {
        let database = database::load::load(text, file)?;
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

    /// Computes the exact probability of each answer to the program's own `query/1` clauses, given its evidence.
    ///
    /// The answers come in the order of the queries, and for one query in the standard order of terms. A query
    /// without a proof is listed itself, with probability 0. A learnable probability has its initial value.
    ///
    /// # Errors
    ///
    /// If the evidence is impossible or the budget runs out, or a query or the evidence reaches an
    /// unknown or unsupported predicate, a fault in a built-in, a non-ground probabilistic clause,
    /// an uncertain answer that is not ground, a cycle through negation, a neural predicate or `t(_)`.
    pub fn answers(&self) -> Result<Vec<Answer>> {
        self.exactly(Engine::ground_own_queries)
    }

    /// Computes the exact probability of each answer to a goal such as `path(a,X)`, given the program's evidence.
    ///
    /// The answers come in Prolog's standard order of terms. A goal without a proof has no answers.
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

    /// Returns the [`answers`](Self::answers) to the program's own queries, each estimated from its `k` most
    /// probable [`proofs`](Answer::proofs).
    ///
    /// Without negation, `findall` or `all`, each probability is a lower bound, which reaches the exact value as `k` grows. See
    /// [`Estimator::TopKProofs`](crate::Estimator::TopKProofs).
    ///
    /// # Errors
    ///
    /// As [`Program::answers`], and if `k` is zero or above 2³⁰.
    pub fn answers_top_k(&self, k: usize) -> Result<Vec<Answer>> {
        self.by_proofs(k, Engine::ground_own_queries)
    }

    /// Returns the answers to a goal, each estimated from its `k` most probable proofs: see
    /// [`answers_top_k`](Self::answers_top_k).
    ///
    /// ```
    /// let program = burn_amc::program::Program::parse("0.2::rain. 0.5::sprinkler. wet :- rain ; sprinkler.")?;
    /// let wet = &program.query_top_k("wet", 1)?[0];
    /// assert_eq!(wet.proofs[0].facts, ["sprinkler"]);
    /// assert!((wet.probability() - 0.5).abs() < 1e-12); // The exact value is 0.6.
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Program::query`], and if `k` is zero or above 2³⁰.
    pub fn query_top_k(&self, goal: &str, k: usize) -> Result<Vec<Answer>> {
        self.by_proofs(k, |engine| engine.ground_query(goal))
    }

    fn exactly<'a>(&'a self, solve: impl FnOnce(Engine<'a>) -> Result<Solved<'a>>) -> Result<Vec<Answer>> {
        solve(self.engine(Mode::Answering))?.grounding()?.probabilities(&self.database.declarations)
    }

    fn by_proofs<'a>(
        &'a self,
        k: usize,
        solve: impl Fn(Engine<'a>) -> Result<Solved<'a>>,
    ) -> Result<Vec<Answer>> {
        check_proof_count(k)?;
        let ground = |mut engine: Engine<'a>| {
            engine.solve_evidence_in_full()?;
            solve(engine)?.proof_graph()
        };
        let graph = with_short_joins(|| self.engine(Mode::Answering), ground)?;
        graph.probabilities(&self.database.declarations, k, self.budget)
    }

    fn engine(&self, mode: Mode) -> Engine<'_> {
        Engine::new(&self.database, Meter::new(self.budget), mode)
    }

    /// Returns a CRC-32 of the program's source texts, the facts added from Rust, and the names of its
    /// closures. Saved layers store this checksum.
    pub(crate) fn fingerprint(&self) -> u32 {
        let Database { sources, terms, predicates, added_facts, .. } = &*self.database;
        let closures = predicates.iter().filter(|(_, predicate)| predicate.closure.is_some());
        let mut closures: Vec<_> =
            closures.map(|((name, arity), _)| format!("{}/{arity}", terms.text(*name))).collect();
        closures.sort_unstable();
        // Hash line by line, since a version-control checkout may have changed the line endings.
        let lines = sources.0.iter().flat_map(|own| own.text.trim_start_matches('\u{feff}').lines());
        let mut checksum = crc32fast::Hasher::new();
        for line in
            lines.map(str::to_owned).chain(added_facts.iter().map(|&fact| terms.text(fact))).chain(closures)
        {
            checksum.update((line + "\n").as_bytes());
        }
        checksum.finalize()
    }

    /// Returns the networks that the program names in `nn(...)`, in order of first mention.
    pub(crate) fn networks(&self) -> &[Network] {
        &self.database.declarations.networks
    }

    /// Returns the heads of the learnable clause that a parameter belongs to, as text for an error message.
    pub(crate) fn heads_of(&self, owner: &Owner) -> &str {
        &self.database.declarations.parameters[owner.clause].written
    }

    /// Parses `tensor(nn(Network, Inputs))` into the network call that it names. Returns `None` for any other
    /// text, or if that network does not output a tensor.
    pub(crate) fn call_behind(&self, text: &str) -> Option<NetworkCall> {
        let call = TENSOR_SPELLINGS.iter().find_map(|start| text.strip_prefix(start))?;
        let call = call.strip_suffix(')').filter(|call| call.starts_with("nn("))?;
        let mut terms = Terms::extending(&self.database.terms);
        let call = Parser::new(call).only_term(&mut terms).ok()?.term;
        let ("nn", &[name, inputs]) = terms.parts(call)? else { return None };
        let (name, _) = terms.parts(name)?;
        let network =
            self.networks().iter().position(|known| known.name == name && known.output == Output::Tensor)?;
        Some(NetworkCall::new(network, inputs, &terms, &mut Default::default()))
    }

    /// Parses a term and prints it again, so that its spelling is the one that groundings use.
    pub(crate) fn canonical(&self, text: &str) -> Result<String> {
        let mut terms = Terms::extending(&self.database.terms);
        let term = Parser::new(text).only_term(&mut terms)?.term;
        Ok(terms.text(term))
    }
}

/// Shows the size of the program only, since it may have millions of clauses.
impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let clauses = self.database.clauses.len() - self.database.library_clauses;
        f.debug_struct("Program")
            .field("clauses", &clauses)
            .field("budget", &self.budget)
            .finish_non_exhaustive()
    }
}
