//! What a query adds to the user's labels, and the checks that turn both into a call.

use std::sync::Arc;

use burn::tensor::{Bool, DType, Int, IntDType, Tensor};

use super::call::{Call, blanked};
use super::evidence::{joined, padded, side_by_side, too_long};
use super::fitting::{fitted, with_predicted_scores};
use super::labels::Labels;
use super::tensors::{off_the_tape, saturated};
use crate::kernel::{
    Binding, Constraint, Encoding, Encodings, Layout, Misfit, Mode, Pass, Query, Sampling, Seed,
};
use crate::logic::Variable;

/// The unchecked inputs of one kernel pass: a constraint, labels, and any scores, target, divisor and sampling.
#[derive(Clone)]
pub(crate) struct Request {
    /// The public function that a panic names.
    pub(crate) function: &'static str,
    pub(crate) constraint: Arc<Constraint>,
    pub(crate) labels: Labels,
    /// An encoding for each variable, which overrides the labels' single one.
    pub(crate) encodings: Option<Encodings>,
    pub(crate) scores: Option<Tensor<1>>,
    pub(crate) target: Option<Target>,
    pub(crate) divisor: Divisor,
    pub(crate) sampling: Option<Sampling>,
    pub(crate) draw: Draw,
}

/// The event whose probability is asked for: evidence that applies to the count, but not to its [`Divisor`].
#[derive(Clone)]
pub(crate) enum Target {
    /// `[batch, predicted variables]`: each variable's value, or −1 to marginalise it out.
    Values(Tensor<2, Int>),
    /// `[batch, predicted variables, values]`: the values that each may have.
    Sets(Tensor<3, Bool>),
    /// Variables without label columns, their values in each row, and the value that they all take in the divisor. A
    /// variable of a sequence must have the padding value exactly where the row is padded.
    Answers(Vec<Variable>, Tensor<2, Int>, i32),
    /// A value for every variable, which may be the padding. A negative one makes the row impossible.
    Assignment(Tensor<2, Int>),
}

impl Target {
    /// Returns the target to use when counting the divisor. Only `Answers` has one, since variables without columns
    /// still need a value there.
    pub(crate) fn in_divisor(&self) -> Option<Self> {
        let Self::Answers(variables, values, instead) = self else { return None };
        Some(Self::Answers(variables.clone(), values.full_like(*instead), *instead))
    }
}

/// The normaliser that a weighted model count is divided by, to give a conditional probability.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Divisor {
    One,
    /// The count of the last root without the target, which gives `P(target | rule, evidence)`.
    Condition,
    /// The count without the target or any evidence on predicted variables, which gives `P(target, evidence | rule)`.
    Rule,
}

/// Where a pass gets its random numbers: a seed, and maybe a random number for each row.
#[derive(Clone)]
pub(crate) struct Draw(pub(crate) Seed, pub(crate) Option<Tensor<2, Int>>);

impl Request {
    pub(crate) fn new(function: &'static str, constraint: &Arc<Constraint>, mut labels: Labels) -> Self {
        let (constraint, divisor, draw) =
            (fitted(constraint, &mut labels), Divisor::One, Draw(Seed(0, 0), None));
        let (encodings, scores, target, sampling) = Default::default();
        Self { function, constraint, labels, encodings, scores, target, divisor, sampling, draw }
    }

    pub(crate) fn with_target(self, target: Target, divisor: Divisor) -> Self {
        Self { target: Some(target), divisor, ..self }
    }

    /// Detaches the labels and the scores, for a result that needs no gradient.
    pub(crate) fn off_the_tape(mut self) -> Self {
        self.labels.tensor = off_the_tape(self.labels.tensor);
        self.labels.scores = self.labels.scores.map(|(scores, sizes)| (off_the_tape(scores), sizes));
        Self { scores: self.scores.map(off_the_tape), ..self }
    }

    /// The variables that have columns in the labels.
    pub(crate) fn predicted(&self) -> Vec<Variable> {
        self.labels.predicted(self.constraint.variables().as_slice())
    }

    #[track_caller]
    pub(crate) fn values(self, query: Query) -> Tensor<2> {
        self.checked().values(query)
    }

    /// Checks the tensors against the constraint, and lays them out as a `Call`. Panics if they do not fit.
    #[track_caller]
    pub(crate) fn checked(mut self) -> Call {
        let (function, constraint, rows) = (self.function, self.constraint.clone(), self.labels.rows());
        let (variables, device) = (constraint.variables(), self.labels.tensor.device());
        let first = self.labels.evidence.iter().map(|own| own.variables.len()).sum();
        let (target, mut sets) = (self.target.take(), None);
        let (mut observed, values) = match &target {
            Some(Target::Assignment(values)) => {
                let values = saturated(values.clone());
                let complete = values.clone().mask_fill(values.lower_scalar(0), i32::MAX);
                joined(
                    function,
                    variables,
                    &self.labels.clone().with_evidence(variables.as_slice(), complete),
                )
            }
            Some(Target::Answers(own, values, _)) => {
                padded(function, &constraint, &self.labels.clone().given(own, values.clone()), own)
            }
            Some(Target::Values(values)) if !self.labels.has_evidence() => {
                let predicted = self.fitting_targets(values);
                padded(
                    function,
                    &constraint,
                    &self.labels.clone().with_evidence(&predicted, values.clone()),
                    &[],
                )
            }
            Some(Target::Values(_) | Target::Sets(_)) | None => {
                sets = target.as_ref().and_then(|target| self.sets(target));
                padded(function, &constraint, &self.labels, &[])
            }
        };
        let (instead, targeted) = match &target {
            Some(Target::Answers(own, _, instead)) => (*instead, first..first + own.len()),
            Some(Target::Values(values)) if sets.is_none() => (-1, first..first + values.dims()[1]),
            _ => (-1, 0..0),
        };
        for (column, observed) in observed.iter_mut().enumerate().filter(|_| self.divisor != Divisor::One) {
            let is_dropped =
                targeted.contains(&column) || (self.divisor == Divisor::Rule && observed.labelled);
            observed.in_condition = is_dropped.then_some(if observed.labelled { -1 } else { instead });
        }

        let &Labels { encoding, unflattened, .. } = &self.labels;
        let Draw(seed, noise) = self.draw;
        let layout = constraint.layout(Binding {
            unflattened,
            observed,
            conditional: self.divisor != Divisor::One,
            flags: sets.as_ref().map_or(0, |sets| sets.dims()[2]),
            has_noise: noise.is_some(),
            ..Binding::new(self.encodings.unwrap_or_else(|| encoding.into()))
        });
        let layout = match layout {
            Ok(layout) => layout,
            Err(cause) => panic!("{function}: {cause}"),
        };
        let (expected, actual) = ([rows, layout.label_columns], self.labels.tensor.dims());
        if expected != actual {
            let width =
                variables.iter().filter(|own| own.position() == Some(0)).map(|own| encoding.columns(own));
            let positions = unflattened.map(|sizes| sizes[0]).or(actual[1].checked_div(width.sum()));
            let hint = too_long(&constraint, positions.filter(|_| actual > expected));
            let whole = unflattened.map(|[outer, inner]| format!(" from {:?}", [rows, outer, inner]));
            let whole = whole.unwrap_or_default();
            panic!("{function}: expected labels of shape {expected:?}, got {actual:?}{whole}{hint}");
        }
        refuse_misfit(function, &layout, rows);
        let flags = sets.map(|sets| sets.to_device(&device).cast(IntDType::I32).flatten(1, 2));
        let input = with_predicted_scores(function, &constraint, &self.labels);
        let skipped = self.labels.skipped.filter(|_| rows > 0).map(|skipped| skipped.to_device(&device));
        Call {
            pass: Pass {
                sampling: self.sampling,
                seed,
                ..Pass::new(constraint, layout, Query::LogCount, Mode::Values)
            },
            input: blanked(input, skipped.as_ref(), if encoding == Encoding::Probs { 0.5 } else { -1.0 }),
            scores: self.scores.map(|scores| scores.unsqueeze()),
            evidence: side_by_side(values.into_iter().chain(flags).chain(noise)),
            skipped,
        }
    }

    /// Returns the predicted variables, and panics unless `targets` has a column for each.
    #[track_caller]
    fn fitting_targets(&self, targets: &Tensor<2, Int>) -> Vec<Variable> {
        let (function, predicted) = (self.function, self.predicted());
        let (expected, actual) = ([self.labels.rows(), predicted.len()], targets.dims());
        if expected != actual {
            let sequences = predicted.iter().filter(|own| own.position() == Some(0)).count();
            let hint = too_long(&self.constraint, actual[1].checked_div(sequences));
            panic!("{function}: expected targets of shape {expected:?}, got {actual:?}{hint}");
        }
        predicted
    }

    /// Returns a `Values` or `Sets` target as a mask of allowed values, or `None` if it is empty or of another kind.
    /// Values need this form when their variables also have evidence, since a variable has just one evidence column.
    #[track_caller]
    fn sets(&self, target: &Target) -> Option<Tensor<3, Bool>> {
        let predicted = self.predicted();
        let most = predicted.iter().map(|variable| variable.own_values()).max().unwrap_or(0);
        let expected = [self.labels.rows(), predicted.len(), most];
        match target {
            Target::Values(values) if !self.fitting_targets(values).is_empty() && expected[0] > 0 => {
                let values = saturated(values.clone()).unsqueeze_dim::<3>(2).expand(expected);
                let each = Tensor::<1, Int>::arange(0..most as i64, (&values.device(), DType::I32));
                Some(values.clone().equal(each.expand(expected)).bool_or(values.lower_scalar(0)))
            }
            Target::Sets(sets) => {
                let (function, actual) = (self.function, sets.dims());
                let fits = expected == actual || (most == 0 && expected[..2] == actual[..2]);
                assert!(fits, "{function}: expected sets of shape {expected:?}, got {actual:?}");
                (!expected.contains(&0)).then(|| sets.clone())
            }
            Target::Values(_) | Target::Answers(..) | Target::Assignment(_) => None,
        }
    }
}

/// Panics if an input of rank 3 has the right number of columns, but in a shape that means something else.
#[track_caller]
fn refuse_misfit(function: &str, layout: &Layout, rows: usize) {
    let Some((misfit, [outer, inner])) = layout.misfit.zip(layout.binding.unflattened) else { return };
    let actual = [rows, outer, inner];
    match misfit {
        Misfit::Transposed => panic!(
            "{function}: expected labels of shape {:?} (batch, positions, classes), got {actual:?}, which has \
             the classes first, as a convolution does: call `swap_dims(1, 2)` on it",
            [rows, inner, outer]
        ),
        Misfit::PositionWidth(width) => panic!(
            "{function}: expected labels of shape [{rows}, positions, {width}], as each position of the rule's \
             sequences has {width} columns, got {actual:?}"
        ),
    }
}
