//! Variables, literals, formulas, and builders for common constraints.
//!
//! ```
//! use burn_amc::logic::{Variables, at_most};
//!
//! let mut vars = Variables::new();
//! let [cat, dog, animal] = vars.booleans(["cat", "dog", "animal"]);
//! let rule = (cat | dog).implies(animal) & at_most(1, [cat, dog]);
//! assert!(rule.holds(&vars, &[1, 0, 1])?);
//! assert!(!rule.holds(&vars, &[1, 0, 0])?);
//! # Ok::<(), burn_amc::Error>(())
//! ```

pub(crate) mod automata;
mod byte_counter;
pub(crate) mod conjuncts;
mod constraints;
pub(crate) mod dag;
mod deferred;
mod fold;
mod formula;
pub(crate) mod graphs;
mod hierarchy;
pub(crate) mod layers;
mod overrun;
pub(crate) mod scores;
pub(crate) mod sequential;
pub(crate) mod stored;
mod sum;
mod variable;
mod variables;

pub use automata::{Automaton, TagScheme, automaton, bio, regex, regex_of_names, tagging};
pub use constraints::{all_different, at_least, at_most, exactly, one_hot, table};
pub use fold::{Fold, fold, function};
pub use formula::Formula;
pub use graphs::{Graph, simple_path};
pub use hierarchy::Hierarchy;
pub use scores::Scores;
pub use sum::Sum;
pub use variable::{Literal, Variable};
pub use variables::Variables;
