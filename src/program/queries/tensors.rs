//! Grounding a goal once for all the tensors that it may name.
//!
//! The goal has an atom, a *stand-in*, in place of the `i` of a `tensor(i)`. Its grounding is then valid for
//! any distinct numbers in their place, if the program names none of those tensors and no proof sees what is
//! inside one. So whatever could see it fails with [`NUMBER_NEEDED`]: a clause that moves a variable in or out
//! of `tensor(..)`, a built-in that builds, takes apart or orders such terms, and a closure that takes or
//! returns one. The caller then grounds the goal with its own numbers.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ground::Solved;
use super::grounding::Grounding;
use crate::error::{Error, Result};
use crate::program::database::facts::Goal;
use crate::program::engine::{Engine, Mode, with_short_joins};
use crate::program::proofs::ProofGraph;
use crate::program::syntax::{Parser, Sentence};
use crate::program::term::{NUMBER_NEEDED, Node, Term, Terms};
use crate::program::{Program, Value};

/// How the text of a `tensor(i)` starts. A program that puts the name in quotes has it printed so.
pub(crate) const TENSOR_SPELLINGS: [&str; 2] = ["tensor(", "'tensor'("];

impl Program {
    /// Returns each `i` for which the program's text or its facts have the term `tensor(i)`.
    pub(crate) fn named_tensors(&self) -> FxHashSet<usize> {
        let terms = &self.database.terms;
        let number = |term| match terms.node(terms.inside_tensor(term)?) {
            Node::Integer(number) => usize::try_from(number).ok(),
            _ => None,
        };
        terms.ground_terms().filter_map(number).collect()
    }

    /// Grounds a goal and the program's evidence for training.
    ///
    /// `stand_ins` has the name of each stand-in (a placeholder atom for the `i` of a `tensor(i)`) and the number that
    /// it replaces, which must not be one of the [`named_tensors`](Self::named_tensors). The result is `None` if the
    /// goal must be grounded without stand-ins, because the outcome may depend on their numbers.
    pub(crate) fn ground(
        &self,
        goal: &Goal,
        stand_ins: &[(String, String)],
    ) -> Result<Option<Grounding<'_>>> {
        self.with_stand_ins(self.engine(Mode::Training), goal, stand_ins, Solved::grounding)
    }

    /// Grounds a goal as [`ground`](Self::ground) does, but into the graph that the top-k proof search runs on.
    pub(crate) fn proof_graph(
        &self,
        goal: &Goal,
        stand_ins: &[(String, String)],
    ) -> Result<Option<ProofGraph>> {
        let ground = |engine| self.with_stand_ins(engine, goal, stand_ins, Solved::proof_graph);
        with_short_joins(|| self.engine(Mode::Training), ground)
    }

    fn with_stand_ins<'a, T>(
        &'a self,
        mut engine: Engine<'a>,
        goal: &Goal,
        stand_ins: &[(String, String)],
        finish: impl FnOnce(Solved<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        let atoms: Vec<Term> = stand_ins.iter().map(|(name, _)| engine.terms.atom(name)).collect();
        engine
            .terms
            .stand_ins
            .extend(atoms.iter().zip(stand_ins).map(|(&atom, (_, own))| (atom, own.clone())));
        engine.give(&goal.facts, &atoms)?;
        let query = Parser::new(&goal.text).only_term(&mut engine.terms)?;
        // A variable, or a number that the program does not name, could equal a stand-in's number.
        let may_be_hidden = |&(term, _): &(Term, usize)| {
            engine.terms.inside_tensor(term).is_some_and(|inside| match engine.terms.node(inside) {
                Node::Integer(_) => term.index() >= self.database.terms.len(),
                node => matches!(node, Node::Variable(_)),
            })
        };
        if !stand_ins.is_empty() && query.offsets.iter().any(may_be_hidden) {
            return Ok(None);
        }
        match engine.solve_evidence_in_full().and_then(|()| engine.ground_variables(&query)).and_then(finish)
        {
            // Have the caller retry without stand-ins. A real error in the program will then be raised again.
            Err(Error::Input { .. } | Error::Invalid(_)) if !stand_ins.is_empty() => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

impl Sentence<'_> {
    /// Whether the clause can see the index inside a `tensor(X)`, because it also uses `X` outside of a `tensor/1`.
    pub(in crate::program) fn opens_tensors(&self, terms: &Terms) -> bool {
        let subterms = || self.offsets.iter().map(|&(term, _)| term);
        let mut wrapped: FxHashMap<Term, usize> = FxHashMap::default();
        for inside in subterms().filter_map(|term| terms.inside_tensor(term)) {
            if terms.is_variable(inside) {
                *wrapped.entry(inside).or_default() += 1;
            }
        }
        wrapped.iter().any(|(&variable, &count)| subterms().filter(|&term| term == variable).count() > count)
    }
}

impl Terms {
    /// Returns `X` if the term is `tensor(X)`.
    fn inside_tensor(&self, term: Term) -> Option<Term> {
        match self.parts(term)? {
            ("tensor", &[inside]) => Some(inside),
            _ => None,
        }
    }

    /// Fails with `NUMBER_NEEDED` if the term is a `tensor(X)` and stand-ins (placeholders for tensor numbers)
    /// are in use. Built-ins call this before they build a term or take it apart.
    pub(in crate::program) fn check_not_tensor(&self, term: Term) -> Result<(), String> {
        let is_needed = !self.stand_ins.is_empty() && self.inside_tensor(term).is_some();
        if is_needed { Err(NUMBER_NEEDED.into()) } else { Ok(()) }
    }

    /// Returns whether two terms first differ at a stand-in, so that their order depends on the tensor number
    /// it replaces.
    pub(in crate::program) fn is_ordered_by_stand_in(&self, a: Term, b: Term) -> bool {
        if self.stand_ins.is_empty() || a == b {
            return false;
        }
        let (a, b) = self.first_difference(a, b);
        self.stand_ins.contains_key(&a) || self.stand_ins.contains_key(&b)
    }
}

impl Value {
    /// Whether the value is or contains a `tensor(X)`.
    pub(in crate::program) fn has_tensor(&self) -> bool {
        let mut pending = vec![self];
        while let Some(value) = pending.pop() {
            match value {
                Value::Compound(name, parts) if name == "tensor" && parts.len() == 1 => return true,
                Value::Compound(_, parts) | Value::List(parts) => pending.extend(parts),
                _ => {}
            }
        }
        false
    }
}
