//! One depth-first traversal of the search space under one branching heuristic, which can be paused.

use super::branching::Branching;
use super::components::{Component, Components};
use crate::circuit::Node;
use crate::compile::cnf::{Cnf, Lit};
use crate::compile::meter::{Meter, Metered};
use crate::compile::output::Output;
use crate::compile::sat::SatSolver;
use crate::interner::Interner;

/// The work of one step, beside that which the solver and the components count.
const STEP_WORK: usize = 40;

/// The state that all walks of a search share: the clauses, the solver, the component cache and the circuit so far.
pub(super) struct Shared {
    cnf: Cnf,
    solver: SatSolver,
    components: Components,
    pub(super) output: Output,
    keys: Interner,
    /// By number in `keys`: the circuit node of that component, once it is compiled.
    cache: Vec<Option<Node>>,
    key: Vec<u32>,
    parts: Vec<Component>,
    /// The memory of the stacks of the walks that are paused.
    paused_bytes: usize,
}

impl Shared {
    /// Sets up the shared state. Also returns the initial component, which has all the clauses.
    pub(super) fn new(
        cnf: Cnf,
        solver: SatSolver,
        output: Output,
        meter: &mut Meter,
    ) -> Metered<(Self, Component)> {
        let (components, whole) = Components::new(&cnf, meter)?;
        let (keys, cache, key, parts) = (Interner::default(), Vec::new(), Vec::new(), Vec::new());
        Ok((Self { cnf, solver, components, output, keys, cache, key, parts, paused_bytes: 0 }, whole))
    }

    pub(super) fn bytes(&self) -> usize {
        let cache = self.keys.bytes() + size_of_val(&self.cache[..]);
        let clauses = self.cnf.bytes() + self.solver.bytes() + self.components.bytes();
        cache + clauses + self.output.bytes() + self.paused_bytes
    }

    fn account(&mut self, meter: &mut Meter) -> Metered<()> {
        meter.hold(self.output.edges(), self.bytes())?;
        // All that one walk makes is in its circuit, and the walks are few. A component counts even
        // if it turns out equal to another, or a search could go on for ever within a few edges.
        meter.admit(self.output.edges().max(self.keys.len()).saturating_sub(1 << 10) / 16)?;
        meter.spend(STEP_WORK + self.solver.take_work() + self.components.take_work())
    }

    /// Returns a component's index in `cache`, and adds an empty entry if the component is new.
    fn entry(&mut self, component: &Component) -> usize {
        self.components.key(component, &mut self.key);
        let entry = self.keys.intern(&self.key);
        self.cache.resize(self.keys.len(), None);
        entry as usize
    }
}

/// A pending step on a walk's explicit stack. Together, the steps of one branch or decision leave one node on `nodes`.
enum Step {
    /// Branch on both values of `var` in a component, whose index in the cache is `entry`.
    Decide { component: Component, var: usize, entry: usize },
    /// Sum the nodes of the last two branches, and cache the result at `entry`.
    Add { entry: usize },
    /// Assume a literal, and schedule the components that remain of `component`.
    Branch { component: Component, lit: Lit },
    /// Multiply the nodes from `first` on, and undo the branch.
    Multiply { first: usize, height: usize },
}

pub(super) struct Walk {
    branching: Branching,
    steps: Vec<Step>,
    nodes: Vec<Node>,
    /// While the walk is paused: the stack of its components, and in `levels` the true literals of each open branch.
    stack: Vec<u32>,
    levels: Vec<Vec<Lit>>,
}

impl Walk {
    pub(super) fn new(branching: Branching, whole: &Component, shared: &Shared) -> Self {
        let steps = shared.cnf.roots.iter().rev().map(|&lit| Step::Branch { component: whole.clone(), lit });
        Self {
            branching,
            steps: steps.collect(),
            nodes: Vec::new(),
            levels: Vec::new(),
            stack: shared.components.stack().to_vec(),
        }
    }

    /// Resumes the walk for about `work` units. Returns each root's circuit node if it has finished.
    ///
    /// The solver may have learnt more since the last turn, so that a waiting component has
    /// variables with values. That does no harm: they follow from that component alone.
    pub(super) fn advance(
        &mut self,
        shared: &mut Shared,
        work: u64,
        meter: &mut Meter,
    ) -> Metered<Option<Vec<Node>>> {
        shared.paused_bytes = shared.paused_bytes.saturating_sub(size_of_val(&self.stack[..]));
        shared.components.swap_stack(&mut self.stack);
        shared.solver.resume(std::mem::take(&mut self.levels));
        let done = meter.within(work, |meter| self.run(shared, meter));
        self.levels = shared.solver.suspend();
        shared.components.swap_stack(&mut self.stack);
        shared.paused_bytes += size_of_val(&self.stack[..]);
        Ok(done?.map(|()| std::mem::take(&mut self.nodes)))
    }

    fn run(&mut self, shared: &mut Shared, meter: &mut Meter) -> Metered<()> {
        while let Some(step) = self.steps.pop() {
            match step {
                Step::Decide { component, var, entry } => {
                    let lit = shared.solver.phase(var);
                    self.steps.push(Step::Add { entry });
                    self.steps
                        .extend([!lit, lit].map(|lit| Step::Branch { component: component.clone(), lit }));
                }
                Step::Add { entry } => {
                    let first = self.nodes.len() - 2;
                    let node = shared.output.sum(&self.nodes[first..]);
                    shared.cache[entry] = Some(node);
                    self.nodes.splice(first.., [node]);
                }
                Step::Branch { component, lit } => self.branch(component, lit, shared, meter)?,
                Step::Multiply { first, height } => {
                    let node = shared.output.product(&self.nodes[first..]);
                    self.nodes.splice(first.., [node]);
                    shared.components.truncate(height);
                    shared.solver.retract();
                }
            }
            shared.account(meter)?;
        }
        Ok(())
    }

    /// Assumes `lit` and schedules the rest of `component`, or pushes the false node if that has no model. If the meter
    /// stops the solver before it knows which, the step is put back.
    fn branch(
        &mut self,
        component: Component,
        lit: Lit,
        shared: &mut Shared,
        meter: &mut Meter,
    ) -> Metered<()> {
        let (steps, first, height) = (self.steps.len(), self.nodes.len(), shared.components.height());
        self.steps.push(Step::Multiply { first, height });
        let mut satisfiable = Ok(shared.solver.assume(lit));
        if satisfiable == Ok(true) {
            let implied = shared.solver.implied().len();
            let doubtful = self.expand(&component, shared);
            satisfiable = shared.solver.solve(&doubtful, meter);
            if satisfiable == Ok(true) && shared.solver.implied().len() == implied {
                return Ok(());
            }
        }
        self.steps.truncate(steps + 1);
        self.nodes.truncate(first);
        shared.components.truncate(height);
        if satisfiable == Ok(true) {
            // The solver found more implied literals, so the component may split further.
            self.expand(&component, shared);
            return Ok(());
        }
        self.steps.pop();
        shared.solver.retract();
        match satisfiable {
            Ok(_) => self.nodes.push(shared.output.constant(false)),
            Err(_) => self.steps.push(Step::Branch { component, lit }),
        }
        satisfiable.map(drop)
    }

    /// Splits `component` under the current assignment. Pushes the nodes of its assigned literals and cached
    /// subcomponents, and schedules a decision for each new subcomponent. Returns the variables of those that are not
    /// yet known to have a model.
    fn expand(&mut self, component: &Component, shared: &mut Shared) -> Vec<u32> {
        for &var in shared.components.vars(component) {
            let lit = Lit::positive(var as usize);
            if let Some(value) = shared.solver.value(lit) {
                self.nodes.extend(shared.cnf.meanings[lit.negated_if(!value).index()]);
            }
        }
        let mut doubtful = Vec::new();
        let mut parts = std::mem::take(&mut shared.parts);
        shared.components.split(component, &shared.solver, &mut parts);
        self.nodes.extend(shared.components.free_vars().filter_map(|var| shared.cnf.free_meanings[var]));
        for part in parts.drain(..) {
            let entry = shared.entry(&part);
            if let Some(node) = shared.cache[entry] {
                self.nodes.push(node);
                continue;
            }
            if part.violated {
                doubtful.extend_from_slice(shared.components.vars(&part));
            }
            // A component with only projected-away variables is true, given that it has a model.
            if let Some(var) = self.branching.choose(&part, &shared.components, &shared.solver) {
                self.steps.push(Step::Decide { component: part, var, entry });
            }
        }
        shared.parts = parts;
        doubtful
    }
}
