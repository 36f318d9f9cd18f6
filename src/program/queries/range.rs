//! A static check of whether a term could be an answer, for any outputs of the networks and any facts of a query.
//!
//! A variable's value comes from the first goal that has it as an argument, and so from that argument of
//! some clause's head. That is followed back until the term is found, or cannot be anywhere.

use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::program::Program;
use crate::program::database::annotation::Kind;
use crate::program::database::facts::Goal;
use crate::program::engine::{Engine, Mode};
use crate::program::syntax::Parser;
use crate::program::term::{Node, Term, Terms};

/// Where a term may come from.
#[derive(PartialEq)]
enum Origin {
    Nowhere,
    /// From a list, a built-in or some other place that is not followed.
    Unknown,
    /// From a clause, a network, a closure, or facts that may differ from query to query.
    Known,
}

impl Program {
    /// Returns `true` if `answer`, the text of each named variable's value, can never be an answer of the goal,
    /// whatever the networks output and the query's facts are. `false` promises nothing.
    pub(crate) fn never_gives(&self, goal: &Goal, answer: &[String]) -> Result<bool> {
        let mut engine = self.engine(Mode::Listing);
        engine.give(&goal.facts, &[])?;
        let query = Parser::new(&goal.text).only_term(&mut engine.terms)?;
        let mentioned = engine.terms.len();
        let makes_names = !goal.facts.predicates.is_empty()
            || self.database.predicates.values().any(|predicate| predicate.closure.is_some());
        let named = query.variables.iter().enumerate().filter(|(_, name)| **name != "_");
        for ((variable, _), text) in named.zip(answer) {
            let term = Parser::new(text).only_term(&mut engine.terms)?.term;
            let is_word =
                matches!(engine.terms.node(term), Node::Atom(name) if name.starts_with(char::is_alphabetic));
            let is_new_name = is_word && term.index() >= mentioned && !makes_names;
            match engine.origin(term, query.term, engine.terms.variable(variable)) {
                Origin::Nowhere => return Ok(true),
                Origin::Unknown if is_new_name => return Ok(true),
                Origin::Unknown | Origin::Known => {}
            }
        }
        Ok(false)
    }
}

impl Engine<'_> {
    /// Traces `variable` back through the clauses that `body` calls, and returns where it could get the value
    /// `term` from.
    fn origin(&self, term: Term, body: Term, variable: Term) -> Origin {
        let (terms, mut origin) = (&self.terms, Origin::Nowhere);
        let (mut pending, mut seen) = (vec![(Some(body), variable)], FxHashSet::default());
        while let Some((body, variable)) = pending.pop() {
            let goals = conjuncts(terms, body);
            let calls = goals.iter().filter_map(|&goal| {
                let position = terms.arguments(goal).iter().position(|&own| own == variable)?;
                Some((goal, position, self.predicate(goal)?))
            });
            let Some((goal, position, predicate)) = calls.min_by_key(|(.., own)| own.is_from_library) else {
                match goals.iter().find_map(|&goal| branches(terms, goal)) {
                    Some(branches) => pending.extend(branches.map(|branch| (Some(branch), variable))),
                    None => origin = Origin::Unknown,
                }
                continue;
            };
            if self.is_given(goal) || predicate.clauses.is_empty() {
                return Origin::Known;
            }
            if !seen.insert((terms.signature(goal), position)) {
                continue;
            }
            for clause in predicate.clauses.iter().map(|&clause| &self.database.clauses[clause]) {
                let argument = terms.arguments(clause.head)[position];
                let kind =
                    clause.annotation.map(|(own, _)| &self.database.declarations.annotations[own].kind);
                let values = match kind {
                    Some(Kind::Neural { output, domain, .. }) if *output == Some(argument) => &domain[..],
                    _ if terms.is_variable(argument) => {
                        pending.push((clause.body, argument));
                        continue;
                    }
                    _ => &[argument],
                };
                if values.iter().any(|&value| may_be_equal(terms, value, term)) {
                    return Origin::Known;
                }
            }
        }
        origin
    }
}

/// Flattens a clause's body into its comma-separated goals, in order.
fn conjuncts(terms: &Terms, body: Option<Term>) -> Vec<Term> {
    let (mut goals, mut pending) = (Vec::new(), Vec::from_iter(body));
    while let Some(goal) = pending.pop() {
        match terms.parts(goal) {
            Some((",", &[left, right])) => pending.extend([right, left]),
            _ => goals.push(goal),
        }
    }
    goals
}

fn branches(terms: &Terms, goal: Term) -> Option<[Term; 2]> {
    if let (";", &[left, right]) = terms.parts(goal)? { Some([left, right]) } else { None }
}

/// Compares two terms loosely: compound terms by name and arity alone, and numbers as `f32`, which is as
/// loosely as an answer is matched.
fn may_be_equal(terms: &Terms, a: Term, b: Term) -> bool {
    let number = |term| match terms.node(term) {
        Node::Integer(value) => Some(value as f32),
        Node::Float(value) => Some(value as f32),
        _ => None,
    };
    a == b
        || number(a).is_some_and(|own| Some(own) == number(b))
        || terms.signature(a).is_some_and(|own| Some(own) == terms.signature(b))
}
