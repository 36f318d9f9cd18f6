//! Gathers the labels' evidence and padding into one integer matrix. Padding is evidence of a special value.

use burn::tensor::{Bool, DType, Device, Int, IntDType, Tensor, TensorData};
use rustc_hash::FxHashSet;

use super::labels::{Evidence, Labels, Padding};
use super::tensors::saturated;
use crate::kernel::{Constraint, Observed};
use crate::logic::{Variable, Variables};

/// A description of each column of the evidence, and its matrix `[batch, columns]`, which is `None` if it is empty.
pub(super) type Gathered = (Vec<Observed>, Option<Tensor<2, Int>>);

/// Concatenates the labels' evidence, without applying padding. Panics, naming `function`, if it does not fit.
#[track_caller]
pub(super) fn joined(function: &str, variables: &Variables, labels: &Labels) -> Gathered {
    let (mut observed, mut parts) = (Vec::new(), Vec::new());
    for Evidence { variables: own, values, labelled } in &labels.evidence {
        let (expected, actual) = ([labels.rows(), own.len()], values.dims());
        assert!(expected == actual, "{function}: expected evidence of shape {expected:?}, got {actual:?}");
        let is_known = own.iter().all(|&variable| variables.contains(variable));
        assert!(is_known, "{function}: the evidence names a variable of other `Variables`");
        observed.extend(own.iter().map(|&variable| column(variable, *labelled)));
        parts.extend(
            (!actual.contains(&0)).then(|| saturated(values.clone()).to_device(&labels.tensor.device())),
        );
    }
    (observed, side_by_side(parts))
}

fn column(variable: Variable, labelled: bool) -> Observed {
    Observed { variable: variable.index(), labelled, in_condition: None }
}

/// Concatenates the labels' evidence, with the padding value at each padded position and nowhere else.
///
/// Evidence at a padded position is overwritten. The row becomes impossible if a `strict` variable did not have the
/// padding value there already, or if its length is out of range.
#[track_caller]
pub(super) fn padded(
    function: &str,
    constraint: &Constraint,
    labels: &Labels,
    strict: &[Variable],
) -> Gathered {
    let (variables, rows, device) = (constraint.variables(), labels.rows(), labels.tensor.device());
    let (mut observed, values) = joined(function, variables, labels);
    let Some(padding) = &labels.padding else {
        let has_sequence = observed.iter().any(|o| variables.get(o.variable).padding().is_some());
        let columns = Columns { variables, observed: &observed, rows, device };
        let values = values.map(|values| if has_sequence { columns.unpadded(values).0 } else { values });
        return (observed, values);
    };

    let positions = labels.positions(variables.as_slice());
    let Some(declared) = variables.iter().filter_map(Variable::position).max().map(|last| last + 1) else {
        panic!(
            "{function}: the labels have padding, but the rule has no sequence: declare one with `Variables::sequence`"
        );
    };
    let (expected, actual) = match padding {
        Padding::Lengths(lengths) => (vec![rows], vec![lengths.dims()[0]]),
        Padding::Mask(mask) => (vec![rows, positions.min(declared)], mask.dims().to_vec()),
    };
    assert!(
        expected == actual,
        "{function}: expected padding of shape {expected:?}, got {actual:?}{}",
        too_long(constraint, actual.get(1).copied())
    );
    // Each variable of a sequence needs a column, and has no labels past the batch's positions.
    let (known, before): (FxHashSet<usize>, usize) =
        (observed.iter().map(|o| o.variable).collect(), observed.len());
    let others = variables.iter().filter(|own| own.position().is_some() && !known.contains(&own.index()));
    observed.extend(others.map(|variable| column(variable, true)));
    for observed in &mut observed {
        observed.labelled &= variables.get(observed.variable).position().is_none_or(|at| at < positions);
    }
    if rows == 0 {
        return (observed, None);
    }
    let free = observed.len() - before;
    let free = (free > 0).then(|| Tensor::full([rows, free], -1, (&device, DType::I32)));
    let columns = Columns { variables, observed: &observed, rows, device: device.clone() };
    let values = side_by_side(values.into_iter().chain(free)).expect("a sequence has a column");
    let (values, padding_values, says_padding) = columns.unpadded(values);
    let (is_padded, mut misfit) = match padding {
        Padding::Lengths(lengths) => {
            let lengths = saturated(lengths.clone()).to_device(&device).expand(values.dims());
            let places = columns.of(|variable| variable.position().map_or(0, |at| at + 1));
            let misfit =
                lengths.clone().lower_scalar(0).bool_or(lengths.clone().greater_scalar(positions as i32));
            (places.greater(lengths), Some(misfit))
        }
        Padding::Mask(mask) => {
            let places = columns.of(|variable| variable.position().map_or(0, |at| at.min(positions) + 1));
            (
                with_ends(mask, &device)
                    .select(1, places.slice_dim(0, 0..1).squeeze_dim(0))
                    .greater_scalar(0),
                None,
            )
        }
    };
    if !strict.is_empty() {
        let is_strict = columns.of(|variable| strict.contains(&variable).into()).greater_scalar(0);
        let unsaid = is_strict.bool_and(is_padded.clone()).bool_and(says_padding.bool_not());
        misfit = Some(misfit.into_iter().fold(unsaid, Tensor::bool_or));
    }
    let values = values.mask_where(is_padded, padding_values);
    (observed, Some(misfit.into_iter().fold(values, |values, misfit| values.mask_fill(misfit, LACKED))))
}

/// Returns a hint to append to a shape error if the batch has more positions than were declared, and else nothing.
pub(super) fn too_long(constraint: &Constraint, positions: Option<usize>) -> String {
    match (constraint.declared_positions(), positions) {
        (Some(declared), Some(positions)) if positions > declared => format!(
            ": the batch has {positions} positions, which is longer than the {declared} that were declared with \
             `Variables::sequence`"
        ),
        _ => String::new(),
    }
}

/// A value that no variable has, so that observing it makes a row impossible.
const LACKED: i32 = i32::MAX;

/// Builds per-column constants in the shape of the evidence matrix, `[rows, observed.len()]`.
struct Columns<'a> {
    variables: &'a Variables,
    observed: &'a [Observed],
    rows: usize,
    device: Device,
}

impl Columns<'_> {
    /// Returns a matrix whose every row has `number(variable)` for each column's variable.
    fn of(&self, number: impl Fn(Variable) -> usize) -> Tensor<2, Int> {
        let row: Vec<i32> =
            self.observed.iter().map(|o| number(self.variables.get(o.variable)) as i32).collect();
        let row = Tensor::<2, Int>::from_data(
            TensorData::new(row, [1, self.observed.len()]),
            (&self.device, DType::I32),
        );
        row.expand([self.rows, self.observed.len()])
    }

    /// Replaces each padding value in `values` by `LACKED`, so that a class that is one too large is not taken for
    /// padding. Returns the new values, each column's padding value, and a mask of the entries that were replaced.
    fn unpadded(&self, values: Tensor<2, Int>) -> (Tensor<2, Int>, Tensor<2, Int>, Tensor<2, Bool>) {
        let padding =
            self.of(|variable| variable.padding().map_or(LACKED as usize, |padding| padding.value()));
        let says_padding = values.clone().equal(padding.clone());
        (values.mask_fill(says_padding.clone(), LACKED), padding, says_padding)
    }
}

/// Concatenates matrices along their columns. Returns `None` if there are none.
pub(super) fn side_by_side<K: burn::tensor::kind::Basic>(
    parts: impl IntoIterator<Item = Tensor<2, K>>,
) -> Option<Tensor<2, K>> {
    // Joining two matrices without columns would take them off the tape.
    parts
        .into_iter()
        .reduce(|left, right| if right.dims()[1] == 0 { left } else { Tensor::cat(vec![left, right], 1) })
}

/// Returns the mask as integers, with a column of zeros before it and a column of ones after it.
fn with_ends(mask: &Tensor<2, Bool>, device: &Device) -> Tensor<2, Int> {
    let [rows, positions] = mask.dims();
    let [never, always] = [0, 1].map(|flag| Tensor::<2, Int>::full([rows, 1], flag, (device, DType::I32)));
    let own = (positions > 0).then(|| mask.clone().to_device(device).cast(IntDType::I32));
    Tensor::cat([never].into_iter().chain(own).chain([always]).collect(), 1)
}
