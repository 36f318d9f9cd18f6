//! Train Burn models through logic: a circuit as one differentiable op.
//!
//! Declare [`Variables`] for a network's outputs, state a rule as a [`Formula`], and put a
//! [`SemanticLoss`] or a [`NeuralPredicate`] in your model.
//!
//! ```
//! use burn::{nn::loss::Reduction, prelude::*};
//! use burn_amc::{SemanticLossConfig, Variables};
//!
//! let mut vars = Variables::new();
//! let [cat, dog, animal] = vars.booleans(["cat", "dog", "animal"]);
//! let rule = (cat | dog).implies(animal) & !(cat & dog);
//! let semantic = SemanticLossConfig::new().init(&vars, &rule)?;
//!
//! let logits = Tensor::<2>::zeros([32, 3], &Device::flex()); // Your network's outputs.
//! let loss = semantic.forward(logits, Reduction::Mean);
//! assert!((loss.into_scalar::<f32>() - 2f32.ln()).abs() < 1e-6); // Four of eight outputs are allowed.
//! # Ok::<(), burn_amc::Error>(())
//! ```
//!
//! | to | see |
//! | --- | --- |
//! | build constraints | [`logic`] |
//! | predict only valid outputs, as for a hierarchy or a CRF | [`nn::ConstrainedOutput`] |
//! | find other losses and layers | [`nn`] |
//! | state a rule as a function or an expression | [`logic::fold`], [`logic::regex`] |
//! | give each row its own rule, or train by CTC | [`logic::Automaton`], [`Rule::per_row`], [`nn::Ctc`] |
//! | constrain the text of a language model | [`tokens`] |
//! | run a rule over sequences or images | [`Labels::with_lengths`], [`Positions`] |
//! | train through a rule that is too big to compile | [`Estimator`] |
//! | get marginals, entropy, divergences and samples on tensors | [`Rule`], [`Conditioned`] and [`Labels`] |
//! | see why a target or a prediction breaks a rule | [`explain`] |
//! | count on slices, in any semiring | [`amc`] and [`semiring`] |
//! | save a layer with its compiled rule | [`Rule::save`] and [`nn::RuleStamp`] |
//! | read and write files | [`mod@format`] |
//! | write rules as a logic program | [`program`] and [`nn::ProgramLayer`] |
//!
//! Bad data is an [`Error`] that says where and why. A tensor of the wrong shape panics, as in Burn.

pub mod amc;
mod budget;
pub mod circuit;
pub mod compile;
mod error;
pub mod explain;
pub mod format;
mod interner;
mod kernel;
mod lists;
pub mod logic;
pub mod nn;
mod ops;
pub mod program;
pub mod semiring;
mod stored;
pub mod tokens;

pub use circuit::Circuit;
pub use compile::{Budget, compile};
pub use error::{Error, Location, Result};
#[cfg(feature = "cubecl")]
#[doc(hidden)]
pub use kernel::gpu::model as gpu_model;
pub use logic::{Formula, Variable, Variables};
pub use nn::{
    CircuitOp, Conditioned, ConstrainedOutput, ConstrainedOutputConfig, Estimator, NeuralPredicate,
    NeuralPredicateConfig, Rule, RuleConfig, SemanticLoss, SemanticLossConfig,
};
#[cfg(feature = "remote")]
pub use ops::register_remote_ops;
pub use ops::{Labels, Positions};

/// Runs the manual's code as doctests.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident $path:literal)*) => {$(
            #[doc = include_str!($path)]
            mod $name {}
        )*};
    }

    pages! {
        readme "../README.md"
        automata "../docs/automata.md"
        compiler "../docs/compiler.md"
        concepts "../docs/concepts.md"
        devices "../docs/devices.md"
        estimators "../docs/estimators.md"
        formats "../docs/formats.md"
        graph_rules "../docs/graph-rules.md"
        graphs "../docs/graphs.md"
        language_models "../docs/language-models.md"
        neural_predicates "../docs/neural-predicates.md"
        programs "../docs/programs.md"
        queries "../docs/queries.md"
        recipes "../docs/recipes.md"
        semantic_loss "../docs/semantic-loss.md"
        semirings "../docs/semirings.md"
        sequences "../docs/sequences.md"
        shipping "../docs/shipping.md"
        structured_prediction "../docs/structured-prediction.md"
    }
}
