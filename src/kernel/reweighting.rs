//! The weights of a rule's parts in reweighted belief propagation, which keep loops from counting evidence many times.
//!
//! With a weight `ρ` for each part, a variable's belief is its label times each message to the power `ρ`, and a part
//! receives that belief divided by its own message (Wainwright, Jaakkola and Willsky, 2005). The fixed points are those
//! of an objective whose entropy is `Σ H(variable) − Σ ρ · (Σ H(the part's variables) − H(part))`. A model can only
//! learn the marginals at which that entropy is concave. Around the others the beliefs tip to one side.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cpu::coupling;
use super::plan::Plan;
use super::random::Seed;
use crate::circuit::Parts;
use crate::error::{Error, Result};
use crate::lists::Lists;

/// How many spanning forests are built to find the parts' weights. More may be added to cover every part.
const FORESTS: usize = 64;
/// The spanning forests' weights are preferred if their sum is at least this fraction of that of the estimated weights.
const NEARLY: f64 = 0.75;
/// The largest damping step from the second round on: a message keeps at least a quarter of its old logarithm.
const LONGEST_STEP: f64 = 0.75;
/// Above this [`coupling`], a part of weight below one needs so much damping that ten rounds are too few, and may still
/// be unstable.
const STIFF: f64 = 6.0;

/// The weight of each part's messages under [`Estimator::Parts`](crate::Estimator::Parts), above 0 and at most 1.
///
/// Lower weights keep loops from counting the same evidence again, and need more rounds. The weights apply to the
/// parts on loops and between them. The others always have weight one, so a tree stays exact.
///
/// ```
/// use burn_amc::{Estimator, RuleConfig, Variables, nn::PartWeights};
///
/// let mut vars = Variables::new();
/// let [a, b, c, d] = vars.booleans(["a", "b", "c", "d"]);
/// let parts = [a.iff(b), b.iff(c), c.iff(a), c.implies(d)];
/// let config = RuleConfig::new().with_estimator(Estimator::Parts { rounds: 10 });
/// let rule = config.with_part_weights(PartWeights::All(0.5)).init_with_parts(&vars, &parts)?;
/// assert_eq!(rule.part_weights(), [0.5, 0.5, 0.5, 1.0]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum PartWeights {
    /// The highest weights that are safe for learning, estimated from how strongly the parts correlate their shared
    /// variables. Matchings and permutations keep a weight near one.
    #[default]
    FromRule,
    /// Weight one for every part, which is plain belief propagation. On loops that reinforce themselves, such as those
    /// of a transitive relation, it can train a model worse than no rule does.
    Plain,
    /// Tree-reweighted belief propagation: a part's weight is the fraction of a set of spanning forests that contain
    /// it.
    ///
    /// Once the messages have converged, the log count is an upper bound on the true one, as it is with any lower
    /// weights. Convergence can take hundreds of rounds.
    SpanningForests,
    /// This weight for every part.
    All(f64),
    /// A weight for each part, in the order in which `init_with_parts` or `init_with_circuit` got them.
    Each(Vec<f64>),
}

impl PartWeights {
    /// Checks that each weight is in `(0, 1]`, and that a list has one weight per part, if the number of `parts` is
    /// known.
    pub(crate) fn check(&self, parts: Option<usize>) -> Result<()> {
        let given = match self {
            Self::All(weight) => std::slice::from_ref(weight),
            Self::Each(weights) => weights,
            Self::FromRule | Self::Plain | Self::SpanningForests => &[],
        };
        if let Some(weight) = given.iter().find(|&&weight| !(weight > 0.0 && weight <= 1.0)) {
            return Err(Error::Invalid(format!(
                "a part's weight must be above 0 and at most 1, not {weight}"
            )));
        }
        match parts.filter(|&parts| matches!(self, Self::Each(_)) && parts != given.len()) {
            Some(parts) => {
                Err(Error::Invalid(format!("there are {} weights for {parts} parts", given.len())))
            }
            None => Ok(()),
        }
    }

    /// Returns each part's weight and damping. Parts outside the `core` (those on loops or between them) get weight
    /// one.
    pub(super) fn of(&self, parts: &Parts, plans: &[Plan], core: &[usize]) -> Vec<Reweighting> {
        let mut all = vec![Reweighting { weight: 1.0, coupling: 1.0 }; parts.parts.len()];
        if *self == Self::Plain || core.is_empty() {
            return all;
        }
        let mut is_in_core = vec![false; plans.len()];
        core.iter().for_each(|&part| is_in_core[parts.parts[part].circuit] = true);
        let of_circuit = |own: usize| coupling(&plans[own], parts.circuits[own].variables());
        let couplings: Vec<f64> = (0..plans.len())
            .into_par_iter()
            .map(|own| if is_in_core[own] { of_circuit(own) } else { 1.0 })
            .collect();
        let weights = match self {
            Self::FromRule => from_rule(parts, core, &couplings),
            Self::SpanningForests => forest_shares(parts, core, true),
            Self::Plain => vec![1.0; core.len()],
            Self::All(weight) => vec![*weight; core.len()],
            Self::Each(weights) => core.iter().map(|&part| weights[part]).collect(),
        };
        for (&part, weight) in core.iter().zip(weights) {
            all[part] = Reweighting { weight, coupling: couplings[parts.parts[part].circuit] };
        }
        all
    }
}

/// For belief propagation between the parts of a rule: one part's weight, and how its messages are damped.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Reweighting {
    pub(crate) weight: f64,
    coupling: f64,
}

impl Reweighting {
    /// Returns the damping step `s` of `log m ← s · log m_new + (1 − s) · log m`. Messages start at one.
    pub(super) fn step(self, is_first_round: bool) -> f64 {
        // A part receives its own message to the power ρ − 1, and so answers an error in it with up to (1 − ρ) ·
        // coupling times as much the other way. A longer step would oscillate more each round.
        let step = 1.0 / (1.0 + (1.0 - self.weight) * self.coupling);
        if is_first_round { step } else { step.min(LONGEST_STEP) }
    }

    pub(super) fn is_stiff(self) -> bool {
        self.weight < 1.0 && self.coupling > STIFF
    }
}

/// Returns for each part of the core the highest weight that keeps the entropy concave, by a local estimate.
///
/// A part whose [`coupling`] is `r` uses up at most `ρ · (1 − 1/r)` of the curvature of a literal that it constrains. A
/// literal's *load* is the sum of `1 − 1/r` over its parts, and a part's weight is one over the mean load of its shared
/// literals. The weights from spanning forests are concave for certain, so they are used unless they are much lower,
/// and no part gets less than that weight.
fn from_rule(parts: &Parts, core: &[usize], couplings: &[f64]) -> Vec<f64> {
    let (mut loads, mut users) = (vec![0.0; parts.variables.literal_count()], vec![0; parts.variables.len()]);
    for part in core.iter().map(|&part| &parts.parts[part]) {
        for link in &part.scope {
            parts.spoken_of(link).for_each(|literal| loads[literal] += 1.0 - 1.0 / couplings[part.circuit]);
            users[link.0] += 1;
        }
    }
    let estimates = Vec::from_iter(core.iter().map(|&part| {
        let shared = parts.parts[part].scope.iter().filter(|link| users[link.0] > 1);
        let literals = shared.flat_map(|link| parts.spoken_of(link));
        let (count, load) = literals.fold((0.0, 0.0), |(count, load), own| (count + 1.0, load + loads[own]));
        if load > count { count / load } else { 1.0 }
    }));
    if estimates.iter().all(|&weight| weight == 1.0) {
        return estimates;
    }
    let shares = forest_shares(parts, core, false);
    let forests_win = shares.iter().sum::<f64>() >= NEARLY * estimates.iter().sum::<f64>();
    let weight =
        |(share, estimate): (f64, f64)| if forests_win && share > 0.0 { share } else { share.max(estimate) };
    shares.into_iter().zip(estimates).map(weight).collect()
}

/// Returns for each part of the core the fraction of some spanning forests that contain it.
///
/// Each forest is built greedily: it tries the parts that earlier forests used least first, and skips any that closes a
/// loop. With `covers`, forests are added until every part is in one.
fn forest_shares(parts: &Parts, core: &[usize], covers: bool) -> Vec<f64> {
    let (mut held, mut forests) = (vec![0u32; core.len()], 0);
    let (mut order, mut parents, mut roots) = (Vec::new(), Vec::new(), Vec::new());
    let mut scopes = Lists::default();
    core.iter().for_each(|&part| scopes.push(parts.parts[part].scope.iter().map(|link| link.0)));
    while forests < FORESTS || (covers && held.contains(&0)) {
        let ties = Seed::new(forests as u64);
        order.clear();
        order.extend(
            held.iter().zip(0..).map(|(&held, at)| (u64::from(held) << 32 | u64::from(ties.bits(at)), at)),
        );
        order.sort_unstable();
        // Union-find over the variables.
        parents.clear();
        parents.extend(0..parts.variables.len());
        for &(_, at) in &order {
            roots.clear();
            roots.extend(scopes[at as usize].iter().copied().map(|mut variable| {
                while parents[variable] != variable {
                    (parents[variable], variable) = (parents[parents[variable]], parents[variable]);
                }
                variable
            }));
            roots.sort_unstable();
            if roots.is_sorted_by(|a, b| a < b) {
                roots.iter().for_each(|&root| parents[root] = roots[0]);
                held[at as usize] += 1;
            }
        }
        forests += 1;
    }
    held.into_iter().map(|held| f64::from(held) / forests as f64).collect()
}
