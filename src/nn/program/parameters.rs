//! Which learnable probabilities a layer has.

use rustc_hash::{FxHashMap, FxHashSet};

use super::query::{Placeholders, Query, names_tensor};
use crate::error::{Error, Result};
use crate::program::{Owner, Parameter, Program};

#[derive(Debug)]
pub(super) struct Parameters {
    pub(super) list: Vec<Parameter>,
    places: FxHashMap<Owner, usize>,
}

impl Parameters {
    /// Those that the program lists, and those that the queries need.
    pub(super) fn new(program: &Program, queries: &[Query]) -> Result<Self> {
        let mut shapes = FxHashSet::default();
        let goals = queries.iter().map(|query| query.goal.as_str());
        let goals: Vec<&str> =
            goals.filter(|goal| shapes.insert(Placeholders::default().hide(goal))).collect();
        let mut list = program.parameters(&goals)?;
        list.retain(|parameter| !parameter.owner.key.as_deref().is_some_and(names_tensor));
        let places = list.iter().map(|parameter| parameter.owner.clone()).zip(0..).collect();
        Ok(Self { list, places })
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
