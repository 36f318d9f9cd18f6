//! All that labels say beside their tensor, as one matrix of values. Padding is evidence too.

use burn::tensor::{Bool, DType, Device, Int, Tensor, TensorData};
use rustc_hash::FxHashSet;

use super::labels::{Evidence, Labels, Padding};
use crate::kernel::Observed;
use crate::logic::{Variable, Variables};

/// What each column is, and the matrix unless it is empty.
///
/// Panics, in the name of `function`, if the evidence or the padding does not fit.
#[track_caller]
pub(super) fn gather(
    function: &str,
    variables: &Variables,
    labels: &Labels,
) -> (Vec<Observed>, Option<Tensor<2, Int>>) {
    let (rows, device) = (labels.rows(), labels.tensor.device());
    let (mut observed, mut parts, mut strict) = (Vec::new(), Vec::new(), FxHashSet::default());
    for Evidence { variables: own, values, labelled, in_condition, is_strict } in &labels.evidence {
        let (expected, actual) = ([rows, own.len()], values.dims());
        assert!(expected == actual, "{function}: expected evidence of shape {expected:?}, got {actual:?}");
        for &variable in own {
            assert!(
                variables.contains(variable),
                "{function}: the evidence names a variable of other `Variables`"
            );
            observed.push(Observed {
                variable: variable.index(),
                labelled: *labelled,
                in_condition: *in_condition,
            });
        }
        strict.extend(own.iter().copied().filter(|_| *is_strict));
        parts.extend((rows > 0 && !own.is_empty()).then(|| values.clone().to_device(&device)));
    }
    let padding = match &labels.padding {
        Some(Padding::InEvidence) => return (observed, joined(parts)),
        None if observed.iter().all(|o| variables.get(o.variable).padding().is_none()) => {
            return (observed, joined(parts));
        }
        None => {
            let values = joined(parts)
                .map(|values| Columns { variables, observed: &observed, rows, device }.unpadded(values).0);
            return (observed, values);
        }
        Some(padding) => padding,
    };

    let positions = labels.positions(variables.as_slice());
    let declared = variables.iter().filter_map(|variable| variable.position()).max().map(|last| last + 1);
    let Some(declared) = declared else {
        panic!(
            "{function}: the labels have padding, but the rule has no sequence: declare one with `Variables::sequence`"
        );
    };
    let (expected, actual) = match padding {
        Padding::Lengths(lengths) => (vec![rows], vec![lengths.dims()[0]]),
        Padding::Mask(mask) => (vec![rows, positions.min(declared)], mask.dims().to_vec()),
        Padding::InEvidence => unreachable!("that has returned"),
    };
    assert!(expected == actual, "{function}: expected padding of shape {expected:?}, got {actual:?}");
    // Each variable of a sequence needs a column, and has no labels past the batch's positions.
    let (known, before): (FxHashSet<usize>, usize) =
        (observed.iter().map(|o| o.variable).collect(), observed.len());
    let others = variables
        .iter()
        .filter(|variable| variable.position().is_some() && !known.contains(&variable.index()));
    observed.extend(others.map(|variable| Observed {
        variable: variable.index(),
        labelled: true,
        in_condition: None,
    }));
    for observed in &mut observed {
        observed.labelled &= variables.get(observed.variable).position().is_none_or(|at| at < positions);
    }
    if rows == 0 {
        return (observed, None);
    }
    let free = observed.len() - before;
    parts.extend((free > 0).then(|| Tensor::full([rows, free], -1, (&device, DType::I32))));
    let columns = Columns { variables, observed: &observed, rows, device: device.clone() };
    let (values, padding_values, says_padding) =
        columns.unpadded(joined(parts).expect("a sequence has a column"));
    let (is_padded, mut misfit) = match padding {
        Padding::Lengths(lengths) => {
            let lengths = lengths.clone().to_device(&device).cast(DType::I32).expand(values.dims());
            let places = columns.of(|variable| variable.position().map_or(0, |at| at + 1));
            let misfit =
                lengths.clone().lower_scalar(0).bool_or(lengths.clone().greater_scalar(positions as i32));
            (places.greater(lengths), Some(misfit))
        }
        Padding::Mask(mask) => {
            let places = columns.of(|variable| variable.position().map_or(0, |at| at.min(positions) + 1));
            (with_ends(mask, &device).select(1, places.slice_dim(0, 0..1).squeeze_dim(0)), None)
        }
        Padding::InEvidence => unreachable!("that has returned"),
    };
    if !strict.is_empty() {
        let is_strict = columns.of(|variable| strict.contains(&variable).into()).greater_scalar(0);
        let unsaid = is_strict.bool_and(is_padded.clone()).bool_and(says_padding.bool_not());
        misfit = Some(misfit.into_iter().fold(unsaid, Tensor::bool_or));
    }
    let values = values.mask_where(is_padded, padding_values);
    (observed, Some(misfit.into_iter().fold(values, |values, misfit| values.mask_fill(misfit, LACKED))))
}

/// A value that no variable has.
const LACKED: i32 = i32::MAX;

/// The columns of the evidence.
struct Columns<'a> {
    variables: &'a Variables,
    observed: &'a [Observed],
    rows: usize,
    device: Device,
}

impl Columns<'_> {
    /// A number for each column's variable, in every row.
    fn of(&self, number: impl Fn(Variable) -> usize) -> Tensor<2, Int> {
        let row: Vec<i32> =
            self.observed.iter().map(|o| number(self.variables.get(o.variable)) as i32).collect();
        let row = Tensor::<2, Int>::from_data(
            TensorData::new(row, [1, self.observed.len()]),
            (&self.device, DType::I32),
        );
        row.expand([self.rows, self.observed.len()])
    }

    /// The values, where one that is off by one does not pass for padding. With them come each
    /// column's padding value, and where the values had it.
    fn unpadded(&self, values: Tensor<2, Int>) -> (Tensor<2, Int>, Tensor<2, Int>, Tensor<2, Bool>) {
        let padding =
            self.of(|variable| variable.padding().map_or(LACKED as usize, |padding| padding.value()));
        let values = values.cast(DType::I32);
        let says_padding = values.clone().equal(padding.clone());
        (values.mask_fill(says_padding.clone(), LACKED), padding, says_padding)
    }
}

fn joined(parts: Vec<Tensor<2, Int>>) -> Option<Tensor<2, Int>> {
    parts.into_iter().reduce(|left, right| {
        let dtype = if left.dtype() == right.dtype() { left.dtype() } else { DType::I32 };
        Tensor::cat(vec![left.cast(dtype), right.cast(dtype)], 1)
    })
}

/// The mask, after a column that is false and before one that is true.
fn with_ends(mask: &Tensor<2, Bool>, device: &Device) -> Tensor<2, Bool> {
    let [rows, positions] = mask.dims();
    let [never, always] = [0, 1].map(|flag| Tensor::<2, Int>::full([rows, 1], flag, device));
    let own = (positions > 0).then(|| mask.clone().to_device(device).int());
    Tensor::cat([never].into_iter().chain(own).chain([always]).collect(), 1).greater_scalar(0)
}
