//! A rule that differs from row to row.

use std::sync::Arc;

use rayon::prelude::*;

use super::Rule;
use crate::error::Error;
use crate::kernel::Tables;
use crate::logic::Automaton;
use crate::logic::automata::Reach;

impl Rule {
    /// Builds the rule for one batch, in which row `i` must satisfy this rule and be accepted by `automata[i]`.
    ///
    /// Nothing is compiled or cached, so make one for each batch. It has every query, as one op for the whole
    /// batch, and shares this rule's scores and their gradient. For nothing but the rows' own automata, start
    /// from the rule `true`.
    ///
    /// ```
    /// use burn::tensor::{Device, Tensor};
    /// use burn_amc::{RuleConfig, Variables, logic::Automaton};
    ///
    /// let mut vars = Variables::new();
    /// vars.open_sequence("letter", 2);
    /// let any = RuleConfig::new().init(&vars, &true.into())?;
    /// let rule = any.per_row(&[Automaton::regex("ab", "a*")?, Automaton::regex("ab", ".*b")?])?;
    /// let p = rule.condition(Tensor::<3>::zeros([2, 3, 2], &Device::flex())).log_count().exp();
    /// assert!(p.all_close(Tensor::from_floats([0.125, 0.5], &Device::flex()), None, None));
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If this rule is not made of automata over one sequence, an automaton's alphabet is not that sequence's, or its
    /// product with this rule exceeds an automaton's [limits](Automaton#limits).
    pub fn per_row(&self, automata: &[Automaton]) -> Result<Self, Error> {
        let prepared = &self.prepared;
        let Some(own) = prepared.tables()? else {
            return Err(Error::Invalid(
                "`per_row` needs an exact rule whose variables are one sequence, and whose conjuncts and scores \
                 are automata over all of it"
                    .into(),
            ));
        };
        if own.is_per_row {
            return Err(Error::Invalid(
                "the rule already has an automaton for each row: join them by `Automaton::and`".into(),
            ));
        }
        let shared = &own.lowered[0].table;
        let values = shared.classes.len();
        if let Some(row) = automata.iter().position(|automaton| automaton.values() != values) {
            let actual = automata[row].values();
            return Err(Error::Invalid(format!(
                "the automaton of row {row} has {actual} values, but the sequence has {values}"
            )));
        }
        let tables = automata.par_iter().enumerate().map(|(row, automaton)| match shared.is_any() {
            true => Ok(automaton.0.clone()),
            false => {
                let product = automaton.0.product(shared, Reach::ALL).map(Arc::new);
                product.map_err(|fault| {
                    fault.error(&format!("the product of the rule and the automaton of row {row}"))
                })
            }
        });
        let tables: Vec<Result<_, Error>> = tables.collect();
        let tables = Tables::new(
            &own.declared,
            tables.into_iter().collect::<Result<_, _>>()?,
            true,
            own.scores.clone(),
        );
        Ok(Self { scores: self.scores.clone(), prepared: Arc::new(prepared.with_tables(tables, automata)) })
    }
}
