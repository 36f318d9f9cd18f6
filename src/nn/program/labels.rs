//! The labels of a batch of queries, gathered from networks, parameters and constants.

use std::ops::Range;

use burn::module::Param;
use burn::tensor::activation::{sigmoid, softmax};
use burn::tensor::{DType, Tensor, TensorData};
use rustc_hash::FxHashMap;

use super::indices;
use super::parameters::Parameters;
use super::runner::Runner;
use super::shape::Row;
use crate::error::Result;
use crate::kernel::Encoding;
use crate::ops::{Labels, zeros};
use crate::program::{NetworkCall, Output, Program, Source};

/// Every number that the batch needs, in one flat tensor, and where each row's columns are in it.
///
/// They are logits if all networks give logits, and else probabilities.
pub(super) struct Table {
    /// In `f32` or `f64`: a half type would round the constants, and take small ones for zero.
    numbers: Tensor<1>,
    /// The type of the networks' outputs.
    pub(super) dtype: DType,
    as_logits: bool,
    columns: Vec<Vec<i32>>,
}

fn probabilities(logits: Tensor<2>, boolean: bool) -> Tensor<2> {
    if boolean { sigmoid(logits) } else { softmax(logits, 1) }
}

/// The probabilities of a learnable clause, as one row. With one head it has a single logit.
pub(super) fn parameter_probabilities(logits: &Param<Tensor<1>>) -> Tensor<2> {
    probabilities(logits.val().unsqueeze(), logits.dims() == [1])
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
    /// Each constant column, as a probability and as a logit.
    constants: Vec<[f64; 2]>,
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
                        [no, yes] if *columns == 1 => self.constants.push([yes, yes.ln() - no.ln()]),
                        _ => self.constants.extend(p.iter().map(|&p| [p, p.ln()])),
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
        let as_logits = outputs.iter().flatten().all(|output| output.encoding == Encoding::Logits);
        let like =
            outputs.iter().flatten().map(|output| (output.tensor.device(), output.tensor.dtype())).next();
        let (device, outer) = like.unwrap_or_else(|| (home.device(), home.dtype()));
        let dtype = if outer == DType::F64 { outer } else { DType::F32 };

        let outputs = outputs.into_iter().zip(program.networks()).map(|(output, network)| {
            output.map(|Labels { tensor, encoding, .. }| match encoding {
                Encoding::Logits if !as_logits => {
                    probabilities(tensor.cast(dtype), network.output == Output::Truth)
                }
                Encoding::LogProbs => tensor.cast(dtype).exp(),
                _ => tensor,
            })
        });
        let learned = learned.iter().zip(needs.has_parameter).map(|(logits, is_needed)| {
            is_needed
                .then(|| if as_logits { logits.val().unsqueeze() } else { parameter_probabilities(logits) })
        });
        let constants: Vec<f64> =
            needs.constants.iter().map(|constant| constant[usize::from(as_logits)]).collect();
        let shape = [1, constants.len()];
        let constants =
            (shape[1] > 0).then(|| Tensor::from_data(TensorData::new(constants, shape), (&device, dtype)));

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
        let columns = |places: Vec<Place>| {
            places
                .into_iter()
                .flat_map(|(block, range)| starts[block] + range.start..starts[block] + range.end)
                .map(|at| at as i32)
                .collect()
        };
        Ok(Self { numbers, dtype: outer, as_logits, columns: places.into_iter().map(columns).collect() })
    }

    /// The labels of some rows of one shape.
    pub(super) fn labels(&self, rows: &[usize]) -> Labels {
        let (device, shape) = (self.numbers.device(), [rows.len(), self.columns[rows[0]].len()]);
        if shape[1] == 0 {
            return Labels::logits(zeros(shape, (&device, self.numbers.dtype())));
        }
        let columns = indices(rows.iter().flat_map(|&row| self.columns[row].iter().copied()), 1, &device);
        let tensor = self.numbers.clone().select(0, columns.squeeze_dim(0)).reshape(shape);
        if self.as_logits { Labels::logits(tensor) } else { Labels::probs(tensor) }
    }
}
