//! A random rule of each kind, with its models listed.

use burn::tensor::Device;
use burn_amc::compile::Compiler;
use burn_amc::logic::{Automaton, Graph, Scores, fold};
use burn_amc::nn::PartWeights;
use burn_amc::{ConstrainedOutputConfig, Estimator, Formula, Rule, RuleConfig, Variable, Variables};
use rand::RngExt;
use rand::rngs::StdRng;

use crate::oracle::assignments;

/// The columns of the table of queries, with a whole rule in each of its forms.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Compiled,
    Scored,
    Automata,
    PerRow,
    Parts,
    SampledCircuit,
    SampledFormula,
}

impl Kind {
    pub const ALL: [Self; 7] = [
        Self::Compiled,
        Self::Scored,
        Self::Automata,
        Self::PerRow,
        Self::Parts,
        Self::SampledCircuit,
        Self::SampledFormula,
    ];

    pub fn samples(self) -> Option<usize> {
        match self {
            Self::SampledCircuit => Some(4096),
            Self::SampledFormula => Some(1024),
            Self::Compiled | Self::Scored | Self::Automata | Self::PerRow | Self::Parts => None,
        }
    }
}

/// A formula, and whether each assignment is a model of it.
pub type Meant = (Formula, Vec<bool>);

pub struct RandomRule {
    pub vars: Variables,
    /// What the rule is built over: those, or an open sequence in their place.
    pub declared: Variables,
    pub sequences: Vec<Vec<Variable>>,
    /// Every assignment, padding included.
    pub assignments: Vec<Vec<usize>>,
    pub is_model: Vec<bool>,
    /// Any two share one variable at most, and they form a chain. So belief propagation is exact.
    pub parts: Vec<Formula>,
    /// Each row's own automaton, and whether it accepts each assignment.
    pub rows: Vec<(Automaton, Vec<bool>)>,
    pub scores: Scores,
    /// By score and assignment: how often it counts.
    pub counts: Vec<Vec<f64>>,
    /// By assignment: each predicted score that counts, after its position.
    pub picks: Vec<Vec<(usize, usize)>>,
}

impl RandomRule {
    /// The rule `true`.
    pub fn over(vars: Variables, sequences: Vec<Vec<Variable>>) -> Self {
        let assignments = assignments(&vars);
        let (is_model, picks) = (vec![true; assignments.len()], vec![Vec::new(); assignments.len()]);
        let (parts, rows, scores, counts) = Default::default();
        Self {
            declared: vars.clone(),
            vars,
            sequences,
            assignments,
            is_model,
            parts,
            rows,
            scores,
            counts,
            picks,
        }
    }

    /// Whether an assignment is a model in a row.
    pub fn holds(&self, row: usize, assignment: usize) -> bool {
        self.is_model[assignment] && self.rows.get(row).is_none_or(|own| own.1[assignment])
    }

    /// The rule with the rows' own automata, if they have any, each `times` times in a row.
    pub fn for_batch(&self, shared: &Rule, rows: usize, times: usize) -> Rule {
        if self.rows.is_empty() {
            return shared.clone();
        }
        shared
            .per_row(&Vec::from_iter((0..rows * times).map(|row| self.rows[row / times].0.clone())))
            .unwrap()
    }

    pub fn new(rng: &mut StdRng, kind: Kind) -> Self {
        if matches!(kind, Kind::Automata | Kind::PerRow) {
            return Self::of_automata(rng, kind);
        }
        let (mut vars, mut sequences) = (Variables::new(), Vec::new());
        let count = [0, 0, 1, 1, 2][rng.random_range(0..5)];
        let plain = |vars: &mut Variables, rng: &mut StdRng| match rng.random_bool(0.6) {
            true => vars.boolean("b"),
            false => vars.categorical("c", rng.random_range(1..=3)),
        };
        (0..rng.random_range([1..=4, 0..=1, 0..=0][count].clone())).for_each(|_| _ = plain(&mut vars, rng));
        let length = rng.random_range(1..=4 - count.max(1));
        for _ in 0..count {
            sequences.push(match rng.random_range(1..=3) {
                1 => vars.boolean_sequence("s", length),
                values => vars.sequence("s", length, values),
            });
        }
        (0..usize::from(rng.random_bool(0.3))).for_each(|_| _ = plain(&mut vars, rng));
        let mut own = Self::over(vars, sequences);

        let all = own.vars.as_slice().to_vec();
        let is_one_fold = kind != Kind::Parts && rng.random_bool(0.3);
        let mut first = 0;
        while first + 1 < all.len() || own.parts.is_empty() {
            let last = if is_one_fold { all.len() } else { all.len().min(first + rng.random_range(2..=3)) };
            let scope = &all[first..last];
            let (part, holds) = if scope.iter().all(|own| own.is_boolean()) && rng.random_bool(0.3) {
                own.on_graph(rng, scope)
            } else if is_one_fold || rng.random_bool(0.3) {
                own.automaton(rng, scope)
            } else {
                own.clauses(rng, scope)
            };
            own.is_model.iter_mut().zip(holds).for_each(|(is_model, holds)| *is_model &= holds);
            own.parts.push(part);
            first = last - usize::from(rng.random_bool(0.8));
        }
        if kind == Kind::Scored {
            own.add_scores(rng);
        }
        own
    }

    /// A formula that forbids some combinations of values.
    pub fn clauses(&self, rng: &mut StdRng, scope: &[Variable]) -> Meant {
        let forbidden = (0..rng.random_range(1..=2)).map(|_| {
            let kept = scope
                .iter()
                .enumerate()
                .filter(|(at, _)| *at == 0 || at + 1 == scope.len() || rng.random_bool(0.5));
            let kept: Vec<Variable> = kept.map(|own| *own.1).collect();
            kept.iter().map(|own| own.is(rng.random_range(0..own.values()))).collect::<Vec<_>>()
        });
        let forbidden: Vec<_> = forbidden.collect();
        let holds = self.assignments.iter().map(|values| {
            !forbidden
                .iter()
                .any(|own| own.iter().all(|literal| values[literal.variable().index()] == literal.value()))
        });
        let holds = holds.collect();
        (Formula::all(forbidden.iter().map(|own| Formula::any(own.iter().map(|literal| !literal)))), holds)
    }

    /// A fold of three states, which passes over padding.
    fn automaton(&self, rng: &mut StdRng, scope: &[Variable]) -> Meant {
        let next: [[usize; 3]; 3] = std::array::from_fn(|_| std::array::from_fn(|_| rng.random_range(0..3)));
        let rejected = rng.random_range(1..3);
        let holds = self.assignments.iter().map(|values| {
            let read = scope.iter().filter(|own| !is_padded(**own, values)).map(|own| values[own.index()]);
            read.fold(0, |state, value| next[state][value]) != rejected
        });
        (
            fold(scope, 0, |&state, _, value| Some(next[state][value])).accepting(|&state| state != rejected),
            holds.collect(),
        )
    }

    /// A path or a connection between two nodes of a ring, which has an edge for each variable.
    fn on_graph(&self, rng: &mut StdRng, scope: &[Variable]) -> Meant {
        let (nodes, is_path) = (scope.len(), rng.random_bool(0.5));
        let ring = Graph::undirected(nodes, (0..nodes).map(|at| (at, (at + 1) % nodes, scope[at]))).unwrap();
        let to = rng.random_range(0..nodes);
        let holds = self.assignments.iter().map(|values| {
            let all = |edges: &[Variable], value: usize| edges.iter().all(|own| values[own.index()] == value);
            let (one_way, other_way) = scope.split_at(to);
            let goes = |way, rest| all(way, 1) && (!is_path || all(rest, 0));
            goes(one_way, other_way) || (to > 0 && goes(other_way, one_way))
        });
        (if is_path { ring.path(0, to) } else { ring.connects([0, to]) }, holds.collect())
    }

    fn add_scores(&mut self, rng: &mut StdRng) {
        let all = self.vars.as_slice().to_vec();
        if let Some(sequence) = self.sequences.first().cloned() {
            (0..rng.random_range(0..=2)).for_each(|_| self.add_scores_along(rng, &sequence, &sequence));
        }
        for _ in 0..rng.random_range(usize::from(self.counts.is_empty())..=2) {
            // Formulas about one variable or two neighbours are woven into a fold.
            let scopes: Vec<&[Variable]> =
                all.windows(all.len().min([1, 2, 9][rng.random_range(0..3)])).collect();
            let (formulas, holds): (Vec<_>, Vec<_>) =
                (0..rng.random_range(1..=2)).map(|at| self.clauses(rng, scopes[at % scopes.len()])).unzip();
            self.scores = self.scores.clone().count(formulas);
            let counts =
                (0..self.assignments.len()).map(|at| holds.iter().filter(|own| own[at]).count() as f64);
            self.counts.push(counts.collect());
        }
    }

    /// The rule, from a formula, parts or a circuit. A layer builds one that has no model.
    pub fn built(&self, rng: &mut StdRng, kind: Kind, device: &Device) -> Rule {
        let estimator = match kind.samples() {
            Some(samples) if rng.random_bool(0.8) => Estimator::IndeCateR { samples },
            Some(samples) => Estimator::UnbiasedIndeCateR { samples },
            None if kind == Kind::Parts => Estimator::Parts { rounds: rng.random_range(1..=3) },
            None => Estimator::Exact,
        };
        let formula = if let [only] = &self.parts[..] { only.clone() } else { Formula::all(&self.parts) };
        let circuit = |roots: &[Formula]| Compiler::new().compile_all(&self.vars, roots).unwrap();
        let (form, seed) = (rng.random_range(0..3), rng.random());
        // The parts form a chain, so no weight may change a result.
        let weights =
            [PartWeights::FromRule, PartWeights::SpanningForests, PartWeights::All(0.3)][form].clone();
        macro_rules! init {
            ($config:expr) => {{
                let config =
                    $config.with_estimator(estimator).with_seed(seed).with_part_weights(weights.clone());
                match (kind, form) {
                    (Kind::Scored | Kind::Automata | Kind::PerRow, _) => {
                        config.init_with_scores(&self.declared, &formula, &self.scores, device)
                    }
                    (Kind::Parts, 0) if self.parts.len() > 1 => {
                        config.init_with_circuit(&circuit(&self.parts))
                    }
                    (Kind::SampledCircuit, _) | (Kind::Compiled, 0) => {
                        config.init_with_circuit(&circuit(std::slice::from_ref(&formula)))
                    }
                    (Kind::Parts, _) | (_, 1) => config.init_with_parts(&self.vars, &self.parts),
                    _ => config.init(&self.vars, &formula),
                }
            }};
        }
        let direct = init!(RuleConfig::new());
        // An open sequence may only have longer models.
        let is_unknown = self.declared != self.vars && !self.is_model.contains(&true);
        assert!(is_unknown || direct.is_ok() == self.is_model.contains(&true), "{direct:?}");
        let rule = direct.unwrap_or_else(|_| init!(ConstrainedOutputConfig::new()).unwrap().rule());
        assert!(!matches!(kind, Kind::Automata | Kind::PerRow) || format!("{rule:?}").contains("Automata"));
        rule
    }
}

pub fn is_padded(variable: Variable, values: &[usize]) -> bool {
    variable.padding().is_some_and(|padding| padding.value() == values[variable.index()])
}
