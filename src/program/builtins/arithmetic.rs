//! Evaluates expressions by ProbLog's rules, which are Python's: `/` gives a float, `//` and `mod`
//! round down, and `round` takes halves to the even neighbour.

use std::cmp::Ordering;

use crate::program::bindings::{Bindings, Stack};
use crate::program::term::{Node, Term, Terms};

#[derive(Debug, Clone, Copy)]
pub(in crate::program) enum Number {
    Integer(i64),
    Float(f64),
}

use Number::{Float, Integer};

impl Number {
    pub(in crate::program) fn float(self) -> f64 {
        match self {
            Integer(value) => value as f64,
            Float(value) => value,
        }
    }

    pub(in crate::program) fn term(self, terms: &mut Terms) -> Term {
        match self {
            Integer(value) => terms.integer(value),
            Float(value) => terms.float(value),
        }
    }

    pub(in crate::program) fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Integer(a), Integer(b)) => Some(a.cmp(&b)),
            _ => self.float().partial_cmp(&other.float()),
        }
    }
}

enum Fault {
    Unknown,
    Overflow,
    DivisionByZero,
    Undefined,
    NotInteger,
}

pub(in crate::program) fn evaluate(
    terms: &Terms,
    bindings: &Bindings,
    expression: Term,
) -> Result<Number, String> {
    // The functions whose arguments are being evaluated, each with the index in `values` of its first argument.
    let (mut open, mut values) = (Stack::<(&str, &[Term], usize)>::new(), Stack::new());
    let mut next = expression;
    loop {
        next = bindings.walk(terms, next);
        match terms.node(next) {
            Node::Integer(value) => values.push(Integer(value)),
            Node::Float(value) => values.push(Float(value)),
            Node::Variable(_) => return Err("arithmetic on an unbound variable".into()),
            _ => match terms.parts(next) {
                None | Some(("." | "tensor", _)) => {
                    return Err(format!("`{}` is not a number", terms.brief(next)));
                }
                Some((name, arguments)) => open.push((name, arguments, values.len())),
            },
        }
        next = loop {
            let Some(&(name, arguments, first)) = open.last() else { return Ok(values[0]) };
            if let Some(&argument) = arguments.get(values.len() - first) {
                break argument;
            }
            let value =
                apply(name, &values[first..]).map_err(|fault| fault.message(name, arguments.len()))?;
            values.truncate(first);
            values.push(value);
            open.pop();
        };
    }
}

impl Fault {
    fn message(self, name: &str, arity: usize) -> String {
        match self {
            Fault::Unknown if arity == 0 => format!("`{name}` is not a number"),
            Fault::Unknown => format!("the arithmetic function `{name}/{arity}` is not supported"),
            Fault::Overflow => format!("`{name}` overflows: integers beyond 64 bits are not supported"),
            Fault::DivisionByZero => "division by zero".into(),
            Fault::Undefined => format!("`{name}` has no finite value for its arguments"),
            Fault::NotInteger => format!("`{name}` takes integers"),
        }
    }
}

fn apply(name: &str, arguments: &[Number]) -> Result<Number, Fault> {
    let value = match (name, arguments) {
        ("pi", []) => Float(std::f64::consts::PI),
        ("e", []) => Float(std::f64::consts::E),
        ("epsilon", []) => Float(f64::EPSILON),
        ("inf", []) => return Ok(Float(f64::INFINITY)),
        ("nan", []) => return Ok(Float(f64::NAN)),
        (_, &[a]) => unary(name, a)?,
        (_, &[a, b]) => binary(name, a, b)?,
        _ => return Err(Fault::Unknown),
    };
    if !value.float().is_finite() && arguments.iter().all(|argument| argument.float().is_finite()) {
        return Err(Fault::Undefined);
    }
    Ok(value)
}

fn exact(value: Option<i64>) -> Result<Number, Fault> {
    value.map(Integer).ok_or(Fault::Overflow)
}

fn unary(name: &str, a: Number) -> Result<Number, Fault> {
    let x = a.float();
    let whole = |rounded: f64| match a {
        Integer(_) => Ok(a),
        Float(_) => exact((rounded.abs() < i64::MAX as f64).then_some(rounded as i64)),
    };
    Ok(Float(match (name, a) {
        ("+", _) => return Ok(a),
        ("-", Integer(a)) => return exact(a.checked_neg()),
        ("abs", Integer(a)) => return exact(a.checked_abs()),
        ("\\", Integer(a)) => return Ok(Integer(!a)),
        ("\\", _) => return Err(Fault::NotInteger),
        ("sign", _) => return Ok(Integer(i64::from(x > 0.0) - i64::from(x < 0.0))),
        ("integer" | "truncate" | "float_integer_part", _) => return whole(x.trunc()),
        ("floor", _) => return whole(x.floor()),
        ("ceiling", _) => return whole(x.ceil()),
        ("round", _) => return whole(x.round_ties_even()),
        ("float_fractional_part", Integer(_)) => return Ok(Integer(0)),
        ("float_fractional_part", _) => x.fract(),
        ("float", _) => x,
        ("-", _) => -x,
        ("abs", _) => x.abs(),
        ("exp", _) => x.exp(),
        ("log", _) => x.ln(),
        ("log10", _) => x.log10(),
        ("sqrt", _) => x.sqrt(),
        ("sin", _) => x.sin(),
        ("cos", _) => x.cos(),
        ("tan", _) => x.tan(),
        ("asin", _) => x.asin(),
        ("acos", _) => x.acos(),
        ("atan", _) => x.atan(),
        ("sinh", _) => x.sinh(),
        ("cosh", _) => x.cosh(),
        ("tanh", _) => x.tanh(),
        ("asinh", _) => x.asinh(),
        ("acosh", _) => x.acosh(),
        ("atanh", _) => x.atanh(),
        _ => return Err(Fault::Unknown),
    }))
}

fn binary(name: &str, a: Number, b: Number) -> Result<Number, Fault> {
    let (x, y) = (a.float(), b.float());
    if y == 0.0 && matches!(name, "/" | "//" | "div" | "mod" | "rem") {
        return Err(Fault::DivisionByZero);
    }
    if let (Integer(a), Integer(b)) = (a, b)
        && let Some(value) = on_integers(name, a, b)
    {
        return value;
    }
    let modulo = || if x % y != 0.0 && (x < 0.0) != (y < 0.0) { x % y + y } else { x % y };
    Ok(Float(match name {
        "min" => return Ok(if b.compare(a) == Some(Ordering::Less) { b } else { a }),
        "max" => return Ok(if b.compare(a) == Some(Ordering::Greater) { b } else { a }),
        "+" => x + y,
        "-" => x - y,
        "*" => x * y,
        "/" => x / y,
        "//" | "div" => ((x - modulo()) / y).round(),
        "mod" | "rem" => modulo(),
        "**" | "^" | "exp" => x.powf(y),
        "atan" | "atan2" => x.atan2(y),
        "/\\" | "\\/" | "xor" | "#" | "><" | "<<" | ">>" => return Err(Fault::NotInteger),
        _ => return Err(Fault::Unknown),
    }))
}

/// Applies a binary integer function, or returns `None` if `name` gives no integer for these arguments, as `/` does.
fn on_integers(name: &str, a: i64, b: i64) -> Option<Result<Number, Fault>> {
    let rounds_down = || a.wrapping_rem(b) != 0 && (a < 0) != (b < 0);
    Some(exact(match name {
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "//" | "div" => a.checked_div(b).map(|quotient| quotient - i64::from(rounds_down())),
        "mod" | "rem" => Some(a.wrapping_rem(b) + if rounds_down() { b } else { 0 }),
        "**" | "^" if b >= 0 => u32::try_from(b).ok().and_then(|b| a.checked_pow(b)),
        "/\\" => Some(a & b),
        "\\/" => Some(a | b),
        "xor" | "#" | "><" => Some(a ^ b),
        "<<" | ">>" if b < 0 => return Some(Err(Fault::Undefined)),
        "<<" => i64::try_from(i128::from(a) << b.min(64)).ok(),
        ">>" => Some(a >> b.min(63)),
        _ => return None,
    }))
}
