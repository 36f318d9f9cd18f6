//! A minimal set of conjuncts and values that cannot hold at once, found with a SAT solver.

use std::cell::Cell;
use std::fmt;

use web_time::Instant;

use super::Conjuncts;
use crate::compile::{Budget, Compiler, Finder};
use crate::error::{Error, Result};
use crate::logic::{Formula, Literal, Variable};

/// The units of solver work between two checks of the budget.
const STEPS: u64 = 1 << 20;

/// A minimal set of a rule's conjuncts and variables' values that cannot all hold. Without any one, the rest can.
///
/// It prints as a sentence that names them all. There may be other conflicts beside it.
///
/// ```
/// use burn_amc::{Variables, explain::Conjuncts};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let conflict = Conjuncts::new(&vars, &x.implies(y))?.conflict([x.is(1), y.is(0)])?.expect("that breaks the rule");
/// assert_eq!((conflict.conjuncts.len(), conflict.values.len()), (1, 2));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The positions of the conjuncts, in order.
    pub conjuncts: Vec<usize>,
    /// Each variable in the conflict, with the values that it was restricted to. That is one value for evidence or a
    /// target, and none if the value that it was given is out of range.
    pub values: Vec<(Variable, Vec<usize>)>,
    text: String,
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Conjuncts {
    /// Finds a minimal conflict between the rule and the given values, or returns `None` if they can hold together.
    ///
    /// Without values, this tells why a rule has no model.
    ///
    /// # Errors
    ///
    /// If a literal is not one of the variables, or the search runs out of its budget.
    pub fn conflict(&self, values: impl IntoIterator<Item = Literal>) -> Result<Option<Conflict>> {
        let values: Vec<Literal> = values.into_iter().collect();
        Formula::all(&values).laid_out(&self.variables, self.budget)?;
        self.conflict_with_sets(
            values.iter().map(|literal| (literal.variable(), vec![literal.value()])).collect(),
        )
    }

    /// Finds a minimal conflict between the rule and `facts`, each of which restricts a variable to a sorted set of
    /// values.
    ///
    /// The facts and the conjuncts form one list. Bisection finds its shortest prefix that has no model, whose last
    /// item must then be in the conflict. That item is kept, all after it are dropped, and this repeats until the kept
    /// items have no model by themselves. A conflict of `k` items out of `n` takes `k log n` searches.
    pub(crate) fn conflict_with_sets(&self, facts: Vec<(Variable, Vec<usize>)>) -> Result<Option<Conflict>> {
        let (finder, spent) = (self.finder()?, (Instant::now(), Cell::new(0)));
        let has_model = |kept: &[usize], start: usize| {
            self.has_model(finder, &facts, kept.iter().copied().chain(0..start), &spent)
        };
        let (mut kept, mut end) = (Vec::new(), facts.len() + self.len());
        if has_model(&kept, end)? {
            return Ok(None);
        }
        while end > 0 && has_model(&kept, 0)? {
            let mut harmless = 0;
            while harmless + 1 < end {
                let middle = harmless.midpoint(end);
                (harmless, end) = if has_model(&kept, middle)? { (middle, end) } else { (harmless, middle) };
            }
            end -= 1;
            kept.push(end);
        }
        kept.reverse();
        let conjuncts: Vec<usize> = kept.iter().filter_map(|item| item.checked_sub(facts.len())).collect();
        let values: Vec<_> = kept.iter().filter_map(|&item| facts.get(item).cloned()).collect();
        let names = conjuncts.iter().map(|&conjunct| format!("`{}`", self.name(conjunct)));
        let names: Vec<String> =
            names.chain(values.iter().map(|(own, values)| self.fact(*own, values))).collect();
        let opening = if names.len() == 1 { "this cannot hold" } else { "these cannot hold at once" };
        Ok(Some(Conflict { text: format!("{opening}: {}", names.join(", ")), conjuncts, values }))
    }

    fn finder(&self) -> Result<&Finder> {
        if self.finder.get().is_none() {
            let mut variables = self.variables.clone();
            let switches = variables.boolean_vec("switch", self.len());
            let rule = Formula::all(switches.iter().zip(&self.formulas).map(|(on, own)| on.implies(own)));
            _ = self.finder.set(Compiler::new().with_budget(self.budget).finder(&variables, &rule)?);
        }
        Ok(self.finder.get().expect("it was just set"))
    }

    /// Whether the facts and conjuncts at the indices `items` can hold at once. Facts are numbered first, then
    /// conjuncts.
    fn has_model(
        &self,
        finder: &Finder,
        facts: &[(Variable, Vec<usize>)],
        items: impl Iterator<Item = usize>,
        (started, work): &(Instant, Cell<u64>),
    ) -> Result<bool> {
        // A literal of infinite cost is ruled out, and each switch starts off.
        let mut costs = vec![0.0; self.variables.literal_count()];
        costs.extend([0.0, f64::INFINITY].repeat(self.len()));
        for item in items {
            let Some((variable, values)) = facts.get(item) else {
                costs[self.variables.literal_count() + 2 * (item - facts.len())..][..2].swap(0, 1);
                continue;
            };
            let own = &mut costs[self.variables.literal_range(*variable)];
            (0..own.len())
                .filter(|value| values.binary_search(value).is_err())
                .for_each(|value| own[value] = f64::INFINITY);
            if !own.contains(&0.0) {
                return Ok(false);
            }
        }
        let mut hunt = finder.hunt(&costs);
        loop {
            let limit = match self.budget {
                Budget { time: Some(most), .. } if started.elapsed() > most => {
                    Some(format!("time limit of {most:?}"))
                }
                Budget { work: Some(most), .. } if work.get() > most => {
                    Some(format!("work limit of {most} units"))
                }
                _ => None,
            };
            if let Some(limit) = limit {
                let message = format!("the search for a conflict passes the {limit}: raise the `Budget`");
                return Err(Error::OutOfBudget(message));
            }
            let mut left = STEPS;
            let is_final = hunt.spend(&mut left);
            // Starting a search takes a look at every literal.
            work.set(work.get() + (STEPS - left).max(costs.len() as u64));
            if is_final || hunt.best.is_some() {
                return Ok(hunt.best.is_some());
            }
        }
    }

    /// Formats the fact that `variable` has one of `values` as readable text, such as `x in [1, 2]`.
    fn fact(&self, variable: Variable, values: &[usize]) -> String {
        let name = self.variables.name(variable);
        let others: Vec<usize> =
            (0..variable.values()).filter(|value| values.binary_search(value).is_err()).collect();
        match (values, &others[..]) {
            ([], _) => format!("{name} has no value left"),
            (&[value], _) => self.variables.literal_name(variable.is(value)),
            (_, &[value]) => format!("not {}", self.variables.literal_name(variable.is(value))),
            _ if others.len() < values.len() => format!("{name} not in {others:?}"),
            _ => format!("{name} in {values:?}"),
        }
    }
}
