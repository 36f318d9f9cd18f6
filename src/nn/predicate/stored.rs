//! A neural predicate as a saved layer [stores](crate::stored) it.

use std::fmt::Debug;
use std::hash::Hash;
use std::sync::Arc;

use burn::tensor::Device;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::NeuralPredicate;
use super::answers::Answers;
use crate::error::Result;
use crate::logic::stored::indices_of;
use crate::nn::rule::StoredRule;
use crate::nn::saved::{fault, malformed, saves};
use crate::stored::{Words, decode, encode};

/// A saved predicate: its rule, the indices of its answer variables, and its fold's answers if it has a fold.
type StoredPredicate<L> = (StoredRule, Words, Option<L>);

impl<A: Clone + Eq + Hash + Debug + Send + Sync + Serialize + DeserializeOwned> NeuralPredicate<A> {
    fn stored(&self) -> Result<StoredPredicate<&[A]>> {
        let list = self.values.unnamed.is_none().then_some(self.answers());
        Ok((StoredRule::of(&self.rule)?, indices_of(&self.answer), list))
    }

    fn restored((rule, answer, list): StoredPredicate<Vec<A>>, device: &Device) -> Result<Self> {
        let rule = rule.restored_with_one_root(device)?;
        let answer = rule.variables().all_at(&answer).ok_or_else(malformed)?;
        // Without a fold `A` must be `()`. Decoding an encoded `()` as `A` checks that, and gives the value.
        let unit = || encode(&()).ok().and_then(|unit| decode(&unit).ok());
        let no_fold = || fault("the saved predicate has no fold, so it is a `NeuralPredicate<()>`".into());
        let unnamed = list.is_none().then(|| unit().ok_or_else(no_fold)).transpose()?;
        let list = list.unwrap_or_default();
        let values = Arc::new(Answers { numbers: list.iter().cloned().zip(0..).collect(), list, unnamed });
        if values.numbers.len() < values.list.len() {
            return Err(fault("some of the saved answers are equal as values of this type".into()));
        }
        let (by_value, latest) = Default::default();
        Ok(Self { rule, answer, by_value, latest, values })
    }
}

saves!(NeuralPredicate<A: [Clone + Eq + Hash + Debug + Send + Sync + Serialize + DeserializeOwned]>);
