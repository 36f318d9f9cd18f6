//! Checks clauses, and adds them to a database.

use std::sync::Arc;

use super::{Clause, Database, Predicate};
use crate::program::builtins;
use crate::program::term::{Signature, Term, Terms};

impl Database {
    pub(in crate::program) fn terms_mut(&mut self) -> &mut Terms {
        Arc::make_mut(&mut self.terms)
    }

    /// Adds a clause for each head of `clause.head`. A library clause is left out if the program defines its predicate.
    pub(in crate::program) fn add(&mut self, clause: Clause, is_from_library: bool) -> Result<(), String> {
        let (labels, heads) = split_heads(&self.terms, clause.head)?;
        let terms = Arc::make_mut(&mut self.terms);
        let annotation = match labels[..] {
            [] => None,
            _ => Some(self.declarations.annotate(terms, &labels, &heads, clause.body, clause.variables)?),
        };
        for (position, &head) in heads.iter().enumerate() {
            let (head, signature) = self.head(head)?;
            let fresh = || Predicate::empty(is_from_library);
            let predicate = self.predicates.entry(signature).or_insert_with(fresh);
            if predicate.is_from_library == is_from_library {
                predicate.add(&self.terms, head, self.clauses.len());
                let annotation = annotation.map(|annotation| (annotation, position));
                self.clauses.push(Clause { head, annotation, ..clause.clone() });
                self.library_clauses += usize::from(is_from_library);
            }
        }
        Ok(())
    }

    /// Validates a clause's head, and returns it with its signature. A negated head `\+p(...)` is renamed to `$not p`.
    fn head(&mut self, written: Term) -> Result<(Term, Signature), String> {
        let head = self.terms.negated(written).unwrap_or(written);
        let (Some(signature), Some((name, arguments))) = (self.terms.signature(head), self.terms.parts(head))
        else {
            return Err("the head of a clause must be an atom or a compound term".into());
        };
        check_name(name, arguments.len())?;
        if head == written {
            return Ok((head, signature));
        }
        let (name, arguments) = (format!("$not {name}"), arguments.to_vec());
        let name = self.terms_mut().atom(&name);
        self.negated.insert(signature, name);
        self.predicates.entry(signature).or_default();
        Ok((self.terms_mut().apply(name, &arguments), (name, arguments.len())))
    }

    /// Implements negated heads: each clause from index `first` on, if its predicate has any, gets the extra goal that
    /// no clause derives its head's negation (Meert and Vennekens, "Inhibited Effects in CP-logic", 2014).
    pub(in crate::program) fn apply_negated_heads(&mut self, first: usize) {
        let terms = Arc::make_mut(&mut self.terms);
        for clause in &mut self.clauses[first..] {
            let Some(&name) = terms.signature(clause.head).and_then(|head| self.negated.get(&head)) else {
                continue;
            };
            let guard = terms.not_inhibited(name, clause.head);
            clause.body = Some(clause.body.map_or(guard, |body| terms.compound(",", &[body, guard])));
        }
    }
}

impl Terms {
    /// Builds the goal `\+ name(args of head)`, which says that no clause derives the negation of `head`.
    /// `name` is the internal predicate that holds those clauses.
    pub(in crate::program) fn not_inhibited(&mut self, name: Term, head: Term) -> Term {
        let arguments = self.arguments(head).to_vec();
        let inhibited = self.apply(name, &arguments);
        self.compound("\\+", &[inhibited])
    }
}

/// Fails with a message if a program may not define `name/arity`, as for a built-in or unsupported syntax.
pub(in crate::program) fn check_name(name: &str, arity: usize) -> Result<(), String> {
    Err(match (name, arity) {
        ("-->", 2) => "grammar rules (`-->`) are not supported".into(),
        ("~", 2) => "distributional clauses (`~`) are not supported".into(),
        (",", 2) => "a head cannot be a conjunction: is a comma meant as a full stop?".into(),
        (":", 2) | ("!", 0) => builtins::refusal(name, arity).unwrap_or_default(),
        (".", 2) => "a list cannot be a clause".into(),
        _ if builtins::find(name, arity).is_some() && !builtins::may_be_replaced(name) => {
            format!("`{name}/{arity}` is built in, and cannot be redefined")
        }
        _ => return Ok(()),
    })
}

/// Splits `p1::h1; p2::h2; ...` into its probabilities and its heads. A plain head has no probabilities.
fn split_heads(terms: &Terms, disjunction: Term) -> Result<(Vec<Term>, Vec<Term>), String> {
    let (mut labels, mut heads, mut pending) = (Vec::new(), Vec::new(), vec![disjunction]);
    while let Some(term) = pending.pop() {
        match terms.parts(term) {
            Some((";", &[left, right])) => pending.extend([right, left]),
            Some(("::", &[label, head])) => {
                labels.push(label);
                heads.push(head);
            }
            _ => heads.push(term),
        }
    }
    if heads.len() > 1 && labels.len() < heads.len() {
        return Err("each head of a disjunction needs a probability, as in `0.3::a; 0.7::b`".into());
    }
    Ok((labels, heads))
}
