//! Fitting a rule of automata to a batch: its number of positions, and its predicted scores.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::evidence::side_by_side;
use super::labels::{Labels, Padding};
use super::tensors::{no_rows, zeros};
use crate::kernel::Constraint;
use crate::logic::Variable;

/// Returns a rule of automata resized to the positions that the labels have or name, and any other rule unchanged. In
/// `labels`, evidence on the variable of an open sequence becomes evidence on its first positions.
pub(super) fn fitted(constraint: &Arc<Constraint>, labels: &mut Labels) -> Arc<Constraint> {
    let Some(declared) = constraint.automata().map(|own| &own.tables.declared) else {
        return constraint.clone();
    };
    let (first, columns) = (declared.get(0), labels.tensor.dims()[1]);
    for evidence in labels.evidence.iter_mut().filter(|own| first.is_open() && own.variables == [first]) {
        evidence.variables = declared.first_positions(evidence.values.dims()[1]).as_slice().to_vec();
    }
    let width = labels.encoding.columns(first);
    let given =
        labels.evidence.iter().filter(|own| !own.labelled).map(|own| own.variables.len()).sum::<usize>();
    let named = reach(labels.evidence.iter().flat_map(|own| &own.variables));
    let padded = match &labels.padding {
        Some(Padding::Mask(mask)) => mask.dims()[1].max(1),
        Some(Padding::Lengths(_)) => 1,
        None => 0,
    };
    let positions = (columns.div_ceil(width) + given).max(named).max(padded);
    // Labels of an invalid shape keep the declared length, so that the later error message describes that.
    let is_shorter =
        first.padding().is_some() && padded > 0 && positions < declared.len() && columns % width == 0;
    if first.is_open() || is_shorter { constraint.with_positions(positions) } else { constraint.clone() }
}

/// Returns one more than the last sequence position among these variables, or zero if none has a position.
fn reach<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> usize {
    let positions = variables.into_iter().filter(|own| !own.is_open()).filter_map(|own| own.position());
    positions.max().map_or(0, |last| last + 1)
}

/// Returns the labels' tensor with their predicted scores appended as columns, zero-filled to the constraint's
/// positions. Panics, naming `function`, if the scores are not those that the constraint expects.
#[track_caller]
pub(super) fn with_predicted_scores(function: &str, constraint: &Constraint, labels: &Labels) -> Tensor<2> {
    let (input, rows, automata) = (labels.tensor.clone(), labels.rows(), constraint.automata());
    let tables = automata.iter().flat_map(|own| &own.tables.scores);
    let each: usize = tables.filter(|table| table.is_predicted).map(|table| table.scores).sum();
    let Some(automata) = automata.filter(|_| each > 0) else {
        assert!(
            labels.scores.is_none(),
            "{function}: the labels have scores, but the rule has no `Scores::predicted`"
        );
        return input;
    };
    let positions =
        labels.positions(&automata.variables.as_slice()[..automata.positions]).min(automata.positions);
    let expected = [rows, positions, each];
    let Some((scores, [outer, inner])) = labels.scores.clone() else {
        panic!(
            "{function}: the rule has predicted scores, so expected `Labels::with_scores` of shape {expected:?}"
        );
    };
    let actual = [scores.dims()[0], outer, inner];
    assert!(expected == actual, "{function}: expected scores of shape {expected:?}, got {actual:?}");
    let (device, dtype) = (input.device(), input.dtype());
    if rows == 0 {
        let columns = input.dims()[1] + automata.positions * each;
        return no_rows([input, scores], columns);
    }
    let rest = zeros([rows, (automata.positions - positions) * each], (&device, dtype));
    side_by_side([input, scores.to_device(&device).cast(dtype), rest]).expect("there are three")
}
