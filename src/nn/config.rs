//! The layers' configs.

/// Declares a Burn `Config` with `new` and a `with_` function for each field that has a default.
///
/// Burn's own derive refuses JSON that lacks a field, so a new field would break every saved
/// config. Here a missing field takes its default. A field that is added must have one. An
/// optional field is declared as `Option<T> as T`, and its function takes the `T`.
macro_rules! config {
    (
        $(#[$doc:meta])*
        $name:ident $(($(#[$required_doc:meta])* $required:ident: $required_type:ty))? {
            $($(#[$field_doc:meta])* $field:ident / $with:ident: $type:ty $(as $given:ty)? = $default:expr,)*
        }
    ) => {
        $(#[$doc])*
        #[derive(Debug, Clone, serde::Serialize)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$required_doc])* pub $required: $required_type,)?
            $($(#[$field_doc])* pub $field: $type,)*
        }

        impl $name {
            /// The default settings.
            #[allow(clippy::new_without_default, reason = "Burn's configs have none")]
            pub fn new($($required: $required_type)?) -> Self {
                Self { $($required,)? $($field: $default,)* }
            }

            $(
                $(#[$field_doc])*
                #[doc = concat!("\n\nThe default is `", stringify!($default), "`.")]
                #[allow(clippy::useless_conversion, reason = "it wraps a value in `Some`")]
                pub fn $with(self, $field: crate::nn::config::first!($($given,)? $type)) -> Self {
                    Self { $field: $field.into(), ..self }
                }
            )*
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                #[derive(serde::Deserialize)]
                struct Saved {
                    $($required: $required_type,)?
                    $(#[serde(default, deserialize_with = "crate::nn::config::present")] $field: Option<$type>,)*
                }
                let saved = Saved::deserialize(deserializer)?;
                Ok(Self { $($required: saved.$required,)? $($field: saved.$field.unwrap_or($default),)* })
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

pub(super) use {config, first};

/// Reads a field as it is written, without the tag that some formats give an `Option`.
pub(super) fn present<'de, T: serde::Deserialize<'de>, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}
