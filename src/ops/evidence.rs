//! All that labels say beside their tensor, as one matrix of values. Padding is evidence too.

use burn::tensor::{Bool, DType, Device, Int, Tensor, TensorData};
use rustc_hash::FxHashSet;

use super::labels::{Evidence, Labels, Padding};
use crate::kernel::Observed;
use crate::logic::Variables;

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
    let (mut observed, mut parts) = (Vec::new(), Vec::new());
    for Evidence { variables: own, values, labelled, in_condition } in &labels.evidence {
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
        parts.extend((rows > 0 && !own.is_empty()).then(|| values.clone().to_device(&device)));
    }
    let Some(padding) = &labels.padding else {
        return (observed, joined(parts));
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
    let values = joined(parts).expect("a sequence has a column").cast(DType::I32);

    let row = |cells: &dyn Fn(Option<usize>, usize) -> usize| {
        let cells = observed
            .iter()
            .map(|o| variables.get(o.variable))
            .map(|v| cells(v.position(), v.own_values()) as i32);
        let data = TensorData::new(cells.collect::<Vec<i32>>(), [1, observed.len()]);
        Tensor::<2, Int>::from_data(data, (&device, DType::I32))
    };
    let (padding_values, shape) = (row(&|_, values| values).expand(values.dims()), values.dims());
    let values = match padding {
        Padding::Mask(mask) => {
            let places = row(&|position, _| position.map_or(0, |at| at.min(positions) + 1));
            values.mask_where(with_ends(mask, &device).select(1, places.squeeze_dim(0)), padding_values)
        }
        Padding::Lengths(lengths) => {
            let lengths = lengths.clone().to_device(&device).cast(DType::I32).expand(shape);
            let places = row(&|position, _| position.map_or(0, |at| at + 1)).expand(shape);
            let misfit =
                lengths.clone().lower_scalar(0).bool_or(lengths.clone().greater_scalar(positions as i32));
            values.mask_where(places.greater(lengths), padding_values).mask_fill(misfit, i32::MAX)
        }
    };
    (observed, Some(values))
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
