//! `amc bench`: what a constraint costs in a training step.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use burn::tensor::{Device, Tensor, TensorData};
use burn_amc::{CircuitOp, Error, Labels, Result, Variables, format};

use crate::input::Input;
use crate::report::Report;
use crate::session::Session;
use crate::timing::{median, once};

/// The maximum number of labels (rows times literals) in a batch: 4 GiB of `f32`.
const MOST_LABELS: usize = 1 << 30;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
    /// Take the weights from this file, such as the DIMACS file that a circuit was compiled from
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// Feed the weights as logits, as a network would, in place of log weights
    #[arg(long)]
    logits: bool,
    /// The rows of a batch
    #[arg(long, default_value = "128")]
    batch: NonZeroUsize,
    /// flex, or the feature of another backend that this build has
    #[arg(long, default_value = "flex", value_parser = crate::device::parse)]
    device: Device,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Report> {
    let (document, circuit) = args.input.load(session)?;
    let (rows, literals) = (args.batch.get(), circuit.variables().literal_count());
    if rows.saturating_mul(literals.max(1)) > MOST_LABELS {
        return Err(Error::Invalid(format!("{rows} rows of {literals} labels are too many: lower --batch")));
    }
    let document = args.weights.as_ref().map_or(Ok(document), format::read)?;
    if args.weights.is_some() && document.weights().is_none_or(|weights| weights.len() != literals) {
        return Err(Error::Invalid(format!(
            "--weights needs a file with weights for {} variables: see --vars",
            circuit.variables().len()
        )));
    }
    if document.weights().is_some_and(|weights| weights.iter().any(|weight| weight.is_negative())) {
        session.warn("the op takes no negative weights, so it is timed on their absolute values");
    }
    let row: Vec<f32> = match document.weights() {
        Some(weights) => weights.iter().map(|weight| weight.abs().ln() as f32).collect(),
        None => {
            circuit.variables().literals().map(|literal| -(literal.variable().values() as f32).ln()).collect()
        }
    };
    let row = if args.logits { logits(circuit.variables(), &row) } else { row };
    let labels = Tensor::<2>::from_data(
        TensorData::new(row.repeat(rows), [rows, row.len()]),
        &args.device.clone().autodiff(),
    );
    let op = CircuitOp::new(&circuit);
    let step = || {
        let labels = labels.clone().require_grad();
        let counts =
            op.log_count(if args.logits { Labels::logits } else { Labels::log_weights }(labels.clone()));
        let gradient = labels.grad(&counts.clone().sum().backward());
        (counts, gradient)
    };

    let ((counts, gradient), ms_first_step) = once(&args.device, step)?;
    let ms_per_step = median(&args.device, step)?;
    let first_row = |tensor: Tensor<2>| tensor.into_data().iter::<f64>().collect::<Vec<f64>>();
    let checksum: f64 =
        gradient.map(first_row).iter().flatten().take(row.len()).map(|slope| slope * slope).sum();
    Ok(Report::of_fields([
        ("batch", rows.into()),
        ("edges", circuit.edge_count().into()),
        ("ms_per_row", (ms_per_step / rows as f64).into()),
        ("ms_per_step", ms_per_step.into()),
        ("ms_first_step", ms_first_step.into()),
        ("log_count", first_row(counts).first().copied().into()),
        ("gradient_norm", checksum.sqrt().into()),
    ]))
}

/// Converts per-literal log weights to logits, under which a variable's values have probabilities in
/// proportion to their weights.
fn logits(variables: &Variables, mut log_weights: &[f32]) -> Vec<f32> {
    let of_variable = |variable: &burn_amc::Variable| match log_weights
        .split_off(..variable.values())
        .expect("each literal has a weight")
    {
        &[no, yes] if variable.is_boolean() => vec![if no == yes { 0.0 } else { yes - no }],
        own => own[..variable.columns()].to_vec(),
    };
    variables.as_slice().iter().flat_map(of_variable).collect()
}
