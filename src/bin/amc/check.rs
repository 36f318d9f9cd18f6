//! `amc check`: whether a device gives the CPU's results, and how fast.

use burn::tensor::{DType, Device, Int, Tensor, TensorData};
use burn_amc::logic::{Sum, all_different, exactly};
use burn_amc::{CircuitOp, Error, Estimator, Formula, Labels, Result, SemanticLossConfig, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::report::Report;
use crate::session::Session;
use crate::timing::{median, once};

/// The tolerances for a device: the relative error of a value such as a log count, and the error of a gradient.
const BOUNDS: [f64; 2] = [1e-4, 1e-3];

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The feature of a backend that this build has [default: its GPU, if it has one]
    #[arg(long, value_parser = crate::device::parse)]
    device: Option<Device>,
    /// The rows of a batch
    #[arg(long, default_value_t = 128, value_parser = clap::value_parser!(u16).range(1..))]
    batch: u16,
}

/// One test case: a named computation on logits of shape `[batch, columns]`.
struct Case {
    name: String,
    columns: usize,
    work: Box<dyn Fn(Tensor<2>) -> Answer>,
}

/// The output of a test case, in the form in which it is compared between devices.
enum Answer {
    /// A value for each row, and the gradient.
    Numbers(Box<[Tensor<2>; 2]>),
    /// Each row's maximum, and its gradient. The gradient jumps at a tie, so its dot product with the
    /// logits is compared instead.
    Maximum(Box<[Tensor<2>; 2]>),
    /// An assignment for each row. Near a tie, devices may pick different best models, so those are compared by their
    /// weight. Samples only have to satisfy the rule.
    Models { values: Box<Tensor<2, Int>>, op: CircuitOp, are_best: bool },
}

fn with_gradient(logits: Tensor<2>, function: impl Fn(Tensor<2>) -> Tensor<2>) -> Box<[Tensor<2>; 2]> {
    let logits = logits.require_grad();
    let values = function(logits.clone());
    let gradient = logits.grad(&values.clone().sum().backward()).expect("the logits are on the tape");
    Box::new([values, gradient])
}

impl Answer {
    fn of(logits: Tensor<2>, function: impl Fn(Tensor<2>) -> Tensor<2>) -> Self {
        Self::Numbers(with_gradient(logits, function))
    }

    /// Reads the answer back as two lists, one for each tolerance in `BOUNDS`. `logits` must be on the CPU.
    fn figures(self, logits: &Tensor<2>) -> [Vec<f64>; 2] {
        let read = |tensor: Tensor<2>| tensor.into_data().iter().collect::<Vec<f64>>();
        match self {
            Self::Numbers(tensors) => tensors.map(read),
            Self::Maximum(tensors) => {
                let ([values, gradient], columns) = (tensors.map(read), logits.dims()[1]);
                let terms: Vec<f64> = gradient.iter().zip(read(logits.clone())).map(|(g, x)| g * x).collect();
                [values, terms.chunks(columns).map(|row| row.iter().sum()).collect()]
            }
            Self::Models { values, op, are_best } => {
                let values = Tensor::<2, Int>::from_data(values.into_data(), &logits.device());
                let variables = op.circuit().variables().as_slice();
                let weights =
                    op.log_count(Labels::logits(logits.clone()).with_evidence(variables, values.clone()));
                [if are_best { read(weights) } else { Vec::new() }, read(op.accepts(values).float())]
            }
        }
    }
}

fn cases(session: &Session) -> Result<Vec<Case>> {
    type Rule = fn(&mut Variables) -> Formula;
    let rules: [(&str, Rule); 3] = [
        ("4 digits sum to 18", |vars| Sum::of(vars.categorical_vec("digit", 4, 10)).equals(18)),
        ("permutations of 12", |vars| all_different(&vars.categorical_vec("item", 12, 12))),
        ("50 of 500", |vars| exactly(50, vars.boolean_vec("x", 500))),
    ];
    type Query = fn(&CircuitOp, Tensor<2>) -> Answer;
    let queries: [(&str, Query); 5] = [
        ("log_count", |op, logits| Answer::of(logits, |logits| op.log_count(logits))),
        ("entropy", |op, logits| Answer::of(logits, |logits| op.entropy(logits).unsqueeze_dim(1))),
        ("log_max", |op, logits| Answer::Maximum(with_gradient(logits, |logits| op.log_max(logits)))),
        ("most_probable", |op, x| Answer::Models {
            values: op.most_probable(x).into(),
            op: op.clone(),
            are_best: true,
        }),
        ("sample", |op, x| Answer::Models {
            values: op.sample(x, 0).into(),
            op: op.clone(),
            are_best: false,
        }),
    ];
    let mut cases = Vec::new();
    for (rule_name, rule) in rules {
        let mut vars = Variables::new();
        let rule = rule(&mut vars);
        let op = CircuitOp::new(&session.compiler().compile(&vars, &rule)?);
        cases.extend(queries.map(|(name, query)| {
            let (op, columns) = (op.clone(), vars.column_count());
            Case {
                name: format!("{rule_name}: {name}"),
                columns,
                work: Box::new(move |logits| query(&op, logits)),
            }
        }));
    }
    let mut vars = Variables::new();
    let cells = vars.categorical_vec("cell", 36, 6);
    let lines = (0..6).flat_map(|line| [(6 * line, 1), (line, 6)]);
    let lines = lines
        .map(|(first, step)| all_different(&(0..6).map(|at| cells[first + at * step]).collect::<Vec<_>>()));
    let config = SemanticLossConfig::new().with_estimator(Estimator::Parts { rounds: 5 });
    let loss = config.init_with_parts(&vars, &lines.collect::<Vec<Formula>>())?;
    let work = move |logits| Answer::of(logits, |logits| loss.forward_no_reduction(logits).unsqueeze_dim(1));
    cases.push(Case {
        name: "a Latin square in parts".into(),
        columns: vars.column_count(),
        work: Box::new(work),
    });
    Ok(cases)
}

/// Returns the largest `|actual − expected| / max(|expected|, 1)`. A NaN counts as an infinite error.
fn error(actual: &[f64], expected: &[f64]) -> f64 {
    let differences = actual.iter().zip(expected).map(|(a, e)| (a - e).abs() / e.abs().max(1.0));
    differences
        .map(|difference| if difference.is_nan() { f64::INFINITY } else { difference })
        .fold(0.0, f64::max)
}

#[cfg(any(feature = "wgpu", feature = "cuda", feature = "rocm"))]
fn gpu_name(device: &Device) -> Option<String> {
    device.identity().map(|identity| identity.name)
}

/// Burn has `Device::identity` only in a build with a GPU backend.
#[cfg(not(any(feature = "wgpu", feature = "cuda", feature = "rocm")))]
fn gpu_name(_: &Device) -> Option<String> {
    None
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Report> {
    let (device, cpu) = (args.device.clone().unwrap_or_default().autodiff(), Device::flex().autodiff());
    let name = gpu_name(&device).unwrap_or_else(|| "the CPU".into());
    let (rows, mut rng) = (usize::from(args.batch), StdRng::seed_from_u64(0));
    let mut lines = vec![
        format!("{name}, at batch {rows}"),
        format!(
            "{:<34} {:>11} {:>11} {:>11} {:>11}",
            "", "device (ms)", "CPU (ms)", "value off", "gradient off"
        ),
    ];
    let (mut results, mut all_agree) = (Vec::new(), true);
    for Case { name, columns, work } in cases(session)? {
        let logits: Vec<f32> = (0..rows * columns).map(|_| rng.random_range(-3.0..3.0)).collect();
        let [there, here] = [&device, &cpu]
            .map(|device| Tensor::<2>::from_data(TensorData::new(logits.clone(), [rows, columns]), device));
        let exact = here.clone().cast(DType::F64);
        // Warm up on other inputs. While autotuning, all launch configurations write to the same
        // outputs, which could hide a wrong one.
        once(&device, || work(there.clone().neg()))?;
        let actual = once(&device, || work(there.clone()))?.0.figures(&exact);
        let expected = work(exact.clone()).figures(&exact);
        let [of_values, of_gradient] = [0, 1].map(|kind| error(&actual[kind], &expected[kind]));
        let (device_ms, cpu_ms) =
            (median(&device, || work(there.clone()))?, median(&cpu, || work(here.clone()))?);
        let agrees = of_values <= BOUNDS[0] && of_gradient <= BOUNDS[1];
        all_agree &= agrees;
        let verdict = if agrees { "ok" } else { "WRONG" };
        lines.push(format!(
            "{name:<34} {device_ms:>11.3} {cpu_ms:>11.3} {of_values:>11.1e} {of_gradient:>12.1e}  {verdict}"
        ));
        results.push(json!({
            "case": name, "device_ms": device_ms, "cpu_ms": cpu_ms,
            "value_error": of_values, "gradient_error": of_gradient, "agrees": agrees,
        }));
    }
    let report = Report { lines, json: json!({ "device": name, "batch": rows, "cases": results }) };
    if all_agree {
        return Ok(report);
    }
    report.print(session.is_json())?;
    Err(Error::Invalid("the device does not give the CPU's results".into()))
}
