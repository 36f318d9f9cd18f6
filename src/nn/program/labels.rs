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

/// Every number that the batch needs, in one flat tensor, and where each row's columns are in it.
///
/// A network's stay in the encoding that it gave them. Parameters and constants are logits.
pub(super) struct LabelTable<'a> {
    /// In `f32` or `f64`: a half type would round the constants, and take small ones for zero.
    pub(super) numbers: Tensor<1>,
    /// The type of the networks' outputs.
    pub(super) dtype: DType,
    /// By block.
    encodings: Vec<Encoding>,
    starts: Vec<usize>,
    needs: Needs<'a>,
}

/// The probabilities of a learnable clause, as one row. With one head it has a single logit.
pub(super) fn parameter_probabilities(logits: &Param<Tensor<1>>) -> Tensor<2> {
    if logits.dims() == [1] {
        sigmoid(logits.val().unsqueeze())
    } else {
        softmax(logits.val().unsqueeze(), 1)
    }
}

/// The distinct ground calls of one network, numbered in order of appearance.
type Calls = FxHashMap<Texts, usize>;

/// Where a variable's columns are: in which block of the table, and where in that block.
pub(super) type Place = (usize, Range<usize>);

/// What a batch needs. The blocks are the networks, then the parameters, and then the constants.
pub(super) struct Needs<'a> {
    program: &'a Program,
    parameters: &'a Parameters,
    calls: Vec<Calls>,
    /// Whether each parameter is in the table. Those of instances are only there when they are used.
    has_parameter: Vec<bool>,
    /// The logit of each constant column.
    constants: Vec<f64>,
    /// By the address of a shape, and its variable.
    constant_places: FxHashMap<(usize, usize), Range<usize>>,
    /// Those shapes, so that no other takes their addresses.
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

    /// Adds what a row needs, and returns the place of each of its variables.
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
    /// Runs the networks.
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

    /// The places of a row that has changed its shape since the networks ran.
    pub(super) fn late_places(&mut self, row: &QueryRow) -> Result<Vec<Place>> {
        let known = self.needs.constants.len();
        let places = self.needs.places(row);
        if let new @ [_, ..] = &self.needs.constants[known..] {
            let new = from_values(new.to_vec(), [new.len()], (&self.numbers.device(), self.numbers.dtype()));
            self.numbers = Tensor::cat(vec![self.numbers.clone(), new], 0);
        }
        places
    }

    /// For a variable's columns in one block: how they are encoded, and their range in all the blocks joined.
    pub(super) fn locate(&self, (block, range): &Place) -> (Encoding, Range<usize>) {
        (self.encodings[*block], self.starts[*block] + range.start..self.starts[*block] + range.end)
    }

    /// The labels of some rows of one shape, with each variable's own encoding.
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
