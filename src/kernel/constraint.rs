//! A rule in the form that the kernels run, with caches of all that they derive from it.

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::cpu::{Flips, Pool};
use super::flow::Flow;
use super::plan::Plan;
use super::{Automata, Binding, Factors, Layout};
use crate::budget::Budget;
use crate::circuit::{Alike, Circuit, Scored};
use crate::error::Result;
use crate::logic::scores::ScoreTable;
use crate::logic::{Formula, Variables};

/// How many column layouts one constraint caches.
const LAYOUTS: usize = 16;
/// For how many sequence lengths an automaton constraint caches its variables and layouts.
const LENGTHS: usize = 64;

/// The form in which a kernel evaluates a rule.
pub(crate) enum Logic {
    Circuit(Circuit),
    /// A circuit that also takes scores, which all rows share.
    Scored(Box<Scored>),
    /// One automaton for all rows, or one for each row, which is run position by position and not compiled.
    Automata(Box<Automata>),
    /// A formula that was never compiled. Only IndeCateR runs on it.
    Formula(Box<(Variables, Flips)>),
    /// A rule split into several circuits (*parts*). Its log count and marginals come from belief propagation.
    Parts(Box<Factors>),
}

/// A smaller circuit in which the values that the rule does not tell apart are merged: see [`Alike`].
pub(super) struct Narrowed {
    pub(super) constraint: Arc<Constraint>,
    pub(super) runs: Vec<Vec<(u32, u32)>>,
}

/// A rule's logic, with its cached plans, layouts and working memory. All clones of a layer share one, so that a
/// circuit is lowered and uploaded once.
pub(crate) struct Constraint {
    logic: Logic,
    plan: OnceLock<Plan>,
    flow: OnceLock<Flow>,
    narrowed: OnceLock<Option<Narrowed>>,
    layouts: Mutex<Vec<Arc<Layout>>>,
    /// For automata: a cache of this constraint at other sequence lengths, the most recently used first.
    other_lengths: Mutex<Vec<Arc<Self>>>,
    pub(crate) pool: Pool,
    #[cfg(feature = "cubecl")]
    pub(super) gpu: super::gpu::Uploads,
    /// A random number by which a remote server identifies this constraint.
    #[cfg(feature = "remote")]
    id: u128,
    /// Handles to the copies of this constraint that remote devices hold.
    #[cfg(feature = "remote")]
    sent: Mutex<Vec<Box<dyn std::any::Any + Send>>>,
}

impl Constraint {
    pub(crate) fn new(logic: Logic) -> Arc<Self> {
        Self::in_pool(logic, Pool::default())
    }

    /// Creates a constraint that takes its working memory from `pool`, which others may share.
    pub(crate) fn in_pool(logic: Logic, pool: Pool) -> Arc<Self> {
        Arc::new(Self {
            logic,
            plan: OnceLock::new(),
            flow: OnceLock::new(),
            narrowed: OnceLock::new(),
            layouts: Mutex::default(),
            other_lengths: Mutex::default(),
            pool,
            #[cfg(feature = "cubecl")]
            gpu: Default::default(),
            #[cfg(feature = "remote")]
            id: rand::random(),
            #[cfg(feature = "remote")]
            sent: Mutex::default(),
        })
    }

    pub(crate) fn uncompiled(variables: &Variables, formula: &Formula, budget: Budget) -> Result<Arc<Self>> {
        let flips = Flips::new(variables, &formula.laid_out(variables, budget)?);
        Ok(Self::new(Logic::Formula(Box::new((variables.clone(), flips)))))
    }

    pub(crate) fn logic(&self) -> &Logic {
        &self.logic
    }

    pub(crate) fn circuit(&self) -> &Circuit {
        match &self.logic {
            Logic::Circuit(circuit) => circuit,
            Logic::Scored(scored) => &scored.circuit,
            _ => unreachable!("only a compiled rule is asked for its circuit"),
        }
    }

    pub(crate) fn automata(&self) -> Option<&Automata> {
        if let Logic::Automata(automata) = &self.logic { Some(automata) } else { None }
    }

    /// Returns this automaton constraint over a sequence of length `positions`. Any other kind is returned unchanged.
    pub(crate) fn with_positions(self: &Arc<Self>, positions: usize) -> Arc<Self> {
        let Some(own) = self.automata().filter(|own| own.positions != positions || own.variables.is_open())
        else {
            return self.clone();
        };
        let mut others = self.other_lengths.lock().unwrap_or_else(PoisonError::into_inner);
        let known =
            others.iter().position(|own| own.automata().is_some_and(|own| own.positions == positions));
        let constraint = match known {
            Some(known) => others.remove(known),
            None => {
                Self::in_pool(Logic::Automata(Box::new(own.with_positions(positions))), self.pool.clone())
            }
        };
        others.insert(0, constraint.clone());
        others.truncate(LENGTHS);
        constraint
    }

    /// Returns the declared length of the rule's sequences, or `None` if it has none or one is of open length.
    pub(crate) fn declared_positions(&self) -> Option<usize> {
        let variables = self.automata().map_or(self.variables(), |own| &own.tables.declared);
        let last = variables.iter().filter_map(|variable| variable.position()).max();
        last.filter(|_| !variables.is_open()).map(|last| last + 1)
    }

    /// Whether the rule has exact queries, as one circuit or automata do.
    pub(crate) fn is_exact(&self) -> bool {
        self.is_compiled() || self.automata().is_some()
    }

    /// Whether the rule is compiled to a single circuit.
    pub(crate) fn is_compiled(&self) -> bool {
        matches!(self.logic, Logic::Circuit(_) | Logic::Scored(_))
    }

    pub(crate) fn root_count(&self) -> usize {
        if self.is_compiled() { self.circuit().root_count() } else { 1 }
    }

    pub(crate) fn factors(&self) -> Option<&Factors> {
        if let Logic::Parts(factors) = &self.logic { Some(factors) } else { None }
    }

    pub(crate) fn variables(&self) -> &Variables {
        match &self.logic {
            Logic::Circuit(circuit) => circuit.variables(),
            Logic::Scored(scored) => &scored.variables,
            Logic::Automata(automata) => &automata.variables,
            Logic::Formula(formula) => &formula.0,
            Logic::Parts(factors) => &factors.parts.variables,
        }
    }

    pub(crate) fn plan(&self) -> &Plan {
        self.plan.get_or_init(|| match &self.logic {
            Logic::Scored(scored) => Plan::new(&scored.tied()),
            _ => Plan::new(self.circuit().factored()),
        })
    }

    pub(crate) fn flow(&self) -> &Flow {
        self.flow.get_or_init(|| Flow::new(self.plan()))
    }

    pub(super) fn narrowed(&self) -> Option<&Narrowed> {
        let Logic::Circuit(circuit) = &self.logic else { return None };
        let narrowed = |Alike { circuit, runs }| {
            let constraint = Self::new(Logic::Circuit(circuit));
            constraint.narrowed.get_or_init(|| None);
            Narrowed { constraint, runs }
        };
        self.narrowed.get_or_init(|| Alike::of(circuit).map(narrowed)).as_ref()
    }

    pub(crate) fn score_tables(&self) -> Vec<ScoreTable> {
        match &self.logic {
            Logic::Scored(scored) => scored.tables.clone(),
            Logic::Automata(automata) => automata.scores(),
            Logic::Circuit(_) | Logic::Formula(_) | Logic::Parts(_) => Vec::new(),
        }
    }

    /// Returns the (cached) column layout for `binding`, or a message that says why it does not fit the rule.
    pub(crate) fn layout(&self, binding: Binding) -> Result<Arc<Layout>, String> {
        let mut layouts = self.layouts.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = layouts.iter().find(|layout| layout.binding == binding) {
            return Ok(known.clone());
        }
        self.automata().and_then(Automata::refusal).map_or(Ok(()), Err)?;
        let layout = Arc::new(Layout::new(self.variables(), &self.score_tables(), binding)?);
        layouts.insert(0, layout.clone());
        layouts.truncate(LAYOUTS);
        Ok(layout)
    }
}

#[cfg(feature = "remote")]
impl Constraint {
    /// Rebuilds on a server the constraint that a client sent. Returns `None` if it is malformed, or could take
    /// unbounded time or memory.
    pub(crate) fn received(stored: super::StoredLogic, id: u128) -> Option<Arc<Self>> {
        let own = Self {
            id,
            ..Arc::into_inner(Self::new(stored.restored(crate::format::MOST_LITERALS)?)).expect("it is new")
        };
        let circuits = match &own.logic {
            Logic::Circuit(_) | Logic::Scored(_) => std::slice::from_ref(own.circuit()),
            Logic::Parts(factors) => &factors.parts.circuits,
            Logic::Automata(_) | Logic::Formula(_) => &[],
        };
        let is_decomposable = |circuit: &Circuit| {
            let (variables, graph) = (circuit.variables().clone(), circuit.factored());
            Circuit::from_gates(variables, &graph.gates, &graph.roots).is_ok()
        };
        (!own.variables().is_open() && circuits.iter().all(is_decomposable)).then(|| Arc::new(own))
    }

    pub(crate) fn id(&self) -> u128 {
        self.id
    }

    /// Estimates the bytes that the constraint holds, including its plans, layouts and working memory.
    pub(crate) fn bytes(&self) -> usize {
        let size = match &self.logic {
            Logic::Circuit(_) | Logic::Scored(_) => self.circuit().node_count() + self.circuit().edge_count(),
            Logic::Automata(automata) => automata.tables.lowered.iter().map(|own| own.bytes() / 32).sum(),
            Logic::Formula(formula) => formula.1.size(),
            Logic::Parts(factors) => 3 * factors.cost(),
        };
        let variables = self.variables();
        let narrowed = self.narrowed.get().and_then(Option::as_ref).map_or(0, |own| own.constraint.bytes());
        1024 + 32 * size + 80 * LAYOUTS * variables.len() + variables.bytes() + self.pool.bytes() + narrowed
    }

    pub(crate) fn sent(&self) -> std::sync::MutexGuard<'_, Vec<Box<dyn std::any::Any + Send>>> {
        self.sent.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Constraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.logic {
            Logic::Circuit(_) | Logic::Scored(_) => self.circuit().fmt(f),
            Logic::Automata(automata) => {
                let states: Vec<usize> =
                    automata.tables.lowered.iter().map(|own| own.table.states()).collect();
                f.debug_struct("Automata").field("states", &states).finish()
            }
            Logic::Formula(formula) => {
                f.debug_struct("Formula").field("variables", &formula.0.len()).finish()
            }
            Logic::Parts(factors) => {
                let parts = &factors.parts;
                f.debug_struct("Parts")
                    .field("parts", &parts.parts.len())
                    .field("circuits", &parts.circuits.len())
                    .finish()
            }
        }
    }
}
