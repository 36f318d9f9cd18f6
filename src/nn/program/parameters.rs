//! Which learnable probabilities a layer has.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::placeholders::{Placeholders, names_tensor};
use super::query::Query;
use crate::error::{Error, Result};
use crate::program::{Goal, Owner, Parameter, Program};

#[derive(Debug)]
pub(super) struct Parameters {
    pub(super) list: Vec<Parameter>,
    places: FxHashMap<Owner, usize>,
}

impl Parameters {
    /// Collects the learnable probabilities that the program lists, and the instances that the queries need.
    pub(super) fn new(program: &Program, queries: &[Query]) -> Result<Self> {
        let (named, mut seen, mut shapes) =
            (program.named_tensors(), FxHashSet::default(), FxHashMap::default());
        // Ground just one of the goals that differ only in their tensors, unless the program tells those apart.
        let is_needed = |goal: &&Goal| {
            let (hidden, placeholders) = Placeholders::of(goal, &named);
            let Some(is_shared) = shapes.get_mut(&hidden) else {
                shapes.insert(hidden, None);
                return true;
            };
            let ground = || matches!(program.ground(&hidden, &placeholders.stand_ins()), Ok(Some(_)));
            !*is_shared.get_or_insert_with(ground)
        };
        let goals = queries.iter().map(|query| &query.goal).filter(|goal| seen.insert(*goal));
        let mut list = program.parameters(goals.filter(is_needed))?;
        list.retain(|parameter| !parameter.owner.key.as_deref().is_some_and(names_tensor));
        Ok(Self::of(list))
    }

    pub(super) fn of(list: Vec<Parameter>) -> Self {
        Self { places: list.iter().map(|parameter| parameter.owner.clone()).zip(0..).collect(), list }
    }

    /// A name for each parameter that does not depend on the order of the clauses. Checkpoints keep
    /// these names, so they must never change.
    pub(super) fn names(&self) -> Arc<[String]> {
        let mut counts = FxHashMap::<String, usize>::default();
        let name = |parameter: &Parameter| {
            let text = match parameter.owner.key {
                None => parameter.clause.clone(),
                Some(_) => format!("{} in {}", parameter.heads.join("; "), parameter.clause),
            };
            // Burn splits a path at its dots, and renumbers the parts that are numbers.
            let text = text.replace('%', "%25").replace('.', "%2E");
            match *counts.entry(text.clone()).and_modify(|count| *count += 1).or_insert(1) {
                1 => text,
                count => format!("{text} #{count}"),
            }
        };
        self.list.iter().map(name).collect()
    }

    pub(super) fn place(&self, program: &Program, owner: &Owner) -> Result<usize> {
        self.places.get(owner).copied().ok_or_else(|| {
            let (heads, key) = (program.heads_of(owner), owner.key.as_deref().unwrap_or_default());
            Error::Invalid(match names_tensor(key) {
                true => format!("`{heads}` cannot have a learnable probability for each tensor: use a network"),
                false => format!(
                    "`{heads}` has no learnable probability for `{key}`: give the clause a body that lists its \
                     instances, or pass this query to `ProgramLayerConfig::init_for`"
                ),
            })
        })
    }
}
