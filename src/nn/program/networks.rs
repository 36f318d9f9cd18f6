//! Binding networks to the names that a program uses.

use std::fmt;

use burn::tensor::{Tensor, TensorData};

use super::query::tensor_index;
use crate::ops::Labels;

type Network<'a> = Box<dyn FnOnce(&Inputs) -> Labels + 'a>;

/// The networks of one batch, by the names in the program's `nn(...)`.
#[derive(Default)]
pub struct Networks<'a>(Vec<(String, Network<'a>)>);

impl<'a> Networks<'a> {
    /// No networks yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Binds a name. `network` is called at most once, with all the distinct inputs of the batch.
    ///
    /// It returns one row per input, with a column per value, or one column for a neural fact. A
    /// plain tensor is taken as logits, and [`Labels::probs`] suits a network that ends in a softmax.
    pub fn bind<L: Into<Labels>>(mut self, name: &str, network: impl FnOnce(&Inputs) -> L + 'a) -> Self {
        self.take(name);
        self.0.push((name.to_owned(), Box::new(|inputs| network(inputs).into())));
        self
    }

    pub(super) fn take(&mut self, name: &str) -> Option<Network<'a>> {
        Some(self.0.remove(self.0.iter().position(|bound| bound.0 == name)?).1)
    }
}

impl fmt::Debug for Networks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|bound| &bound.0)).finish()
    }
}

/// What a network is asked about: one row of terms for each of its ground calls.
///
/// A `position` counts the terms in the list of `nn(net, [X, Y], ...)` from 0.
///
/// # Panics
///
/// Its functions panic if the list has no such position.
#[derive(Debug, Clone)]
pub struct Inputs(pub(super) Vec<Vec<String>>);

impl Inputs {
    /// Each row's term at a position, as text.
    pub fn terms(&self, position: usize) -> Vec<&str> {
        self.0.iter().map(|row| row[position].as_str()).collect()
    }

    /// Each row's `i`, where the terms at a position are `tensor(i)`.
    ///
    /// # Panics
    ///
    /// If one is another kind of term.
    pub fn indices(&self, position: usize) -> Vec<usize> {
        let index = |term| {
            tensor_index(term).unwrap_or_else(|| panic!("Inputs::indices: `{term}` is not `tensor(i)`"))
        };
        self.terms(position).into_iter().map(index).collect()
    }

    /// Those rows of `source`, which makes the batch for a network.
    ///
    /// # Panics
    ///
    /// If a term is not `tensor(i)` for a row `i` of `source`.
    pub fn select<const D: usize>(&self, position: usize, source: Tensor<D>) -> Tensor<D> {
        let (indices, rows) = (self.indices(position), source.dims()[0]);
        if let Some(index) = indices.iter().find(|&&index| index >= rows) {
            panic!(
                "Inputs::select: a query names tensor({index}), but the source has the shape {:?}",
                source.dims()
            );
        }
        if indices.iter().copied().eq(0..rows) {
            return source;
        }
        let indices: Vec<i64> = indices.into_iter().map(|index| index as i64).collect();
        let indices = Tensor::from_data(TensorData::from(&indices[..]), &source.device());
        source.select(0, indices)
    }
}
