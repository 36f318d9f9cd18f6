//! What the variables and the items of proofs are called.

use rustc_hash::FxHashMap;

use crate::program::ground::source::Source;
use crate::program::term::{Term, Terms};

/// The display names of a proof graph's variables and items. An *item* is a node of the
/// [`Rules`](super::rules::Rules) that a proof can list: a literal or a negation.
pub(super) enum Names {
    /// Names as terms, straight from the grounding. Most are never asked for, so they are only printed on demand.
    Terms {
        terms: Box<Terms>,
        networks: Vec<String>,
        /// The term that names each variable.
        variables: Vec<Term>,
        /// The head that each literal proves. For a Boolean variable, both have the same.
        heads: Vec<Term>,
        /// The negated goal of each negation node.
        negated: FxHashMap<u32, Term>,
    },
    /// Names as text, loaded from a saved layer.
    Written { variables: Vec<String>, items: FxHashMap<u32, String> },
}

impl Names {
    pub(super) fn of_variable(&self, variable: usize, source: &Source) -> String {
        match self {
            Self::Terms { terms, networks, variables, .. } => {
                let network = if let Source::Neural(call) = source { &networks[call.network] } else { "" };
                format!("{network}{}", terms.brief(variables[variable]))
            }
            Self::Written { variables, .. } => variables[variable].clone(),
        }
    }

    /// Prints the atom of an item, without any `\+` before it.
    pub(super) fn of_item(&self, item: u32) -> String {
        match self {
            Self::Terms { terms, heads, negated, .. } => {
                terms.text(heads.get(item as usize).copied().unwrap_or_else(|| negated[&item]))
            }
            Self::Written { items, .. } => items[&item].clone(),
        }
    }

    /// Estimates the bytes that the names hold.
    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Terms { terms, .. } => terms.bytes(),
            Self::Written { variables, items } => {
                variables.iter().chain(items.values()).map(|text| 48 + text.len()).sum()
            }
        }
    }
}
