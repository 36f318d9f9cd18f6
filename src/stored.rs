//! Helpers for the serialised forms of rules, which saved layers and remote servers both get as MessagePack.
//!
//! Each folder's `stored.rs` has the forms of its types. **They are a file format**: fields go by position and
//! variants by name, so only ever append a field, with `#[serde(default)]`. Reading checks every index that a
//! kernel follows, and gives `None` for a form that fails.

use std::fmt;
use std::sync::Arc;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A long list of numbers, which is stored as little-endian bytes and so is read at the speed of a copy.
#[derive(Default)]
pub(crate) struct Words(pub(crate) Vec<u32>);

impl FromIterator<u32> for Words {
    fn from_iter<I: IntoIterator<Item = u32>>(words: I) -> Self {
        Self(words.into_iter().collect())
    }
}

impl Serialize for Words {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer
            .serialize_bytes(Vec::from_iter(self.0.iter().map(|word| word.to_le_bytes())).as_flattened())
    }
}

impl<'de> Deserialize<'de> for Words {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match <&[u8]>::deserialize(deserializer)?.as_chunks() {
            (words, []) => Ok(words.iter().map(|&word| u32::from_le_bytes(word)).collect()),
            _ => Err(de::Error::custom("a list of words ends inside one")),
        }
    }
}

/// For `#[serde(with)]`: an `Arc<str>` as a plain string.
pub(crate) mod shared_text {
    use super::{Arc, Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(text: &Arc<str>, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(text)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Arc<str>, D::Error> {
        String::deserialize(deserializer).map(Arc::from)
    }
}

/// Serialises a value as MessagePack. It only fails where a user's own type refuses to be serialised.
pub(crate) fn encode(form: &impl Serialize) -> Result<Vec<u8>, impl fmt::Display> {
    rmp_serde::to_vec(form)
}

/// Deserialises the MessagePack value at the start of `bytes`.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, impl fmt::Display> {
    rmp_serde::from_slice(bytes)
}

/// Whether `bounds` are valid offsets into a list of length `items`: they start at 0, never fall, and end at `items`.
pub(crate) fn are_bounds(bounds: &[u32], items: usize) -> bool {
    bounds.first() == Some(&0) && bounds.is_sorted() && bounds.last().map(|&end| end as usize) == Some(items)
}
