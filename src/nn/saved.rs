//! Saving a whole layer, with its compiled rule and its parameters.
//!
//! The body of a file is the layer's name and then its [stored form](crate::stored), each in MessagePack.

use burn::tensor::{DType, Device, Tensor};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Location, Result};
use crate::format::sealed::LAYER;
use crate::ops::{from_values, working_type};
use crate::stored::{decode, encode};

/// Returns the bytes of a layer's file, from the layer's name and its stored form.
pub(super) fn to_file(layer: &str, form: &impl Serialize) -> Result<Vec<u8>> {
    let body =
        encode(&(layer, form)).map_err(|why| Error::Invalid(format!("cannot save the `{layer}`: {why}")))?;
    LAYER.seal(LAYER.version, &body)
}

/// Decodes the stored form from the bytes of a file, which must hold a layer with this name.
pub(super) fn from_file<T: DeserializeOwned>(layer: &str, file: &[u8]) -> Result<T> {
    let (body, _) = LAYER.open(file)?;
    // The name is read first, since another layer's form would only give an obscure error.
    match body.get(1..).map(decode::<String>) {
        Some(Ok(saved)) if saved != layer => Err(fault(format!("the file has a `{saved}`, not a `{layer}`"))),
        _ => match decode::<(String, T)>(body) {
            Ok((_, form)) => Ok(form),
            Err(why) => Err(fault(format!("the file does not hold a `{layer}` of this type: {why}"))),
        },
    }
}

pub(super) fn fault(message: String) -> Error {
    Error::at(Location::default(), message)
}

/// The error for a file that has the right checksum, but whose indices do not fit each other.
pub(super) fn malformed() -> Error {
    fault("the saved layer is malformed: it was not written by burn-amc".into())
}

/// The values of a parameter, and whether those were `f64`.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredValues(Vec<f64>, bool);

impl StoredValues {
    pub(super) fn of(values: Tensor<1>) -> Self {
        let is_double = working_type([values.dtype()]) == DType::F64;
        Self(values.into_data().iter().collect(), is_double)
    }

    pub(super) fn has(&self, value: f64) -> bool {
        self.0.contains(&value)
    }

    /// Returns the values as a tensor on `device`, or an error unless there are `expected` of them.
    pub(super) fn restored(self, expected: usize, device: &Device) -> Result<Tensor<1>> {
        let dtype = if self.1 && device.supports_dtype(DType::F64) { DType::F64 } else { DType::F32 };
        (self.0.len() == expected)
            .then(|| from_values(self.0, [expected], (device, dtype)))
            .ok_or_else(malformed)
    }
}

/// Gives a layer `to_bytes`, `save`, `from_bytes` and `load`.
///
/// The first form is for a layer whose fields are a rule with one root, some plain values, and after a `;` one field
/// that is not saved and starts at its default. Any other layer defines its own `stored()` and
/// `restored(form, device)`, which may take one more argument.
macro_rules! saves {
    ($layer:ident { $rule:ident $(, $plain:ident: $type:ty)* $(; $fresh:ident)? }) => {
        impl $layer {
            fn stored(&self) -> crate::Result<impl serde::Serialize> {
                Ok((crate::nn::rule::StoredRule::of(&self.$rule)?, $(self.$plain,)*))
            }

            fn restored(form: (crate::nn::rule::StoredRule, $($type,)*), device: &burn::tensor::Device) -> crate::Result<Self> {
                let ($rule, $($plain,)*) = form;
                Ok(Self { $rule: $rule.restored_with_one_root(device)?, $($plain,)* $($fresh: Default::default())? })
            }
        }
        saves!($layer);
    };
    ($layer:ident $(<$answer:ident: [$($bound:tt)*]>)? $(, $(#[$doc:meta])* $more:ident: $type:ty)?) => {
        impl$(<$answer: $($bound)*>)? $layer$(<$answer>)? {
            /// Saves the layer as bytes: its settings, its compiled rule, and any parameters as they are now.
            ///
            /// This waits for the device, if there are parameters.
            ///
            /// # Errors
            ///
            /// If that would take more than 2 GiB.
            pub fn to_bytes(&self) -> crate::Result<Vec<u8>> {
                crate::nn::saved::to_file(stringify!($layer), &self.stored()?)
            }

            /// Saves the layer as a file, which atomically replaces any file at that path.
            ///
            /// # Errors
            ///
            /// If the file cannot be written, and as [`to_bytes`](Self::to_bytes).
            pub fn save(&self, path: impl AsRef<std::path::Path>) -> crate::Result<()> {
                crate::format::replace(path.as_ref(), &self.to_bytes()?)
            }

            /// Loads a layer that [`to_bytes`](Self::to_bytes) or [`save`](Self::save) wrote, with no compiling.
            ///
            /// Any parameters go on `device`.
            $($(#[$doc])*)?
            ///
            /// # Errors
            ///
            /// If the bytes are damaged, are those of another kind of layer, or are from a later release.
            pub fn from_bytes(bytes: &[u8], $($more: $type,)? device: &burn::tensor::Device) -> crate::Result<Self> {
                Self::restored(crate::nn::saved::from_file(stringify!($layer), bytes)?, $($more,)? device)
            }

            /// Loads a layer from a file that [`save`](Self::save) wrote, with no compiling.
            ///
            /// # Errors
            ///
            /// If the file cannot be read, and as [`from_bytes`](Self::from_bytes).
            pub fn load(path: impl AsRef<std::path::Path>, $($more: $type,)? device: &burn::tensor::Device) -> crate::Result<Self> {
                let path = path.as_ref();
                let layer = crate::format::load(path).and_then(|bytes| Self::from_bytes(&bytes, $($more,)? device));
                layer.map_err(|error| error.in_file(Some(path)))
            }
        }
    };
}

pub(super) use saves;
