//! The labels of a batch of queries, gathered from networks, parameters and constants.

use std::ops::Range;
use std::sync::Arc;

use burn::module::Param;
use burn::tensor::activation::{sigmoid, softmax};
use burn::tensor::{DType, Tensor};
use rustc_hash::FxHashMap;

use super::indices;
use super::parameters::Parameters;
use super::runner::Runner;
use super::shape::{QueryRow, QueryShape};
use crate::error::{Error, Result};
use crate::kernel::{Encoding, Encodings};
use crate::ops::{Labels, from_values, working_type, zeros};
use crate::program::{NetworkCall, Program, Source, Texts};

/// All network outputs, parameters and constants that a batch of queries needs, joined in one flat tensor.
///
/// Each network, each parameter and the constants form a *block* of it. A network's block keeps the encoding that the
/// network returned. Parameters and constants are logits.
pub(super) struct LabelTable<'a> {
    /// The joined blocks, in `f32` or `f64`: half precision would round the constants, and flush small ones to zero.
    pub(super) numbers: Tensor<1>,
    /// The type of the networks' outputs.
    pub(super) dtype: DType,
    /// The encoding of each block.
    encodings: Vec<Encoding>,
    starts: Vec<usize>,
    needs: Needs<'a>,
}

/// Turns a learnable clause's logits into one row of probabilities: by a sigmoid if there is one, else a softmax.
pub(super) fn parameter_probabilities(logits: &Param<Tensor<1>>) -> Tensor<2> {
    if logits.dims() == [1] {
        sigmoid(logits.val().unsqueeze())
    } else {
        softmax(logits.val().unsqueeze(), 1)
    }
}

/// The distinct ground calls of one network, numbered in order of appearance.
type Calls = FxHashMap<Texts, usize>;

/// Where a variable's labels are in a `LabelTable`: the index of a block, and a range within that block.
pub(super) type Place = (usize, Range<usize>);

/// Collects the network calls, parameters and constants that a batch needs, before its `LabelTable` is built. The
/// table's blocks are the networks, then the parameters, and then the constants.
pub(super) struct Needs<'a> {
    program: &'a Program,
    parameters: &'a Parameters,
    calls: Vec<Calls>,
    /// Whether each parameter is in the table. An instance of `t(P, Args)` is only there if the batch uses it.
    has_parameter: Vec<bool>,
    /// The logit of each constant column.
    constants: Vec<f64>,
    /// Each constant variable's range in `constants`, keyed by its shape's address and its index in that shape.
    constant_places: FxHashMap<(usize, usize), Range<usize>>,
    /// Keeps the shapes in `constant_places` alive, so that no other shape reuses their addresses.
    shapes: Vec<Arc<QueryShape>>,
    /// Whether the networks have run, so that only constants can still be added.
    is_closed: bool,
}

impl<'a> Needs<'a> {
    pub(super) fn new(program: &'a Program, parameters: &'a Parameters) -> Self {
        let calls = vec![Calls::default(); program.networks().len()];
        let has_parameter = parameters.list.iter().map(|parameter| parameter.owner.key.is_none()).collect();
        let (constants, constant_places, shapes) = Default::default();
        Self {
            program,
            parameters,
            calls,
            has_parameter,
            constants,
            constant_places,
            shapes,
            is_closed: false,
        }
    }

    /// Records the network calls, parameters and constants that a row needs. Returns where each variable's labels are.
    pub(super) fn places(&mut self, row: &QueryRow) -> Result<Vec<Place>> {
        self.shapes.push(row.shape.clone());
        let mut revealed = FxHashMap::default();
        (0..row.shape.sources.len()).map(|variable| self.place(row, variable, &mut revealed)).collect()
    }

    fn place(
        &mut self,
        row: &QueryRow,
        variable: usize,
        revealed: &mut FxHashMap<Arc<str>, Arc<str>>,
    ) -> Result<Place> {
        let (columns, source) = &row.shape.sources[variable];
        let (networks, parameters) = (self.program.networks().len(), self.parameters.list.len());
        let too_late =
            || Error::Invalid("the fallback needs a choice that the first estimator did not".into());
        Ok(match source {
            Source::Neural(NetworkCall { network, inputs }) => {
                let inputs =
                    inputs.iter().map(|term| row.placeholders.reveal_shared(term, revealed)).collect();
                let calls = &mut self.calls[*network];
                let number = match (self.is_closed, calls.len()) {
                    (true, _) => *calls.get(&inputs).ok_or_else(too_late)?,
                    (false, next) => *calls.entry(inputs).or_insert(next),
                };
                (*network, number * columns..(number + 1) * columns)
            }
            Source::Learned(owner) => {
                let parameter = self.parameters.place(self.program, owner)?;
                self.has_parameter[parameter] |= !self.is_closed;
                self.has_parameter[parameter]
                    .then_some((networks + parameter, 0..*columns))
                    .ok_or_else(too_late)?
            }
            Source::Fixed(p) => {
                let place = self
                    .constant_places
                    .entry((Arc::as_ptr(&row.shape).addr(), variable))
                    .or_insert_with(|| {
                        match p[..] {
                            [no, yes] if *columns == 1 => self.constants.push(yes.ln() - no.ln()),
                            _ => self.constants.extend(p.iter().map(|&p| p.ln())),
                        }
                        self.constants.len() - columns..self.constants.len()
                    });
                (networks + parameters, place.clone())
            }
        })
    }
}

impl<'a> LabelTable<'a> {
    /// Runs the networks, and joins their outputs with the needed parameters and constants.
    pub(super) fn new(
        mut needs: Needs<'a>,
        mut runner: Runner,
        learned: &[Param<Tensor<1>>],
        home: &Tensor<1>,
    ) -> Result<Self> {
        needs.is_closed = true;
        let in_order = |calls: &Calls| {
            let mut rows = vec![Texts::new(); calls.len()];
            calls.iter().for_each(|(inputs, &number)| rows[number] = inputs.clone());
            rows
        };
        let outputs = runner.run(needs.calls.iter().map(in_order).collect())?;
        let tensors = || outputs.iter().flatten().map(|output| &output.tensor);
        let (device, outer) =
            tensors().next().map_or((home.device(), home.dtype()), |own| (own.device(), own.dtype()));
        let dtype = working_type(tensors().map(Tensor::dtype).chain([outer]));
        let encodings =
            outputs.iter().map(|output| output.as_ref().map_or(Encoding::Logits, |own| own.encoding));
        let encodings = encodings.chain(vec![Encoding::Logits; learned.len() + 1]).collect();

        let outputs = outputs.into_iter().map(|output| Some(output?.tensor));
        let learned = learned.iter().zip(&needs.has_parameter);
        let learned = learned.map(|(logits, is_needed)| is_needed.then(|| logits.val().unsqueeze()));
        let shape = [1, needs.constants.len()];
        let constants = (shape[1] > 0).then(|| from_values(needs.constants.clone(), shape, (&device, dtype)));

        let (mut blocks, mut starts, mut length) = (Vec::new(), Vec::new(), 0);
        for block in outputs.chain(learned).chain([constants]) {
            starts.push(length);
            length += block.as_ref().map_or(0, |block| block.shape().num_elements());
            blocks.extend(block.map(|block| block.flatten::<1>(0, 1).to_device(&device).cast(dtype)));
        }
        if blocks.is_empty() {
            // Not every backend takes an empty tensor. Any later constants come after this number.
            blocks.push(home.clone().cast(dtype));
            starts.fill(1);
        }
        let numbers = if blocks.len() > 1 { Tensor::cat(blocks, 0) } else { blocks.remove(0) };
        Ok(Self { numbers, dtype: outer, encodings, starts, needs })
    }

    /// Returns the places of a row that moved to the fallback estimator after the networks ran, and appends any new
    /// constants. It is an error if the row needs a new network call or parameter.
    pub(super) fn late_places(&mut self, row: &QueryRow) -> Result<Vec<Place>> {
        let known = self.needs.constants.len();
        let places = self.needs.places(row);
        if let new @ [_, ..] = &self.needs.constants[known..] {
            let new = from_values(new.to_vec(), [new.len()], (&self.numbers.device(), self.numbers.dtype()));
            self.numbers = Tensor::cat(vec![self.numbers.clone(), new], 0);
        }
        places
    }

    /// Returns the encoding of a variable's labels, and their range in `numbers`.
    pub(super) fn locate(&self, (block, range): &Place) -> (Encoding, Range<usize>) {
        (self.encodings[*block], self.starts[*block] + range.start..self.starts[*block] + range.end)
    }

    /// Gathers the labels, `[rows, columns]`, of some rows of one shape, and returns each variable's encoding too.
    pub(super) fn labels(&self, rows: &[&[Place]]) -> (Labels, Encodings) {
        let device = self.numbers.device();
        let encodings = rows[0].iter().map(|place| self.locate(place).0).collect();
        if rows[0].is_empty() {
            return (Labels::logits(zeros([rows.len(), 0], (&device, self.numbers.dtype()))), encodings);
        }
        let columns = rows.iter().copied().flatten().flat_map(|place| self.locate(place).1);
        let columns = indices(columns.map(|column| column as i32), rows.len(), &device);
        let tensor = self.numbers.clone().select(0, columns.clone().flatten(0, 1)).reshape(columns.dims());
        (Labels::logits(tensor), encodings)
    }
}
