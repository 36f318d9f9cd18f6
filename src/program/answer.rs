//! The results of a query: answers with their probabilities, and proofs.

/// An instance of a query, with its probability given the evidence.
///
/// ```
/// use burn_amc::program::Program;
///
/// let answers = Program::parse("0.5::edge(a, b).")?.query("edge(a, X)")?;
/// assert_eq!(answers[0].atom, "edge(a,b)");
/// assert!((answers[0].probability() - 0.5).abs() < 1e-12);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The atom, as ProbLog writes it.
    pub atom: String,
    /// The natural logarithm of the probability: −∞ only if the answer is impossible, or if a search for
    /// its top-k proofs found none that is possible.
    pub log_probability: f64,
    /// The proofs that the probability was estimated from, the most probable first. An exact answer has none.
    pub proofs: Vec<Proof>,
}

impl Answer {
    /// Returns the answer's probability, which underflows to 0 below about 1e-323.
    pub fn probability(&self) -> f64 {
        self.log_probability.exp()
    }
}

/// One way to prove an answer: the uncertain facts that together are enough for it.
///
/// ```
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.5::rain. 0.2::sprinkler. wet :- rain. wet :- sprinkler. query(wet).")?;
/// assert_eq!(program.answers_top_k(1)?[0].proofs[0].facts, ["rain"]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Proof {
    /// Each fact or chosen head as ProbLog writes it, and each negated goal with `\+` before it.
    /// Certain facts are left out, so the proof of a certain answer is empty.
    pub facts: Vec<String>,
    /// The natural logarithm of the probability that all the facts hold, given the program's evidence.
    pub log_probability: f64,
}
