//! A rule as a saved layer [stores](crate::stored) it.

use std::sync::Arc;

use burn::config::Config;
use burn::tensor::Device;
use serde::{Deserialize, Serialize};

use super::prepared::lazily;
use super::{LearnedScores, Prepared, Rule, RuleConfig, Seeds};
use crate::compile::{Finder, StoredCnf};
use crate::error::{Error, Result};
use crate::kernel::{Constraint, RuleKind, StoredLogic};
use crate::logic::Automaton;
use crate::logic::automata::ArcTable;
use crate::logic::scores::{ScoreTable, StoredScores};
use crate::logic::stored::StoredFormula;
use crate::nn::saved::{StoredValues, malformed, saves};

#[derive(Serialize, Deserialize)]
pub(in crate::nn) struct StoredRule {
    /// The rule's config, as JSON.
    config: String,
    /// How many batches have drawn samples from the config's seed.
    step: u64,
    logic: StoredLogic,
    /// The rule's formula, which events and explanations need.
    formula: Option<StoredFormula>,
    scores: StoredScores,
    rows: Option<Vec<ArcTable>>,
    /// The clauses of the SAT-based search for predictions, if that has been set up.
    search: Option<StoredCnf>,
    /// The learned scores, with the fingerprint that scores loaded from a record must match.
    learned: Option<(StoredValues, u32)>,
}

impl StoredRule {
    pub(in crate::nn) fn of(Rule { scores, prepared }: &Rule) -> Result<Self> {
        let faulty = || Error::Invalid("cannot save a rule that has a builder's error in it".into());
        let rows =
            prepared.rows.as_ref().map(|rows| rows.iter().map(|row| ArcTable::clone(&row.0)).collect());
        Ok(Self {
            config: prepared.config.to_string(),
            step: prepared.seeds.step(),
            logic: StoredLogic::of(prepared.constraint.logic()),
            formula: prepared
                .formula
                .as_ref()
                .map(|own| StoredFormula::of(own).ok_or_else(faulty))
                .transpose()?,
            scores: StoredScores::of(&prepared.scores).ok_or_else(faulty)?,
            rows,
            search: prepared.finder.get().map(|finder| finder.stored(&prepared.formula())).transpose()?,
            learned: scores.val().map(|values| (StoredValues::of(values), scores.fingerprint)),
        })
    }

    /// Rebuilds the rule, which may be a circuit with several roots. It samples from `seeds`, or else its saved seed.
    pub(in crate::nn) fn restored(mut self, seeds: Option<&Seeds>, device: &Device) -> Result<Rule> {
        let learned = self.learned.take();
        let mut rule = Rule::of(self.prepared(seeds).ok_or_else(malformed)?);
        let count = rule.prepared.scores.len();
        match learned.filter(|_| count > 0) {
            Some((values, fingerprint)) => {
                let rules_out = values.has(f64::NEG_INFINITY);
                rule.scores = LearnedScores::new(values.restored(count, device)?, fingerprint, rules_out);
            }
            None if count > 0 => return Err(malformed()),
            None => {}
        }
        Ok(rule)
    }

    pub(in crate::nn) fn restored_with_one_root(self, device: &Device) -> Result<Rule> {
        Some(self.restored(None, device)?)
            .filter(|own| own.prepared.constraint.root_count() == 1)
            .ok_or_else(malformed)
    }

    fn prepared(self, seeds: Option<&Seeds>) -> Option<Prepared> {
        let config = RuleConfig::load_binary(self.config.as_bytes())
            .ok()
            .filter(|own| own.estimator.check().is_ok())?;
        let constraint = Constraint::new(self.logic.restored(usize::MAX)?);
        RuleKind::of(&constraint, config.estimator.sampling().is_some())?;
        let seeds = seeds.cloned().unwrap_or_else(|| Seeds::at_step(config.fixed_seed(), self.step));
        let (variables, mut prepared) =
            (constraint.variables(), Prepared::of(&config, constraint.clone(), seeds));
        prepared.scores = Arc::new(self.scores.restored(variables)?);
        // The logic and the rule must agree on the scores' sizes, or the kernels would read past the scores' tensor.
        let sizes =
            |tables: Vec<ScoreTable>| Vec::from_iter(tables.iter().map(|own| (own.scores, own.is_predicted)));
        let (own, in_logic) = (sizes(prepared.scores.tables()), sizes(constraint.score_tables()));
        (own == in_logic || (prepared.scores.is_empty() && in_logic.is_empty())).then_some(())?;
        if let Some(formula) = self.formula {
            let variables = variables.clone();
            prepared.formula = Some(lazily(move || formula.restored_or_invalid(&variables)));
        }
        if let Some(clauses) = self.search {
            prepared.finder = Finder::restored(clauses, variables)?.into();
        }
        if let Some(rows) = self.rows {
            let row =
                |own: ArcTable| own.is_well_formed(own.classes.len(), &[]).then(|| Automaton(Arc::new(own)));
            prepared.rows = Some(rows.into_iter().map(row).collect::<Option<_>>()?);
        }
        Some(prepared)
    }
}

impl Rule {
    fn stored(&self) -> Result<StoredRule> {
        StoredRule::of(self)
    }

    fn restored(form: StoredRule, device: &Device) -> Result<Self> {
        form.restored_with_one_root(device)
    }
}

saves!(Rule);
