//! The answers to some queries and the program's evidence, ready to be compiled.

use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::logic::{Formula, Variables};
use crate::program::answer::Answer;
use crate::program::counting::exact;
use crate::program::counting::translate;
use crate::program::database::annotation::Declarations;
use crate::program::database::texts::ProgramTexts;
use crate::program::ground::cone::Marks;
use crate::program::ground::graph::Condition;
use crate::program::ground::model::Model;
use crate::program::ground::source::Source;
use crate::program::meter::Meter;

/// The most observations that an error message names. Any more are only counted.
const MOST_NAMED: usize = 50;

/// How a message names top-k proofs.
pub(in crate::program) const TOP_K: &str = "top-k proofs (`Estimator::TopKProofs`)";

/// The text of an observation (one piece of evidence), and its byte offset in the program.
pub(in crate::program) type Observation = (String, Option<usize>);

/// A grounded query, ready to compile. Its *roots* are `answer ∧ evidence` for each answer, then false, and
/// then the evidence if there is any.
pub(crate) struct Grounding<'a> {
    pub(in crate::program) model: Model,
    pub(in crate::program) meter: Meter,
    pub(in crate::program) texts: &'a ProgramTexts,
    /// Where each variable's probabilities come from.
    pub(crate) sources: Vec<Source>,
    /// The names of the query's variables, other than `_`, in order of appearance.
    pub(crate) names: Vec<String>,
    /// For each answer: the value of each variable in `names` as text, or, for a query of whole atoms, the atom's text.
    pub(crate) answers: Vec<Vec<String>>,
    /// The observations, in the order of the conditions of the evidence's root.
    pub(in crate::program) evidence: Vec<Observation>,
}

impl Grounding<'_> {
    /// Returns the random variables, one per choice. A clause with one head has a Boolean variable. Any other has a
    /// categorical one, with a value per head or network output, and a last one for any remaining probability.
    pub(crate) fn variables(&self) -> &Variables {
        &self.model.variables
    }

    /// Returns the size of the ground program: its total number of atoms, proofs and conditions.
    pub(crate) fn size(&self) -> usize {
        self.model.graph.size()
    }

    pub(crate) fn has_evidence(&self) -> bool {
        !self.evidence.is_empty()
    }

    /// Returns formulas over the random variables: `answer ∧ evidence` for each of the query's answers, then false,
    /// and then the evidence if there is any.
    pub(crate) fn formulas(&self) -> Result<Vec<Formula>> {
        translate::formulas(&self.model, &self.meter).map_err(|error| self.advised(error))
    }

    /// Compiles the roots to one circuit. Fails if the evidence is impossible whatever the networks and parameters are.
    pub(crate) fn circuit(&mut self) -> Result<Circuit> {
        self.unadvised_circuit().map_err(|error| self.advised(error))
    }

    /// Adds the advice to try top-k proofs to an out-of-budget error. Other errors pass unchanged.
    fn advised(&self, error: Error) -> Error {
        let caveat = if self.has_evidence() { " but still compiles the evidence" } else { "" };
        error.advising(&format!("or estimate by {TOP_K}, which counts only the likeliest proofs{caveat}"))
    }

    pub(in crate::program) fn unadvised_circuit(&mut self) -> Result<Circuit> {
        let circuit = self.model.circuit(&self.meter)?;
        if self.has_evidence() {
            let weights =
                self.variables().as_slice().iter().zip(&self.sources).map(
                    |(variable, source)| match source {
                        Source::Fixed(probabilities) => probabilities.clone(),
                        _ => vec![1.0; variable.values()],
                    },
                );
            let weights: Vec<Vec<f64>> = weights.collect();
            self.log_counts(&circuit, &weights.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        }
        Ok(circuit)
    }

    /// Computes `P(answer ∧ evidence) / P(evidence)` for each answer.
    pub(in crate::program) fn probabilities(mut self, declarations: &Declarations) -> Result<Vec<Answer>> {
        let sources = std::mem::take(&mut self.sources);
        let weights = exact::weights(&sources, declarations)?;
        let circuit = self.model.circuit(&self.meter).map_err(|error| self.advised(error))?;
        let counts = self.log_counts(&circuit, &weights)?;
        let evidence = if self.has_evidence() { counts[counts.len() - 1] } else { 0.0 };
        let answer = |(text, count): (Vec<String>, f64)| Answer {
            atom: text.concat(),
            log_probability: (count - evidence).min(0.0),
            proofs: Vec::new(),
        };
        Ok(self.answers.into_iter().zip(counts).map(answer).collect())
    }

    /// Returns the log count of each root. If the evidence is impossible, fails and names the observations that
    /// conflict.
    fn log_counts(&mut self, circuit: &Circuit, weights: &[&[f64]]) -> Result<Vec<f64>> {
        let counts = exact::log_counts(circuit, weights);
        if !self.has_evidence() || counts.last() != Some(&f64::NEG_INFINITY) {
            return Ok(counts);
        }
        let (culprits, is_minimal) = self.culprits(weights);
        let name = |&culprit: &usize| match &self.evidence[culprit] {
            (text, Some(offset)) => format!("`{text}` ({})", self.texts.line(*offset)),
            (text, None) => format!("`{text}`"),
        };
        let mut names: Vec<String> = culprits.iter().take(MOST_NAMED).map(name).collect();
        names.extend((culprits.len() > MOST_NAMED).then(|| format!("{} more", culprits.len() - MOST_NAMED)));
        let last = names.pop().unwrap_or_default();
        let what = match names.is_empty() {
            true => format!("{last} is impossible"),
            false => format!("{} and {last} cannot hold at once", names.join(", ")),
        };
        let caveat = if is_minimal { "" } else { ". Fewer may do, but the budget ran out" };
        Err(Error::Invalid(format!("inconsistent evidence: {what}{caveat}")))
    }

    /// Shrinks impossible evidence to an unsatisfiable core, by dropping runs of observations while the rest
    /// stays impossible. Returns the core's indices, and whether it is known to be minimal, which it is unless
    /// the budget ran out.
    fn culprits(&mut self, weights: &[&[f64]]) -> (Vec<usize>, bool) {
        let root = self.model.roots[self.model.roots.len() - 1];
        let observed: Vec<Condition> = self.model.graph.conditions(root).collect();
        let (mut culprits, mut marks) = ((0..observed.len()).collect::<Vec<_>>(), Marks::default());
        // The first `needed` culprits are known to be necessary for the conflict.
        let (mut needed, mut run) = (0, observed.len().div_ceil(2));
        while needed < culprits.len() {
            run = run.min(culprits.len() - needed);
            let rest = [&culprits[..needed], &culprits[needed + run..]].concat();
            let conditions: Vec<Condition> = rest.iter().map(|&culprit| observed[culprit]).collect();
            let trial = self.model.graph.add_conjunction(self.model.graph.term(root), &conditions);
            let (part, variables) = self.model.part(&[trial], &mut marks);
            let has_room = self.meter.step(self.model.graph.bytes(), String::new);
            let Ok(circuit) = has_room.and_then(|()| part.circuit(&self.meter)) else {
                return (culprits, false);
            };
            let weights: Vec<&[f64]> = variables.iter().map(|variable| weights[variable.index()]).collect();
            if exact::log_counts(&circuit, &weights)[0] == f64::NEG_INFINITY {
                (culprits, run) = (rest, 2 * run);
            } else if run > 1 {
                run /= 2;
            } else {
                needed += 1;
            }
        }
        (culprits, true)
    }
}
