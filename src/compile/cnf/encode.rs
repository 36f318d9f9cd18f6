//! Encodes a formula's terms as clauses (CNF). Subformulas that are already clauses get no auxiliary variables.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Cnf, Input, Lit, Role};
use crate::compile::meter::{Meter, Metered};
use crate::compile::output::Output;
use crate::compile::problem::Problem;
use crate::logic::dag::{Linear, Term, TermId};
use crate::logic::{Literal, Variable};

/// The units of work charged to the budget for each operand or literal that is encoded.
const OPERAND_WORK: usize = 20;

/// A term of the formula, and the truth value that it must take.
type Goal = (TermId, bool);

/// Encodes a problem as clauses. A single root formula is asserted by the clauses. With several roots none is asserted,
/// and each gets an equivalent literal in `Cnf::roots`.
pub(crate) fn encode(problem: &Problem, output: &mut Output, meter: &mut Meter) -> Metered<Cnf> {
    let uses = problem.uses();
    let mut encoder = Encoder { problem, cnf: Cnf::default(), lits: vec![Lit::FALSE; uses.len()], uses };
    encoder.cnf.declare(Role { shown: true, gate: false });
    meter.spend(OPERAND_WORK * encoder.uses.len())?;
    encoder.declare_inputs(output);
    if let [root] = *problem.dag.roots() {
        encoder.require(root, meter)?;
        encoder.cnf.roots.push(Lit::TRUE);
    } else {
        encoder.define(problem.dag.roots().iter().copied(), meter)?;
        encoder.cnf.roots = problem.dag.roots().iter().map(|&root| encoder.lits[root as usize]).collect();
    }
    Ok(encoder.cnf)
}

pub(super) struct Encoder<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) cnf: Cnf,
    /// By term: the CNF literal that is equivalent to it, once the term has been encoded.
    pub(super) lits: Vec<Lit>,
    uses: Vec<u32>,
}

/// One of the constraints that an asserted formula is split into.
enum Requirement<'a> {
    Clause(Vec<Goal>),
    /// At most one of the terms is true. If the flag is set, exactly one is.
    One(&'a [TermId], bool),
}

impl<'a> Encoder<'a> {
    /// Declares CNF variables for the formula's variables, and records the CNF literal of each `Term::Literal` in use.
    fn declare_inputs(&mut self, output: &mut Output) {
        let mut mentions: BTreeMap<Variable, Vec<(usize, usize)>> = BTreeMap::new();
        for (id, term) in self.problem.dag.terms().iter().enumerate().filter(|(id, _)| self.uses[*id] > 0) {
            if let Term::Literal(literal) = term {
                mentions.entry(literal.variable()).or_default().push((literal.value(), id));
            }
        }
        for (variable, mut mentions) in mentions {
            mentions.sort_unstable();
            let values: Vec<usize> = mentions.iter().map(|mention| mention.0).collect();
            for (lit, (_, id)) in self.declare_input(variable, &values, output).into_iter().zip(mentions) {
                self.lits[id] = lit;
            }
        }
    }

    /// Declares the CNF variables of one formula variable, and returns a literal for each of the `values` that the
    /// formula mentions. Unless it has two values, the encoding is one-hot, and unmentioned values share one variable.
    fn declare_input(&mut self, variable: Variable, values: &[usize], output: &mut Output) -> Vec<Lit> {
        let shown = self.problem.shown(variable);
        let role = Role { shown: shown.is_some(), gate: false };
        let meaning = |output: &Output, value| shown.map(|variable| output.literal(variable.is(value)));
        if variable.values() == 2 {
            let lit = self.cnf.declare(role);
            self.cnf.meanings[lit.index()] = meaning(output, 1);
            self.cnf.meanings[(!lit).index()] = meaning(output, 0);
            self.cnf.inputs.push(Input { variable, values: vec![0, 1], lits: vec![!lit, lit] });
            return values.iter().map(|&value| lit.negated_if(value == 0)).collect();
        }
        let mut meanings: Vec<_> = values.iter().map(|&value| meaning(output, value)).collect();
        if values.len() < variable.values() {
            let starts = [0].into_iter().chain(values.iter().map(|value| value + 1));
            let gaps =
                starts.zip(values.iter().copied().chain([variable.values()])).map(|(start, end)| start..end);
            meanings.push(shown.map(|variable| output.one_of(variable, gaps)));
        }
        let lits: Vec<Lit> = meanings.iter().map(|_| self.cnf.declare(role)).collect();
        lits.iter().zip(meanings).for_each(|(lit, meaning)| self.cnf.meanings[lit.index()] = meaning);
        self.cnf.require_one(lits.clone(), true);
        self.cnf.inputs.push(Input { variable, values: values.to_vec(), lits: lits.clone() });
        lits
    }

    fn require(&mut self, root: TermId, meter: &mut Meter) -> Metered<()> {
        let requirements = self.requirements(root, meter)?;
        let mut needed = Vec::new();
        for requirement in &requirements {
            match requirement {
                Requirement::Clause(goals) => needed.extend(goals.iter().map(|goal| goal.0)),
                Requirement::One(terms, _) => needed.extend_from_slice(terms),
            }
        }
        self.define(needed.into_iter(), meter)?;
        for requirement in requirements {
            match requirement {
                Requirement::Clause(goals) => self.cnf.require(self.lits_of(&goals)),
                Requirement::One(terms, exactly) => self
                    .cnf
                    .require_one(terms.iter().map(|&term| self.lits[term as usize]).collect(), exactly),
            }
            self.account(0, meter)?;
        }
        Ok(())
    }

    fn requirements(&self, root: TermId, meter: &mut Meter) -> Metered<Vec<Requirement<'a>>> {
        let mut requirements = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![(root, true)];
        while let Some((id, wanted)) = pending.pop() {
            meter.spend(OPERAND_WORK)?;
            match (self.problem.term(id), wanted) {
                _ if self.uses[id as usize] > 1 && !seen.insert((id, wanted)) => {}
                (Term::Not(operand), _) => pending.push((*operand, !wanted)),
                (Term::And(operands), true) | (Term::Or(operands), false) => {
                    pending.extend(operands.iter().rev().map(|&operand| (operand, wanted)));
                }
                (&Term::Xor([a, b]), _) => {
                    requirements.extend(
                        [true, false].map(|on| Requirement::Clause(vec![(a, on), (b, on == wanted)])),
                    );
                }
                (Term::Linear(sum), true) if is_choice(sum) => {
                    requirements.push(Requirement::One(&sum.operands, sum.low == 1));
                }
                _ => requirements.push(Requirement::Clause(self.disjuncts((id, wanted)))),
            }
        }
        Ok(requirements)
    }

    /// Returns goals whose disjunction equals `goal`. Nested disjunctions are flattened, unless they are used
    /// elsewhere.
    fn disjuncts(&self, goal: Goal) -> Vec<Goal> {
        let mut disjuncts = Vec::new();
        let mut pending = vec![goal];
        while let Some((id, wanted)) = pending.pop() {
            match (self.problem.term(id), wanted) {
                _ if id != goal.0 && self.uses[id as usize] > 1 => disjuncts.push((id, wanted)),
                (Term::Not(operand), _) => pending.push((*operand, !wanted)),
                (Term::Or(operands), true) | (Term::And(operands), false) => {
                    pending.extend(operands.iter().map(|&operand| (operand, wanted)));
                }
                _ => disjuncts.push((id, wanted)),
            }
        }
        disjuncts
    }

    /// Tseitin-encodes `terms` and the subterms that they need, and records an equivalent literal for each in `lits`.
    fn define(&mut self, terms: impl Iterator<Item = TermId>, meter: &mut Meter) -> Metered<()> {
        let mut needed = vec![false; self.lits.len()];
        terms.for_each(|term| needed[term as usize] = true);
        let mut disjunctions: FxHashMap<usize, Vec<Goal>> = FxHashMap::default();
        for (id, term) in self.problem.dag.terms().iter().enumerate().rev() {
            if needed[id] && matches!(term, Term::And(_) | Term::Or(_)) {
                let goals = self.disjuncts((id as TermId, matches!(term, Term::Or(_))));
                goals.iter().for_each(|goal| needed[goal.0 as usize] = true);
                meter.spend(OPERAND_WORK * goals.len())?;
                disjunctions.insert(id, goals);
            } else if needed[id] {
                term.operands().iter().for_each(|&operand| needed[operand as usize] = true);
            }
        }
        for (id, term) in self.problem.dag.terms().iter().enumerate().filter(|(id, _)| needed[*id]) {
            self.lits[id] = match term {
                Term::Literal(_) => continue,
                Term::Not(operand) => !self.lits[*operand as usize],
                Term::Or(_) => self.cnf.or(self.lits_of(&disjunctions[&id])),
                Term::And(_) => !self.cnf.or(self.lits_of(&disjunctions[&id])),
                Term::Xor([a, b]) => self.cnf.xor(self.lits[*a as usize], self.lits[*b as usize]),
                Term::Linear(sum) => self.sum(sum, meter)?,
            };
            self.account(term.operands().len(), meter)?;
        }
        Ok(())
    }

    fn lits_of(&self, goals: &[Goal]) -> Vec<Lit> {
        goals.iter().map(|&(term, wanted)| self.lits[term as usize].negated_if(!wanted)).collect()
    }

    /// Returns the literal that `term` is, if it is a literal of a categorical variable.
    pub(super) fn categorical(&self, term: TermId) -> Option<Literal> {
        match self.problem.term(term) {
            Term::Literal(literal) if !literal.variable().is_boolean() => Some(*literal),
            _ => None,
        }
    }

    pub(super) fn account(&self, operands: usize, meter: &mut Meter) -> Metered<()> {
        meter.spend(OPERAND_WORK * (operands + 1))?;
        meter.hold(0, self.cnf.bytes())
    }
}

/// Whether a sum says "at most one" or "exactly one".
fn is_choice(sum: &Linear) -> bool {
    sum.high == 1 && sum.low <= 1 && sum.weights.iter().all(|&weight| weight == 1)
}
