//! The task's flags, its training and its test.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use burn::prelude::*;
use burn_amc::logic::Hierarchy;
use burn_amc::{Formula, Variables};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use crate::arff::Row;
use crate::data::Data;
use crate::measures::{average_precision, share};
use crate::network::{Head, Network, Output, Plain};
use crate::setup::{Result, Setup};
use crate::training::Training;

/// The classes that the published figures leave out, since nearly every row has them.
const UNSCORED: [&str; 4] = ["root", "GO0003674", "GO0005575", "GO0008150"];
/// One training row in this many is held out while the epochs are chosen.
const HELD_OUT: usize = 7;

/// Trains a plain network and a constrained one on rows whose classes form a hierarchy.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// Read PREFIX.train.arff, .valid.arff if it is there, and .test.arff, gzipped or not [default: made-up data]
    #[arg(long, value_name = "PREFIX")]
    data: Option<PathBuf>,
    /// The components of the constrained network's mixture
    #[arg(long, default_value = "1")]
    components: NonZeroUsize,
    /// The rounds of messages, for a hierarchy that has to be split into parts
    #[arg(long, default_value_t = 3)]
    pub(crate) rounds: usize,
    /// The most epochs that the held-out rows may choose
    #[arg(long, default_value = "200")]
    epochs: NonZeroUsize,
    #[command(flatten)]
    setup: Setup,
}

impl Flags {
    pub(crate) fn data(&self) -> Result<Data> {
        Ok(self.data.as_deref().map_or_else(|| Ok(Data::made_up()), Data::read)?)
    }
}

#[derive(Clone, Copy)]
struct Example<'a> {
    features: &'a [f32],
    target: &'a [i32],
}

pub(crate) struct Task<'a> {
    flags: &'a Flags,
    data: &'a Data,
    vars: &'a Variables,
    classes: Hierarchy,
    /// The 0/1 target of each training row, and of each test row.
    targets: [Vec<Vec<i32>>; 2],
    is_scored: Vec<bool>,
}

impl<'a> Task<'a> {
    pub(crate) fn new(
        flags: &'a Flags,
        data: &'a Data,
        vars: &'a Variables,
        classes: Hierarchy,
    ) -> Result<Self> {
        if data.train.len() < HELD_OUT {
            return Err(format!("it takes {HELD_OUT} training rows or more, to hold some out").into());
        }
        let target =
            |row: &Row| Ok(classes.target(&row.labels).map_err(|fault| format!("{}: {fault}", row.place))?);
        let [train, test] =
            [&data.train, &data.test].map(|rows| rows.iter().map(target).collect::<Result<_>>());
        let is_scored = vars.as_slice().iter().map(|&class| !UNSCORED.contains(&vars.name(class))).collect();
        Ok(Self { flags, data, vars, targets: [train?, test?], classes, is_scored })
    }

    /// Whether all training rows satisfy a rule.
    pub(crate) fn obeys(&self, rule: &Formula) -> Result<bool> {
        let mut distinct: Vec<&Vec<i32>> = self.targets[0].iter().collect();
        distinct.sort_unstable();
        distinct.dedup();
        for target in distinct {
            if !rule.holds(self.vars, &Vec::from_iter(target.iter().map(|&on| on as usize)))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub(crate) fn compare(&self, constrained: &impl Head) -> Result<()> {
        let plain = self.test(&Plain, &self.train(&Plain, 1)?);
        let constrained = self.test(constrained, &self.train(constrained, self.flags.components.get())?);
        for (name, results) in [("plain", &plain), ("constrained", &constrained)] {
            let [auprc, exact, valid] =
                ["auprc", "exact", "valid"].map(|key| results[key].as_f64().unwrap_or(f64::NAN));
            println!(
                "{name:11}: area under the precision-recall curve {auprc:.4}, exact {exact:.4}, valid {valid:.4}"
            );
        }
        self.flags.setup.report(json!({ "plain": plain, "constrained": constrained }));
        Ok(())
    }

    fn examples(&self, part: usize) -> Vec<Example<'_>> {
        let rows = [&self.data.train, &self.data.test][part].iter().zip(&self.targets[part]);
        rows.map(|(row, target)| Example { features: &row.features, target }).collect()
    }

    /// Trains with early stopping on held-out rows, and then on all rows for about half as many epochs.
    fn train(&self, head: &impl Head, components: usize) -> Result<Network> {
        let (setup, mut examples) = (&self.flags.setup, self.examples(0));
        let (device, mut rng) = (setup.device(), StdRng::seed_from_u64(setup.seed));
        let bias = self.bias(head);
        let network =
            setup.init(|device| Network::new(examples[0].features.len(), &bias, components, device));
        let loss = |network: &Network, batch: &[Example<'_>], _: &mut StdRng| {
            let targets = TensorData::new(
                batch.iter().flat_map(|row| row.target).copied().collect(),
                [batch.len(), bias.len()],
            );
            Ok(head.loss(forward(network, batch, &device), Tensor::from_data(targets, &device)))
        };
        examples.shuffle(&mut rng);
        let (held_out, rest) = examples.split_at_mut(self.data.train.len() / HELD_OUT);
        let training =
            Training { peak_rate: 1e-3, weight_decay: 0.1, ..Training::new(self.flags.epochs.get(), 128) };
        let score = |network: &Network| self.auprc(head, network, held_out);
        let (network, epochs) = training.fit_while_better(network, rest, &mut rng, loss, score)?;
        let training = Training { epochs: epochs / 2 + 2, ..training };
        Ok(training.fit(network, &mut examples, &mut rng, loss, |_| String::new())?.0)
    }

    /// Finds, by iterative scaling, the logits under which each class's probability is its training frequency.
    fn bias(&self, head: &impl Head) -> Vec<f32> {
        let (rows, mut bias) = (&self.targets[0], vec![0.0; self.vars.len()]);
        let logit = |p: f32| (p.max(1e-30) / (1.0 - p).max(1e-7)).ln();
        let counts = (0..bias.len()).map(|class| rows.iter().map(|target| target[class]).sum::<i32>());
        let wanted: Vec<f32> =
            counts.map(|count| logit((count as f32 + 0.1) / (rows.len() as f32 + 0.2))).collect();
        for step in (1..=60).rev() {
            let logits = Tensor::<1>::from_floats(&bias[..], &Device::flex()).unsqueeze();
            let probabilities = head.probabilities(Output { logits, gates: None }).into_data();
            for ((bias, wanted), p) in bias.iter_mut().zip(&wanted).zip(probabilities.iter::<f32>()) {
                *bias += (wanted - logit(p)).clamp(-2.0, 2.0) * 0.005 * step as f32;
            }
        }
        bias
    }

    /// Runs the network on `rows` in batches, applies `read` to each output, and concatenates the results.
    fn outputs<T>(&self, network: &Network, rows: &[Example<'_>], read: impl Fn(Output) -> Vec<T>) -> Vec<T> {
        let (network, device) = (network.valid(), self.flags.setup.device().without_autodiff());
        rows.chunks(256).flat_map(|rows| read(forward(&network, rows, &device))).collect()
    }

    fn auprc(&self, head: &impl Head, network: &Network, rows: &[Example<'_>]) -> f64 {
        let scores =
            self.outputs(network, rows, |output| head.probabilities(output).into_data().iter().collect());
        let cells = scores.into_iter().zip(rows.iter().flat_map(|row| row.target).map(|&on| on == 1));
        average_precision(cells.zip(self.is_scored.iter().cycle()).filter(|cell| *cell.1).map(|cell| cell.0))
    }

    fn test(&self, head: &impl Head, network: &Network) -> Value {
        let rows = self.examples(1);
        let predictions: Vec<i32> =
            self.outputs(network, &rows, |output| head.prediction(output).into_data().iter().collect());
        let predictions = || predictions.chunks(self.vars.len());
        let is_exact = |(prediction, row): (&[i32], &Example<'_>)| {
            prediction
                .iter()
                .zip(row.target)
                .zip(&self.is_scored)
                .all(|((a, b), is_scored)| a == b || !is_scored)
        };
        let is_valid = |prediction: &[i32]| {
            let on = self.vars.as_slice().iter().filter(|class| prediction[class.index()] == 1);
            self.classes
                .target(on.map(|&class| self.vars.name(class)))
                .is_ok_and(|closed| closed == prediction)
        };
        json!({
            "auprc": self.auprc(head, network, &rows),
            "exact": share(predictions().zip(&rows).map(is_exact)),
            "valid": share(predictions().map(is_valid)),
        })
    }
}

fn forward(network: &Network, rows: &[Example<'_>], device: &Device) -> Output {
    let features = rows.iter().flat_map(|row| row.features).copied().collect();
    network
        .forward(Tensor::from_data(TensorData::new(features, [rows.len(), rows[0].features.len()]), device))
}
