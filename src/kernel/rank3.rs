//! What an input of shape `[batch, outer, inner]` means.

use crate::logic::{Variable, Variables};

/// Why an input of rank 3 is refused although it has the right number of columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Misfit {
    /// The input is `[batch, classes, positions]`, with its last two axes swapped.
    Transposed,
    /// The input's last size differs from this number, which is the columns of one position of the sequences.
    PositionWidth(usize),
}

/// Whether the input is `[batch, time, columns]` for several sequences side by side. Otherwise its
/// columns are in the variables' own order. `widths` has each variable's number of columns.
pub(super) fn is_time_major(
    variables: &Variables,
    widths: &[usize],
    [outer, inner]: [usize; 2],
) -> Result<bool, Misfit> {
    let predicted: Vec<(Variable, usize)> =
        variables.iter().zip(widths.iter().copied()).filter(|&(_, width)| width > 0).collect();
    let widths: Vec<usize> = predicted.iter().map(|own| own.1).collect();
    if predicted.is_empty() || Some(widths.iter().sum()) != outer.checked_mul(inner) {
        return Ok(false);
    }
    let Some(positions) = predicted.iter().map(|own| own.0.position()).collect::<Option<Vec<usize>>>() else {
        return if is_transposed(&widths, [outer, inner]) { Err(Misfit::Transposed) } else { Ok(false) };
    };
    let mut by_position = vec![0; positions.iter().max().map_or(0, |last| last + 1)];
    positions.iter().zip(&widths).for_each(|(&position, width)| by_position[position] += width);
    by_position.retain(|&width| width > 0);
    if by_position.iter().all(|&width| width == inner) {
        return Ok(!positions.is_sorted());
    }
    // Rows of `[batch, sequences, time]` only show the sequences' length if each position takes one column.
    let is_whole = || variables.iter().filter_map(Variable::position).all(|at| at < by_position.len());
    let one_sequence_a_row = positions.iter().filter(|&&position| position == positions[0]).count() == outer
        && (widths.iter().all(|&width| width == 1) || is_whole());
    match widths.iter().all(|&width| width == inner) || one_sequence_a_row {
        true => Ok(false),
        false if by_position.iter().all(|&width| width == outer) => Err(Misfit::Transposed),
        false => Err(Misfit::PositionWidth(by_position[0])),
    }
}

/// Whether the input looks like `[batch, classes, positions]`: the variables' `widths` repeat every `outer` columns and
/// no sooner, and some variable has several columns.
fn is_transposed(widths: &[usize], [outer, inner]: [usize; 2]) -> bool {
    let repeats = |period: usize| widths.chunks(period).all(|chunk| chunk == &widths[..period]);
    if outer == inner || outer < 2 || inner < 2 || !widths.len().is_multiple_of(inner) {
        return false;
    }
    let period = widths.len() / inner;
    widths.len() < outer * inner && repeats(period) && !(1..period).any(repeats)
}
