//! The labels of a batch of queries, gathered from networks, parameters and constants.

use std::ops::Range;

use burn::module::Param;
use burn::tensor::activation::{sigmoid, softmax};
use burn::tensor::{DType, Tensor};
use rustc_hash::FxHashMap;

use super::indices;
use super::parameters::Parameters;
use super::runner::Runner;
use super::shape::Row;
use crate::error::Result;
use crate::kernel::{Encoding, Encodings};
use crate::ops::{Labels, from_values, working_type, zeros};
use crate::program::{NetworkCall, Program, Source};

/// Every number that the batch needs, in one flat tensor, and where each row's columns are in it.
///
/// A network's stay in the encoding that it gave them. Parameters and constants are logits.
pub(super) struct Table {
    /// In `f32` or `f64`: a half type would round the constants, and take small ones for zero.
    numbers: Tensor<1>,
    /// The type of the networks' outputs.
    pub(super) dtype: DType,
    /// By block.
    encodings: Vec<Encoding>,
    starts: Vec<usize>,
    /// By row and variable.
    places: Vec<Vec<Place>>,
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
#[derive(Default)]
struct Calls {
    numbers: FxHashMap<Vec<String>, usize>,
    inputs: Vec<Vec<String>>,
}

impl Calls {
    fn number(&mut self, row: &Row, inputs: &[String]) -> usize {
        let inputs = inputs.iter().map(|term| row.placeholders.reveal(term)).collect();
        *self.numbers.entry(inputs).or_insert_with_key(|inputs| {
            self.inputs.push(inputs.clone());
            self.inputs.len() - 1
        })
    }
}

/// Where a variable's columns are: in which block of the table, and where in that block.
type Place = (usize, Range<usize>);

/// What a batch needs. The blocks are the networks, then the parameters, and then the constants.
struct Needs<'a> {
    program: &'a Program,
    parameters: &'a Parameters,
    calls: Vec<Calls>,
    /// Whether each parameter is in the table. Those of instances are only there when they are used.
    has_parameter: Vec<bool>,
    /// The logit of each constant column.
    constants: Vec<f64>,
    constant_places: FxHashMap<(usize, usize), Range<usize>>,
}

impl Needs<'_> {
    fn place(&mut self, row: &Row, variable: usize) -> Result<Place> {
        let (columns, source) = &row.shape.sources[variable];
        let (networks, parameters) = (self.program.networks().len(), self.parameters.list.len());
        Ok(match source {
            Source::Neural(NetworkCall { network, inputs }) => {
                let first = self.calls[*network].number(row, inputs) * columns;
                (*network, first..first + columns)
            }
            Source::Learned(owner) => {
                let parameter = self.parameters.place(self.program, owner)?;
                self.has_parameter[parameter] = true;
                (networks + parameter, 0..*columns)
            }
            Source::Fixed(p) => {
                let place = self.constant_places.entry((row.group, variable)).or_insert_with(|| {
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

impl Table {
    pub(super) fn new(
        program: &Program,
        rows: &[Row],
        mut runner: Runner,
        parameters: &Parameters,
        learned: &[Param<Tensor<1>>],
        home: &Tensor<1>,
    ) -> Result<Self> {
        let calls = program.networks().iter().map(|_| Calls::default()).collect();
        let has_parameter = parameters.list.iter().map(|parameter| parameter.owner.key.is_none()).collect();
        let (constants, constant_places) = Default::default();
        let mut needs = Needs { program, parameters, calls, has_parameter, constants, constant_places };
        let places = rows
            .iter()
            .map(|row| (0..row.shape.sources.len()).map(|variable| needs.place(row, variable)).collect());
        let places = places.collect::<Result<Vec<Vec<Place>>>>()?;

        let outputs = runner.run(needs.calls.into_iter().map(|calls| calls.inputs).collect())?;
        let tensors = || outputs.iter().flatten().map(|output| &output.tensor);
        let (device, outer) =
            tensors().next().map_or((home.device(), home.dtype()), |own| (own.device(), own.dtype()));
        let dtype = working_type(tensors().map(Tensor::dtype).chain([outer]));
        let encodings =
            outputs.iter().map(|output| output.as_ref().map_or(Encoding::Logits, |own| own.encoding));
        let encodings = encodings.chain(vec![Encoding::Logits; learned.len() + 1]).collect();

        let outputs = outputs.into_iter().map(|output| Some(output?.tensor));
        let learned = learned.iter().zip(needs.has_parameter);
        let learned = learned.map(|(logits, is_needed)| is_needed.then(|| logits.val().unsqueeze()));
        let shape = [1, needs.constants.len()];
        let constants = (shape[1] > 0).then(|| from_values(needs.constants, shape, (&device, dtype)));

        let (mut blocks, mut starts, mut length) = (Vec::new(), Vec::new(), 0);
        for block in outputs.chain(learned).chain([constants]) {
            starts.push(length);
            length += block.as_ref().map_or(0, |block| block.shape().num_elements());
            blocks.extend(block.map(|block| block.flatten::<1>(0, 1).to_device(&device).cast(dtype)));
        }
        let numbers = if blocks.len() > 1 {
            Tensor::cat(blocks, 0)
        } else {
            blocks.pop().unwrap_or_else(|| home.clone().cast(dtype))
        };
        Ok(Self { numbers, dtype: outer, encodings, starts, places })
    }

    /// The labels of some rows of one shape, with each variable's own encoding.
    pub(super) fn labels(&self, rows: &[usize]) -> (Labels, Encodings) {
        let (device, first) = (self.numbers.device(), &self.places[rows[0]]);
        let encodings = first.iter().map(|(block, _)| self.encodings[*block]).collect();
        if first.is_empty() {
            return (Labels::logits(zeros([rows.len(), 0], (&device, self.numbers.dtype()))), encodings);
        }
        let places = rows.iter().flat_map(|&row| &self.places[row]);
        let columns =
            places.flat_map(|(block, range)| range.clone().map(|at| (self.starts[*block] + at) as i32));
        let columns = indices(columns, rows.len(), &device);
        let tensor = self.numbers.clone().select(0, columns.clone().flatten(0, 1)).reshape(columns.dims());
        (Labels::logits(tensor), encodings)
    }
}
