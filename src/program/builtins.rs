//! The built-in predicates that have at most one solution, and the table of all built-ins.

use std::cmp::Ordering;

use super::arithmetic::evaluate;
use super::bindings::Bindings;
use super::term::{Node, Term, Terms};

/// The most variables that `length/2` or `functor/3` makes up in one call.
const MOST_FRESH: i64 = 1 << 22;

/// Whether the call succeeds, or why it is at fault.
type Outcome = Result<bool, String>;

#[derive(Clone, Copy)]
pub(super) enum Builtin {
    And,
    Or,
    Not,
    Call,
    Between,
    Simple(fn(&mut Call) -> Outcome),
}

pub(super) struct Call<'a> {
    pub(super) terms: &'a mut Terms,
    pub(super) bindings: &'a mut Bindings,
    pub(super) goal: Term,
}

pub(super) fn find(name: &str, arity: usize) -> Option<Builtin> {
    Some(Builtin::Simple(match (name, arity) {
        (",", 2) => return Some(Builtin::And),
        (";", 2) => return Some(Builtin::Or),
        ("\\+" | "not", 1) => return Some(Builtin::Not),
        ("call", 1..) => return Some(Builtin::Call),
        ("between", 3) => return Some(Builtin::Between),
        ("true", 0) => |_| Ok(true),
        ("fail" | "false", 0) => |_| Ok(false),
        ("=", 2) => |c| c.unify(0, c.argument(1)),
        ("\\=", 2) => |c| Ok(!c.bindings.clone().unify(c.terms, c.argument(0), c.argument(1))?),
        ("==", 2) => |c| Ok(c.order(0).is_eq()),
        ("\\==", 2) => |c| Ok(c.order(0).is_ne()),
        ("@<", 2) => |c| Ok(c.order(0).is_lt()),
        ("@=<", 2) => |c| Ok(c.order(0).is_le()),
        ("@>", 2) => |c| Ok(c.order(0).is_gt()),
        ("@>=", 2) => |c| Ok(c.order(0).is_ge()),
        ("compare", 3) => compare,
        ("is", 2) => is,
        ("=:=", 2) => |c| c.numbers_are(Ordering::is_eq),
        ("=\\=", 2) => |c| Ok(!c.numbers_are(Ordering::is_eq)?),
        ("<", 2) => |c| c.numbers_are(Ordering::is_lt),
        ("=<", 2) => |c| c.numbers_are(Ordering::is_le),
        (">", 2) => |c| c.numbers_are(Ordering::is_gt),
        (">=", 2) => |c| c.numbers_are(Ordering::is_ge),
        ("var", 1) => |c| Ok(matches!(c.node(0), Node::Variable(_))),
        ("nonvar", 1) => |c| Ok(!matches!(c.node(0), Node::Variable(_))),
        ("atom", 1) => |c| Ok(matches!(c.node(0), Node::Atom(_))),
        ("integer", 1) => |c| Ok(matches!(c.node(0), Node::Integer(_))),
        ("float", 1) => |c| Ok(matches!(c.node(0), Node::Float(_))),
        ("number", 1) => |c| Ok(matches!(c.node(0), Node::Integer(_) | Node::Float(_))),
        ("atomic", 1) => |c| Ok(matches!(c.node(0), Node::Atom(_) | Node::Integer(_) | Node::Float(_))),
        ("compound", 1) => |c| Ok(matches!(c.node(0), Node::Compound(..))),
        ("callable", 1) => |c| Ok(matches!(c.node(0), Node::Atom(_) | Node::Compound(..))),
        ("ground", 1) => ground,
        ("is_list", 1) => is_list,
        ("succ", 2) => succ,
        ("plus", 3) => plus,
        ("length", 2) => length,
        ("sort", 2) => |c| sort(c, true),
        ("$msort", 2) => |c| sort(c, false),
        ("functor", 3) => functor,
        ("arg", 3) => arg,
        ("=..", 2) => univ,
        ("atom_number", 2) => atom_number,
        ("write" | "writeln" | "writenl" | "debugprint", 1..) | ("nl", 0) => |_| Ok(true),
        _ => return None,
    }))
}

/// Why a predicate without clauses cannot be called.
pub(super) fn missing(name: &str, arity: usize) -> String {
    match (name, arity) {
        ("!", 0) => "the cut (`!`) is not supported".into(),
        ("->" | "*->", 2) => format!("if-then-else (`{name}`) is not supported: use `\\+` on the condition"),
        (":", 2) => "modules and scopes (`:`) are not supported".into(),
        ("findall" | "all" | "all_or_none" | "bagof" | "setof" | "aggregate" | "aggregate_all", 3..)
        | ("once" | "possible" | "consult" | "unknown" | "cmd_args" | "load_external" | "cut", 1)
        | ("assert" | "asserta" | "assertz" | "retract" | "retractall" | "simple" | "rational", 1)
        | ("subsumes_term" | "subsumes_chk" | "varnumbers" | "nocache" | "cut" | "=@=" | "\\=@=", 2)
        | ("subquery" | "clause" | "numbervars" | "sample_uniform1" | "create_scope" | "find_scope", 2..)
        | ("call_nc" | "try_call" | "call_in_scope" | "subquery_in_scope" | "use_module" | "error", 1..) => {
            format!("`{name}/{arity}` is not supported")
        }
        _ => format!("unknown predicate `{name}/{arity}`: the program has no clause for it"),
    }
}

impl Call<'_> {
    pub(super) fn argument(&self, position: usize) -> Term {
        self.bindings.walk(self.terms, self.terms.arguments(self.goal)[position])
    }

    fn node(&self, position: usize) -> &Node {
        self.terms.node(self.argument(position))
    }

    fn resolved(&mut self, position: usize) -> Term {
        self.bindings.resolve(self.terms, self.argument(position))
    }

    /// An argument that must be an integer, or `None` if it is unbound.
    pub(super) fn integer(&self, position: usize) -> Result<Option<i64>, String> {
        match self.node(position) {
            Node::Integer(value) => Ok(Some(*value)),
            Node::Variable(_) => Ok(None),
            _ => Err(format!("argument {} must be an integer", position + 1)),
        }
    }

    fn items(&mut self, position: usize) -> Result<Vec<Term>, String> {
        let list = self.resolved(position);
        self.terms.items(list).ok_or_else(|| format!("argument {} must be a list", position + 1))
    }

    fn unify(&mut self, position: usize, value: Term) -> Outcome {
        self.bindings.unify(self.terms, self.argument(position), value)
    }

    pub(super) fn unify_integer(&mut self, position: usize, value: Option<i64>) -> Outcome {
        let value = self.terms.integer(value.ok_or("integers beyond 64 bits are not supported")?);
        self.unify(position, value)
    }

    fn unify_list(&mut self, position: usize, items: &[Term]) -> Outcome {
        let list = self.terms.list(items);
        self.unify(position, list)
    }

    fn fresh(&mut self, count: i64) -> Result<Vec<Term>, String> {
        if count > MOST_FRESH {
            return Err(format!("a term of more than {MOST_FRESH} new variables is not supported"));
        }
        Ok((0..count).map(|_| self.bindings.fresh(self.terms)).collect())
    }

    fn order(&mut self, first: usize) -> Ordering {
        let (a, b) = (self.resolved(first), self.resolved(first + 1));
        self.terms.compare(a, b)
    }

    fn numbers_are(&self, wanted: fn(Ordering) -> bool) -> Outcome {
        let value = |position| evaluate(self.terms, self.bindings, self.argument(position));
        Ok(value(0)?.compare(value(1)?).is_some_and(wanted))
    }
}

pub(super) fn unbound() -> String {
    "too few arguments are bound".into()
}

fn is(call: &mut Call) -> Outcome {
    let value = evaluate(call.terms, call.bindings, call.argument(1))?.term(call.terms);
    call.unify(0, value)
}

fn compare(call: &mut Call) -> Outcome {
    let name = match call.order(1) {
        Ordering::Less => "<",
        Ordering::Equal => "=",
        Ordering::Greater => ">",
    };
    let order = call.terms.atom(name);
    call.unify(0, order)
}

fn ground(call: &mut Call) -> Outcome {
    let term = call.resolved(0);
    Ok(call.terms.is_ground(term))
}

/// As in ProbLog, a list may end in a variable.
fn is_list(call: &mut Call) -> Outcome {
    let term = call.resolved(0);
    let (items, tail) = call.terms.items_and_tail(term);
    Ok(call.terms.is_empty_list(tail) || (!items.is_empty() && call.terms.is_variable(tail)))
}

fn succ(call: &mut Call) -> Outcome {
    match (call.integer(0)?, call.integer(1)?) {
        (Some(a), _) => call.unify_integer(1, a.checked_add(1)),
        (_, Some(b)) => call.unify_integer(0, b.checked_sub(1)),
        _ => Err(unbound()),
    }
}

fn plus(call: &mut Call) -> Outcome {
    match (call.integer(0)?, call.integer(1)?, call.integer(2)?) {
        (Some(a), Some(b), _) => call.unify_integer(2, a.checked_add(b)),
        (Some(a), _, Some(sum)) => call.unify_integer(1, sum.checked_sub(a)),
        (_, Some(b), Some(sum)) => call.unify_integer(0, sum.checked_sub(b)),
        _ => Err(unbound()),
    }
}

fn length(call: &mut Call) -> Outcome {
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

fn sort(call: &mut Call, distinct: bool) -> Outcome {
    let mut items = call.items(0)?;
    items.sort_by(|&a, &b| call.terms.compare(a, b));
    if distinct {
        items.dedup();
    }
    call.unify_list(1, &items)
}

fn functor(call: &mut Call) -> Outcome {
    let term = call.argument(0);
    if call.terms.is_variable(term) {
        let arity = call.integer(2)?.ok_or_else(unbound)?;
        let arguments = call.fresh(arity)?;
        return Ok(arity >= 0 && construct(call, call.argument(1), &arguments)?);
    }
    let (name, arity) = call.terms.signature(term).unwrap_or((term, 0));
    Ok(call.unify(1, name)? && call.unify_integer(2, Some(arity as i64))?)
}

fn arg(call: &mut Call) -> Outcome {
    let (position, term) = (call.integer(0)?.ok_or_else(unbound)?, call.argument(1));
    if call.terms.is_variable(term) {
        return Err(unbound());
    }
    let index = usize::try_from(position.saturating_sub(1)).ok();
    match index.and_then(|index| call.terms.arguments(term).get(index)) {
        Some(&argument) => call.unify(2, argument),
        None => Ok(false),
    }
}

fn univ(call: &mut Call) -> Outcome {
    let term = call.argument(0);
    if call.terms.is_variable(term) {
        let items = call.items(1)?;
        let (&name, arguments) = items.split_first().ok_or("argument 2 must not be empty")?;
        return construct(call, name, arguments);
    }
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
    call.unify(0, term)
}

fn atom_number(call: &mut Call) -> Outcome {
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
