//! Finds the minimum-cost model of a formula by SAT search, without compiling it. Each row of a batch has its own
//! costs.

use std::fmt;

use super::cnf::{Cnf, Input, Lit, StoredCnf, encode};
use super::meter::{Meter, Metered};
use super::output::Output;
use super::problem::Problem;
use super::sat::{Cheapest, SatSolver, Step};
use super::{Budget, Compiler, lay_out};
use crate::error::Result;
use crate::logic::{Formula, Variable, Variables};

/// A formula loaded into a SAT solver, from which searches for a minimum-cost model start.
pub(crate) struct Finder {
    variables: Variables,
    solver: SatSolver,
    inputs: Vec<Input>,
    /// By CNF variable: the index in `inputs` of the formula variable that it helps encode, if any.
    owners: Vec<Option<u32>>,
}

/// The subject of the error message when the budget runs out.
const SUBJECT: &str = "the search for predictions";

impl Compiler<'_> {
    pub(crate) fn finder(&self, variables: &Variables, formula: &Formula) -> Result<Finder> {
        let mut meter = Meter::new(self);
        let cnf = clauses(variables, formula, &mut meter)?;
        Finder::new(variables, cnf, &mut meter).map_err(|stop| meter.error(stop, SUBJECT, ""))
    }
}

fn clauses(variables: &Variables, formula: &Formula, meter: &mut Meter) -> Result<Cnf> {
    let problem = Problem::new(variables, lay_out(variables, std::slice::from_ref(formula), meter)?, None)?;
    encode(&problem, &mut Output::new(variables.clone()), meter)
        .map_err(|stop| meter.error(stop, SUBJECT, ""))
}

impl Finder {
    fn new(variables: &Variables, cnf: Cnf, meter: &mut Meter) -> Metered<Self> {
        let mut solver = SatSolver::new(&cnf, meter)?;
        solver.take_work();
        let mut owners = vec![None; cnf.var_count()];
        for (input, position) in cnf.inputs.iter().zip(0..) {
            input.lits.iter().for_each(|lit| owners[lit.var()] = Some(position));
        }
        Ok(Self { variables: variables.clone(), solver, inputs: cnf.inputs, owners })
    }

    /// Returns the clauses in their stored form. They are not kept, so `formula`, which must be the one that this
    /// finder was made from, is encoded again.
    pub(crate) fn stored(&self, formula: &Formula) -> Result<StoredCnf> {
        let compiler = Compiler::new().with_budget(Budget::unlimited());
        Ok(clauses(&self.variables, formula, &mut Meter::new(&compiler))?.stored())
    }

    pub(crate) fn restored(stored: StoredCnf, variables: &Variables) -> Option<Self> {
        let compiler = Compiler::new().with_budget(Budget::unlimited());
        Self::new(variables, Cnf::restored(stored, variables)?, &mut Meter::new(&compiler)).ok()
    }

    /// Starts a search for the cheapest model, given a cost per literal. Each variable's lowest cost must be zero.
    pub(crate) fn hunt<'a>(&'a self, costs: &'a [f64]) -> Hunt<'a> {
        let search = Cheapest::new(self.solver.clone(), &self.owners, self.choices(costs));
        Hunt { finder: self, costs, search, best: None }
    }

    /// Whether a search of about this many steps shows that the formula has no model.
    pub(crate) fn proves_no_model(&self, steps: u64) -> bool {
        let costs = vec![0.0; self.variables.literal_count()];
        let mut hunt = self.hunt(&costs);
        hunt.run(steps) && hunt.best.is_none()
    }

    /// Returns, for each encoded variable, its CNF literals with their costs. A literal that stands for several values
    /// costs as much as the cheapest of them.
    fn choices(&self, costs: &[f64]) -> Vec<Vec<(Lit, f64)>> {
        let choices = self.inputs.iter().map(|input| {
            let own = &costs[self.variables.literal_range(input.variable)];
            (0..input.lits.len())
                .map(|choice| (input.lits[choice], own[value_of(input, choice, own)]))
                .collect()
        });
        choices.collect()
    }
}

impl fmt::Debug for Finder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Finder").field("variables", &self.variables.len()).finish_non_exhaustive()
    }
}

/// Returns the value that literal number `choice` of `input` stands for, or the cheapest if it stands for several.
fn value_of(input: &Input, choice: usize, costs: &[f64]) -> usize {
    let others = || (0..costs.len()).filter(|value| input.values.binary_search(value).is_err());
    input.values.get(choice).copied().unwrap_or_else(|| cheapest(others(), costs))
}

fn cheapest(values: impl Iterator<Item = usize>, costs: &[f64]) -> usize {
    values.min_by(|&a, &b| costs[a].total_cmp(&costs[b])).expect("a choice has a value")
}

/// A resumable branch-and-bound search for the cheapest model under one row's costs.
pub(crate) struct Hunt<'a> {
    finder: &'a Finder,
    costs: &'a [f64],
    search: Cheapest<'a>,
    /// The cheapest model so far, and its cost.
    pub(crate) best: Option<(Vec<usize>, f64)>,
}

impl Hunt<'_> {
    /// Continues the search for about `work` units. Returns true if it has finished: no model is cheaper than `best`,
    /// up to rounding.
    pub(crate) fn run(&mut self, mut work: u64) -> bool {
        self.spend(&mut work)
    }

    /// As [`run`](Self::run), but subtracts from `work` the units that it used.
    pub(crate) fn spend(&mut self, work: &mut u64) -> bool {
        loop {
            match self.search.advance(work) {
                Step::Model => self.take_model(),
                step => return step == Step::Exhausted,
            }
        }
    }

    /// Gives the search an extra lower bound, and an assignment `wish` to try next. Each model that beats `best` must
    /// cost at least `floor` plus its literals' `reduced` costs, of which each variable's lowest is zero.
    pub(crate) fn advise(&mut self, reduced: &[f64], floor: f64, wish: &[usize]) {
        let wishes = self.finder.inputs.iter().map(|input| {
            input.lits
                [input.values.binary_search(&wish[input.variable.index()]).unwrap_or(input.values.len())]
        });
        self.search.bound(self.finder.choices(reduced), floor, wishes.collect());
    }

    fn take_model(&mut self) {
        let variables = &self.finder.variables;
        let costs = |variable: Variable| &self.costs[variables.literal_range(variable)];
        let mut model: Vec<usize> = variables.iter().map(|v| cheapest(0..v.values(), costs(v))).collect();
        for input in &self.finder.inputs {
            let choice =
                input.lits.iter().position(|&lit| self.search.holds(lit)).expect("one literal is true");
            model[input.variable.index()] = value_of(input, choice, costs(input.variable));
        }
        let cost: f64 = variables.iter().zip(&model).map(|(variable, &value)| costs(variable)[value]).sum();
        self.search.tighten(cost * (1.0 - 1e-12) - 1e-7);
        self.best = Some((model, cost));
    }
}
