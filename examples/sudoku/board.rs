//! Puzzles whose given cells are images: as tensors, and drawn.

use burn::prelude::*;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::images::Image;
use crate::lenet::{self, LeNet};
use crate::puzzles::Grid;

pub(crate) struct Board<'a> {
    pub(crate) puzzle: Grid,
    /// The image of each given cell, in row order.
    pub(crate) images: Vec<&'a Image>,
}

/// The images of each digit, dealt in turn, so that none comes again before all have.
pub(crate) struct Deck<'a>([(Vec<&'a Image>, usize); 9]);

impl<'a> Deck<'a> {
    pub(crate) fn new(images: &'a [Image], rng: &mut StdRng) -> Result<Self, String> {
        let mut piles: [(Vec<&Image>, usize); 9] = Default::default();
        images.iter().for_each(|image| piles[usize::from(image.digit)].0.push(image));
        piles.iter_mut().for_each(|pile| pile.0.shuffle(rng));
        match piles.iter().position(|pile| pile.0.is_empty()) {
            Some(digit) => Err(format!("there is no image of the digit {}", digit + 1)),
            None => Ok(Self(piles)),
        }
    }

    pub(crate) fn deal(&mut self, puzzle: Grid) -> Board<'a> {
        let images = puzzle.iter().flatten().map(|&digit| {
            let (pile, dealt) = &mut self.0[usize::from(digit)];
            *dealt += 1;
            pile[*dealt % pile.len()]
        });
        Board { puzzle, images: images.collect() }
    }
}

/// Returns `[boards, 81, 9]` logits: the network's for each given cell, and zeros for a blank.
pub(crate) fn logits(
    net: &LeNet,
    boards: &[&Board<'_>],
    jitter: Option<&mut StdRng>,
    device: &Device,
) -> Tensor<3> {
    let images: Vec<&Image> = boards.iter().flat_map(|board| board.images.iter().copied()).collect();
    let mut rows = vec![Tensor::zeros([1, 9], device)];
    rows.extend((!images.is_empty()).then(|| net.forward(lenet::batch(images, jitter, device))));
    let mut seen = 0;
    let cells = boards.iter().flat_map(|board| board.puzzle).map(|cell| {
        seen += i32::from(cell.is_some());
        cell.map_or(0, |_| seen)
    });
    let cells: Vec<i32> = cells.collect();
    Tensor::cat(rows, 0).select(0, Tensor::from_data(&cells[..], device)).reshape([boards.len(), 81, 9])
}

/// Stacks grids into a `[grids, 81]` tensor, with −1 for a blank.
pub(crate) fn to_tensor(grids: impl Iterator<Item = Grid>, device: &Device) -> Tensor<2, Int> {
    let cells: Vec<i32> = grids.flatten().map(|cell| cell.map_or(-1, i32::from)).collect();
    let shape = [cells.len() / 81, 81];
    Tensor::from_data(TensorData::new(cells, shape), device)
}

pub(crate) fn to_grids(values: Tensor<2, Int>) -> Vec<Grid> {
    let cells: Vec<Option<u8>> =
        values.into_data().iter::<i32>().map(|cell| u8::try_from(cell).ok()).collect();
    cells.as_chunks().0.to_vec()
}

/// Draws a solution as text. A given cell is in brackets, or shown as `read→solved` if it was misread.
pub(crate) fn draw(read: &Grid, solution: &Grid) -> String {
    let cell = |at: usize| match (read[at].map(|digit| digit + 1), solution[at].map_or(0, |digit| digit + 1))
    {
        (None, digit) => format!("  {digit} "),
        (Some(read), digit) if read == digit => format!(" [{digit}]"),
        (Some(read), digit) => format!(" {read}→{digit}"),
    };
    let row = |row: usize| {
        let boxes: Vec<String> =
            (0..3).map(|part| (0..3).map(|i| cell(9 * row + 3 * part + i)).collect()).collect();
        format!("│{} │\n", boxes.join(" │"))
    };
    let rule =
        |[left, middle, right]: [&str; 3]| format!("{left}{}{right}\n", vec!["─".repeat(13); 3].join(middle));
    let bands: Vec<String> = (0..3).map(|band| (0..3).map(|i| row(3 * band + i)).collect()).collect();
    rule(["┌", "┬", "┐"]) + &bands.join(&rule(["├", "┼", "┤"])) + &rule(["└", "┴", "┘"])
}
