//! Algebraic model counting (AMC) and its gradient on plain slices, in any semiring.
//!
//! A slice of labels has one element per literal, in the order of
//! [`Variables::literals`](crate::Variables::literals). Every function here panics if a slice has
//! another length, and all but [`counts`] panic unless the circuit has exactly one root: pick one
//! with [`Circuit::root`](crate::Circuit::root).
//!
//! ```
//! use burn_amc::{Variables, amc, compile, semiring::Prob};
//!
//! let mut vars = Variables::new();
//! let [x, y, z] = vars.booleans(["x", "y", "z"]);
//! let circuit = compile(&vars, &((x | y) & z))?;
//! let labels = [0.5, 0.5, 0.9, 0.1, 0.2, 0.8]; // ¬x, x, ¬y, y, ¬z, z
//! let result = amc::gradient(&circuit, &Prob, &labels);
//! assert!((result.count - 0.44).abs() < 1e-12);
//! assert!((result.literals[vars.literal_index(z.is(1))] - 0.55).abs() < 1e-12);
//! # Ok::<(), burn_amc::Error>(())
//! ```

mod backward;
mod em;
mod entropy;
pub(crate) mod fingerprint;
mod forward;
mod models;
mod queries;

pub use backward::{Gradient, gradient};
pub use em::{EmStep, em_step};
pub use entropy::{Entropy, entropy};
pub use forward::{count, counts};
pub use models::{most_probable, sample};
pub use queries::{conditioned_counts, hessian_row, hessian_vector_product, marginals, model_count};
