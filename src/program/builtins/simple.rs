//! The built-in predicates that have at most one solution.

use std::cmp::Ordering;

use super::call::{Call, Outcome, unbound};
use crate::program::builtins::arithmetic::evaluate;
use crate::program::term::NUMBER_NEEDED;
use crate::program::term::{Node, Term};

pub(super) fn is(call: &mut Call) -> Outcome {
    let value = evaluate(call.terms, call.bindings, call.argument(1))?.term(call.terms);
    call.unify(0, value)
}

pub(super) fn compare(call: &mut Call) -> Outcome {
    let name = match call.order(1)? {
        Ordering::Less => "<",
        Ordering::Equal => "=",
        Ordering::Greater => ">",
    };
    let order = call.terms.atom(name);
    call.unify(0, order)
}

pub(super) fn ground(call: &mut Call) -> Outcome {
    let term = call.resolved(0);
    Ok(call.terms.is_ground(term))
}

/// Runs `is_list/1`. As in ProbLog, a list may end in a variable.
pub(super) fn is_list(call: &mut Call) -> Outcome {
    let term = call.resolved(0);
    let (items, tail) = call.terms.items_and_tail(term);
    Ok(call.terms.is_empty_list(tail) || (!items.is_empty() && call.terms.is_variable(tail)))
}

pub(super) fn succ(call: &mut Call) -> Outcome {
    match (call.integer(0)?, call.integer(1)?) {
        (Some(a), _) => call.unify_integer(1, a.checked_add(1)),
        (_, Some(b)) => call.unify_integer(0, b.checked_sub(1)),
        _ => Err(unbound()),
    }
}

pub(super) fn plus(call: &mut Call) -> Outcome {
    match (call.integer(0)?, call.integer(1)?, call.integer(2)?) {
        (Some(a), Some(b), _) => call.unify_integer(2, a.checked_add(b)),
        (Some(a), _, Some(sum)) => call.unify_integer(1, sum.checked_sub(a)),
        (_, Some(b), Some(sum)) => call.unify_integer(0, sum.checked_sub(b)),
        _ => Err(unbound()),
    }
}

pub(super) fn length(call: &mut Call) -> Outcome {
    let list = call.resolved(0);
    let (items, tail) = call.terms.items_and_tail(list);
    let (known, wanted) = (items.len() as i64, call.integer(1)?);
    if call.terms.is_empty_list(tail) {
        return call.unify_integer(1, Some(known));
    }
    if !call.terms.is_variable(tail) {
        return Err("argument 1 must be a list".into());
    }
    let missing = wanted.ok_or_else(unbound)?.saturating_sub(known);
    let rest = call.fresh(missing)?;
    let rest = call.terms.list(&rest);
    Ok(missing >= 0 && call.bindings.unify(call.terms, tail, rest)?)
}

pub(super) fn sort(call: &mut Call, distinct: bool) -> Outcome {
    let mut items = call.items(0)?;
    items.sort_by(|&a, &b| call.terms.compare(a, b));
    // The order is right for any tensor numbers, unless a stand-in (a placeholder for one) decides between neighbours.
    if items.windows(2).any(|pair| call.terms.is_ordered_by_stand_in(pair[0], pair[1])) {
        return Err(NUMBER_NEEDED.into());
    }
    if distinct {
        items.dedup();
    }
    call.unify_list(1, &items)
}

pub(super) fn functor(call: &mut Call) -> Outcome {
    let term = call.argument(0);
    if call.terms.is_variable(term) {
        let arity = call.integer(2)?.ok_or_else(unbound)?;
        let arguments = call.fresh(arity)?;
        return Ok(arity >= 0 && construct(call, call.argument(1), &arguments)?);
    }
    let (name, arity) = call.terms.signature(term).unwrap_or((term, 0));
    Ok(call.unify(1, name)? && call.unify_integer(2, Some(arity as i64))?)
}

pub(super) fn arg(call: &mut Call) -> Outcome {
    let (position, term) = (call.integer(0)?.ok_or_else(unbound)?, call.argument(1));
    if call.terms.is_variable(term) {
        return Err(unbound());
    }
    call.terms.check_not_tensor(term)?;
    let index = usize::try_from(position.saturating_sub(1)).ok();
    match index.and_then(|index| call.terms.arguments(term).get(index)) {
        Some(&argument) => call.unify(2, argument),
        None => Ok(false),
    }
}

pub(super) fn univ(call: &mut Call) -> Outcome {
    let term = call.argument(0);
    if call.terms.is_variable(term) {
        let items = call.items(1)?;
        let (&name, arguments) = items.split_first().ok_or("argument 2 must not be empty")?;
        return construct(call, name, arguments);
    }
    call.terms.check_not_tensor(term)?;
    let name = call.terms.signature(term).map_or(term, |(name, _)| name);
    call.unify_list(1, &[&[name], call.terms.arguments(term)].concat())
}

/// Unifies the first argument with a term of this name and these arguments.
fn construct(call: &mut Call, name: Term, arguments: &[Term]) -> Outcome {
    match call.terms.node(name) {
        Node::Atom(_) => {}
        Node::Integer(_) | Node::Float(_) | Node::String(_) if arguments.is_empty() => {}
        _ => return Err("the name of a term must be an atom".into()),
    }
    let term = call.terms.apply(name, arguments);
    call.terms.check_not_tensor(term)?;
    call.unify(0, term)
}

pub(super) fn atom_number(call: &mut Call) -> Outcome {
    match (call.node(0), call.node(1)) {
        (Node::Atom(name), _) => match (name.parse(), name.parse::<f64>()) {
            (Ok(value), _) => call.unify_integer(1, Some(value)),
            (_, Ok(value)) if value.is_finite() => {
                let number = call.terms.float(value);
                call.unify(1, number)
            }
            _ => Ok(false),
        },
        (Node::Variable(_), Node::Integer(_) | Node::Float(_)) => {
            let atom = call.terms.atom(&call.terms.text(call.argument(1)));
            call.unify(0, atom)
        }
        _ => Err("argument 1 must be an atom, or argument 2 a number".into()),
    }
}
