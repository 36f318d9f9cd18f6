//! Macros that all layers share: for their configs, their `init` functions, and access to their rule.

use std::any::TypeId;

use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer};

use crate::budget::memory_limit;

/// Declares a Burn `Config` with `new` and a `with_` function for each field that has a default.
///
/// Burn's own derive refuses JSON that lacks a field, so a new field would break every saved
/// config. Here a missing field takes its default. A field that is added must have one. An
/// optional field is declared as `Option<T> as T`, and its function takes the `T`. A seed is followed by
/// `=> flag`, the name of a private field that tells a seed of zero from none.
macro_rules! config {
    (
        $(#[$doc:meta])*
        $name:ident $(($(#[$required_doc:meta])* $required:ident: $required_type:ty))? {
            $($(#[$field_doc:meta])* $field:ident / $with:ident: $type:ty $(as $given:ty)? = $default:expr $(=> $is_set:ident)?,)*
        }
    ) => {
        $(#[$doc])*
        #[derive(Debug, Clone, serde::Serialize)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$required_doc])* pub $required: $required_type,)?
            $($(#[$field_doc])* pub $field: $type,)*
            $($($is_set: bool,)?)*
        }

        impl $name {
            /// The default settings.
            #[allow(clippy::new_without_default, reason = "Burn's configs have none")]
            pub fn new($($required: $required_type)?) -> Self {
                Self { $($required,)? $($field: $default,)* $($($is_set: false,)?)* }
            }

            $($(
                pub(in crate::nn) fn fixed_seed(&self) -> Option<u64> {
                    (self.$is_set || self.$field != 0).then_some(self.$field)
                }
            )?)*

            $(
                $(#[$field_doc])*
                #[doc = concat!("\n\nThe default is `", stringify!($default), "`.")]
                #[allow(clippy::useless_conversion, reason = "it wraps a value in `Some`")]
                pub fn $with(self, $field: crate::nn::config::first!($($given,)? $type)) -> Self {
                    Self { $field: $field.into(), $($is_set: true,)? ..self }
                }
            )*
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                #[derive(serde::Deserialize)]
                struct Saved {
                    $($required: $required_type,)?
                    $(#[serde(default, deserialize_with = "crate::nn::config::present")] $field: Option<$type>,)*
                    $($(#[serde(default, deserialize_with = "crate::nn::config::present")] $is_set: Option<bool>,)?)*
                }
                let saved = Saved::deserialize(deserializer)?;
                Ok(Self {
                    $($required: saved.$required,)?
                    $($field: saved.$field.unwrap_or($default),)*
                    // A saved config that has a seed but lacks the flag always used that seed, even a seed of zero.
                    $($($is_set: saved.$is_set.unwrap_or(saved.$field.is_some()),)?)*
                })
            }
        }

        impl burn::config::Config for $name {}

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(&burn::config::config_to_json(self))
            }
        }
    };
}

macro_rules! first {
    ($first:ty $(, $other:ty)?) => {
        $first
    };
}

/// Gives a config `init`, `init_with_parts` and `init_with_circuit`, which call its own `build(source)`. All three may
/// take one extra argument, whose doc comment is added to the docs of `init`.
macro_rules! inits {
    ($config:ident -> $layer:ident $(, $(#[$doc:meta])* $more:ident: $type:ty)?) => {
        impl $config {
            #[doc = concat!("Builds a [`", stringify!($layer), "`] from a formula, which is compiled as far as it needs.")]
            ///
            $($(#[$doc])*)?
            ///
            /// # Errors
            ///
            /// If the formula is not one over `variables`, the budget runs out, or the estimator lacks a query that is
            /// needed. An unsatisfiable rule is refused if its loss or samples would always be zero.
            pub fn init(&self, variables: &crate::Variables, formula: &crate::Formula $(, $more: $type)?) -> crate::Result<$layer> {
                self.build(Source::Formula(variables, formula) $(, $more)?)
            }

            #[doc = concat!("Builds a [`", stringify!($layer), "`] from formulas that must all hold.")]
            ///
            /// With [`Estimator::Parts`], each formula is compiled separately, as one part.
            ///
            /// # Errors
            ///
            /// As [`init`](Self::init).
            pub fn init_with_parts(&self, variables: &crate::Variables, parts: &[crate::Formula] $(, $more: $type)?) -> crate::Result<$layer> {
                self.build(Source::Parts(variables, parts) $(, $more)?)
            }

            #[doc = concat!("Builds a [`", stringify!($layer), "`] from a circuit that is already compiled.")]
            ///
            /// With [`Estimator::Parts`] each root is one part.
            ///
            /// # Errors
            ///
            /// As [`init`](Self::init), and if another estimator gets a circuit without exactly one root.
            pub fn init_with_circuit(&self, circuit: &crate::Circuit $(, $more: $type)?) -> crate::Result<$layer> {
                self.build(Source::Circuit(circuit) $(, $more)?)
            }
        }
    };
}

/// Gives a layer the methods `rule` and `condition`, from its `rule` field and any separate field of scores. Optionally
/// adds the methods that count the rule's parts and the latest batch's impossible rows.
macro_rules! hands_out {
    ($layer:ident $(<$answer:ident>)? $(with $scores:ident)? $(, $parts:ident and $impossible:ident)?) => {
        impl$(<$answer: std::fmt::Debug + Send + Sync>)? $layer$(<$answer>)? {
            /// Returns the layer's rule, which shares the layer's compiled form and any learned scores.
            pub fn rule(&self) -> crate::Rule {
                crate::Rule { $($scores: self.$scores.clone(),)? ..self.rule.clone() }
            }

            /// Conditions a batch of predictions on the layer's rule. The result has every query, such as top-k.
            ///
            /// # Shapes
            ///
            /// - labels: `[batch, columns]`, or any other that converts to [`Labels`](crate::Labels)
            pub fn condition(&self, labels: impl Into<crate::nn::Mixture>) -> crate::Conditioned {
                self.rule().condition_in(concat!(stringify!($layer), "::condition"), labels)
            }

            $(
                /// Returns how many separately compiled parts the rule has: one, unless [`Estimator::Parts`] split it.
                pub fn $parts(&self) -> usize {
                    self.rule.part_count()
                }

                /// Returns how many rows of the latest batch got the probability zero.
                ///
                /// Under sampling, that includes a row in which no sample, and no change of one variable in a sample,
                /// satisfied the rule.
                ///
                /// A clone counts its own batches. This waits for the device.
                pub fn $impossible(&self) -> usize {
                    self.latest.impossible_rows()
                }
            )?
        }
    };
}

pub(super) use {config, first, hands_out, inits};

/// Deserialises a field that is present into `Some`, without the tag that some formats expect for an `Option`.
///
/// A size that a 64-bit target saved may not fit a 32-bit one, and is then read as [`memory_limit`] says.
pub(super) fn present<'de, T: Deserialize<'de> + 'static, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    match TypeId::of::<T>() == TypeId::of::<usize>() {
        true => T::deserialize(memory_limit(u64::deserialize(deserializer)?).into_deserializer()).map(Some),
        false => T::deserialize(deserializer).map(Some),
    }
}
