//! The compiled, immutable part of a rule, which its clones share.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use super::RuleConfig;
use super::seeds::Seeds;
use crate::amc::fingerprint;
use crate::circuit::{Circuit, Parts, Scored};
use crate::compile::{Compiler, Finder, Split};
use crate::error::{Error, Result};
use crate::explain::Conjuncts;
use crate::kernel::{Automata, Constraint, Factors, Logic, PartWeights, RuleKind, Tables};
use crate::logic::sequential::{as_table, is_better_unrolled};
use crate::logic::{Automaton, Formula, Scores, Variables};
use crate::nn::Estimator;

/// The ways in which a rule is given.
#[derive(Clone, Copy)]
pub(in crate::nn) enum Source<'a> {
    Formula(&'a Variables, &'a Formula),
    /// Formulas that must all hold.
    Parts(&'a Variables, &'a [Formula]),
    Circuit(&'a Circuit),
}

impl<'a> Source<'a> {
    pub(in crate::nn) fn variables(self) -> &'a Variables {
        match self {
            Self::Formula(variables, _) | Self::Parts(variables, _) => variables,
            Self::Circuit(circuit) => circuit.variables(),
        }
    }

    /// The rule as a formula. A circuit has a conjunct for each root.
    pub(in crate::nn) fn formula(self) -> Formula {
        match self {
            Self::Formula(_, formula) => formula.clone(),
            Self::Parts(_, parts) => Formula::all(parts),
            Self::Circuit(circuit) => roots_named(circuit.formulas(Formula::from)),
        }
    }

    /// Checks the config's estimator and part weights, and returns the rule's formula, or `None` for a circuit.
    fn checked_formula(self, config: &RuleConfig) -> Result<Option<Formula>> {
        config.estimator.check()?;
        config.part_weights.check(None)?;
        Ok((!matches!(self, Self::Circuit(_))).then(|| self.formula()))
    }

    /// Converts the rule to the form that the estimator runs on: a circuit, parts, or a formula to sample.
    fn constraint(self, config: &RuleConfig) -> Result<Arc<Constraint>> {
        let compiler = Compiler::new().with_budget(config.budget);
        let factors = |parts, rounds| Factors::new(parts, rounds, &config.part_weights).map(Box::new);
        let in_parts = |parts, rounds| factors(parts, rounds).map(Logic::Parts);
        let logic = match (self, config.estimator) {
            (Self::Formula(..), Estimator::Parts { .. })
                if matches!(config.part_weights, PartWeights::Each(_)) =>
            {
                return Err(Error::Invalid(
                    "`PartWeights::Each` needs parts that you list: use `init_with_parts` or `init_with_circuit`".into(),
                ));
            }
            (Self::Circuit(circuit), _) if circuit.root_count() == 1 => Logic::Circuit(circuit.clone()),
            (Self::Circuit(circuit), Estimator::Parts { rounds }) => {
                in_parts(Parts::of_roots(circuit), rounds)?
            }
            (Self::Circuit(circuit), _) => {
                return Err(Error::Invalid(format!(
                    "a layer needs a circuit with one root, not {}: pick one with `Circuit::root`, \
                     or take the roots as the parts of one rule with `Estimator::Parts`",
                    circuit.root_count()
                )));
            }
            (Self::Parts(variables, parts), Estimator::Parts { rounds }) => {
                in_parts(compiler.parts(variables, parts)?, rounds)?
            }
            (Self::Formula(variables, formula), Estimator::Parts { rounds }) => {
                match compiler.split(variables, formula)? {
                    Split::Whole(circuit) => Logic::Circuit(circuit),
                    Split::Parts { merged, unmerged } => match factors(merged, rounds)? {
                        own if own.is_stiff() => in_parts(unmerged, rounds)?,
                        own => Logic::Parts(own),
                    },
                }
            }
            (_, Estimator::Exact) => Logic::Circuit(compiler.compile(self.variables(), &self.formula())?),
            (_, Estimator::IndeCateR { .. } | Estimator::UnbiasedIndeCateR { .. }) => {
                return Constraint::uncompiled(self.variables(), &self.formula(), config.budget);
            }
            (_, Estimator::TopKProofs { .. }) => unreachable!("the estimator's check refuses it"),
        };
        Ok(Constraint::new(logic))
    }
}

/// Returns the rule as automata for the sequence kernels. Returns `None` if it is not made of automata, is to be
/// approximated, or is better unrolled into a circuit.
fn automata(
    config: &RuleConfig,
    variables: &Variables,
    formula: &Formula,
    scores: &Scores,
) -> Result<Option<Automata>> {
    let is_whole = match config.estimator {
        Estimator::Exact => true,
        Estimator::Parts { .. } => scores.is_empty() && formula.as_reading().is_some(),
        Estimator::IndeCateR { .. } | Estimator::UnbiasedIndeCateR { .. } | Estimator::TopKProofs { .. } => {
            false
        }
    };
    let table = is_whole.then(|| as_table(variables, formula, scores, config.budget)).transpose()?.flatten();
    let Some(table) = table.filter(|_| !is_better_unrolled(variables, formula, scores, config.budget)) else {
        return Ok(None);
    };
    let automata = Automata::new(Tables::new(variables, vec![table], false, scores.tables()));
    // A padded sequence keeps a large automaton, since its batches may all be short enough. Over a fixed number of
    // variables, an automaton that is too large may still compile to a circuit.
    let is_too_large = variables.get(0).padding().is_none() && automata.refusal().is_some();
    Ok(Some(automata).filter(|_| !is_too_large || scores.predicted_len() > 0))
}

fn roots_named(roots: Vec<Formula>) -> Formula {
    Formula::all(
        roots.into_iter().zip(0..).map(|(root, number)| root.named(format!("root {number} of the circuit"))),
    )
}

/// A rule's formula. That of a loaded rule is built on its first use, since training and predicting do not need it.
pub(super) type LazyFormula = Arc<LazyLock<Formula, Box<dyn FnOnce() -> Formula + Send>>>;

pub(super) fn lazily(build: impl FnOnce() -> Formula + Send + 'static) -> LazyFormula {
    Arc::new(LazyLock::new(Box::new(build)))
}

/// Everything of a rule but its learned scores: the config, the compiled form, and helpers that are built on first use.
pub(in crate::nn) struct Prepared {
    pub(in crate::nn) config: RuleConfig,
    pub(in crate::nn) constraint: Arc<Constraint>,
    pub(in crate::nn) seeds: Seeds,
    pub(super) scores: Arc<Scores>,
    /// The rule's formula. `None` if it came as a circuit, which is only turned into a formula on demand.
    pub(super) formula: Option<LazyFormula>,
    /// For a rule from `Rule::per_row`: the automaton that each row must also be accepted by.
    pub(super) rows: Option<Vec<Automaton>>,
    pub(super) finder: OnceLock<Finder>,
    pub(super) conjuncts: OnceLock<Conjuncts>,
}

impl Prepared {
    pub(in crate::nn) fn new(
        config: &RuleConfig,
        source: Source<'_>,
        scores: Arc<Scores>,
        seeds: Seeds,
    ) -> Result<Self> {
        let formula = source.checked_formula(config)?;
        let automata = formula.as_ref().map(|formula| automata(config, source.variables(), formula, &scores));
        let constraint = match (source, config.estimator) {
            _ if let Some(automata) = automata.transpose()?.flatten() => {
                Constraint::new(Logic::Automata(Box::new(automata)))
            }
            _ if scores.is_empty() => source.constraint(config)?,
            (Source::Formula(variables, formula), Estimator::Exact) => {
                let (variables, rule) = scores.attached(variables, formula, config.budget)?;
                let circuit = Compiler::new().with_budget(config.budget).compile_scored(&variables, &rule)?;
                let scored = Scored::new(circuit, scores.tables()).expect("the hidden variables come last");
                Constraint::new(Logic::Scored(Box::new(scored)))
            }
            (_, estimator) => {
                return Err(Error::Invalid(format!(
                    "learned scores need `Estimator::Exact`, not `{estimator:?}`"
                )));
            }
        };
        Ok(Self { scores, formula: formula.map(|own| lazily(|| own)), ..Self::of(config, constraint, seeds) })
    }

    /// Prepares a rule with any automata unrolled over its variables, for a layer that needs a circuit.
    pub(in crate::nn) fn unrolled(config: &RuleConfig, source: Source<'_>) -> Result<Self> {
        let formula = source.checked_formula(config)?.map(|own| lazily(|| own));
        Ok(Self { formula, ..Self::of(config, source.constraint(config)?, Seeds::new(config.fixed_seed())) })
    }

    pub(super) fn of(config: &RuleConfig, constraint: Arc<Constraint>, seeds: Seeds) -> Self {
        let (scores, formula, rows, finder, conjuncts) = Default::default();
        Self { config: config.clone(), constraint, seeds, scores, formula, rows, finder, conjuncts }
    }

    /// Returns the rule's automaton tables, if it can run as automata. They are built here for a rule that was small
    /// enough to be compiled to a circuit instead.
    pub(super) fn tables(&self) -> Result<Option<Arc<Tables>>> {
        if let Some(automata) = self.constraint.automata() {
            return Ok(Some(automata.tables.clone()));
        }
        let Some(formula) = self.formula.as_ref().filter(|_| self.config.estimator == Estimator::Exact)
        else {
            return Ok(None);
        };
        let variables = self.constraint.variables();
        let table = as_table(variables, formula, &self.scores, self.config.budget)?;
        Ok(table.map(|table| Arc::new(Tables::new(variables, vec![table], false, self.scores.tables()))))
    }

    /// Returns a copy of this rule that runs on other automaton tables. If those are per row, `rows` has the automata
    /// that they were made from.
    pub(super) fn with_tables(&self, tables: Tables, rows: &[Automaton]) -> Self {
        let (rows, logic) =
            (tables.is_per_row.then(|| rows.to_vec()), Logic::Automata(Box::new(Automata::new(tables))));
        let constraint = Constraint::in_pool(logic, self.constraint.pool.clone());
        let (scores, formula) = (self.scores.clone(), self.formula.clone());
        Self { scores, formula, rows, ..Self::of(&self.config, constraint, self.seeds.clone()) }
    }

    /// Wraps a circuit with any number of roots, to be counted exactly.
    pub(in crate::nn) fn of_circuit(circuit: &Circuit) -> Self {
        Self::of(&RuleConfig::new(), Constraint::new(Logic::Circuit(circuit.clone())), Seeds::new(None))
    }

    pub(in crate::nn) fn kind(&self) -> RuleKind {
        RuleKind::of(&self.constraint, self.config.estimator.sampling().is_some())
            .expect("its estimator built it")
    }

    pub(super) fn formula(&self) -> Formula {
        match (&self.formula, self.constraint.factors()) {
            (Some(formula), _) => Formula::clone(formula),
            (None, Some(factors)) => roots_named(factors.parts.formula().conjuncts()),
            (None, None) => Source::Circuit(self.constraint.circuit()).formula(),
        }
    }

    /// Returns a hash that identifies the rule's logic, its score tables and the names of its values.
    pub(super) fn fingerprint(&self) -> Result<u64> {
        let variables = self.constraint.variables();
        let of_logic = match (self.constraint.logic(), &self.formula) {
            (Logic::Automata(own), _) => {
                let tables = own.tables.lowered.iter().map(|own| &own.table);
                let each =
                    tables.map(|table| fingerprint::of_automaton(table, variables, &own.tables.scores));
                each.reduce(|all, next| fingerprint::hash([all, next])).unwrap_or_default()
            }
            (Logic::Scored(own), _) => fingerprint::of_circuit(&own.circuit, &own.tables),
            (Logic::Circuit(circuit), None) => fingerprint::of_circuit(circuit, &[]),
            (Logic::Circuit(_) | Logic::Formula(_) | Logic::Parts(_), _) => {
                fingerprint::of_formula(&self.formula(), variables)?
            }
        };
        // The names are hashed in, since swapping two entity types of a tag scheme leaves its automaton unchanged.
        let names = self.formula.iter().flat_map(|own| own.value_names());
        Ok(fingerprint::hash(names.map(u64::from).chain([of_logic])))
    }

    /// Returns the SAT-based search that predicts for a rule without a circuit, and builds it on first use.
    pub(super) fn finder(&self) -> Result<&Finder> {
        if self.finder.get().is_none() {
            let compiler = Compiler::new().with_budget(self.config.budget);
            _ = self.finder.set(compiler.finder(self.constraint.variables(), &self.formula())?);
        }
        Ok(self.finder.get().expect("it was just set"))
    }

    /// The conjuncts over the declared variables, or over one position of an open sequence.
    pub(super) fn conjuncts(&self) -> Result<&Conjuncts> {
        if self.conjuncts.get().is_none() {
            let variables = self.constraint.variables();
            _ = self.conjuncts.set(match variables.is_open() {
                true => self.conjuncts_over(&variables.first_positions(1), None)?.into_owned(),
                false => Conjuncts::new(variables, &self.formula())?.with_budget(self.config.budget),
            });
        }
        Ok(self.conjuncts.get().expect("they were just set"))
    }

    /// Returns the conjuncts over a batch's variables. If `row` has an automaton of its own, that comes last.
    pub(super) fn conjuncts_over(
        &self,
        variables: &Variables,
        row: Option<usize>,
    ) -> Result<Cow<'_, Conjuncts>> {
        let own = row.zip(self.rows.as_ref()).map(|(row, rows)| rows[row].over(variables.as_slice()));
        if own.is_none() && variables == self.constraint.variables() {
            return self.conjuncts().map(Cow::Borrowed);
        }
        let own = own.map(|own| own.named("the row's own automaton"));
        let formula = Formula::all([self.formula().moved_to(variables.as_slice())].into_iter().chain(own));
        Ok(Cow::Owned(Conjuncts::new(variables, &formula)?.with_budget(self.config.budget)))
    }

    /// Returns an error if the rule is unsatisfiable. An uncompiled rule passes unless a search proves that within
    /// `search_steps`.
    pub(in crate::nn) fn check_has_model(&self) -> Result<()> {
        let variables = self.constraint.variables();
        let has_none = match self.constraint.automata() {
            Some(own) => {
                let most = if variables.is_open() { usize::MAX } else { own.positions };
                let least = if variables.get(0).padding().is_some() { 0 } else { most };
                !own.tables.lowered[0].table.accepts_within(least, most)
            }
            None if self.constraint.is_compiled() => self.constraint.circuit().is_false(),
            None => self.finder().is_ok_and(|finder| finder.proves_no_model(self.config.search_steps)),
        };
        let conflict = || {
            let conjuncts = self.conjuncts().ok().filter(|_| !variables.is_open())?;
            conjuncts.conflict([]).ok().flatten().map(|conflict| format!(": {conflict}"))
        };
        match has_none {
            true => Err(Error::Invalid(format!("the rule has no model{}", conflict().unwrap_or_default()))),
            false => Ok(()),
        }
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} by {:?}", self.constraint, self.config.estimator)
    }
}
