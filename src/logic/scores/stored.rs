//! The serialised form of `Scores`: see [`crate::stored`].

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Feature, Scorer, Scores};
use crate::logic::Variables;
use crate::logic::automata::ArcTable;
use crate::logic::stored::{StoredFormula, indices_of};
use crate::stored::Words;

/// The serialised groups of scores: first those that are parameters, and then those that are predicted.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredScores([Vec<StoredFeature>; 2]);

/// One serialised group of scores. The `Words` of a variant are the indices of its sequence's variables.
#[derive(Serialize, Deserialize)]
enum StoredFeature {
    Transitions(Words),
    Start(Words),
    End(Words),
    Steps(Words, ArcTable, usize),
    Count { formulas: Vec<StoredFormula>, is_single: bool },
}

impl StoredScores {
    /// Converts scores to their serialised form, or returns `None` if they hold a failed builder's error.
    pub(crate) fn of(Scores { features, predicted }: &Scores) -> Option<Self> {
        let [own, predicted] = [features, predicted].map(|own| own.iter().map(stored).collect::<Option<_>>());
        Some(Self([own?, predicted?]))
    }

    pub(crate) fn restored(self, variables: &Variables) -> Option<Scores> {
        let [features, predicted] =
            self.0.map(|own| own.into_iter().map(|own| restored(own, variables)).collect::<Option<_>>());
        Some(Scores { features: features?, predicted: predicted? })
    }
}

fn stored(feature: &Feature) -> Option<StoredFeature> {
    Some(match feature {
        Feature::Along(sequence, Scorer::Transitions) => StoredFeature::Transitions(indices_of(sequence)),
        Feature::Along(sequence, Scorer::Start) => StoredFeature::Start(indices_of(sequence)),
        Feature::Along(sequence, Scorer::End) => StoredFeature::End(indices_of(sequence)),
        Feature::Along(sequence, Scorer::Steps(table, scores)) => {
            StoredFeature::Steps(indices_of(sequence), ArcTable::clone(table.as_ref().ok()?), *scores)
        }
        Feature::Along(_, Scorer::Values(_)) => unreachable!("such a scorer is only ever made from a count"),
        &Feature::Count { ref formulas, is_single } => {
            let formulas = formulas.iter().map(StoredFormula::of).collect::<Option<_>>()?;
            StoredFeature::Count { formulas, is_single }
        }
    })
}

fn restored(feature: StoredFeature, variables: &Variables) -> Option<Feature> {
    let (sequence, scorer) = match feature {
        StoredFeature::Transitions(sequence) => (sequence, Scorer::Transitions),
        StoredFeature::Start(sequence) => (sequence, Scorer::Start),
        StoredFeature::End(sequence) => (sequence, Scorer::End),
        StoredFeature::Steps(sequence, table, scores) => {
            table.is_well_formed(table.classes.len(), &[scores]).then_some(())?;
            (sequence, Scorer::Steps(Ok(Arc::new(table)), scores))
        }
        StoredFeature::Count { formulas, is_single } => {
            let formulas = formulas.into_iter().map(|own| own.restored(variables)).collect::<Option<_>>()?;
            return Some(Feature::Count { formulas, is_single });
        }
    };
    Some(Feature::Along(variables.all_at(&sequence)?, scorer))
}
