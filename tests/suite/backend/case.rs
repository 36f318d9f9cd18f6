//! A random batch for random formulas, and its answers by enumeration.

use burn::tensor::Tensor;
use burn_amc::compile::Compiler;
use burn_amc::{Circuit, Formula, Labels, Variable};
use rand::RngExt;

use super::Backend;
use crate::oracle::{World, literals_of};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Input {
    Logits,
    LogProbs,
    Probs,
    LogWeights,
}

pub struct Case {
    pub world: World,
    pub formulas: Vec<Formula>,
    pub models: Vec<Vec<Vec<usize>>>,
    pub kind: Input,
    pub given: Vec<Variable>,
    pub seen: Vec<Variable>,
    /// Each row's input, and its value or −1 for each variable.
    pub rows: Vec<(Vec<f64>, Vec<i32>)>,
}

impl Case {
    /// With `zeros`, some labels are exactly zero.
    pub fn new(seed: u64, roots: usize, zeros: bool) -> Self {
        let mut world = World::new(seed, 6);
        let (formulas, models) = (0..roots).map(|_| world.formula()).unzip();
        let kind = [Input::Logits, Input::LogProbs, Input::Probs, Input::LogWeights][seed as usize % 4];
        let variables = world.vars.as_slice().to_vec();
        let rng = &mut world.rng;
        let given: Vec<_> = variables[1..].iter().copied().filter(|_| rng.random_bool(0.2)).collect();
        let seen: Vec<_> =
            variables.iter().copied().filter(|v| !given.contains(v) && rng.random_bool(0.2)).collect();
        let mut rows = Vec::new();
        for _ in 0..[1, 2, 3, 11, 17][rng.random_range(0..5)] {
            let (mut input, mut evidence) = (Vec::new(), Vec::new());
            for v in &variables {
                let observed = given.contains(v) || seen.contains(v);
                evidence.push(if observed { rng.random_range(-1..v.values() as i32) } else { -1 });
                let width = if kind == Input::LogWeights { v.values() } else { v.columns() };
                for column in (0..width).filter(|_| !given.contains(v)) {
                    let p: f32 = match rng.random_range(0..8) {
                        0 if zeros && (column > 0 || v.is_boolean()) => 0.0,
                        1 if zeros && kind == Input::Probs => 1.0,
                        _ => rng.random_range(0.1..0.9),
                    };
                    input.push(f64::from(match kind {
                        Input::Probs => p,
                        Input::LogProbs => p.ln(),
                        Input::Logits | Input::LogWeights => 2.0 * p.ln() + 1.0,
                    }));
                }
            }
            rows.push((input, evidence));
        }
        Self { world, formulas, models, kind, given, seen, rows }
    }

    pub fn circuit(&self) -> Circuit {
        Compiler::new().compile_all(&self.world.vars, &self.formulas).unwrap()
    }

    pub fn input(&self, backend: &Backend) -> Tensor<2> {
        backend.tensor(self.rows.len(), &self.rows.iter().flat_map(|row| row.0.clone()).collect::<Vec<_>>())
    }

    pub fn labels(&self, backend: &Backend, input: Tensor<2>) -> Labels {
        let values = |variables: &[Variable]| {
            let values: Vec<i32> =
                self.rows.iter().flat_map(|row| variables.iter().map(|v| row.1[v.index()])).collect();
            backend.ints(self.rows.len(), &values)
        };
        let labels = match self.kind {
            Input::Logits => Labels::logits(input),
            Input::LogProbs => Labels::log_probs(input),
            Input::Probs => Labels::probs(input),
            Input::LogWeights => Labels::log_weights(input),
        };
        labels.given(&self.given, values(&self.given)).with_evidence(&self.seen, values(&self.seen))
    }

    /// The literal that each column describes.
    pub fn column_literals(&self) -> Vec<usize> {
        let vars = &self.world.vars;
        let predicted = vars.as_slice().iter().filter(|v| !self.given.contains(v));
        let folded = |v: &Variable| usize::from(v.is_boolean() && self.kind != Input::LogWeights);
        predicted.flat_map(|v| vars.literal_range(*v).skip(folded(v))).collect()
    }

    /// The weight of each literal, for one row's input and evidence.
    pub fn weights(&self, mut input: &[f64], evidence: &[i32]) -> Vec<f64> {
        let mut weights = Vec::new();
        for v in self.world.vars.as_slice() {
            let width = if self.kind == Input::LogWeights { v.values() } else { v.columns() };
            let own: Vec<f64> = if self.given.contains(v) {
                vec![1.0; v.values()]
            } else {
                let x = input.split_off(..width).unwrap();
                let sum: f64 = x.iter().map(|x| x.exp()).sum();
                match (self.kind, v.is_boolean()) {
                    (Input::Logits, true) => vec![1.0 / (1.0 + sum), sum / (1.0 + sum)],
                    (Input::Logits, false) => x.iter().map(|x| x.exp() / sum).collect(),
                    (Input::LogProbs, true) => vec![1.0 - sum, sum],
                    (Input::Probs, true) => vec![1.0 - x[0], x[0]],
                    (Input::Probs, false) => x.to_vec(),
                    _ => x.iter().map(|x| x.exp()).collect(),
                }
            };
            let seen = evidence[v.index()];
            weights.extend(own.iter().zip(0..).map(|(&w, k)| if seen < 0 || seen == k { w } else { 0.0 }));
        }
        weights
    }

    /// The weight of each model of a root.
    pub fn model_weights(&self, root: usize, input: &[f64], evidence: &[i32]) -> Vec<f64> {
        let weights = self.weights(input, evidence);
        let weight =
            |model: &Vec<usize>| literals_of(&self.world.vars, model).iter().map(|&l| weights[l]).product();
        self.models[root].iter().map(weight).collect()
    }

    /// A function of each row.
    pub fn values(&self, function: impl Fn(&[f64], &[i32]) -> Vec<f64>) -> Vec<f64> {
        self.rows.iter().flat_map(|(input, evidence)| function(input, evidence)).collect()
    }

    /// By central differences, the gradient of the function's values times `incoming`. A value that
    /// `possible` rejects at the point itself is left out.
    pub fn differences(
        &self,
        incoming: &[f64],
        function: impl Fn(&[f64], &[i32]) -> Vec<f64>,
        possible: impl Fn(usize, &[f64], &[i32]) -> bool,
    ) -> Vec<f64> {
        const STEP: f64 = 1e-6;
        let mut gradient = Vec::new();
        for ((input, evidence), incoming) in
            self.rows.iter().zip(incoming.chunks(incoming.len() / self.rows.len()))
        {
            for column in 0..input.len() {
                let [high, low] = [STEP, -STEP].map(|step| {
                    let mut moved = input.clone();
                    moved[column] += step;
                    function(&moved, evidence)
                });
                let kept = (0..incoming.len()).filter(|&i| possible(i, input, evidence));
                gradient.push(kept.map(|i| incoming[i] * (high[i] - low[i]) / (2.0 * STEP)).sum());
            }
        }
        gradient
    }

    pub fn count(&self, root: usize, input: &[f64], evidence: &[i32]) -> f64 {
        self.model_weights(root, input, evidence).iter().sum()
    }

    /// Signed weights for `width` values per row.
    pub fn incoming(&mut self, width: usize) -> Vec<f64> {
        (0..self.rows.len() * width).map(|_| f64::from(self.world.rng.random_range(-2.0f32..2.0))).collect()
    }
}
