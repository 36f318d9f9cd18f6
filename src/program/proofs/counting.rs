//! The proofs that a search has kept, as circuits and as text.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ProofGraph;
use super::search::{Proofs, search};
use crate::amc;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::{Error, Result};
use crate::logic::Variables;
use crate::program::answer::Proof;
use crate::program::counting::unfold;
use crate::program::ground::cone::{Cone, Marks};
use crate::program::ground::graph::{Condition, Graph, NONE};
use crate::program::ground::model::{Model, declare};
use crate::program::meter::Meter;
use crate::program::term::Term;
use crate::semiring::Log;

const FEWER_PROOFS: &str = "or lower the k of the top-k proofs";
/// The extra work, in 64-bit words written, that direct unfolding may spend on the kept proofs. Beyond that,
/// the compiler is worth its slower start.
const UNFOLDING: usize = 1 << 18;

/// The program's evidence, with all its proofs.
pub(super) struct Evidence {
    /// The evidence's ground program. Its choices are numbered as the variables of the [`ProofGraph`].
    pub(super) graph: Graph,
    pub(super) root: u32,
    pub(super) alone: Excerpt,
}

impl Evidence {
    pub(super) fn new(whole: &ProofGraph, graph: Graph, root: u32, meter: &Meter) -> Result<Self> {
        Ok(Self { alone: whole.excerpt(&graph, &[root], &[], meter)?, graph, root })
    }

    pub(super) fn bytes(&self) -> usize {
        self.graph.bytes() + 32 * self.alone.circuit.edge_count()
    }
}

/// A circuit over some variables of a [`ProofGraph`].
pub(crate) struct Excerpt {
    pub(crate) circuit: Circuit,
    /// For each variable of the circuit, its index among the proof graph's variables.
    pub(crate) variables: Vec<usize>,
}

/// The result of a top-k search for one row of a batch: the proofs kept, and the row's log-probabilities.
pub(crate) struct Kept<'a> {
    whole: &'a ProofGraph,
    logs: &'a [f64],
    proofs: Proofs,
    meter: Meter,
}

impl ProofGraph {
    /// Finds `k` proofs for each of some answers. `logs` has the log-probability of each value of each variable.
    pub(crate) fn search<'a>(
        &'a self,
        logs: &'a [f64],
        answers: &[usize],
        k: usize,
        budget: Budget,
    ) -> Result<Kept<'a>> {
        let mut meter = Meter::of("the search for proofs", budget);
        let given_evidence = self.evidence.as_ref().map(|evidence| self.conditioned(logs, &evidence.alone));
        let wanted: Vec<u32> = answers.iter().map(|&answer| self.rules.roots[answer]).collect();
        let proofs = search(&self.rules, given_evidence.as_deref().unwrap_or(logs), &wanted, k, &mut meter);
        let proofs = proofs.map_err(|error| error.advising(FEWER_PROOFS))?;
        Ok(Kept { whole: self, logs, proofs, meter })
    }

    /// Returns each literal's log-probability given the evidence, so that literals that the evidence rules out
    /// rank last.
    fn conditioned(&self, logs: &[f64], evidence: &Excerpt) -> Vec<f64> {
        let gradient = amc::gradient(&evidence.circuit, &Log, &self.labels(logs, evidence));
        let mut logs = logs.to_vec();
        self.literals(evidence)
            .zip(gradient.literals)
            .for_each(|(at, given)| logs[at] += given - gradient.count);
        logs
    }

    fn literals(&self, excerpt: &Excerpt) -> impl Iterator<Item = usize> {
        let first = |variable: usize| self.rules.first_literals[variable] as usize;
        excerpt.variables.iter().flat_map(move |&variable| first(variable)..first(variable + 1))
    }

    fn labels(&self, logs: &[f64], excerpt: &Excerpt) -> Vec<f64> {
        self.literals(excerpt).map(|literal| logs[literal]).collect()
    }

    /// Compiles the atoms `roots` of a graph. The circuit's variables are those that the roots depend on, plus
    /// `others`.
    fn excerpt(&self, graph: &Graph, roots: &[u32], others: &[usize], meter: &Meter) -> Result<Excerpt> {
        let mut variables = Vec::new();
        let mut add = |variable: usize, declared: &mut Variables| {
            variables.push(variable);
            let name = self.texts.of_variable(variable, &self.sources[variable]);
            declare(declared, name, self.choices[variable].values)
        };
        let cone = Cone::new(graph, roots, &mut Marks::default());
        let needed: FxHashSet<u32> = cone.choices.iter().copied().collect();
        let mut model = Model::new(cone, |own| own as usize, |own, declared| add(own as usize, declared));
        for &other in others.iter().filter(|&&other| !needed.contains(&(other as u32))) {
            add(other, &mut model.variables);
        }
        let circuit = unfold::circuit(&model, UNFOLDING, meter).map_or_else(|| model.circuit(meter), Ok)?;
        Ok(Excerpt { circuit, variables })
    }
}

impl Kept<'_> {
    /// Compiles `(disjunction of an answer's kept proofs) ∧ evidence`, which is false if `answer` is `None`. Any
    /// evidence is also a second root. The circuit's variables are those that the roots depend on, plus `others`.
    pub(crate) fn circuit(&self, answer: Option<usize>, others: &[usize]) -> Result<Excerpt> {
        let proofs = answer.into_iter().flat_map(|answer| self.proofs.of(self.whole.rules.roots[answer]));
        self.circuit_of(proofs, others)
    }

    fn circuit_of<'p>(&self, proofs: impl Iterator<Item = &'p [u32]>, others: &[usize]) -> Result<Excerpt> {
        let (whole, evidence) = (self.whole, self.whole.evidence.as_ref());
        let mut graph = evidence.map(|own| own.graph.clone()).unwrap_or_default();
        let term = Term::UNNAMED;
        let (root, mut negated) = (graph.add_atom(term, NONE), FxHashMap::default());
        let mut pending: Vec<(u32, &[u32])> = proofs.map(|items| (root, items)).collect();
        let mut next = 0;
        while let Some(&(atom, items)) = pending.get(next) {
            let condition = |&item: &u32| match whole.rules.literal(item) {
                Some((choice, value)) => Condition::Choice { choice, value },
                None => Condition::Not(*negated.entry(item).or_insert_with(|| {
                    let atom = graph.add_atom(term, NONE);
                    pending.extend(self.proofs.of(whole.rules.negations[&item]).map(|items| (atom, items)));
                    atom
                })),
            };
            let conditions: Vec<Condition> = items.iter().map(condition).collect();
            graph.add_proof(atom, &conditions);
            next += 1;
        }
        let roots = match evidence {
            None => vec![root],
            Some(own) => vec![graph.add_conjunction(term, &[root, own.root].map(Condition::Atom)), own.root],
        };
        let excerpt = whole.excerpt(&graph, &roots, others, &self.meter);
        excerpt.map_err(|error| error.advising(FEWER_PROOFS))
    }

    /// Returns the log-probability that at least one of an answer's kept proofs holds, given the evidence.
    pub(super) fn log_probability(&self, answer: usize) -> Result<f64> {
        let impossible =
            || Error::Invalid("inconsistent evidence: it is impossible under the program".into());
        self.share(&self.circuit(Some(answer), &[])?).ok_or_else(impossible)
    }

    /// Returns `log(count of root 0 / count of root 1)`, where root 1 is the evidence and counts as 1 if
    /// absent. Returns `None` if the evidence is impossible.
    fn share(&self, excerpt: &Excerpt) -> Option<f64> {
        let counts = amc::counts(&excerpt.circuit, &Log, &self.whole.labels(self.logs, excerpt));
        let given = counts.get(1).copied().unwrap_or(0.0);
        (given > f64::NEG_INFINITY).then(|| (counts[0] - given).min(0.0))
    }

    /// Returns an answer's kept proofs of non-zero probability, the most probable first.
    pub(crate) fn proofs(&self, answer: usize) -> Result<Vec<Proof>> {
        let (whole, mut proofs) = (self.whole, Vec::new());
        for items in self.proofs.of(whole.rules.roots[answer]) {
            let logs =
                items.iter().map(|&item| self.logs.get(item as usize).filter(|_| whole.evidence.is_none()));
            let log_probability = match logs.sum::<Option<f64>>() {
                Some(independent) if whole.evidence.is_none() => independent + 0.0,
                _ => self.share(&self.circuit_of([items].into_iter(), &[])?).unwrap_or(f64::NEG_INFINITY),
            };
            if log_probability > f64::NEG_INFINITY {
                let mut items = items.to_vec();
                items.sort_by_key(|&item| {
                    whole.rules.literal(item).map_or(u32::MAX, |own| whole.choices[own.0 as usize].met)
                });
                proofs.push(Proof {
                    facts: items.iter().map(|&item| self.text(item)).collect(),
                    log_probability,
                });
            }
        }
        proofs.sort_by(|a, b| b.log_probability.total_cmp(&a.log_probability));
        Ok(proofs)
    }

    fn text(&self, item: u32) -> String {
        let ProofGraph { rules, choices, texts, .. } = self.whole;
        let is_false = |(own, value): (u32, u32)| value == 0 && choices[own as usize].values.is_none();
        format!(
            "{}{}",
            if rules.literal(item).is_none_or(is_false) { "\\+" } else { "" },
            texts.of_item(item)
        )
    }
}
