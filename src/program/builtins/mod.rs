//! The table of all built-in predicates, and of those that are refused.

pub(super) mod arithmetic;
mod call;
mod simple;

use std::cmp::Ordering;

use self::call::Outcome;
pub(super) use self::call::{Call, unbound};
use super::term::Node;

#[derive(Clone, Copy)]
pub(super) enum Builtin {
    And,
    Or,
    Not,
    Call,
    Between,
    /// The library's `member/2`, which would take quadratic space with a table for each tail.
    Member,
    /// `Condition -> Then`, with no else.
    IfThen,
    Once,
    Lambda,
    /// `findall/3`: an item for each proof.
    FindAll,
    /// `all/3` and `all_or_none/3`: an item for each answer.
    All {
        may_be_empty: bool,
    },
    Subquery,
    Simple(fn(&mut Call) -> Outcome),
}

pub(super) fn find(name: &str, arity: usize) -> Option<Builtin> {
    Some(Builtin::Simple(match (name, arity) {
        (",", 2) => return Some(Builtin::And),
        (";", 2) => return Some(Builtin::Or),
        ("\\+" | "not", 1) => return Some(Builtin::Not),
        ("call", 1..) => return Some(Builtin::Call),
        ("between", 3) => return Some(Builtin::Between),
        ("$member", 2) => return Some(Builtin::Member),
        ("->", 2) => return Some(Builtin::IfThen),
        ("once", 1) => return Some(Builtin::Once),
        (">>", 2..) => return Some(Builtin::Lambda),
        ("findall", 3) => return Some(Builtin::FindAll),
        ("all", 3) => return Some(Builtin::All { may_be_empty: false }),
        ("all_or_none", 3) => return Some(Builtin::All { may_be_empty: true }),
        ("subquery", 2 | 3 | 5) => return Some(Builtin::Subquery),
        ("true", 0) => |_| Ok(true),
        ("fail" | "false", 0) => |_| Ok(false),
        ("=", 2) => |c| c.unify(0, c.argument(1)),
        ("\\=", 2) => |c| Ok(!c.bindings.clone().unify(c.terms, c.argument(0), c.argument(1))?),
        ("==", 2) => |c| Ok(c.are_identical()),
        ("\\==", 2) => |c| Ok(!c.are_identical()),
        ("@<", 2) => |c| Ok(c.order(0)?.is_lt()),
        ("@=<", 2) => |c| Ok(c.order(0)?.is_le()),
        ("@>", 2) => |c| Ok(c.order(0)?.is_gt()),
        ("@>=", 2) => |c| Ok(c.order(0)?.is_ge()),
        ("compare", 3) => simple::compare,
        ("is", 2) => simple::is,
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
        ("ground", 1) => simple::ground,
        ("is_list", 1) => simple::is_list,
        ("succ", 2) => simple::succ,
        ("plus", 3) => simple::plus,
        ("length", 2) => simple::length,
        ("sort", 2) => |c| simple::sort(c, true),
        ("$msort", 2) => |c| simple::sort(c, false),
        ("functor", 3) => simple::functor,
        ("arg", 3) => simple::arg,
        ("=..", 2) => simple::univ,
        ("atom_number", 2) => simple::atom_number,
        ("write" | "writeln" | "writenl" | "debugprint", 1..) | ("nl", 0) => |_| Ok(true),
        _ => return None,
    }))
}

/// Returns whether a program's own definition replaces the built-in, as it would a library predicate.
pub(super) fn may_be_replaced(name: &str) -> bool {
    matches!(name, "once" | ">>" | "findall" | "all" | "all_or_none" | "subquery")
}

/// Returns the error message for a ProbLog or Prolog predicate that is known but unsupported, and `None` for any other.
pub(super) fn refusal(name: &str, arity: usize) -> Option<String> {
    Some(match (name, arity) {
        ("!", 0) => "the cut (`!`) is not supported".into(),
        ("*->", 2) => "the soft cut (`*->`) is not supported: use `\\+` on the condition".into(),
        (":", 2) => "modules and scopes (`:`) are not supported".into(),
        ("consult" | "unknown" | "use_module", 1) => {
            format!("`{name}/1` is not supported as a goal: write the directive `:- {name}(...).`")
        }
        ("findall" | "bagof" | "setof" | "aggregate" | "aggregate_all", 3..)
        | ("possible" | "cmd_args" | "load_external" | "cut" | "dbreference" | "primitive", 1)
        | ("assert" | "asserta" | "assertz" | "retract" | "retractall" | "simple" | "rational", 1)
        | ("subsumes_term" | "subsumes_chk" | "varnumbers" | "nocache" | "cut" | "=@=" | "\\=@=", 2)
        | ("subquery" | "clause" | "numbervars" | "sample_uniform1" | "create_scope" | "find_scope", 2..)
        | ("call_nc" | "try_call" | "call_in_scope" | "subquery_in_scope" | "use_module" | "error", 1..) => {
            format!("`{name}/{arity}` is not supported")
        }
        _ => return None,
    })
}
