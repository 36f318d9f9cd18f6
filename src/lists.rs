//! Many short lists in two allocations.

use std::ops::{Index, Range};

use serde::{Deserialize, Serialize};

/// A list of lists in one flat buffer, as in a CSR matrix. `lists[i]` is list `i`, as a slice.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Lists<T> {
    /// Where each list starts, and where the last one ends.
    bounds: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { bounds: vec![0], items: Vec::new() }
    }
}

impl<T> Lists<T> {
    /// Builds `lists` lists from `(list index, item)` pairs, by a stable counting sort.
    pub(crate) fn grouped(lists: usize, keyed: impl Iterator<Item = (u32, T)> + Clone) -> Self
    where
        T: Clone + Default,
    {
        let mut bounds = vec![0u32; lists + 2];
        keyed.clone().for_each(|(key, _)| bounds[key as usize + 2] += 1);
        (1..bounds.len()).for_each(|at| bounds[at] += bounds[at - 1]);
        let mut items = vec![T::default(); bounds[lists + 1] as usize];
        for (key, item) in keyed {
            let next = &mut bounds[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        }
        bounds.pop();
        Self { bounds, items }
    }

    /// Cuts `items` into lists at the offsets `bounds`. Returns `None` unless those ascend from 0 to `items.len()`.
    pub(crate) fn of_bounds(bounds: Vec<u32>, items: Vec<T>) -> Option<Self> {
        Some(Self { bounds, items }).filter(Self::is_well_formed)
    }

    /// Where each list starts, and where the last one ends.
    pub(crate) fn bounds(&self) -> &[u32] {
        &self.bounds
    }

    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.bounds.push(self.items.len() as u32);
    }

    /// The number of lists.
    pub(crate) fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The items of all lists.
    pub(crate) fn items(&self) -> &[T] {
        &self.items
    }

    /// Returns the range of [`items`](Self::items) that a range of consecutive lists covers.
    #[inline(always)]
    pub(crate) fn span(&self, lists: Range<usize>) -> Range<usize> {
        self.bounds[lists.start] as usize..self.bounds[lists.end] as usize
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        (0..self.len()).map(|list| &self[list])
    }

    /// Iterates over all items, as `(list index, item)`.
    pub(crate) fn keyed(&self) -> impl Iterator<Item = (u32, &T)> + Clone {
        self.iter().zip(0..).flat_map(|(list, key)| list.iter().map(move |item| (key, item)))
    }

    /// Whether lists that were deserialised can be indexed.
    pub(crate) fn is_well_formed(&self) -> bool {
        crate::stored::are_bounds(&self.bounds, self.items.len())
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.span(list..list + 1)]
    }
}
