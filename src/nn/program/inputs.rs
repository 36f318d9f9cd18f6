//! The batch of arguments that a program passes to a network.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use burn::tensor::Tensor;
use rustc_hash::FxHashMap;

use super::placeholders::tensor_index;
use crate::ops::integers;
use crate::program::Texts;

/// The arguments that a program passes to a network: one row of terms for each of its ground calls.
///
/// A `position` counts the terms in the list of `nn(net, [X, Y], ...)` from 0.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("nn(net, [X]) :: cat(X).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// let features = Tensor::<2>::zeros([10, 1], &Device::flex());
/// let networks = Networks::new().bind("net", |inputs| {
///     assert_eq!(inputs.indices(0), [7]);
///     inputs.select(0, features) // A real network would map these to logits.
/// });
/// layer.log_prob(&[Query::new("cat(tensor(7))")], networks)?;
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if the list has no such position.
#[derive(Debug, Clone)]
pub struct Inputs {
    pub(super) rows: Vec<Texts>,
    /// For each term that names the output of an `nn/3` network: its index in `tensors`, and its row there.
    pub(super) places: FxHashMap<Arc<str>, (usize, usize)>,
    /// The outputs of `nn/3` networks. They are only read, so a panic cannot leave them half changed.
    pub(super) tensors: Arc<AssertUnwindSafe<Vec<Tensor<2>>>>,
}

impl Inputs {
    /// Returns the argument at `position` of each call, as text.
    pub fn terms(&self, position: usize) -> Vec<&str> {
        self.rows.iter().map(|row| &*row[position]).collect()
    }

    /// Returns the `i` of each call's argument at `position`, which must be `tensor(i)`.
    ///
    /// # Panics
    ///
    /// If an argument is another kind of term.
    pub fn indices(&self, position: usize) -> Vec<usize> {
        let index = |term| {
            tensor_index(term).unwrap_or_else(|| panic!("Inputs::indices: `{term}` is not `tensor(i)`"))
        };
        self.terms(position).into_iter().map(index).collect()
    }

    /// Makes a network's batch: for each call whose term at `position` is `tensor(i)`, row `i` of `source`.
    ///
    /// A term may also be the output of an `nn/3` network, of the same size as a row of `source`.
    ///
    /// # Shapes
    ///
    /// - source: `[items, ...]`
    /// - output: `[calls, ...]`
    ///
    /// # Panics
    ///
    /// If a term is neither such an output nor `tensor(i)` for a row `i` of `source`.
    pub fn select<const D: usize>(&self, position: usize, source: Tensor<D>) -> Tensor<D> {
        let mut shape = source.dims();
        let row = |term: &str| {
            let index =
                tensor_index(term).unwrap_or_else(|| panic!("Inputs::select: `{term}` is not `tensor(i)`"));
            assert!(
                index < shape[0],
                "Inputs::select: a query names tensor({index}), but the source has the shape {shape:?}"
            );
            index
        };
        if self.rows.iter().all(|row| !self.places.contains_key(&row[position])) {
            return rows_of(source, self.terms(position).into_iter().map(row).collect());
        }
        let flat = source.reshape([shape[0], shape[1..].iter().product()]);
        let batch = self.gather(position, Some(flat), row);
        shape[0] = self.rows.len();
        batch.reshape(shape)
    }

    /// Makes a network's batch from the arguments at `position`, which are outputs of `nn/3` networks. Gradients flow
    /// back into those networks.
    ///
    /// # Shapes
    ///
    /// - output: `[calls, width]`
    ///
    /// # Panics
    ///
    /// If an argument is another kind of term, or the outputs' widths differ.
    pub fn tensor(&self, position: usize) -> Tensor<2> {
        self.gather(position, None, |term| panic!("Inputs::tensor: `{term}` is not the output of a network"))
    }

    /// Stacks a row for each term at `position`: the network output that it names, or else `source[row(term)]`.
    fn gather(&self, position: usize, source: Option<Tensor<2>>, row: impl Fn(&str) -> usize) -> Tensor<2> {
        let mut length = source.as_ref().map_or(0, |source| source.dims()[0]);
        let (mut parts, mut starts) = (Vec::from_iter(source), FxHashMap::default());
        let indices = self.rows.iter().map(|terms| {
            let Some(&(tensor, offset)) = self.places.get(&terms[position]) else {
                return row(&terms[position]);
            };
            offset
                + *starts.entry(tensor).or_insert_with(|| {
                    parts.push(self.tensors[tensor].clone());
                    let end = length + self.tensors[tensor].dims()[0];
                    std::mem::replace(&mut length, end)
                })
        });
        let indices = indices.collect();
        let widths: Vec<usize> = parts.iter().map(|part| part.dims()[1]).collect();
        assert!(
            widths.iter().all(|&width| width == widths[0]),
            "Inputs: position {position} has rows of the widths {widths:?}"
        );
        rows_of(if parts.len() == 1 { parts.remove(0) } else { Tensor::cat(parts, 0) }, indices)
    }
}

fn rows_of<const D: usize>(source: Tensor<D>, indices: Vec<usize>) -> Tensor<D> {
    if indices.iter().copied().eq(0..source.dims()[0]) {
        return source;
    }
    let (shape, values) = ([indices.len()], indices.into_iter().map(|index| index as i32).collect());
    let indices = integers(values, shape, &source.device());
    source.select(0, indices)
}
